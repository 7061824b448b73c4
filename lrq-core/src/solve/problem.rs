//! What every solver is given.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::diagnostics::Method;
use super::tuning::checks::{FINEST_TRUNCATION, HARMONIC_PHASE, MOST_KERR_PHASE, NOTICEABLE};
use super::warning::Warning;
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::model::{Model, strength};
use crate::pulse::{Envelope, Pulse, Strength};
use crate::state::Columns;

/// Hears of a warning while the run is still going, as often as it is looked for.
pub(crate) type Alarm = dyn Fn(&Warning) + Send + Sync;

/// A checked simulation.
#[derive(Clone, Copy)]
pub(crate) struct LindbladProblem<'a> {
    pub model: &'a Model,
    pub pulses: &'a [Pulse],
    /// The factor of the initial state, with orthogonal columns, heaviest first.
    pub initial: &'a Columns,
    /// If more than 1, each of its columns is a state of its own, in a closed system.
    pub members: usize,
    /// The output times, not descending; the last is `end`.
    pub times: &'a [f64],
    pub end: f64,
    /// The pulses' breakpoints between 0 and `end`, ascending.
    pub breakpoints: &'a [f64],
    pub tolerance: f64,
    /// How many levels above those declared a mode that cannot shrink starts with.
    pub spare_levels: usize,
    /// Modes with the fewest levels that they may be held in, for the sake of an adjoint.
    pub least_levels: &'a [(usize, usize)],
    /// Whether an anharmonic mode in a displaced mode's field grows only as its top fills, and
    /// resonances beyond it are looked for after the run, in that field.
    pub defers_resonances: bool,
    /// Whether doubts are put to the test of a second run. If not, only plain faults are reported.
    pub is_checked: bool,
    /// Whether steps may be taken in single precision and with any number of jumps, since no other run will follow them.
    pub may_round: bool,
    /// The one method to use wherever it serves.
    pub only: Option<Method>,
    pub alarm: Option<&'a Alarm>,
}

impl<'a> LindbladProblem<'a> {
    /// One of a single state up to `end`, with no outputs, no breakpoints and no checks.
    pub fn plain(
        model: &'a Model,
        pulses: &'a [Pulse],
        initial: &'a Columns,
        end: f64,
        tolerance: f64,
    ) -> Self {
        Self {
            model,
            pulses,
            initial,
            members: 1,
            times: &[],
            end,
            breakpoints: &[],
            tolerance,
            spare_levels: 0,
            least_levels: &[],
            defers_resonances: false,
            is_checked: false,
            may_round: false,
            only: None,
            alarm: None,
        }
    }

    /// The error that a truncation may add.
    pub fn allowance(&self) -> f64 {
        self.tolerance.max(FINEST_TRUNCATION)
    }

    /// A population or a lost weight that is worth a warning by itself.
    pub fn noticeable(&self) -> f64 {
        self.tolerance.clamp(NOTICEABLE.0, NOTICEABLE.1)
    }

    /// The first breakpoint after `time`, or the end.
    pub fn next_breakpoint(&self, time: f64) -> f64 {
        let next = self.breakpoints.partition_point(|&point| point <= time);
        self.breakpoints.get(next).copied().unwrap_or(self.end)
    }

    /// The last breakpoint before `time`, or the start.
    pub fn previous_breakpoint(&self, time: f64) -> f64 {
        let next = self.breakpoints.partition_point(|&point| point < time);
        next.checked_sub(1).map_or(0.0, |previous| self.breakpoints[previous])
    }

    /// The highest frequency or strength of a static term between the lowest levels, which no first
    /// step should leap over.
    pub fn fastest_rate(&self) -> f64 {
        let moving = self.model.hamiltonian.terms().filter(|(monomial, _)| !monomial.is_diagonal());
        let rate =
            |term: (&Monomial, C64)| self.model.transition_frequency(term.0).abs() + strength(term);
        moving.map(rate).fold(0.0, f64::max)
    }

    /// How many of the top levels of `mode` can feel its truncation: a two-photon term leaves
    /// every other level empty. Of a matrix, the band that is strongest at the top counts.
    pub fn edge(&self, mode: usize, displaced: bool) -> usize {
        let levels = self.model.modes[mode].declared_levels;
        let mut edge = 1;
        for operator in self.coherent_operators().chain(self.model.jump_operators()) {
            let mut strongest = (0.0, 1);
            for (factor, weight) in operator.terms().map(|(m, weight)| (m.factor(mode), weight)) {
                let reach = factor.offset().unsigned_abs();
                match *factor {
                    Factor::Ladder { raise, lower } if displaced => {
                        edge = edge.max(raise).max(lower)
                    }
                    Factor::Ladder { .. } => edge = edge.max(reach),
                    Factor::Band { offset, .. } if offset > 0 => {
                        let size = (weight * factor.element(levels - 1)).norm();
                        strongest = if size > strongest.0 { (size, reach) } else { strongest };
                    }
                    Factor::Band { .. } => {}
                }
            }
            edge = edge.max(strongest.1);
        }
        edge
    }

    /// That of each drive's pulse, if it has one.
    pub fn strengths(&self) -> Vec<Option<Strength>> {
        let strength =
            |pulse: &Arc<dyn Envelope>| Strength::of(&**pulse, self.breakpoints, self.end);
        self.pulses.iter().map(|pulse| pulse.as_ref().map(strength)).collect()
    }

    /// For each jump operator, a constant one that is as strong as it gets.
    pub fn strongest_jumps(&self) -> Vec<Polynomial> {
        let strengths = if self.model.has_varying_jumps() { self.strengths() } else { Vec::new() };
        let peak = |drive: usize| strengths[drive].map_or(0.0, |own| own.peak);
        self.model.jumps.iter().map(|jump| jump.bound(peak)).collect()
    }

    /// The static Hamiltonian and the operators of the drives that are on.
    pub fn coherent_operators(&self) -> impl Iterator<Item = &Polynomial> {
        let driven = self.model.drives.iter().zip(self.pulses).filter(|(_, pulse)| pulse.is_some());
        [&self.model.hamiltonian].into_iter().chain(driven.map(|(drive, _)| &drive.operator))
    }

    /// Whether the nearly linear modes stay harmonic over the run, whatever could bend their
    /// ladders: their own higher terms, or at fourth order their couplings to any other mode.
    pub fn is_harmonic(&self) -> bool {
        let model = self.model;
        let is_linear: Vec<bool> =
            (0..model.modes.len()).map(|k| self.is_nearly_linear(k)).collect();
        let kerr = |(monomial, weight): (&Monomial, C64), carrier: f64| {
            let (mut degree, mut has_partner) = (0, false);
            for (mode, factor) in monomial.factors() {
                match *factor {
                    Factor::Ladder { raise, lower } if is_linear[*mode] => degree += raise + lower,
                    _ => has_partner = true,
                }
            }
            let size = strength((monomial, weight));
            let detuning = (model.transition_frequency(monomial).abs() - carrier.abs()).abs();
            match degree {
                3.. => size,
                1.. if has_partner => size * (size / detuning).min(1.0).powi(3),
                _ => 0.0,
            }
        };
        // A drive with any such term is taken to be strong, which spares sampling its pulse.
        let mut driven = model.drives.iter().zip(self.pulses).filter(|(_, pulse)| pulse.is_some());
        let total: f64 = model.hamiltonian.terms().map(|term| kerr(term, 0.0)).sum();
        total * self.end < HARMONIC_PHASE
            && driven.all(|(drive, _)| {
                drive.operator.terms().all(|term| kerr(term, drive.carrier) == 0.0)
            })
    }

    /// Whether `mode` is a symbolic oscillator whose Kerr term hardly acts during the run. Its state
    /// then stays a blob that a displacement can follow, and its empty levels are worth leaving out.
    pub fn is_nearly_linear(&self, mode: usize) -> bool {
        let energy = |level: usize| self.model.bare_energy(mode, level);
        self.model.is_symbolic(mode)
            && (energy(2) - 2.0 * energy(1) + energy(0)).abs() * self.end < MOST_KERR_PHASE
    }
}
