//! The integrator whose every step is one Runge–Kutta step of a flow.

use std::sync::Arc;

use super::interface::{Effort, Held, Integrator, Step, StepContext};
use super::stepper::{Flow, Stepper};
use super::tableau::STAGES;
use crate::dynamics::Equation;
use crate::error::Result;
use crate::kernels::Block;
use crate::model::Layout;
use crate::solve::diagnostics::Steps;
use crate::solve::problem::LindbladProblem;
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::work;
use crate::state::{DensityBasis, SolverState};

/// A flow that can carry a run by itself.
pub(crate) trait StateFlow: Flow + Send {
    fn equation(&self) -> &Equation<'_>;

    /// Shows the monitor the `state` after a step to `end`, which it may adjust, and reports on it.
    fn observe(&mut self, state: &mut Block, end: f64, context: &mut StepContext) -> Result<Step>;

    /// Takes note that `state`, which it last observed, stands as that at `time`.
    fn commit(&mut self, _state: &Block, _time: f64) {}

    /// `state`, which is that at `time`, with trace 1.
    fn hold(&self, state: &Block, time: f64) -> SolverState;

    /// That of the state, if it is a density matrix.
    fn basis(&self) -> Option<&Arc<DensityBasis>> {
        None
    }

    /// Moves the flow and `state` to a larger `layout`, if it can.
    fn resize(&mut self, _state: &mut Block, _layout: &Layout) -> Result<bool> {
        Ok(false)
    }

    /// The work and the real multiply-adds of one evaluation on `state`.
    fn evaluation(&self, state: &Block) -> (f64, usize);

    /// The tolerance to step with, with the weight `discarded` lost and the time `left` to go.
    fn tolerance(&self, asked: f64, _discarded: f64, _left: f64) -> f64 {
        asked
    }

    /// How many threads share its work.
    fn threads(&self) -> usize {
        1
    }

    /// The longest step that its largest rate allows.
    fn stable_step(&self) -> f64 {
        f64::INFINITY
    }
}

pub(crate) struct RungeKutta<'a, F> {
    tolerance: f64,
    flow: F,
    state: Block,
    stepper: Stepper<'a>,
    /// The end of the step tried.
    end: f64,
    between: Block,
    effort: Effort,
    /// The work and the multiply-adds of an evaluation in the present levels.
    evaluation: Option<(f64, usize)>,
}

impl<'a, F: StateFlow> RungeKutta<'a, F> {
    pub fn new(
        problem: &'a LindbladProblem<'a>,
        (flow, state): (F, Block),
        step: Option<f64>,
    ) -> Self {
        let stepper = Stepper::new(problem, step.map(|step| step.min(flow.stable_step())));
        let (between, effort, evaluation) = Default::default();
        Self {
            tolerance: problem.tolerance,
            flow,
            state,
            stepper,
            end: 0.0,
            between,
            effort,
            evaluation,
        }
    }

    fn report(&mut self, end: f64, mut context: StepContext) -> Result<Option<Step>> {
        self.end = end;
        self.count();
        self.effort.work += work::DRIVER_STEP;
        self.flow.observe(&mut self.stepper.next, end, &mut context).map(Some)
    }

    /// Adds the evaluations since it was last called to the effort.
    fn count(&mut self) {
        let (work, multiply_adds) =
            *self.evaluation.get_or_insert_with(|| self.flow.evaluation(&self.state));
        let new = self.stepper.steps.evaluations - self.effort.steps.evaluations;
        let multiply_adds = self.effort.steps.multiply_adds + (new * multiply_adds) as u64;
        self.effort.steps = Steps { multiply_adds, ..self.stepper.steps };
        self.effort.work += (self.stepper.evaluations() - self.effort.evaluations) as f64 * work;
        self.effort.evaluations = self.stepper.evaluations();
    }
}

impl<F: StateFlow> Integrator for RungeKutta<'_, F> {
    fn step(&mut self, context: StepContext) -> Result<Option<Step>> {
        self.stepper.tolerance =
            self.flow.tolerance(self.tolerance, context.discarded, context.until - context.time);
        let end = self.stepper.controlled_step(
            &mut self.flow,
            &self.state,
            context.time,
            context.until,
        )?;
        self.report(end, context)
    }

    fn replay(&mut self, record: &StepRecord, context: StepContext) -> Result<Option<Step>> {
        let StepRecord::Short { end } = *record else { return self.step(context) };
        self.stepper.fixed_step(&mut self.flow, &self.state, context.time..end)?;
        self.report(end, context)
    }

    fn state_at(&mut self, time: f64) -> Result<SolverState> {
        self.stepper.interpolate(&mut self.flow, &self.state, time, &mut self.between)?;
        self.count();
        Ok(self.flow.hold(&self.between, time))
    }

    fn commit(&mut self) {
        std::mem::swap(&mut self.state, &mut self.stepper.next);
        self.flow.commit(&self.state, self.end);
    }

    fn state(&mut self, time: f64) -> Result<SolverState> {
        Ok(self.flow.hold(&self.state, time))
    }

    fn resize(&mut self, layout: &Layout) -> Result<Option<f64>> {
        self.evaluation = None;
        Ok(self.flow.resize(&mut self.state, layout)?.then_some(0.0))
    }

    fn equation(&self) -> &Equation<'_> {
        self.flow.equation()
    }

    fn held(&self) -> Option<Held<'_>> {
        Some((&self.state, self.flow.basis()))
    }

    fn effort(&self) -> Effort {
        self.effort
    }

    fn forecast(&self, duration: f64) -> Option<f64> {
        let steps = (duration / self.stepper.ideal().min(self.flow.stable_step())).ceil();
        Some(steps * (STAGES as f64 * self.evaluation?.0 + work::DRIVER_STEP))
    }

    fn threads(&self) -> usize {
        self.flow.threads()
    }

    fn short_step(&self) -> Option<f64> {
        Some(self.stepper.preferred())
    }
}
