//! A closed system, of which only the vectors of the initial state evolve.

use super::columns::ColumnFlow;
use super::fock_dimensions::FockDimensions;
use super::monitor::TruncationMonitor;
use super::plain::{self, Losses, PlainFlow};
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Outcome, Recorder, hold_factor};
use super::stepper::{Flow, Stepper};
use crate::dynamics::{Clock, Dynamics, Paths};
use crate::error::Result;
use crate::kernels::{Block, Sum};
use crate::model::Layout;
use crate::state::{Columns, SolverState};

/// Evolves the columns of `initial`, from which the weight `discarded` was cut on a low-rank backend.
pub(super) fn solve(
    problem: &LindbladProblem,
    initial: &Columns,
    discarded: Option<f64>,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let windows = FockDimensions::plain(problem, false, initial);
    let layout = plain::first_layout(problem, &windows, tape)?;
    check_memory(layout.size(), initial.matrix.ncols())?;
    let m = Block::from_matrix(&initial.moved_to(&layout)?.matrix.normalize());
    let dynamics = Dynamics::new(problem.model, problem.pulses, layout, Paths::default())?;
    let mut flow = ClosedFlow {
        columns: ColumnFlow::new(problem, dynamics, &windows, tape),
        losses: Losses { discarded, trace_drift: 0.0 },
    };
    plain::solve(problem, &mut flow, m, windows, recorder, tape)
}

fn check_memory(size: usize, rank: usize) -> Result<()> {
    let what = format_args!("a state of dimension {size}");
    Stepper::check_memory(what, size, rank as f64, "Use fewer levels")
}

struct ClosedFlow<'a> {
    columns: ColumnFlow<'a>,
    losses: Losses,
}

impl Flow for ClosedFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        self.columns.rhs(clock, input, slope)
    }

    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block) {
        self.columns.conclude(step, solution, state);
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.columns.error_size(error, state)
    }

    fn accept(&mut self, state: &mut Block, step: f64) -> Result<()> {
        self.columns.accept(state, step)?;
        self.losses.trace_drift = self.columns.monitor.populations.iter().sum::<f64>() - 1.0;
        Ok(())
    }

    fn multiply_adds(&self) -> u64 {
        self.columns.multiply_adds()
    }
}

impl PlainFlow for ClosedFlow<'_> {
    fn dynamics(&self) -> &Dynamics<'_> {
        &self.columns.dynamics
    }

    fn monitor(&mut self) -> &mut TruncationMonitor {
        &mut self.columns.monitor
    }

    fn losses(&mut self) -> &mut Losses {
        &mut self.losses
    }

    fn resize(&mut self, state: &mut Block, layout: Layout) -> Result<()> {
        check_memory(layout.size(), state.columns())?;
        self.columns.resize(state, layout)
    }

    fn hold(&mut self, state: &Block) -> SolverState {
        hold_factor(state, self.dynamics().layout())
    }
}
