//! A device's parameter, or the duration, as a variable.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::interval::Interval;
use crate::error::{Result, positive, require};
use crate::input::Units;
use crate::model::{AnyDevice, Device};
use crate::units::Dimension;

/// The natural size of a change of the duration, as a share of it.
const DURATION_SHARE: f64 = 0.05;
/// The step of a central difference, in typical changes. Its error is then some 1e-9 from the
/// curvature, and some 1e-7 from the rounding of a qubit's frequency in a run of a microsecond.
const STEP: f64 = 3e-5;
/// A jump operator goes as the root of its rate, so the step is at most this share of the value,
/// unless that would shorten it by more than the second number.
const NEAR_ZERO: (f64, f64) = (1e-3, 1e-2);

#[derive(Clone)]
pub(super) struct Varied {
    pub name: String,
    pub bounds: Interval,
    pub start: f64,
    /// The least change that a search takes as natural.
    size: f64,
}

impl Varied {
    /// The parameter `name` of `device`, in a run to `end`.
    pub fn parameter(
        device: &AnyDevice,
        (name, bounds): &(String, RangeInclusive<f64>),
        end: f64,
    ) -> Result<Self> {
        let info = device.device_info();
        let (dimension, units) = (info.dimension(name)?, info.units);
        let is_continuous = dimension != Dimension::Count;
        require(is_continuous, format_args!("the variable `{name}`"), "a count", "continuous")?;
        let start = device.parameter(name)?;
        let size = match dimension {
            // Without units there is no telling a frequency from a plain number.
            _ if units == Units::Dimensionless => start.abs().max(1.0).min(half_turn(end)),
            Dimension::Frequency => half_turn(end),
            _ => start.abs().max(1.0),
        };
        let bounds = Interval { low: *bounds.start(), high: *bounds.end() };
        Self { name: name.clone(), bounds, start, size }.checked(dimension, units)
    }

    /// The duration of a run to `end`.
    pub fn duration(bounds: &RangeInclusive<f64>, end: f64, units: Units) -> Result<Self> {
        let low = positive("the shortest duration", *bounds.start())?;
        let (bounds, size) = (Interval { low, high: *bounds.end() }, DURATION_SHARE * end);
        Self { name: "duration".into(), bounds, start: end, size }.checked(Dimension::Time, units)
    }

    fn checked(self, dimension: Dimension, units: Units) -> Result<Self> {
        let (name, Interval { low, high }) = (&self.name, self.bounds);
        let quoted = |value| units.quote(value, dimension);
        let range = format!("{} to {}", quoted(low), quoted(high));
        require(
            (high - low).is_finite() && low < high,
            format_args!("the range of `{name}`"),
            &range,
            "finite and ascending",
        )?;
        require(
            (low..=high).contains(&self.start),
            format_args!("the parameter `{name}`"),
            quoted(self.start),
            format_args!("within its bounds, {range}"),
        )?;
        Ok(self)
    }

    /// The natural size of a change, for a search at `value`.
    pub fn size(&self, value: f64) -> f64 {
        self.size.max((value - self.start).abs())
    }

    /// A change that matters, and that the bounds allow.
    pub fn typical(&self) -> f64 {
        self.size.min(self.bounds.half_width())
    }

    /// The values on either side of `value` for a difference, within the bounds.
    pub fn sides(&self, value: f64) -> [f64; 2] {
        let longest = STEP * self.typical();
        let near_zero = (NEAR_ZERO.0 * value.abs()).clamp(NEAR_ZERO.1 * longest, longest);
        let step = if value == 0.0 { longest } else { near_zero };
        // However narrow the bounds, the step must show in the value's digits.
        let step = step.max(16.0 * f64::EPSILON * value.abs());
        [(value - step).max(self.bounds.low), (value + step).min(self.bounds.high)]
    }
}

/// The frequency that turns a phase by π during a run to `end`, which is about the least that matters.
pub(super) fn half_turn(end: f64) -> f64 {
    let frequency = PI / end;
    if frequency.is_normal() { frequency.abs() } else { 1.0 }
}
