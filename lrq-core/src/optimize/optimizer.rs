//! A search from its settings to its result.

use std::sync::{Mutex, PoisonError};

use serde_json::json;

use super::cache::{EvaluationCache, StoppingCriteria};
use super::methods::Method;
use super::progress::Progress;
use super::resume::resume;
use super::search::search;
use super::validation::validate;
use super::{Optimum, Problem};
use crate::batch::{Execution, Header, Job};
use crate::error::{Result, non_negative, require};
use crate::limits::MAX_VARIABLES;
use crate::model::Device;

/// A method of search with its settings. The result depends on the seed, never on the thread count.
#[derive(Clone)]
#[must_use = "an optimizer does nothing until it is run"]
pub struct Optimizer {
    method: Method,
    seed: u64,
    criteria: StoppingCriteria,
    resolution: f64,
    execution: Execution,
}

impl Optimizer {
    /// L-BFGS on finite differences, evaluated in parallel with each run's steps and ranks frozen.
    /// The best choice for a smooth loss.
    pub fn lbfgs() -> Self {
        Self::new(Method::Lbfgs)
    }

    /// [`Spsa`](super::Spsa): two evaluations a step, however many variables.
    pub fn spsa() -> Self {
        Self::new(Method::Spsa)
    }

    /// A swarm of `particles` around the start, evaluated in parallel; for a loss with many minima.
    pub fn particle_swarm(particles: usize) -> Self {
        Self::new(Method::ParticleSwarm { particles })
    }

    /// The Nelder–Mead simplex; for a few variables.
    pub fn nelder_mead() -> Self {
        Self::new(Method::NelderMead)
    }

    fn new(method: Method) -> Self {
        Self {
            method,
            seed: 0,
            criteria: StoppingCriteria { budget: 500, target: f64::NEG_INFINITY },
            resolution: 0.0,
            execution: Execution::default(),
        }
    }

    /// Seeds SPSA, the swarm, and the nudge off a stationary point; 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops before exceeding `budget` evaluations of the loss; 500 by default.
    pub fn evaluations(self, budget: usize) -> Self {
        Self { criteria: StoppingCriteria { budget, ..self.criteria }, ..self }
    }

    /// Stops once the loss is at or below `target`.
    pub fn target(self, target: f64) -> Self {
        Self { criteria: StoppingCriteria { target, ..self.criteria }, ..self }
    }

    /// L-BFGS only: stops once three points in a row lie within `resolution` of the best loss.
    /// Set it to the noise that a loose tolerance leaves in the loss; 0 by default.
    pub fn resolution(self, resolution: f64) -> Self {
        let resolution = if self.method == Method::Lbfgs { resolution } else { 0.0 };
        Self { resolution, ..self }
    }

    /// Sets workers, checkpoint, interrupt and progress bar.
    pub fn execution(self, execution: Execution) -> Self {
        Self { execution, ..self }
    }

    /// Searches, then scores the best point again at a tighter tolerance in a larger space.
    ///
    /// It fails only if the problem, its start or the checkpoint is invalid. Evaluations that fail
    /// later are counted and passed over.
    pub fn run<D: Device>(&self, problem: &Problem<D>) -> Result<Optimum<D>> {
        self.run_with(problem, |_| ())
    }

    /// Like [`run`](Self::run), but shows the result to `keep` before the validation, which can be
    /// slow, so that the best pulse can be printed or saved at once.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { params { w = 1.0; } modes { q: Qubit(frequency = w); } } }
    /// let problem = Problem::new(Spin::default().simulation())
    ///     .vary("w", 0.0..=3.0)
    ///     .term(1.0, |trial: &Trial<Spin>| Ok((trial.simulation().device().w - 2.0).powi(2)));
    /// let optimum = Optimizer::lbfgs().run_with(&problem, |found| println!("{:?}", found.device()))?;
    /// assert!(optimum.validated.is_some());
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn run_with<D: Device>(
        &self,
        problem: &Problem<D>,
        keep: impl FnOnce(&Optimum<D>),
    ) -> Result<Optimum<D>> {
        self.check()?;
        let variables = problem.start_variables()?;
        // First of all, so that a checkpoint which is foreign or in use is refused at once.
        let job = Job::start(&self.execution, self.criteria.budget, || Ok(self.header(problem)))?;
        let score_start = || problem.score_watched(&problem.start().simulation, problem.backend);
        let (start, accuracy) = self.execution.on_leader(score_start)?;
        let progress = Progress::new(problem, &start, &accuracy, self.resolution);
        let mut cache = EvaluationCache::new(problem, job, start.clone(), self.criteria);
        let from = resume(&mut cache, variables, &accuracy, self.method, self.seed)?;

        let cache = Mutex::new(cache);
        let (stop, doubt) = search(&cache, progress, from, self.method, self.seed);
        let cache = cache.into_inner().unwrap_or_else(PoisonError::into_inner);

        let (record, candidate) = (&cache.record, cache.best_candidate()?);
        let mut optimum = Optimum {
            simulation: candidate.simulation,
            pulses: candidate.pulses,
            #[cfg(feature = "cli")]
            varied: problem.parameters.iter().map(|varied| varied.name.clone()).collect(),
            backend: problem.backend,
            validation_backend: problem.validation_backend(),
            start,
            best: record.best.clone(),
            validated: None,
            history: record.history.clone(),
            evaluations: record.evaluations,
            failures: record.failures.len(),
            stop,
            warnings: doubt.into_iter().chain(cache.warnings()).collect(),
        };
        cache.job.bar.suspend(|| keep(&optimum));
        cache.job.bar.set_message("validating the best pulse");
        validate(problem, &self.execution, &mut optimum);
        Ok(optimum)
    }

    fn header<D: Device>(&self, problem: &Problem<D>) -> Header {
        let mut job = problem.identity();
        job["optimizer"] = json!(self.method);
        job["seed"] = json!(self.seed);
        Header { format: "lrq-checkpoint", job, fingerprints: problem.fingerprints() }
    }

    fn check(&self) -> Result<()> {
        require(
            self.criteria.budget > 0,
            "the number of evaluations",
            self.criteria.budget,
            "at least 1",
        )?;
        require(
            !self.criteria.target.is_nan(),
            "the target loss",
            self.criteria.target,
            "a number",
        )?;
        if let Method::ParticleSwarm { particles } = self.method {
            let allowed = format_args!("from 2 to {MAX_VARIABLES}");
            require(
                (2..=MAX_VARIABLES).contains(&particles),
                "the number of particles",
                particles,
                allowed,
            )?;
        }
        non_negative("the resolution of the loss", self.resolution).map(drop)
    }
}
