//! Pulses in NumPy's `.npy` and `.npz` files.

mod archive;
mod array;
mod header;
mod scalar;

use super::Fault;
use super::options::{Direction, Given};
use super::table::{Columns, MAX_UNNAMED, is_meaningful, read_series};
use crate::pulse::PulseShape;
use array::{Array, Lane, in_array};

const NPY_MAGIC: &[u8] = b"\x93NUMPY";
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

pub(super) fn recognise(bytes: &[u8]) -> bool {
    bytes.starts_with(NPY_MAGIC) || bytes.starts_with(ZIP_MAGIC)
}

pub(super) fn parse(bytes: &[u8], given: &Given) -> Result<PulseShape, Fault> {
    if bytes.starts_with(NPY_MAGIC) {
        return single(&Array::parse(bytes).map_err(Fault::anywhere)?, given);
    }
    let entries = archive::entries(bytes).map_err(Fault::anywhere)?;
    let contents = archive::Contents::of(&entries, given).map_err(Fault::anywhere)?;
    let read = |names: Option<&[String]>, lanes: &[Lane]| {
        let mut columns = Columns::new(names, lanes.len(), given).map_err(Fault::anywhere)?;
        columns
            .add_units(&contents.time_unit, &contents.amplitude_unit)
            .map_err(Fault::anywhere)?;
        read_series(columns, lanes, given)
    };
    if let [(name, array)] = &contents.arrays[..]
        && !(array.is_vector() && is_meaningful(name))
    {
        return in_either_direction(array, given, read);
    }
    let (mut names, mut lanes) = (Vec::new(), Vec::new());
    for (name, array) in &contents.arrays {
        let parts = array.lanes(array.usual_direction()).map_err(|cause| in_array(name, cause));
        let parts = parts.map_err(Fault::anywhere)?;
        match (array.field_names(), parts.len()) {
            (Some(fields), _) => names.extend(fields),
            (None, 1) => names.push(name.to_string()),
            (None, count) => names.extend((1..=count).map(|k| format!("part {k} of {name}"))),
        }
        lanes.extend(parts);
    }
    // `savez` gives these names to arrays that it gets without one.
    let is_positional = |(name, _): &(&str, Array)| {
        name.strip_prefix("arr_").is_some_and(|number| number.parse::<usize>().is_ok())
    };
    let is_named = !contents.arrays.iter().all(is_positional);
    read(is_named.then_some(&names), &lanes)
}

fn single(array: &Array, given: &Given) -> Result<PulseShape, Fault> {
    in_either_direction(array, given, |names, lanes| {
        let columns = Columns::new(names, lanes.len(), given).map_err(Fault::anywhere)?;
        read_series(columns, lanes, given)
    })
}

/// The pulse that `read` makes of the columns of `array` or of its rows.
fn in_either_direction(
    array: &Array,
    given: &Given,
    read: impl Fn(Option<&[String]>, &[Lane]) -> Result<PulseShape, Fault>,
) -> Result<PulseShape, Fault> {
    let along = |direction| {
        read(array.field_names().as_deref(), &array.lanes(direction).map_err(Fault::anywhere)?)
    };
    let (rows, columns) = array.size();
    match given.direction() {
        Some(direction) if !array.is_vector() => along(direction),
        None if !array.is_vector() && rows.max(columns) <= MAX_UNNAMED => {
            match (along(Direction::Columns), along(Direction::Rows)) {
                (Ok(one), Ok(other)) if one != other => Err(Fault::anywhere(format!(
                    "an array of {rows} × {columns} can be read by columns or by rows; say which, \
                     as in --pulse-columns time,I or --pulse-rows time,I"
                ))),
                (Err(_), Ok(shape)) => Ok(shape),
                (by_columns, _) => by_columns,
            }
        }
        _ => along(array.usual_direction()),
    }
}
