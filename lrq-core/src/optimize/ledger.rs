//! Every evaluation of a search, as argmin asks for them.
//!
//! The solvers are deterministic, so a checkpoint needs only these: a resumed search starts over,
//! finds each answer here, and arrives where it left off.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use argmin::core::{CostFunction, Error as ArgminError, Gradient};

use super::{Evaluation, Problem, Stop};
use crate::batch::{Finished, Job};
use crate::digest::digest;
use crate::error::Result;
use crate::model::Device;
use crate::solve::Plan;

/// The step of a forward difference, in the free variables. Frozen plans leave only rounding noise.
const DIFFERENCE_STEP: f64 = 1e-6;
/// How many times running a solver may ask for what it already knows.
const MOST_REPEATS: usize = 200;

/// So many points in a row that cannot be told from the best end a search.
const MOST_TIES: usize = 3;

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub budget: usize,
    pub target: f64,
    /// Losses closer than this cannot be told apart.
    pub resolution: f64,
}

pub(super) struct Ledger<'a, D> {
    problem: &'a Problem<D>,
    pub job: Job<'a>,
    goal: Goal,
    ties: usize,
    /// What a failed evaluation counts as: far worse than the start, but finite.
    penalty: f64,
    /// The key, loss and plans of the last point that this process evaluated.
    plans: Mutex<(String, f64, Vec<Plan>)>,
    seen: HashSet<String>,
    repeats: usize,
    /// Points evaluated since the last new best.
    pub misses: usize,
    /// Set once the search must end.
    pub stop: Option<Stop>,
    pub tally: Tally,
}

pub(super) struct Tally {
    /// The variables of the best point; `None` for the start.
    pub best_variables: Option<Vec<f64>>,
    pub best: Evaluation,
    /// The loss of each point, after as many evaluations.
    pub history: Vec<(usize, f64)>,
    pub evaluations: usize,
    pub failures: Vec<String>,
}

impl<'a, D: Device> Ledger<'a, D> {
    /// Checks the `start` against the checkpoint's, or stores it there.
    pub fn open(
        problem: &'a Problem<D>,
        mut job: Job<'a>,
        start: Evaluation,
        goal: Goal,
    ) -> Result<Self> {
        if let Some(Ok(stored)) = job.recall::<Evaluation>("start")
            && (stored.loss - start.loss).abs() > 1e-6 * start.loss.abs()
        {
            return Err(job.foreign(format!(
                "its starting loss is {}, and ours is {}",
                stored.loss, start.loss
            )));
        }
        job.map(&["start".into()], |_| Ok(start.clone()));
        Ok(Self {
            problem,
            job,
            goal,
            ties: 0,
            penalty: start.loss + 3.0 * (1.0 + start.loss.abs()),
            plans: Mutex::default(),
            seen: HashSet::new(),
            repeats: 0,
            misses: 0,
            stop: None,
            tally: Tally {
                best_variables: None,
                history: vec![(1, start.loss)],
                best: start,
                evaluations: 1,
                failures: Vec::new(),
            },
        })
    }

    /// The loss at each of `points`.
    pub fn losses(&mut self, points: &[&[f64]]) -> Result<Vec<f64>, Stop> {
        let keys: Vec<String> = points.iter().map(digest).collect();
        self.admit(&keys)?;
        let (problem, plans) = (self.problem, &self.plans);
        let results = self.job.map(&keys, |k| {
            let (evaluation, made) =
                problem.score(problem.decode(points[k])?.simulation, problem.backend, None)?;
            *plans.lock().unwrap_or_else(PoisonError::into_inner) =
                (keys[k].clone(), evaluation.loss, made);
            Ok(evaluation)
        });
        let mut losses = Vec::new();
        for ((point, key), result) in points.iter().zip(keys).zip(results) {
            let Some(result) = result else { continue };
            losses.push(result.as_ref().map_or(self.penalty, |evaluation| evaluation.loss));
            if let Some(evaluation) = self.count(key, result) {
                self.tally.history.push((self.tally.evaluations, evaluation.loss));
                self.misses += 1;
                let is_tie = (evaluation.loss - self.tally.best.loss).abs() < self.goal.resolution;
                self.ties = if is_tie { self.ties + 1 } else { 0 };
                if evaluation.loss < self.tally.best.loss {
                    self.misses = 0;
                    (self.tally.best_variables, self.tally.best) =
                        (Some(point.to_vec()), evaluation);
                }
            }
        }
        self.job.bar.set_position(self.tally.evaluations as u64);
        self.job.bar.set_message(format!("best loss {:.4e}", self.tally.best.loss));
        if losses.len() < points.len() {
            Err(*self.stop.insert(Stop::Interrupted))
        } else {
            Ok(losses)
        }
    }

    /// Forward differences, each run following the plan of the same run at `point`.
    pub fn gradient(&mut self, point: &[f64]) -> Result<Vec<f64>, Stop> {
        let (centre, loss) = (digest(&point), self.losses(&[point])?[0]);
        if loss == self.penalty {
            return Err(Stop::Converged);
        }
        let keys: Vec<String> = (0..point.len()).map(|k| format!("{centre}+{k}")).collect();
        self.admit(&keys)?;
        let problem = self.problem;
        let anchor = self.plans.get_mut().unwrap_or_else(PoisonError::into_inner);
        if anchor.0 != centre && keys.iter().any(|key| self.job.recall::<f64>(key).is_none()) {
            // The point was evaluated by another process, or before a resume.
            let scored = problem
                .decode(point)
                .and_then(|candidate| problem.score(candidate.simulation, problem.backend, None));
            let (own_loss, plans) =
                scored.map_or((loss, Vec::new()), |(evaluation, plans)| (evaluation.loss, plans));
            *anchor = (centre, own_loss, plans);
        }
        let results = self.job.map(&keys, |k| {
            let mut moved = point.to_vec();
            moved[k] += DIFFERENCE_STEP;
            let (evaluation, _) = problem.score(
                problem.decode(&moved)?.simulation,
                problem.backend,
                Some(&anchor.2),
            )?;
            // Against this process's own loss, since another processor rounds differently.
            Ok((evaluation.loss - anchor.1) / DIFFERENCE_STEP)
        });
        let mut gradient = Vec::new();
        for (key, result) in keys.into_iter().zip(results) {
            let result = result.ok_or_else(|| *self.stop.insert(Stop::Interrupted))?;
            gradient.push(result.clone().unwrap_or(0.0));
            self.count(key, result);
        }
        self.job.bar.set_position(self.tally.evaluations as u64);
        Ok(gradient)
    }

    /// Whether the search may go on to evaluate `keys`.
    fn admit(&mut self, keys: &[String]) -> Result<(), Stop> {
        let fresh = keys.iter().filter(|key| !self.seen.contains(*key)).count();
        self.repeats = if fresh == 0 { self.repeats + 1 } else { 0 };
        if self.repeats > MOST_REPEATS.max(2 * self.tally.evaluations) {
            self.stop.get_or_insert(Stop::Converged);
        } else if fresh == 0 {
            return Ok(());
        } else if self.tally.best.loss <= self.goal.target {
            self.stop.get_or_insert(Stop::TargetReached);
        } else if self.ties >= MOST_TIES {
            self.stop.get_or_insert(Stop::Converged);
        } else if self.tally.evaluations + fresh > self.goal.budget {
            self.stop.get_or_insert(Stop::BudgetSpent);
        }
        self.stop.map_or(Ok(()), Err)
    }

    /// Counts a result the first time that it is seen, and then returns it if it is no failure.
    fn count<T>(&mut self, key: String, result: Finished<T>) -> Option<T> {
        if !self.seen.insert(key) {
            return None;
        }
        self.tally.evaluations += 1;
        result.map_err(|message| self.tally.failures.push(message)).ok()
    }
}

/// The ledger as an argmin problem, with the loss multiplied by `scale`.
pub(super) struct Cost<'l, 'a, D> {
    pub ledger: &'l Mutex<Ledger<'a, D>>,
    pub scale: f64,
    /// After this many points with no new best, the solver gets an error.
    pub patience: Option<usize>,
}

impl<'l, 'a, D> Cost<'l, 'a, D> {
    pub fn lock(&self) -> MutexGuard<'l, Ledger<'a, D>> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<D: Device> CostFunction for Cost<'_, '_, D> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, ArgminError> {
        Ok(self.bulk_cost(&[point])?[0])
    }

    fn bulk_cost<P: Borrow<Vec<f64>>>(&self, points: &[P]) -> Result<Vec<f64>, ArgminError> {
        if self.patience.is_some_and(|patience| self.lock().misses >= patience) {
            return Err(Stop::Converged.into());
        }
        let points: Vec<&[f64]> = points.iter().map(|point| point.borrow().as_slice()).collect();
        Ok(self.lock().losses(&points)?.into_iter().map(|loss| loss * self.scale).collect())
    }
}

impl<D: Device> Gradient for Cost<'_, '_, D> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, ArgminError> {
        Ok(self.lock().gradient(point)?.into_iter().map(|slope| slope * self.scale).collect())
    }
}
