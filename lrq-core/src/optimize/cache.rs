//! Every evaluation of a search, and its budget.
//!
//! The solvers are deterministic, so a checkpoint needs only these: a resumed search starts over,
//! finds each answer here, and arrives where it left off.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::gradient::{Differentiated, Sloped};
use super::loss::{Loss, Scored};
use super::record::SearchRecord;
use super::{Evaluation, Stop};
use crate::batch::{Finished, Job};
use crate::digest::digest;
use crate::error::{Error, Result};
use crate::sync::lock;

/// How many points keep their plans. A line search ends on its last point or on the one before.
const PLANS_KEPT: usize = 2;
/// The step of a forward difference. Frozen plans leave only rounding noise.
const FORWARD_STEP: f64 = 1e-6;
/// Keeps a point's key apart from those of version 1, which can share its file.
const POINT_PREFIX: char = 'x';
/// Follows the key of a point that is stored with its gradient.
const GRADIENT: &str = "/gradient";

/// An odd number that spreads a small seed over all its bits: 2⁶⁴ over the golden ratio.
const SCRAMBLE: u64 = 0x9e37_79b9_7f4a_7c15;

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct StoppingCriteria {
    pub budget: usize,
    pub target: f64,
}

pub(super) struct EvaluationCache<'a> {
    pub loss: &'a Loss<'a>,
    pub job: Job<'a>,
    criteria: StoppingCriteria,
    /// The last points that this process evaluated, by key.
    latest: Mutex<VecDeque<(String, Arc<Scored>)>>,
    seen: HashSet<String>,
    /// The gradients of the last point and of the lowest, by key. Others are seldom asked for twice.
    gradients: [Option<(String, Arc<Sloped>)>; 2],
    /// Whether it is one of several that share a job.
    is_branch: bool,
    /// That of the search, which enters what its objectives sample.
    pub seed: u64,
    /// What went wrong in resuming.
    pub resume_warning: Option<String>,
    pub record: SearchRecord,
}

/// What a small shift of one variable did.
#[derive(Clone, Serialize, Deserialize)]
struct Difference {
    change: f64,
    /// Whether every run repeated the choices of the unshifted one.
    planned: bool,
}

impl<'a> EvaluationCache<'a> {
    pub fn new(
        loss: &'a Loss,
        job: Job<'a>,
        record: SearchRecord,
        criteria: StoppingCriteria,
    ) -> Self {
        let (latest, seen, gradients, is_branch, resume_warning) = Default::default();
        Self {
            loss,
            job,
            criteria,
            latest,
            seen,
            gradients,
            is_branch,
            seed: 0,
            resume_warning,
            record,
        }
    }

    /// The share of its budget that is left.
    pub fn share_left(&self) -> f64 {
        1.0 - self.record.evaluations as f64 / self.criteria.budget as f64
    }

    /// The cache of one search among several, with a budget of its own.
    pub fn branch(&self) -> EvaluationCache<'_> {
        let own =
            EvaluationCache::new(self.loss, self.job.branch(), self.record.clone(), self.criteria);
        EvaluationCache { is_branch: true, seed: self.seed, ..own }
    }

    /// The evaluation at `point` with its gradient in the free variables; `None` if it failed. The
    /// members of an ensemble are shared out among the workers.
    pub fn gradient(&mut self, point: &[f64]) -> Result<Option<Arc<Sloped>>, Stop> {
        let (centre, known) = (key_of(point), self.gradients.iter().flatten());
        let key = centre.clone() + GRADIENT;
        if let Some((_, sloped)) = known.clone().find(|(known, _)| *known == key) {
            return Ok(Some(sloped.clone()));
        }
        self.admit(std::slice::from_ref(&key))?;
        let fits = |own: &Finished<Sloped>| own.as_ref().map_or(true, |own| own.fits(point.len()));
        let stored = self.job.recall(&key).filter(fits);
        let is_stored = stored.is_some();
        let result =
            stored.or_else(|| self.differentiate(point, &centre)).ok_or(Stop::Interrupted)?;
        if self.seen.insert(key.clone()) {
            if !is_stored && result.is_ok() {
                self.job.keep(&key, point, &result);
            }
            self.seen.insert(centre);
            self.record.count_point(
                point,
                result.as_ref().map(|own| own.evaluation.clone()).map_err(String::clone),
            );
        }
        self.close_batch(vec![()], 1)?;
        let Ok(sloped) = result.map(Arc::new) else { return Ok(None) };
        self.record.note_method(&sloped, point.len());
        self.gradients[0] = Some((key, sloped.clone()));
        if self.record.lowest.as_ref().is_some_and(|lowest| lowest.variables == point) {
            self.gradients[1] = self.gradients[0].clone();
        }
        Ok(Some(sloped))
    }

    /// That, computed; `None` if it was interrupted.
    fn differentiate(&self, point: &[f64], key: &str) -> Option<Finished<Sloped>> {
        let (loss, variables) = (self.loss, &self.loss.variables);
        let candidate = variables.candidate(variables.decode(point));
        let seed = self.seed;
        let member = |member| {
            loss.differentiate(
                candidate.as_ref().map_err(Error::clone)?,
                member,
                seed_of(key, seed),
            )
        };
        let members = self.job.share_out(loss.members.len(), member, |_| ());
        let members: Finished<Vec<Differentiated>> = members.into_iter().collect::<Option<_>>()?;
        Some(members.and_then(|members| {
            let mut sloped = loss.combine_slopes(members).map_err(|error| error.to_string())?;
            if sloped.obstacle.is_none() {
                sloped.gradient = variables.pull_back(point, &sloped.gradient);
            }
            Ok(sloped)
        }))
    }

    /// The loss at each of `points`; `None` where the evaluation failed.
    pub fn losses(&mut self, points: &[&[f64]]) -> Result<Vec<Option<f64>>, Stop> {
        let keys: Vec<String> = points.iter().map(|point| key_of(point)).collect();
        self.admit(&keys)?;
        let (loss, latest, seed) = (self.loss, &self.latest, self.seed);
        let results = self.job.map(&keys, points, |k| {
            let scored = Arc::new(loss.score(
                loss.variables.decode(points[k]),
                None,
                seed_of(&keys[k], seed),
            )?);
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
        let (loss, seed) = (self.loss, seed_of(&centre, self.seed));
        let score = |point: &[f64], following: Option<&Scored>| {
            loss.score(loss.variables.decode(point), following, seed)
        };
        let latest = self.latest.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut anchor = latest.iter().find(|(key, _)| *key == centre).map(|own| Ok(own.1.clone()));
        if anchor.is_none() && keys.iter().any(|key| self.job.recall::<Difference>(key).is_none()) {
            // The point was evaluated long ago, by another process, or before a resume.
            anchor = Some(score(point, None).map(Arc::new));
        }
        let results = self.job.map(&keys, &[], |index| {
            let anchor = anchor.clone().unwrap_or_else(|| score(point, None).map(Arc::new))?;
            let ((k, step), mut moved) = (shifts[index], point.to_vec());
            moved[k] += step;
            let scored = score(&moved, Some(&anchor))?;
            // Against this process's own loss, since another processor rounds differently.
            let change = scored.evaluation.loss - anchor.evaluation.loss;
            Ok(Difference { change, planned: !scored.has_strayed })
        });
        let mut changes = Vec::new();
        for ((&(k, _), key), result) in shifts.iter().zip(keys).zip(results) {
            let Some(result) = result else { continue };
            changes.push(result.as_ref().ok().map(|difference| difference.change));
            if self.seen.insert(key) && self.record.count(result).is_some_and(|own| !own.planned) {
                self.record.caveats.unplanned.insert(k);
            }
        }
        self.close_batch(changes, shifts.len())
    }

    /// Forward differences at `point`, in the units `scales`; backward ones where those fail, or else zero.
    pub fn forward_slopes(&mut self, point: &[f64], scales: &[f64]) -> Result<Vec<f64>, Stop> {
        let mut slopes = vec![0.0; point.len()];
        let mut unknown: Vec<usize> = (0..point.len()).collect();
        for step in [FORWARD_STEP, -FORWARD_STEP] {
            let shifts: Vec<_> = unknown.drain(..).map(|k| (k, step * scales[k])).collect();
            for ((k, _), change) in shifts.iter().zip(self.changes(point, &shifts)?) {
                match change {
                    Some(change) => slopes[*k] = change / step,
                    None => unknown.push(*k),
                }
            }
        }
        Ok(slopes)
    }

    /// Takes the checkpoint's best point if the search did not come by it, as happens with a smaller
    /// budget, or on a machine whose rounding leads along another path.
    pub fn recover_best(&mut self) {
        if self.is_branch || self.record.keeps_latest {
            return;
        }
        let mut unvisited = Vec::new();
        for (key, variables) in self.job.keys().filter(|(key, _)| key.starts_with(POINT_PREFIX)) {
            if let (Some(variables), Some(Ok(stored))) =
                (variables, self.job.recall::<Evaluation>(key))
                && stored.loss < self.record.best.loss
                && key.trim_end_matches(GRADIENT) == key_of(variables)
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

    /// What went wrong with the evaluations and their checkpoint.
    pub fn warnings(&self) -> Vec<String> {
        let own = self.record.warnings(&self.loss.variables).into_iter();
        own.chain(self.job.warnings()).chain(self.resume_warning.clone()).collect()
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
        if !self.is_branch {
            self.job.bar.set_position(self.record.evaluations as u64);
            self.job.bar.set_message(format!("best loss {:.4e}", self.record.best.loss));
        }
        if results.len() < asked { Err(Stop::Interrupted) } else { Ok(results) }
    }
}

fn key_of(point: &[f64]) -> String {
    format!("{POINT_PREFIX}{}", digest(&point))
}

/// The seed that objectives get at the point of this `key`, in a search with this `seed`.
fn seed_of(key: &str, seed: u64) -> u64 {
    u64::from_str_radix(key.trim_start_matches(POINT_PREFIX), 16).unwrap_or_default()
        ^ seed.wrapping_mul(SCRAMBLE)
}
