//! From a line to its cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::input::quantity::unbracketed;
use crate::input::unit::Unit;
use crate::limits::MAX_SAMPLES;

/// Bounds the memory that one line can take. A pulse has three columns.
const MAX_COLUMNS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Tab,
    Semicolon,
    Comma,
    Spaces,
}

impl Separator {
    /// In order of trust: a comma may be a decimal mark, and a space mere padding.
    pub const ALL: [Self; 4] = [Self::Semicolon, Self::Tab, Self::Comma, Self::Spaces];

    pub fn of(line: &str) -> Self {
        Self::ALL.into_iter().find(|separator| separator.occurs_in(line)).unwrap_or(Self::Spaces)
    }

    /// NumPy's `savetxt` takes its header as free text, so the rows may use another separator.
    pub fn or_that_of(self, row: &str) -> Self {
        if self.occurs_in(row) { self } else { Self::of(row) }
    }

    fn occurs_in(self, line: &str) -> bool {
        match self {
            Self::Tab => line.contains('\t') && !line.contains(",\t"),
            Self::Semicolon => line.contains(';'),
            Self::Comma => line.contains(','),
            Self::Spaces => line.contains(' ') && !line.contains(", "),
        }
    }
}

/// Keeps its CSV readers from line to line, since building one is slow.
pub(super) struct Splitter {
    readers: [Reader; 3],
}

impl Default for Splitter {
    fn default() -> Self {
        Self {
            readers: [b'\t', b';', b','].map(|byte| ReaderBuilder::new().delimiter(byte).build()),
        }
    }
}

impl Splitter {
    /// The cells of `line`, unquoted and trimmed.
    pub fn split(&mut self, line: &str, separator: Separator) -> Vec<String> {
        self.split_up_to(MAX_COLUMNS, line, separator)
    }

    /// The cells of a `line` that holds a whole series. If it has too many, one too many are kept.
    pub fn split_samples(&mut self, line: &str, separator: Separator) -> Vec<String> {
        let mut cells = self.split_up_to(MAX_SAMPLES + 1, line, separator);
        if cells.len() <= MAX_SAMPLES {
            cells.truncate(width(&cells));
        }
        cells
    }

    fn split_up_to(&mut self, limit: usize, line: &str, separator: Separator) -> Vec<String> {
        let reader = match separator {
            Separator::Tab => &mut self.readers[0],
            Separator::Semicolon => &mut self.readers[1],
            Separator::Comma => &mut self.readers[2],
            Separator::Spaces => return words(line, limit),
        };
        reader.reset();
        let (mut input, mut buffer) = (line.as_bytes(), vec![0; line.len() + 1]);
        let (mut cells, mut filled) = (Vec::new(), 0);
        while cells.len() < limit {
            let (result, read, written) = reader.read_field(input, &mut buffer[filled..]);
            (input, filled) = (&input[read..], filled + written);
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    let cell = String::from_utf8_lossy(&buffer[..std::mem::take(&mut filled)]);
                    cells.push(cell.trim().trim_matches('"').trim().into());
                }
                ReadFieldResult::OutputFull | ReadFieldResult::End => break,
            }
        }
        cells
    }
}

/// The number of `cells`, without the empty ones at the end.
pub(super) fn width(cells: &[String]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1)
}

/// Splits at spaces outside brackets, but keeps a unit with its name or number: `time (ns)`,
/// `150 MHz`.
fn words(line: &str, limit: usize) -> Vec<String> {
    let mut depth = 0_usize;
    let is_gap = |c: char| {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        c.is_whitespace() && depth == 0
    };
    let (mut cells, mut lacks_unit) = (Vec::<String>::new(), false);
    for word in line.split(is_gap).filter(|word| !word.is_empty()).flat_map(touching_numbers) {
        let word = word.trim_matches('"');
        let is_label = unbracketed(word) != word && !word.contains(|c: char| c.is_ascii_digit());
        let is_unit = is_label || Unit::is_named_by(unbracketed(word));
        let is_full = cells.len() == limit;
        match cells.last_mut() {
            Some(cell) if is_unit && lacks_unit => *cell += &format!(" {word}"),
            _ if is_full => break,
            _ => cells.push(word.into()),
        }
        lacks_unit = !is_unit;
    }
    cells
}

/// Parts `1.0E+00-2.0E-100`: in QDYN's fixed widths, such a number leaves no room for a space.
fn touching_numbers(word: &str) -> impl Iterator<Item = &str> {
    let is_numbers = word.bytes().all(|byte| byte.is_ascii_digit() || b".E+-".contains(&byte));
    let mut rest = word;
    std::iter::from_fn(move || {
        let digits = rest.find('E').map(|at| at + "E+".len()).filter(|_| is_numbers);
        let end = digits.and_then(|at| Some(at + rest.get(at..)?.find('-')?));
        let end = end.filter(|&end| rest[end..].contains('E')).unwrap_or(rest.len());
        let number;
        (number, rest) = rest.split_at(end);
        (!number.is_empty()).then_some(number)
    })
}
