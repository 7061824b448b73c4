//! The table that a sweep gives.

use serde::{Deserialize, Serialize};

use super::SweepPoint;
use crate::error::{Error, Result};
use crate::report::Table;

/// What a point gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Measured {
    pub figures: Vec<(String, f64)>,
    pub warnings: Vec<String>,
}

/// The figures of every point of a sweep. The first axis changes slowest.
/// [`Sweep`](super::Sweep) has an example.
#[derive(Clone, Debug, PartialEq)]
pub struct SweepResult {
    pub(super) axes: Vec<(String, Vec<f64>)>,
    /// `None` for a point that an interrupt kept from starting.
    pub(super) points: Vec<Option<Result<Measured, String>>>,
    pub(super) checkpoint_warnings: Vec<String>,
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
    ///
    /// # Errors
    ///
    /// If no axis or figure has that name.
    pub fn column(&self, name: &str) -> Result<Vec<f64>> {
        if self.axes.iter().any(|(axis, _)| axis == name) {
            return (0..self.points.len())
                .map(|index| SweepPoint::at(&self.axes, index).value(name))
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
    ///
    /// # Errors
    ///
    /// None. Names that clash are refused when the table is written.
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
        self.undone() == 0
    }

    pub(crate) fn undone(&self) -> usize {
        self.points.iter().filter(|point| point.is_none()).count()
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
        let undone = self.undone();
        let interrupted = (undone > 0).then(|| {
            format!("the sweep was interrupted with {undone} points left; resume it to finish")
        });
        let (failed, doubtful) = (
            sum_up("failed", self.failures().collect()),
            sum_up("have warnings", self.point_warnings().collect()),
        );
        [failed, doubtful, interrupted]
            .into_iter()
            .flatten()
            .chain(self.checkpoint_warnings.clone())
            .collect()
    }
}
