//! The flow of the density matrix, dρ/dt = Kρ + ρK† + Σ LρL†.

use std::sync::Arc;

use num_complex::Complex64 as C64;
use rayon::prelude::*;

use super::interface::{Step, StepContext};
use super::runge_kutta::StateFlow;
use super::stepper::Flow;
use crate::dynamics::{Clock, Equation, Liouvillian};
use crate::error::Result;
use crate::kernels::{Block, Sum, shared_dot};
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::levels::NOISE;
use crate::solve::tuning::short_steps::{STABLE_ANGLE, STEERING_STEPS};
use crate::solve::tuning::work;
use crate::state::{DensityBasis, Form, SolverState};

pub(crate) struct DensityFlow<'a> {
    pub liouvillian: Liouvillian<'a>,
    /// The last stage.
    pub stage: Block,
    /// The last step's error estimate for each population.
    noise: Vec<f64>,
}

impl<'a> DensityFlow<'a> {
    pub fn new(liouvillian: Liouvillian<'a>) -> Self {
        let (stage, size) =
            (Block::flat(liouvillian.kernel.skyline().len()), liouvillian.basis.indices().len());
        Self { liouvillian, stage, noise: vec![0.0; size] }
    }

    /// Evaluates `sum` into `self.stage`.
    pub fn collect(&mut self, sum: &Sum) {
        if self.liouvillian.kernel.threads() > 1 {
            let length = 2 * self.stage.plane();
            let columns = self.stage.all_mut().par_chunks_mut(length).enumerate();
            columns.for_each(|(column, values)| sum.write(column..column + 1, None, values));
        } else {
            sum.write(0..self.stage.columns(), None, self.stage.all_mut());
        }
    }
}

impl Flow for DensityFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, output: &mut Block) -> Result<bool> {
        self.liouvillian.set_stage(clock)?;
        self.collect(input);
        self.liouvillian.kernel.apply(self.stage.all(), output.all_mut());
        Ok(true)
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, state: &mut Block) {
        self.collect(solution);
        self.liouvillian.equation.set_conclusion(elapsed);
        self.liouvillian.rotate(self.stage.all(), state.all_mut());
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.collect(error);
        for (noise, &place) in self.noise.iter_mut().zip(self.liouvillian.basis.diagonal()) {
            *noise = self.stage.all()[place].abs();
        }
        let norm_sqr = |block: &Block| shared_dot(block.all(), block.all(), self.threads());
        (norm_sqr(&self.stage) / norm_sqr(state)).sqrt()
    }

    fn aim(&mut self, step: f64) -> bool {
        let paths = &mut self.liouvillian.equation.paths;
        paths.steer_modes(step.max(STEERING_STEPS * paths.usual_step()));
        paths.is_displaced()
    }
}

impl StateFlow for DensityFlow<'_> {
    fn equation(&self) -> &Equation<'_> {
        &self.liouvillian.equation
    }

    fn observe(&mut self, rho: &mut Block, end: f64, context: &mut StepContext) -> Result<Step> {
        let (basis, values) = (&self.liouvillian.basis, rho.all());
        let populations = basis.diagonal().iter().zip(&self.noise).map(|(&place, noise)| {
            if values[place].abs() < NOISE * noise { 0.0 } else { values[place] }
        });
        basis.spread(populations, &mut context.monitor.populations);
        context.monitor.update(&self.liouvillian.equation, end - context.time)?;
        Ok(Step {
            record: StepRecord::Short { end },
            discarded: 0.0,
            trace_drift: basis.trace(values) - 1.0,
        })
    }

    fn commit(&mut self, rho: &Block, time: f64) {
        if self.liouvillian.equation.paths.is_displaced() {
            let mut centred = self.hold(rho, time);
            centred.displacement.fill(C64::ZERO);
            let paths = &mut self.liouvillian.equation.paths;
            let offset = |(mode, path): (usize, &Option<_>)| {
                if path.is_some() { centred.mean_field(mode) } else { C64::ZERO }
            };
            let offsets: Vec<C64> = paths.modes.iter().enumerate().map(offset).collect();
            paths.measure_modes(time, &offsets, paths.usual_step());
        }
    }

    fn hold(&self, rho: &Block, time: f64) -> SolverState {
        let displacement = self.liouvillian.equation.paths.displacement(time);
        SolverState { form: Form::Density(self.liouvillian.density(rho.all())), displacement }
    }

    fn basis(&self) -> Option<&Arc<DensityBasis>> {
        Some(&self.liouvillian.basis)
    }

    fn evaluation(&self, _: &Block) -> (f64, usize) {
        let (kernel, elements) = (&self.liouvillian.kernel, self.liouvillian.operator_elements());
        let (values, multiply_adds) = (kernel.skyline().len(), kernel.multiply_adds());
        (
            work::density_product(values, multiply_adds, elements)
                + work::density_stage(values, elements),
            multiply_adds,
        )
    }

    fn threads(&self) -> usize {
        self.liouvillian.kernel.threads()
    }

    fn stable_step(&self) -> f64 {
        STABLE_ANGLE / self.liouvillian.kernel.norm()
    }
}
