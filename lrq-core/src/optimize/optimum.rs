//! The result of an optimisation.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Differentiation, Evaluation};
use crate::error::Result;
use crate::model::{AnyDevice, Device, DriveName};
use crate::pulse::PulseShape;
use crate::solve::{Backend, Simulation};

/// The best point that a search really evaluated, with its figures before and after validation.
/// [`Optimizer`](super::Optimizer) has an example.
#[derive(Clone, Serialize)]
#[serde(bound = "")]
#[non_exhaustive]
pub struct Optimum<D> {
    /// The problem's simulation with the best parameters and pulses, ready to run.
    #[serde(skip)]
    pub simulation: Simulation<D>,
    /// The best pulse of each controlled drive, as it reaches the device.
    #[serde(skip)]
    pub pulses: Vec<(String, PulseShape)>,
    /// For each control with a [line](super::Control::through), what must be sent into that.
    #[serde(skip)]
    pub sent: Vec<(String, PulseShape)>,
    /// The best duration in ns, if that was [varied](super::Problem::vary_duration).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<f64>,
    /// The names of the parameters that were varied.
    #[cfg(feature = "cli")]
    #[serde(skip)]
    pub(crate) varied: Vec<String>,
    /// The backend of the search.
    pub backend: Backend,
    /// The backend of the validation, which ran on the [enlarged](Simulation::enlarged) simulation.
    pub validation_backend: Backend,
    /// The figures of the start.
    pub start: Evaluation,
    /// The figures of the best point, as the search saw them.
    pub best: Evaluation,
    /// Its figures in the validation, which are the ones to quote; `None` if that failed.
    pub validated: Option<Evaluation>,
    /// Of a [robust](super::Problem::robust) problem: the same on values that the search did not see.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unseen: Option<Evaluation>,
    /// (Evaluations so far, loss) for each point other than those of finite differences.
    pub history: Vec<(usize, f64)>,
    /// The number of evaluations of the loss.
    pub evaluations: usize,
    /// How many of those failed.
    pub failures: usize,
    /// How its gradients were found; `None` if it took none.
    pub gradient: Option<Differentiation>,
    /// Why the search ended.
    pub stop: Stop,
    /// The validation's warnings, any disagreement with it, and anything that went wrong.
    pub warnings: Vec<String>,
}

impl<D: Device> Optimum<D> {
    /// The best pulse of `drive`, if it was controlled.
    pub fn pulse(&self, drive: impl DriveName<D>) -> Option<&PulseShape> {
        let name = drive.to_string();
        self.pulses.iter().find(|(known, _)| *known == name).map(|(_, shape)| shape)
    }

    /// The device with the best parameters.
    pub fn device(&self) -> &D {
        self.simulation.device()
    }

    /// A copy that hides the device's type.
    #[cfg(feature = "cli")]
    pub(crate) fn untyped(&self) -> Optimum<AnyDevice> {
        self.with_simulation(self.simulation.untyped())
    }

    fn with_simulation<E>(&self, simulation: Simulation<E>) -> Optimum<E> {
        Optimum {
            simulation,
            pulses: self.pulses.clone(),
            sent: self.sent.clone(),
            duration: self.duration,
            #[cfg(feature = "cli")]
            varied: self.varied.clone(),
            backend: self.backend,
            validation_backend: self.validation_backend,
            start: self.start.clone(),
            best: self.best.clone(),
            validated: self.validated.clone(),
            unseen: self.unseen.clone(),
            history: self.history.clone(),
            evaluations: self.evaluations,
            failures: self.failures,
            gradient: self.gradient.clone(),
            stop: self.stop,
            warnings: self.warnings.clone(),
        }
    }
}

impl Optimum<AnyDevice> {
    pub(super) fn typed<D: Device>(&self) -> Result<Optimum<D>> {
        Ok(self.with_simulation(self.simulation.clone().typed()?))
    }
}

impl<D> Optimum<D> {
    /// The loss and each figure: its name, and its value at the start, in the search and in the validation.
    pub fn figures(&self) -> Vec<(&str, [Option<f64>; 3])> {
        let all = [Some(&self.start), Some(&self.best), self.validated.as_ref()];
        let figures = self.best.figures.iter().enumerate().map(|(k, (name, _))| {
            let same = |evaluation: &Evaluation| {
                evaluation.figures.get(k).filter(|other| other.0 == *name).map(|other| other.1)
            };
            (name.as_str(), all.map(|evaluation| same(evaluation?)))
        });
        [("loss", all.map(|evaluation| Some(evaluation?.loss)))]
            .into_iter()
            .chain(figures)
            .collect()
    }
}

/// A table of the figures, and how the search ended. Warnings are not part of it.
impl<D> fmt::Display for Optimum<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<22}{:>13}{:>13}{:>13}", "", "start", "search", "validated")?;
        for (name, values) in self.figures() {
            let [start, best, validated] = values.map(format_figure);
            writeln!(f, "{name:<22}{start:>13}{best:>13}{validated:>13}")?;
        }
        if let Some(unseen) = &self.unseen {
            writeln!(f, "{:<48}{:>13}", "loss on unseen values", format_figure(Some(unseen.loss)))?;
        }
        if let Some(gradient) = &self.gradient {
            writeln!(f, "By {gradient}.")?;
        }
        write!(f, "{} evaluations; {}", self.evaluations, self.stop)
    }
}

pub(crate) fn format_figure(value: Option<f64>) -> String {
    match value {
        Some(value) if (0.1..1e4).contains(&value.abs()) => format!("{value:.4}"),
        Some(value) => format!("{value:.4e}"),
        None => "-".into(),
    }
}

/// Why a search ended.
///
/// ```
/// use lrq_core::optimize::Stop;
///
/// let is_finished = |stop| matches!(stop, Stop::Converged | Stop::TargetReached);
/// assert!(!is_finished(Stop::Stalled));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// The best point is a local minimum: no slope is left that promises a clear gain, or the loss
    /// is level to within the [resolution](super::Optimizer::resolution).
    #[error("no more progress")]
    Converged,
    /// The loss reached its target.
    #[error("the target was reached")]
    TargetReached,
    /// The next batch would exceed the budget of evaluations.
    #[error("the budget was spent")]
    BudgetSpent,
    /// The interrupt was raised.
    #[error("interrupted")]
    Interrupted,
    /// The method can make no progress, though the loss has a slope, or is flat all around the
    /// start. The warnings say which.
    #[error("stalled short of a minimum")]
    Stalled,
    /// Evaluations that failed, or an error in the method, barred the way. The warnings give the cause.
    #[error("the search failed")]
    Failed,
}
