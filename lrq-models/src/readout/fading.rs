//! A pulse that fades with the ring-down.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use lrq_core::Result;
use lrq_core::prelude::*;

/// `pulse`, turned off as cos² from `start` to `end`.
pub(super) struct Faded {
    pub pulse: Arc<dyn Envelope>,
    pub start: f64,
    pub end: f64,
}

/// What a pulse is multiplied by at `time`.
pub(super) fn fading(time: f64, start: f64, end: f64) -> f64 {
    if time <= start {
        1.0
    } else {
        (FRAC_PI_2 * ((time - start) / (end - start)).min(1.0)).cos().powi(2)
    }
}

impl Envelope for Faded {
    fn value(&self, time: f64) -> C64 {
        self.pulse.value(time) * fading(time, self.start, self.end)
    }

    fn breakpoints(&self, end: f64) -> Vec<f64> {
        [self.pulse.breakpoints(end), vec![self.start]].concat()
    }

    fn validate(&self) -> Result<()> {
        self.pulse.validate()
    }
}
