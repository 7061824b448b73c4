//! A problem without its device's type, and the loss that it defines.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Value, json};

use super::ensemble::Member;
use super::interval::Interval;
use super::loss::{Loss, Scrutiny, Site};
use super::parameter::Varied;
use super::session::{Log, Session};
use super::variables::{Candidate, Variables};
use super::{Control, Ensemble, Evaluation, Objective, Score, Trial};
use crate::error::{Result, finite, require};
use crate::model::{AnyDevice, Declaration, Device, signal_of};
use crate::solve::{Backend, Simulation};

/// An [`Objective`], which gives the simulation its type back.
pub(super) trait AnyObjective: Send + Sync {
    fn try_out(
        &self,
        session: Session,
        simulation: Simulation<AnyDevice>,
        backend: Backend,
    ) -> Result<(Score, Log)>;
    fn label(&self) -> String;
}

impl<D: Device> AnyObjective for Box<dyn Objective<D>> {
    fn try_out(
        &self,
        session: Session,
        simulation: Simulation<AnyDevice>,
        backend: Backend,
    ) -> Result<(Score, Log)> {
        let trial = Trial::within(session, simulation.typed()?, backend);
        Ok((self.score(&trial)?, trial.finish()))
    }

    fn label(&self) -> String {
        self.identity()
    }
}

#[derive(Clone)]
pub(crate) struct AnyProblem {
    pub simulation: Simulation<AnyDevice>,
    pub(super) backend: Backend,
    pub(super) validation: Option<Backend>,
    pub(super) controls: Vec<(String, Control)>,
    pub(super) parameters: Vec<(String, RangeInclusive<f64>)>,
    pub(super) duration: Option<RangeInclusive<f64>>,
    pub(super) ensemble: Option<Ensemble>,
    pub(super) terms: Vec<(f64, Arc<dyn AnyObjective>)>,
    pub(super) is_logarithmic: bool,
}

impl AnyProblem {
    pub(super) fn new(simulation: Simulation<AnyDevice>) -> Self {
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

    pub(super) fn evaluate_start(&self) -> Result<Evaluation> {
        let loss = self.loss()?;
        Ok(loss.check(&loss.variables.start())?.evaluation)
    }

    /// Checks the problem, and returns it as a function of its variables.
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
        let (device, end) = (self.simulation.device(), self.simulation.duration());
        let units = device.device_info().units;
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
            self.terms[term].1.try_out(session, simulation.reporting_to(site.log), site.backend)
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
            names_its_objectives: self.terms.iter().all(|(_, own)| !own.label().is_empty()),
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
    ) -> Result<Simulation<AnyDevice>> {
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
            .map(|(weight, objective)| json!([weight, objective.label()]))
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
