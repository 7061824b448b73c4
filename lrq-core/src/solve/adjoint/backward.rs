//! The adjoint equation with the integral of the responses, as a flow in reversed time.
//!
//! It has its own error control. The run's steps know nothing of a drive that is zero, nor of the
//! states that only the adjoint occupies.

use num_complex::Complex64 as C64;

use super::medium::Medium;
use super::request::Tally;
use crate::dynamics::Clock;
use crate::error::Result;
use crate::kernels::{Block, Sum};
use crate::solve::integrators::{DenseStep, ERROR_WEIGHTS, Flow, STAGES, WEIGHTS};

/// The responses at the stages of one step.
#[derive(Default)]
pub(super) struct Quadrature {
    length: f64,
    stage: usize,
    /// By stage: the time at which envelopes are taken, and every channel. Each drive's first
    /// channel holds g, with δf = Re ∫ g δΩ dt.
    samples: [(f64, Vec<C64>); STAGES],
}

pub(super) struct Backward<'s, 't, M> {
    pub medium: &'s mut M,
    /// The run's steps over the times that it passes through; none if the adjoint carries the state.
    pub steps: &'s [DenseStep],
    pub quadrature: &'s mut Quadrature,
    pub tally: &'s mut Tally<'t>,
}

impl<M: Medium> Backward<'_, '_, M> {
    /// Adds the step that has just passed to the tally.
    pub fn accept(&mut self) {
        let Quadrature { length, samples, .. } = &*self.quadrature;
        for (weight, (time, responses)) in WEIGHTS.iter().zip(samples).filter(|(w, _)| **w != 0.0) {
            self.tally.add(length * weight, responses);
            for drive in (0..self.tally.probes.len()).filter(|&k| self.tally.probes[k].is_some()) {
                (self.tally.envelopes)(drive, *time, responses[2 * drive].conj() * length * weight);
            }
        }
    }

    /// The largest error estimate of the integral, for a typical change of any drive or parameter.
    fn quadrature_error(&self) -> f64 {
        let Quadrature { length, samples, .. } = &*self.quadrature;
        let weighted = || ERROR_WEIGHTS.iter().zip(samples).filter(|(weight, _)| **weight != 0.0);
        let mut worst: f64 = 0.0;
        for (drive, probe) in self.tally.probes.iter().enumerate() {
            let Some(probe) = probe else { continue };
            let parts = weighted().map(|(w, (time, all))| all[2 * drive] * probe.value(*time) * w);
            worst = worst.max(parts.sum::<C64>().norm_sqr().sqrt());
        }
        for channel in self.tally.channels.of_change(0)..self.tally.channels.count() {
            let parts = weighted().map(|(weight, (_, all))| 2.0 * weight * all[channel].re);
            worst = worst.max(parts.sum::<f64>().abs());
        }
        length * worst
    }
}

impl<M: Medium> Flow for Backward<'_, '_, M> {
    fn aim(&mut self, step: f64) -> bool {
        self.quadrature.length = step;
        false
    }

    fn enter_stage(&mut self, stage: usize) {
        self.quadrature.stage = stage;
    }

    fn rhs(&mut self, reversed: Clock, input: &Sum, output: &mut Block) -> Result<bool> {
        let Clock { time, elapsed, envelope_time } = reversed;
        let clock = Clock { time: -time, elapsed: -elapsed, envelope_time: -envelope_time };
        let stage = self.quadrature.stage;
        if ERROR_WEIGHTS[stage] == 0.0 {
            return self.medium.rhs(clock, input, output, None).map(|()| true);
        }
        // The last two stages are at the same time.
        if stage < STAGES - 1 && !self.steps.is_empty() {
            let place = self.steps.partition_point(|step| step.span().end < clock.time);
            self.medium.look(&self.steps[place.min(self.steps.len() - 1)], clock);
        }
        let (time, responses) = &mut self.quadrature.samples[stage];
        *time = clock.envelope_time;
        responses.clear();
        responses.resize(self.tally.channels.count(), C64::ZERO);
        self.medium.rhs(clock, input, output, Some(responses))?;
        for drive in (0..self.tally.probes.len()).filter(|&k| self.tally.probes[k].is_some()) {
            let carrier = self.medium.equation().carrier(drive, clock.time);
            responses[2 * drive] =
                2.0 * carrier * (responses[2 * drive] + responses[2 * drive + 1].conj());
        }
        Ok(true)
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, adjoint: &mut Block) {
        self.medium.conclude(-elapsed, solution, adjoint);
    }

    fn error_size(&mut self, error: &Sum, adjoint: &Block) -> f64 {
        let carried = self.medium.carried_error(error, adjoint);
        let [error, size] = self.medium.sizes(error, adjoint);
        self.tally.scale = self.tally.scale.max(size).max(f64::MIN_POSITIVE);
        // A sum, unlike `max`, lets a NaN through to the step's control.
        (error + self.quadrature_error()) / self.tally.scale + carried
    }
}
