//! Whether what a low-rank run discarded matters.

use num_complex::Complex64 as C64;

use super::Warning;
use super::backend::Method;
use super::solution::{Solution, range};
use super::task::Task;
use super::truncation::noticeable;
use crate::algebra::{Budget, Polynomial};
use crate::state::Held;

/// Adaptive rank overspends its allowance by up to a tenth; more than this shows a cap that binds.
const OVERSPENT: f64 = 1.5;
/// The estimate of the splitting error is a bound, and about this far above the error.
const SPLITTING_SLACK: f64 = 5.0;
/// The most levels of a mode whose own state is formed to see how mixed it is.
const MOST_REDUCED_LEVELS: usize = 1000;
/// An observable that stays within this share of its first value is being stored, not driven.
const STORED: f64 = 0.1;
/// A change or a discarded weight below this is rounding.
const ROUNDING: f64 = 1e-12;

/// The warnings about the rank and the long steps of `solution`, which `method` made.
pub(super) fn judge(task: &Task, method: Method, solution: &Solution) -> Vec<Warning> {
    let splitting = solution.diagnostics.splitting_error;
    let splitting = splitting.filter(|&error| error > SPLITTING_SLACK * task.tolerance);
    let lost = too_low(task, method, solution).or_else(|| unresolved(task, solution));
    lost.into_iter().chain(splitting.map(|error| Warning::Splitting { error })).collect()
}

fn too_low(task: &Task, method: Method, solution: &Solution) -> Option<Warning> {
    let Solution { diagnostics, outcome, last, .. } = solution;
    let discarded = diagnostics.discarded_weight.iter().flatten().copied().fold(0.0, f64::max);
    let allowed = match method {
        Method::AdaptiveRank(_) => OVERSPENT * task.tolerance,
        _ => noticeable(task.tolerance),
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
        mode: task.model.modes[mode].name.clone(),
        purity: diagnostics.purity.last().copied().unwrap_or(1.0),
    })
}

/// An observable that is stored against the jumps, and drifts by less than was discarded. What is
/// discarded is the rarest events, which are just what would make it decay.
fn unresolved(task: &Task, solution: &Solution) -> Option<Warning> {
    let midway = solution.traces.midway.as_ref()?;
    let total = *solution.diagnostics.discarded_weight.as_ref()?.last()?;
    let discarded = Some(total - midway.discarded).filter(|&weight| weight > ROUNDING)?;
    let initial = Held::undisplaced(task.initial.clone(), false);
    let mut observables = task.model.observables.iter().enumerate();
    observables.find_map(|(k, (name, operator))| {
        let (values, first) = (&solution.traces.observables[k], initial.expect(operator));
        let (scale, end) = (range(operator, values), values[values.len() - 1]);
        let is_near =
            |value: &C64| (value - first).norm() <= (STORED * first.norm()).max(total * scale);
        let is_stored = values.iter().all(is_near);
        let is_lost = (end - midway.observables[k]).norm() < discarded * scale;
        let is_worn = |jump: &Polynomial| {
            wear(jump, operator, &solution.last)
                .is_none_or(|rate| rate * task.end > ROUNDING * scale)
        };
        (is_stored && is_lost && task.model.jumps.iter().any(is_worn))
            .then(|| Warning::RareEvents { observable: name.clone(), discarded: total })
    })
}

/// |⟨L†OL − ½{L†L, O}⟩|, the rate at which `jump` alone changes `observable` in `state`.
fn wear(jump: &Polynomial, observable: &Polynomial, state: &Held) -> Option<f64> {
    let (budget, adjoint) = (&mut Budget::new(), jump.dagger());
    let mut sum = adjoint.times(&observable.commutator(jump, budget).ok()?, budget).ok()?;
    sum.add(&adjoint.commutator(observable, budget).ok()?.times(jump, budget).ok()?);
    Some(state.expect(&sum).norm() / 2.0)
}
