//! Equal steps with smooth edges.

use num_complex::Complex64 as C64;

use super::{Envelope, check_amplitude, check_window, edge, edge_breakpoints};
use crate::error::{Result, non_negative, require};

/// Beyond this many σ an edge is 0 or 1 to rounding.
const EDGE_REACH: f64 = 40.0;

/// Ω(t) = Σ_{k=0..n} (h_{k+1} − h_k) · s(t − t_k), with h_0 = h_{n+1} = 0,
/// t_k = start + k (end − start)/n and s(x) = 1/(1 + e^{−x/σ}).
///
/// ```
/// # use lrq_core::prelude::*;
/// let steps = Stepwise::new([3.0, 1.0], 0.0, 10.0);
/// assert_eq!([2.0, 7.0, 11.0].map(|time| steps.value(time).re), [3.0, 1.0, 0.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Stepwise {
    heights: Vec<C64>,
    start: f64,
    end: f64,
    sigma: f64,
}

impl Stepwise {
    /// Steps of the given `heights` (rad/ns) from `start` to `end` (ns), with sharp edges.
    pub fn new(heights: impl IntoIterator<Item = impl Into<C64>>, start: f64, end: f64) -> Self {
        Self { heights: heights.into_iter().map(Into::into).collect(), start, end, sigma: 0.0 }
    }

    /// Smooths the edges with width σ, in ns.
    pub fn ramp(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }

    fn edge_time(&self, k: usize) -> f64 {
        self.start + (self.end - self.start) * k as f64 / self.heights.len() as f64
    }

    /// The first and the last edge that are neither wholly on nor wholly off at `time`.
    fn edges_near(&self, time: f64) -> (usize, usize) {
        let count = self.heights.len();
        let position = |time: f64| (time - self.start) / (self.end - self.start) * count as f64;
        let first =
            (position(time - EDGE_REACH * self.sigma) as usize).min(count).saturating_sub(1);
        let last = (position(time + EDGE_REACH * self.sigma) as usize).saturating_add(1).min(count);
        (first, last)
    }

    /// Calls `add(index, weight)` for each height that counts at `time`. Some lie beyond the heights.
    pub(super) fn weights(&self, time: f64, mut add: impl FnMut(usize, f64)) {
        let ((first, last), mut before) = (self.edges_near(time), 1.0);
        for k in first..=last {
            let passed = edge(time - self.edge_time(k), self.sigma);
            add(k.wrapping_sub(1), before - passed);
            before = passed;
        }
        add(last, before);
    }

    /// h_k.
    fn height(&self, k: usize) -> C64 {
        self.heights.get(k.wrapping_sub(1)).copied().unwrap_or_default()
    }
}

impl Envelope for Stepwise {
    fn value(&self, time: f64) -> C64 {
        let (first, last) = self.edges_near(time);
        let step = |k: usize| {
            (self.height(k + 1) - self.height(k)) * edge(time - self.edge_time(k), self.sigma)
        };
        self.height(first) + (first..=last).map(step).sum::<C64>()
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        let count = self.heights.len();
        // Edges wide enough to blend are seen from their neighbours' stops.
        let blend = (self.end - self.start) / (count as f64) < 24.0 * self.sigma;
        let width = |k: usize| if blend && k != 0 && k != count { 0.0 } else { self.sigma };
        (0..=count).flat_map(|k| edge_breakpoints(self.edge_time(k), width(k))).collect()
    }

    fn validate(&self) -> Result<()> {
        let count = self.heights.len();
        require(count > 0, "the number of steps in the stepwise pulse", count, "at least 1")?;
        self.heights
            .iter()
            .try_for_each(|&h| check_amplitude("a height of the stepwise pulse", h))?;
        non_negative("the stepwise pulse's ramp", self.sigma)?;
        check_window("stepwise", self.start, self.end)
    }
}
