//! The lines of a table, and which of them are comments and which samples.

use crate::input::quantity::starts_with_number;

/// What spreadsheets write in place of a number. In the first column, one is no comment.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
/// What programs write in place of a number. A line that starts so is a bad sample, not a title.
const NOT_NUMBERS: [&str; 7] = ["nan", "inf", "infinity", "na", "n/a", "null", "none"];

/// A line that holds more than separators.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    /// Without its comment marker.
    pub text: &'a str,
    pub is_comment: bool,
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines().zip(1..).filter_map(|(line, number)| {
        let line = line.trim_matches(' ');
        let start = line.trim_start();
        let comment = ["#", "%", "//"].iter().find_map(|marker| start.strip_prefix(marker));
        let comment = comment.filter(|_| !is_spreadsheet_error(line));
        let text = comment.map_or(line, |comment| comment.trim_start_matches(['#', '%', ' ']));
        let is_blank = text.chars().all(|c| c.is_whitespace() || ",;\"".contains(c));
        (!is_blank).then_some(Line { number, text, is_comment: comment.is_some() })
    })
}

fn is_spreadsheet_error(text: &str) -> bool {
    SPREADSHEET_ERRORS.iter().any(|error| text.starts_with(error))
}

impl<'a> Line<'a> {
    /// Whether it starts with a sample, sound or not.
    pub fn is_samples(self) -> bool {
        let start = self.text.trim_start_matches(['"', '\'', '=', '[', '\t', ' ', ',', ';']);
        let mut words =
            start.trim_start_matches(['(', '+', '-']).split([' ', '\t', ',', ';', '"', '+']);
        let word = words.next().unwrap_or_default();
        let is_bad = NOT_NUMBERS.iter().any(|known| word.eq_ignore_ascii_case(known));
        !self.is_comment && (starts_with_number(start) || is_bad || is_spreadsheet_error(start))
    }

    /// Its cells, without a remark after them or the brackets of a list around them.
    pub fn cells(self) -> &'a str {
        let is_quoted = self.text.contains('"');
        let cells = self
            .text
            .split_once(" # ")
            .filter(|_| !is_quoted)
            .map_or(self.text, |(cells, _)| cells);
        cells.strip_prefix('[').and_then(|list| list.strip_suffix(']')).unwrap_or(cells)
    }
}
