//! The adjoint of a closed system, with the state carried beside it as [Y, m].
//!
//! There K† = −K, so backwards in time both obey one equation, and no step need be taken again.

use num_complex::Complex64 as C64;

use super::costate::Costate;
use super::factor::FactorMedium;
use super::medium::Medium;
use super::request::{OutputSlope, Tally};
use crate::dynamics::{Clock, Equation, Images, Paths};
use crate::error::Result;
use crate::kernels::{Block, Sum};
use crate::solve::integrators::{ColumnFlow, DenseStep};

pub(super) struct UnitaryMedium<'a> {
    factor: FactorMedium<'a>,
    /// The stage, in the laboratory.
    stage: Block,
    images: Images,
}

impl<'a> UnitaryMedium<'a> {
    pub fn new(factor: FactorMedium<'a>) -> Self {
        Self { factor, stage: Block::default(), images: Images::default() }
    }
}

/// [`y`, `m`].
pub(super) fn joined(y: &Block, m: &Block) -> Block {
    let mut both = Block::zeros(m.rows(), 2 * m.columns());
    let (first, second) = both.all_mut().split_at_mut(m.all().len());
    first.copy_from_slice(y.all());
    second.copy_from_slice(m.all());
    both
}

/// The inverse of that.
pub(super) fn halves(both: &Block) -> [Block; 2] {
    let count = both.columns() / 2;
    [0..count, count..2 * count].map(|columns| {
        let mut half = Block::zeros(both.rows(), count);
        half.all_mut().copy_from_slice(both.span(columns));
        half
    })
}

impl<'a> Medium for UnitaryMedium<'a> {
    type Forward = ColumnFlow<'a>;

    fn forward(&mut self) -> &mut Self::Forward {
        self.factor.forward()
    }

    fn equation(&self) -> &Equation<'_> {
        self.factor.equation()
    }

    fn set_paths(&mut self, paths: &Paths) {
        self.factor.set_paths(paths);
    }

    fn look(&mut self, _: &DenseStep, _: Clock) {}

    fn rhs(
        &mut self,
        clock: Clock,
        input: &Sum,
        output: &mut Block,
        responses: Option<&mut [C64]>,
    ) -> Result<()> {
        let FactorMedium { adjoint: ColumnFlow { dynamics, .. }, response, .. } = &mut self.factor;
        let count = output.columns();
        dynamics.set_stage(clock)?;
        self.stage.reshape(output.rows(), count);
        input.write(0..count, Some(dynamics.phases()), self.stage.all_mut());
        dynamics.generate(&self.stage, &mut self.images, output.all_mut());
        if let Some(responses) = responses {
            response.add(&self.stage, &self.stage, count / 2..count);
            response.collect(&dynamics.equation, clock.time, responses);
        }
        Ok(())
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, both: &mut Block) {
        self.factor.conclude(elapsed, solution, both);
    }

    fn sizes(&mut self, error: &Sum, both: &Block) -> [f64; 2] {
        [error, &Sum::of(both)].map(|sum| sum.norm_sqr(0..both.columns() / 2).sqrt())
    }

    fn carried(&self, both: &Block) -> Option<Block> {
        halves(both).into_iter().nth(1)
    }

    fn carried_error(&self, error: &Sum, both: &Block) -> f64 {
        let columns = both.columns() / 2..both.columns();
        (error.norm_sqr(columns.clone()) / Sum::of(both).norm_sqr(columns)).sqrt()
    }

    fn weigh(&self, both: &Block, weights: &mut Vec<f64>) {
        self.factor.weigh(&halves(both)[0], weights);
    }

    fn inject(
        &mut self,
        slopes: &[OutputSlope],
        at: (&Block, f64, f64),
        both: &mut Block,
        tally: &mut Tally,
    ) -> Result<()> {
        let [mut y, m] = halves(both);
        self.factor.inject(slopes, at, &mut y, tally)?;
        *both = joined(&y, &m);
        Ok(())
    }

    fn receive(&mut self, costate: Costate, m: &Block, time: f64) -> Result<Block> {
        self.factor.receive(costate, m, time)
    }
}
