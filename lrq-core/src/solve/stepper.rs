//! Adaptive Runge–Kutta steps in the interaction picture. The loop allocates nothing.

use super::Steps;
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::tableau::{
    COUPLINGS, ERROR_ORDER, ERROR_WEIGHTS, NODES, SOLUTION_STAGES, STAGES, WEIGHTS,
};
use crate::dynamics::Clock;
use crate::error::{Error, Result};
use crate::kernels::{Block, Sum};
use crate::limits::MAX_STEPS;

/// The estimate is of the sixth-order solution; the seventh-order one, which is kept, errs at
/// least this many times less on the rotations that make up a quantum evolution.
const ESTIMATE_SLACK: f64 = 20.0;
/// Past this estimate a step is too long for that to hold.
const LARGEST_ESTIMATE: f64 = 2e-3;
/// The least share of the tolerance that a step gets, so that an undeclared jump can be crossed.
const LEAST_SHARE: f64 = 1e-5;
/// Rounding in the error estimate.
const ROUNDING: f64 = 1e-15;
/// How many steps pass between checks that the run will ever finish.
const PROGRESS_CHECK: usize = 1 << 15;

/// An equation ẏ = f(t, y) whose fastest rotations have been taken out.
pub(super) trait Flow {
    /// Writes f at the stage `input`. Returns false if it has no value there.
    fn rhs(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool>;

    /// Writes `solution`, turned by the rotations of a step of length `step`.
    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block);

    /// The relative change in ρ if `state` were off by `error`.
    fn error_size(&mut self, error: &Sum, state: &Block) -> f64;

    /// Sees, and may adjust, the state after each accepted step, whose length is `step`.
    fn accept(&mut self, state: &mut Block, step: f64) -> Result<()>;

    /// The real multiply-adds so far in products of the generator with a factor.
    fn multiply_adds(&self) -> u64;
}

pub(super) struct Stepper<'a> {
    problem: &'a LindbladProblem<'a>,
    slopes: [Block; STAGES],
    next: Block,
    /// The step that the error control would like to take.
    step: f64,
    /// The time at the last check of progress.
    checked: f64,
    /// The estimated error of all the accepted steps.
    pub error: f64,
    pub steps: Steps,
}

impl<'a> Stepper<'a> {
    pub fn new(problem: &'a LindbladProblem<'a>) -> Self {
        let (slopes, next, steps) = Default::default();
        Self { problem, slopes, next, step: problem.end * 1e-4, checked: 0.0, error: 0.0, steps }
    }

    pub fn step(&self) -> f64 {
        self.step
    }

    /// Takes `state` from `time` to `end`, stopping at every breakpoint between.
    pub fn advance(
        &mut self,
        flow: &mut impl Flow,
        state: &mut Block,
        mut time: f64,
        end: f64,
        tape: &mut Tape,
    ) -> Result<()> {
        for block in self.slopes.iter_mut().chain([&mut self.next]) {
            block.reshape(state.rows(), state.columns());
        }
        while time < end {
            let breakpoints = self.problem.breakpoints;
            let smooth_until = breakpoints.get(breakpoints.partition_point(|&point| point <= time));
            let smooth_until = smooth_until.copied().unwrap_or(self.problem.end);
            let start = time;
            time = match tape.next() {
                Some(planned) if planned > time && planned <= end => {
                    self.planned_step(flow, state, time, planned)?
                }
                _ => self.controlled_step(flow, state, time, smooth_until.min(end))?,
            };
            tape.record(time);
            std::mem::swap(state, &mut self.next);
            flow.accept(state, time - start)?;
            self.steps.accepted += 1;
            self.check_progress(time, smooth_until)?;
        }
        Ok(())
    }

    fn planned_step(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        time: f64,
        end: f64,
    ) -> Result<f64> {
        if !self.stages(flow, state, time, end, 0..SOLUTION_STAGES)? {
            return Err(Error::StepCollapsed {
                time,
                cause: "the plan that it follows does not suit this run".into(),
            });
        }
        self.conclude(flow, state, end - time);
        Ok(end)
    }

    /// Takes one step towards `stop`, shortened until it passes, and returns where it ended.
    fn controlled_step(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        time: f64,
        stop: f64,
    ) -> Result<f64> {
        let mut first_stage = 0;
        loop {
            // Equal steps to the stop, instead of full ones and a sliver.
            let count = ((stop - time) / self.step - 0.05).ceil();
            let end = if count <= 1.0 { stop } else { time + (stop - time) / count };
            let step = end - time;
            if count > 1.0 && step <= 8.0 * f64::EPSILON * time + 1e-200 {
                let cause = "an envelope or a rate is singular there, or too large for the length of the run";
                return Err(Error::StepCollapsed { time, cause: cause.into() });
            }
            let mut error = f64::NAN;
            if self.stages(flow, state, time, end, first_stage..STAGES)? {
                let difference = Sum::empty(state).plus(step, &ERROR_WEIGHTS, &self.slopes);
                error = flow.error_size(&difference, state);
                first_stage = 1;
            }
            // Error per unit time, so that the whole run stays within the tolerance.
            let share = (ESTIMATE_SLACK * step / self.problem.end).clamp(LEAST_SHARE, 1.0);
            let ratio = error / ((self.problem.tolerance * share).min(LARGEST_ESTIMATE) + ROUNDING);
            let factor = if ratio.is_nan() {
                0.1
            } else {
                (0.92 * ratio.powf(-1.0 / ERROR_ORDER)).clamp(0.1, 5.0)
            };
            if ratio <= 1.0 {
                // A step cut short by a stop says little about a full one, and estimates of an
                // oscillating problem scatter, so growth is taken by halves.
                self.step =
                    if factor < 1.0 { step * factor } else { self.step.max(step * factor.sqrt()) };
                self.error += error / ESTIMATE_SLACK;
                self.conclude(flow, state, step);
                return Ok(end);
            }
            self.step = step * factor;
            self.steps.rejected += 1;
        }
    }

    fn stages(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        time: f64,
        end: f64,
        stages: std::ops::Range<usize>,
    ) -> Result<bool> {
        let step = end - time;
        for stage in stages {
            let (earlier, rest) = self.slopes.split_at_mut(stage);
            let elapsed = NODES[stage] * step;
            let envelope_time = (time + elapsed).min(end.next_down()).max(time.next_up());
            let clock = Clock { time: time + elapsed, elapsed, envelope_time };
            self.steps.evaluations += 1;
            if !flow.rhs(
                clock,
                &Sum::of(state).plus(step, COUPLINGS[stage], earlier),
                &mut rest[0],
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn conclude(&mut self, flow: &mut impl Flow, state: &Block, step: f64) {
        flow.conclude(step, &Sum::of(state).plus(step, &WEIGHTS, &self.slopes), &mut self.next);
    }

    /// Stops a run that, at its recent pace, would not reach the next breakpoint in [`MAX_STEPS`].
    fn check_progress(&mut self, time: f64, smooth_until: f64) -> Result<()> {
        if !self.steps.accepted.is_multiple_of(PROGRESS_CHECK) {
            return Ok(());
        }
        let pace =
            (time - std::mem::replace(&mut self.checked, time)).abs() / PROGRESS_CHECK as f64;
        if smooth_until - time <= MAX_STEPS * pace {
            return Ok(());
        }
        let cause = format!(
            "steps of {pace:.1e} would need more than {MAX_STEPS:e} to finish; check the units of \
             the rates, amplitudes and duration, loosen the tolerance, or use the RWA"
        );
        Err(Error::StepCollapsed { time, cause })
    }

    /// Counts the state and its copies against the memory that is left.
    pub fn check_memory(
        what: std::fmt::Arguments,
        rows: usize,
        columns: f64,
        remedy: &str,
    ) -> Result<()> {
        let bytes = 16.0 * crate::model::STATE_COPIES * Block::plane_for(rows) as f64 * columns;
        crate::limits::check_memory(what, bytes, remedy)
    }
}
