//! The terms that the RWA drops: how strong they get in a run, and what they do to second order.
//!
//! A fast term V that raises the energy by Δ mixes the states by S = V/Δ. On average it then adds
//! ½ Σ [S_k, V_j] to the Hamiltonian, over the pairs that are slow together (the Bloch–Siegert and
//! dispersive shifts), and gives each jump operator L a companion [S, L] (Purcell decay).

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::{DriveTerm, Model, Occupancy};
use crate::algebra::{Budget, Factor, Monomial, Polynomial};
use crate::error::Result;

/// Perturbation theory fails at an element whose detuning is a far smaller share than this of the
/// term's own, so its 1/Δ is rounded off there. If it is occupied, its mixing gives it away.
const NEAREST_RESONANCE: f64 = 0.05;

/// A drive's index, and whether its signal ½ Ω e^{−i(ωt + φ)} is conjugated.
pub(crate) type DriveSignal = (usize, bool);

/// `weight` · `monomial`, times a drive's signal if it has one. It stands for its conjugate too.
#[derive(Clone, Debug)]
pub(crate) struct FastTerm {
    pub monomial: Monomial,
    weight: C64,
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
            monomial: self.monomial.dagger(),
            weight: self.weight.conj(),
            signal: self.signal.map(|(drive, is_conjugate)| (drive, !is_conjugate)),
            carrier: -self.carrier,
        }
    }

    fn operator(&self) -> Polynomial {
        [(self.monomial.clone(), self.weight)].into_iter().collect()
    }
}

impl Model {
    /// The terms of the Hamiltonian and of the drives that the RWA with this `cutoff` drops.
    pub(crate) fn fast_terms(&self, cutoff: f64) -> Vec<FastTerm> {
        let term = |(monomial, weight): (&Monomial, C64), signal, carrier| FastTerm {
            monomial: monomial.clone(),
            weight,
            signal,
            carrier,
        };
        let rising = self.hamiltonian.terms().filter(|(m, _)| self.frame_frequency(m) > cutoff);
        let mut terms: Vec<_> = rising.map(|fast| term(fast, None, 0.0)).collect();
        for (index, drive) in self.drives.iter().enumerate() {
            let fast = (drive.operator.terms()).filter(|(monomial, _)| {
                (self.frame_frequency(monomial) - drive.carrier).abs() > cutoff
            });
            terms.extend(fast.map(|fast| term(fast, Some((index, false)), drive.carrier)));
        }
        terms.retain(|term| term.monomial.fits(&self.levels()));
        terms
    }

    /// That of `term` on the lowest levels that it acts on.
    pub(crate) fn lowest_reach(&self, term: &FastTerm) -> Reach {
        let strength = super::rwa::strength((&term.monomial, term.weight));
        let detuning = (self.transition_frequency(&term.monomial) - term.carrier).abs();
        Reach { admixture: (strength / detuning).powi(2), shift: strength.powi(2) / detuning }
    }

    /// That of `term` and its conjugate on the `occupied` states, whose levels are those of
    /// frames displaced by up to `fields`.
    pub(crate) fn reach(&self, term: &FastTerm, occupied: &Occupancy, fields: &[f64]) -> Reach {
        // A term linear in an oscillator only displaces it, however full it is.
        if let [(mode, Factor::Ladder { raise, lower })] = term.monomial.factors()
            && raise + lower == 1
            && self.modes[*mode].is_oscillator
        {
            return self.lowest_reach(term);
        }
        // The peaks were not all reached at once, so together they count as one state at most.
        let peaks = &occupied.peaks;
        let weight = peaks.iter().sum::<f64>().max(1.0);
        let fullest = (0..peaks.len()).max_by(|&a, &b| peaks[a].total_cmp(&peaks[b])).unwrap_or(0);
        let mut total = Reach::default();
        for term in [term.clone(), term.dagger()] {
            let local = |mode: usize, level: usize| {
                let factor = term.monomial.factor(mode);
                let level = ((level as f64).sqrt() + fields[mode]).powi(2).round() as usize;
                let target = level.saturating_add_signed(factor.offset());
                let gain = match factor.offset() {
                    0 => 0.0,
                    _ => self.bare_energy(mode, target) - self.bare_energy(mode, level),
                };
                (factor.element(level), gain)
            };
            let start = (term.weight, -term.carrier);
            let rows = occupied.layout.fold(start, local, |a, b| (a.0 * b.0, a.1 + b.1));
            // What a diagonal term does to all states alike is a global phase.
            let common = if term.monomial.is_diagonal() { rows[fullest].0 } else { C64::ZERO };
            let mut mean_admixture = 0.0;
            for ((element, detuning), peak) in rows.into_iter().zip(peaks) {
                let detuning = detuning.abs().max(f64::MIN_POSITIVE.sqrt());
                let shift = peak * (element - common).norm_sqr() / detuning;
                total.shift += shift;
                total.admixture = total.admixture.max(shift / detuning);
                mean_admixture += shift / detuning / weight;
            }
            total.admixture = total.admixture.max(mean_admixture);
        }
        total
    }

    /// This model, which is under the RWA, with the average effect of the fast `terms`. It gains a
    /// drive for each list of signals returned, whose envelope is the product of their ½ Ω e^{−iφ}.
    /// Jump operators with rates below `least_rate` are left out.
    pub(crate) fn with_second_order(
        &self,
        terms: &[FastTerm],
        cutoff: f64,
        least_rate: f64,
    ) -> Result<(Self, Vec<Vec<DriveSignal>>)> {
        let terms: Vec<_> = terms.iter().flat_map(|term| [term.clone(), term.dagger()]).collect();
        let frequency = |term: &FastTerm| self.frame_frequency(&term.monomial) - term.carrier;
        let mut budget = Budget::new();
        let mut sums = BTreeMap::<Vec<DriveSignal>, Polynomial>::new();
        let mut static_mixing = Polynomial::default();
        for first in &terms {
            let mixing = self.mixing(first);
            for second in terms.iter().filter(|j| (frequency(first) + frequency(j)).abs() <= cutoff)
            {
                let mut signals: Vec<_> = first.signal.into_iter().chain(second.signal).collect();
                signals.sort_unstable();
                let commutator = mixing.commutator(&second.operator(), &mut budget)?;
                sums.entry(signals).or_default().add(&commutator.scaled(0.5.into()));
            }
            if first.signal.is_none() {
                static_mixing.add(&mixing);
            }
        }
        let mut model = self.clone();
        for jump in &self.jumps {
            let parts = self.split(&static_mixing.commutator(jump, &mut budget)?, cutoff);
            let matters = |part: &Polynomial| {
                part.terms().any(|term| {
                    !term.0.is_identity() && super::rwa::strength(term).powi(2) > least_rate
                })
            };
            model.jumps.extend(parts.into_iter().map(|(_, part)| part).filter(matters));
        }
        let mut products = Vec::new();
        for (signals, sum) in sums {
            let operator = sum.filtered(|monomial, _| !monomial.is_identity());
            if signals.is_empty() {
                model.hamiltonian.add(&operator);
                continue;
            }
            let supplied = |&(drive, is_conjugate): &DriveSignal| {
                self.drives[drive].carrier * if is_conjugate { -1.0 } else { 1.0 }
            };
            let carrier = signals.iter().map(supplied).sum();
            model.drives.push(DriveTerm { name: String::new(), carrier, phase: 0.0, operator });
            products.push(signals);
        }
        Ok((model, products))
    }

    /// S = V/Δ. The detuning follows the levels of the term's first matrix, if it has one.
    fn mixing(&self, term: &FastTerm) -> Polynomial {
        let lowest = self.transition_frequency(&term.monomial) - term.carrier;
        let is_band = |(_, factor): &&(usize, Factor)| matches!(factor, Factor::Band { .. });
        let Some((mode, factor)) = term.monomial.factors().iter().find(is_band) else {
            return term.operator().scaled(lowest.recip().into());
        };
        let gain = |level: usize| {
            self.bare_energy(*mode, level.saturating_add_signed(factor.offset()))
                - self.bare_energy(*mode, level)
        };
        let element = |level: usize| {
            let detuning = lowest + gain(level) - gain(factor.columns().start);
            let nearness = (NEAREST_RESONANCE * lowest / detuning).powi(4);
            factor.element(level) * detuning / (detuning.powi(2) * (1.0 + nearness)).max(1e-300)
        };
        let band = Factor::band(factor.offset(), factor.columns(), element);
        band.map(|band| (term.monomial.with(*mode, band), term.weight)).into_iter().collect()
    }
}
