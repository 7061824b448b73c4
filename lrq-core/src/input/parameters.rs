//! Parameter files: TOML, JSON, and the `run.json` of an earlier run.

use std::path::Path;

use toml::de::{DeTable, DeValue};

use super::json::{self, Node};
use super::text::{decode, line_at, plain, read_bytes};
use super::unit::Unit;
use super::{
    BRANCHES_FORMAT, Cause, DESCRIPTION_FORMAT, Fault, Format, RUN_FORMAT, STEADY_FORMAT,
    SWEEP_TABLE_FORMAT, Units, quantity, quoted,
};
use crate::error::{Error, Result};
use crate::units::Dimension;

/// A file may keep all its parameters in one table with one of these names.
const SECTIONS: [&str; 2] = ["params", "parameters"];
/// The results that hold their device's parameters.
const RESULTS: [Format; 5] =
    [RUN_FORMAT, DESCRIPTION_FORMAT, SWEEP_TABLE_FORMAT, STEADY_FORMAT, BRANCHES_FORMAT];

/// The values, in rad/ns and ns, that a TOML or JSON file gives to some of the `known` parameters.
///
/// ```toml
/// g = "140 MHz"
/// ej_over_ec = 51.0
/// ```
///
/// # Errors
///
/// If the file cannot be read or is too large; and [`Error::Parse`](crate::Error::Parse), with
/// the line where there is one, if its contents are malformed or ambiguous.
pub fn read_parameters(
    path: impl AsRef<Path>,
    known: &[(&str, Dimension)],
    units: Units,
) -> Result<Vec<(String, f64)>> {
    let path = path.as_ref();
    parse_parameter_file(&read_bytes(path)?, &path.display().to_string(), known, units)
}

/// [`read_parameters`] on a file's `bytes`; errors call the file `origin`.
///
/// # Errors
///
/// [`Error::Parse`](crate::Error::Parse), with the line where there is one, if the contents are
/// malformed or ambiguous.
pub fn parse_parameter_file(
    bytes: &[u8],
    origin: &str,
    known: &[(&str, Dimension)],
    units: Units,
) -> Result<Vec<(String, f64)>> {
    let reader = Reader { known, units };
    let values = decode(bytes).and_then(|text| match json::recognise(&text) {
        Some(text) => reader.json(&text),
        None => reader.toml(&text),
    });
    values.map_err(|fault| fault.of(origin))
}

struct Reader<'a> {
    known: &'a [(&'a str, Dimension)],
    units: Units,
}

impl Reader<'_> {
    fn json(&self, text: &str) -> Result<Vec<(String, f64)>, Fault> {
        let mut object = Node::root(text).object()?;
        let has_own_format = self.known.iter().any(|known| known.0 == "format");
        if let Some(name) = object.get("format").filter(|_| !has_own_format).map(Node::scalar) {
            object.check_format(
                RESULTS.into_iter().find(|own| own.0 == name).unwrap_or(RUN_FORMAT),
            )?;
            object = object.require("parameters")?.object()?;
        } else if let [(name, section)] = object.0.as_slice()
            && SECTIONS.contains(&name.as_str())
            && section.is_object()
        {
            object = section.object()?;
        }
        let entry = |(name, node): &(String, Node)| {
            self.entry(name, &node.scalar()).map_err(|cause| node.fault(cause))
        };
        object.0.iter().map(entry).collect()
    }

    fn toml(&self, text: &str) -> Result<Vec<(String, f64)>, Fault> {
        let document = DeTable::parse(text).map_err(|error| toml_fault(text, &error))?;
        let mut table = document.get_ref();
        if let (1, Some((name, section))) = (table.len(), table.iter().next())
            && SECTIONS.contains(&name.get_ref().as_ref())
            && let Some(section) = section.get_ref().as_table()
        {
            table = section;
        }
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(name, _)| name.span().start);
        let mut values = Vec::new();
        for (name, value) in entries {
            let written = match value.get_ref() {
                DeValue::String(string) => string,
                DeValue::Float(float) => float.as_str(),
                DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str(),
                _ => text.get(value.span()).unwrap_or_default(),
            };
            let entry = self.entry(name.get_ref(), written);
            values.push(entry.map_err(|cause| Fault::at(line_at(text, name.span().start), cause))?);
        }
        Ok(values)
    }

    fn entry(&self, name: &str, value: &str) -> Result<(String, f64), Cause> {
        let Some(&(_, dimension)) = self.known.iter().find(|known| known.0 == name) else {
            let known = self.known.iter().map(|known| known.0);
            return Err(Error::unknown("parameter", name, known).to_string());
        };
        quantity::real(&plain(value), &Unit::default(), dimension, self.units)
            .map(|value| (name.into(), value))
            .map_err(|cause| format!("`{name}` is {}: {cause}", quoted(value)))
    }
}

fn toml_fault(text: &str, error: &toml::de::Error) -> Fault {
    let Some(span) = error.span() else { return Fault::anywhere(error.message()) };
    let line = line_at(text, span.start);
    let written = text.lines().nth(line - 1).unwrap_or_default().trim();
    let hint = match written.split_once('=') {
        Some((_, value)) if !value.contains('"') && value.contains(char::is_alphabetic) => {
            "; a value with a unit needs straight quotes, as in g = \"150 MHz\""
        }
        _ => "",
    };
    Fault::at(line, format!("{} is not valid TOML: {}{hint}", quoted(written), error.message()))
}
