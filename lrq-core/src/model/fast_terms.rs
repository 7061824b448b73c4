//! The terms that the RWA drops: how strong they get in a run, and what they do to second order.
//!
//! A fast term V that raises the energy by Δ mixes the states by S = V/Δ. On average it then adds
//! ½ Σ [S_k, V_j] to the Hamiltonian, over the pairs that are slow together (the Bloch–Siegert and
//! dispersive shifts), and gives each jump operator L a companion [S, L] (Purcell decay).

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::{DriveTerm, Jump, Model, Occupancy, strength, strongest_term};
use crate::algebra::{Budget, Factor, Monomial, Polynomial};
use crate::error::Result;

/// Perturbation theory fails at an element whose detuning is a far smaller share than this of the
/// term's own, so its 1/Δ is rounded off there. If it is occupied, its mixing gives it away.
const NEAREST_RESONANCE: f64 = 0.05;
/// Stands in for a detuning of zero, and can still be squared.
const LEAST_DETUNING: f64 = 1e-100;

/// A drive's index, and whether its signal ½ Ω e^{−i(ωt + φ)} is conjugated.
pub(crate) type DriveSignal = (usize, bool);

/// The terms with one set of moves, times a drive's signal if they have one. They stand for their
/// conjugate too.
#[derive(Clone, Debug)]
pub(crate) struct FastTerm {
    operator: Polynomial,
    /// The strongest of them.
    pub monomial: Monomial,
    pub signal: Option<DriveSignal>,
    /// The energy that the signal supplies.
    carrier: f64,
}

/// How much a fast term mixes and shifts the states that a run reached, per unit signal.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reach {
    /// (V/Δ)².
    pub admixture: f64,
    /// V²/|Δ|.
    pub shift: f64,
}

impl FastTerm {
    fn dagger(&self) -> Self {
        Self {
            operator: self.operator.dagger(),
            monomial: self.monomial.dagger(),
            signal: self.signal.map(|(drive, is_conjugate)| (drive, !is_conjugate)),
            carrier: -self.carrier,
        }
    }
}

impl Model {
    /// The terms of the Hamiltonian and of the drives that the RWA with this `cutoff` drops.
    pub(crate) fn fast_terms(&self, cutoff: f64) -> Vec<FastTerm> {
        let (levels, mut terms) = (self.levels(), Vec::new());
        let mut add = |fast: Polynomial, signal: Option<DriveSignal>, carrier: f64| {
            for operator in fast.filtered(|monomial, _| monomial.fits(&levels)).by_moves() {
                let monomial = strongest_term(&operator).cloned().unwrap_or_default();
                terms.push(FastTerm { operator, monomial, signal, carrier });
            }
        };
        let rising =
            |own: &Monomial, _| self.frame_frequency(own) > 0.0 && !self.is_slow(None, own, cutoff);
        add(self.hamiltonian.filtered(rising), None, 0.0);
        for (index, DriveTerm { operator, carrier, .. }) in self.drives.iter().enumerate() {
            let is_fast = |m: &Monomial, _| !self.is_slow(Some(index), m, cutoff);
            add(operator.filtered(is_fast), Some((index, false)), *carrier);
        }
        terms
    }

    /// That of `term` on the lowest levels that it acts on.
    pub(crate) fn lowest_reach(&self, term: &FastTerm) -> Reach {
        let lowest = |mode: usize| term.monomial.factor(mode).columns().start;
        let lowest: Vec<usize> = (0..self.modes.len()).map(lowest).collect();
        let square = term.operator.element(&lowest).norm_sqr();
        let detuning = self.lowest_detuning(&term.monomial, term.carrier).abs();
        Reach { admixture: square / detuning.powi(2), shift: square / detuning }
    }

    /// That of `term` and its conjugate on the `occupied` states, whose levels are those of
    /// frames displaced by up to `fields`.
    pub(crate) fn reach(&self, term: &FastTerm, occupied: &Occupancy, fields: &[f64]) -> Reach {
        let Occupancy { layout, peaks } = occupied;
        // The peaks were not all reached at once, so together they count as one state at most.
        let weight = peaks.iter().sum::<f64>().max(1.0);
        let fullest = (0..peaks.len()).max_by(|&a, &b| peaks[a].total_cmp(&peaks[b])).unwrap_or(0);
        let level =
            |mode: usize, k: usize| ((k as f64).sqrt() + fields[mode]).powi(2).round() as usize;
        let mut total = Reach::default();
        for term in [term.clone(), term.dagger()] {
            let elements = layout.sum(term.operator.terms(), |monomial, weight| {
                let local = |mode: usize, k: usize| monomial.factor(mode).element(level(mode, k));
                layout.fold(weight, local, |a, b| a * b)
            });
            let gain =
                |mode: usize, k: usize| self.gain(mode, level(mode, k), term.monomial.factor(mode));
            let detunings = layout.fold(-term.carrier, gain, |a, b| a + b);
            // What a diagonal term does to all states alike is a global phase.
            let common = if term.monomial.is_diagonal() { elements[fullest] } else { C64::ZERO };
            let mut mean_admixture = 0.0;
            for ((element, detuning), peak) in elements.iter().zip(detunings).zip(peaks) {
                let detuning = detuning.abs().max(LEAST_DETUNING);
                let shift = peak * (element - common).norm_sqr() / detuning;
                total.shift += shift;
                total.admixture = total.admixture.max(shift / detuning);
                mean_admixture += shift / detuning / weight;
            }
            total.admixture = total.admixture.max(mean_admixture);
        }
        // A term linear in an oscillator only displaces it, however full it is.
        if let [(mode, Factor::Ladder { raise, lower })] = term.monomial.factors()
            && (raise + lower, term.operator.len()) == (1, 1)
            && self.modes[*mode].is_oscillator
        {
            total.admixture = self.lowest_reach(term).admixture;
        }
        total
    }

    /// This model, which is under the RWA, with the average effect of the fast `terms`; `None` if
    /// they have none. It gains a drive for each list of signals returned, whose envelope is the
    /// product of their ½ Ω e^{−iφ}. Jump operators with rates below `least_rate` are left out.
    pub(crate) fn with_second_order(
        &self,
        terms: &[FastTerm],
        cutoff: f64,
        least_rate: f64,
    ) -> Result<Option<(Self, Vec<Vec<DriveSignal>>)>> {
        let terms: Vec<_> = terms.iter().flat_map(|term| [term.clone(), term.dagger()]).collect();
        let frequency = |term: &FastTerm| self.frame_frequency(&term.monomial) - term.carrier;
        let mut budget = Budget::new();
        let mut sums = BTreeMap::<Vec<DriveSignal>, Polynomial>::new();
        let mut static_mixing = Polynomial::default();
        for first in &terms {
            let mixing = self.mixing(first, &mut budget)?;
            for second in terms.iter().filter(|j| (frequency(first) + frequency(j)).abs() <= cutoff)
            {
                let mut signals: Vec<_> = first.signal.into_iter().chain(second.signal).collect();
                signals.sort_unstable();
                let commutator = mixing.commutator(&second.operator, &mut budget)?;
                let operator = commutator.filtered(|monomial, _| !monomial.is_identity());
                sums.entry(signals).or_default().add(&operator.scaled(0.5.into()));
            }
            if first.signal.is_none() {
                static_mixing.add(&mixing);
            }
        }
        sums.retain(|_, sum| sum.len() > 0);
        let mut model = self.clone();
        for jump in &self.jumps {
            let mut companion = Jump::from(static_mixing.commutator(&jump.idle, &mut budget)?);
            for (drive, operator) in &jump.varying {
                companion.varying.push((*drive, static_mixing.commutator(operator, &mut budget)?));
            }
            let matters = |part: &Jump| {
                part.outline()
                    .terms()
                    .any(|term| !term.0.is_identity() && strength(term).powi(2) > least_rate)
            };
            model.jumps.extend(self.split_jump(&companion, cutoff).filter(matters));
        }
        if sums.is_empty() && model.jumps.len() == self.jumps.len() {
            return Ok(None);
        }
        model.hamiltonian.add(&sums.remove(&Vec::new()).unwrap_or_default());
        let supplied = |&(drive, is_conjugate): &DriveSignal| {
            self.drives[drive].carrier * if is_conjugate { -1.0 } else { 1.0 }
        };
        for (signals, operator) in &sums {
            let (carrier, operator) = (signals.iter().map(supplied).sum(), operator.clone());
            model.drives.push(DriveTerm { carrier, operator, ..Default::default() });
        }
        Ok(Some((model, sums.into_keys().collect())))
    }

    /// S = V/Δ, with a detuning that follows the levels. Without that, the shifts of an anharmonic
    /// ladder would all come out alike.
    fn mixing(&self, term: &FastTerm, budget: &mut Budget) -> Result<Polynomial> {
        let mut mixing = Polynomial::default();
        for (monomial, weight) in term.operator.terms() {
            let lowest = self.lowest_detuning(monomial, term.carrier);
            let is_band = |(_, factor): &&(usize, Factor)| matches!(factor, Factor::Band { .. });
            if let Some((mode, factor)) = monomial.factors().iter().find(is_band) {
                let gain = |level: usize| self.gain(*mode, level, factor);
                let element = |level: usize| {
                    let detuning = lowest + gain(level) - gain(factor.columns().start);
                    let rounding = (NEAREST_RESONANCE * lowest).powi(4);
                    factor.element(level) * detuning.powi(3) / (detuning.powi(4) + rounding)
                };
                if let Some(band) = Factor::band(factor.offset(), factor.columns(), element) {
                    mixing.add_term(monomial.with(*mode, band), weight);
                }
            } else {
                // Ladders stay symbolic through 1/(Δ + δ) ≈ (Δ − δ)/Δ², with [H₀, V] = (Δ + δ + ω) V.
                let own: Polynomial =
                    [(monomial.clone(), weight / lowest.powi(2))].into_iter().collect();
                let shares_a_mode = |other: &Monomial, _| {
                    let is_shared =
                        |(mode, _): &(usize, Factor)| monomial.factor(*mode).offset() != 0;
                    other.is_diagonal() && other.factors().iter().any(is_shared)
                };
                mixing.add(&own.scaled((2.0 * lowest + term.carrier).into()));
                mixing.add(&own.commutator(&self.hamiltonian.filtered(shares_a_mode), budget)?);
            }
        }
        Ok(mixing)
    }

    fn lowest_detuning(&self, monomial: &Monomial, carrier: f64) -> f64 {
        let detuning = self.transition_frequency(monomial) - carrier;
        detuning.abs().max(LEAST_DETUNING).copysign(detuning)
    }
}
