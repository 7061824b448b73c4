//! Whether a run's levels were enough.
//!
//! The monitor's figures settle most runs: the worst error is negligible, or the top levels are
//! plainly full. In between, if the likely error is too large or a resonance cannot be ruled out,
//! the run is made again with more levels, and it is in doubt only if the result then changes.

use super::backend::Method;
use super::monitor::Leak;
use super::solution::Solution;
use super::task::Task;
use super::{Warning, classical};
use crate::error::Result;
use crate::model::{Model, ResonanceSearch};

/// Truncations are not judged more finely than this, which is the accuracy of a mode's matrices.
const FINEST: f64 = 1e-8;
/// A result that more levels change by this many tolerances is in doubt. Each of the two runs may
/// itself be off by about two.
const SIGNIFICANT: f64 = 4.0;
/// Of several modes in doubt, those are named whose error is within this factor of the largest.
const SHARED_BLAME: f64 = 10.0;
/// Above this dimension, more levels cost the full backend far more than a low-rank check.
const LARGE_DIMENSION: f64 = 256.0;
/// The tightest tolerance of such a check, at which it is still cheap.
const LOW_RANK_CHECK: f64 = 1e-5;
/// The search for a resonance gets one unit of work for this many basis states in each evaluation
/// of the run, and at least the second number of units. That is about a tenth of the run's time.
const SEARCH_EFFORT: (usize, usize) = (4, 20_000);

/// The error that a truncation may add to a run at this `tolerance`.
pub(super) fn allowance(tolerance: f64) -> f64 {
    tolerance.max(FINEST)
}

/// A population that is worth a warning by itself.
pub(super) fn noticeable(tolerance: f64) -> f64 {
    tolerance.clamp(1e-4, 1e-3)
}

/// The warning that `population` is at or beyond the last level of `mode`.
pub(super) fn warning(model: &Model, mode: usize, population: f64) -> Warning {
    let info = &model.modes[mode];
    Warning::Truncation { mode: info.name.clone(), levels: info.levels, population }
}

/// The modes whose top levels are plainly too full, by their `leaks`.
pub(super) fn overfull(task: &Task, leaks: &[Leak]) -> Vec<Warning> {
    let is_overfull = |(mode, leak): &(usize, &Leak)| {
        let info = &task.model.modes[*mode];
        // Of a kind that could give no further levels, nothing else is known.
        let is_blind = info.known_levels == info.levels;
        info.is_truncated()
            && leak.top_population > noticeable(task.tolerance)
            && (is_blind || leak.likely_error() > allowance(task.tolerance))
    };
    let modes = leaks.iter().enumerate().filter(is_overfull);
    modes.map(|(mode, leak)| warning(task.model, mode, leak.top_population)).collect()
}

/// The warnings that the monitor's estimates give, unchecked.
pub(super) fn estimated(task: &Task, leaks: &[Leak]) -> Vec<Warning> {
    let is_large = |(_, leak): &(usize, &Leak)| leak.likely_error() > allowance(task.tolerance);
    let modes = leaks.iter().enumerate().filter(is_large);
    modes.map(|(mode, leak)| warning(task.model, mode, leak.top_population)).collect()
}

/// The warnings about the fixed levels of `solution`, which `method` made. `enlarged` gives the
/// task's model with room to grow in the modes that are marked.
pub(super) fn judge(
    task: &Task,
    method: Method,
    solution: &Solution,
    enlarged: impl Fn(&[bool]) -> Result<Model>,
) -> Vec<Warning> {
    let (leaks, allowance) = (&solution.outcome.leaks, allowance(task.tolerance));
    let plain = overfull(task, leaks);
    let in_doubt: Vec<bool> = leaks.iter().map(|leak| leak.worst_error() > allowance).collect();
    if !plain.is_empty() || !task.is_checked || !in_doubt.contains(&true) {
        return plain;
    }
    let check = || {
        let is_likely = leaks.iter().any(|leak| leak.likely_error() > allowance);
        if !is_likely && solution.outcome.fields.is_empty() && !may_be_resonant(task, solution) {
            return Ok(Vec::new());
        }
        let model = enlarged(&in_doubt)?;
        let larger = Task { model: &model, ..*task };
        let has_fields = !solution.outcome.fields.is_empty();
        if !is_likely && has_fields && !classical::finds_resonance(&larger, &solution.outcome)? {
            return Ok(Vec::new());
        }
        compare(task, &larger, method, solution)
    };
    // A doubt that cannot be put to the test stands.
    check().unwrap_or_else(|_| {
        let modes = (0..leaks.len()).filter(|&mode| in_doubt[mode]);
        modes.map(|mode| warning(task.model, mode, leaks[mode].top_population)).collect()
    })
}

fn may_be_resonant(task: &Task, solution: &Solution) -> bool {
    let occupied = &solution.outcome.occupancy;
    let work = solution.outcome.steps.evaluations.saturating_mul(occupied.layout.size());
    let budget = (work / SEARCH_EFFORT.0).max(SEARCH_EFFORT.1);
    let search = ResonanceSearch::new(task.model, &task.strengths(), task.end);
    search.finds_one(occupied, allowance(task.tolerance), budget)
}

/// Solves the `larger` task, and warns if its result is not that of `solution`.
fn compare(
    task: &Task,
    larger: &Task,
    method: Method,
    solution: &Solution,
) -> Result<Vec<Warning>> {
    let leaks = &solution.outcome.leaks;
    let (method, tolerance) = match method {
        Method::Full
            if task.model.dimension() > LARGE_DIMENSION && !task.model.jumps.is_empty() =>
        {
            (Method::adaptive(), task.tolerance.max(LOW_RANK_CHECK))
        }
        _ => (method, task.tolerance),
    };
    let check = Solution::aside(&Task { tolerance, defers_resonances: false, ..*larger }, method)?;
    let difference = solution.difference(&check, task)?;
    if difference.observed.max(difference.coherence) <= SIGNIFICANT * allowance(tolerance) {
        // A check at a looser tolerance cannot clear a small error.
        let is_unseen = |leak: &Leak| leak.likely_error() < allowance(tolerance);
        let is_cleared = tolerance == task.tolerance || !leaks.iter().any(is_unseen);
        return Ok(if is_cleared { Vec::new() } else { estimated(task, leaks) });
    }
    let beyond = |mode: usize| -> f64 {
        check.outcome.occupancy.marginal(mode).iter().skip(task.model.modes[mode].levels).sum()
    };
    let grown = |mode: &usize| larger.model.modes[*mode].levels > task.model.modes[*mode].levels;
    let modes = || (0..leaks.len()).filter(grown);
    let blame = |mode: usize| beyond(mode).max(leaks[mode].likely_error());
    let most = modes().map(blame).fold(0.0, f64::max);
    let warn =
        |mode| warning(task.model, mode, beyond(mode).min(1.0).max(leaks[mode].top_population));
    Ok(modes().filter(|&mode| SHARED_BLAME * blame(mode) >= most).map(warn).collect())
}
