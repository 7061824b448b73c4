//! A grid of simulations, gathered into one table.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::batch::{Execution, Job};
use crate::error::{Error, Result, finite, require};
use crate::limits::{check_memory, check_samples};
use crate::model::{Device, position};
use crate::report::Table;

/// Every combination of some named values, each evaluated once.
#[derive(Clone, Default)]
#[must_use = "a sweep does nothing until it is run"]
pub struct Sweep {
    axes: Vec<(String, Vec<f64>)>,
    label: Value,
    execution: Execution,
}

/// One point of a sweep's grid.
#[derive(Debug)]
pub struct SweepPoint<'a> {
    coordinates: Vec<(&'a str, f64)>,
    /// For each axis, whether its value has been asked for.
    read: Vec<AtomicBool>,
}

/// What a point gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Measured {
    figures: Vec<(String, f64)>,
    warnings: Vec<String>,
}

/// The figures of every point of a sweep. The first axis changes slowest.
#[derive(Clone, Debug, PartialEq)]
pub struct SweepResult {
    axes: Vec<(String, Vec<f64>)>,
    /// `None` for a point that an interrupt kept from starting.
    points: Vec<Option<Result<Measured, String>>>,
    checkpoint_failure: Option<String>,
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
    /// another label is refused.
    pub fn label(self, label: impl Serialize) -> Self {
        Self { label: serde_json::to_value(label).unwrap_or_default(), ..self }
    }

    /// Sets workers, checkpoint, interrupt and progress bar.
    pub fn execution(self, execution: Execution) -> Self {
        Self { execution, ..self }
    }

    /// Evaluates `measure` at every point. The figures of its [`Score`](super::Score) become the
    /// columns, or its value, as `value`, if it has none. A point that fails is recorded as such.
    pub fn run(
        &self,
        measure: impl Fn(&SweepPoint) -> Result<super::Score> + Sync,
    ) -> Result<SweepResult> {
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
        let keys: Vec<String> = (0..count as usize).map(|index| index.to_string()).collect();
        let identity = json!({ "grid": self.axes, "label": self.label });
        let mut job = Job::start(&self.execution, "lrq-sweep", &identity, keys.len())?;
        let points = job.map(&keys, |index| {
            let point = point(&self.axes, index);
            let mut score = measure(&point)?;
            for ((name, _), _) in point
                .coordinates
                .iter()
                .zip(&point.read)
                .filter(|(_, read)| !read.load(Ordering::Relaxed))
            {
                score = score.warning(format_args!(
                    "the axis `{name}` was never used; is it a misspelt parameter?"
                ));
            }
            if score.figures.is_empty() {
                score.figures.push(("value".into(), score.value));
            }
            score.figures.iter().try_for_each(|(name, value)| {
                finite(format_args!("the figure `{name}`"), *value).map(drop)
            })?;
            Ok(Measured { figures: score.figures, warnings: score.warnings })
        });
        Ok(SweepResult {
            axes: self.axes.clone(),
            points,
            checkpoint_failure: job.checkpoint_failure(),
        })
    }
}

fn point(axes: &[(String, Vec<f64>)], mut index: usize) -> SweepPoint<'_> {
    let mut coordinates = Vec::new();
    for (name, values) in axes.iter().rev() {
        coordinates.insert(0, (name.as_str(), values[index % values.len()]));
        index /= values.len();
    }
    SweepPoint { coordinates, read: axes.iter().map(|_| AtomicBool::new(false)).collect() }
}

impl SweepPoint<'_> {
    /// The value of the axis `name`.
    pub fn value(&self, name: &str) -> Result<f64> {
        let index = position("axis", name, self.coordinates.iter().map(|axis| axis.0))?;
        self.read[index].store(true, Ordering::Relaxed);
        Ok(self.coordinates[index].1)
    }

    /// `device` with each parameter that has an axis set to its value here.
    pub fn device<D: Device>(&self, device: &D) -> Result<D> {
        let mut own = self
            .coordinates
            .iter()
            .filter(|(name, _)| D::PARAMETERS.iter().any(|known| known.name == *name));
        own.try_fold(device.clone(), |device, (name, _)| {
            device.with_parameter(name, self.value(name)?)
        })
    }
}

impl SweepResult {
    /// Each axis with its values.
    pub fn axes(&self) -> &[(String, Vec<f64>)] {
        &self.axes
    }

    /// The names of the figures.
    pub fn figures(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (name, _) in
            self.points.iter().flatten().flatten().flat_map(|measured| &measured.figures)
        {
            if !names.contains(&name.as_str()) {
                names.push(name.as_str());
            }
        }
        names
    }

    /// The value of the axis or figure `name` at each point; NaN where a point has no such figure.
    pub fn column(&self, name: &str) -> Result<Vec<f64>> {
        if self.axes.iter().any(|(axis, _)| axis == name) {
            return (0..self.points.len())
                .map(|index| point(&self.axes, index).value(name))
                .collect();
        }
        let figures = self.figures();
        if !figures.contains(&name) {
            return Err(Error::unknown(
                "column",
                name,
                self.axes.iter().map(|axis| axis.0.as_str()).chain(figures),
            ));
        }
        let figure = |measured: &Measured| {
            measured.figures.iter().find(|(known, _)| known == name).map(|figure| figure.1)
        };
        Ok(self
            .points
            .iter()
            .map(|point| figure(point.as_ref()?.as_ref().ok()?))
            .map(|value| value.unwrap_or(f64::NAN))
            .collect())
    }

    /// A row for each point: its axes, its figures, `failed` (1 if it has no result) and the
    /// number of its `warnings`.
    pub fn table(&self) -> Result<Table> {
        let mut table = Table::new();
        for name in self.axes.iter().map(|axis| axis.0.as_str()).chain(self.figures()) {
            table = table.column(name, self.column(name)?);
        }
        let measured = || self.points.iter().map(|point| point.as_ref()?.as_ref().ok());
        let warnings = measured()
            .map(|measured| measured.map_or(0.0, |measured| measured.warnings.len() as f64));
        Ok(table
            .column("failed", measured().map(|measured| f64::from(measured.is_none())))
            .column("warnings", warnings))
    }

    /// The row and the error of each point that failed.
    pub fn failures(&self) -> impl Iterator<Item = (usize, &str)> {
        self.points
            .iter()
            .enumerate()
            .filter_map(|(row, point)| Some((row, point.as_ref()?.as_ref().err()?.as_str())))
    }

    /// The row and the text of each warning of a point.
    pub fn point_warnings(&self) -> impl Iterator<Item = (usize, &str)> {
        let measured = self
            .points
            .iter()
            .enumerate()
            .filter_map(|(row, point)| Some((row, point.as_ref()?.as_ref().ok()?)));
        measured.flat_map(|(row, measured)| {
            measured.warnings.iter().map(move |warning| (row, warning.as_str()))
        })
    }

    /// Whether no interrupt left a point out.
    pub fn is_complete(&self) -> bool {
        self.points.iter().all(Option::is_some)
    }

    /// A few lines that sum up the failures, the points' warnings and anything left undone.
    pub fn warnings(&self) -> Vec<String> {
        let sum_up = |what: &str, mut all: Vec<(usize, &str)>| {
            all.dedup_by_key(|(row, _)| *row);
            all.first().map(|(row, text)| {
                format!(
                    "{} of {} points {what}; the first, row {row}: {text}",
                    all.len(),
                    self.points.len()
                )
            })
        };
        let undone = self.points.iter().filter(|point| point.is_none()).count();
        let interrupted = (undone > 0).then(|| {
            format!("the sweep was interrupted with {undone} points left; resume it to finish")
        });
        let (failed, doubtful) = (
            sum_up("failed", self.failures().collect()),
            sum_up("have warnings", self.point_warnings().collect()),
        );
        [failed, doubtful, interrupted, self.checkpoint_failure.clone()]
            .into_iter()
            .flatten()
            .collect()
    }
}
