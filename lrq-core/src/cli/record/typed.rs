//! A record as programs see it.

use std::marker::PhantomData;

use serde::Serialize;
use serde_json::Value;

use super::AnyRecord;
use super::states::Histories;
use crate::error::Result;
use crate::input::RUN_FORMAT;
use crate::model::Device;
use crate::optimize::Optimum;
use crate::report::{Page, Table, json_document};
use crate::solve::{Backend, Run, Simulation};

/// Any number of runs that share one simulation's device, pulses and output times.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let simulation = Spin::default().simulation().times([0.0, 1.0]);
/// let record = lrq_core::cli::Record::new(&simulation, Full::default().into(), 0)?;
/// let run = simulation.run(Full::default())?;
/// assert!(record.run("", &run).traces().to_csv()?.starts_with("time,up_re,up_im,"));
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct Record<'a, D> {
    untyped: AnyRecord,
    device: PhantomData<&'a D>,
}

impl<'a, D: Device> Record<'a, D> {
    /// The settings alone. Call this before computing.
    ///
    /// # Errors
    ///
    /// If the device is invalid, a drive is unknown, or the output would not fit in memory.
    pub fn new(simulation: &'a Simulation<D>, backend: Backend, seed: u64) -> Result<Self> {
        Ok(Self {
            untyped: AnyRecord::new(simulation.untyped(), backend, seed)?,
            device: PhantomData,
        })
    }

    /// Notes a further setting, for the JSON and the report.
    pub fn setting(mut self, name: impl ToString, value: impl ToString) -> Self {
        self.untyped.settings.push((name.to_string(), value.to_string()));
        self
    }

    /// Adds a run. Its `label` tells it from the others, and is empty for a run that stands alone.
    pub fn run(mut self, label: impl Into<String>, run: &'a Run<D>) -> Self {
        self.untyped.runs.push((label.into(), run.clone().cast()));
        self
    }

    /// Adds an optimisation's pulses, figures, history and warnings, which replace those of the runs.
    pub fn optimum(mut self, optimum: &'a Optimum<D>) -> Self {
        self.untyped.optimum = Some(optimum.untyped());
        self
    }

    /// Adds the populations of `mode` at each output time of the run with this `label`, to the report
    /// and the traces. The twelve fullest levels are kept, of those that reach 1e-6.
    pub fn populations(mut self, label: &str, mode: impl ToString, by_time: &[Vec<f64>]) -> Self {
        self.untyped.add_populations(label, mode.to_string(), by_time);
        self
    }

    pub(in crate::cli) fn histories(self, histories: &Histories) -> Self {
        histories.iter().fold(self, |record, (mode, by_time)| record.populations("", mode, by_time))
    }

    /// Adds a column to the traces, with one of `values` for each output time.
    pub fn trace(mut self, name: impl ToString, values: impl IntoIterator<Item = f64>) -> Self {
        self.untyped.further_traces.push((name.to_string(), values.into_iter().collect()));
        self
    }

    /// Adds warnings beside those of the runs.
    pub fn warnings(mut self, warnings: impl IntoIterator<Item = impl ToString>) -> Self {
        self.untyped
            .further_warnings
            .extend(warnings.into_iter().map(|warning| warning.to_string()));
        self
    }

    /// An `lrq-run` document: the caller's `fields` (a struct or a map), the settings and the runs.
    ///
    /// A run with no label puts its results at the top level, and the others go under `runs`.
    /// Where the caller's `fields` have a name that is used here, they win.
    ///
    /// # Errors
    ///
    /// If `fields` is no struct or map.
    pub fn json(&self, fields: impl Serialize) -> Result<Value> {
        self.untyped.json(json_document(RUN_FORMAT.0, RUN_FORMAT.1, fields)?)
    }

    /// The columns `time_ns` (`time` if dimensionless), `NAME_re` and `NAME_im` for each
    /// observable, `MODE_level` for each mode, `purity` and, at low rank, `rank`.
    /// Those of a run with a label start with `LABEL_`.
    ///
    /// After them comes all else that the report plots against time: `weakest_ratio` and
    /// `discarded_weight` at low rank, `MODE_pK` for the level K, `DRIVE_I` and `DRIVE_Q` in MHz
    /// (as they are if dimensionless, or of a signal that is no frequency), and the caller's own.
    pub fn traces(&self) -> Table {
        self.untyped.traces()
    }

    /// `page`, which holds the caller's title, figures and own sections, followed by the warnings,
    /// pulses, observables, mean levels, populations, final Wigner functions, diagnostics and settings.
    /// What stays constant is named and not plotted.
    pub fn report(&self, page: Page) -> Page {
        self.untyped.report(page)
    }

    /// The solver and any automatic levels, then the observables, mean levels and purity at a few output times.
    pub fn summary(&self) -> String {
        self.untyped.summary()
    }

    /// If levels are automatic, the most that each mode held in any run, as in `q=12, a=31 (displaced)`.
    pub fn chosen_levels(&self) -> Option<String> {
        self.untyped.chosen_levels()
    }
}
