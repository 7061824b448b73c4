//! Tables whose samples run along their lines.

use super::cells::Separator;
use super::decimal::Notation;
use super::{Columns, Series, Table, read_series};
use crate::input::Fault;
use crate::pulse::PulseShape;

impl Table<'_> {
    /// Reads `count` lines, each of which holds all the times, all of I or all of Q.
    pub(super) fn read_rows(
        &mut self,
        separator: Separator,
        count: usize,
    ) -> Result<PulseShape, Fault> {
        let header = match self.preamble.fitting(count, &mut self.splitter) {
            None => self.preamble.unknown(count, self.given, &mut self.splitter)?,
            found => found,
        };
        let at = header.as_ref().map_or(self.first.number, |header| header.line.number);
        let columns =
            Columns::new(header.as_ref().map(|header| &header.names[..]), count, self.given)
                .map_err(|cause| Fault::at(at, cause))?;
        let (mut rows, mut notation) = (Vec::new(), Notation::new(separator));
        for (position, line) in self.body(self.first.number - 1).enumerate() {
            let is_read = self.given.layout.is_none() || columns.uses(position);
            let text = if is_read { line.cells() } else { "" };
            let cells = self.splitter.split_samples(text, separator);
            cells.iter().for_each(|cell| notation.learn(cell));
            rows.push(Row { line: line.number, cells });
        }
        for Row { line, cells } in &mut rows {
            let rewritten = cells.iter_mut().try_for_each(|cell| notation.rewrite(cell));
            rewritten.map_err(|cause| Fault::at(*line, cause))?;
        }
        let given = self.with_stated_rate(&columns)?;
        read_series(columns, &rows, &given)
    }
}

struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Series for Row {
    fn count(&self) -> usize {
        self.cells.len()
    }

    fn cell(&self, index: usize) -> String {
        self.cells[index].clone()
    }

    fn line(&self, _: Option<usize>) -> Option<usize> {
        Some(self.line)
    }
}
