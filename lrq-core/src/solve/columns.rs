//! The linear flow ṁ = K m, and the watch that every flow keeps on its truncation.

use std::ops::Range;

use super::stepper::Flow;
use crate::dynamics::{Clock, Dynamics};
use crate::error::Result;
use crate::kernels::{Block, Finish, Shape, Sum, panels};
use crate::model::Layout;

/// No column counts for less than this in the error, which keeps the lightest from going wild.
const LIGHTEST_WEIGHT: f64 = 1e-2;

/// The highest population that each mode's top levels have had after any step.
pub(super) struct EdgeWatch {
    /// How many top levels count, by mode; zero for a mode that is not truncated.
    pub edges: Vec<usize>,
    pub peaks: Vec<f64>,
    /// The population of each basis state after the last step, not normalised.
    pub populations: Vec<f64>,
}

impl EdgeWatch {
    pub fn new(edges: Vec<usize>) -> Self {
        Self { peaks: vec![0.0; edges.len()], edges, populations: Vec::new() }
    }

    /// Takes note of `self.populations`.
    pub fn update(&mut self, layout: &Layout) {
        for (mode, (peak, &edge)) in
            self.peaks.iter_mut().zip(&self.edges).enumerate().filter(|(_, (_, edge))| **edge > 0)
        {
            let edge = edge.min(layout.levels()[mode] / 2).max(1);
            *peak = peak.max(layout.top_population(mode, edge, &self.populations));
        }
    }
}

/// The Schrödinger equation, or the no-jump evolution, of each column.
pub(super) struct ColumnFlow<'a> {
    pub dynamics: Dynamics<'a>,
    pub watch: EdgeWatch,
    /// A panel of the stage, in the laboratory.
    stage: Block,
    /// The real multiply-adds of the sparse products so far.
    pub multiply_adds: u64,
}

impl<'a> ColumnFlow<'a> {
    pub fn new(dynamics: Dynamics<'a>, edges: Vec<usize>) -> Self {
        Self { dynamics, watch: EdgeWatch::new(edges), stage: Block::default(), multiply_adds: 0 }
    }
}

impl ColumnFlow<'_> {
    /// Writes K m one panel of columns at a time, so that each is multiplied while it is in the
    /// cache. `also` sees each panel of the stage in the laboratory, with the columns that it holds.
    pub fn slope_by_panels(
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
    fn slope(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        self.slope_by_panels(clock, input, slope, |_, _, _| {}).map(|()| true)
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

    fn accept(&mut self, state: &mut Block) -> Result<()> {
        state.row_norms(&mut self.watch.populations);
        self.watch.update(self.dynamics.layout());
        Ok(())
    }
}
