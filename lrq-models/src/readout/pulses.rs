//! The protocol's pulses. Times are in ns and amplitudes in rad/ns.

use std::ops::Range;

use lrq_core::prelude::*;

/// The largest modulus of an optimised amplitude, 400 MHz.
pub const AMPLITUDE_BOUND: f64 = mhz(400.0);
pub(super) const SQUARE_AMPLITUDE: f64 = mhz(150.0);
/// From each end of the readout to the middle of the pulse's edge.
pub(super) const MARGIN: f64 = ns(3.0);
pub(super) const RAMP: f64 = ns(0.5);

/// From the middle of the rising edge to that of the falling one, in a readout of `duration`.
pub fn pulse_window(duration: f64) -> Range<f64> {
    MARGIN..duration - MARGIN
}

/// The square pulse of 150 MHz, with logistic edges of width 0.5 ns.
pub fn square_pulse(duration: f64) -> Square {
    let window = pulse_window(duration);
    Square::new(SQUARE_AMPLITUDE, window.start, window.end).ramp(RAMP)
}

/// `steps` complex heights of modulus up to `bound`, with the square pulse's edges, starting from
/// the values of `start` at their centres.
pub fn stepwise_control(start: &impl Envelope, steps: usize, duration: f64, bound: f64) -> Control {
    Control::stepwise(start, steps, pulse_window(duration), RAMP, bound)
}
