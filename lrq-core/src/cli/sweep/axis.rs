//! One `--vary` flag.

use crate::cli::args::{refusal, whole_number};
use crate::error::{Result, require};
use crate::input::{Units, format_quantity, parse_quantity};
use crate::limits::check_samples;
use crate::model::DeviceInfo;
use crate::units::{Dimension, linspace, mhz};

/// The axis that stands for `--duration`, unless the device has a parameter of that name.
pub(super) const DURATION: &str = "duration";

pub(in crate::cli) struct Axis {
    pub name: String,
    pub is_parameter: bool,
    /// The column's heading, with the unit of `shown`.
    pub heading: String,
    pub shown: Vec<f64>,
    /// In rad/ns and ns.
    values: Vec<f64>,
    dimension: Dimension,
    units: Units,
}

impl Axis {
    /// Reads `START:END:COUNT` or `A,B,…`.
    pub fn parse(info: DeviceInfo, name: &str, text: &str) -> Result<Self> {
        let (units, flag) = (info.units, format!("--vary {name}"));
        let parameter = info.parameters.iter().find(|parameter| parameter.name == name);
        let read = |dimension| Self::values_of(&flag, text, dimension, units);
        // A place in a pulse takes whatever its values are.
        let fitting = || {
            [Dimension::Number, Dimension::Time]
                .into_iter()
                .find(|&dimension| read(dimension).is_ok())
        };
        let dimension = match parameter {
            Some(parameter) => parameter.dimension,
            None if name == DURATION => Dimension::Time,
            None => fitting().unwrap_or(Dimension::Frequency),
        };
        let values = read(dimension)?;
        let (unit, scale) = match dimension {
            Dimension::Frequency if units == Units::Physical => (" (MHz)", mhz(1.0)),
            Dimension::Time if units == Units::Physical => (" (ns)", 1.0),
            _ => ("", 1.0),
        };
        // Fourteen digits undo the rounding of the trip through rad/ns.
        let shown = values
            .iter()
            .map(|value| format!("{:.13e}", value / scale).parse().unwrap_or(value / scale))
            .collect();
        let (name, heading) = (name.to_string(), format!("{name}{unit}"));
        Ok(Self {
            name,
            is_parameter: parameter.is_some(),
            heading,
            shown,
            values,
            dimension,
            units,
        })
    }

    /// The values of this `dimension` that `text` lists as an axis does, for the `flag`.
    pub fn values_of(
        flag: &str,
        text: &str,
        dimension: Dimension,
        units: Units,
    ) -> Result<Vec<f64>> {
        let (items, count) = match text.split(':').collect::<Vec<_>>()[..] {
            [list] => (list.split(',').collect(), None),
            [start, end, count] => (vec![start, end], Some(whole_number(flag, "COUNT", count)?)),
            _ => return Err(refusal(flag, "write START:END:COUNT, or a list such as 1ns,2ns")),
        };
        let ends = items.iter().map(|item| parse_quantity(item, dimension, units));
        let ends = ends.collect::<Result<Vec<_>>>().map_err(|error| refusal(flag, error))?;
        let Some(count) = count else { return Ok(ends) };
        require(count >= 2, format_args!("the COUNT of {flag}"), count, "at least 2")?;
        check_samples(flag, count as f64)?;
        Ok(linspace(ends[0], ends[1], count))
    }

    /// The value, in rad/ns and ns, that is shown as `shown`.
    pub fn value(&self, shown: f64) -> f64 {
        self.shown
            .iter()
            .position(|&other| other == shown)
            .map_or(f64::NAN, |index| self.values[index])
    }

    /// That value as a flag takes it.
    pub fn text(&self, shown: f64) -> String {
        format_quantity(self.value(shown), self.dimension, self.units)
    }
}
