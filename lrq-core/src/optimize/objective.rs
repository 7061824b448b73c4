//! What is minimised.

use serde::{Deserialize, Serialize};

use super::Trial;
use crate::error::Result;

/// One term of a loss, for the device `D`. Lower is better.
///
/// Any closure `Fn(&Trial<D>) -> Result<f64>` is one. It needs no derivatives: for a gradient, lrq
/// calls it again on the same runs with the numbers that it reads slightly changed.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// struct HalfWay;
///
/// impl Objective<Spin> for HalfWay {
///     fn score(&self, trial: &Trial<Spin>) -> lrq_core::Result<Score> {
///         let up = trial.run()?.expect(Spin::UP)[0].re;
///         Ok(Score::new((up - 0.5).powi(2)).figure("up", up))
///     }
/// }
/// let idle = Trial::new(Spin::default().simulation().times([1.0]), Full::default());
/// assert_eq!(HalfWay.score(&idle)?.value(), 0.25);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub trait Objective<D>: Send + Sync + 'static {
    /// Scores the trial's pulses and parameters, through runs that it asks `trial` for.
    ///
    /// # Errors
    ///
    /// Those of its runs, or [one of its own](crate::Error::custom). At the start, that ends the
    /// search; elsewhere, the point counts as a failure.
    fn score(&self, trial: &Trial<D>) -> Result<Score>;

    /// Text that changes whenever the objective's settings do, so that the checkpoint of another
    /// objective is refused. Without it, objectives are told apart only by their starting value.
    fn identity(&self) -> String {
        String::new()
    }
}

impl<D, F: Fn(&Trial<D>) -> Result<f64> + Send + Sync + 'static> Objective<D> for F {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        self(trial).map(Score::new)
    }
}

/// An objective's value, with any figures and doubts that go with it. A search minimises the value,
/// and a sweep tabulates the figures, or the value if there are none.
///
/// ```
/// # use lrq_core::prelude::*;
/// let result = Sweep::new().axis("x", [3.0]).run(|point| {
///     let x = point.value("x")?;
///     Ok(Score::new(x * x).figure("half", x / 2.0).warning("x is beyond the calibration"))
/// })?;
/// assert_eq!(result.column("half")?, [1.5]);
/// assert_eq!(result.point_warnings().count(), 1);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Score {
    pub(super) value: f64,
    pub(super) figures: Vec<(String, f64)>,
    pub(super) warnings: Vec<String>,
    /// The number of its value among those whose slopes were declared, if it is one.
    pub(super) linearised: Option<usize>,
}

impl PartialEq for Score {
    fn eq(&self, other: &Self) -> bool {
        (self.value, &self.figures, &self.warnings)
            == (other.value, &other.figures, &other.warnings)
    }
}

impl Score {
    /// A score of `value`.
    pub fn new(value: f64) -> Self {
        Self { value, figures: Vec::new(), warnings: Vec::new(), linearised: None }
    }

    /// Adds a figure to report.
    pub fn figure(mut self, name: impl Into<String>, value: f64) -> Self {
        self.figures.push((name.into(), value));
        self
    }

    /// The value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Adds a doubt. The warnings of the objective's runs are passed on without this.
    pub fn warning(mut self, text: impl ToString) -> Self {
        self.warnings.push(text.to_string());
        self
    }
}

/// All of a problem's objectives at one point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Σ weight · value, or its log₁₀ for a [logarithmic](super::Problem::logarithmic) problem.
    pub loss: f64,
    /// The value of each objective, before its weight.
    pub terms: Vec<f64>,
    /// The objectives' figures.
    pub figures: Vec<(String, f64)>,
    /// The warnings of the objectives and of their runs.
    pub warnings: Vec<String>,
}

impl Evaluation {
    /// The first figure called `name`.
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.figures.iter().find(|(known, _)| known == name).map(|(_, value)| *value)
    }
}
