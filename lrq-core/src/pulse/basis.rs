//! A pulse as Ω(t) = Σ_k c_k B_k(t), for its amplitudes c_k.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::{Envelope, PulseShape, Sampled, Spline, Stepwise};

/// The functions B_k of a [`PulseShape`].
pub(crate) enum Basis {
    Single(Arc<dyn Envelope>),
    Stepwise(Stepwise),
    Spline(Spline),
    Sampled(Sampled),
}

impl Basis {
    pub fn of(shape: &PulseShape) -> Self {
        match shape.clone() {
            PulseShape::Stepwise { heights, start, end, ramp } => {
                Self::Stepwise(Stepwise::new(heights, start, end).ramp(ramp))
            }
            PulseShape::Spline { coefficients, start, end } => {
                Self::Spline(Spline::new(coefficients, start, end))
            }
            PulseShape::Sampled { times, values } => Self::Sampled(Sampled::new(times, values)),
            mut single => {
                single.amplitudes_mut().fill(C64::ONE);
                Self::Single(single.envelope())
            }
        }
    }

    /// Adds conj(B_k(`time`)) · `slope` to each of `slopes`. That takes a derivative in Ω(`time`)
    /// to those in the amplitudes.
    pub fn spread(&self, time: f64, slope: C64, slopes: &mut [C64]) {
        let mut add = |index: usize, weight: f64| {
            // Where B_k is zero, even a slope that does not exist is no matter.
            slopes
                .get_mut(index)
                .filter(|_| weight != 0.0)
                .into_iter()
                .for_each(|sum| *sum += slope * weight);
        };
        match self {
            Self::Stepwise(steps) => steps.weights(time, add),
            Self::Spline(spline) => spline.weights(time).into_iter().for_each(|(k, w)| add(k, w)),
            Self::Sampled(samples) => {
                samples.weights(time).into_iter().for_each(|(k, w)| add(k, w))
            }
            Self::Single(unit) => slopes[0] += unit.value(time).conj() * slope,
        }
    }
}
