//! A run in the plain basis under one flow, in stretches between which its levels may grow.

use super::Steps;
use super::fock_dimensions::FockDimensions;
use super::monitor::TruncationMonitor;
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Outcome, Recorder};
use super::stepper::{Flow, Stepper};
use crate::dynamics::Dynamics;
use crate::error::Result;
use crate::kernels::Block;
use crate::model::Layout;
use crate::state::SolverState;

/// While levels can grow, they are checked at least this many times in a run.
const STRETCHES: f64 = 80.0;

/// What a flow has lost of its state so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Losses {
    /// The weight lost to the rank, on a low-rank backend.
    pub discarded: Option<f64>,
    /// How far the trace has moved, beyond what that weight explains.
    pub trace_drift: f64,
}

/// A flow that can carry a whole run.
pub(super) trait PlainFlow: Flow {
    fn dynamics(&self) -> &Dynamics<'_>;

    fn monitor(&mut self) -> &mut TruncationMonitor;

    fn losses(&mut self) -> &mut Losses;

    /// Moves the flow and `state` to a larger `layout`.
    fn resize(&mut self, state: &mut Block, layout: Layout) -> Result<()>;

    /// `state` with trace 1.
    fn hold(&mut self, state: &Block) -> SolverState;
}

/// The layout that `windows` want, or that the plan had.
pub(super) fn first_layout(
    problem: &LindbladProblem,
    windows: &FockDimensions,
    tape: &mut Tape,
) -> Result<Layout> {
    Layout::for_kernels(problem.model, windows.choose(tape))
}

pub(super) fn solve(
    problem: &LindbladProblem,
    flow: &mut impl PlainFlow,
    mut state: Block,
    mut windows: FockDimensions,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    flow.accept(&mut state, 0.0)?;
    windows.note(problem, flow.monitor());
    let (mut stepper, mut time, mut saved) = (Stepper::new(problem), 0.0, Block::default());
    let mut trace_drift = 0.0f64;
    for &output in problem.times {
        while time < output {
            let (mark, losses, can_grow) = (tape.mark(), *flow.losses(), windows.can_grow());
            let count = if can_grow { (output - time) * STRETCHES / problem.end } else { 0.0 };
            let count = (count - 0.01).ceil();
            let end =
                tape.choose(if count > 1.0 { time + (output - time) / count } else { output });
            let layout = flow.dynamics().layout().with_levels(windows.choose(tape))?;
            if layout != *flow.dynamics().layout() {
                flow.resize(&mut state, layout)?;
            }
            if can_grow {
                saved.copy_from(&state);
            }
            flow.monitor().restart();
            stepper.advance(flow, &mut state, time, end, tape)?;
            if tape.is_following() || windows.admit(flow.monitor()) {
                windows.note(problem, flow.monitor());
                // Cutting levels could leave a light column with nothing in it.
                windows.adjust(flow.monitor(), false);
                time = end;
                if let Some(discarded) = flow.losses().discarded {
                    recorder.pass(time, discarded, || flow.hold(&state));
                }
            } else {
                state.copy_from(&saved);
                *flow.losses() = losses;
                tape.rewind(mark);
            }
        }
        let losses = *flow.losses();
        trace_drift = trace_drift.max(losses.trace_drift.abs());
        recorder.record(flow.hold(&state), losses.discarded)?;
    }
    let steps = Steps { multiply_adds: flow.multiply_adds(), ..stepper.steps };
    let displaced = vec![false; problem.model.modes.len()];
    Outcome::new(problem, &windows, flow.monitor(), &displaced, steps, trace_drift)
}
