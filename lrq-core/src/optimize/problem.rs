//! An optimisation problem: variables and objectives on a simulation.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Value, json};

use super::parameter::{Varied, half_turn};
use super::{Control, Evaluation, Objective, Trial};
use crate::error::{Error, Result, finite, require};
use crate::input::Units;
use crate::limits::MAX_VARIABLES;
use crate::model::{Declaration, Device, DriveName};
use crate::pulse::PulseShape;
use crate::solve::{Accuracy, Backend, Plan, RunLog, Simulation};

/// Pulses and parameters to vary, and the weighted objectives whose sum is to be least.
#[derive(Clone)]
#[must_use = "a problem does nothing until an optimizer runs it"]
pub struct Problem<D> {
    simulation: Simulation<D>,
    pub(super) backend: Backend,
    validation: Option<Backend>,
    controls: Vec<(String, Control)>,
    pub(super) parameters: Vec<Varied>,
    terms: Vec<(f64, Arc<dyn Objective<D>>)>,
    pub(super) is_logarithmic: bool,
}

/// A problem's simulation at one value of its variables.
#[derive(Clone)]
pub(super) struct Candidate<D> {
    pub simulation: Simulation<D>,
    pub pulses: Vec<(String, PulseShape)>,
}

/// An evaluation, and what is known of the runs behind it.
pub(super) struct Scored {
    pub evaluation: Evaluation,
    /// That of each objective's runs.
    pub accuracy: Vec<Accuracy>,
    /// The plans of the runs, unless they were following some.
    pub plans: Vec<Plan>,
    /// Whether a run did not fit the plan that it was to follow.
    pub has_strayed: bool,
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
        self.parameters.retain(|other| other.name != name);
        self.parameters.push(Varied { name: name.into(), bounds });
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
        Ok(self.score_watched(&self.start().simulation, self.backend)?.0)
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
            variables.extend(control.encode(drive, Units::of::<D>())?);
        }
        for parameter in &self.parameters {
            variables.push(parameter.encode(&self.simulation)?);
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
        for (parameter, &x) in self.parameters.iter().zip(parameters) {
            device = device.with_parameter(&parameter.name, parameter.decode(x))?;
        }
        let mut pulses = pulses.iter().copied();
        Ok(self.candidate(self.simulation.clone().with_device(device), |control| {
            control.decode(&mut pulses)
        }))
    }

    /// The unit of each variable for a search around `variables`. It follows from the size of the
    /// pulses and the length of the run, so that a generous bound does not lengthen any step.
    pub(super) fn scales(&self, variables: &[f64]) -> Vec<f64> {
        let (mut variables, mut scales) = (variables.iter().copied(), Vec::new());
        for (_, control) in &self.controls {
            let scale = control.scale(&control.decode(&mut variables), half_turn(&self.simulation));
            scales.extend(std::iter::repeat_n(scale, control.count()));
        }
        for (parameter, x) in self.parameters.iter().zip(variables) {
            scales.push(parameter.scale(&self.simulation, x));
        }
        // Single precision drops the bits in which machines differ, so that each takes the same steps.
        scales.into_iter().map(|scale| f64::from((scale as f32).max(f32::MIN_POSITIVE))).collect()
    }

    /// The drive or parameter to which the variable `index` belongs.
    pub(super) fn owner(&self, index: usize) -> &str {
        let drives = self.controls.iter();
        let drives =
            drives.flat_map(|(drive, control)| std::iter::repeat_n(drive, control.count()));
        let parameters = self.parameters.iter().map(|parameter| &parameter.name);
        drives.chain(parameters).nth(index).map_or("", String::as_str)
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

    /// Scores a point of the search, with its runs `following` some plans if there are any.
    pub(super) fn score(&self, variables: &[f64], following: Option<&[Plan]>) -> Result<Scored> {
        let simulation = self.decode(variables)?.simulation.unchecked();
        self.score_into(&RunLog::default(), simulation, self.backend, following)
    }

    /// Scores `simulation`, with the warnings even of runs that owe nothing to the trial. That
    /// takes threads of its own, which the many points of a search are spared.
    pub(super) fn score_watched(
        &self,
        simulation: &Simulation<D>,
        backend: Backend,
    ) -> Result<(Evaluation, Vec<Accuracy>)> {
        let log = RunLog::default();
        let score = || self.score_into(&log, simulation.clone(), backend, None);
        let scored = log.watch(rayon::current_num_threads(), score)?;
        Ok((scored.evaluation, scored.accuracy))
    }

    fn score_into(
        &self,
        log: &RunLog,
        simulation: Simulation<D>,
        backend: Backend,
        following: Option<&[Plan]>,
    ) -> Result<Scored> {
        let trial = Trial::new(simulation.reporting_to(log), backend).following(following);
        let mut evaluation =
            Evaluation { loss: 0.0, terms: Vec::new(), figures: Vec::new(), warnings: Vec::new() };
        let mut accuracy = Vec::new();
        for (index, (weight, objective)) in self.terms.iter().enumerate() {
            let score = objective.score(&trial)?;
            evaluation.loss +=
                weight * finite(format_args!("the value of objective {index}"), score.value)?;
            for (name, value) in &score.figures {
                finite(format_args!("the figure `{name}`"), *value)?;
            }
            evaluation.terms.push(score.value);
            evaluation.figures.extend(score.figures);
            let (of_runs, reached) = log.take();
            evaluation.warnings.extend(score.warnings.into_iter().chain(of_runs));
            accuracy.push(reached);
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
        let mut seen = std::collections::HashSet::new();
        evaluation.warnings.retain(|warning| seen.insert(warning.clone()));
        let runs = trial.into_log();
        Ok(Scored { evaluation, accuracy, plans: runs.plans, has_strayed: runs.has_strayed })
    }

    pub(super) fn validation_backend(&self) -> Backend {
        self.validation.unwrap_or(self.backend.tightened())
    }

    /// Each objective's weight times its entry in `values`.
    pub(super) fn weighted(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        self.terms.iter().zip(values).map(|((weight, _), value)| weight * value).collect()
    }

    /// The most that errors of these sizes in the objectives can add to their sum.
    pub(super) fn total_error(&self, errors: impl IntoIterator<Item = f64>) -> f64 {
        self.weighted(errors).into_iter().map(f64::abs).sum()
    }

    /// Whether every objective has an identity, and so need not be known by its values.
    pub(super) fn names_its_objectives(&self) -> bool {
        self.terms.iter().all(|(_, objective)| !objective.identity().is_empty())
    }

    /// What vouches for the device and the fixed pulses in a checkpoint.
    pub(super) fn fingerprints(&self) -> Value {
        let own = self.simulation.fingerprints().into_iter();
        let mut fingerprints: Value = own.map(|(name, print)| (name, json!(print))).collect();
        // A term may vanish at the start, so the device is also taken where no parameter is special.
        let mut parameters = self.parameters.iter().zip(1..);
        let elsewhere = parameters
            .try_fold(self.simulation.device().clone(), |device, (varied, k)| {
                device.with_parameter(&varied.name, varied.decode(f64::from(k)))
            });
        fingerprints["varied device"] =
            json!(elsewhere.ok().map(|device| Declaration::fingerprint_of(&device, &[])));
        fingerprints
    }

    /// The settings that a checkpoint must share with this problem.
    pub(super) fn identity(&self) -> Value {
        let mut identity = self.simulation.identity();
        identity["solver"] = json!([self.backend, self.validation_backend()]);
        identity["controls"] = self
            .controls
            .iter()
            .map(|(drive, control)| json!([drive, control.identity()]))
            .collect();
        identity["variables"] =
            self.parameters.iter().map(|varied| json!([varied.name, varied.bounds])).collect();
        identity["objective"] = self
            .terms
            .iter()
            .map(|(weight, objective)| json!([weight, objective.identity()]))
            .collect();
        identity["logarithmic"] = json!(self.is_logarithmic);
        identity
    }
}
