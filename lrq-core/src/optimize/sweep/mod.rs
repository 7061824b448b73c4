//! A grid of simulations, gathered into one table.

mod devices;
mod label;
mod point;
mod result;
mod rows;

use serde::Serialize;
use serde_json::{Map, Value, json};

pub(crate) use label::Label;
pub use point::SweepPoint;
pub use result::SweepResult;

use super::Score;
use crate::batch::{Execution, Header, Job};
use crate::error::{Result, finite, require};
use crate::limits::{check_memory, check_samples};
use crate::model::Device;
use crate::solve::Simulation;

/// Every combination of some named values, each evaluated once.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let chevron = Sweep::new().axis("w", [0.0, 1.0]).axis("t", linspace(0.5, 2.0, 4)).run(|point| {
///     let driven = point.device(&Spin::default())?.simulation().pulse(Spin::X, Constant::new(1.0));
///     let run = driven.times([point.value("t")?]).run(Full::default())?;
///     Ok(Score::new(0.0).figure("up", run.expect(Spin::UP)[0].re))
/// })?;
/// assert!((chevron.column("up")?[1] - 1f64.sin().powi(2)).abs() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use = "a sweep does nothing until it is run"]
pub struct Sweep {
    axes: Vec<(String, Vec<f64>)>,
    label: Option<Result<Label>>,
    /// What else a checkpoint must share with the sweep, by name.
    fingerprints: Map<String, Value>,
    execution: Execution,
}

impl Sweep {
    /// A sweep with no axis yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an axis. One named after a device's parameter is applied by [`SweepPoint::device`];
    /// any other, such as a pulse's amplitude, is read with [`SweepPoint::value`].
    pub fn axis(mut self, name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        self.axes.push((name.into(), values.into()));
        self
    }

    /// Describes everything besides the axes that the results depend on. A checkpoint with
    /// another label is refused. A label that JSON cannot hold, such as a map with tuples for keys,
    /// is an error in a sweep that has a checkpoint.
    pub fn label(self, label: impl Serialize) -> Self {
        Self { label: Some(Label::new(label)), ..self }
    }

    /// Names the simulation that each point varies. A checkpoint is then refused if its device,
    /// levels, initial state, pulses or output times have changed.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { params { w = 1.0; } modes { q: Qubit(frequency = w); } } }
    /// let base = Spin::default().simulation().times([10.0]);
    /// let result = Sweep::new().axis("w", [1.0, 2.0]).simulation(&base).run(|point| {
    ///     let run = base.clone().with_device(point.device(base.device())?).run(Full::default())?;
    ///     Ok(Score::new(run.mean_level(Spin::Q)?[0]))
    /// })?;
    /// assert!(result.is_complete());
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn simulation<D: Device>(self, simulation: &Simulation<D>) -> Self {
        let sweep = self.fingerprint("simulation", simulation.identity());
        let fingerprints = simulation.fingerprints().into_iter();
        fingerprints.fold(sweep, |sweep, (name, print)| sweep.fingerprint(name, json!(print)))
    }

    pub(crate) fn fingerprint(mut self, name: &str, value: Value) -> Self {
        self.fingerprints.insert(name.into(), value);
        self
    }

    /// Sets workers, checkpoint, interrupt and progress bar.
    pub fn execution(self, execution: Execution) -> Self {
        Self { execution, ..self }
    }

    /// Evaluates `measure` at every point. The figures of its [`Score`] become the columns, or its
    /// value, as `value`, if it has none. The warnings of its runs become the point's. A point that
    /// fails is recorded as such.
    ///
    /// # Errors
    ///
    /// If there is no axis, or one is empty, repeated or not finite; if the grid is too large; or
    /// if the checkpoint is damaged, in use or of another sweep.
    pub fn run(
        &self,
        measure: impl Fn(&SweepPoint) -> Result<Score> + Sync,
    ) -> Result<SweepResult> {
        let count = self.count()?;
        let mut job = Job::start(&self.execution, count, || self.header())?;
        let points = rows::measure_all(&mut job, &self.axes, count, &measure)?;
        Ok(SweepResult { axes: self.axes.clone(), points, checkpoint_warnings: job.warnings() })
    }

    /// Checks the grid, and returns the number of its points.
    pub(crate) fn count(&self) -> Result<usize> {
        require(!self.axes.is_empty(), "the number of axes of a sweep", 0, "at least 1")?;
        for (index, (name, values)) in self.axes.iter().enumerate() {
            let is_new = self.axes[..index].iter().all(|(other, _)| other != name);
            require(is_new, format_args!("the axis `{name}`"), "given twice", "given once")?;
            require(
                !values.is_empty(),
                format_args!("the number of values of `{name}`"),
                0,
                "at least 1",
            )?;
            values.iter().try_for_each(|&value| {
                finite(format_args!("a value of `{name}`"), value).map(drop)
            })?;
        }
        let count: f64 = self.axes.iter().map(|(_, values)| values.len() as f64).product();
        check_samples("the number of points in the sweep", count)?;
        check_memory("the sweep's table", 3000.0 * count, "Use fewer points")?;
        Ok(count as usize)
    }

    fn header(&self) -> Result<Header> {
        let label = self.label.clone().transpose()?.unwrap_or_default();
        let mut fingerprints = Value::Object(self.fingerprints.clone());
        fingerprints["label"] = json!(label.non_finite);
        let job = json!({ "grid": self.axes, "label": label.json });
        Ok(Header { format: "lrq-sweep", job, fingerprints })
    }
}
