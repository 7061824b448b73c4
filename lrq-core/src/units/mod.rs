//! Units. Inside lrq every frequency is angular, in rad/ns, and every time is in ns.
//!
//! The functions here convert into those units: `mhz(150.0)` is the ω with ω/2π = 150 MHz.

pub(crate) mod system;

use std::f64::consts::TAU;

use crate::limits::MAX_SAMPLES;

/// The physical dimension of a parameter or of a quantity read from text.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Dimension {
    /// A plain number.
    Number,
    /// A whole number, not negative.
    Count,
    /// A frequency or rate, held in rad/ns.
    Frequency,
    /// A time, held in ns.
    Time,
    /// Any other power of time, held in that power of ns.
    Other(f64),
}

/// The angular frequency, in rad/ns, of `value` Hz.
pub const fn hz(value: f64) -> f64 {
    value * TAU * 1e-9
}

/// The angular frequency, in rad/ns, of `value` kHz.
pub const fn khz(value: f64) -> f64 {
    value * TAU * 1e-6
}

/// The angular frequency, in rad/ns, of `value` MHz.
pub const fn mhz(value: f64) -> f64 {
    value * TAU * 1e-3
}

/// The angular frequency, in rad/ns, of `value` GHz.
pub const fn ghz(value: f64) -> f64 {
    value * TAU
}

/// The thermal energy k_B T/ħ, in rad/ns, of `value` millikelvin.
pub const fn millikelvin(value: f64) -> f64 {
    hz(value * 1e-3 * 1.380_649e-23 / 6.626_070_15e-34)
}

/// The ordinary frequency, in MHz, of `angular` rad/ns.
pub const fn to_mhz(angular: f64) -> f64 {
    angular / TAU * 1e3
}

/// The ordinary frequency, in GHz, of `angular` rad/ns.
pub const fn to_ghz(angular: f64) -> f64 {
    angular / TAU
}

/// `value` seconds, in ns.
pub const fn seconds(value: f64) -> f64 {
    value * 1e9
}

/// `value` milliseconds, in ns.
pub const fn ms(value: f64) -> f64 {
    value * 1e6
}

/// `value` microseconds, in ns.
pub const fn us(value: f64) -> f64 {
    value * 1e3
}

/// `value` nanoseconds, in ns.
pub const fn ns(value: f64) -> f64 {
    value
}

/// `value` picoseconds, in ns.
pub const fn ps(value: f64) -> f64 {
    value * 1e-3
}

/// `count` evenly spaced values from `start` to `end`, both included; one value is `end`.
///
/// A count above [`MAX_SAMPLES`] gives one value more than that limit, which a run then refuses.
pub fn linspace(start: f64, end: f64, count: usize) -> Vec<f64> {
    let count = count.min(MAX_SAMPLES + 1);
    let inner = |k: usize| start + (end - start) * k as f64 / (count - 1) as f64;
    (0..count).map(|k| if k + 1 == count { end } else { inner(k) }).collect()
}
