//! Runge–Kutta steps in the interaction picture, with error control and dense output. A step
//! allocates nothing.

use std::ops::Range;

use super::interface::unsuited_plan;
use super::tableau::{
    COUPLINGS, ERROR_ORDER, ERROR_WEIGHTS, INTERPOLATION_STAGES, NODES, SOLUTION_STAGES, STAGES,
    WEIGHTS, interpolation_weights,
};
use crate::dynamics::Clock;
use crate::error::{Error, Result};
use crate::kernels::{Block, Sum};
use crate::limits::{MAX_STEPS, check_memory};
use crate::model::STATE_COPIES;
use crate::solve::diagnostics::Steps;
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::short_steps::{
    CHANGE, ESTIMATE_SLACK, FIRST_SHARE, LARGEST_ESTIMATE, PROGRESS_CHECK, ROUNDING, SAFETY, SHARE,
    SINGLE_PRECISION, SINGLE_STEPS, STRETCH,
};

/// An equation ẏ = f(t, y) whose fastest rotations have been taken out.
pub(crate) trait Flow {
    /// Writes f at the stage `input`. Returns false if it has no value there.
    fn rhs(&mut self, clock: Clock, input: &Sum, output: &mut Block) -> Result<bool>;

    /// Writes `solution`, turned by the rotations of the time `elapsed` in its step.
    fn conclude(&mut self, elapsed: f64, solution: &Sum, state: &mut Block);

    /// The relative change in ρ if `state` were off by `error`.
    fn error_size(&mut self, error: &Sum, state: &Block) -> f64;

    /// Hears the length of the step that is about to be tried. Returns whether f depends on it.
    fn aim(&mut self, _step: f64) -> bool {
        false
    }

    /// Hears which stage is about to be evaluated.
    fn enter_stage(&mut self, _stage: usize) {}

    /// Takes the whole step `span` from a state into the next in single precision, if it can and that
    /// is faster. Returns the size of its error.
    fn rounded_step(&mut self, _: (&Block, &mut Block), _span: Range<f64>) -> Result<Option<f64>> {
        Ok(None)
    }
}

/// The instant at a `node` of the step `span`.
pub(super) fn stage_clock(&Range { start, end }: &Range<f64>, node: f64) -> Clock {
    let elapsed = node * (end - start);
    let envelope_time = (start + elapsed).min(end.next_down()).max(start.next_up());
    Clock { time: start + elapsed, elapsed, envelope_time }
}

/// A step with all that its interpolant needs.
#[derive(Default)]
pub(crate) struct DenseStep {
    span: Range<f64>,
    start: Block,
    stages: [Block; STAGES],
}

impl DenseStep {
    pub fn span(&self) -> Range<f64> {
        self.span.clone()
    }

    /// The rows and columns of its state.
    pub fn shape(&self) -> (usize, usize) {
        (self.start.rows(), self.start.columns())
    }

    /// Zeros in that shape.
    pub fn blank(&self) -> Block {
        Block::zeros(self.start.rows(), self.start.columns())
    }

    /// The state at `time`, in the step's interaction picture.
    pub fn at(&self, time: f64) -> Sum<'_> {
        let Range { start, end } = self.span;
        let weights = interpolation_weights((time - start) / (end - start));
        Sum::of(&self.start).plus(end - start, &weights, &self.stages)
    }
}

pub(crate) struct Stepper<'a> {
    problem: &'a LindbladProblem<'a>,
    /// The error allowed over the whole run.
    pub tolerance: f64,
    /// f at each stage of the last step.
    stages: [Block; STAGES],
    /// Where that step starts and ends, and its result.
    span: Range<f64>,
    pub next: Block,
    interpolant: Interpolant,
    /// The step that the error control will try next.
    preferred: f64,
    /// The step that the last estimate would allow, if steps could grow at once.
    ideal: f64,
    /// The time at the last check of progress.
    checked: f64,
    /// The estimated error of all the steps that passed.
    pub error: f64,
    pub steps: Steps,
    /// How many of the evaluations served outputs.
    for_outputs: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Interpolant {
    /// The step was taken in single precision, and has left no stages.
    NoStages,
    NotYet,
    Ready,
    /// f has no value at one of its stages, so each output takes a step of its own.
    Unavailable,
}

impl<'a> Stepper<'a> {
    /// A stepper that starts with the step `first`, or else with a cautious one.
    pub fn new(problem: &'a LindbladProblem<'a>, first: Option<f64>) -> Self {
        let preferred = first
            .unwrap_or_else(|| (FIRST_SHARE * problem.end).min(problem.fastest_rate().recip()));
        Self {
            problem,
            tolerance: problem.tolerance,
            stages: Default::default(),
            span: 0.0..0.0,
            next: Block::default(),
            interpolant: Interpolant::NotYet,
            preferred,
            ideal: preferred,
            checked: 0.0,
            error: 0.0,
            steps: Steps::default(),
            for_outputs: 0,
        }
    }

    pub fn preferred(&self) -> f64 {
        self.preferred
    }

    /// The evaluations that served the steps themselves.
    pub fn evaluations(&self) -> usize {
        self.steps.evaluations - self.for_outputs
    }

    pub fn ideal(&self) -> f64 {
        self.ideal
    }

    /// Takes one step towards `stop` or an earlier breakpoint, shortened until it passes. Returns
    /// where it ends, and leaves its result in `self.next`.
    pub fn controlled_step(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        time: f64,
        stop: f64,
    ) -> Result<f64> {
        let smooth_until = self.problem.next_breakpoint(time);
        let (stop, mut has_first_stage) = (stop.min(smooth_until), false);
        loop {
            // Equal steps to the stop, instead of full ones and a sliver.
            let count = ((stop - time) / self.preferred - STRETCH).ceil();
            let end = if count <= 1.0 { stop } else { time + (stop - time) / count };
            let step = end - time;
            if count > 1.0 && step <= 8.0 * f64::EPSILON * time.abs() + 1e-200 {
                let cause = "an envelope or a rate is singular there, or too large for the length of the run";
                return Err(Error::StepCollapsed { time: time.abs(), cause: cause.into() });
            }
            has_first_stage &= !flow.aim(step);
            let allowed = allowed_error(step, (self.tolerance, self.problem.end));
            let may_round = self.problem.may_round
                && allowed >= SINGLE_PRECISION
                && SINGLE_STEPS.contains(&step);
            let rounded = if may_round { self.rounded_step(flow, state, time..end)? } else { None };
            let error = rounded
                .map_or_else(|| self.estimate(flow, state, time..end, has_first_stage), Ok)?;
            has_first_stage = rounded.is_none() && (has_first_stage || !error.is_nan());
            let ratio = error / allowed;
            let factor = if ratio.is_nan() {
                CHANGE.0
            } else {
                (SAFETY * ratio.powf(-1.0 / ERROR_ORDER)).clamp(CHANGE.0, CHANGE.1)
            };
            if ratio <= 1.0 {
                // A step cut short by a stop says little about a full one, and estimates of an
                // oscillating problem scatter, so growth is taken by halves.
                self.preferred = if factor < 1.0 {
                    step * factor
                } else {
                    self.preferred.max(step * factor.sqrt())
                };
                self.ideal = self.preferred.max(step * factor);
                self.error += error / ESTIMATE_SLACK;
                self.finish(flow, state);
                self.check_progress(end, smooth_until)?;
                return Ok(end);
            }
            self.preferred = step * factor;
            self.steps.rejected += 1;
        }
    }

    /// The error estimate of the step `span`, if `flow` takes that in single precision.
    fn rounded_step(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        span: Range<f64>,
    ) -> Result<Option<f64>> {
        self.next.reshape(state.rows(), state.columns());
        let error = flow.rounded_step((state, &mut self.next), span.clone())?;
        if error.is_some() {
            (self.span, self.interpolant) = (span, Interpolant::NoStages);
            self.steps.evaluations += STAGES;
        }
        Ok(error)
    }

    /// Takes the step `span` whatever its error, and leaves its result in `self.next`.
    pub fn fixed_step(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        span: Range<f64>,
    ) -> Result<()> {
        flow.aim(span.end - span.start);
        self.begin(state, span.clone());
        if !self.evaluate(flow, state, span.clone(), 0..SOLUTION_STAGES)? {
            return Err(unsuited_plan(span.start));
        }
        self.finish(flow, state);
        Ok(())
    }

    /// The error estimate of the step `span`; NaN if f has no value along it.
    pub fn estimate(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        span: Range<f64>,
        has_first_stage: bool,
    ) -> Result<f64> {
        self.begin(state, span.clone());
        if !self.evaluate(flow, state, span.clone(), usize::from(has_first_stage)..STAGES)? {
            return Ok(f64::NAN);
        }
        let difference =
            Sum::empty(state).plus(span.end - span.start, &ERROR_WEIGHTS, &self.stages);
        Ok(flow.error_size(&difference, state))
    }

    /// Writes the state at `time` to `output`, within the last step, which began from `state`.
    pub fn interpolate(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        time: f64,
        output: &mut Block,
    ) -> Result<()> {
        let Range { start, end } = self.span;
        if time >= end {
            output.copy_from(&self.next);
            return Ok(());
        }
        output.reshape(state.rows(), state.columns());
        let before = self.steps.evaluations;
        let sum = if self.prepare_interpolant(flow, state)? {
            let weights = interpolation_weights((time - start) / (end - start));
            Sum::of(state).plus(end - start, &weights, &self.stages)
        } else if self.evaluate(flow, state, start..time, 0..SOLUTION_STAGES)? {
            Sum::of(state).plus(time - start, &WEIGHTS, &self.stages)
        } else {
            let cause = "the factor of the state is singular there; use adaptive rank".into();
            return Err(Error::StepCollapsed { time, cause });
        };
        self.for_outputs += self.steps.evaluations - before;
        flow.conclude(time - start, &sum, output);
        Ok(())
    }

    /// Moves the last step into `kept`, with its `state`, whose values are then no longer of use.
    pub fn keep(
        &mut self,
        flow: &mut impl Flow,
        state: &mut Block,
        kept: &mut DenseStep,
    ) -> Result<()> {
        if !self.prepare_interpolant(flow, state)? {
            return Err(unsuited_plan(self.span.start));
        }
        kept.span = self.span.clone();
        std::mem::swap(&mut kept.start, state);
        std::mem::swap(&mut kept.stages, &mut self.stages);
        Ok(())
    }

    /// Evaluates the further stages of the last step's interpolant. Returns whether there is one.
    fn prepare_interpolant(&mut self, flow: &mut impl Flow, state: &Block) -> Result<bool> {
        if self.interpolant == Interpolant::NoStages {
            self.begin(state, self.span.clone());
            self.evaluate(flow, state, self.span.clone(), 0..SOLUTION_STAGES)?;
        }
        if self.interpolant == Interpolant::NotYet {
            self.interpolant = Interpolant::Ready;
            for (place, node, couplings) in &INTERPOLATION_STAGES {
                if !self.stage(flow, state, self.span.clone(), (*place, *node, couplings))? {
                    self.interpolant = Interpolant::Unavailable;
                    break;
                }
            }
        }
        Ok(self.interpolant == Interpolant::Ready)
    }

    fn begin(&mut self, state: &Block, span: Range<f64>) {
        for block in self.stages.iter_mut().chain([&mut self.next]) {
            block.reshape(state.rows(), state.columns());
        }
        (self.span, self.interpolant) = (span, Interpolant::NotYet);
    }

    /// Evaluates the `stages` of the step `span`. Returns false if f has no value at one.
    fn evaluate(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        span: Range<f64>,
        stages: Range<usize>,
    ) -> Result<bool> {
        for k in stages {
            if !self.stage(flow, state, span.clone(), (k, NODES[k], COUPLINGS[k]))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn stage(
        &mut self,
        flow: &mut impl Flow,
        state: &Block,
        Range { start, end }: Range<f64>,
        (place, node, couplings): (usize, f64, &[f64]),
    ) -> Result<bool> {
        let clock = stage_clock(&(start..end), node);
        self.steps.evaluations += 1;
        flow.enter_stage(place);
        let mut output = std::mem::take(&mut self.stages[place]);
        let input = Sum::of(state).plus(end - start, couplings, &self.stages);
        let has_value = flow.rhs(clock, &input, &mut output);
        self.stages[place] = output;
        has_value
    }

    fn finish(&mut self, flow: &mut impl Flow, state: &Block) {
        let step = self.span.end - self.span.start;
        if self.interpolant != Interpolant::NoStages {
            flow.conclude(step, &Sum::of(state).plus(step, &WEIGHTS, &self.stages), &mut self.next);
        }
        self.steps.accepted += 1;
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
        Err(Error::StepCollapsed { time: time.abs(), cause })
    }
}

/// Counts a factor and its copies against the memory that is left.
pub(super) fn check_factor_memory(
    what: std::fmt::Arguments,
    rows: usize,
    columns: f64,
    remedy: &str,
) -> Result<()> {
    check_memory(what, 16.0 * STATE_COPIES * Block::plane_for(rows) as f64 * columns, remedy)
}

/// The estimate that a step of `length` may have, at this tolerance in a run up to this end. It is an
/// error per unit time, so that the whole run stays within the tolerance.
pub(crate) fn allowed_error(length: f64, (tolerance, end): (f64, f64)) -> f64 {
    let share = (ESTIMATE_SLACK * length / end).clamp(SHARE.0, SHARE.1);
    (tolerance * share).min(LARGEST_ESTIMATE) + ROUNDING
}
