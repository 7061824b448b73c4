//! Where a search starts when it has a checkpoint, and whether that holds the same objectives.

use super::Evaluation;
use super::cache::EvaluationCache;
use super::methods::Method;
use super::replay::replay;
use crate::batch::Job;
use crate::error::Result;
use crate::solve::Accuracy;

const START: &str = "start";
/// The share by which one solver's result differs between machines.
const REPEATABLE: f64 = 1e-6;
/// By how many of their tolerances the results of two releases' solvers may differ.
const SOLVER_DRIFT: f64 = 5.0;

/// Checks the checkpoint's start against the cache's, or stores it there. Returns the variables to
/// search from, which are `start` for a new search.
pub(super) fn resume(
    cache: &mut EvaluationCache,
    mut start: Vec<f64>,
    accuracy: &[Accuracy],
    method: Method,
    seed: u64,
) -> Result<Vec<f64>> {
    let (loss, ours) = (cache.loss, cache.record.best.clone());
    if let Some(Ok(stored)) = cache.job.recall::<Evaluation>(START) {
        let is_version_1 = cache.job.version_1().is_some();
        let is_exact = (stored.loss - ours.loss).abs() <= REPEATABLE * ours.loss.abs();
        // The start is all that vouches for an objective with no identity.
        let may_drift = is_version_1 || loss.names_its_objectives;
        if !(is_exact || may_drift && agree(&stored, &ours, accuracy)) {
            return Err(mismatch(&cache.job, "starting", &stored, &ours));
        }
        if is_version_1 {
            cache.resume_warning = replay(cache, &start, stored.loss, method, seed);
        }
        if let Some(lowest) = &cache.record.lowest {
            start.clone_from(&lowest.variables);
        }
        if !is_exact && !loss.names_its_objectives {
            check_best(cache, accuracy)?;
        }
    }
    // The stored variables, since ours may differ in their last bits and so lead to other keys.
    let stored = cache.job.keys().find(|(key, _)| *key == START).and_then(|(_, stored)| stored);
    if let Some(stored) = stored.filter(|stored| stored.len() == start.len()) {
        start = stored.into();
    }
    cache.job.map(&[START.into()], &[&start], |_| Ok(ours.clone()));
    Ok(start)
}

/// Tells a solver that has changed from an objective that has, by a second point.
fn check_best(cache: &EvaluationCache, accuracy: &[Accuracy]) -> Result<()> {
    let (loss, stored) = (cache.loss, &cache.record.best);
    let score = || loss.check(&cache.record.best_values(&loss.variables));
    let ours = cache.job.execution.on_leader(score)?.evaluation;
    if agree(stored, &ours, accuracy) {
        Ok(())
    } else {
        Err(mismatch(&cache.job, "best", stored, &ours))
    }
}

/// Whether each objective is the same to within the error of its runs.
fn agree(stored: &Evaluation, ours: &Evaluation, accuracy: &[Accuracy]) -> bool {
    let is_near = |((stored, ours), runs): ((&f64, &f64), &Accuracy)| {
        let drift = SOLVER_DRIFT * runs.tolerance * ours.abs().max(1.0);
        (stored - ours).abs() <= drift + REPEATABLE * ours.abs()
    };
    stored.terms.len() == ours.terms.len()
        && stored.terms.iter().zip(&ours.terms).zip(accuracy).all(is_near)
}

fn mismatch(job: &Job, which: &str, stored: &Evaluation, ours: &Evaluation) -> crate::Error {
    job.foreign(&format!("its {which} loss is {}, and ours is {}", stored.loss, ours.loss))
}
