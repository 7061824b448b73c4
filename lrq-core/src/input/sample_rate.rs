//! Sample rates as text. Unlike a frequency, one in hertz gains no 2π.

use super::text::plain;
use super::unit::Unit;
use super::{Cause, Units, quantity};
use crate::units::Dimension;

const PER_SECOND: [&str; 4] = ["sa/s", "s/s", "sps", "hz"];
/// Each prefix, and how many of its unit make one sample per ns.
const PREFIXES: [(&str, f64); 4] = [("g", 1.0), ("m", 1e3), ("k", 1e6), ("", 1e9)];

/// The samples per ns in `2.4 GS/s`, `500 MSa/s`, `2.4e9 Hz` or `1/0.5ns`.
pub(crate) fn parse_sample_rate(text: &str, units: Units) -> Result<f64, Cause> {
    let read = |text: &str, dimension| quantity::real(text, &Unit::default(), dimension, units);
    let text = plain(text).trim().to_lowercase();
    if units == Units::Dimensionless {
        return read(&text, Dimension::Number);
    }
    let per_second = PER_SECOND.iter().find_map(|unit| text.strip_suffix(unit));
    let rate = match per_second {
        Some(rest) => PREFIXES.iter().find_map(|(prefix, size)| {
            Some(read(rest.strip_suffix(prefix)?, Dimension::Number).ok()? / size)
        }),
        None if text.contains("rad") || text.contains("hz") => None,
        None => read(&text, Dimension::Frequency).ok(),
    };
    rate.ok_or_else(|| "this must be a sample rate such as `2.4GS/s` or `1/0.5ns`".into())
}

/// The rate in a line such as `Sample rate: 2.4 GS/s` or `SampleRate=500 MHz`.
pub(super) fn stated_in(line: &str) -> Option<f64> {
    let (key, value) = line.split_once([':', '=', ',', ';', '\t'])?;
    let key: String = key.chars().filter(char::is_ascii_alphabetic).collect();
    let is_rate = ["samplerate", "samplingrate"].iter().any(|name| key.eq_ignore_ascii_case(name));
    let value = value.trim_matches([' ', '"', ',', ';', '\t']);
    let rate = is_rate.then(|| parse_sample_rate(value, Units::Physical).ok())??;
    (rate > 0.0).then_some(rate)
}
