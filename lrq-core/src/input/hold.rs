//! What an envelope does between its samples.

use num_complex::Complex64 as C64;

use super::Cause;
use crate::limits::check_samples;
use crate::pulse::PulseShape;

/// How far a time may lie from a grid point, in steps: files round their times, some to six digits.
const GRID_SLACK: f64 = 0.05;

/// What an envelope does between the samples of a file; see [`PulseOptions`](super::PulseOptions).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hold {
    /// Straight lines join the samples.
    Linear,
    /// Each sample holds until the next, and the last for as long as the one before it.
    Step,
    /// Each sample holds over the interval whose midpoint is its time.
    Centred,
}

impl Hold {
    /// The pulse of `values` at `times`. For a [`Step`](Self::Step), a further time is the end.
    pub(super) fn shape(self, mut times: Vec<f64>, values: Vec<C64>) -> Result<PulseShape, Cause> {
        let (&[first, second, ..], &[.., previous, last]) = (&times[..], &times[..]) else {
            return Ok(PulseShape::Sampled { times, values });
        };
        match self {
            Self::Linear => return Ok(PulseShape::Sampled { times, values }),
            Self::Step if times.len() > values.len() => {}
            Self::Step => times.push(last + (last - previous)),
            Self::Centred => {
                let start =
                    if are_midpoints(&times) { 0.0 } else { first - (second - first) / 2.0 };
                let inner = times.windows(2).map(|pair| pair[0].midpoint(pair[1]));
                times = [start]
                    .into_iter()
                    .chain(inner)
                    .chain([last + (last - previous) / 2.0])
                    .collect();
            }
        }
        steps(&times, &values)
    }
}

/// Whether `times` are the midpoints of equal intervals that start at zero.
pub(super) fn are_midpoints(times: &[f64]) -> bool {
    let &[_, .., last] = times else { return false };
    let step = last / (times.len() as f64 - 0.5);
    let is_on_grid = |(k, time): (usize, &f64)| (time / step - k as f64 - 0.5).abs() < GRID_SLACK;
    times.iter().enumerate().all(is_on_grid)
}

/// Each value between its two `edges`. The integrator stops at every time, so equal steps merge.
fn steps(edges: &[f64], heights: &[C64]) -> Result<PulseShape, Cause> {
    let (mut times, mut values) = (Vec::new(), Vec::new());
    for (pair, &height) in edges.windows(2).zip(heights) {
        match times.last_mut() {
            Some(end) if values.last() == Some(&height) => *end = pair[1],
            _ => {
                times.extend(pair);
                values.extend([height; 2]);
            }
        }
    }
    check_samples("twice the number of held samples", times.len() as f64)
        .map_err(|error| error.to_string())?;
    Ok(PulseShape::Sampled { times, values })
}
