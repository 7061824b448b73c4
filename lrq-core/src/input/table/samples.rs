//! From rows of cells to a sampled pulse.

use num_complex::Complex64 as C64;

use super::columns::{Column, Columns};
use super::writer::Writer;
use crate::input::hold::are_midpoints;
use crate::input::options::Given;
use crate::input::unit::Unit;
use crate::input::{Cause, Hold, Units, quantity, quoted};
use crate::limits::check_samples;
use crate::pulse::PulseShape;

/// The position of the cell at fault, and what is wrong with it.
type CellFault = (usize, Cause);

const NO_TIMES: &str = "if the file has no times, give --pulse-rate";

pub(super) struct Samples {
    columns: Columns,
    given: Given,
    times: Vec<f64>,
    values: Vec<C64>,
}

impl Samples {
    /// Refuses options that the `columns` need and lack, or have no use for.
    pub fn new(mut columns: Columns, given: Given) -> Result<Self, Cause> {
        match &columns.time {
            Some(time) if given.rate.is_some() => {
                let name = quoted(&time.name);
                return Err(format!(
                    "--pulse-rate contradicts the file, whose times are in {name}"
                ));
            }
            Some(_) => {}
            None => check_untimed(&columns, &given)?,
        }
        columns.add_given_units(&given)?;
        Ok(Self { columns, given, times: Vec::new(), values: Vec::new() })
    }

    /// Adds a row that has a cell for every column.
    pub fn push(&mut self, cells: &[String]) -> Result<(), CellFault> {
        let Columns { in_phase, suspects, counters, .. } = &self.columns;
        check_samples("the number of pulse samples", (self.values.len() + 1) as f64)
            .map_err(|error| (in_phase.position, error.to_string()))?;
        let row = self.values.len() as f64;
        let is_count = |at: usize| cells[at].parse().is_ok_and(|n: f64| n == row || n == row + 1.0);
        let mut unknown = suspects.iter().chain(counters.iter().filter(|(at, _)| !is_count(*at)));
        if let Some((at, name)) = unknown.find(|(at, _)| quantity::starts_with_number(&cells[*at]))
        {
            let cause = "may be part of the pulse; name it `Q`, remove it, or say what each column \
                holds, as in --pulse-columns time,I,_";
            return Err((*at, format!("the unknown column {} {cause}", quoted(name))));
        }
        self.push_time(cells)?;
        let Columns { in_phase, quadrature, .. } = &self.columns;
        let value = match quadrature {
            Some(quadrature) => {
                C64::new(self.real(in_phase, cells)?, self.real(quadrature, cells)?)
            }
            None => self.number(in_phase, cells)?,
        };
        self.values.push(value);
        Ok(())
    }

    /// Adds only the time in `cells`, if the file has times.
    pub fn push_time(&mut self, cells: &[String]) -> Result<(), CellFault> {
        let Some(time) = &self.columns.time else { return Ok(()) };
        let now = self.real(time, cells)?;
        if self.times.last().is_some_and(|&last| now < last) {
            let mut cause =
                String::from("this is earlier than the sample before it, but times must ascend");
            if self.columns.are_assumed {
                cause += &format!("; {NO_TIMES}");
            }
            return Err(fault(time, cells, &cause));
        }
        self.times.push(now);
        Ok(())
    }

    pub fn into_shape(self) -> Result<PulseShape, Cause> {
        self.check_assumptions()?;
        let Self { columns, given, mut times, mut values } = self;
        let is_on_intervals = columns.writer == Writer::OnIntervals && are_midpoints(&times);
        let hold = given.hold.unwrap_or(if is_on_intervals { Hold::Centred } else { Hold::Linear });
        if is_on_intervals && hold == Hold::Step {
            let cause = "--pulse-hold step contradicts the file, whose times are the midpoints of \
                its steps; give --pulse-hold centred";
            return Err(cause.into());
        }
        if let Some(rate) = given.rate {
            let count = values.len() + usize::from(hold == Hold::Step);
            times = (0..count).map(|k| k as f64 / rate).collect();
        }
        for value in &mut values {
            *value = columns.writer.envelope(*value) * given.scale.unwrap_or(1.0);
        }
        hold.shape(times, values)
    }

    /// Refuses unnamed columns whose numbers speak against the roles that their count gave them.
    fn check_assumptions(&self) -> Result<(), Cause> {
        let Columns { time, quadrature, are_assumed: true, .. } = &self.columns else {
            return Ok(());
        };
        if time.is_some() && matches!(self.times[..], [first, .., last] if first == last) {
            return Err(format!(
                "every time is the same; {NO_TIMES}, and if they are in a row, --pulse-rows time,I"
            ));
        }
        if let (None, None, [first, rest @ ..]) = (time, quadrature, &self.values[..])
            && rest.len() > 1
            && *first == C64::from(rest.len() as f64)
            && rest.iter().all(|value| value.re.abs() <= 1.0)
        {
            let cause = "the first number may be the count of the samples after it; remove it, or \
                give --pulse-columns I or --pulse-rows I if it is a sample";
            return Err(cause.into());
        }
        let ascends = self.values.is_sorted_by_key(|value| value.re)
            && matches!(self.values[..], [first, .., last] if first.re < last.re);
        if time.is_none() && quadrature.is_some() && ascends {
            let cause = "the first of the two series ascends, as times do; if they are times, \
                leave out --pulse-rate, and if not, give --pulse-columns I,Q or --pulse-rows I,Q";
            return Err(cause.into());
        }
        Ok(())
    }

    /// NumPy writes every column of a complex array as complex, the times included.
    fn real(&self, column: &Column, cells: &[String]) -> Result<f64, CellFault> {
        match self.number(column, cells)? {
            C64 { re, im: 0.0 } => Ok(re),
            _ => Err(fault(column, cells, "this must be real")),
        }
    }

    fn number(&self, column: &Column, cells: &[String]) -> Result<C64, CellFault> {
        let cell = &cells[column.position];
        let read = |unit: &Unit, units| quantity::complex(cell, unit, column.dimension, units);
        let plain = || read(&Unit::default(), Units::Dimensionless);
        let Some(flag) = column.sized_by else {
            return read(&column.unit, self.given.units).map_err(|cause| match plain() {
                Ok(_) if column.unit.is_absent() => (column.position, self.missing_unit(column)),
                _ => fault(column, cells, &cause),
            });
        };
        match plain() {
            Ok(z) => Ok(C64::new(column.unit.convert(z.re), column.unit.convert(z.im))),
            Err(cause) => {
                let own_unit = |_| format!("this has a unit of its own, so leave out {flag}");
                let cause = match self.given.units {
                    Units::Physical => {
                        read(&column.unit, Units::Physical).map_or_else(|cause| cause, own_unit)
                    }
                    Units::Dimensionless => cause,
                };
                Err(fault(column, cells, &cause))
            }
        }
    }

    fn missing_unit(&self, column: &Column) -> Cause {
        let remedy = match self.columns.writer {
            Writer::Quandary => {
                "give --pulse-units ns,GHz, or ns,rad/ns if this Quandary did not divide by 2π"
            }
            _ if self.columns.time.is_none() => {
                "give it, as in --pulse-units MHz, or what 1 stands for, as in --pulse-scale 50MHz"
            }
            _ => {
                "give the units, as in --pulse-units ns,MHz or --pulse-units ns --pulse-scale \
                 50MHz, or name the columns as in `time (ns),I (MHz),Q (MHz)`"
            }
        };
        let mut cause = format!("{} has no unit; {remedy}", quoted(&column.name));
        if self.columns.are_assumed && self.columns.time.is_some() {
            cause += &format!("; {NO_TIMES}");
        }
        cause
    }
}

fn fault(column: &Column, cells: &[String], cause: &str) -> CellFault {
    let (cell, name) = (quoted(&cells[column.position]), quoted(&column.name));
    (column.position, format!("{cell} in column {name}: {cause}"))
}

/// Samples with no times need a rate and a hold. The error lists all that is missing at once.
fn check_untimed(columns: &Columns, given: &Given) -> Result<(), Cause> {
    let is_physical = given.units == Units::Physical;
    let mut missing = Vec::new();
    if given.rate.is_none() {
        missing.push(if is_physical { "--pulse-rate (as in 2.4GS/s)" } else { "--pulse-rate" });
    }
    if given.hold.is_none() {
        missing.push("--pulse-hold (step or linear)");
    }
    if missing.is_empty() {
        let cause = if !given.time_unit.is_absent() {
            "the unit of time in --pulse-units has nothing to act on: the file has no times"
        } else if given.hold == Some(Hold::Centred) {
            "--pulse-hold centred needs times, which the file lacks; give --pulse-hold step"
        } else {
            return Ok(());
        };
        return Err(cause.into());
    }
    let is_sized = given.scale.is_some()
        || !given.amplitude_unit.is_absent()
        || !columns.in_phase.unit.is_absent();
    if is_physical && !is_sized {
        missing.push("--pulse-scale (what 1 stands for, as in 50MHz)");
    }
    let mut cause = format!("the samples have no times; give {}", missing.join(", "));
    if given.rate.is_none() && !columns.suspects.is_empty() {
        cause += ", or name a column of times, as in --pulse-columns time,I";
    }
    Err(cause)
}
