//! An optimisation problem: variables and objectives on a simulation.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Value, json};

use super::control::to_free;
use super::{Control, Evaluation, Objective, Trial};
use crate::error::{Error, Result, finite, require};
use crate::limits::MAX_VARIABLES;
use crate::model::{Device, DriveName};
use crate::pulse::PulseShape;
use crate::solve::{Backend, Plan, Simulation};

/// Pulses and parameters to vary, and the weighted objectives whose sum is to be least.
#[derive(Clone)]
#[must_use = "a problem does nothing until an optimizer runs it"]
pub struct Problem<D> {
    simulation: Simulation<D>,
    pub(super) backend: Backend,
    validation: Option<Backend>,
    controls: Vec<(String, Control)>,
    parameters: Vec<(String, RangeInclusive<f64>)>,
    terms: Vec<(f64, Arc<dyn Objective<D>>)>,
    is_logarithmic: bool,
}

/// A problem's simulation at one value of its variables.
#[derive(Clone)]
pub(super) struct Candidate<D> {
    pub simulation: Simulation<D>,
    pub pulses: Vec<(String, PulseShape)>,
}

impl<D: Device> Problem<D> {
    /// A problem on `simulation`, which gives the device, its levels, the times and any fixed pulses.
    pub fn new(simulation: Simulation<D>) -> Self {
        Self {
            simulation,
            backend: Backend::default(),
            validation: None,
            controls: Vec::new(),
            parameters: Vec::new(),
            terms: Vec::new(),
            is_logarithmic: false,
        }
    }

    /// Sets the backend of the search; adaptive low rank by default.
    pub fn backend(self, backend: impl Into<Backend>) -> Self {
        Self { backend: backend.into(), ..self }
    }

    /// Sets the backend of the final check; by default that of the search, [tightened](Backend::tightened).
    pub fn validate_with(self, backend: impl Into<Backend>) -> Self {
        Self { validation: Some(backend.into()), ..self }
    }

    /// Varies the pulse of `drive`, replacing any earlier control of it.
    pub fn control(mut self, drive: impl DriveName<D>, control: Control) -> Self {
        let name = drive.to_string();
        self.controls.retain(|(other, _)| *other != name);
        self.controls.push((name, control));
        self
    }

    /// Varies the device's parameter `name` within `bounds` (rad/ns and ns), from its present value.
    pub fn vary(mut self, name: &str, bounds: RangeInclusive<f64>) -> Self {
        self.parameters.retain(|(other, _)| other != name);
        self.parameters.push((name.into(), bounds));
        self
    }

    /// Adds `weight` times `objective` to the loss. Each objective makes its own runs.
    pub fn term(mut self, weight: f64, objective: impl Objective<D>) -> Self {
        self.terms.push((weight, Arc::new(objective)));
        self
    }

    /// Minimises log₁₀ of the sum, which suits an error that spans orders of magnitude.
    pub fn logarithmic(self) -> Self {
        Self { is_logarithmic: true, ..self }
    }

    /// The simulation that the problem was made from.
    pub fn simulation(&self) -> &Simulation<D> {
        &self.simulation
    }

    /// Scores the starting pulses and parameters.
    pub fn evaluate_start(&self) -> Result<Evaluation> {
        self.start_variables()?;
        Ok(self.score(self.start().simulation, self.backend, None)?.0)
    }

    /// Checks the problem, and returns the free variables of its start.
    pub(super) fn start_variables(&self) -> Result<Vec<f64>> {
        require(
            !self.terms.is_empty(),
            "the number of objectives",
            0,
            "at least 1; add one with `term`",
        )?;
        self.terms
            .iter()
            .try_for_each(|(weight, _)| finite("an objective's weight", *weight).map(drop))?;
        self.validation_backend().validate()?;
        let mut variables = Vec::new();
        for (drive, control) in &self.controls {
            variables.extend(control.encode(drive)?);
        }
        for (name, bounds) in &self.parameters {
            let (low, high, value) =
                (*bounds.start(), *bounds.end(), self.simulation.device().parameter(name)?);
            let is_count = |known: &crate::model::Parameter| {
                known.name == name && known.dimension == crate::units::Dimension::Count
            };
            require(
                !D::PARAMETERS.iter().any(is_count),
                format_args!("the variable `{name}`"),
                "a count",
                "continuous",
            )?;
            let range = format!("{low} to {high}");
            require(
                (high - low).is_finite() && low < high,
                format_args!("the range of `{name}`"),
                &range,
                "finite and ascending",
            )?;
            require(
                bounds.contains(&value),
                format_args!("the parameter `{name}`"),
                value,
                format_args!("within its bounds, {range}"),
            )?;
            variables.push(to_free(2.0 * (value - low) / (high - low) - 1.0));
        }
        if variables.len() > MAX_VARIABLES {
            let estimate = format_args!("it has more than {MAX_VARIABLES} variables");
            return Err(Error::too_large("the problem", estimate, "Use a spline or fewer samples"));
        }
        require(
            !variables.is_empty(),
            "the number of variables",
            0,
            "at least 1; add one with `control` or `vary`",
        )?;
        Ok(variables)
    }

    /// The start exactly as given.
    pub(super) fn start(&self) -> Candidate<D> {
        self.candidate(self.simulation.clone(), |control| control.start().clone())
    }

    pub(super) fn decode(&self, variables: &[f64]) -> Result<Candidate<D>> {
        let (pulses, parameters) = variables.split_at(variables.len() - self.parameters.len());
        let mut device = self.simulation.device().clone();
        for ((name, bounds), x) in self.parameters.iter().zip(parameters) {
            let value = bounds.start() + (bounds.end() - bounds.start()) * (1.0 + x.sin()) / 2.0;
            device = device.with_parameter(name, value.min(*bounds.end()))?;
        }
        let mut pulses = pulses.iter().copied();
        Ok(self.candidate(self.simulation.clone().with_device(device), |control| {
            control.decode(&mut pulses)
        }))
    }

    fn candidate(
        &self,
        simulation: Simulation<D>,
        mut shape: impl FnMut(&Control) -> PulseShape,
    ) -> Candidate<D> {
        let pulses: Vec<_> =
            self.controls.iter().map(|(drive, control)| (drive.clone(), shape(control))).collect();
        let simulation = pulses.iter().fold(simulation, |simulation, (drive, shape)| {
            simulation.pulse(drive, shape.envelope())
        });
        Candidate { simulation, pulses }
    }

    /// The evaluation, and the plans of its runs unless it is `following` some.
    pub(super) fn score(
        &self,
        simulation: Simulation<D>,
        backend: Backend,
        following: Option<&[Plan]>,
    ) -> Result<(Evaluation, Vec<Plan>)> {
        let trial = Trial::new(simulation, backend).following(following);
        let mut evaluation =
            Evaluation { loss: 0.0, terms: Vec::new(), figures: Vec::new(), warnings: Vec::new() };
        for (index, (weight, objective)) in self.terms.iter().enumerate() {
            let score = objective.score(&trial)?;
            evaluation.loss +=
                weight * finite(format_args!("the value of objective {index}"), score.value)?;
            for (name, value) in &score.figures {
                finite(format_args!("the figure `{name}`"), *value)?;
            }
            evaluation.terms.push(score.value);
            evaluation.figures.extend(score.figures);
            evaluation.warnings.extend(score.warnings);
        }
        finite("the sum of the objectives", evaluation.loss)?;
        if self.is_logarithmic {
            // An error that is zero comes out of a run as rounding of either sign.
            let sum = require(
                evaluation.loss > -1e-9,
                "the sum of a logarithmic problem",
                evaluation.loss,
                "above zero",
            )?;
            evaluation.loss = sum.max(1e-16).log10();
        }
        let log = trial.into_log();
        evaluation.warnings.extend(log.warnings);
        let mut seen = std::collections::HashSet::new();
        evaluation.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok((evaluation, log.plans))
    }

    pub(super) fn validation_backend(&self) -> Backend {
        self.validation.unwrap_or(self.backend.tightened())
    }

    /// Each objective's weight times its value.
    pub(super) fn contributions(&self, evaluation: &Evaluation) -> Vec<f64> {
        self.terms
            .iter()
            .zip(&evaluation.terms)
            .map(|((weight, _), value)| weight * value)
            .collect()
    }

    /// What a checkpoint must share with this problem.
    pub(super) fn identity(&self) -> Value {
        let mut identity = self.simulation.identity();
        identity["solver"] = json!([self.backend, self.validation_backend()]);
        identity["controls"] = self
            .controls
            .iter()
            .map(|(drive, control)| json!([drive, control.identity()]))
            .collect();
        identity["variables"] = json!(self.parameters);
        identity["objective"] = self
            .terms
            .iter()
            .map(|(weight, objective)| json!([weight, objective.identity()]))
            .collect();
        identity["logarithmic"] = json!(self.is_logarithmic);
        identity
    }
}
