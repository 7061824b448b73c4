//! A search from its settings to its result.

use serde_json::json;

use super::any_problem::AnyProblem;
use super::cache::{EvaluationCache, StoppingCriteria};
use super::ensemble::Member;
use super::loss::{Loss, Watched};
use super::methods::Method;
use super::progress::Progress;
use super::record::SearchRecord;
use super::resume::resume;
use super::search::Verdict;
use super::starts::{Course, search_from};
use super::validation::{Validation, validate};
use super::{Optimum, Problem};
use crate::batch::{Execution, Header, Job};
use crate::error::{Result, non_negative, positive, require};
use crate::limits::check_memory;
use crate::model::{AnyDevice, Device};

/// The most particles of a swarm, and the most starts.
const MOST_POINTS: usize = 4000;
/// What a swarm or a simplex holds for each variable of each of its points: its copies, and its text.
const BYTES_PER_NUMBER: f64 = 100.0;

/// What is shown a result before its validation.
type Keep<'a> = Box<dyn FnOnce(&Optimum<AnyDevice>) -> Result<()> + 'a>;

/// A method of search with its settings. The result depends on the seed, never on the thread count.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
/// let problem = Problem::new(Spin { w: 0.5 }.simulation().times([4.0]))
///     .control(Spin::X, Control::spline(&Constant::new(0.3), 4, 0.0..4.0, 2.0))
///     .term(1.0, flip);
/// let optimum = Optimizer::lbfgs().evaluations(100).run(&problem)?;
/// assert!(optimum.start.loss > 0.1 && optimum.pulse(Spin::X).is_some());
/// // This is the figure to quote.
/// assert!(optimum.validated.is_some_and(|checked| checked.loss < 1e-4));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "an optimizer does nothing until it is run"]
pub struct Optimizer {
    method: Method,
    seed: u64,
    criteria: StoppingCriteria,
    resolution: f64,
    starts: usize,
    execution: Execution,
}

impl Optimizer {
    /// L-BFGS, the best choice for a smooth loss. A step is about one evaluation with its adjoint
    /// gradient; or, for an objective that has none, one evaluation for each variable.
    pub fn lbfgs() -> Self {
        Self::new(Method::Lbfgs)
    }

    /// Adam, for a loss that is rough or [sampled](super::Trial::seed): x ← x − η ⟨g⟩/√⟨g²⟩, with
    /// running means of the gradient g. The step η starts at `rate` times each variable's natural
    /// size, for which 0.1 suits most, and has halved after 100 steps. Of a sampled loss it returns
    /// the last point, since the lowest is only the luckiest, and its steps die away towards the end
    /// of the budget.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx() / 2; } } }
    /// let problem = Problem::new(Spin::default().simulation().times([5.0]))
    ///     .control(Spin::X, Control::spline(&Constant::new(0.3), 6, 0.0..5.0, 3.0))
    ///     .term(1.0, StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)])));
    /// assert!(Optimizer::adam(0.1).evaluations(100).run(&problem)?.best.loss < 1e-3);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn adam(rate: f64) -> Self {
        Self::new(Method::Adam { rate })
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
            starts: 1,
            execution: Execution::default(),
        }
    }

    /// Seeds SPSA, the swarm, further starts, and the nudge off a stationary point; 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops before exceeding `budget` evaluations of the loss; 500 by default. One with its adjoint
    /// gradient counts once.
    pub fn evaluations(self, budget: usize) -> Self {
        Self { criteria: StoppingCriteria { budget, ..self.criteria }, ..self }
    }

    /// Stops once the loss is at or below `target`.
    pub fn target(self, target: f64) -> Self {
        Self { criteria: StoppingCriteria { target, ..self.criteria }, ..self }
    }

    /// L-BFGS only: stops once three steps in a row gain less than `resolution`.
    /// Set it to the noise that a loose tolerance leaves in the loss; 0 by default.
    pub fn resolution(self, resolution: f64) -> Self {
        let resolution = if self.method == Method::Lbfgs { resolution } else { 0.0 };
        Self { resolution, ..self }
    }

    /// Searches from `count` starts in parallel, each with the whole budget, and keeps the best. The
    /// first is the given one, and the others move each variable at random by up to its natural size,
    /// or across its range if that is within four such sizes.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// let optimizer = Optimizer::lbfgs().starts(8).seed(1).evaluations(200);
    /// ```
    pub fn starts(self, count: usize) -> Self {
        Self { starts: count, ..self }
    }

    /// Sets workers, checkpoint, interrupt and progress bar.
    pub fn execution(self, execution: Execution) -> Self {
        Self { execution, ..self }
    }

    /// Searches, then scores the best point again at a tighter tolerance in a larger space.
    ///
    /// # Errors
    ///
    /// If a setting, the problem, its start or the checkpoint is invalid, or the search would not
    /// fit in memory. Evaluations that fail later are counted and passed over.
    pub fn run<D: Device>(&self, problem: &Problem<D>) -> Result<Optimum<D>> {
        self.run_on(&problem.untyped, Box::new(|_| Ok(())))?.typed()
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
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn run_with<D: Device>(
        &self,
        problem: &Problem<D>,
        keep: impl FnOnce(&Optimum<D>),
    ) -> Result<Optimum<D>> {
        let keep = |found: &Optimum<AnyDevice>| found.typed().map(|found| keep(&found));
        self.run_on(&problem.untyped, Box::new(keep))?.typed()
    }

    pub(crate) fn run_on(&self, problem: &AnyProblem, keep: Keep) -> Result<Optimum<AnyDevice>> {
        self.check()?;
        let loss = problem.loss()?;
        let (cache, start, (stop, doubt)) = self.search(&loss, || self.header(problem))?;
        let (record, variables) = (&cache.record, &loss.variables);
        let candidate = variables.candidate(record.best_values(variables))?;
        let drives = variables.controls.iter().map(|(drive, ..)| drive.clone());
        let pulses = drives.zip(&*candidate.pulses);
        let mut optimum = Optimum {
            simulation: problem.simulation_at(variables, &candidate, &Member::default())?,
            pulses: pulses.clone().map(|(drive, pulse)| (drive, pulse.shape.clone())).collect(),
            sent: pulses
                .filter_map(|(drive, own)| Some((drive, own.line.as_ref()?.1.clone())))
                .collect(),
            #[cfg(feature = "cli")]
            varied: variables.parameters(&candidate.values).map(|(name, _)| name.into()).collect(),
            duration: variables
                .has_duration
                .then(|| candidate.stretch * problem.simulation.duration()),
            backend: loss.backend,
            validation_backend: problem.validation_backend(),
            start: start.evaluation,
            best: record.best.clone(),
            validated: None,
            unseen: None,
            history: record.history.clone(),
            evaluations: record.evaluations,
            failures: record.failures.len(),
            gradient: record.differentiation(variables).filter(|_| self.method.uses_gradients()),
            stop,
            warnings: doubt.into_iter().chain(cache.warnings()).collect(),
        };
        crate::progress::above(|| keep(&optimum))?;
        cache.job.bar.set_message("validating the best pulse");
        let best = (&candidate.values[..], &record.best);
        let Validation { validated, unseen, warnings } =
            validate(&loss, best, (optimum.validation_backend, start.is_sampled), &self.execution);
        (optimum.validated, optimum.unseen) = (validated, unseen);
        optimum.warnings.splice(..0, warnings);
        Ok(optimum)
    }

    /// The search itself, with the figures of its start and its verdict.
    fn search<'a>(
        &'a self,
        loss: &'a Loss,
        header: impl FnOnce() -> Header,
    ) -> Result<(EvaluationCache<'a>, Watched, Verdict)> {
        let count = loss.variables.count();
        let points = match self.method {
            Method::NelderMead => count + 1,
            Method::ParticleSwarm { particles } => particles,
            _ => 1,
        };
        let bytes = BYTES_PER_NUMBER * points as f64 * count as f64;
        check_memory("the optimiser's set of points", bytes, "Use L-BFGS, or fewer variables")?;
        // First of all, so that a checkpoint which is foreign or in use is refused at once.
        let total = self.criteria.budget.saturating_mul(self.starts);
        let job = Job::start(&self.execution, total, || Ok(header()))?;
        let start = self.execution.on_leader(|| loss.check(&loss.variables.start()))?;
        let (method, seed) = (self.method, self.seed);
        let course =
            Course { progress: Progress::new(loss, &start, self.resolution), method, seed };
        let keeps_latest = start.is_sampled && matches!(method, Method::Adam { .. });
        let record =
            SearchRecord::new(start.evaluation.clone(), loss.obstacle(&start), keeps_latest);
        let mut cache = EvaluationCache::new(loss, job, record, self.criteria);
        cache.seed = seed;
        let from = resume(&mut cache, loss.variables.free_start(), &start.accuracy, method, seed)?;
        let (cache, verdict) = search_from(cache, from, self.starts, course);
        Ok((cache, start, verdict))
    }

    fn header(&self, problem: &AnyProblem) -> Header {
        let mut job = problem.identity();
        job["optimizer"] = json!(self.method);
        job["seed"] = json!(self.seed);
        if self.starts > 1 {
            job["starts"] = json!(self.starts);
        }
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
        let check_count = |what: &str, count: usize, least: usize| {
            let allowed = format_args!("from {least} to {MOST_POINTS}");
            require((least..=MOST_POINTS).contains(&count), what, count, allowed).map(drop)
        };
        check_count("the number of starts", self.starts, 1)?;
        match self.method {
            Method::ParticleSwarm { particles } => {
                check_count("the number of particles", particles, 2)?
            }
            Method::Adam { rate } => positive("Adam's rate", rate).map(drop)?,
            _ => {}
        }
        non_negative("the resolution of the loss", self.resolution).map(drop)
    }
}
