//! What an objective has read from the states of one run.
//!
//! The objective can then be called again with a number changed, and with no run at all.

use std::sync::Mutex;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::slope::Slope;
use super::view::{Query, View, fidelity};
use crate::error::{Error, Result};
use crate::sync::lock;

#[derive(Debug, Default)]
pub(crate) struct Readings(Mutex<Notes>);

#[derive(Debug, Default)]
struct Notes {
    by_output: Vec<Vec<Reading>>,
    /// Whether the objective has been called once, after which nothing is added.
    is_closed: bool,
    /// What was read that has no derivative here.
    opaque: Option<&'static str>,
    has_read_diagnostics: bool,
}

#[derive(Debug)]
struct Reading {
    query: Query,
    value: DMatrix<C64>,
    /// Of a fidelity: its derivative in the overlaps with its target.
    chain: Option<DMatrix<C64>>,
}

/// One real number of a reading. In a Hermitian matrix it stands for its mirror image too.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    output: usize,
    reading: usize,
    place: (usize, usize),
    /// 1 or i.
    part: C64,
}

impl Query {
    /// What a snapshot hands out for it, which for overlaps is their fidelity; and the derivative of that.
    pub(super) fn answer(&self, view: &View) -> Result<(DMatrix<C64>, Option<DMatrix<C64>>)> {
        let mut value = view.read(self)?;
        // Hermitian to the last bit, so that one triangle stands for all of it.
        for (row, column) in (0..value.ncols()).flat_map(|c| (0..c).map(move |r| (r, c))) {
            value[(row, column)] = value[(column, row)].conj();
        }
        if !matches!(self, Self::Overlaps(_)) {
            return Ok((value, None));
        }
        let (fidelity, chain) = fidelity(&value)?;
        Ok((DMatrix::from_element(1, 1, fidelity.into()), Some(chain)))
    }
}

impl Readings {
    /// Forgets what was read from `output` on, by a run that has since started over.
    pub fn begin(&self, output: usize) {
        lock(&self.0).by_output.truncate(output);
    }

    /// The answer to `query` at `output`: as noted, or else from the state if that is still there.
    pub(super) fn read(
        &self,
        output: usize,
        query: Query,
        view: Option<&View>,
    ) -> Result<DMatrix<C64>> {
        let notes = &mut *lock(&self.0);
        let mut known = notes.by_output.get(output).into_iter().flatten();
        if let Some(reading) = known.find(|reading| reading.query == query) {
            return Ok(reading.value.clone());
        }
        let Some(view) = view else {
            notes.opaque = Some("something else of a probed state when a number is changed");
            return Err(Error::invalid(
                "a state that was read",
                "of a finished evaluation",
                "of the present one",
            ));
        };
        let (value, chain) = query.answer(view)?;
        if !notes.is_closed {
            notes.by_output.resize_with(notes.by_output.len().max(output + 1), Vec::new);
            notes.by_output[output].push(Reading { query, value: value.clone(), chain });
        }
        Ok(value)
    }

    /// Takes note that `what` was read, which has no derivative here.
    pub(super) fn note_opaque(&self, what: &'static str) {
        lock(&self.0).opaque = Some(what);
    }

    pub fn opaque(&self) -> Option<&'static str> {
        lock(&self.0).opaque
    }

    pub fn note_diagnostics(&self) {
        lock(&self.0).has_read_diagnostics = true;
    }

    pub fn has_read_diagnostics(&self) -> bool {
        lock(&self.0).has_read_diagnostics
    }

    /// Notes no more readings from now on. Returns how many numbers they hold.
    pub fn close(&self) -> usize {
        let mut notes = lock(&self.0);
        notes.is_closed = true;
        notes.by_output.iter().flatten().map(|reading| reading.value.len()).sum()
    }

    /// Every real number that was read. Those that an objective is likely to use alike stand together.
    pub fn entries(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (output, readings) in lock(&self.0).by_output.iter().enumerate() {
            for (reading, Reading { query, value, .. }) in readings.iter().enumerate() {
                let mut add = |place, part| entries.push(Entry { output, reading, place, part });
                let (rows, columns) = value.shape();
                (0..rows).for_each(|row| add((row, row.min(columns - 1)), C64::ONE));
                if matches!(query, Query::Observable(_) | Query::Amplitude(_)) {
                    add((0, 0), C64::I);
                }
                for place in (0..columns).flat_map(|c| (c + 1..columns).map(move |r| (r, c))) {
                    [C64::ONE, C64::I].into_iter().for_each(|part| add(place, part));
                }
            }
        }
        entries.sort_by_key(|entry| {
            (entry.reading, entry.place.1, entry.place.0, entry.part.im != 0.0)
        });
        entries
    }

    /// The present value of `entry`, which is then replaced by any `new` one.
    pub fn exchange(&self, entry: Entry, new: Option<f64>) -> f64 {
        let value = &mut lock(&self.0).by_output[entry.output][entry.reading].value;
        let (z, (row, column)) = (&mut value[entry.place], entry.place);
        let part = if entry.part == C64::ONE { &mut z.re } else { &mut z.im };
        let old = std::mem::replace(part, new.unwrap_or(*part));
        if new.is_some() && value.ncols() > 1 && row != column {
            value[(column, row)] = value[entry.place].conj();
        }
        old
    }

    /// The slope in each reading, with its output, that derivatives in its `entries` add up to.
    pub fn slopes(&self, entries: impl Iterator<Item = (Entry, f64)>) -> Vec<(usize, Slope)> {
        let notes = lock(&self.0);
        let mut weights = std::collections::BTreeMap::new();
        for (entry, derivative) in entries.filter(|entry| entry.1 != 0.0) {
            let (rows, columns) = notes.by_output[entry.output][entry.reading].value.shape();
            let sum = weights.entry((entry.output, entry.reading));
            sum.or_insert_with(|| DMatrix::zeros(rows, columns))[entry.place] +=
                entry.part * derivative;
        }
        let slope = |((output, reading), weights): ((usize, usize), DMatrix<C64>)| {
            let Reading { query, chain, .. } = &notes.by_output[output][reading];
            let weights = chain.as_ref().map(|chain| chain * weights[0]).unwrap_or(weights);
            (output, Slope { query: query.clone(), weights })
        };
        weights.into_iter().map(slope).collect()
    }
}
