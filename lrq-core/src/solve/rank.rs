//! Whether what a low-rank run discarded matters.

use super::Warning;
use super::problem::LindbladProblem;
use super::recorder::Traces;
use super::solution::{Solution, range};
use super::solver::Solver;
use super::tuning::checks::{MOST_REDUCED_LEVELS, OVERSPENT, ROUNDING, SPLITTING_SLACK, STORED};
use crate::algebra::{Budget, Polynomial};
use crate::model::strength;
use crate::state::SolverState;

/// The warnings about the rank and the long steps of `solution`, which `solver` made.
pub(super) fn judge(
    problem: &LindbladProblem,
    solver: Solver,
    solution: &Solution,
) -> Vec<Warning> {
    let splitting = solution.outcome.splitting_error;
    let splitting = splitting.filter(|&error| error > SPLITTING_SLACK * problem.tolerance);
    let lost = too_low(problem, solver, solution).or_else(|| unresolved(problem, solution));
    lost.into_iter().chain(splitting.map(|error| Warning::Splitting { error })).collect()
}

fn too_low(problem: &LindbladProblem, solver: Solver, solution: &Solution) -> Option<Warning> {
    let (Traces { diagnostics, last, .. }, outcome) = (solution.traces(), &solution.outcome);
    let discarded = outcome.discarded;
    let allowed = match solver {
        Solver::AdaptiveRank(_) => OVERSPENT * problem.tolerance,
        _ => problem.noticeable(),
    };
    // What was cut from the initial state has a warning of its own.
    let cut = |warning: &Warning| match warning {
        Warning::InitialStateCut { discarded, .. } => *discarded,
        _ => 0.0,
    };
    if discarded - outcome.warnings.iter().map(cut).sum::<f64>() <= allowed {
        return None;
    }
    let levels = last.layout().levels();
    let small = (0..levels.len()).filter(|&mode| levels[mode] <= MOST_REDUCED_LEVELS);
    let purities =
        small.filter_map(|mode| Some((mode, last.reduced(&[mode]).ok()?.norm_squared())));
    let mode = purities.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(mode, _)| mode);
    Some(Warning::RankTooLow {
        rank: diagnostics.rank.iter().flatten().copied().max().unwrap_or(0),
        discarded,
        mode: problem.model.modes[mode].name.clone(),
        purity: diagnostics.purity.last().copied().unwrap_or(1.0),
    })
}

/// An observable that jumps act on, and that drifts by less than was discarded. What is discarded
/// is the rarest events, which are just what would make it decay.
fn unresolved(problem: &LindbladProblem, solution: &Solution) -> Option<Warning> {
    let midway = solution.traces().midway.as_ref()?;
    let total = solution.outcome.discarded;
    let discarded = Some(total - midway.discarded).filter(|&weight| weight > ROUNDING)?;
    let initial = SolverState::of_factor(problem.initial.clone());
    let is_unresolved = |(k, (_, operator)): &(usize, &(String, Polynomial))| {
        let (values, first) = (&solution.traces().observables[*k], initial.expect(operator));
        let (scale, last) = (range(operator, values), values[values.len() - 1]);
        let excursion = values.iter().map(|value| (value - first).norm()).fold(0.0, f64::max);
        let is_stored = first.norm() > STORED * scale && excursion < STORED * first.norm();
        let should_move = |jump: &Polynomial| {
            let change = wear(jump, operator, &solution.traces().last).unwrap_or(f64::INFINITY)
                * problem.end;
            // One that starts at nothing is in doubt only if a rare jump should have filled it.
            let is_missed = (2.0 * excursion..problem.tolerance * scale).contains(&change);
            change > ROUNDING * scale && (is_stored || (is_missed && is_rare(jump, problem)))
        };
        (last - midway.observables[*k]).norm() < discarded * scale
            && problem.strongest_jumps().iter().any(should_move)
    };
    let (_, (name, _)) = problem.model.observables.iter().enumerate().find(is_unresolved)?;
    Some(Warning::RareEvents { observable: name.clone(), discarded: total })
}

/// Whether `jump` has less weight than the tolerance over the run, on the lowest levels.
fn is_rare(jump: &Polynomial, problem: &LindbladProblem) -> bool {
    jump.terms().all(|term| strength(term).powi(2) * problem.end < problem.tolerance)
}

/// |⟨L†OL − ½{L†L, O}⟩|, the rate at which `jump` alone changes `observable` in `state`.
fn wear(jump: &Polynomial, observable: &Polynomial, state: &SolverState) -> Option<f64> {
    let (budget, adjoint) = (&mut Budget::new(), jump.dagger());
    let mut sum = adjoint.times(&observable.commutator(jump, budget).ok()?, budget).ok()?;
    sum.add(&adjoint.commutator(observable, budget).ok()?.times(jump, budget).ok()?);
    Some(state.expect(&sum).norm() / 2.0)
}
