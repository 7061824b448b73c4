//! Quantities as a message gives them.

use crate::input::{Units, format_quantity};
use crate::units::{Dimension, hz};

/// `value` (rad/ns and ns) to ten digits in a customary unit, for a message. [`format_quantity`]
/// alone falls back on rad/ns wherever rounding would lose a bit.
pub(crate) fn quote(value: f64, dimension: Dimension, units: Units) -> String {
    let rounded = |number: f64| format!("{number:.9e}").parse().unwrap_or(number);
    if units == Units::Dimensionless || dimension != Dimension::Frequency {
        return format_quantity(rounded(value), dimension, units);
    }
    let larger = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")];
    let fitting = larger.into_iter().find(|(size, _)| rounded(value / hz(*size)).abs() >= 1.0);
    let (size, unit) = fitting.unwrap_or((1.0, "Hz"));
    format!("{} {unit}", format_quantity(rounded(value / hz(size)), Dimension::Number, units))
}
