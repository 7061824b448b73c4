//! The adjoint of a vector of runs, carried back beside their states.

use std::f64::consts::PI;
use std::ops::Range;

use num_complex::Complex64 as C64;

use super::passage::Passage;
use super::steps::{LaneStepper, Rotating};
use crate::error::{Error, Result};
use crate::kernels::{LANES, Lanes};
use crate::solve::integrators::allowed_error;
use crate::solve::tuning::mean_field::{ADJOINT_SLACK, GATHERED, MOST_HALVINGS};

const POINTS: usize = GATHERED.0;

/// For each drive that is on, the (time, slope) whose sum Re Σ conj(slope) δΩ(time) is the change of
/// a loss. `seeds` has its slope in the state at each of the output `times`, or nothing.
pub(super) fn pulse_slopes(
    problem: &Rotating,
    passage: &Passage,
    (times, seeds): (&[f64], &[Vec<Lanes>]),
) -> Result<Vec<Vec<(f64, C64)>>> {
    let mut reversal = Reversal {
        forward: LaneStepper::new(problem, false),
        backward: LaneStepper::new(problem, true),
        slopes: vec![Vec::new(); problem.flow.drives.len()],
        accuracy: (passage.tolerance, times[times.len() - 1]),
    };
    let mut seeds = times.iter().zip(seeds).rev().peekable();
    for (k, stretch) in passage.stretches.iter().enumerate().rev() {
        while let Some((_, seed)) = seeds.next_if(|(time, _)| **time >= stretch.span.end) {
            for (sum, own) in reversal.backward.state[problem.flow.rows()..].iter_mut().zip(seed) {
                (0..LANES).for_each(|lane| sum.add_to(lane, own.get(lane)));
            }
        }
        let start =
            k.checked_sub(1).map_or(&passage.start, |before| &passage.stretches[before].state);
        reversal.go_back(&stretch.span, stretch.steps, [start, &stretch.state], 0)?;
    }
    Ok(reversal.slopes)
}

struct Reversal<'a> {
    forward: LaneStepper<'a>,
    backward: LaneStepper<'a>,
    slopes: Vec<Vec<(f64, C64)>>,
    /// The tolerance, and the end of the run.
    accuracy: (f64, f64),
}

impl Reversal<'_> {
    /// Takes the adjoint back through `span`, at whose `ends` the state is known, in so many `steps`;
    /// or through each half in as many. Steps that suit a state at rest are too long for its adjoint,
    /// and damping makes the state's own errors grow on the way back.
    fn go_back(
        &mut self,
        span: &Range<f64>,
        steps: usize,
        ends: [&[Lanes]; 2],
        depth: usize,
    ) -> Result<()> {
        let (rows, counts) = (ends[1].len(), Vec::from_iter(self.slopes.iter().map(Vec::len)));
        self.backward.state[..rows].copy_from_slice(ends[1]);
        let before = self.backward.state.clone();
        let allowed =
            ADJOINT_SLACK * allowed_error((span.end - span.start) / steps as f64, self.accuracy);
        if self.attempt(span, steps) <= allowed
            && is_within(&self.backward.state, ends[0], allowed * steps as f64)
        {
            return Ok(());
        }
        if depth == MOST_HALVINGS {
            let cause =
                "the adjoint of the mean field diverges there; check the slopes and the rates"
                    .into();
            return Err(Error::StepCollapsed { time: span.end, cause });
        }
        self.backward.state = before;
        self.slopes.iter_mut().zip(counts).for_each(|(own, count)| own.truncate(count));
        let middle = span.start.midpoint(span.end);
        self.forward.state.copy_from_slice(ends[0]);
        self.forward.begin(&(span.start..middle), steps);
        self.forward.advance(0..steps, 1, None);
        let between = self.forward.state.clone();
        self.go_back(&(middle..span.end), steps, [&between, ends[1]], depth + 1)?;
        self.go_back(&(span.start..middle), steps, [ends[0], &between], depth + 1)
    }

    /// Goes back through `span`, and returns the largest error estimate of the adjoint.
    fn attempt(&mut self, span: &Range<f64>, steps: usize) -> f64 {
        let (stepper, each, mut worst) = (&mut self.backward, steps.div_ceil(GATHERED.1), 0.0f64);
        stepper.begin(span, steps);
        for first in (0..steps).step_by(each) {
            let part = first..steps.min(first + each);
            let mut moments =
                Moments::new(stepper.time(part.end)..stepper.time(part.start), self.slopes.len());
            let error = stepper.advance(
                part,
                each,
                Some(&mut |drive, time, slope| moments.add(drive, time, slope)),
            );
            worst = if error > worst || error.is_nan() { error } else { worst };
            moments.spread(&mut self.slopes);
        }
        worst
    }
}

/// Whether each row of `state` is that of `expected` to within `error`, or that share of it.
fn is_within(state: &[Lanes], expected: &[Lanes], error: f64) -> bool {
    let is_near = |a: C64, b: C64| (a - b).norm_sqr() <= error * error * b.norm_sqr().max(1.0);
    state
        .iter()
        .zip(expected)
        .all(|(a, b)| (0..LANES).all(|lane| is_near(a.get(lane), b.get(lane))))
}

/// The Chebyshev moments of each drive's slopes over a short span. They stand for thousands of
/// slopes, each of which would cost an evaluation of the pulse's basis.
struct Moments {
    centre: f64,
    radius: f64,
    sums: Vec<[C64; POINTS]>,
}

impl Moments {
    fn new(span: Range<f64>, drives: usize) -> Self {
        let (centre, radius) = (span.start.midpoint(span.end), (span.end - span.start) / 2.0);
        Self { centre, radius, sums: vec![[C64::ZERO; POINTS]; drives] }
    }

    fn add(&mut self, drive: usize, time: f64, slope: C64) {
        // A span of one rounding error has no inside.
        let x = ((time - self.centre) / self.radius.max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0);
        for (sum, value) in self.sums[drive].iter_mut().zip(chebyshev(x)) {
            *sum += slope * value;
        }
    }

    /// Adds the slopes at the Chebyshev points that have these moments.
    fn spread(&self, slopes: &mut [Vec<(f64, C64)>]) {
        for point in 0..POINTS {
            let x = (PI * (point as f64 + 0.5) / POINTS as f64).cos();
            for (sums, slopes) in self.sums.iter().zip(&mut *slopes) {
                let series: C64 =
                    sums.iter().zip(chebyshev(x)).map(|(sum, value)| sum * value).sum();
                slopes.push((
                    self.centre + self.radius * x,
                    (2.0 * series - sums[0]) / POINTS as f64,
                ));
            }
        }
    }
}

fn chebyshev(x: f64) -> [f64; POINTS] {
    let mut values = [x; POINTS];
    values[0] = 1.0;
    for k in 2..POINTS {
        values[k] = 2.0 * x * values[k - 1] - values[k - 2];
    }
    values
}
