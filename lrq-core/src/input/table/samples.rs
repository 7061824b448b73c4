//! From rows of cells to a sampled pulse.

use num_complex::Complex64 as C64;

use super::columns::{Column, Columns};
use crate::input::{Cause, Units, quantity, quoted};
use crate::limits::check_samples;
use crate::pulse::PulseShape;
use crate::units::Dimension;

/// The position of the cell at fault, and what is wrong with it.
type CellFault = (usize, Cause);

pub(in crate::input) struct Samples {
    columns: Columns,
    times: Vec<f64>,
    values: Vec<C64>,
}

impl Samples {
    pub fn new(columns: Columns) -> Self {
        Self { columns, times: Vec::new(), values: Vec::new() }
    }

    /// Adds a row that has a cell for every column.
    pub fn push(&mut self, cells: &[String]) -> Result<(), CellFault> {
        let Columns { time, in_phase, quadrature, suspects, units } = &self.columns;
        check_samples("the number of pulse samples", (self.times.len() + 1) as f64)
            .map_err(|error| (time.position, error.to_string()))?;
        if let Some((at, name)) =
            suspects.iter().find(|(at, _)| quantity::starts_with_number(&cells[*at]))
        {
            let cause = "may be part of the pulse; name it `Q`, add a column `Q`, or remove it";
            return Err((*at, format!("the unknown column {} {cause}", quoted(name))));
        }
        let real = |column: &Column, dimension| {
            quantity::real(&cells[column.position], &column.unit, dimension, *units)
                .map_err(|cause| self.fault(column, cells, &cause))
        };
        let now = real(time, Dimension::Time)?;
        if self.times.last().is_some_and(|&last| now < last) {
            let cause = "this is earlier than the sample before it, but times must ascend";
            return Err(self.fault(time, cells, cause));
        }
        let value = match quadrature {
            Some(quadrature) => C64::new(
                real(in_phase, Dimension::Frequency)?,
                real(quadrature, Dimension::Frequency)?,
            ),
            None => quantity::amplitude(&cells[in_phase.position], &in_phase.unit, *units)
                .map_err(|cause| self.fault(in_phase, cells, &cause))?,
        };
        self.times.push(now);
        self.values.push(value);
        Ok(())
    }

    pub fn into_shape(self) -> PulseShape {
        PulseShape::Sampled { times: self.times, values: self.values }
    }

    fn fault(&self, column: &Column, cells: &[String], cause: &str) -> CellFault {
        let cell = &cells[column.position];
        let lacks_unit = self.columns.units == Units::Physical
            && column.unit.is_absent()
            && cell.parse().is_ok_and(|value: f64| value.is_finite() && value != 0.0);
        let cause = if lacks_unit {
            Columns::missing_unit(&column.name)
        } else {
            format!("{} in column {}: {cause}", quoted(cell), quoted(&column.name))
        };
        (column.position, cause)
    }
}
