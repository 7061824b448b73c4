//! Pulses in JSON: lrq's own versioned format, and plain arrays of samples.

use super::json::{Node, Object};
use super::table::{Columns, Samples};
use super::text::plain;
use super::unit::Unit;
use super::{Fault, PULSE_FORMAT, Units};
use crate::pulse::PulseShape;
use crate::units::Dimension;

const TIME_UNIT: &str = "time_unit";
const AMPLITUDE_UNIT: &str = "amplitude_unit";

pub(super) fn parse(text: &str, units: Units) -> Result<PulseShape, Fault> {
    let object = Node::root(text).object()?;
    if object.get("format").is_some() || object.get("pulse").is_some_and(Node::is_object) {
        versioned(&object, units)
    } else {
        arrays(&object, units)
    }
}

fn versioned(object: &Object, units: Units) -> Result<PulseShape, Fault> {
    object.check_format(PULSE_FORMAT)?;
    let unit = |key: &str, dimension| {
        let unit = declared_unit(object, key, dimension, units)?;
        if unit.is_absent() && units == Units::Physical {
            return Err(Fault::anywhere(format!(
                "`{key}` names no unit, but this device needs one"
            )));
        }
        Ok(unit)
    };
    let time = unit(TIME_UNIT, Dimension::Time)?;
    let amplitude = unit(AMPLITUDE_UNIT, Dimension::Frequency)?;
    let shape: PulseShape = object.require("pulse")?.parse()?;
    Ok(shape.converted(|value| time.convert(value), |value| amplitude.convert(value)))
}

fn declared_unit(
    object: &Object,
    key: &str,
    dimension: Dimension,
    units: Units,
) -> Result<Unit, Fault> {
    let Some(node) = object.get(key) else { return Ok(Unit::default()) };
    let text = node.parse::<Option<String>>()?.unwrap_or_default();
    Unit::parse(&plain(&text))
        .and_then(|unit| unit.check(dimension, units).map(|()| unit))
        .map_err(|cause| node.fault(format!("`{key}`: {cause}")))
}

/// `{"time (ns)": [..], "I (MHz)": [..], "Q (MHz)": [..]}`, with the column names of a table.
fn arrays(object: &Object, units: Units) -> Result<PulseShape, Fault> {
    let names: Vec<String> = object.0.iter().map(|(name, _)| plain(name)).collect();
    let mut columns = Columns::from_names(&names, units).map_err(Fault::anywhere)?;
    let time = declared_unit(object, TIME_UNIT, Dimension::Time, units)?;
    let amplitude = declared_unit(object, AMPLITUDE_UNIT, Dimension::Frequency, units)?;
    columns.add_units(&time, &amplitude).map_err(Fault::anywhere)?;

    let mut arrays = Vec::new();
    for (position, (_, node)) in object.0.iter().enumerate() {
        let is_samples = columns.uses(position) || node.is_array();
        arrays.push(if is_samples { node.array()? } else { Vec::new() });
    }
    let times = &arrays[columns.time_position()];
    for position in (0..arrays.len()).filter(|&position| columns.uses(position)) {
        let ((name, node), count) = (&object.0[position], arrays[position].len());
        if count != times.len() {
            let cause = format!("`{name}` has {count} values, but there are {} times", times.len());
            return Err(node.fault(cause));
        }
    }
    let mut samples = Samples::new(columns);
    for (row, time) in times.iter().enumerate() {
        let cell = |array: &Vec<Node>| array.get(row).map(|node| plain(&node.scalar()));
        let cells: Vec<String> =
            arrays.iter().map(|array| cell(array).unwrap_or_default()).collect();
        samples.push(&cells).map_err(|(position, cause)| {
            arrays[position].get(row).unwrap_or(time).fault(format!("sample {}: {cause}", row + 1))
        })?;
    }
    Ok(samples.into_shape())
}
