//! Every evaluation of a search, and its budget.
//!
//! The solvers are deterministic, so a checkpoint needs only these: a resumed search starts over,
//! finds each answer here, and arrives where it left off.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::problem::{Candidate, Scored};
use super::{Evaluation, Problem, Stop};
use crate::batch::{Finished, Job};
use crate::digest::digest;
use crate::error::Result;
use crate::model::Device;
use crate::sync::lock;

/// How many points keep their plans. A line search ends on its last point or on the one before.
const PLANS_KEPT: usize = 2;
/// Keeps a point's key apart from those of version 1, which can share its file.
const POINT_PREFIX: char = 'x';

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct StoppingCriteria {
    pub budget: usize,
    pub target: f64,
}

pub(super) struct EvaluationCache<'a, D> {
    pub problem: &'a Problem<D>,
    pub job: Job<'a>,
    criteria: StoppingCriteria,
    /// The last points that this process evaluated, by key.
    latest: Mutex<VecDeque<(String, Arc<Scored>)>>,
    seen: HashSet<String>,
    /// The drives and parameters whose finite differences could not follow their plans.
    unplanned: BTreeSet<&'a str>,
    /// What went wrong in resuming.
    pub resume_warning: Option<String>,
    pub record: SearchRecord,
}

/// Free variables, with their loss.
#[derive(Clone)]
pub(super) struct Point {
    pub variables: Vec<f64>,
    pub loss: f64,
}

pub(super) struct SearchRecord {
    /// The lowest point other than the start as given, which has no variables.
    pub lowest: Option<Point>,
    /// The figures of that point, or of the start if it is no worse.
    pub best: Evaluation,
    /// The loss of each point, after as many evaluations.
    pub history: Vec<(usize, f64)>,
    pub evaluations: usize,
    pub failures: Vec<String>,
}

/// What a small shift of one variable did.
#[derive(Clone, Serialize, Deserialize)]
struct Difference {
    change: f64,
    /// Whether every run repeated the choices of the unshifted one.
    planned: bool,
}

impl SearchRecord {
    /// Counts an evaluation, and returns its result unless that is a failure.
    pub fn count<T>(&mut self, result: Finished<T>) -> Option<T> {
        self.evaluations += 1;
        result.map_err(|message| self.failures.push(message)).ok()
    }

    pub fn count_point(&mut self, variables: &[f64], result: Finished<Evaluation>) {
        let Some(evaluation) = self.count(result) else { return };
        self.history.push((self.evaluations, evaluation.loss));
        if self.lowest.as_ref().is_none_or(|lowest| evaluation.loss < lowest.loss) {
            self.lowest = Some(Point { variables: variables.into(), loss: evaluation.loss });
        }
        if evaluation.loss < self.best.loss {
            self.best = evaluation;
        }
    }
}

impl<'a, D: Device> EvaluationCache<'a, D> {
    pub fn new(
        problem: &'a Problem<D>,
        job: Job<'a>,
        start: Evaluation,
        criteria: StoppingCriteria,
    ) -> Self {
        let (latest, seen, unplanned, resume_warning) = Default::default();
        let history = vec![(1, start.loss)];
        let record =
            SearchRecord { lowest: None, best: start, history, evaluations: 1, failures: vec![] };
        Self { problem, job, criteria, latest, seen, unplanned, resume_warning, record }
    }

    /// The loss at each of `points`; `None` where the evaluation failed.
    pub fn losses(&mut self, points: &[&[f64]]) -> Result<Vec<Option<f64>>, Stop> {
        let keys: Vec<String> = points.iter().map(|point| key_of(point)).collect();
        self.admit(&keys)?;
        let (problem, latest) = (self.problem, &self.latest);
        let results = self.job.map(&keys, points, |k| {
            let scored = Arc::new(problem.score(points[k], None)?);
            let mut latest = lock(latest);
            latest.push_front((keys[k].clone(), scored.clone()));
            latest.truncate(PLANS_KEPT);
            Ok(scored.evaluation.clone())
        });
        let mut losses = Vec::new();
        for ((point, key), result) in points.iter().zip(keys).zip(results) {
            let Some(result) = result else { continue };
            losses.push(result.as_ref().ok().map(|evaluation| evaluation.loss));
            if self.seen.insert(key) {
                self.record.count_point(point, result);
            }
        }
        self.close_batch(losses, points.len())
    }

    /// The change of the loss when `point` is shifted by each (variable, step), with every run
    /// following the plan of the same run at `point`; `None` where the evaluation failed.
    pub fn changes(
        &mut self,
        point: &[f64],
        shifts: &[(usize, f64)],
    ) -> Result<Vec<Option<f64>>, Stop> {
        let centre = key_of(point);
        let keys: Vec<_> =
            shifts.iter().map(|(k, step)| format!("{centre}/{k}/{step:e}")).collect();
        self.admit(&keys)?;
        let problem = self.problem;
        let latest = self.latest.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut anchor = latest.iter().find(|(key, _)| *key == centre).map(|own| Ok(own.1.clone()));
        if anchor.is_none() && keys.iter().any(|key| self.job.recall::<Difference>(key).is_none()) {
            // The point was evaluated long ago, by another process, or before a resume.
            anchor = Some(problem.score(point, None).map(Arc::new));
        }
        let results = self.job.map(&keys, &[], |index| {
            let anchor =
                anchor.clone().unwrap_or_else(|| problem.score(point, None).map(Arc::new))?;
            let ((k, step), mut moved) = (shifts[index], point.to_vec());
            moved[k] += step;
            let scored = problem.score(&moved, Some(&anchor.plans))?;
            // Against this process's own loss, since another processor rounds differently.
            let change = scored.evaluation.loss - anchor.evaluation.loss;
            Ok(Difference { change, planned: !scored.has_strayed })
        });
        let mut changes = Vec::new();
        for ((&(k, _), key), result) in shifts.iter().zip(keys).zip(results) {
            let Some(result) = result else { continue };
            changes.push(result.as_ref().ok().map(|difference| difference.change));
            if self.seen.insert(key) && self.record.count(result).is_some_and(|own| !own.planned) {
                self.unplanned.insert(problem.owner(k));
            }
        }
        self.close_batch(changes, shifts.len())
    }

    /// Takes the checkpoint's best point if the search did not come by it, as happens with a smaller
    /// budget, or on a machine whose rounding leads along another path.
    pub fn recover_best(&mut self) {
        let mut unvisited = Vec::new();
        for (key, variables) in self.job.keys().filter(|(key, _)| key.starts_with(POINT_PREFIX)) {
            if let (Some(variables), Some(Ok(stored))) =
                (variables, self.job.recall::<Evaluation>(key))
                && stored.loss < self.record.best.loss
                && key == key_of(variables)
            {
                unvisited.push((variables, stored));
            }
        }
        let best = unvisited.into_iter().min_by(|a, b| a.1.loss.total_cmp(&b.1.loss));
        if let Some((variables, stored)) = best {
            // It stands outside the budget, having been paid for already.
            self.record.evaluations -= 1;
            self.record.count_point(variables, Ok(stored));
        }
    }

    pub fn has_reached_target(&self) -> bool {
        self.record.best.loss <= self.criteria.target
    }

    pub fn best_candidate(&self) -> Result<Candidate<D>> {
        let (_, start) = self.record.history[0];
        match &self.record.lowest {
            Some(lowest) if lowest.loss < start => self.problem.decode(&lowest.variables),
            _ => Ok(self.problem.start()),
        }
    }

    /// What went wrong with the evaluations and their checkpoint.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(first) = self.record.failures.first() {
            let count = self.record.failures.len();
            warnings.push(format!(
                "{count} evaluations failed and were passed over; the first: {first}"
            ));
        }
        for name in &self.unplanned {
            warnings.push(format!(
                "varying `{name}` changes the runs' output times, pulse edges, jump operators or \
                 number, so a finite difference could not repeat their steps and its slope has the \
                 solver's error in it; use a tight tolerance, or an optimiser that needs no slopes"
            ));
        }
        warnings.into_iter().chain(self.job.warnings()).chain(self.resume_warning.clone()).collect()
    }

    /// Whether the search may go on to evaluate `keys`.
    fn admit(&self, keys: &[String]) -> Result<(), Stop> {
        match keys.iter().filter(|key| !self.seen.contains(*key)).count() {
            0 => Ok(()),
            _ if self.has_reached_target() => Err(Stop::TargetReached),
            fresh if self.record.evaluations + fresh > self.criteria.budget => {
                Err(Stop::BudgetSpent)
            }
            _ => Ok(()),
        }
    }

    /// Shows the progress. Only an interrupt leaves fewer `results` than were `asked` for.
    fn close_batch<T>(&self, results: Vec<T>, asked: usize) -> Result<Vec<T>, Stop> {
        self.job.bar.set_position(self.record.evaluations as u64);
        self.job.bar.set_message(format!("best loss {:.4e}", self.record.best.loss));
        if results.len() < asked { Err(Stop::Interrupted) } else { Ok(results) }
    }
}

fn key_of(point: &[f64]) -> String {
    format!("{POINT_PREFIX}{}", digest(&point))
}
