//! Decimal commas and thousands marks. `1,500` alone is ambiguous, so the whole table decides.

use super::cells::Separator;
use crate::input::{Cause, quoted};

/// What the numbers of a table have shown about how they are written.
pub(super) struct Notation {
    separator: Separator,
    /// The decimal mark of the first number that can be read in only one way.
    decimal_mark: Option<char>,
    /// Whether some number, such as `1,500.5`, proves that thousands are marked.
    marks_thousands: bool,
}

impl Notation {
    pub fn new(separator: Separator) -> Self {
        Self { separator, decimal_mark: None, marks_thousands: false }
    }

    pub fn learn(&mut self, cell: &str) {
        let (number, _) = split(cell);
        let readings = ['.', ','].map(|mark| with_decimal_point(number, mark).map(|_| mark));
        if let [Some(mark), None] | [None, Some(mark)] = readings {
            self.decimal_mark.get_or_insert(mark);
            self.marks_thousands |= number.contains(other(mark));
        }
    }

    /// Spells the number in `cell` as Rust does, with a decimal point and no thousands marks.
    pub fn rewrite(&self, cell: &mut String) -> Result<(), Cause> {
        let (number, rest) = split(cell);
        // Semicolons hint at a locale in which `1.500` may be fifteen hundred.
        let assumed = (self.separator != Separator::Semicolon).then_some('.');
        let mark = self.decimal_mark.or(assumed);
        let is_ambiguous = match mark {
            Some(mark) => number.contains(other(mark)) && !self.marks_thousands,
            None => number.contains(['.', ',']),
        };
        match with_decimal_point(number, mark.unwrap_or('.')) {
            Some(number) if !is_ambiguous => {
                let exponent = fortran_exponent(rest).filter(|_| number.contains('.'));
                *cell = exponent
                    .map_or_else(|| format!("{number}{rest}"), |power| format!("{number}e{power}"));
            }
            _ if !number.contains(['.', ',']) => {}
            _ => {
                return Err(format!(
                    "the decimal mark of {} is unclear; use the same one in every number, and no \
                     thousands marks",
                    quoted(cell)
                ));
            }
        }
        Ok(())
    }
}

/// The exponent in `rest` as Fortran writes it: `D+02`, or with three digits and no letter, `-102`.
fn fortran_exponent(rest: &str) -> Option<&str> {
    let exponent = rest.strip_prefix(['D', 'd']).or((rest.len() == "-102".len()).then_some(rest))?;
    let digits = exponent.strip_prefix(['+', '-'])?;
    digits.bytes().all(|byte| byte.is_ascii_digit()).then_some(exponent)
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// The sign, digits and marks, and then the exponent and unit.
fn split(cell: &str) -> (&str, &str) {
    let is_part = |&(at, c): &(usize, char)| match c {
        '+' | '-' => at == 0,
        // The 1 of `5 1/us` belongs to the unit.
        ' ' => {
            cell[at + 1..].starts_with(|c: char| c.is_ascii_digit())
                && !cell[at..].starts_with(" 1/")
        }
        _ => c.is_ascii_digit() || ".,'".contains(c),
    };
    cell.split_at(cell.char_indices().find(|c| !is_part(c)).map_or(cell.len(), |(at, _)| at))
}

/// `number` as Rust reads it, if `mark` can be its decimal mark.
fn with_decimal_point(number: &str, mark: char) -> Option<String> {
    let digits = number.trim_start_matches(['+', '-']);
    let sign = &number[..number.len() - digits.len()];
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(w, f)| (w, Some(f)));
    let groups: Vec<&str> = whole.split([other(mark), ' ', '\'']).collect();
    let is_grouped_well = match groups.as_slice() {
        [first, rest @ ..] if !rest.is_empty() => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && rest.iter().all(|group| group.len() == 3)
        }
        _ => true,
    };
    let is_valid =
        is_grouped_well && fraction.is_none_or(|f| f.bytes().all(|b| b.is_ascii_digit()));
    let fraction = fraction.map(|digits| format!(".{digits}")).unwrap_or_default();
    is_valid.then(|| format!("{sign}{}{fraction}", groups.concat()))
}
