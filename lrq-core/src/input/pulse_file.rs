//! Pulse files, told apart by their contents rather than their names.

use std::path::Path;

use super::text::{decode, read_bytes};
use super::{Fault, PulseOptions, Units, json, numpy, pulse_json, table};
use crate::error::Result;
use crate::pulse::PulseShape;

/// The pulse in a table, a JSON file or a NumPy file that states its times and units.
/// [`PulseOptions`] reads those that do not.
///
/// A table gives [`PulseShape::Sampled`], with Ω/2π = I + iQ:
///
/// ```text
/// time (ns),I (MHz),Q (MHz)
/// 0,0,0
/// 2.5,150,-10
/// ```
///
/// # Errors
///
/// If the file cannot be read or is too large; and [`Error::Parse`](crate::Error::Parse), with
/// the line where there is one, if its contents are malformed or ambiguous.
pub fn read_pulse(path: impl AsRef<Path>, units: Units) -> Result<PulseShape> {
    PulseOptions::new().read(path, units)
}

/// [`read_pulse`] on a file's `bytes`; errors call the file `origin`.
///
/// # Errors
///
/// [`Error::Parse`](crate::Error::Parse), with the line where there is one, if the contents are
/// malformed or ambiguous.
pub fn parse_pulse_file(bytes: &[u8], origin: &str, units: Units) -> Result<PulseShape> {
    PulseOptions::new().parse(bytes, origin, units)
}

impl PulseOptions {
    /// [`read_pulse`] with these options, for a device in `units`.
    ///
    /// # Errors
    ///
    /// As for [`read_pulse`], and if an option is invalid or contradicts the file.
    pub fn read(&self, path: impl AsRef<Path>, units: Units) -> Result<PulseShape> {
        let path = path.as_ref();
        self.parse(&read_bytes(path)?, &path.display().to_string(), units)
    }

    /// [`read`](Self::read) on a file's `bytes`; errors call the file `origin`.
    ///
    /// # Errors
    ///
    /// As for [`parse_pulse_file`], and if an option is invalid or contradicts the file.
    pub fn parse(&self, bytes: &[u8], origin: &str, units: Units) -> Result<PulseShape> {
        let shape = self.shape(bytes, units).map_err(|fault| fault.of(origin))?;
        shape.envelope().validate().map_err(|error| Fault::anywhere(error).of(origin))?;
        Ok(shape)
    }

    fn shape(&self, bytes: &[u8], units: Units) -> Result<PulseShape, Fault> {
        let given = self.checked(units).map_err(Fault::anywhere)?;
        if numpy::recognise(bytes) {
            return numpy::parse(bytes, &given);
        }
        let text = decode(bytes)?;
        match json::recognise(&text) {
            Some(text) => pulse_json::parse(&text, self, &given),
            None => table::parse(&text, &given),
        }
    }
}
