//! Pulses written as a call: `square(150MHz, 3ns, 37ns)`.

use std::path::Path;
use std::sync::Arc;

use super::text::plain;
use super::unit::Unit;
use super::{Cause, Fault, Units, quantity, quoted, read_pulse};
use crate::error::{Error, Result};
use crate::pulse::{Envelope, PulseShape};
use crate::units::Dimension;

const SHAPES: [(&str, &str); 4] = [
    ("constant", "constant(A)"),
    ("square", "square(A,START,END[,RAMP])"),
    ("gaussian", "gaussian(A,CENTRE,SIGMA)"),
    ("drag", "drag(A,CENTRE,SIGMA,BETA)"),
];

/// The envelope that `text` names: a shape for [`parse_shape`] or a file for [`read_pulse`].
///
/// # Errors
///
/// Those of these two.
pub fn parse_pulse(text: &str, units: Units) -> Result<Arc<dyn Envelope>> {
    let shape = if names_a_file(text) { read_pulse(text, units) } else { parse_shape(text, units) };
    Ok(shape?.envelope())
}

/// Whether `text` is meant as a path rather than as a shape.
pub(crate) fn names_a_file(text: &str) -> bool {
    let path = Path::new(text);
    let has_extension = (path.extension().and_then(|extension| extension.to_str()))
        .is_some_and(|extension| extension.chars().all(|c| c.is_ascii_alphabetic()));
    has_extension || (text.contains(['/', '\\']) && !text.contains('(')) || path.is_file()
}

/// Reads `constant(A)`, `square(A,START,END[,RAMP])`, `gaussian(A,CENTRE,SIGMA)` or
/// `drag(A,CENTRE,SIGMA,BETA)`. A is a frequency, which may be complex; the rest are times.
///
/// # Errors
///
/// If the shape is unknown, or an argument is missing, out of range or in the wrong unit.
pub fn parse_shape(text: &str, units: Units) -> Result<PulseShape> {
    parse_signal_shape(text, Dimension::Frequency, units)
}

/// [`parse_shape`] for a signal, whose A has the signal's `dimension`.
///
/// # Errors
///
/// As for [`parse_shape`].
pub fn parse_signal_shape(text: &str, dimension: Dimension, units: Units) -> Result<PulseShape> {
    let shape = call(plain(text).trim(), dimension, units)
        .map_err(|cause| Fault::anywhere(cause).of(&quoted(text)))?;
    shape.envelope().validate()?;
    Ok(shape)
}

fn call(text: &str, dimension: Dimension, units: Units) -> Result<PulseShape, Cause> {
    let usages = SHAPES.map(|(_, usage)| usage);
    let Some((name, arguments)) = text.strip_suffix(')').and_then(|call| call.split_once('('))
    else {
        return Err(format!("a pulse is {}, or a file", usages.join(", ")));
    };
    let name = name.trim().to_lowercase();
    let Some((_, usage)) = SHAPES.iter().find(|shape| shape.0 == name) else {
        return Err(Error::unknown("pulse shape", &name, SHAPES.map(|shape| shape.0)).to_string());
    };
    let blame = |argument: &str, cause| format!("{} in {usage}: {cause}", quoted(argument.trim()));
    let mut arguments = arguments.split(',');
    let (first, no_unit) = (arguments.next().unwrap_or_default(), Unit::default());
    let amplitude = quantity::complex(first, &no_unit, dimension, units)
        .map_err(|cause| blame(first, cause))?;
    let time = |text| {
        quantity::real(text, &no_unit, Dimension::Time, units).map_err(|cause| blame(text, cause))
    };
    let times = arguments.map(time).collect::<Result<Vec<_>, _>>()?;
    Ok(match (name.as_str(), times.as_slice()) {
        ("constant", []) => PulseShape::Constant { amplitude },
        ("square", &[start, end]) => PulseShape::Square { amplitude, start, end, ramp: 0.0 },
        ("square", &[start, end, ramp]) => PulseShape::Square { amplitude, start, end, ramp },
        ("gaussian", &[centre, sigma]) => PulseShape::Gaussian { amplitude, centre, sigma },
        ("drag", &[centre, sigma, beta]) => PulseShape::Drag { amplitude, centre, sigma, beta },
        _ => {
            return Err(format!(
                "the number of arguments is {}, but the form is {usage}",
                times.len() + 1
            ));
        }
    })
}
