//! The linear flow ṁ = K m.

use std::ops::Range;

use super::fock_dimensions::FockDimensions;
use super::monitor::TruncationMonitor;
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::stepper::Flow;
use crate::dynamics::{Clock, Dynamics};
use crate::error::Result;
use crate::kernels::{Block, Finish, Shape, Sum, panels};
use crate::model::Layout;
use crate::state::Columns;

/// No column counts for less than this in the error, which keeps the lightest from going wild.
const LIGHTEST_WEIGHT: f64 = 1e-2;

/// The Schrödinger equation, or the no-jump evolution, of each column.
pub(super) struct ColumnFlow<'a> {
    pub dynamics: Dynamics<'a>,
    pub monitor: TruncationMonitor,
    /// A panel of the stage, in the laboratory.
    stage: Block,
    multiply_adds: u64,
}

impl<'a> ColumnFlow<'a> {
    pub fn new(
        problem: &LindbladProblem,
        dynamics: Dynamics<'a>,
        windows: &FockDimensions,
        tape: &Tape,
    ) -> Self {
        let monitor =
            TruncationMonitor::new(problem, &dynamics, windows.edges(problem), tape.is_following());
        Self { dynamics, monitor, stage: Block::default(), multiply_adds: 0 }
    }

    /// Moves the flow and `m` to `layout`, which pads `m` with zeros or cuts it off.
    pub fn resize(&mut self, m: &mut Block, layout: Layout) -> Result<()> {
        let columns = Columns { layout: self.dynamics.layout().clone(), matrix: m.to_matrix() };
        *m = Block::from_matrix(&columns.moved_to(&layout)?.matrix);
        self.dynamics.resize(layout)
    }

    /// Writes K m one panel of columns at a time, so that each is multiplied while it is in the
    /// cache. `also` sees each panel of the stage in the laboratory, with the columns that it holds.
    pub fn rhs_by_panels(
        &mut self,
        clock: Clock,
        input: &Sum,
        slope: &mut Block,
        mut also: impl FnMut(&Dynamics, &Block, Range<usize>),
    ) -> Result<()> {
        self.dynamics.set_stage(clock)?;
        let (phases, generator) = (self.dynamics.phases(), self.dynamics.generator());
        for columns in panels(0..slope.columns()) {
            self.stage.reshape(slope.rows(), columns.len());
            input.write(columns.clone(), Shape::Columns, phases, self.stage.all_mut());
            generator.apply(
                &self.stage,
                0..columns.len(),
                0,
                Finish::Unphase(phases),
                slope.span_mut(columns.clone()),
            );
            also(&self.dynamics, &self.stage, columns);
        }
        self.multiply_adds += (generator.multiply_adds() * slope.columns()) as u64;
        Ok(())
    }
}

impl Flow for ColumnFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        self.rhs_by_panels(clock, input, slope, |_, _, _| {}).map(|()| true)
    }

    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block) {
        self.dynamics.set_conclusion(step);
        solution.write(0..state.columns(), Shape::Columns, self.dynamics.phases(), state.all_mut());
    }

    /// A column's error enters ρ = m m† times the column itself, so light columns may err more.
    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        let (mut change, mut trace) = (0.0, 0.0);
        for column in 0..state.columns() {
            let norm_sqr = |sum: &Sum| sum.norm_sqr(column..column + 1, Shape::Columns);
            let (off, weight) = (norm_sqr(error), norm_sqr(&Sum::of(state)));
            change += off * (weight + LIGHTEST_WEIGHT);
            trace += weight;
        }
        change.sqrt() / trace
    }

    fn accept(&mut self, state: &mut Block, step: f64) -> Result<()> {
        state.row_norms(&mut self.monitor.populations);
        self.monitor.update(&self.dynamics, step)
    }

    fn multiply_adds(&self) -> u64 {
        self.multiply_adds
    }
}
