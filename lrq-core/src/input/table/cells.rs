//! From a line to its cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::input::quantity::unbracketed;
use crate::input::unit::Unit;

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
        /// Bounds the memory that one line can take. A pulse has three columns.
        const MAX_CELLS: usize = 10_000;
        let reader = match separator {
            Separator::Tab => &mut self.readers[0],
            Separator::Semicolon => &mut self.readers[1],
            Separator::Comma => &mut self.readers[2],
            Separator::Spaces => return words(line, MAX_CELLS),
        };
        reader.reset();
        let (mut input, mut buffer) = (line.as_bytes(), vec![0; line.len() + 1]);
        let (mut cells, mut filled) = (Vec::new(), 0);
        while cells.len() < MAX_CELLS {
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

/// Splits at spaces, but keeps a unit with its name or number: `time (ns)`, `150 MHz`.
fn words(line: &str, limit: usize) -> Vec<String> {
    let (mut cells, mut lacks_unit) = (Vec::<String>::new(), false);
    for word in line.split_whitespace().take(limit).map(|word| word.trim_matches('"')) {
        let is_label = unbracketed(word) != word && !word.contains(|c: char| c.is_ascii_digit());
        let is_unit = is_label || Unit::is_named_by(unbracketed(word));
        match cells.last_mut() {
            Some(cell) if is_unit && lacks_unit => *cell += &format!(" {word}"),
            _ => cells.push(word.into()),
        }
        lacks_unit = !is_unit;
    }
    cells
}
