//! Which line of a table names its columns, if any does.

use super::cells::{Separator, Splitter, width};
use super::columns::ask_for_roles;
use super::heading::{self, Role};
use super::lines::{Line, lines};
use crate::input::options::Given;
use crate::input::quantity::{starts_with_number, unbracketed};
use crate::input::unit::Unit;
use crate::input::{Fault, quoted, sample_rate};

/// A longer line is prose. The ways to group its words double with each.
const MAX_WORDS: usize = 10;
/// A header is among the last lines above the samples; each line tried costs many groupings.
const MAX_CANDIDATES: usize = 100;

pub(super) struct Header<'a> {
    pub line: Line<'a>,
    pub separator: Separator,
    pub names: Vec<String>,
}

impl Header<'_> {
    /// Whether it can name a row of `count` cells. Empty cells at the end of a row are not counted.
    pub fn fits(&self, count: usize, separator: Separator) -> bool {
        let names = width(&self.names);
        names == count || (names > count && !self.line.is_comment && separator != Separator::Spaces)
    }

    /// Whether it is a comment that names nothing but an amplitude with no unit, as a title may.
    pub fn may_be_title(&self) -> bool {
        let is_vague = |(role, unit): &heading::Heading| {
            matches!(role, Role::Amplitude | Role::Index) && unit.is_empty()
        };
        self.line.is_comment && heading::read_all(&self.names).iter().flatten().all(is_vague)
    }
}

/// The last line that plainly names a time and an amplitude before the numbers begin. NumPy writes
/// it as a comment, but a comment does not replace a header that is none.
pub(super) fn plain<'a>(text: &'a str, splitter: &mut Splitter) -> Option<Header<'a>> {
    let mut header: Option<Header> = None;
    for (position, line) in lines(text).enumerate() {
        let cells = splitter.split(line.text, Separator::of(line.text));
        let numbers = cells.iter().filter(|cell| starts_with_number(cell)).count();
        if !line.is_comment && numbers >= 2 {
            let is_all_numbers = || lines(text).all(|line| line.is_comment || line.is_samples());
            if header.is_some() || (position == 0 && is_all_numbers()) {
                break;
            }
        } else if numbers < cells.len()
            && header.as_ref().is_none_or(|header| header.line.is_comment || !line.is_comment)
        {
            let as_header = |separator| {
                let names = splitter.split(line.text, separator);
                let headings: Vec<_> = names.iter().map(|name| heading::read(name)).collect();
                let has_time = headings.iter().flatten().any(|heading| heading.0 == Role::Time);
                let is_header = has_time && heading::has_amplitude(&headings);
                is_header.then_some(Header { line, separator, names })
            };
            header = Separator::ALL.into_iter().find_map(as_header).or(header);
        }
    }
    header
}

/// The lines above the samples.
pub(super) struct Preamble<'a> {
    /// The nearest first.
    lines: Vec<Line<'a>>,
}

impl<'a> Preamble<'a> {
    pub fn above(first: Line, text: &'a str) -> Self {
        let above = || lines(text).take_while(|line| line.number < first.number);
        let mut lines: Vec<Line> =
            above().skip(above().count().saturating_sub(MAX_CANDIDATES)).collect();
        lines.reverse();
        Self { lines }
    }

    /// The sample rate that it states, and where.
    pub fn sample_rate(&self) -> Option<(f64, Line<'a>)> {
        self.lines.iter().find_map(|&line| Some((sample_rate::stated_in(line.text)?, line)))
    }

    /// The last line that gives `count` names, of which one is an amplitude's.
    pub fn fitting(&self, count: usize, splitter: &mut Splitter) -> Option<Header<'a>> {
        self.lines.iter().find_map(|&line| {
            let is_header = |header: &Header| {
                heading::has_amplitude(&heading::read_all(&header.names))
                    && !header.names.iter().any(|name| starts_with_number(name))
            };
            splittings(line, count, splitter).into_iter().find(is_header).or_else(|| {
                let names = grouped(&splitter.split(line.text, Separator::Spaces), count)?;
                Some(Header { line, separator: Separator::Spaces, names })
            })
        })
    }

    /// For `count` columns that no line [fits](Self::fitting): the line that seems to name them in
    /// words that lrq does not know. Unless the user gives their roles, that is an error.
    pub fn unknown(
        &self,
        count: usize,
        given: &Given,
        splitter: &mut Splitter,
    ) -> Result<Option<Header<'a>>, Fault> {
        for &line in &self.lines {
            if (count == 1 && is_title(line)) || sample_rate::stated_in(line.text).is_some() {
                continue;
            }
            let has_no_key =
                |header: &Header| header.names.first().is_some_and(|name| !name.ends_with(':'));
            let header = splittings(line, count, splitter).into_iter().find(has_no_key);
            let is_units = |header: &Header| {
                header.names.iter().any(|name| Unit::is_named_by(unbracketed(name)))
            };
            let remedy = match header {
                Some(header) if !line.is_comment && is_spoilt_row(&header.names) => {
                    let cause = "is neither a header nor a row of numbers";
                    return Err(Fault::at(line.number, format!("{} {cause}", quoted(line.text))));
                }
                Some(header) if given.layout.is_some() && !is_units(&header) => {
                    return Ok(Some(header));
                }
                _ if given.layout.is_some() => continue,
                Some(header) => ask_for_roles(&header.names, given),
                None if count > 1 && heading::mentions_time_or_phase(line.text) => ask_for_roles(
                    &(1..=count).map(|k| format!("column {k}")).collect::<Vec<_>>(),
                    given,
                ),
                None => continue,
            };
            let first = self.lines[0].number + 1;
            let text = quoted(line.text);
            return Err(Fault::at(
                first,
                format!("no header names an amplitude, yet {text} may name the columns; {remedy}"),
            ));
        }
        Ok(None)
    }
}

/// Whether `cells` are rather a first sample with a flaw than names or a setting.
fn is_spoilt_row(cells: &[String]) -> bool {
    let has_number = |cell: &String| cell.split(' ').any(starts_with_number);
    cells.iter().all(has_number) && cells.iter().any(|cell| cell.contains('.'))
}

/// Whether a `line` above a single column can be passed over: it is neither a spoilt sample nor a
/// name that would change the column's meaning.
fn is_title(line: Line) -> bool {
    let (label, unit) = heading::split_unit(line.text);
    let is_remark = line.is_comment || line.text.contains([':', '=']);
    let is_words =
        !label.contains(|c: char| c.is_ascii_digit()) && !heading::mentions_time_or_phase(label);
    !Unit::is_named_by(unit) && (is_remark || is_words)
}

/// Each way in which a separator, or the wide gaps of aligned text, cut `line` into `count` names.
fn splittings<'a>(line: Line<'a>, count: usize, splitter: &mut Splitter) -> Vec<Header<'a>> {
    let aligned = line.text.split("  ").map(|name| name.trim().trim_matches('"').to_string());
    let aligned = aligned.filter(|name| !name.is_empty()).take(count + 1).collect();
    let separated =
        Separator::ALL.map(|separator| (separator, splitter.split(line.text, separator)));
    // Any line is one cell for a separator that it lacks.
    let is_whole = separated[..3].iter().all(|(_, names)| width(names) <= 1);
    let all = separated.into_iter().chain([(Separator::Spaces, aligned)]);
    all.filter(|(_, names)| width(names) == count && (count > 1 || is_whole))
        .map(|(separator, mut names)| {
            names.truncate(count);
            Header { line, separator, names }
        })
        .collect()
}

/// `words` joined into `count` known names, if every way to do so gives the same roles and units.
fn grouped(words: &[String], count: usize) -> Option<Vec<String>> {
    if words.len() > MAX_WORDS || count < 2 || words.len() <= count {
        return None;
    }
    // Bit k of `cuts` starts a name at word k + 1.
    let join = |cuts: u32| {
        let mut names = vec![words[0].clone()];
        for (k, word) in words[1..].iter().enumerate() {
            match names.last_mut() {
                Some(name) if cuts >> k & 1 == 0 => *name += &format!(" {word}"),
                _ => names.push(word.clone()),
            }
        }
        names
    };
    let is_known = |names: &Vec<String>| {
        let headings = heading::read_all(names);
        let is_distinct = |(k, heading): (usize, &Option<heading::Heading>)| {
            heading.is_some_and(|(role, _)| !headings[..k].iter().flatten().any(|h| h.0 == role))
        };
        heading::has_amplitude(&headings) && headings.iter().enumerate().all(is_distinct)
    };
    let all_cuts =
        (0..1 << (words.len() - 1)).filter(|cuts: &u32| cuts.count_ones() as usize + 1 == count);
    let mut groupings = all_cuts.map(join).filter(is_known);
    let first = groupings.next()?;
    let is_unique = groupings.all(|other| heading::read_all(&other) == heading::read_all(&first));
    is_unique.then_some(first)
}
