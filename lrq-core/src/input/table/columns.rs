//! Which columns hold the pulse, and in which units.

use super::heading::{self, Heading, Role};
use super::writer::Writer;
use crate::input::options::{Given, Layout};
use crate::input::quantity::unbracketed;
use crate::input::unit::Unit;
use crate::input::{Cause, Units, quoted};
use crate::units::Dimension;

/// Time, I and Q: the most columns whose count alone tells their roles.
pub(in crate::input) const MAX_UNNAMED: usize = 3;

/// What headers write in place of a unit for numbers that have none. `iu` is QDYN's.
const NO_UNIT: [&str; 8] =
    ["iu", "unitless", "dimensionless", "a.u.", "arb.", "arb. units", "normalised", "normalized"];

pub(super) struct Column {
    pub position: usize,
    pub name: String,
    pub unit: Unit,
    pub dimension: Dimension,
    /// The flag that says how large its numbers are, where the file does not.
    pub sized_by: Option<&'static str>,
}

pub(in crate::input) struct Columns {
    pub(super) time: Option<Column>,
    pub(super) in_phase: Column,
    pub(super) quadrature: Option<Column>,
    /// Without a Q, the unknown columns: numbers in one may be the missing half of the pulse.
    pub(super) suspects: Vec<(usize, String)>,
    /// Without times or a Q, the columns named as row numbers. Such a name may be a title's word.
    pub(super) counters: Vec<(usize, String)>,
    pub(super) writer: Writer,
    /// Whether only their count gave them their roles.
    pub(super) are_assumed: bool,
}

impl Columns {
    /// The `count` columns of a file, which may give them `names`.
    pub fn new(names: Option<&[String]>, count: usize, given: &Given) -> Result<Self, Cause> {
        if let Some(layout) = &given.layout {
            let numbers = || (1..=count).map(|k| k.to_string()).collect();
            let names: Vec<String> = names.map_or_else(numbers, Vec::from);
            return Self::from_headings(&names, &laid_out(&names, layout)?, given);
        }
        if let Some(names) = names {
            return Self::from_headings(names, &heading::read_all(names), given);
        }
        let assumed: &[&str] = match (count, given.rate) {
            (1, _) => &["I"],
            (2, Some(_)) => &["I", "Q"],
            (2..=MAX_UNNAMED, None) => &["time", "I", "Q"][..count],
            _ => {
                let example = if given.rate.is_some() { "_,I,Q" } else { "time,I,Q,_" };
                let with = if given.rate.is_some() { " for a file with --pulse-rate" } else { "" };
                return Err(format!(
                    "{count} unnamed series are too many{with}; say what each holds, as in \
                     --pulse-columns {example} or --pulse-rows {example}"
                ));
            }
        };
        let names: Vec<String> = assumed.iter().map(ToString::to_string).collect();
        Ok(Self { are_assumed: true, ..Self::new(Some(&names), count, given)? })
    }

    fn from_headings(
        names: &[String],
        headings: &[Option<Heading>],
        given: &Given,
    ) -> Result<Self, Cause> {
        let find = |role: Role, dimension| -> Result<Option<Column>, Cause> {
            let mut found = headings.iter().enumerate().filter_map(|(position, heading)| {
                heading.filter(|heading| heading.0 == role).map(|(_, unit)| (position, unit))
            });
            let Some((position, unit)) = found.next() else { return Ok(None) };
            let name = names[position].clone();
            if let Some((other, _)) = found.next() {
                let (name, other) = (quoted(&name), quoted(&names[other]));
                return Err(format!(
                    "the columns {name} and {other} mean the same; {}",
                    ask_for_roles(names, given)
                ));
            }
            let mut column =
                Column { position, name, unit: Unit::default(), dimension, sized_by: None };
            column.add_written_unit(unit, given)?;
            Ok(Some(column))
        };
        let in_phase = match find(Role::InPhase, given.amplitude)? {
            None => find(Role::Amplitude, given.amplitude)?,
            found => found,
        };
        let in_phase = in_phase.ok_or_else(|| {
            format!("no name is that of an amplitude; {}", ask_for_roles(names, given))
        })?;
        let time = find(Role::Time, Dimension::Time)?;
        let quadrature = find(Role::Quadrature, given.amplitude)?;
        let is_suspect = |&(position, _): &(usize, String)| {
            let is_known = matches!(headings[position], Some((Role::Time | Role::Index, _)));
            quadrature.is_none() && position != in_phase.position && !is_known
        };
        let suspects = names.iter().cloned().enumerate().filter(is_suspect).collect();
        let is_counter = |&(position, _): &(usize, String)| {
            let is_alone = time.is_none() && quadrature.is_none() && given.layout.is_none();
            is_alone && matches!(headings[position], Some((Role::Index, _)))
        };
        let counters = names.iter().cloned().enumerate().filter(is_counter).collect();
        let writer = Writer::of(&in_phase.name);
        Ok(Self { time, in_phase, quadrature, suspects, counters, writer, are_assumed: false })
    }

    pub fn uses(&self, position: usize) -> bool {
        self.positions().any(|used| used == position)
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = usize> {
        let all = self.time.iter().chain([&self.in_phase]).chain(&self.quadrature);
        all.map(|column| column.position)
    }

    pub(super) fn is_row_of_units(&self, cells: &[String]) -> bool {
        let first = self.time.as_ref().unwrap_or(&self.in_phase);
        Unit::is_named_by(unit_in(cells, first.position))
            || cells.iter().all(|cell| matches!(unbracketed(cell), "" | "-"))
    }

    pub(super) fn add_row_of_units(
        &mut self,
        cells: &[String],
        given: &Given,
    ) -> Result<(), Cause> {
        self.all_mut()
            .try_for_each(|column| column.add_written_unit(unit_in(cells, column.position), given))
    }

    /// Adds the units that the file states apart from the names.
    pub fn add_units(&mut self, time: &Unit, amplitude: &Unit) -> Result<(), Cause> {
        self.all_mut().try_for_each(|column| {
            column.add_unit(if column.dimension == Dimension::Time { time } else { amplitude })
        })
    }

    /// Adds the user's units and scale, once all that the file states is known.
    pub(super) fn add_given_units(&mut self, given: &Given) -> Result<(), Cause> {
        for column in self.all_mut() {
            let is_time = column.dimension == Dimension::Time;
            let unit = if is_time { &given.time_unit } else { &given.amplitude_unit };
            let flag = match given.scale {
                Some(_) if !is_time => "--pulse-scale",
                _ if unit.is_absent() || unit.is_same_as(&column.unit) => continue,
                _ => "--pulse-units",
            };
            if !column.unit.is_absent() {
                let name = quoted(&column.name);
                return Err(format!("{flag} contradicts the unit that the file gives to {name}"));
            }
            (column.unit, column.sized_by) = (unit.clone(), Some(flag));
        }
        Ok(())
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.time.iter_mut().chain([&mut self.in_phase]).chain(&mut self.quadrature)
    }
}

/// The remedy for `names` that do not tell their columns' roles.
pub(super) fn ask_for_roles(names: &[String], given: &Given) -> String {
    let is_untimed = names.len() == 1 || given.rate.is_some();
    let roles = ["time", "I", "Q"].into_iter().skip(usize::from(is_untimed));
    let example: Vec<&str> = roles.chain(["_"; 7]).take(names.len()).collect();
    let names = quoted(&names.join(", "));
    format!("say what each of {names} holds, as in --pulse-columns {}", example.join(","))
}

/// The roles that the user gives, with the units that the `names` give.
fn laid_out<'a>(names: &'a [String], layout: &Layout) -> Result<Vec<Option<Heading<'a>>>, Cause> {
    let (word, count) = (layout.direction.plural(), layout.roles.len());
    if count != names.len() {
        let (found, names) = (names.len(), quoted(&names.join(", ")));
        return Err(format!("--pulse-{word} names {count} {word}, but there are {found}: {names}"));
    }
    let heading = |((name, written), role): ((&'a String, Option<Heading<'a>>), &Option<Role>)| {
        Ok(Some(match (*role, written) {
            (None, _) => (Role::Index, ""),
            (Some(role), Some((written, unit))) if role == written => (role, unit),
            (Some(role), Some((Role::Amplitude, unit))) if role != Role::Time => (role, unit),
            (Some(role), None | Some((Role::Index, _))) => (role, heading::split_unit(name).1),
            _ => return Err(format!("--pulse-{word} contradicts the name {}", quoted(name))),
        }))
    };
    names.iter().zip(heading::read_all(names)).zip(&layout.roles).map(heading).collect()
}

/// A cell of a row of units, where a dash stands for none.
fn unit_in(cells: &[String], position: usize) -> &str {
    cells.get(position).map(|cell| unbracketed(cell)).filter(|unit| *unit != "-").unwrap_or("")
}

impl Column {
    fn add_written_unit(&mut self, text: &str, given: &Given) -> Result<(), Cause> {
        let is_volts = text == "V" && self.dimension != Dimension::Time;
        if NO_UNIT.contains(&text.to_lowercase().as_str()) || (is_volts && given.scale.is_some()) {
            return Ok(());
        }
        let unit = Unit::of(text, self.dimension, given.units).map_err(|mut cause| {
            if is_volts && given.units == Units::Physical {
                cause += "; say what 1 V stands for, as in --pulse-scale 50MHz";
            }
            format!("column {}: {cause}", quoted(&self.name))
        })?;
        self.add_unit(&unit)
    }

    fn add_unit(&mut self, unit: &Unit) -> Result<(), Cause> {
        if self.unit.is_absent() {
            self.unit = unit.clone();
        } else if !unit.is_absent() && !unit.is_same_as(&self.unit) {
            return Err(format!("column {} is given two different units", quoted(&self.name)));
        }
        Ok(())
    }
}
