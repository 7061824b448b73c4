//! An optimisation problem: variables and objectives on a simulation.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Value, json};

use super::ensemble::Member;
use super::interval::Interval;
use super::loss::{Loss, Scrutiny, Site};
use super::parameter::Varied;
use super::session::Session;
use super::variables::{Candidate, Variables};
use super::{Control, Ensemble, Evaluation, Gradient, GradientCheck, Objective, Trial};
use crate::error::{Result, finite, require};
use crate::input::Units;
use crate::model::{Declaration, Device, DriveName, signal_of};
use crate::solve::{Backend, Simulation};

/// Pulses and parameters to vary, and the weighted objectives whose sum is to be least.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
/// let problem = Problem::new(Spin::default().simulation().times([1.0]))
///     .backend(Full::default())
///     .control(Spin::X, Control::stepwise(&Constant::new(1.0), 1, 0.0..1.0, 0.0, 3.0).real())
///     .term(1.0, flip);
/// // The loss is cos²Ω.
/// assert!((problem.evaluate_start()?.loss - 1f64.cos().powi(2)).abs() < 1e-6);
/// let slope = problem.gradient()?.pulse(Spin::X).map(|slopes| slopes[0].re);
/// assert!(slope.is_some_and(|slope| (slope + 2f64.sin()).abs() < 1e-5));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a problem does nothing until an optimizer runs it"]
pub struct Problem<D> {
    simulation: Simulation<D>,
    backend: Backend,
    validation: Option<Backend>,
    controls: Vec<(String, Control)>,
    parameters: Vec<(String, RangeInclusive<f64>)>,
    duration: Option<RangeInclusive<f64>>,
    ensemble: Option<Ensemble>,
    terms: Vec<(f64, Arc<dyn Objective<D>>)>,
    is_logarithmic: bool,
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
            duration: None,
            ensemble: None,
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

    /// Varies the duration T within `bounds` (ns), from the last output time T₀. The output times
    /// and every time in a control's pulse are multiplied by T/T₀; fixed pulses stay as they are.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx() / 2; } } }
    /// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
    /// let problem = Problem::new(Spin::default().simulation().times([2.0]))
    ///     .control(Spin::X, Control::stepwise(&Constant::new(0.8), 1, 0.0..2.0, 0.0, 1.0).real())
    ///     .vary_duration(1.0..=6.0)
    ///     .term(1.0, flip)
    ///     .term(1e-3, |trial: &Trial<Spin>| Ok(trial.simulation().output_times()[0]));
    /// // The soonest flip is at the bound, and takes a time of π.
    /// let optimum = Optimizer::lbfgs().run(&problem)?;
    /// assert!((optimum.simulation.output_times()[0] - std::f64::consts::PI).abs() < 1e-2);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn vary_duration(self, bounds: RangeInclusive<f64>) -> Self {
        Self { duration: Some(bounds), ..self }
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

    /// Takes the mean of the sum over `ensemble`, or its worst, in parallel. The best pulse is also
    /// scored on values that the search did not see: [`Optimum::unseen`](super::Optimum::unseen).
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! {
    /// #     Spin { params { delta = 0.0; } modes { q: Qubit(frequency = delta); } drives { x: q.sx() / 2; } }
    /// # }
    /// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
    /// let problem = Problem::new(Spin::default().simulation().times([10.0]))
    ///     .control(Spin::X, Control::spline(&Constant::new(0.4), 8, 0.0..10.0, 3.0))
    ///     .term(1.0, flip)
    ///     .robust(Ensemble::over("delta", linspace(-0.2, 0.2, 5)));
    /// let optimum = Optimizer::lbfgs().target(1e-4).run(&problem)?;
    /// assert!(optimum.unseen.is_some_and(|between| between.loss < 2e-4));
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn robust(self, ensemble: Ensemble) -> Self {
        Self { ensemble: Some(ensemble), ..self }
    }

    /// The simulation that the problem was made from.
    pub fn simulation(&self) -> &Simulation<D> {
        &self.simulation
    }

    /// Scores the starting pulses and parameters.
    ///
    /// # Errors
    ///
    /// If the problem is invalid, as with a start beyond its bound, or an objective fails.
    pub fn evaluate_start(&self) -> Result<Evaluation> {
        let loss = self.loss()?;
        Ok(loss.check(&loss.variables.start())?.evaluation)
    }

    /// The loss of the starting pulses and parameters, with its derivative in each of them. It
    /// costs about four runs, however many they are. As in a search, doubts that would take a
    /// second run are not put to the test.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx() / 2; } } }
    /// // A pulse of area θ = Ω · 2 leaves sin²(θ/2) in level 1.
    /// let problem = Problem::new(Spin::default().simulation().times([2.0]))
    ///     .backend(Full::default())
    ///     .control(Spin::X, Control::stepwise(&Constant::new(0.3), 1, 0.0..2.0, 0.0, 1.0))
    ///     .term(1.0, |trial: &Trial<Spin>| trial.run()?.final_state().mean_level(Spin::Q));
    /// let gradient = problem.gradient()?;
    /// assert!((gradient.pulse(Spin::X).unwrap()[0].re - 0.6f64.sin()).abs() < 1e-6);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`evaluate_start`](Self::evaluate_start).
    pub fn gradient(&self) -> Result<Gradient<D>> {
        Gradient::at_start(&self.loss()?)
    }

    /// Compares that [gradient](Self::gradient) with central differences of runs that adapt by
    /// themselves, at a thousandth of the tolerance. It takes four for each drive and parameter.
    ///
    /// # Errors
    ///
    /// As for [`evaluate_start`](Self::evaluate_start).
    pub fn check_gradient(&self) -> Result<GradientCheck> {
        GradientCheck::at_start(self.loss()?)
    }

    /// Checks the problem, and returns it without its device's type.
    pub(super) fn loss(&self) -> Result<Loss<'_>> {
        require(
            !self.terms.is_empty(),
            "the number of objectives",
            0,
            "at least 1; add one with `term`",
        )?;
        let weights = self.terms.iter().map(|(weight, _)| finite("an objective's weight", *weight));
        let weights = weights.collect::<Result<_>>()?;
        self.validation_backend().validate()?;
        let (device, end, units) =
            (self.simulation.device(), self.simulation.duration(), Units::of::<D>());
        let parameters = self.parameters.iter().map(|own| Varied::parameter(device, own, end));
        let duration = self.duration.as_ref().map(|bounds| Varied::duration(bounds, end, units));
        let scalars = (parameters.collect::<Result<_>>()?, duration.transpose()?);
        let fitted = |(drive, control): &(String, Control)| match signal_of(device, drive) {
            Some(signal) => (
                drive.clone(),
                control.clone().of_signal(signal.dimension, signal.carrier.is_none()),
            ),
            None => (drive.clone(), control.clone()),
        };
        let controls: Vec<_> = self.controls.iter().map(fitted).collect();
        let [members, unseen] = self.members()?;
        let objectives = move |variables: &Variables, term: usize, site: Site, session: Session| {
            let simulation = self.simulation_at(variables, site.candidate, site.member)?;
            let simulation = match site.scrutiny {
                Scrutiny::Search => simulation.unchecked(),
                Scrutiny::Checked => simulation,
                Scrutiny::Enlarged => simulation.enlarged(),
            };
            let trial = Trial::within(session, simulation.reporting_to(site.log), site.backend);
            Ok((self.terms[term].1.score(&trial)?, trial.finish()))
        };
        Ok(Loss {
            variables: Variables::new(&controls, scalars, end, units)?,
            objectives: Box::new(objectives),
            weights,
            is_logarithmic: self.is_logarithmic,
            backend: self.backend,
            members,
            unseen,
            is_worst: self.ensemble.as_ref().is_some_and(|ensemble| ensemble.is_worst),
            names_its_objectives: self.terms.iter().all(|(_, own)| !own.identity().is_empty()),
        })
    }

    /// Those of the search, and those that it does not see.
    fn members(&self) -> Result<[Vec<Member>; 2]> {
        let Some(ensemble) = &self.ensemble else {
            return Ok([vec![Member::default()], Vec::new()]);
        };
        for (name, _) in &self.parameters {
            let is_free = ensemble.names().all(|other| other != name);
            let allowed =
                "only one of the two; give the ensemble an offset that the device adds to it";
            require(is_free, format_args!("`{name}`"), "both varied and in the ensemble", allowed)?;
        }
        ensemble.members(self.simulation.device())
    }

    /// The simulation with the parameters, duration and pulses of `candidate`, on `member`.
    pub(super) fn simulation_at(
        &self,
        variables: &Variables,
        candidate: &Candidate,
        member: &Member,
    ) -> Result<Simulation<D>> {
        let mut device = self.simulation.device().clone();
        let fixed = member.values.iter().map(|(name, value)| (name.as_str(), *value));
        for (name, value) in variables.parameters(&candidate.values).chain(fixed) {
            device = device.with_parameter(name, value)?;
        }
        let mut simulation = self.simulation.clone().with_device(device);
        if candidate.stretch != 1.0 {
            let times = self.simulation.output_times().iter().map(|time| time * candidate.stretch);
            simulation = simulation.times(times.collect::<Vec<_>>());
        }
        for ((drive, _), pulse) in self.controls.iter().zip(&*candidate.pulses) {
            simulation = simulation.pulse(drive, pulse.envelope.clone());
        }
        Ok(simulation)
    }

    pub(super) fn validation_backend(&self) -> Backend {
        self.validation.unwrap_or(self.backend.tightened())
    }

    /// What vouches for the device and the fixed pulses in a checkpoint.
    pub(super) fn fingerprints(&self) -> Value {
        let own = self.simulation.fingerprints().into_iter();
        let mut fingerprints: Value = own.map(|(name, print)| (name, json!(print))).collect();
        // A term may vanish at the start, so the device is also taken where no parameter is special.
        let mut parameters = self.parameters.iter().zip(1..);
        let elsewhere =
            parameters.try_fold(self.simulation.device().clone(), |device, ((name, bounds), k)| {
                let bounds = Interval { low: *bounds.start(), high: *bounds.end() };
                device.with_parameter(name, bounds.decode(f64::from(k)))
            });
        fingerprints["varied device"] =
            json!(elsewhere.ok().map(|device| Declaration::fingerprint_of(&device, &[])));
        fingerprints
    }

    /// The settings that a checkpoint must share with this problem. Those that version 1 lacks
    /// stand in it only if they are used.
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
        if let Some(bounds) = &self.duration {
            identity["duration"] = json!(bounds);
        }
        if let Some(ensemble) = &self.ensemble {
            identity["ensemble"] = ensemble.identity();
        }
        identity
    }
}
