//! The derivatives of the equation's terms: in a drive's signal, and along a change of the model.
//!
//! Displacements and shifts are held fixed, since they are a gauge.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::equation::Equation;
use super::terms::{Signal, Term, Terms};
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::model::{Jump, Model, strength};

/// The models on either side of a run's own, with the same modes, drives and jump operators.
#[derive(Clone)]
pub(crate) struct ModelChange {
    pub sides: [Arc<Model>; 2],
    /// A derivative is this times the second side less the first.
    pub scale: f64,
}

/// An operator, as a polynomial for each product of signals.
#[derive(Default)]
pub(super) struct BySignals(pub BTreeMap<Vec<usize>, Polynomial>);

/// The derivative of the equation along a change of its model.
pub(super) struct Variation {
    /// That of K is `generator` + t · `chirp`, the latter from the carriers.
    pub generator: BySignals,
    pub chirp: BySignals,
    /// Each jump operator that changes, with its terms on either side.
    pub jumps: Vec<(usize, [Vec<Term>; 2])>,
}

impl BySignals {
    pub fn of(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }

    /// `scale` times the second of `sides` less the first. What they share cancels exactly.
    pub fn difference(sides: [Vec<Term>; 2], scale: f64) -> Self {
        let [behind, mut ahead] = sides.map(Self::of);
        for (signals, operator) in behind.0 {
            ahead.0.entry(signals).or_default().add(&operator.scaled(-C64::ONE));
        }
        ahead.0.retain(|_, operator| operator.len() > 0);
        ahead.0.values_mut().for_each(|operator| *operator = operator.scaled(scale.into()));
        ahead
    }

    /// The derivative of `terms` in the entry `signal` of the table, which none has twice.
    pub fn slope<'t>(terms: impl Iterator<Item = &'t Term>, signal: usize) -> Self {
        Self::of(terms.filter(|term| term.signals.contains(&signal)).map(|term| {
            let signals = term.signals.iter().copied().filter(|&other| other != signal).collect();
            Term { signals, ..term.clone() }
        }))
    }

    fn add(&mut self, Term { weight, mut signals, monomial }: Term) {
        signals.sort_unstable();
        self.0.entry(signals).or_default().add_term(monomial, weight);
    }
}

impl Equation<'_> {
    /// ∂K/∂s for the entry `signal` of the table, which is a drive's or its conjugate.
    pub(super) fn coupling_of(&self, signal: usize) -> BySignals {
        let damping = self.terms.damped_by(signal, self.layout().levels());
        BySignals::slope(self.terms.driven_by(signal).chain(&damping), signal)
    }

    pub(super) fn variation(&self, change: &ModelChange) -> Variation {
        let ModelChange { sides: [behind, ahead], scale } = change;
        let [(k0, l0), (k1, l1)] = [behind, ahead].map(|side| self.terms_of(side));
        let mut generator = BySignals::difference([k0, k1], *scale);

        // A path turns at the run's own frequency, so a change of that no longer cancels against it.
        for mode in (0..self.paths.modes.len()).filter(|&mode| self.paths.modes[mode].is_some()) {
            let number = Monomial::single(mode, Factor::NUMBER);
            let shift = ahead.hamiltonian.weight(&number) - behind.hamiltonian.weight(&number);
            let alpha = Signal::Displacement(mode).index(self.model);
            for (signal, factor) in [(alpha, Factor::RAISE), (alpha + 1, Factor::LOWER)] {
                let (signals, monomial) = (vec![signal], Monomial::single(mode, factor));
                generator.add(Term { weight: -C64::I * shift * scale, signals, monomial });
            }
        }

        let mut chirp = BySignals::default();
        for (drive, (behind, ahead)) in behind.drives.iter().zip(&ahead.drives).enumerate() {
            let (turn, signal) = (ahead.carrier - behind.carrier, Signal::Drive(drive));
            let signal = signal.index(self.model);
            for (signal, sign) in [(signal, -C64::I), (signal + 1, C64::I)] {
                let terms = self.terms.driven_by(signal);
                terms.for_each(|term| chirp.add(term.scaled(sign * turn * scale, &[])));
            }
        }

        let changes = |(_, sides): &(usize, [Vec<Term>; 2])| {
            !BySignals::difference(sides.clone(), 1.0).0.is_empty()
        };
        let jumps = l0.into_iter().zip(l1).map(Into::into).enumerate().filter(changes).collect();
        Variation { generator, chirp, jumps }
    }

    /// All of K and each jump operator, for `model` on this equation's paths.
    fn terms_of(&self, model: &Model) -> (Vec<Term>, Vec<Vec<Term>>) {
        let terms = Terms::new(model, &self.pulses, &self.paths);
        let mut generator = terms.generator(self.layout().levels());
        generator.extend(terms.diagonal.terms().map(|(monomial, weight)| Term {
            weight: -C64::I * weight,
            signals: Vec::new(),
            monomial: monomial.clone(),
        }));
        // A shift grows with its operator, so that a change of a rate leaves as few jumps to split off.
        let size = |jump: &Jump| jump.outline().terms().map(strength).fold(0.0, f64::hypot);
        let growth: Vec<f64> =
            model.jumps.iter().zip(&self.model.jumps).map(|(a, b)| size(a) / size(b)).collect();
        let (first, mut jumps) = (Signal::Shift(0).index(model), terms.jumps);
        for term in generator.iter_mut().chain(jumps.iter_mut().flatten()) {
            let shifts = term.signals.iter().filter_map(|signal| signal.checked_sub(first));
            term.weight *= shifts.map(|shift| growth[shift / 2]).product::<f64>();
        }
        (generator, jumps)
    }
}
