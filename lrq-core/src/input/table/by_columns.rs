//! Tables with one sample in each line.

use super::cells::{Separator, width};
use super::decimal::Notation;
use super::header::Header;
use super::lines::{Line, lines};
use super::samples::Samples;
use super::{Columns, Table};
use crate::input::{Fault, quoted};
use crate::pulse::PulseShape;

impl Table<'_> {
    /// Reads `count` columns, or as many as the `header` names. Without a `separator`, the header's
    /// is tried first.
    pub(super) fn read_columns(
        &mut self,
        header: Option<Header>,
        separator: Option<Separator>,
        count: usize,
    ) -> Result<PulseShape, Fault> {
        let at = header.as_ref().map_or(self.first.number, |header| header.line.number);
        let names = header.as_ref().map(|header| &header.names[..width(&header.names)]);
        let count = names.map_or(count, <[String]>::len);
        let mut columns =
            Columns::new(names, count, self.given).map_err(|cause| Fault::at(at, cause))?;
        let separator_of = |row: &str| {
            header.as_ref().map_or(Separator::of(row), |header| header.separator.or_that_of(row))
        };

        let mut start = if header.is_some() { at } else { at - 1 };
        if let Some(line) = lines(self.text).find(|line| header.is_some() && line.number > at) {
            let cells = self.splitter.split(line.text, separator_of(line.text));
            if columns.is_row_of_units(&cells) {
                let added = columns.add_row_of_units(&cells, self.given);
                added.map_err(|cause| Fault::at(line.number, cause))?;
                start = line.number;
            }
        }
        let Some(first) = self.body(start).next() else {
            return Err(Fault::at(at, "there are no samples below the header"));
        };
        let separator = separator.unwrap_or_else(|| separator_of(first.text));
        if columns.are_assumed
            && columns.time.is_none()
            && count == 2
            && separator == Separator::Comma
        {
            self.check_commas_separate(first)?;
        }

        if columns.time.is_none() {
            self.check_no_gaps(first, count)?;
        }

        let positions: Vec<usize> = columns.positions().collect();
        let mut notation = Notation::new(separator);
        for row in self.body(start) {
            let cells = self.splitter.split(row.cells(), separator);
            check_width(&cells, count, separator).map_err(|cause| Fault::at(row.number, cause))?;
            positions.iter().filter_map(|&at| cells.get(at)).for_each(|cell| notation.learn(cell));
        }
        let given = self.with_stated_rate(&columns)?;
        let mut samples = Samples::new(columns, given).map_err(|cause| Fault::at(at, cause))?;
        for row in self.body(start) {
            let mut cells = self.splitter.split(row.cells(), separator);
            cells.resize(count, String::new());
            for &at in &positions {
                notation.rewrite(&mut cells[at]).map_err(|cause| Fault::at(row.number, cause))?;
            }
            samples.push(&cells).map_err(|(_, cause)| Fault::at(row.number, cause))?;
        }
        samples.into_shape().map_err(|cause| Fault::at(first.number, cause))
    }

    /// Refuses two columns that are as likely one with decimal commas, as in `0,25`.
    fn check_commas_separate(&self, first: Line) -> Result<(), Fault> {
        let is_one_number = |line: Line| {
            let row = line.cells();
            let (_, fraction) = row.split_once(',').unwrap_or(("", "0"));
            !row.contains(['.', '"']) && fraction.starts_with(|c: char| c.is_ascii_digit())
        };
        if !self.body(first.number - 1).all(is_one_number) {
            return Ok(());
        }
        let cause = "may be I and Q, or one number with a decimal comma; give --pulse-columns I,Q \
            or --pulse-columns I";
        Err(Fault::at(first.number, format!("{} {cause}", quoted(first.text))))
    }

    /// Refuses an empty sample among `count` columns with no times: to pass over it would shift all
    /// that follow. In one column that is any blank line, unless the file is double-spaced.
    fn check_no_gaps(&self, first: Line, count: usize) -> Result<(), Fault> {
        let body = || self.body(first.number - 1).map(|line| line.number);
        let is_double_spaced =
            body().count() > 2 && body().zip(body().skip(1)).all(|(a, b)| b == a + 2);
        let last = body().last().unwrap_or(first.number);
        let is_gap = |&(line, number): &(&str, usize)| match line.trim() {
            "\"\"" => number + 1 >= first.number,
            "" => number > first.number && count == 1 && !is_double_spaced,
            cells => number > first.number && cells.chars().all(|c| ",;\" \t".contains(c)),
        };
        self.text.lines().zip(1..last).find(is_gap).map_or(Ok(()), |(_, number)| {
            Err(Fault::at(number, "a sample is missing; write 0, or remove the line"))
        })
    }
}

/// A stray separator would shift every later cell into the wrong column.
fn check_width(cells: &[String], expected: usize, separator: Separator) -> Result<(), String> {
    let found = width(cells);
    let hint = match separator {
        Separator::Comma if found > expected => {
            "; numbers with decimal commas need `;` between them"
        }
        Separator::Spaces if found != expected => {
            "; if the header misleads, say what each holds with --pulse-columns"
        }
        _ if found > expected => "",
        _ => return Ok(()),
    };
    Err(format!("this row has {found} values, but the table has {expected} columns{hint}"))
}
