//! Running a search, and checking what it found.

use std::sync::{Mutex, PoisonError};

use serde_json::json;

use super::ledger::{Goal, Ledger};
use super::methods::Method;
use super::{Evaluation, Optimum, Problem, Stop};
use crate::batch::{Execution, Job};
use crate::error::{Result, non_negative, require};
use crate::limits::MAX_VARIABLES;
use crate::model::Device;

/// An objective disagrees with its validation once they differ by this share of the whole loss.
const DISAGREEMENT: f64 = 0.1;
/// Differences below this are within any backend's tolerance.
const NEGLIGIBLE: f64 = 1e-6;

/// A method of search with its settings. The result depends on the seed, never on the thread count.
#[derive(Clone)]
#[must_use = "an optimizer does nothing until it is run"]
pub struct Optimizer {
    method: Method,
    seed: u64,
    goal: Goal,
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
            goal: Goal { budget: 500, target: f64::NEG_INFINITY, resolution: 0.0 },
            execution: Execution::default(),
        }
    }

    /// Seeds SPSA or the swarm; 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops before exceeding `budget` evaluations of the loss; 500 by default.
    pub fn evaluations(self, budget: usize) -> Self {
        Self { goal: Goal { budget, ..self.goal }, ..self }
    }

    /// Stops once the loss is at or below `target`.
    pub fn target(self, target: f64) -> Self {
        Self { goal: Goal { target, ..self.goal }, ..self }
    }

    /// L-BFGS only: stops once three points in a row lie within `resolution` of the best loss.
    /// Set it to the noise that a loose tolerance leaves in the loss; 0 by default.
    pub fn resolution(self, resolution: f64) -> Self {
        let resolution = if self.method == Method::Lbfgs { resolution } else { 0.0 };
        Self { goal: Goal { resolution, ..self.goal }, ..self }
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
        require(self.goal.budget > 0, "the number of evaluations", self.goal.budget, "at least 1")?;
        require(!self.goal.target.is_nan(), "the target loss", self.goal.target, "a number")?;
        if let Method::ParticleSwarm { particles } = self.method {
            let allowed = format_args!("from 2 to {MAX_VARIABLES}");
            require(
                (2..=MAX_VARIABLES).contains(&particles),
                "the number of particles",
                particles,
                allowed,
            )?;
        }
        non_negative("the resolution of the loss", self.goal.resolution)?;
        let variables = problem.start_variables()?;
        let start = self.execution.on_leader(|| problem.evaluate_start())?;
        let mut identity = problem.identity();
        identity["optimizer"] = json!(self.method);
        identity["seed"] = json!(self.seed);
        let job = Job::start(&self.execution, "lrq-checkpoint", &identity, self.goal.budget)?;
        let ledger = Mutex::new(Ledger::open(problem, job, start.clone(), self.goal)?);
        let stop = self.method.search(&ledger, variables, self.seed);
        let ledger = ledger.into_inner().unwrap_or_else(PoisonError::into_inner);

        let tally = &ledger.tally;
        let candidate = tally
            .best_variables
            .as_ref()
            .map_or_else(|| Ok(problem.start()), |best| problem.decode(best))?;
        ledger.job.bar.set_message("validating the best pulse");
        let validation = self.execution.on_leader(|| {
            Ok(problem
                .score(candidate.simulation.clone().enlarged(), problem.validation_backend(), None)?
                .0)
        });
        let mut warnings = match &validation {
            Ok(validated) => {
                [validated.warnings.clone(), disagreements(problem, &tally.best, validated)]
                    .concat()
            }
            Err(error) => [
                vec![format!("the best pulse could not be validated: {error}")],
                tally.best.warnings.clone(),
            ]
            .concat(),
        };
        if let Some(first) = tally.failures.first() {
            warnings.push(format!(
                "{} evaluations failed and were passed over; the first: {first}",
                tally.failures.len()
            ));
        }
        if stop == Stop::Interrupted {
            warnings.push("the search was interrupted; this is the best pulse so far".into());
        }
        warnings.extend(ledger.job.checkpoint_failure());
        Ok(Optimum {
            simulation: candidate.simulation,
            pulses: candidate.pulses,
            backend: problem.backend,
            validation_backend: problem.validation_backend(),
            start,
            best: tally.best.clone(),
            validated: validation.ok(),
            history: tally.history.clone(),
            evaluations: tally.evaluations,
            failures: tally.failures.len(),
            stop,
            warnings,
        })
    }
}

fn disagreements<D: Device>(
    problem: &Problem<D>,
    found: &Evaluation,
    validated: &Evaluation,
) -> Vec<String> {
    let (before, after) = (problem.contributions(found), problem.contributions(validated));
    let whole: f64 = before.iter().zip(&after).map(|(a, b)| a.abs().max(b.abs())).sum();
    let differing = (0..before.len())
        .filter(|&k| (before[k] - after[k]).abs() > DISAGREEMENT * whole + NEGLIGIBLE);
    let describe = |k: usize| {
        format!(
            "the search and its validation disagree: objective {k} is {:.3e} in one and {:.3e} in \
             the other; trust the validation, and search again with a tighter tolerance or more levels",
            found.terms[k], validated.terms[k]
        )
    };
    differing.map(describe).collect()
}
