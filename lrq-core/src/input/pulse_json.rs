//! Pulses in JSON: lrq's own versioned format, and plain arrays of samples.

use super::json::{Node, Object};
use super::options::Given;
use super::table::{Columns, Series, is_plain_name, read_series};
use super::text::plain;
use super::unit::{AMPLITUDE_UNIT, TIME_UNIT, Unit};
use super::{Fault, PULSE_FORMAT, PulseOptions, Units};
use crate::pulse::PulseShape;
use crate::units::Dimension;

pub(super) fn parse(
    text: &str,
    options: &PulseOptions,
    given: &Given,
) -> Result<PulseShape, Fault> {
    let object = Node::root(text).object()?;
    if object.get("format").is_some() || object.get("pulse").is_some_and(Node::is_object) {
        options.check_unused().map_err(Fault::anywhere)?;
        versioned(&object, given)
    } else {
        arrays(&object, given)
    }
}

fn versioned(
    object: &Object,
    &Given { units, amplitude, .. }: &Given,
) -> Result<PulseShape, Fault> {
    object.check_format(PULSE_FORMAT)?;
    let unit = |key: &str, dimension| {
        let unit = declared_unit(object, key, dimension, units)?;
        if unit.is_absent() && units == Units::Physical && dimension != Dimension::Number {
            return Err(Fault::anywhere(format!(
                "`{key}` names no unit, but this device needs one"
            )));
        }
        Ok(unit)
    };
    let time = unit(TIME_UNIT, Dimension::Time)?;
    let amplitude = unit(AMPLITUDE_UNIT, amplitude)?;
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
    Unit::of(&plain(&text), dimension, units)
        .map_err(|cause| node.fault(format!("`{key}`: {cause}")))
}

/// `{"time (ns)": [..], "I (MHz)": [..], "Q (MHz)": [..]}`, with the column names of a table.
fn arrays(object: &Object, given: &Given) -> Result<PulseShape, Fault> {
    // A single value under a column's name stays, to be refused rather than passed over.
    let members = object.0.iter().map(|(name, node)| (plain(name), *node));
    let (names, nodes): (Vec<String>, Vec<Node>) =
        members.filter(|(name, node)| node.is_array() || is_plain_name(name)).unzip();
    let mut columns = Columns::new(Some(&names), names.len(), given).map_err(Fault::anywhere)?;
    let time = declared_unit(object, TIME_UNIT, Dimension::Time, given.units)?;
    let amplitude = declared_unit(object, AMPLITUDE_UNIT, given.amplitude, given.units)?;
    columns.add_units(&time, &amplitude).map_err(Fault::anywhere)?;

    let mut arrays = Vec::new();
    for (position, node) in nodes.into_iter().enumerate() {
        let is_samples = columns.uses(position) || node.is_array();
        arrays.push(Array { node, items: if is_samples { node.array()? } else { Vec::new() } });
    }
    read_series(columns, &arrays, given)
}

struct Array<'a> {
    node: Node<'a>,
    items: Vec<Node<'a>>,
}

impl Series for Array<'_> {
    fn count(&self) -> usize {
        self.items.len()
    }

    fn cell(&self, index: usize) -> String {
        plain(&self.items[index].scalar())
    }

    fn line(&self, index: Option<usize>) -> Option<usize> {
        Some(index.and_then(|index| self.items.get(index)).unwrap_or(&self.node).line())
    }
}
