//! A gradient against differences of the loss itself.

use std::fmt;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Differentiation;
use crate::error::Result;
use crate::optimize::loss::Loss;
use crate::optimize::session::in_parallel;

/// The differences' runs have this share of the tolerance, and at most the second number.
const TIGHTER: (f64, f64) = (1e-3, 1e-6);
/// Their step, in typical changes, is this times the fourth root of that tolerance: the roughness
/// over the step falls as it grows, and the error of the fourth-order formula rises.
const STEP: f64 = 0.3;

/// How well a gradient agrees with central differences; see
/// [`Problem::check_gradient`](crate::optimize::Problem::check_gradient).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GradientCheck {
    /// How the gradient was found.
    pub method: Differentiation,
    /// For each drive and parameter, its name and the change of the loss for a typical change of
    /// it: by the gradient, and by the differences.
    pub slopes: Vec<(String, [f64; 2])>,
    /// The largest gap between the two, over the length of the gradient in those units.
    pub error: f64,
}

impl fmt::Display for GradientCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<22}{:>16}{:>16}", "", "gradient", "differences")?;
        for (name, [ours, theirs]) in &self.slopes {
            writeln!(f, "{name:<22}{ours:>16.8e}{theirs:>16.8e}")?;
        }
        write!(f, "relative error {:.1e}; {}", self.error, self.method)
    }
}

impl GradientCheck {
    pub(in crate::optimize) fn at_start(mut loss: Loss) -> Result<Self> {
        let (sloped, method) = loss.start_gradient()?;
        let tolerance = (TIGHTER.0 * loss.backend.error_target()).min(TIGHTER.1);
        loss.backend = loss.backend.tightened_to(tolerance);
        let (variables, step) = (&loss.variables, STEP * loss.backend.error_target().powf(0.25));
        let (start, first) = (variables.start(), variables.amplitudes());
        let typical = variables.typical(&start);

        // Each control is moved in a random direction, and each scalar by itself.
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let controls = variables.controls.iter().map(|(_, _, place)| place.clone());
        let direction = |place: std::ops::Range<usize>| {
            let mut direction = vec![0.0; start.len()];
            for index in place.clone() {
                let sign = if place.start >= first || random.random() { 1.0 } else { -1.0 };
                direction[index] = sign * typical[index];
            }
            (place.start, direction)
        };
        let directions: Vec<_> =
            controls.chain((first..start.len()).map(|k| k..k + 1)).map(direction).collect();
        let slopes = in_parallel(&directions, |_, (index, direction)| {
            let room = |scalar: usize| {
                let bounds = variables.scalars[scalar].bounds;
                [start[*index] - bounds.low, bounds.high - start[*index]]
                    .map(|x| x / typical[*index])
            };
            let mut difference = 0.0;
            for (by, weight) in stencil(step, index.checked_sub(first).map_or([1.0; 2], room)) {
                let moved = start.iter().zip(direction).map(|(x, along)| x + by * along).collect();
                difference += weight * loss.score(moved, None, 0)?.evaluation.loss;
            }
            let ours =
                sloped.gradient.iter().zip(direction).map(|(slope, along)| slope * along).sum();
            Ok((variables.owner(*index).to_string(), [ours, difference]))
        })?;
        let parts = sloped.gradient.iter().zip(&typical).map(|(slope, size)| slope * size);
        let largest =
            slopes.iter().fold(f64::MIN_POSITIVE, |most, (_, own)| own[1].abs().max(most));
        let gap = slopes.iter().fold(0.0, |most, (_, [a, b])| (a - b).abs().max(most));
        Ok(Self { method, error: gap / parts.fold(0.0, f64::hypot).max(largest), slopes })
    }
}

/// The points and weights of a first derivative of fourth order, within the `room` on either side.
fn stencil(step: f64, room: [f64; 2]) -> Vec<(f64, f64)> {
    let scaled = |step: f64, points: &[(f64, f64)]| {
        points.iter().map(|(at, weight)| (at * step, weight / (12.0 * step))).collect()
    };
    if room[0].min(room[1]) >= 2.0 * step {
        return scaled(step, &[(-2.0, 1.0), (-1.0, -8.0), (1.0, 8.0), (2.0, -1.0)]);
    }
    let inwards = if room[1] > room[0] { step } else { -step };
    scaled(inwards, &[(0.0, -25.0), (1.0, 48.0), (2.0, -36.0), (3.0, 16.0), (4.0, -3.0)])
}
