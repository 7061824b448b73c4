//! Steps by the exponential of a constant Liouvillian 𝓛, in a Krylov space of the state.
//!
//! Arnoldi's recurrence gives 𝓛V = VH + h v e_mᵀ, so ρ(t) = V e^{Ht} e₁ solves the equation but for a
//! residual of size h |e_mᵀ e^{Ht} e₁|. The step ends where the integral of that uses up its share
//! of the tolerance. None of this needs V to be orthogonal, so only its neighbours are made so.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::exponential::{Exponential, SERIES_PRODUCTS};
use super::frames::Frames;
use super::interface::{Effort, Integrator, Step, StepContext};
use crate::dynamics::{Equation, Liouvillian};
use crate::error::Result;
use crate::kernels::{Block, RealColumns, Square, dot, shared_dot};
use crate::limits::MAX_STEPS;
use crate::solve::problem::LindbladProblem;
use crate::solve::stationary::Stationary;
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::exponentials::{
    CLOSED, FINEST_ERROR, FIRST_LEAP, KRYLOV_DIMENSION, KRYLOV_SHARE, LARGE_STATE,
    LARGEST_COORDINATES, NEIGHBOURS, OCTAVE_SAMPLES, OUTPUT_BATCH, STEP_RESOLUTION,
};
use crate::solve::tuning::levels::NOISE;
use crate::solve::tuning::work;
use crate::state::SolverState;

pub(crate) struct Krylov<'a> {
    liouvillian: Liouvillian<'a>,
    frames: Frames,
    state: Block,
    next: Block,
    /// V and v, one after another, and the norm that each has there.
    basis: Block,
    norms: Vec<f64>,
    /// e^{Ht} of the last step, where that step starts and ends, and the outputs within it.
    projected: Option<Exponential>,
    span: std::ops::Range<f64>,
    outputs: Vec<f64>,
    /// The states at some of those. They are made together, in one pass over the basis.
    batch: (std::ops::Range<usize>, Block),
    /// The error allowed per unit time, relative to the state.
    error_rate: f64,
    /// The estimated error so far.
    error: f64,
    /// The work and the multiply-adds of one product with 𝓛, and the work of the last step.
    product: (f64, usize),
    last_work: f64,
    effort: Effort,
}

impl<'a> Krylov<'a> {
    /// From `state` at `time`; `None` if the rates are too large for the length of the run.
    pub fn new(
        problem: &LindbladProblem,
        stationary: &Stationary,
        (mut liouvillian, mut state): (Liouvillian<'a>, Block),
        time: f64,
        is_planned: bool,
    ) -> Result<Option<Self>> {
        liouvillian.set_constant()?;
        let kernel = &liouvillian.kernel;
        let angle = kernel.norm() * (stationary.until - time);
        if angle.is_nan() || angle > MAX_STEPS.min(problem.tolerance / f64::EPSILON) {
            return Ok(None);
        }
        // The error lands on the highest levels, where it must not pass for population.
        let is_watched = problem.model.modes.iter().any(|mode| mode.is_truncated());
        let allowed = match (is_planned, is_watched) {
            (true, _) => 0.0,
            (false, true) => problem.tolerance * problem.tolerance.min(KRYLOV_SHARE),
            (false, false) => problem.tolerance * KRYLOV_SHARE,
        };
        let (values, multiply_adds) = (kernel.skyline().len(), kernel.multiply_adds());
        let product = work::density_product(values, multiply_adds, liouvillian.operator_elements());
        Ok(Some(Self {
            frames: Frames::enter(problem, stationary, &mut liouvillian, &mut state, time),
            liouvillian,
            state,
            next: Block::flat(values),
            basis: Block::default(),
            norms: Vec::new(),
            outputs: Vec::new(),
            batch: Default::default(),
            projected: None,
            span: time..time,
            error_rate: allowed.max(FINEST_ERROR) / problem.end,
            error: 0.0,
            product: (product + work::KRYLOV_VALUE * values as f64, multiply_adds),
            last_work: 0.0,
            effort: Effort::default(),
        }))
    }

    /// How many vectors to make, with `left` to go. A last step that is short needs fewer.
    fn dimension(&self, left: f64) -> usize {
        let (most, fewest) = KRYLOV_DIMENSION;
        let last = self.span.end - self.span.start;
        if self.state.all().len() > LARGE_STATE {
            fewest
        } else if left < last {
            fewest + ((most - fewest) as f64 * left / last).ceil() as usize
        } else {
            most
        }
    }

    fn values(&self) -> usize {
        self.liouvillian.kernel.skyline().len()
    }

    /// Fills the basis. Returns H, a bound on its norm, and h.
    fn arnoldi(&mut self, dimension: usize) -> (Square, f64, f64) {
        let (length, threads) = (self.values(), self.threads());
        if self.basis.all().len() < (dimension + 1) * length {
            self.basis = Block::flat((dimension + 1) * length);
        }
        let (basis, state) = (self.basis.all_mut(), &self.state.all()[..length]);
        basis[..length].copy_from_slice(state);
        self.norms = vec![dot(state, state).sqrt()];
        // Each column of H, from its first row that is not zero.
        let mut columns: Vec<Vec<f64>> = Vec::new();
        while columns.len() < dimension {
            let last = columns.len();
            let (first, scale) = ((last + 1).saturating_sub(NEIGHBOURS), self.norms[last].recip());
            let (earlier, new) = basis[..(last + 2) * length].split_at_mut((last + 1) * length);
            self.liouvillian.kernel.apply(&earlier[last * length..], new);
            let overlap = |k: usize| {
                shared_dot(&earlier[k * length..][..length], new, threads) * scale / self.norms[k]
            };
            let mut column: Vec<f64> = (first..=last).map(overlap).collect();
            let weights: Vec<f64> =
                column.iter().zip(&self.norms[first..]).map(|(h, norm)| -h / norm).collect();
            let earlier = RealColumns { values: &earlier[first * length..], stride: length };
            let norm = earlier.shared_combine(&weights, scale, new, threads).sqrt();
            column.push(norm);
            columns.push(column);
            self.norms.push(norm);
            // The space is closed under 𝓛.
            if norm < CLOSED {
                break;
            }
        }
        let (size, mut h, mut bound) = (columns.len(), Square::zeros(columns.len()), 0.0f64);
        for (k, column) in columns.iter().enumerate() {
            let rows = h.column_mut(k)[k + 2 - column.len()..].iter_mut();
            rows.zip(column).for_each(|(element, value)| *element = *value);
            bound = bound.max(column.iter().map(|value| value.abs()).sum());
        }
        self.effort.evaluations += size;
        self.effort.steps.evaluations += size;
        self.effort.steps.multiply_adds += (size * self.product.1) as u64;
        (h, bound, self.norms.pop().unwrap_or(0.0))
    }

    /// The state at the start of the step, in the normalised basis.
    fn first_coordinates(&self) -> Vec<f64> {
        let mut coordinates = vec![0.0; Square::padded(self.norms.len())];
        coordinates[0] = self.norms[0];
        coordinates
    }

    /// Follows e^{Ht} e₁ until its error is used up, and shows the monitor the populations on the
    /// way. Returns how far it got.
    fn follow(
        &mut self,
        exponential: &mut Exponential,
        residual: f64,
        context: &mut StepContext,
    ) -> Result<f64> {
        let (norm, last, left) =
            (self.norms[0], self.norms.len() - 1, context.until - context.time);
        let basis = &self.liouvillian.basis;
        let mut populations = vec![0.0; Square::padded(basis.diagonal().len())];
        let mut diagonals = Vec::new();
        for (vector, norm) in self.basis.all().chunks(self.values()).zip(&self.norms) {
            diagonals.extend(basis.diagonal().iter().map(|&place| vector[place] / norm));
            diagonals.resize(diagonals.len().next_multiple_of(populations.len()), 0.0);
        }
        let diagonals = RealColumns { values: &diagonals, stride: populations.len() };
        let (mut count, mut longest, mut error, mut reached) = (0u64, u64::MAX, 0.0, 0.0);
        let (mut coordinates, mut moved) = (self.first_coordinates(), Vec::new());
        while reached < left && longest > count / STEP_RESOLUTION {
            let leap = (1 << (count / OCTAVE_SAMPLES).max(FIRST_LEAP).ilog2()).min(longest);
            let ahead = ((count + leap) as f64 * exponential.base).min(left);
            moved.clone_from(&coordinates);
            if ahead < left {
                exponential.powers.apply(leap, &mut moved);
            } else {
                exponential.apply(left - reached, &mut moved);
            }
            let added =
                (ahead - reached) * residual * moved[last].abs().max(coordinates[last].abs());
            let passes = error + added <= self.error_rate * ahead * norm
                && dot(&moved, &moved).sqrt() <= LARGEST_COORDINATES * norm;
            // Over the base time alone, the residual is below rounding.
            if !passes && (count, leap) != (0, 1) {
                longest = leap / 2;
                continue;
            }
            error += added;
            diagonals.combine(&moved[..=last], 0.0, &mut populations);
            let noise = NOISE * (self.error + error + f64::EPSILON);
            let real = populations.iter().map(|&p| if p.abs() < noise { 0.0 } else { p });
            basis.spread(real, &mut context.monitor.populations);
            context.monitor.update(&self.liouvillian.equation, ahead - reached)?;
            (count, reached) = (count + leap, ahead);
            std::mem::swap(&mut coordinates, &mut moved);
        }
        self.error += error;
        Ok(reached)
    }

    /// The weight of each stored vector in the state at `time`.
    fn weights(&mut self, time: f64) -> Vec<f64> {
        let mut coordinates = self.first_coordinates();
        if let Some(exponential) = &mut self.projected {
            exponential.apply(time - self.span.start, &mut coordinates);
        }
        coordinates.iter().zip(&self.norms).map(|(y, norm)| y / norm).collect()
    }

    /// Makes the states at the outputs from number `first` on.
    fn make_batch(&mut self, first: usize) {
        let length = self.values();
        let count = (LARGE_STATE / length).clamp(1, OUTPUT_BATCH).min(self.outputs.len() - first);
        let weights: Vec<f64> =
            (first..first + count).flat_map(|k| self.weights(self.outputs[k])).collect();
        if self.batch.1.all().len() < count * length {
            self.batch.1 = Block::flat(count * length);
        }
        let basis = MatRef::from_column_major_slice(
            &self.basis.all()[..self.norms.len() * length],
            length,
            self.norms.len(),
        );
        let states = MatMut::from_column_major_slice_mut(
            &mut self.batch.1.all_mut()[..count * length],
            length,
            count,
        );
        let weights = MatRef::from_column_major_slice(&weights, self.norms.len(), count);
        matmul(states, Accum::Replace, basis, weights, 1.0, Par::Seq);
        self.batch.0 = first..first + count;
    }
}

impl Integrator for Krylov<'_> {
    fn step(&mut self, mut context: StepContext) -> Result<Option<Step>> {
        let left = context.until - context.time;
        let (h, bound, residual) = self.arnoldi(self.dimension(left));
        let (size, mut exponential) =
            (self.norms.len(), Exponential::new(&h, Exponential::base(bound, left)));
        let length = self.follow(&mut exponential, residual, &mut context)?;
        let end = if length < left {
            (context.time + length).max(context.time.next_up())
        } else {
            context.until
        };
        let products = (SERIES_PRODUCTS + exponential.powers.len()) as f64;
        self.last_work =
            size as f64 * self.product.0 + products * work::dense_product(size) + work::KRYLOV_STEP;
        self.effort.work += self.last_work;
        self.effort.steps.accepted += 1;
        (self.projected, self.span, self.batch.0) = (Some(exponential), context.time..end, 0..0);
        self.outputs = context.outputs.iter().copied().take_while(|&time| time < end).collect();
        let (weights, length, threads) = (self.weights(end), self.values(), self.threads());
        let basis = RealColumns { values: self.basis.all(), stride: length };
        basis.shared_combine(&weights, 0.0, &mut self.next.all_mut()[..length], threads);
        let trace_drift = self.liouvillian.basis.trace(self.next.all()) - 1.0;
        Ok(Some(Step { record: StepRecord::Exact { end }, discarded: 0.0, trace_drift }))
    }

    fn state_at(&mut self, time: f64) -> Result<SolverState> {
        let (output, length) =
            (self.outputs.partition_point(|&output| output < time), self.values());
        if output == self.outputs.len() {
            return Ok(self.frames.leave(&mut self.liouvillian, self.next.all(), time));
        }
        if !self.batch.0.contains(&output) {
            self.make_batch(output);
        }
        let state = &self.batch.1.all()[(output - self.batch.0.start) * length..][..length];
        Ok(self.frames.leave(&mut self.liouvillian, state, time))
    }

    fn commit(&mut self) {
        std::mem::swap(&mut self.state, &mut self.next);
    }

    fn state(&mut self, time: f64) -> Result<SolverState> {
        Ok(self.frames.leave(&mut self.liouvillian, self.state.all(), time))
    }

    fn equation(&self) -> &Equation<'_> {
        &self.liouvillian.equation
    }

    fn effort(&self) -> Effort {
        self.effort
    }

    fn threads(&self) -> usize {
        self.liouvillian.kernel.threads()
    }

    fn forecast(&self, duration: f64) -> Option<f64> {
        self.projected.as_ref()?;
        let steps = duration / (self.span.end - self.span.start);
        Some(steps * self.last_work)
    }
}
