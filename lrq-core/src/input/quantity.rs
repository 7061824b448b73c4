//! A number with its unit.

use num_complex::Complex64 as C64;

use super::text::plain;
use super::unit::{Unit, describe, power_of_time};
use super::{Cause, Fault, Units, quoted};
use crate::digits::number;
use crate::error::Result;
use crate::units::Dimension;

/// Reads a quantity such as `150MHz`, `1.5e8 Hz`, `40 ns`, `0.1/us` or `1/20us`, in rad/ns and ns.
///
/// Hertz are ordinary frequencies and gain a factor 2π; `1/us` and `rad/ns` gain none.
///
/// # Errors
///
/// If the number is not finite, or the unit is missing, unknown or of another `dimension`.
pub fn parse_quantity(text: &str, dimension: Dimension, units: Units) -> Result<f64> {
    real(&plain(text), &Unit::default(), dimension, units)
        .map_err(|cause| Fault::anywhere(cause).of(&quoted(text)))
}

/// Short text that [`parse_quantity`] reads back as exactly `value` (rad/ns and ns).
/// For people, [`Units::quote`] is shorter.
pub fn format_quantity(value: f64, dimension: Dimension, units: Units) -> String {
    let (exact, customary): (String, &[&str]) = match dimension {
        _ if units == Units::Dimensionless => return number(value),
        Dimension::Number | Dimension::Count => return number(value),
        Dimension::Frequency => ("rad/ns".into(), &["GHz", "MHz", "kHz", "Hz"]),
        Dimension::Time => ("ns".into(), &["s", "ms", "us", "ns"]),
        Dimension::Other(power) => (format!("ns^{power}"), &[]),
    };
    let in_unit = |symbol: &&'static str| {
        let unit = Unit::parse(symbol).ok()?;
        let rounded: f64 = format!("{:.11e}", value / unit.convert(1.0)).parse().ok()?;
        (unit.convert(rounded) == value).then_some((rounded, *symbol))
    };
    // `0.36 MHz` is not `360 kHz` to the last bit, and reads better than `360000 Hz`.
    let fitting: Vec<_> = customary.iter().filter_map(in_unit).collect();
    let within = |least: f64| fitting.iter().find(|own| (least..1e4).contains(&own.0.abs()));
    match within(1.0).or(within(1e-3)).or(fitting.last()) {
        Some((rounded, symbol)) => format!("{} {symbol}", number(*rounded)),
        None => format!("{} {exact}", number(value)),
    }
}

/// A real quantity, in the unit `implied` unless it names its own.
pub(super) fn real(
    text: &str,
    implied: &Unit,
    dimension: Dimension,
    units: Units,
) -> Result<f64, Cause> {
    let (value, rest) = split_number(text)?;
    let value = match rest.strip_prefix('/').map(unbracketed) {
        Some(time) if dimension == Dimension::Frequency && starts_with_number(time) => {
            let (time, unit) = split_number(time)?;
            value / in_unit(time, unit, &Unit::default(), Dimension::Time, units)?
        }
        _ => in_unit(value, rest, implied, dimension, units)?,
    };
    if dimension == Dimension::Count && (value < 0.0 || value.fract() != 0.0) {
        return Err(format!("this must be {}", describe(dimension)));
    }
    finite(value)
}

/// A quantity that may be complex: `20i MHz`, `(100-20i) MHz` or NumPy's `(1+2j)`.
pub(super) fn complex(
    text: &str,
    implied: &Unit,
    dimension: Dimension,
    units: Units,
) -> Result<C64, Cause> {
    let ends_imaginary =
        |&at: &usize| text[..at].ends_with(|c: char| c.is_ascii_digit() || c == '.');
    let Some(at) = text.find(['i', 'j']).filter(ends_imaginary) else {
        return real(text, implied, dimension, units).map(C64::from);
    };
    let (number, unit) = (text[..=at].trim(), text[at + 1..].trim());
    let (number, unit) =
        number.strip_prefix('(').zip(unit.strip_prefix(')')).unwrap_or((number, unit));
    let value: C64 = number.trim().parse().map_err(|_| {
        Cause::from("this is not a complex amplitude; write it as in `(100-20i) MHz`")
    })?;
    let part = |part| in_unit(part, unit.trim(), implied, dimension, units).and_then(finite);
    Ok(C64::new(part(value.re)?, part(value.im)?))
}

pub(super) fn starts_with_number(text: &str) -> bool {
    let digits = text.trim_start_matches([' ', '(', '+', '-', '.', ',']);
    digits.starts_with(|c: char| c.is_ascii_digit())
}

/// `text` without the brackets around it, if it has any.
pub(super) fn unbracketed(text: &str) -> &str {
    let text = text.trim();
    let inside = |(open, close)| text.strip_prefix(open)?.strip_suffix(close);
    [('(', ')'), ('[', ']')].into_iter().find_map(inside).map_or(text, str::trim)
}

fn in_unit(
    value: f64,
    unit: &str,
    implied: &Unit,
    dimension: Dimension,
    units: Units,
) -> Result<f64, Cause> {
    let own = Unit::parse(unit)?;
    let unit = if own.is_absent() { implied } else { &own };
    unit.check(dimension, units)?;
    let needs_unit = units == Units::Physical && power_of_time(dimension) != 0.0 && value != 0.0;
    if needs_unit && unit.is_absent() {
        return Err(format!("the unit is missing: this must be {}", describe(dimension)));
    }
    Ok(unit.convert(value))
}

/// The leading number, and what follows it.
fn split_number(text: &str) -> Result<(f64, &str), Cause> {
    let text = text.trim();
    // No unit starts with an `e`, so one can only be an exponent.
    let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c));
    let (number, rest) = text.split_at(end.unwrap_or(text.len()));
    if rest.starts_with(',') {
        return Err("write the number with a decimal point and no commas".into());
    }
    let is_bare_one = |rest: &str| rest.starts_with('1') && !rest.starts_with("1/");
    match (number.parse(), rest.trim()) {
        (Ok(value), rest) if !is_bare_one(rest) => Ok((value, rest)),
        _ if text.is_empty() => Err("the value is missing".into()),
        _ => Err("this is not a finite number".into()),
    }
}

fn finite(value: f64) -> Result<f64, Cause> {
    if value.is_finite() { Ok(value) } else { Err("this is not a finite number".into()) }
}
