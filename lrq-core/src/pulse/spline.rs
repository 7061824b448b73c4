//! Smooth envelopes from a few coefficients.

use num_complex::Complex64 as C64;

use super::{Envelope, check_amplitude, check_window};
use crate::error::{Result, require};

/// Ω(t) = Σ_k c_k B_k(t), with B_k the uniform quadratic B-splines that fit between start and end.
///
/// Ω and its slope are continuous and vanish at both ends, and |Ω| never exceeds the largest |c_k|.
///
/// ```
/// # use lrq_core::prelude::*;
/// let plateau = Spline::new([1.0; 6], 0.0, 8.0);
/// assert!(plateau.value(0.0).re == 0.0 && (plateau.value(4.0).re - 1.0).abs() < 1e-12);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    coefficients: Vec<C64>,
    start: f64,
    end: f64,
}

impl Spline {
    /// The spline with `coefficients` (rad/ns) from `start` to `end` (ns).
    pub fn new(
        coefficients: impl IntoIterator<Item = impl Into<C64>>,
        start: f64,
        end: f64,
    ) -> Self {
        Self { coefficients: coefficients.into_iter().map(Into::into).collect(), start, end }
    }

    /// The three (k, B_k) that may differ from zero at `time`. Some k may lie beyond the coefficients.
    pub(super) fn weights(&self, time: f64) -> [(usize, f64); 3] {
        if !(self.start..self.end).contains(&time) {
            return [(0, 0.0); 3];
        }
        let position = (time - self.start) / (self.end - self.start) * self.intervals() as f64;
        // A signed number converts in one instruction, and `fract` would call the maths library.
        let whole = position as i64;
        let (k, x) = (whole as usize, position - whole as f64);
        [
            (k, 0.5 * x * x),
            (k.wrapping_sub(1), 0.5 + x * (1.0 - x)),
            (k.wrapping_sub(2), 0.5 * (1.0 - x) * (1.0 - x)),
        ]
    }

    fn intervals(&self) -> usize {
        self.coefficients.len() + 2
    }
}

impl Envelope for Spline {
    fn value(&self, time: f64) -> C64 {
        let term = |(index, weight): (usize, f64)| {
            self.coefficients.get(index).copied().unwrap_or_default() * weight
        };
        let [a, b, c] = self.weights(time).map(term);
        a + b + c
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        crate::units::linspace(self.start, self.end, self.intervals() + 1)
    }

    fn validate(&self) -> Result<()> {
        let count = self.coefficients.len();
        require(count > 0, "the number of spline coefficients", count, "at least 1")?;
        self.coefficients.iter().try_for_each(|&c| check_amplitude("a spline coefficient", c))?;
        check_window("spline", self.start, self.end)
    }
}
