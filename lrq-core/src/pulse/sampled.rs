//! Envelopes given by samples.

use num_complex::Complex64 as C64;

use super::{Envelope, check_amplitude};
use crate::error::{Result, finite, require};
use crate::limits::check_samples;

/// Samples joined by straight lines, and zero before the first and after the last.
///
/// A time given twice is a jump from the first value to the second.
///
/// ```
/// # use lrq_core::prelude::*;
/// let ramp = Sampled::new([0.0, 4.0], [0.0, 2.0]);
/// assert_eq!([1.0, 5.0].map(|time| ramp.value(time).re), [0.5, 0.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Sampled {
    times: Vec<f64>,
    values: Vec<C64>,
}

impl Sampled {
    /// The envelope through `values` (rad/ns) at ascending `times` (ns).
    pub fn new(
        times: impl Into<Vec<f64>>,
        values: impl IntoIterator<Item = impl Into<C64>>,
    ) -> Self {
        Self { times: times.into(), values: values.into_iter().map(Into::into).collect() }
    }

    /// The sample times, in ns.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The samples, in rad/ns.
    pub fn values(&self) -> &[C64] {
        &self.values
    }

    /// The two samples that count at `time`, each with its weight.
    pub(super) fn weights(&self, time: f64) -> [(usize, f64); 2] {
        let next = self.times.partition_point(|&sample| sample <= time);
        match (self.times.get(next.wrapping_sub(1)), self.times.get(next)) {
            (Some(t0), Some(t1)) => {
                [(next - 1, (t1 - time) / (t1 - t0)), (next, (time - t0) / (t1 - t0))]
            }
            (Some(&t0), None) if t0 == time => [(next - 1, 1.0), (0, 0.0)],
            _ => [(0, 0.0); 2],
        }
    }
}

impl Envelope for Sampled {
    fn value(&self, time: f64) -> C64 {
        let next = self.times.partition_point(|&sample| sample <= time);
        let sample = |k: usize| self.times.get(k).zip(self.values.get(k));
        match (sample(next.wrapping_sub(1)), sample(next)) {
            (Some((t0, v0)), Some((t1, v1))) => v0 + (v1 - v0) * ((time - t0) / (t1 - t0)),
            (Some((&t0, &v0)), None) if t0 == time => v0,
            _ => C64::ZERO,
        }
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        self.times.clone()
    }

    fn validate(&self) -> Result<()> {
        let (count, values) = (self.times.len(), self.values.len());
        check_samples("the number of pulse samples", count as f64)?;
        require(count >= 2, "the number of pulse samples", count, "at least 2")?;
        let allowed = format_args!("{count}, the number of sample times");
        require(values == count, "the number of pulse values", values, allowed)?;
        self.times.iter().try_for_each(|&time| finite("a sample time", time).map(drop))?;
        for pair in self.times.windows(2) {
            let allowed = format_args!("at or after the one before it, {}", pair[0]);
            require(pair[1] >= pair[0], "a sample time", pair[1], allowed)?;
        }
        self.values.iter().try_for_each(|&value| check_amplitude("a pulse sample", value))
    }
}
