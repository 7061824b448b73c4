//! A device's parameter as a variable.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::control::{MARGIN, SIZES_PER_UNIT};
use super::quote::quote;
use crate::error::{Result, require};
use crate::input::Units;
use crate::model::{Device, position};
use crate::solve::Simulation;
use crate::units::Dimension;

/// A parameter that is low + (high − low)(1 + sin x)/2 of a free x.
#[derive(Clone)]
pub(super) struct Varied {
    pub name: String,
    pub bounds: RangeInclusive<f64>,
}

impl Varied {
    /// The free variable of its value in `simulation`.
    pub fn encode<D: Device>(&self, simulation: &Simulation<D>) -> Result<f64> {
        let (name, dimension) = (&self.name, self.dimension::<D>()?);
        let is_continuous = dimension != Dimension::Count;
        require(is_continuous, format_args!("the variable `{name}`"), "a count", "continuous")?;
        let (low, high) = (*self.bounds.start(), *self.bounds.end());
        let value = simulation.device().parameter(name)?;
        let quoted = |value| quote(value, dimension, Units::of::<D>());
        let range = format!("{} to {}", quoted(low), quoted(high));
        require(
            (high - low).is_finite() && low < high,
            format_args!("the range of `{name}`"),
            &range,
            "finite and ascending",
        )?;
        require(
            self.bounds.contains(&value),
            format_args!("the parameter `{name}`"),
            quoted(value),
            format_args!("within its bounds, {range}"),
        )?;
        let inside = 1.0 - MARGIN * self.reach(simulation, value)?.min(1.0);
        Ok((2.0 * (value - low) / (high - low) - 1.0).clamp(-inside, inside).asin())
    }

    pub fn decode(&self, x: f64) -> f64 {
        let (low, high) = (self.bounds.start(), self.bounds.end());
        (low + (high - low) * (1.0 + x.sin()) / 2.0).min(*high)
    }

    /// The change of `x` that moves the parameter inwards by its reach; at most 1.
    pub fn scale<D: Device>(&self, simulation: &Simulation<D>, x: f64) -> f64 {
        match self.reach(simulation, self.decode(x)) {
            Ok(reach) if reach < 1.0 => {
                let share = x.sin().abs();
                (share.asin() - (share - reach).asin()).min(1.0)
            }
            _ => 1.0,
        }
    }

    /// The change that a search at `value` takes as its unit, as a share of half the range.
    fn reach<D: Device>(&self, simulation: &Simulation<D>, value: f64) -> Result<f64> {
        let start = simulation.device().parameter(&self.name)?;
        let size = match self.dimension::<D>()? {
            // Without units there is no telling a frequency from a plain number.
            _ if D::DIMENSIONLESS => start.abs().max(1.0).min(half_turn(simulation)),
            Dimension::Frequency => half_turn(simulation),
            _ => start.abs().max(1.0),
        };
        let half_range = (self.bounds.end() - self.bounds.start()) / 2.0;
        Ok(SIZES_PER_UNIT * size.max((value - start).abs()) / half_range)
    }

    fn dimension<D: Device>(&self) -> Result<Dimension> {
        let names = D::PARAMETERS.iter().map(|parameter| parameter.name);
        Ok(D::PARAMETERS[position("parameter", &self.name, names)?].dimension)
    }
}

/// The frequency that turns a phase by π during the run, which is about the least that matters.
pub(super) fn half_turn<D: Device>(simulation: &Simulation<D>) -> f64 {
    let frequency = PI / simulation.duration();
    if frequency.is_normal() { frequency.abs() } else { 1.0 }
}
