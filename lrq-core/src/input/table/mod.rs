//! Pulses as tables of samples: finding the header and the rows among titles and comments.

mod cells;
mod columns;
mod decimal;
mod heading;
mod samples;

pub(super) use columns::Columns;
pub(super) use samples::Samples;

use super::quantity::starts_with_number;
use super::{Fault, Units};
use crate::pulse::PulseShape;
use cells::{Separator, Splitter};
use decimal::Notation;

/// A line that holds more than separators.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    /// Without its comment marker.
    text: &'a str,
    is_comment: bool,
}

struct Header {
    /// 0 if the file has none.
    line: usize,
    separator: Separator,
    names: Vec<String>,
}

pub(super) fn parse(text: &str, units: Units) -> Result<PulseShape, Fault> {
    let mut splitter = Splitter::default();
    let header = find_header(text, &mut splitter, units)?;
    let mut columns =
        Columns::from_names(&header.names, units).map_err(|cause| Fault::at(header.line, cause))?;

    let mut body_start = header.line;
    if let Some(line) = lines(text).find(|line| line.number > header.line) {
        let cells = splitter.split(line.text, header.separator.or_that_of(line.text));
        if columns.is_row_of_units(&cells) {
            columns.add_row_of_units(&cells).map_err(|cause| Fault::at(line.number, cause))?;
            body_start = line.number;
        }
    }
    let rows = || lines(text).filter(|line| line.number > body_start && !line.is_comment);
    let Some(first) = rows().next() else {
        return Err(Fault::at(header.line, "there are no samples below the header"));
    };
    let separator = header.separator.or_that_of(first.text);

    let mut notation = Notation::new(separator);
    for row in rows() {
        let cells = splitter.split(without_remark(row.text), separator);
        check_width(&cells, &header, separator).map_err(|cause| Fault::at(row.number, cause))?;
        columns.positions().filter_map(|at| cells.get(at)).for_each(|cell| notation.learn(cell));
    }
    let positions: Vec<usize> = columns.positions().collect();
    let mut samples = Samples::new(columns);
    for row in rows() {
        let mut cells = splitter.split(without_remark(row.text), separator);
        cells.resize(header.names.len(), String::new());
        for &at in &positions {
            notation.rewrite(&mut cells[at]).map_err(|cause| Fault::at(row.number, cause))?;
        }
        samples.push(&cells).map_err(|(_, cause)| Fault::at(row.number, cause))?;
    }
    Ok(samples.into_shape())
}

fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines().zip(1..).filter_map(|(line, number)| {
        let line = line.trim_matches(' ');
        // A spreadsheet's `#N/A` in the first column is a bad sample, not a comment.
        let is_error = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
            .iter()
            .any(|error| line.starts_with(error));
        let start = line.trim_start();
        let comment = ["#", "%", "//"].iter().find_map(|marker| start.strip_prefix(marker));
        let comment = comment.filter(|_| !is_error);
        let text = comment.map_or(line, |comment| comment.trim_start_matches(['#', '%', ' ']));
        let is_blank = text.chars().all(|c| c.is_whitespace() || ",;\"".contains(c));
        (!is_blank).then_some(Line { number, text, is_comment: comment.is_some() })
    })
}

fn without_remark(row: &str) -> &str {
    let is_quoted = row.contains('"');
    row.split_once(" # ").filter(|_| !is_quoted).map_or(row, |(cells, _)| cells)
}

/// The last line that names a time and an amplitude before the numbers begin. NumPy writes it as
/// a comment, but a comment does not replace a header that is none.
fn find_header(text: &str, splitter: &mut Splitter, units: Units) -> Result<Header, Fault> {
    let (mut header, mut is_firm, mut first_numbers) = (None, false, None);
    for (position, line) in lines(text).enumerate() {
        let separator = Separator::of(line.text);
        let cells = splitter.split(line.text, separator);
        if !line.is_comment && cells.iter().filter(|cell| starts_with_number(cell)).count() >= 2 {
            if position == 0 && cells.len() <= 3 && lines(text).all(is_numbers_or_comment) {
                let names = ["time", "I", "Q"].map(String::from)[..cells.len()].into();
                return Ok(Header { line: 0, separator, names });
            }
            if header.is_some() {
                break;
            }
            first_numbers.get_or_insert(line.number);
        } else if !(is_firm && line.is_comment) {
            let as_header = |separator| {
                let names = splitter.split(line.text, separator);
                Columns::is_header(&names).then_some(Header { line: line.number, separator, names })
            };
            if let Some(found) = Separator::ALL.into_iter().find_map(as_header) {
                (header, is_firm) = (Some(found), !line.is_comment);
            }
        }
    }
    header.ok_or_else(|| Fault { line: first_numbers, cause: Columns::missing_header(units) })
}

fn is_numbers_or_comment(line: Line) -> bool {
    line.is_comment || starts_with_number(line.text.trim_start_matches(['"', '\t']))
}

/// A stray separator would shift every later cell into the wrong column.
fn check_width(cells: &[String], header: &Header, separator: Separator) -> Result<(), String> {
    let width =
        |cells: &[String]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1);
    let (found, expected) = (width(cells), width(&header.names));
    let hint = match separator {
        Separator::Comma if found > expected => {
            "; numbers with decimal commas need `;` between them"
        }
        Separator::Spaces if found != expected => "",
        _ if found > expected => "",
        _ => return Ok(()),
    };
    Err(format!("this row has {found} values, but the table has {expected} columns{hint}"))
}
