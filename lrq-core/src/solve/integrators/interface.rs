//! What the driver asks of an integrator.

use std::sync::Arc;

use crate::dynamics::Equation;
use crate::error::{Error, Result};
use crate::kernels::Block;
use crate::model::Layout;
use crate::solve::diagnostics::Steps;
use crate::solve::monitor::TruncationMonitor;
use crate::solve::step_log::StepRecord;
use crate::state::{DensityBasis, SolverState};

/// A factor, or a density matrix with its basis.
pub(crate) type Held<'a> = (&'a Block, Option<&'a Arc<DensityBasis>>);

/// A method that holds a state and takes it forward.
///
/// A step is only tried at first. The driver reads its outputs from it, and then either commits it
/// or, if the levels were too few, forgets it by trying another.
pub(crate) trait Integrator: Send {
    /// Tries a step under error control; `None` if it failed, and the next try will be shorter.
    fn step(&mut self, context: StepContext) -> Result<Option<Step>>;

    /// Tries the step of `record`, without error control. An exponential is exact to rounding
    /// under a plan, so it has no choices to repeat.
    fn replay(&mut self, _record: &StepRecord, context: StepContext) -> Result<Option<Step>> {
        self.step(context)
    }

    /// The state at the end of the step just tried, or at one of its context's outputs within it.
    fn state_at(&mut self, time: f64) -> Result<SolverState>;

    /// Makes the end of the step just tried the present.
    fn commit(&mut self);

    /// The present state, which is that at `time`.
    fn state(&mut self, time: f64) -> Result<SolverState>;

    /// Moves the present state to `layout`, and returns the weight that this cuts off; `None` if
    /// the method must be started anew for that.
    fn resize(&mut self, _layout: &Layout) -> Result<Option<f64>> {
        Ok(None)
    }

    fn equation(&self) -> &Equation<'_>;

    /// The present state as it is held, if a reverse pass can take its steps again from that.
    fn held(&self) -> Option<Held<'_>> {
        None
    }

    fn effort(&self) -> Effort;

    /// The work that it would take for `duration` more, if it can tell yet.
    fn forecast(&self, duration: f64) -> Option<f64>;

    /// How many threads share its work.
    fn threads(&self) -> usize {
        1
    }

    /// The Runge–Kutta step that suits the present state, if it has found one.
    fn short_step(&self) -> Option<f64> {
        None
    }

    /// The largest estimate so far of the error from applying jumps once in a long step.
    fn splitting_error(&self) -> Option<f64> {
        None
    }
}

/// Where a run stands at the start of a step.
pub(crate) struct StepContext<'a> {
    pub time: f64,
    /// No step goes further.
    pub until: f64,
    /// The output times after `time`.
    pub outputs: &'a [f64],
    /// The weight lost to the rank so far.
    pub discarded: f64,
    /// To be shown the populations along the step.
    pub monitor: &'a mut TruncationMonitor,
}

/// A step that has passed its error control.
pub(crate) struct Step {
    pub record: StepRecord,
    /// The weight that it loses to the rank.
    pub discarded: f64,
    /// How far the trace has moved under this integrator, beyond what such losses explain.
    pub trace_drift: f64,
}

/// What an integrator has done so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effort {
    pub steps: Steps,
    /// Counted operations, in the units of [`work`](crate::solve::tuning::work), and the evaluations
    /// among them. Both leave outputs out, so that those have no say in the choice of method.
    pub work: f64,
    pub evaluations: usize,
}

/// The error for a recorded step that cannot be taken at `time`.
pub(crate) fn unsuited_plan(time: f64) -> Error {
    Error::StepCollapsed { time, cause: "the plan that it follows does not suit this run".into() }
}
