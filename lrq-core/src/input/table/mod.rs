//! Pulses as tables of samples, in columns or in rows, among titles and comments.

mod by_columns;
mod by_rows;
mod cells;
mod columns;
mod decimal;
mod header;
mod heading;
mod lines;
mod samples;
mod series;
mod writer;

pub(super) use columns::{Columns, MAX_UNNAMED};
pub(super) use heading::{Role, is_meaningful, is_plain_name, role_named};
pub(super) use series::{Series, read_series};

use super::options::{Direction, Given};
use super::{Fault, Units, quoted};
use crate::pulse::PulseShape;
use cells::{Separator, Splitter, width};
use header::{Header, Preamble};
use lines::{Line, lines};

/// A file and a flag may round one sample rate differently, by this fraction.
const RATE_SLACK: f64 = 1e-6;

pub(super) fn parse(text: &str, given: &Given) -> Result<PulseShape, Fault> {
    let mut splitter = Splitter::default();
    let plain = header::plain(text, &mut splitter);
    let first_below = |number| lines(text).find(|line| line.number > number && line.is_samples());
    let (plain, first) = match plain {
        None => (None, first_below(0)),
        Some(header) => match first_below(header.line.number) {
            // A comment below the last sample is no header.
            None if header.line.is_comment && first_below(0).is_some() => (None, first_below(0)),
            first => {
                let first = first.unwrap_or(header.line);
                (Some(header), Some(first))
            }
        },
    };
    let first = first
        .ok_or_else(|| Fault::anywhere("there are no samples: no line starts with a number"))?;
    let preamble = Preamble::above(first, text);
    Table { text, first, preamble, given, splitter }.read(plain)
}

struct Table<'a> {
    text: &'a str,
    /// The first line of samples, or the header if there is none.
    first: Line<'a>,
    preamble: Preamble<'a>,
    given: &'a Given,
    splitter: Splitter,
}

impl<'a> Table<'a> {
    /// Finds the header and the direction, given the line that looks like a `plain` header.
    fn read(&mut self, plain: Option<Header<'a>>) -> Result<PulseShape, Fault> {
        let (given, row) = (self.given, self.first.cells());
        let mut separator =
            plain.as_ref().map_or(Separator::of(row), |header| header.separator.or_that_of(row));
        let mut count = width(&self.splitter.split(row, separator));
        let height = self.body(self.first.number - 1).count();
        match &given.layout {
            Some(layout) if layout.direction == Direction::Rows => {
                return self.read_rows(separator, height);
            }
            // The user says that there is one column, so this comma is a decimal mark.
            Some(layout) if (layout.roles.len(), count, separator) == (1, 2, Separator::Comma) => {
                (separator, count) = (Separator::Tab, 1);
            }
            _ => {}
        }
        let plain = match plain {
            Some(header) if header.fits(count, separator) => {
                return self.read_columns(Some(header), None, count);
            }
            misfit => misfit,
        };
        if let Some(header) = self.preamble.fitting(count, &mut self.splitter) {
            let is_overruled = header.may_be_title()
                && given.layout.is_some()
                && Columns::new(Some(&header.names), count, given).is_err();
            return self.read_columns((!is_overruled).then_some(header), Some(separator), count);
        }
        let is_wide = height <= MAX_UNNAMED && count > if height == 1 { 1 } else { MAX_UNNAMED };
        // A header that the user's roles do not fit is no header.
        let roles = given.layout.as_ref().map(|layout| layout.roles.len());
        match plain.filter(|header| roles.is_none_or(|roles| roles == width(&header.names))) {
            Some(header) if !header.line.is_comment => self.read_columns(Some(header), None, count),
            _ if is_wide && given.layout.is_none() => {
                self.preamble.unknown(count, given, &mut self.splitter).or_else(|fault| {
                    self.preamble.fitting(height, &mut self.splitter).map(Some).ok_or(fault)
                })?;
                self.read_rows(separator, height)
            }
            Some(header) if count > 1 && given.layout.is_none() => {
                self.read_columns(Some(header), None, count)
            }
            _ => {
                let header = self.preamble.unknown(count, given, &mut self.splitter)?;
                self.read_columns(header, Some(separator), count)
            }
        }
    }

    /// The lines below the line `number` that are no comments.
    fn body(&self, number: usize) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines(self.text).filter(move |line| line.number > number && !line.is_comment)
    }

    /// The options, with the sample rate that a file with no times may state above its samples.
    fn with_stated_rate(&self, columns: &Columns) -> Result<Given, Fault> {
        let mut given = self.given.clone();
        if let Some((stated, line)) = self.preamble.sample_rate()
            && columns.time.is_none()
            && given.units == Units::Physical
            && (*given.rate.get_or_insert(stated) / stated - 1.0).abs() > RATE_SLACK
        {
            let cause = format!("--pulse-rate contradicts {}", quoted(line.text));
            return Err(Fault::at(line.number, cause));
        }
        Ok(given)
    }
}
