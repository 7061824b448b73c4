//! Pulses whose times, I and Q each come whole: the arrays of JSON and NumPy, or a table's rows.

use super::columns::{Column, Columns};
use super::samples::Samples;
use crate::input::options::Given;
use crate::input::{Fault, Hold, quoted};
use crate::pulse::PulseShape;

/// The cells that a table would have in one column.
pub(in crate::input) trait Series {
    fn count(&self) -> usize;

    /// The cell at an `index` below the count.
    fn cell(&self, index: usize) -> String;

    /// The line of the cell at `index`, or of the whole series.
    fn line(&self, index: Option<usize>) -> Option<usize>;
}

/// The pulse in `series`, which has one member for each of the `columns`.
pub(in crate::input) fn read_series(
    columns: Columns,
    series: &[impl Series],
    given: &Given,
) -> Result<PulseShape, Fault> {
    let amplitudes = &series[columns.in_phase.position];
    let (count, line) = (amplitudes.count(), amplitudes.line(None));
    let mismatch = |other: &Column, remedy| {
        let (name, other_name) = (quoted(&columns.in_phase.name), quoted(&other.name));
        let others = series[other.position].count();
        let cause = format!("{name} has {count} values, but {other_name} has {others}{remedy}");
        Err(Fault { line, cause })
    };
    if let Some(quadrature) = &columns.quadrature
        && series[quadrature.position].count() != count
    {
        return mismatch(quadrature, "");
    }
    let mut end = None;
    if let Some(time) = &columns.time {
        match series[time.position].count().checked_sub(count) {
            Some(0) => {}
            Some(1) if given.hold == Some(Hold::Step) => end = Some(time.position),
            Some(1) => {
                return mismatch(time, "; if those are the edges of steps, add --pulse-hold step");
            }
            _ => return mismatch(time, ""),
        }
    }

    let suspects = columns.suspects.iter().map(|(position, _)| *position);
    let positions: Vec<usize> = columns.positions().chain(suspects).collect();
    let mut samples =
        Samples::new(columns, given.clone()).map_err(|cause| Fault { line, cause })?;
    let mut cells = vec![String::new(); series.len()];
    let fault = |index: usize, (position, cause): (usize, String)| Fault {
        line: series[position].line(Some(index)),
        cause: format!("sample {}: {cause}", index + 1),
    };
    for index in 0..count {
        for &at in positions.iter().filter(|&&at| index < series[at].count()) {
            cells[at] = series[at].cell(index);
        }
        samples.push(&cells).map_err(|cause| fault(index, cause))?;
    }
    if let Some(at) = end {
        cells[at] = series[at].cell(count);
        samples.push_time(&cells).map_err(|cause| fault(count, cause))?;
    }
    samples.into_shape().map_err(|cause| Fault { line, cause })
}
