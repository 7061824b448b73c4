//! Pulses as files that [`read_pulse`](crate::input::read_pulse) reads back.

use serde_json::json;

use super::{Table, json_document};
use crate::error::{Result, positive, require};
use crate::input::{PULSE_FORMAT, Units};
use crate::limits::check_samples;
use crate::pulse::{Envelope, PulseShape};
use crate::units::to_mhz;

/// The text of an `lrq-pulse` file, in ns and MHz, which replays `shape` to rounding.
pub fn pulse_json(shape: &PulseShape, units: Units) -> Result<String> {
    shape.envelope().validate()?;
    let is_physical = units == Units::Physical;
    let body = json!({
        "time_unit": is_physical.then_some("ns"),
        "amplitude_unit": is_physical.then_some("MHz"),
        "pulse": shape.clone().converted(|time| time, |amplitude| exported(amplitude, units)),
    });
    Ok(format!("{:#}\n", json_document(PULSE_FORMAT.0, PULSE_FORMAT.1, body)?))
}

/// The columns `time (ns)`, `I (MHz)` and `Q (MHz)`, with Ω/2π = I + iQ.
///
/// `rate` is in samples per ns, which is GS/s. The samples are evenly spaced from 0 to the first
/// one at or after `duration` (ns).
pub fn pulse_samples(
    pulse: &dyn Envelope,
    duration: f64,
    rate: f64,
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
    let [time, in_phase, quadrature] = match units {
        Units::Physical => ["time (ns)", "I (MHz)", "Q (MHz)"],
        Units::Dimensionless => ["time", "I", "Q"],
    };
    Ok(Table::new()
        .column(time, times)
        .column(in_phase, values.iter().map(|value| exported(value.re, units)))
        .column(quadrature, values.iter().map(|value| exported(value.im, units))))
}

/// In MHz, without the stray last digit that makes 150 into 150.00000000000003.
fn exported(angular: f64, units: Units) -> f64 {
    if units == Units::Dimensionless {
        return angular;
    }
    let exact = to_mhz(angular);
    let rounded = format!("{exact:.14e}").parse().ok();
    rounded.filter(|&rounded| crate::units::mhz(rounded) == angular).unwrap_or(exact)
}
