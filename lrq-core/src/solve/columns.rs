//! The linear flow ṁ = K m, and the watch that every flow keeps on its truncation.

use super::stepper::Flow;
use crate::dynamics::{Clock, Dynamics};
use crate::error::Result;
use crate::kernels::{Block, Finish, Shape, Sum};
use crate::model::Layout;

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
    /// The stage in the laboratory.
    pub stage: Block,
    /// The real multiply-adds of the sparse products so far.
    pub multiply_adds: u64,
}

impl<'a> ColumnFlow<'a> {
    pub fn new(dynamics: Dynamics<'a>, edges: Vec<usize>) -> Self {
        Self { dynamics, watch: EdgeWatch::new(edges), stage: Block::default(), multiply_adds: 0 }
    }
}

impl Flow for ColumnFlow<'_> {
    fn slope(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        let columns = slope.columns();
        self.dynamics.set_stage(clock)?;
        let (phases, generator) = (self.dynamics.phases(), self.dynamics.generator());
        self.stage.reshape(slope.rows(), columns);
        input.write(0..columns, Shape::Columns, phases, self.stage.all_mut());
        generator.apply(&self.stage, 0..columns, 0, Finish::Unphase(phases), slope.all_mut());
        self.multiply_adds += (generator.multiply_adds() * columns) as u64;
        Ok(true)
    }

    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block) {
        self.dynamics.set_conclusion(step);
        solution.write(0..state.columns(), Shape::Columns, self.dynamics.phases(), state.all_mut());
    }

    fn norm_sqr(&mut self, sum: &Sum) -> f64 {
        sum.norm_sqr(0..sum.columns(), Shape::Columns)
    }

    fn accept(&mut self, state: &mut Block) -> Result<()> {
        state.row_norms(&mut self.watch.populations);
        self.watch.update(self.dynamics.layout());
        Ok(())
    }
}
