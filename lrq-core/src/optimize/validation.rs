//! Scoring the best point again, at a tighter tolerance and in a larger space.

use super::{Evaluation, Optimum, Problem};
use crate::batch::Execution;
use crate::model::Device;
use crate::solve::Accuracy;

/// An error matters once it is this share of the whole loss.
const DISAGREEMENT: f64 = 0.1;
/// Differences below this are within any backend's tolerance.
const NEGLIGIBLE: f64 = 1e-6;
/// Less weight than this is lost to rounding alone.
const ROUNDING: f64 = 1e-13;

/// Fills in the validated figures of `optimum`, and puts their warnings before its own.
pub(super) fn validate<D: Device>(
    problem: &Problem<D>,
    execution: &Execution,
    optimum: &mut Optimum<D>,
) {
    let score =
        |simulation, backend| execution.on_leader(|| problem.score_watched(simulation, backend));
    let enlarged = optimum.simulation.clone().enlarged();
    let mut warnings = Vec::new();
    match score(&enlarged, optimum.validation_backend) {
        Ok((validated, accuracy)) => {
            warnings.extend(validated.warnings.clone());
            warnings.extend(disagreements(problem, &optimum.best, &validated));
            warnings.extend(unresolved(problem, &validated, &accuracy));
            optimum.validated = Some(validated);
        }
        Err(error) => {
            warnings.push(format!("the best pulse could not be validated: {error}"));
            // The search itself saw only the runs that were made from its trials.
            let again = score(&optimum.simulation, optimum.backend);
            warnings.extend(again.map_or(optimum.best.clone(), |(seen, _)| seen).warnings);
        }
    }
    optimum.warnings.splice(..0, warnings);
}

fn disagreements<D: Device>(
    problem: &Problem<D>,
    found: &Evaluation,
    validated: &Evaluation,
) -> Vec<String> {
    let [before, after] = [found, validated].map(|seen| problem.weighted(seen.terms.clone()));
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

/// A warning if the loss is below the tolerance, and the solver did give up that much. Rare jumps
/// are discarded by the search and the validation alike, so the two agree on a loss that is too low.
fn unresolved<D: Device>(
    problem: &Problem<D>,
    validated: &Evaluation,
    accuracy: &[Accuracy],
) -> Option<String> {
    let size = problem.total_error(validated.terms.clone());
    let tolerance = problem.total_error(accuracy.iter().map(|runs| runs.tolerance));
    let lost = problem.total_error(
        accuracy.iter().map(|runs| runs.lost_weight - ROUNDING).map(|lost| lost.max(0.0)),
    );
    (size < tolerance && lost > DISAGREEMENT * size).then(|| {
        format!(
            "the validation cannot resolve a loss of {size:.1e}: that is below its tolerance, \
             {tolerance:.1e}, and it may be out by {lost:.1e}; use a tighter tolerance, or validate \
             with the full backend"
        )
    })
}
