//! Which columns hold the pulse, and in which units.

use super::heading::{self, Role};
use crate::input::quantity::unbracketed;
use crate::input::unit::Unit;
use crate::input::{Cause, Units, quoted};
use crate::units::Dimension;

const HEADER: &str = "time (ns),I (MHz),Q (MHz)";

pub(super) struct Column {
    pub position: usize,
    pub name: String,
    pub unit: Unit,
    dimension: Dimension,
}

pub(in crate::input) struct Columns {
    pub(super) time: Column,
    pub(super) in_phase: Column,
    pub(super) quadrature: Option<Column>,
    /// Without a Q, the unknown columns: numbers in one may be the missing half of the pulse.
    pub(super) suspects: Vec<(usize, String)>,
    pub(super) units: Units,
}

impl Columns {
    pub(super) fn is_header(names: &[String]) -> bool {
        let roles: Vec<Role> =
            names.iter().filter_map(|name| Some(heading::read(name)?.0)).collect();
        roles.contains(&Role::Time)
            && (roles.contains(&Role::InPhase) || roles.contains(&Role::Amplitude))
    }

    pub(super) fn missing_header(units: Units) -> Cause {
        let header = if units == Units::Physical { HEADER } else { "time,I,Q" };
        format!(
            "no header names a time and an amplitude; name them as in `{header}` (Q is optional)"
        )
    }

    pub(super) fn missing_unit(name: &str) -> Cause {
        format!("{} has no unit; name the columns as in `{HEADER}`", quoted(name))
    }

    pub fn from_names(names: &[String], units: Units) -> Result<Self, Cause> {
        let headings: Vec<_> = names.iter().map(|name| heading::read(name)).collect();
        let find = |role: Role, dimension| -> Result<Option<Column>, Cause> {
            let mut found = headings.iter().enumerate().filter_map(|(position, heading)| {
                heading.filter(|heading| heading.0 == role).map(|(_, unit)| (position, unit))
            });
            let Some((position, unit)) = found.next() else { return Ok(None) };
            let name = names[position].clone();
            if let Some((other, _)) = found.next() {
                let (name, other) = (quoted(&name), quoted(&names[other]));
                return Err(format!("the columns {name} and {other} mean the same; remove one"));
            }
            let mut column = Column { position, name, unit: Unit::default(), dimension };
            column.add_written_unit(unit, units)?;
            Ok(Some(column))
        };
        let in_phase = match find(Role::InPhase, Dimension::Frequency)? {
            None => find(Role::Amplitude, Dimension::Frequency)?,
            found => found,
        };
        let (Some(time), Some(in_phase)) = (find(Role::Time, Dimension::Time)?, in_phase) else {
            return Err(Self::missing_header(units));
        };
        let quadrature = find(Role::Quadrature, Dimension::Frequency)?;
        let is_suspect = |&(position, _): &(usize, String)| {
            let is_known = matches!(headings[position], Some((Role::Time | Role::Index, _)));
            quadrature.is_none() && position != in_phase.position && !is_known
        };
        let suspects = names.iter().cloned().enumerate().filter(is_suspect).collect();
        Ok(Self { time, in_phase, quadrature, suspects, units })
    }

    pub fn time_position(&self) -> usize {
        self.time.position
    }

    pub fn uses(&self, position: usize) -> bool {
        self.positions().any(|used| used == position)
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = usize> {
        [&self.time, &self.in_phase]
            .into_iter()
            .chain(&self.quadrature)
            .map(|column| column.position)
    }

    pub(super) fn is_row_of_units(&self, cells: &[String]) -> bool {
        Unit::is_named_by(unit_in(cells, self.time.position))
            || cells.iter().all(|cell| matches!(unbracketed(cell), "" | "-"))
    }

    pub(super) fn add_row_of_units(&mut self, cells: &[String]) -> Result<(), Cause> {
        let units = self.units;
        self.all_mut()
            .try_for_each(|column| column.add_written_unit(unit_in(cells, column.position), units))
    }

    pub fn add_units(&mut self, time: &Unit, amplitude: &Unit) -> Result<(), Cause> {
        self.all_mut().try_for_each(|column| {
            column.add_unit(if column.dimension == Dimension::Time { time } else { amplitude })
        })
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        [&mut self.time, &mut self.in_phase].into_iter().chain(&mut self.quadrature)
    }
}

/// A cell of a row of units, where a dash stands for none.
fn unit_in(cells: &[String], position: usize) -> &str {
    cells.get(position).map(|cell| unbracketed(cell)).filter(|unit| *unit != "-").unwrap_or("")
}

impl Column {
    fn add_written_unit(&mut self, text: &str, units: Units) -> Result<(), Cause> {
        let unit = Unit::parse(text)
            .and_then(|unit| unit.check(self.dimension, units).map(|()| unit))
            .map_err(|cause| format!("column {}: {cause}", quoted(&self.name)))?;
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
