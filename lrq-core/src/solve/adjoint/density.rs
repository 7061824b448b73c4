//! The adjoint of a density matrix: −Λ̇ = K†Λ + ΛK + Σ L†ΛL, on the elements that the run held.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::costate::Costate;
use super::medium::Medium;
use super::request::{OutputSlope, Tally};
use crate::dynamics::{Channels, Clock, DensityResponse, Equation, Liouvillian, Paths};
use crate::error::Result;
use crate::kernels::{Block, Sum, dot};
use crate::solve::integrators::{DenseStep, DensityFlow, Flow, StateFlow};
use crate::solve::tuning::adjoint::LEAST_POPULATION;
use crate::state::DensityBasis;

pub(super) struct DensityMedium<'a> {
    forward: DensityFlow<'a>,
    adjoint: DensityFlow<'a>,
    response: DensityResponse,
    phases: Block,
}

impl<'a> DensityMedium<'a> {
    pub fn new(
        [forward, adjoint]: [Equation<'a>; 2],
        basis: &Arc<DensityBasis>,
        channels: Channels,
    ) -> Result<Self> {
        let forward = Liouvillian::on_basis(forward, basis.clone())?;
        Ok(Self {
            response: DensityResponse::of(&forward, channels)?,
            forward: DensityFlow::new(forward),
            adjoint: DensityFlow::new(Liouvillian::on_basis(adjoint, basis.clone())?),
            phases: Block::default(),
        })
    }
}

impl<'a> Medium for DensityMedium<'a> {
    type Forward = DensityFlow<'a>;

    fn forward(&mut self) -> &mut Self::Forward {
        &mut self.forward
    }

    fn equation(&self) -> &Equation<'_> {
        self.adjoint.equation()
    }

    fn set_paths(&mut self, paths: &Paths) {
        for flow in [&mut self.forward, &mut self.adjoint] {
            flow.liouvillian.equation.paths.copy_from(paths);
        }
    }

    fn look(&mut self, step: &DenseStep, clock: Clock) {
        self.forward.collect(&step.at(clock.time));
        // From the picture of the run's step into that of the adjoint's.
        let DensityFlow { liouvillian, stage, .. } = &mut self.forward;
        liouvillian.equation.set_conclusion(clock.time - clock.elapsed - step.span().start);
        liouvillian.hold(stage.all(), &mut self.phases);
    }

    fn rhs(
        &mut self,
        clock: Clock,
        input: &Sum,
        output: &mut Block,
        responses: Option<&mut [C64]>,
    ) -> Result<()> {
        self.adjoint.rhs(clock, input, output)?;
        if let Some(responses) = responses {
            let adjoint = (&self.adjoint.liouvillian, &self.adjoint.stage);
            self.response.add(adjoint, &mut self.forward.liouvillian, clock.time, responses);
        }
        Ok(())
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, adjoint: &mut Block) {
        self.adjoint.conclude(elapsed, solution, adjoint);
    }

    /// A change of ρ starts from the states that it occupies, so only their columns of Λ count.
    fn sizes(&mut self, error: &Sum, adjoint: &Block) -> [f64; 2] {
        self.adjoint.collect(error);
        let (basis, rho) = (&self.forward.liouvillian.basis, self.forward.stage.all());
        [&self.adjoint.stage, adjoint].map(|matrix| {
            let columns = basis.skyline().columns().map(|(column, rows, start)| {
                let values = &matrix.all()[start..][..rows.len()];
                rho[basis.diagonal()[column]].max(LEAST_POPULATION) * dot(values, values)
            });
            columns.sum::<f64>().sqrt()
        })
    }

    fn weigh(&self, adjoint: &Block, weights: &mut Vec<f64>) {
        let (basis, rho) = (&self.forward.liouvillian.basis, self.forward.stage.all());
        let mut held = vec![0.0; basis.diagonal().len()];
        for (column, rows, start) in basis.skyline().columns() {
            let population = rho[basis.diagonal()[column]].max(0.0);
            let pairs = held[rows].iter_mut().zip(&adjoint.all()[start..]);
            pairs.for_each(|(sum, value)| *sum += population * value * value);
        }
        basis.spread(held.into_iter(), weights);
    }

    fn inject(
        &mut self,
        slopes: &[OutputSlope],
        (rho, time, _): (&Block, f64, f64),
        adjoint: &mut Block,
        tally: &mut Tally,
    ) -> Result<()> {
        let basis = &self.forward.liouvillian.basis;
        let view = tally.view(time, self.forward.hold(rho, time));
        for OutputSlope { slope, .. } in slopes {
            slope.operator(&view)?.add_to(basis, adjoint.all_mut());
            tally.vary_reading(slope, 1.0, &view)?;
        }
        // The trace is fixed, so a constant in Λ means nothing.
        let mean = dot(adjoint.all(), rho.all()) / basis.trace(rho.all());
        basis.diagonal().iter().for_each(|&place| adjoint.all_mut()[place] -= mean);
        Ok(())
    }

    fn receive(&mut self, costate: Costate, rho: &Block, time: f64) -> Result<Block> {
        let Liouvillian { basis, equation, .. } = &self.forward.liouvillian;
        let mut adjoint = Block::zeros(rho.rows(), rho.columns());
        costate.onto_density(basis, &equation.paths.displacement(time), adjoint.all_mut())?;
        Ok(adjoint)
    }
}
