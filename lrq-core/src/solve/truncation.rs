//! Whether a run's levels were enough.
//!
//! The monitor's figures settle most runs: the worst error is negligible, or the top levels are
//! plainly full. In between, if the likely error is too large or a resonance cannot be ruled out,
//! the run is made again with more levels, and it is in doubt only if the result then changes.

use super::classical;
use super::leak::{Leak, estimated, overfull, warning};
use super::problem::LindbladProblem;
use super::solution::{Difference, Solution};
use super::solver::{AdaptiveSettings, Solver};
use super::tuning::checks::{
    LARGE_DIMENSION, LOW_RANK_CHECK, OVERESTIMATE, SEARCH_EFFORT, SHARED_BLAME, SIGNIFICANT,
};
use super::warning::Warning;
use crate::error::Result;
use crate::model::{Model, ResonanceSearch};

/// The warnings about the fixed levels of `solution`, which `solver` made. `enlarged` gives the
/// problem's model with room to grow in the modes that are marked.
pub(super) fn judge(
    problem: &LindbladProblem,
    solver: Solver,
    solution: &Solution,
    enlarged: impl Fn(&[bool]) -> Result<Model>,
) -> Vec<Warning> {
    let (leaks, allowance) = (&solution.outcome.leaks, problem.allowance());
    let plain = overfull(problem, leaks);
    let in_doubt: Vec<bool> = leaks.iter().map(|leak| leak.worst_error() > allowance).collect();
    if !plain.is_empty() || !problem.is_checked || !in_doubt.contains(&true) {
        return plain;
    }
    let check = || {
        let is_likely = leaks.iter().any(|leak| leak.likely_error() > allowance);
        // The search walks through plain levels, so it cannot see into a displaced frame.
        let is_plain = solution.outcome.fields.is_empty();
        if !is_likely && is_plain && !may_be_resonant(problem, solution) {
            return Ok(Vec::new());
        }
        let model = enlarged(&in_doubt)?;
        let larger = LindbladProblem { model: &model, ..*problem };
        let outcome = &solution.outcome;
        if !is_likely && outcome.is_classical && !classical::finds_resonance(&larger, outcome)? {
            return Ok(Vec::new());
        }
        if model.levels() == problem.model.levels() {
            return Ok(estimated(problem, leaks));
        }
        match solution.closed_twin(problem, problem.tolerance)? {
            Some((closed, twin)) if leaks_as_much(&twin.outcome.leaks, leaks, allowance) => {
                let larger = LindbladProblem { model: &model.closed(), ..*problem };
                compare(
                    &LindbladProblem { model: &closed, ..*problem },
                    &larger,
                    Solver::full(),
                    &twin,
                )
            }
            _ => compare(problem, &larger, solver, solution),
        }
    };
    // A doubt that cannot be put to the test stands.
    check().unwrap_or_else(|_| {
        let modes = (0..leaks.len()).filter(|&mode| in_doubt[mode]);
        modes.map(|mode| warning(problem.model, mode, leaks[mode].population())).collect()
    })
}

/// Whether a run's `twin` leaks at least about half as much, so that jumps are not the cause.
fn leaks_as_much(twin: &[Leak], leaks: &[Leak], allowance: f64) -> bool {
    twin.iter().zip(leaks).all(|(twin, leak)| {
        let is_near = |twin: f64, own: f64| own < 2.0 * twin + allowance;
        is_near(twin.likely_error(), leak.likely_error())
            && is_near(twin.worst_error(), leak.worst_error())
    })
}

fn may_be_resonant(problem: &LindbladProblem, solution: &Solution) -> bool {
    let occupied = &solution.outcome.occupancy;
    let work = solution.outcome.steps.evaluations.saturating_mul(occupied.layout.size());
    let budget = (work / SEARCH_EFFORT.0).max(SEARCH_EFFORT.1);
    let search = ResonanceSearch::new(problem.model, &problem.strengths(), problem.end);
    search.finds_one(occupied, problem.allowance(), budget)
}

/// Solves the `larger` problem, and warns if its result is not that of `solution`.
fn compare(
    problem: &LindbladProblem,
    larger: &LindbladProblem,
    solver: Solver,
    solution: &Solution,
) -> Result<Vec<Warning>> {
    let leaks = &solution.outcome.leaks;
    let (solver, tightest) = cheapest_check(problem, solver, solution);
    // A large error shows at a loose tolerance too.
    let likely = leaks.iter().map(Leak::likely_error).fold(0.0, f64::max).min(1.0);
    let loose = Some(likely / OVERESTIMATE).filter(|&loose| loose > OVERESTIMATE * tightest);
    for tolerance in loose.into_iter().chain([tightest]) {
        let larger = LindbladProblem { tolerance, defers_resonances: false, ..*larger };
        let check = Solution::aside(&larger, solver)?;
        let Difference { observed, coherence } = solution.difference(&check, problem)?;
        if observed.max(coherence) > SIGNIFICANT * larger.allowance() {
            return Ok(blame(problem, &larger, leaks, &check));
        }
    }
    // A check that is looser than the run cannot clear an error that is too small for it to see.
    let is_cleared = tightest == problem.tolerance || likely > tightest;
    Ok(if is_cleared { Vec::new() } else { estimated(problem, leaks) })
}

/// The solver to check a run of `solver` with, and the tightest tolerance at which to.
fn cheapest_check(problem: &LindbladProblem, solver: Solver, solution: &Solution) -> (Solver, f64) {
    let rank = solution.traces().diagnostics.rank.iter().flatten().copied().max();
    let is_large = problem.model.dimension() > LARGE_DIMENSION && !problem.model.jumps.is_empty();
    match solver {
        Solver::Full(_) if is_large => (Solver::adaptive(), problem.tolerance.max(LOW_RANK_CHECK)),
        // A cap that did not bind would only keep the check from changing its method.
        Solver::AdaptiveRank(settings) if settings.max_rank > rank => (
            Solver::AdaptiveRank(AdaptiveSettings { max_rank: None, ..settings }),
            problem.tolerance,
        ),
        _ => (solver, problem.tolerance),
    }
}

/// The modes that did most to make `check`, a solution of the `larger` problem, differ.
fn blame(
    problem: &LindbladProblem,
    larger: &LindbladProblem,
    leaks: &[Leak],
    check: &Solution,
) -> Vec<Warning> {
    let levels = |problem: &LindbladProblem, mode: usize| problem.model.modes[mode].levels;
    let beyond = |mode: usize| -> f64 {
        check.outcome.occupancy.marginal(mode).iter().skip(levels(problem, mode)).sum()
    };
    let grown = || (0..leaks.len()).filter(|&mode| levels(larger, mode) > levels(problem, mode));
    let error = |mode: usize| beyond(mode).max(leaks[mode].likely_error());
    let largest = grown().map(error).fold(0.0, f64::max);
    let warn = |mode| warning(problem.model, mode, beyond(mode).max(leaks[mode].top_population));
    grown().filter(|&mode| SHARED_BLAME * error(mode) >= largest).map(warn).collect()
}
