//! Runge–Kutta steps of equal length on the lanes, with the free rotations taken exactly.

use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::flow::{LaneFlow, Scratch};
use crate::kernels::{Lanes, RealLanes, vectorised};
use crate::pulse::Pulse;
use crate::solve::integrators::{COUPLINGS, ERROR_WEIGHTS, NODES, STAGES, WEIGHTS};

/// Step lengths within this share of each other differ by the rounding of their ends.
const SAME_LENGTH: f64 = 1e-12;

/// What the steps of one vector of runs need.
pub(super) struct Rotating {
    pub flow: LaneFlow,
    /// By lane, or once for all of them.
    pub pulses: Vec<Vec<Pulse>>,
    /// That of each row of a state, and then the carrier of each drive that is on.
    pub frequencies: Vec<RealLanes>,
}

/// Hears the number of a drive among those that are on, a time, and the slope in its envelope then.
pub(super) type Gather<'a> = &'a mut dyn FnMut(usize, f64, C64);

pub(super) struct LaneStepper<'a> {
    problem: &'a Rotating,
    /// The state, and after it any adjoint.
    pub state: Vec<Lanes>,
    /// e^{−iωt} of each carrier.
    clocks: Vec<Lanes>,
    /// The length of a step, and at each of its nodes the rotation by each frequency.
    length: f64,
    /// Where the steps start, and the stretch in which the envelopes are smooth.
    origin: f64,
    smooth: Range<f64>,
    phases: Vec<Lanes>,
    /// By row.
    stages: Vec<[Lanes; STAGES]>,
    /// A stage in the laboratory, and its derivative.
    input: Vec<Lanes>,
    output: Vec<Lanes>,
    scratch: Scratch,
}

impl<'a> LaneStepper<'a> {
    /// One for a state alone, or for one that `has_adjoint`.
    pub fn new(problem: &'a Rotating, has_adjoint: bool) -> Self {
        let size = problem.flow.rows() * (1 + usize::from(has_adjoint));
        let zeros = |count: usize| vec![Lanes::default(); count];
        Self {
            problem,
            state: zeros(size),
            clocks: zeros(problem.flow.drives.len()),
            length: 0.0,
            origin: 0.0,
            smooth: 0.0..0.0,
            phases: zeros(STAGES * problem.frequencies.len()),
            stages: vec![[Lanes::ZERO; STAGES]; size],
            input: zeros(size),
            output: zeros(size),
            scratch: problem.flow.scratch(),
        }
    }

    /// Prepares `steps` through the `span`; backwards, if it has an adjoint.
    pub fn begin(&mut self, span: &Range<f64>, steps: usize) {
        let (time, length) = match self.state.len() > self.problem.flow.rows() {
            true => (span.end, (span.start - span.end) / steps as f64),
            false => (span.start, (span.end - span.start) / steps as f64),
        };
        (self.origin, self.smooth) = (time, span.clone());
        let frequencies = &self.problem.frequencies;
        let turn = |frequency: &RealLanes, time: f64| {
            Lanes::from_fn(|lane| C64::cis(-frequency.0[lane] * time))
        };
        for (clock, carrier) in self.clocks.iter_mut().zip(&frequencies[self.problem.flow.rows()..])
        {
            *clock = turn(carrier, time);
        }
        if (length - self.length).abs() > SAME_LENGTH * length.abs() {
            self.length = length;
            for (phases, node) in self.phases.chunks_exact_mut(frequencies.len()).zip(NODES) {
                for (phase, frequency) in phases.iter_mut().zip(frequencies) {
                    *phase = turn(frequency, node * length);
                }
            }
        }
    }

    /// The time at which the step of this number starts.
    pub fn time(&self, step: usize) -> f64 {
        self.origin + step as f64 * self.length
    }

    /// Takes the `steps` of these numbers. The slopes of an adjoint go to `gather`. Returns the largest
    /// error estimate of any lane, in the last step and `every` so many before it; NaN if one has failed.
    pub fn advance(&mut self, steps: Range<usize>, every: usize, gather: Option<Gather>) -> f64 {
        vectorised(Advance { stepper: self, steps, every, gather })
    }

    /// Evaluates one `stage` of the step from `time`.
    #[inline(always)]
    fn stage<S: Simd>(&mut self, simd: S, time: f64, stage: usize, gather: &mut Option<Gather>) {
        let Rotating { flow, pulses, frequencies } = self.problem;
        let (rows, size) = (flow.rows(), self.state.len());
        let (phases, turns) = self.phases[stage * frequencies.len()..].split_at(rows);
        let now = time + NODES[stage] * self.length;
        let within = now.min(self.smooth.end.next_down()).max(self.smooth.start.next_up());
        for (k, &drive) in flow.drives.iter().enumerate() {
            let of = |lane: usize| {
                pulses[lane][drive].as_ref().map_or(C64::ZERO, |own| own.value(within))
            };
            let envelope = if pulses.len() == 1 { Lanes::splat(of(0)) } else { Lanes::from_fn(of) };
            let signal = self.clocks[k].times(simd, turns[k]).times(simd, envelope);
            flow.set_signal(simd, k, signal, &mut self.scratch);
        }
        let sum = StageSum::new(self.length, COUPLINGS[stage], &self.stages);
        for first in (0..size).step_by(rows) {
            for (row, phase) in (first..).zip(phases) {
                self.input[row] = sum.added(simd, row, self.state[row]).times(simd, *phase);
            }
        }
        flow.derivative(simd, &self.input[..rows], &mut self.output[..rows], &mut self.scratch);
        if let Some(gather) = gather {
            flow.adjoint(simd, &self.input[rows..], &mut self.output[rows..], &mut self.scratch);
            let weight = WEIGHTS.get(stage).unwrap_or(&0.0) * self.length.abs();
            let clocks = if weight == 0.0 { &[] } else { &self.clocks[..] };
            for (k, (clock, turn)) in clocks.iter().zip(turns).enumerate() {
                let in_signal = flow.signal_slope(simd, k, &self.scratch);
                let in_envelope = clock.times(simd, *turn).conj_times(simd, in_signal);
                gather(k, now, in_envelope.total() * weight);
            }
        }
        for first in (0..size).step_by(rows) {
            for (row, phase) in (first..).zip(phases) {
                self.stages[row][stage] = phase.conj_times(simd, self.output[row]);
            }
        }
    }

    /// Moves the state and the clocks to the end of the step.
    #[inline(always)]
    fn conclude<S: Simd>(&mut self, simd: S) {
        let (rows, count) = (self.problem.flow.rows(), self.problem.frequencies.len());
        let (phases, turns) = self.phases[(STAGES - 1) * count..].split_at(rows);
        let sum = StageSum::new(self.length, &WEIGHTS, &self.stages);
        for first in (0..self.state.len()).step_by(rows) {
            for (row, phase) in (first..).zip(phases) {
                self.state[row] = sum.added(simd, row, self.state[row]).times(simd, *phase);
            }
        }
        for (clock, turn) in self.clocks.iter_mut().zip(turns) {
            *clock = clock.times(simd, *turn);
        }
    }

    /// The squared error of the step: in ψ, and in each amplitude relative to its size if that is
    /// above 1; or in any adjoint, relative to its norm.
    #[inline(always)]
    fn estimate<S: Simd>(&self, simd: S) -> RealLanes {
        let (sum, flow) =
            (StageSum::new(self.length, &ERROR_WEIGHTS, &self.stages), &self.problem.flow);
        let (first, mut squares, mut norm) =
            (self.state.len() - flow.rows(), RealLanes::ZERO, RealLanes::ZERO);
        for (row, value) in self.state.iter().enumerate().skip(first) {
            let mut error = sum.added(simd, row, Lanes::ZERO);
            if first == 0 && row >= flow.levels {
                let scale = RealLanes(value.squares().0.map(|size| size.max(1.0).sqrt().recip()));
                error = Lanes::ZERO.plus_scaled(simd, error, scale);
            }
            (squares, norm) =
                (squares.plus_dot(simd, error, error), norm.plus_dot(simd, *value, *value));
        }
        if first > 0 {
            squares
                .0
                .iter_mut()
                .zip(norm.0)
                .for_each(|(own, norm)| *own /= norm.max(f64::MIN_POSITIVE));
        }
        squares
    }
}

struct Advance<'s, 'a, 'g> {
    stepper: &'s mut LaneStepper<'a>,
    steps: Range<usize>,
    every: usize,
    gather: Option<Gather<'g>>,
}

impl WithSimd for Advance<'_, '_, '_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (Self { stepper, steps, every, mut gather }, mut worst) = (self, 0.0f64);
        for step in steps.clone() {
            let estimates = (steps.end - 1 - step).is_multiple_of(every);
            for stage in 0..if estimates { STAGES } else { WEIGHTS.len() } {
                stepper.stage(simd, stepper.time(step), stage, &mut gather);
            }
            if estimates {
                for square in stepper.estimate(simd).0 {
                    worst = if square > worst || square.is_nan() { square } else { worst };
                }
            }
            stepper.conclude(simd);
        }
        worst.sqrt()
    }
}

/// A weighted sum of the stages.
struct StageSum<'a> {
    /// The first `count` are the stages that have a weight, with that.
    terms: [(usize, f64); STAGES],
    count: usize,
    stages: &'a [[Lanes; STAGES]],
}

impl<'a> StageSum<'a> {
    #[inline(always)]
    fn new(length: f64, weights: &[f64], stages: &'a [[Lanes; STAGES]]) -> Self {
        let mut sum = Self { terms: [(0, 0.0); STAGES], count: 0, stages };
        for (stage, weight) in weights.iter().enumerate() {
            if *weight != 0.0 {
                sum.terms[sum.count] = (stage, length * weight);
                sum.count += 1;
            }
        }
        sum
    }

    /// Its `row`, added to `start`.
    #[inline(always)]
    fn added<S: Simd>(&self, simd: S, row: usize, mut start: Lanes) -> Lanes {
        let stages = &self.stages[row];
        for &(stage, weight) in &self.terms[..self.count] {
            start = start.plus_scaled(simd, stages[stage], RealLanes::splat(weight));
        }
        start
    }
}
