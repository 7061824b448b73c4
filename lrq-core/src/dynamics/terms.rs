//! The master equation as terms whose coefficients are products of time-dependent signals.
//!
//! With a → a + α(t) in the displaced modes, each jump operator is L₀ + c(t), c being its scalar
//! part. Jumping with L₀ − μ(t) instead gives the same master equation if the no-jump generator is
//!
//! K = −iH(a + α) − Σ (α̇ a† − h.c.) + Σ [−½ L₀†L₀ + ½ (c* L₀ − h.c.) + μ* L₀ − ½ |μ|²].

use num_complex::Complex64 as C64;

use super::path::Paths;
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::model::Model;
use crate::pulse::Pulse;

/// A function of time, in the laboratory.
#[derive(Clone, Copy)]
pub(super) enum Signal {
    /// Ω e^{−iωt} of a drive.
    Drive(usize),
    /// α of a mode.
    Displacement(usize),
    /// α̇ + iωα of a mode. Its free turning cancels against ω a†a, so neither is ever formed.
    Drift(usize),
    /// μ of a jump operator.
    Shift(usize),
}

impl Signal {
    /// Its place in the table of signals; its conjugate comes next.
    pub fn index(self, model: &Model) -> usize {
        let (drives, modes) = (model.drives.len(), model.modes.len());
        2 * match self {
            Self::Drive(drive) => drive,
            Self::Displacement(mode) => drives + mode,
            Self::Drift(mode) => drives + modes + mode,
            Self::Shift(jump) => drives + 2 * modes + jump,
        }
    }

    pub fn table_size(model: &Model) -> usize {
        Self::Shift(model.jumps.len()).index(model)
    }
}

/// `weight` · Π `signals` · `monomial`.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub weight: C64,
    pub signals: Vec<usize>,
    pub monomial: Monomial,
}

impl Term {
    fn new(weight: f64, signals: &[usize], monomial: Monomial) -> Self {
        Self { weight: weight.into(), signals: signals.into(), monomial }
    }

    fn dagger(&self) -> Self {
        let signals = self.signals.iter().map(|signal| signal ^ 1).collect();
        Self { weight: self.weight.conj(), signals, monomial: self.monomial.dagger() }
    }

    pub fn scaled(&self, weight: C64, signals: &[usize]) -> Self {
        Self {
            weight: self.weight * weight,
            signals: [&self.signals, signals].concat(),
            monomial: self.monomial.clone(),
        }
    }
}

pub(super) struct Terms {
    /// The one-mode energies, which the interaction picture takes.
    pub diagonal: Polynomial,
    /// K without the diagonal and without −½ L₀†L₀, which depends on the truncation.
    coherent: Vec<Term>,
    /// Each L₀; or L as it stands, if it keeps its scalar part.
    squared: Vec<Vec<Term>>,
    /// Each L₀ − μ, or L.
    pub jumps: Vec<Vec<Term>>,
    /// The scalar by which each of those falls short of L: c + μ, or nothing.
    pub offsets: Vec<Vec<Term>>,
    /// Whether K† and each L† stand for K and L.
    is_adjoint: bool,
}

impl Terms {
    pub fn new(model: &Model, pulses: &[Pulse], paths: &Paths) -> Self {
        let is_displaced = |mode: usize| matches!(paths.modes.get(mode), Some(Some(_)));
        let displace = |operator: &Polynomial| displace(model, operator, is_displaced);
        let is_harmonic = |monomial: &Monomial| matches!(monomial.factors(), [(_, Factor::NUMBER)]);
        let mut diagonal = model.hamiltonian.filtered(|monomial, _| is_harmonic(monomial));
        let mut coherent = Vec::new();
        for term in displace(&model.hamiltonian.filtered(|monomial, _| !is_harmonic(monomial))) {
            match term.monomial.factors() {
                [(_, factor)] if factor.offset() == 0 && term.signals.is_empty() => {
                    diagonal.add_term(term.monomial, term.weight);
                }
                _ => coherent.push(term.scaled(-C64::I, &[])),
            }
        }
        // Adds X − X†, as −iH always is.
        let mut add_skew =
            |term: Term| coherent.extend([term.dagger().scaled(-C64::ONE, &[]), term]);
        for (index, drive) in
            model.drives.iter().enumerate().filter(|(index, _)| pulses[*index].is_some())
        {
            let (weight, signal) =
                (-C64::I * C64::cis(-drive.phase) / 2.0, Signal::Drive(index).index(model));
            displace(&drive.operator)
                .iter()
                .for_each(|term| add_skew(term.scaled(weight, &[signal])));
        }
        for mode in (0..model.modes.len()).filter(|&mode| is_displaced(mode)) {
            add_skew(Term::new(
                -1.0,
                &[Signal::Drift(mode).index(model)],
                Monomial::single(mode, Factor::RAISE),
            ));
        }
        let is_shifted = |index: usize| matches!(paths.jumps.get(index), Some(Some(_)));
        let in_time = |(drive, operator): (Option<usize>, &Polynomial)| match drive {
            None => displace(operator),
            Some(drive) if pulses[drive].is_none() => Vec::new(),
            Some(drive) => {
                let signal = [Signal::Drive(drive).index(model)];
                displace(operator).iter().map(|term| term.scaled(C64::ONE, &signal)).collect()
            }
        };
        let (mut squared, mut offsets) = (Vec::new(), Vec::new());
        for (index, jump) in model.jumps.iter().enumerate() {
            let is_scalar = |term: &Term| index < paths.jumps.len() && term.monomial.is_identity();
            let (scalars, operators): (Vec<_>, Vec<_>) =
                jump.parts().flat_map(in_time).partition(is_scalar);
            for scalar in scalars.iter().map(Term::dagger) {
                operators
                    .iter()
                    .for_each(|term| add_skew(term.scaled(scalar.weight / 2.0, &scalar.signals)));
            }
            squared.push(operators);
            offsets.push(scalars);
        }
        // A scalar in H is a global phase.
        coherent.retain(|term| !term.monomial.is_identity());
        let mut jumps = squared.clone();
        for (index, jump) in jumps.iter_mut().enumerate().filter(|(index, _)| is_shifted(*index)) {
            let shift = Signal::Shift(index).index(model);
            coherent.extend(jump.iter().map(|term| term.scaled(C64::ONE, &[shift + 1])));
            coherent.push(Term::new(-0.5, &[shift, shift + 1], Monomial::default()));
            jump.push(Term::new(-1.0, &[shift], Monomial::default()));
            offsets[index].push(Term::new(1.0, &[shift], Monomial::default()));
        }
        Self { diagonal, coherent, squared, jumps, offsets, is_adjoint: false }
    }

    /// Those of the adjoint equation, −Λ̇ = K†Λ + ΛK + Σ L†ΛL.
    pub fn adjoint(self) -> Self {
        let dagger = |jump: &Vec<Term>| jump.iter().map(Term::dagger).collect();
        Self { jumps: self.jumps.iter().map(dagger).collect(), is_adjoint: true, ..self }
    }

    /// The terms of K that have the entry `signal` of the table, which is a drive's.
    pub fn driven_by(&self, signal: usize) -> impl Iterator<Item = &Term> {
        self.coherent.iter().filter(move |term| term.signals.contains(&signal))
    }

    /// Those of L†L in these `levels` that have it, times −½.
    pub fn damped_by(&self, signal: usize, levels: &[usize]) -> Vec<Term> {
        let has = |term: &Term| term.signals.iter().any(|own| own / 2 == signal / 2);
        let jumps = self.squared.iter().filter(|jump| jump.iter().any(has));
        jumps
            .flat_map(|jump| damping_within(jump, levels))
            .filter(|term| term.signals.contains(&signal))
            .collect()
    }

    /// K at the given truncation. L†L is the product of the truncated L, or the trace would leak.
    pub fn generator(&self, levels: &[usize]) -> Vec<Term> {
        let mut generator = self.coherent.clone();
        generator.extend(self.squared.iter().flat_map(|jump| damping_within(jump, levels)));
        if self.is_adjoint { generator.iter().map(Term::dagger).collect() } else { generator }
    }

    /// K with the elements that lead beyond `levels`. Of L†L it has what lands within two levels
    /// of them, since a product of matrices has too many bands to square them all.
    pub fn untruncated_generator(&self, levels: &[usize]) -> Vec<Term> {
        let nearby: Vec<usize> = levels.iter().map(|levels| levels + 2).collect();
        let mut generator = self.coherent.clone();
        for jump in &self.squared {
            let within = |levels: &[usize]| -> Vec<Term> {
                jump.iter().filter(|term| term.monomial.fits(levels)).cloned().collect()
            };
            generator.extend(damping(&within(&nearby), &within(levels)));
        }
        generator
    }
}

/// −½ L†L, for the part of L within `levels`.
fn damping_within(jump: &[Term], levels: &[usize]) -> Vec<Term> {
    let truncate =
        |term: &Term| Some(Term { monomial: term.monomial.truncated(levels)?, ..term.clone() });
    let truncated: Vec<Term> = jump.iter().filter_map(truncate).collect();
    damping(&truncated, &truncated)
}

/// −½ A†B, for parts A and B of one jump operator.
fn damping(outer: &[Term], inner: &[Term]) -> Vec<Term> {
    let mut terms = Vec::new();
    for left in outer.iter().map(Term::dagger) {
        for right in inner {
            for (count, monomial) in left.monomial.times(&right.monomial) {
                let weight = left.weight * right.weight * (-0.5 * count);
                let signals = [&left.signals[..], &right.signals].concat();
                terms.push(Term { weight, signals, monomial });
            }
        }
    }
    terms
}

fn displace(
    model: &Model,
    operator: &Polynomial,
    is_displaced: impl Fn(usize) -> bool,
) -> Vec<Term> {
    let mut terms = Vec::new();
    for (monomial, weight) in operator.terms() {
        for (count, powers, monomial) in monomial.displaced(&is_displaced) {
            let signals = powers.into_iter().flat_map(|(mode, conjugates, plain)| {
                let alpha = Signal::Displacement(mode).index(model);
                std::iter::repeat_n(alpha + 1, conjugates).chain(std::iter::repeat_n(alpha, plain))
            });
            terms.push(Term { weight: weight * count, signals: signals.collect(), monomial });
        }
    }
    terms
}
