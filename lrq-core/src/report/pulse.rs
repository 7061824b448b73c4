//! Pulses as files that [`read_pulse`](crate::input::read_pulse) reads back.

use serde_json::json;

use super::{Amplitudes, Table, json_document};
use crate::error::{Result, positive, require};
use crate::input::{PULSE_FORMAT, Units};
use crate::limits::check_samples;
use crate::pulse::{Envelope, PulseShape};
use crate::units::Dimension;

/// The text of an `lrq-pulse` file, in ns and MHz, which replays `shape` to rounding.
///
/// # Errors
///
/// If `shape` is invalid.
pub fn pulse_json(shape: &PulseShape, units: Units) -> Result<String> {
    signal_json(shape, Dimension::Frequency, units)
}

/// [`pulse_json`] for a signal of this `dimension`. A pure number has no unit.
///
/// # Errors
///
/// If `shape` is invalid.
pub fn signal_json(shape: &PulseShape, dimension: Dimension, units: Units) -> Result<String> {
    let amplitudes = Amplitudes { dimension, units };
    shape.envelope().validate()?;
    let is_physical = units == Units::Physical;
    let body = json!({
        "time_unit": is_physical.then_some("ns"),
        "amplitude_unit": amplitudes.symbol(),
        "pulse": shape.clone().converted(|time| time, |amplitude| amplitudes.written(amplitude)),
    });
    Ok(format!("{:#}\n", json_document(PULSE_FORMAT.0, PULSE_FORMAT.1, body)?))
}

/// The columns `time (ns)`, `I (MHz)` and `Q (MHz)`, with Ω/2π = I + iQ.
///
/// `rate` is in samples per ns, which is GS/s. The samples are evenly spaced from 0 to the first
/// one at or after `duration` (ns).
///
/// # Errors
///
/// If the pulse, the duration or the rate is invalid, or they give too many samples.
pub fn pulse_samples(
    pulse: &dyn Envelope,
    duration: f64,
    rate: f64,
    units: Units,
) -> Result<Table> {
    signal_samples(pulse, duration, rate, Dimension::Frequency, units)
}

/// [`pulse_samples`] for a signal of this `dimension`.
///
/// # Errors
///
/// As for [`pulse_samples`].
pub fn signal_samples(
    pulse: &dyn Envelope,
    duration: f64,
    rate: f64,
    dimension: Dimension,
    units: Units,
) -> Result<Table> {
    pulse.validate()?;
    let intervals =
        positive("the pulse's duration", duration)? * positive("the sample rate", rate)?;
    // A product that rounding has pushed just past a whole number needs no further sample.
    let intervals = (intervals * (1.0 - 4.0 * f64::EPSILON)).ceil().max(1.0);
    check_samples("the number of pulse samples", intervals + 1.0)?;
    let times: Vec<f64> = (0..=intervals as usize).map(|k| k as f64 / rate).collect();
    let sample = |&time: &f64| {
        let value = pulse.value(time);
        require(value.is_finite(), format_args!("the pulse at t = {time}"), value, "finite")
    };
    let values = times.iter().map(sample).collect::<Result<Vec<_>>>()?;
    let amplitudes = Amplitudes { dimension, units };
    Ok(Table::new()
        .column(if units == Units::Physical { "time (ns)" } else { "time" }, times)
        .column(amplitudes.label("I"), values.iter().map(|value| amplitudes.written(value.re)))
        .column(amplitudes.label("Q"), values.iter().map(|value| amplitudes.written(value.im))))
}
