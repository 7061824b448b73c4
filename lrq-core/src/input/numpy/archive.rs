//! The arrays in an `.npz` file.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::array::{Array, in_array};
use crate::input::Cause;
use crate::input::options::Given;
use crate::input::text::{MAX_FILE_BYTES, plain};
use crate::input::unit::{AMPLITUDE_UNIT, TIME_UNIT, Unit};
use crate::limits::format_bytes;
use crate::units::Dimension;

/// Far more than a pulse and its settings take. Each array's header costs time to parse.
const MAX_ARRAYS: usize = 1000;

/// The name and the bytes of each array. Unpacked, they may take as much as any other file.
pub(super) fn entries(bytes: &[u8]) -> Result<Vec<(String, Vec<u8>)>, Cause> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        format!("this is not a sound npz file ({cause}); if it is a workbook, save it as CSV")
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(&error))?;
    if archive.len() > MAX_ARRAYS {
        return Err(unreadable(&format_args!("it has more than {MAX_ARRAYS} entries")));
    }
    let (mut entries, mut room) = (Vec::new(), MAX_FILE_BYTES);
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(|error| unreadable(&error))?;
        let name = String::from_utf8_lossy(entry.name_raw());
        let name = name.strip_suffix(".npy").map(plain);
        let name = name.ok_or_else(|| unreadable(&"it holds files that are no arrays"))?;
        // The size that the archive states may be a lie, so the reading itself is capped.
        let mut bytes = Vec::new();
        entry.take(room as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(&error))?;
        room = room.checked_sub(bytes.len()).ok_or_else(|| {
            let limit = format_bytes(MAX_FILE_BYTES as f64);
            format!("its arrays exceed the limit of {limit}; save the pulse by itself")
        })?;
        entries.push((name, bytes));
    }
    Ok(entries)
}

/// What an archive says of a pulse.
pub(super) struct Contents<'a> {
    /// Those that may hold samples, in the file's order.
    pub arrays: Vec<(&'a str, Array<'a>)>,
    pub time_unit: Unit,
    pub amplitude_unit: Unit,
}

impl<'a> Contents<'a> {
    pub fn of(entries: &'a [(String, Vec<u8>)], given: &Given) -> Result<Self, Cause> {
        let mut arrays = Vec::new();
        for (name, bytes) in entries {
            arrays
                .push((name.as_str(), Array::parse(bytes).map_err(|cause| in_array(name, cause))?));
        }
        let unit = |key: &str, dimension| {
            let text = arrays.iter().find(|array| array.0 == key).and_then(|array| array.1.text());
            Unit::of(&plain(&text.unwrap_or_default()), dimension, given.units)
                .map_err(|cause| in_array(key, cause))
        };
        let time_unit = unit(TIME_UNIT, Dimension::Time)?;
        let amplitude_unit = unit(AMPLITUDE_UNIT, given.amplitude)?;
        // An array that stands alone stays, so that the error can say what is wrong with it.
        if arrays.len() > 1 {
            arrays.retain(|(_, array)| !array.is_metadata());
        }
        if arrays.is_empty() {
            return Err("none of its arrays is a vector or a table of numbers".into());
        }
        Ok(Self { arrays, time_unit, amplitude_unit })
    }
}
