//! Pulse files, told apart by their contents rather than their names.

use std::path::Path;

use super::text::{decode, read_bytes};
use super::{Fault, Units, json, pulse_json, table};
use crate::error::Result;
use crate::pulse::PulseShape;

/// The pulse in a CSV, TSV or JSON file.
///
/// A table gives [`PulseShape::Sampled`], with Ω/2π = I + iQ:
///
/// ```text
/// time (ns),I (MHz),Q (MHz)
/// 0,0,0
/// 2.5,150,-10
/// ```
pub fn read_pulse(path: impl AsRef<Path>, units: Units) -> Result<PulseShape> {
    let path = path.as_ref();
    parse_pulse_file(&read_bytes(path)?, &path.display().to_string(), units)
}

/// [`read_pulse`] on a file's `bytes`; errors call the file `origin`.
pub fn parse_pulse_file(bytes: &[u8], origin: &str, units: Units) -> Result<PulseShape> {
    let shape = decode(bytes).and_then(|text| match json::recognise(&text) {
        Some(text) => pulse_json::parse(&text, units),
        None => table::parse(&text, units),
    });
    let shape = shape.map_err(|fault| fault.of(origin))?;
    shape.envelope().validate().map_err(|error| Fault::anywhere(error).of(origin))?;
    Ok(shape)
}
