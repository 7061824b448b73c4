//! The adjoint of a vector of runs, carried back beside their states.

use std::f64::consts::PI;
use std::ops::Range;

use num_complex::Complex64 as C64;

use super::passage::Passage;
use super::steps::{LaneStepper, Rotating};
use crate::kernels::{LANES, Lanes};
use crate::solve::tuning::mean_field::GATHERED;

const POINTS: usize = GATHERED.0;

/// For each drive that is on, the (time, slope) whose sum Re Σ conj(slope) δΩ(time) is the change of
/// a loss. `seeds` has its slope in the state at each of the output `times`, or nothing.
pub(super) fn pulse_slopes(
    problem: &Rotating,
    passage: &Passage,
    (times, seeds): (&[f64], &[Vec<Lanes>]),
) -> Vec<Vec<(f64, C64)>> {
    let (rows, drives) = (problem.flow.rows(), problem.flow.drives.len());
    let (mut stepper, mut slopes) = (LaneStepper::new(problem, true), vec![Vec::new(); drives]);
    let mut seeds = times.iter().zip(seeds).rev().peekable();
    for stretch in passage.stretches.iter().rev() {
        while let Some((_, seed)) = seeds.next_if(|(time, _)| **time >= stretch.span.end) {
            for (sum, own) in stepper.state[rows..].iter_mut().zip(seed) {
                (0..LANES).for_each(|lane| sum.add_to(lane, own.get(lane)));
            }
        }
        // The state starts anew in each stretch, since damping makes its errors grow on the way back.
        stepper.state[..rows].copy_from_slice(&stretch.state);
        stepper.begin(&stretch.span, stretch.steps);
        let each = stretch.steps.div_ceil(GATHERED.1);
        for first in (0..stretch.steps).step_by(each) {
            let steps = first..stretch.steps.min(first + each);
            let mut moments =
                Moments::new(stepper.time(steps.end)..stepper.time(steps.start), drives);
            stepper.advance(steps, Some(&mut |drive, time, slope| moments.add(drive, time, slope)));
            moments.spread(&mut slopes);
        }
    }
    slopes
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
