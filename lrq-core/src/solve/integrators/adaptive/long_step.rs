//! The long step: half under the no-jump generator, the jumps, the other half.

use num_complex::Complex64 as C64;

use super::centre::Centre;
use super::compress::Limits;
use super::controller::LongStepController;
use super::jumps::{Jumps, Kick, Projection};
use super::splitting::{Estimate, Splitting};
use crate::dynamics::Equation;
use crate::error::Result;
use crate::kernels::Block;
use crate::model::Layout;
use crate::solve::diagnostics::Steps;
use crate::solve::integrators::columns::ColumnFlow;
use crate::solve::integrators::interface::{
    Effort, Held, Integrator, Step, StepContext, unsuited_plan,
};
use crate::solve::integrators::runge_kutta::StateFlow;
use crate::solve::integrators::stepper::{Stepper, check_factor_memory};
use crate::solve::integrators::tableau::STAGES;
use crate::solve::problem::LindbladProblem;
use crate::solve::step_log::{LongStep, StepRecord};
use crate::solve::tuning::long_steps::{
    DISCARD_SHARE, ENOUGH_SHORT_STEPS, FADED, FAINT_SHIFT, FEWEST_SHORT_STEPS, JUMP_SHARE,
    LEAST_SHARE, MOST_OUTPUTS, MOST_SHARES, OUTPUT_ELEMENTS, RARE_SHARE, ROUNDING, STEPPING_SLACK,
    STRAY, TIGHTEST_TOLERANCE,
};
use crate::solve::tuning::work;
use crate::state::{Columns, SolverState};

pub(crate) struct AdaptiveRank<'a> {
    problem: &'a LindbladProblem<'a>,
    max_rank: Option<usize>,
    m: Block,
    flow: ColumnFlow<'a>,
    stepper: Stepper<'a>,
    jumps: Jumps,
    splitting: Splitting,
    controller: LongStepController,
    /// m along the step being tried, and at the outputs within it before their jumps are set right.
    next: Block,
    within: Vec<(f64, Block)>,
    tried: Option<Tried>,
    /// The expected number of jumps so far.
    jumped: f64,
    trace_drift: f64,
    /// The evaluations per unit time in the last half step, if that took several short ones.
    evaluation_rate: Option<f64>,
    effort: Effort,
}

/// A step that has passed, and is not yet committed.
struct Tried {
    start: f64,
    end: f64,
    kick: Option<Kick>,
    last: Projection,
    estimate: Option<Estimate>,
    /// The centre of each displaced mode about its displacement, in the frame; zero for the rest.
    offsets: Vec<C64>,
    trace_drift: f64,
}

impl<'a> AdaptiveRank<'a> {
    /// From `m` at `time`, when earlier long steps have made the `splitting_error`.
    pub fn new(
        problem: &'a LindbladProblem<'a>,
        equation: Equation<'a>,
        (m, max_rank): (&Columns, Option<usize>),
        (time, short_step): (f64, Option<f64>),
        splitting_error: f64,
    ) -> Result<Self> {
        check_memory(problem, equation.layout().size(), m.matrix.ncols())?;
        let m = Block::from_matrix(&m.moved_to(equation.layout())?.matrix.normalize());
        let (mut flow, mut jumps) = (ColumnFlow::new(equation)?, Jumps::new(problem.may_round));
        let first = jumps.project(&mut flow.dynamics, &m, time)?;
        Ok(Self {
            problem,
            max_rank,
            m,
            flow,
            stepper: Stepper::new(problem, short_step),
            jumps,
            splitting: Splitting::new(first, splitting_error),
            controller: LongStepController::new(problem, short_step),
            next: Block::default(),
            within: Vec::new(),
            tried: None,
            jumped: 0.0,
            trace_drift: 0.0,
            evaluation_rate: None,
            effort: Effort::default(),
        })
    }

    /// Tries to reach `end`, under error control unless the step was `recorded`.
    fn long_step(
        &mut self,
        end: f64,
        recorded: Option<&LongStep>,
        mut context: StepContext,
    ) -> Result<Option<Step>> {
        let (start, length) = (context.time, end - context.time);
        let mut record =
            LongStep { end, shifted: self.steer(length, recorded), ..Default::default() };
        let half = |k: usize| recorded.map(|step| step.halves[k].as_slice());
        let stepping_error = self.stepper.error;
        self.next.copy_from(&self.m);
        self.within.clear();

        // A rate may jump at a breakpoint, so both ends of the step are seen from within it.
        let mut inner_end = end;
        if self.problem.model.has_varying_jumps() {
            inner_end = end.next_down();
            if self.problem.previous_breakpoint(start.next_up()) == start {
                self.splitting.restart(self.jumps.project(
                    &mut self.flow.dynamics,
                    &self.m,
                    start.next_up(),
                )?);
            }
        }

        // 1. Strang's splitting, with the jumps in the middle.
        let mut kick = None;
        if self.problem.model.jumps.is_empty() {
            record.halves[0] = self.advance(start..end, end, half(0), &mut context)?;
        } else {
            let middle = start + length / 2.0;
            record.halves[0] = self.advance(start..middle, end, half(0), &mut context)?;
            if self.gives_up(start, &record.halves[0], recorded) {
                return Ok(None);
            }
            let limits = self.limits(length, &context);
            let truncations = recorded.map(|step| step.truncations.as_slice());
            let is_measured =
                recorded.is_none() || context.outputs.first().is_some_and(|&t| t < end);
            let (made, truncations) = self.jumps.kick(
                &mut self.flow.dynamics,
                &mut self.next,
                (middle, length),
                limits,
                (truncations, is_measured),
            )?;
            if self.next.columns() > self.m.columns() {
                check_memory(self.problem, self.next.rows(), self.next.columns())?;
            }
            (kick, record.truncations) = (Some(made), truncations);
            record.halves[1] = self.advance(middle..end, end, half(1), &mut context)?;
            if self.gives_up(start, &record.halves[1], recorded) {
                return Ok(None);
            }
        }
        self.effort.work += self.jump_work();

        // 2. The no-jump steps lose exactly the weight that the jumps should return.
        let (trace, discarded) =
            (self.next.norm_sqr(), kick.as_ref().map_or(0.0, |kick| kick.discarded));
        let drift = trace + discarded - 1.0;
        let explained = STEPPING_SLACK * (self.stepper.error - stepping_error) + ROUNDING;
        let defect = drift.signum() * (drift.abs() - explained).max(0.0);

        // 3. That defect and Simpson's rule give the error; the means' straying limits the step too.
        let last = self.jumps.project(&mut self.flow.dynamics, &self.next, inner_end)?;
        let (offsets, stray) = self.offsets();
        let measured = kick.as_ref().filter(|_| recorded.is_none());
        let estimate = measured.map(|kick| self.splitting.estimate(kick, &last, defect, length));
        if recorded.is_none() {
            let ratio = |estimate| self.splitting.error_ratio(estimate, self.problem, start, end);
            let error_ratio = estimate.as_ref().map_or(0.0, ratio);
            if !self.controller.accept(
                start,
                length,
                error_ratio,
                stray,
                self.stepper.preferred(),
            )? {
                self.effort.steps.long_rejected += 1;
                return Ok(None);
            }
        }
        self.next.scale(trace.sqrt().recip());
        let trace_drift = self.trace_drift + drift;
        let tried = Tried { start, end, kick, last, estimate, offsets, trace_drift };
        // One that the driver never committed was refused for its levels.
        self.effort.steps.long_rejected += usize::from(self.tried.replace(tried).is_some());
        // As the integral of a rate, the sum does not depend on the lengths of the steps.
        let discarded = -(-discarded.min(1.0 - f64::EPSILON)).ln_1p();
        Ok(Some(Step { record: StepRecord::Long(Box::new(record)), discarded, trace_drift }))
    }

    /// Takes `self.next` through `span` under the no-jump generator, and keeps it at each output
    /// before `long_end`. Returns where the short steps ended.
    fn advance(
        &mut self,
        span: std::ops::Range<f64>,
        long_end: f64,
        recorded: Option<&[f64]>,
        context: &mut StepContext,
    ) -> Result<Vec<f64>> {
        let (mut time, mut ends, before) = (span.start, Vec::new(), self.stepper.steps.evaluations);
        while time < span.end {
            let end = if let Some(recorded) = recorded {
                let end = *recorded.get(ends.len()).ok_or_else(|| unsuited_plan(time))?;
                self.stepper.fixed_step(&mut self.flow, &self.next, time..end)?;
                end
            } else {
                self.stepper.controlled_step(&mut self.flow, &self.next, time, span.end)?
            };
            self.flow.show(&self.stepper.next, end - time, context.monitor)?;
            let outputs = context.outputs[self.within.len()..].iter();
            for &output in outputs.take_while(|&&output| output <= end && output < long_end) {
                let mut m = Block::default();
                self.stepper.interpolate(&mut self.flow, &self.next, output, &mut m)?;
                self.within.push((output, m));
            }
            std::mem::swap(&mut self.next, &mut self.stepper.next);
            ends.push(end);
            time = end;
            if recorded.is_none() && self.has_faded() {
                break;
            }
        }
        let (work, multiply_adds) = self.flow.evaluation(&self.next);
        self.effort.steps.multiply_adds +=
            ((self.stepper.steps.evaluations - before) * multiply_adds) as u64;
        let evaluations = self.stepper.evaluations() - self.effort.evaluations;
        self.effort.evaluations += evaluations;
        let is_several = ends.len() as f64 >= FEWEST_SHORT_STEPS;
        self.evaluation_rate = is_several.then(|| evaluations as f64 / (time - span.start));
        self.effort.work += evaluations as f64 * work;
        Ok(ends)
    }

    /// Whether so much of the state has jumped that no one application of the jumps could do.
    fn has_faded(&self) -> bool {
        self.next.norm_sqr() < FADED
    }

    /// Whether the step from `start`, whose short steps have come to `ends`, is far too long. If so,
    /// leaves a shorter one for the next try.
    fn gives_up(&mut self, start: f64, ends: &[f64], recorded: Option<&LongStep>) -> bool {
        let Some(reached) = ends.last().filter(|_| recorded.is_none() && self.has_faded()) else {
            return false;
        };
        self.controller.shorten(reached - start);
        self.effort.steps.long_rejected += 1;
        true
    }

    /// The work of a long step besides its short ones.
    fn jump_work(&self) -> f64 {
        work::long_step(self.m.plane(), self.m.columns(), self.problem.model.jumps.len())
    }

    /// What is left of the tolerance is spread over what is left of the run.
    fn limits(&self, length: f64, context: &StepContext) -> Limits {
        let LindbladProblem { tolerance, end, .. } = *self.problem;
        let rate = (DISCARD_SHARE * tolerance - context.discarded) / (end - context.time);
        let jump_rate = self.splitting.last().rate.max(self.jumped / end);
        Limits {
            weight: length
                * rate.clamp(LEAST_SHARE * tolerance / end, MOST_SHARES * tolerance / end),
            rank: self.max_rank.unwrap_or(usize::MAX),
            rare_weight: length * (RARE_SHARE * jump_rate).max(TIGHTEST_TOLERANCE / end),
        }
    }

    /// Aims each path at where its mean will be at the end of the step. Returns, for each jump
    /// operator, whether its shift does follow its mean.
    fn steer(&mut self, length: f64, recorded: Option<&LongStep>) -> Vec<bool> {
        let horizon = length.max(self.controller.usual());
        let paths = &mut self.flow.dynamics.equation.paths;
        paths.steer_modes(horizon);
        let negligible = FAINT_SHIFT * self.problem.tolerance / self.problem.end;
        let shifted: Vec<bool> = match recorded {
            Some(step) => step.shifted.clone(),
            None => paths
                .jumps
                .iter()
                .flatten()
                .map(|path| path.is_worth_following(negligible))
                .collect(),
        };
        paths
            .jumps
            .iter_mut()
            .flatten()
            .zip(&shifted)
            .for_each(|(path, &follow)| path.steer(horizon, follow));
        shifted
    }

    /// For each mode, how far its frame is from the centre of its state; and the largest share of
    /// the distance that it may stray.
    fn offsets(&self) -> (Vec<C64>, f64) {
        let (dynamics, mut stray) = (&self.flow.dynamics, 0.0f64);
        let offset = |(mode, path): (usize, &Option<_>)| {
            let Some(_) = path else { return C64::ZERO };
            let Centre { offset, slack } = Centre::of(&self.next, dynamics.layout(), mode);
            stray = stray.max(offset.norm() / (slack * STRAY));
            offset
        };
        (dynamics.equation.paths.modes.iter().enumerate().map(offset).collect(), stray)
    }
}

impl Integrator for AdaptiveRank<'_> {
    fn step(&mut self, context: StepContext) -> Result<Option<Step>> {
        // A step holds m at every output within it.
        let most = (OUTPUT_ELEMENTS / self.m.all().len()).clamp(MOST_OUTPUTS.0, MOST_OUTPUTS.1);
        let until = context.outputs.get(most).map_or(context.until, |time| time.min(context.until));
        let mut enough = f64::INFINITY;
        if self.equation().paths.is_displaced() {
            let short_work = STAGES as f64 * self.flow.evaluation(&self.m).0;
            enough = (self.jump_work() / (JUMP_SHARE * short_work)).max(ENOUGH_SHORT_STEPS);
        }
        let end = self.controller.next_end(
            context.time,
            context.outputs,
            until,
            (self.stepper.preferred(), enough),
        );
        self.long_step(end, None, context)
    }

    fn replay(&mut self, record: &StepRecord, context: StepContext) -> Result<Option<Step>> {
        let StepRecord::Long(step) = record else { return Err(unsuited_plan(context.time)) };
        self.long_step(step.end, Some(step), context)
    }

    fn state_at(&mut self, time: f64) -> Result<SolverState> {
        let place = self.within.partition_point(|(output, _)| *output < time);
        let Some((_, m)) = self.within.get(place) else {
            return Ok(self.flow.hold(&self.next, time));
        };
        let Some(Tried { start, end, kick: Some(kick), last, .. }) = &self.tried else {
            return Ok(self.flow.hold(m, time));
        };
        // Before the middle, m lacks the jumps since the start; after it, m has those up to the end.
        let middle = start + (end - start) / 2.0;
        let (anchor, at_anchor, at_middle) = if time <= middle {
            (*start, self.splitting.last(), &kick.before)
        } else {
            (*end, last, kick.after.as_ref().unwrap_or(last))
        };
        let slope = (&at_middle.inside - &at_anchor.inside) * (middle - anchor).recip();
        let rank = self.m.columns().max(self.next.columns());
        let inside = (&at_anchor.inside, &slope);
        let m =
            self.jumps.complete(&mut self.flow.dynamics, m, (time, time - anchor), inside, rank)?;
        Ok(self.flow.hold(&m, time))
    }

    fn commit(&mut self) {
        let Some(Tried { start, end, last, estimate, offsets, trace_drift, .. }) =
            self.tried.take()
        else {
            return;
        };
        std::mem::swap(&mut self.m, &mut self.next);
        let (paths, usual) = (&mut self.flow.dynamics.equation.paths, self.controller.usual());
        paths.measure_modes(end, &offsets, usual);
        for (path, mean) in paths.jumps.iter_mut().flatten().zip(&last.means) {
            path.measure(end, path.to_frame(*mean, end), usual);
        }
        self.controller.note(end - start);
        self.jumped += (end - start) * last.rate;
        self.splitting.commit(estimate, last);
        self.trace_drift = trace_drift;
        self.effort.steps.long_accepted += 1;
    }

    fn state(&mut self, time: f64) -> Result<SolverState> {
        Ok(self.flow.hold(&self.m, time))
    }

    fn resize(&mut self, layout: &Layout) -> Result<Option<f64>> {
        check_memory(self.problem, layout.size(), self.m.columns())?;
        self.flow.move_to(&mut self.m, layout)?;
        let kept = self.m.norm_sqr();
        self.m.scale(kept.sqrt().recip());
        Ok(Some((1.0 - kept).max(0.0)))
    }

    fn equation(&self) -> &Equation<'_> {
        &self.flow.dynamics.equation
    }

    fn held(&self) -> Option<Held<'_>> {
        Some((&self.m, None))
    }

    fn effort(&self) -> Effort {
        let Steps { accepted, rejected, evaluations, .. } = self.stepper.steps;
        Effort {
            steps: Steps { accepted, rejected, evaluations, ..self.effort.steps },
            ..self.effort
        }
    }

    fn forecast(&self, duration: f64) -> Option<f64> {
        let long = duration / self.controller.ideal()?;
        // Where stability limits the short steps, their error says nothing of their length.
        let evaluations = self
            .evaluation_rate
            .map_or(STAGES as f64 * (duration / self.stepper.ideal() + long), |rate| {
                rate * duration
            });
        let evaluations = evaluations.max(2.0 * STAGES as f64 * long);
        let jumps = long * self.jump_work();
        Some(evaluations * self.flow.evaluation(&self.m).0 + jumps)
    }

    fn short_step(&self) -> Option<f64> {
        Some(self.stepper.ideal())
    }

    fn splitting_error(&self) -> Option<f64> {
        Some(self.splitting.worst())
    }
}

/// Refuses a factor that does not fit, with the copies that a long step makes.
fn check_memory(problem: &LindbladProblem, dimension: usize, rank: usize) -> Result<()> {
    let copies = if problem.model.jumps.is_empty() { 1.2 } else { 1.6 };
    let what = format_args!("a factor of dimension {dimension} and rank {rank}");
    let remedy = "Loosen the tolerance, cap the rank, or use fewer levels";
    check_factor_memory(what, dimension, copies * rank as f64, remedy)
}
