//! Scoring the best point again, at a tighter tolerance and in a larger space.

use super::Evaluation;
use super::ensemble::{WORST, kind_of};
use super::loss::{Loss, Scrutiny, Watched};
use crate::batch::Execution;
use crate::solve::{Accuracy, Backend};

/// An error matters once it is this share of the whole loss.
const DISAGREEMENT: f64 = 0.1;
/// A smooth loss may rise by this share between the values of an ensemble that is fine enough.
const OVERFITTING: f64 = 0.5;
/// Differences below this are within any backend's tolerance.
const NEGLIGIBLE: f64 = 1e-6;
/// Less weight than this is lost to rounding alone.
const ROUNDING: f64 = 1e-13;

const SAMPLED: &str = "an objective samples, so each figure is that of one sample and the validation \
                       cannot check the search; score the pulse on many samples, or on an `Ensemble`";

/// What the validation of a point has found.
#[derive(Default)]
pub(super) struct Validation {
    pub validated: Option<Evaluation>,
    pub unseen: Option<Evaluation>,
    pub warnings: Vec<String>,
}

/// Validates `values` on `backend`. The search saw them as `best`, which is only one sample if it
/// `has_sampled`.
pub(super) fn validate(
    loss: &Loss,
    (values, best): (&[f64], &Evaluation),
    (backend, has_sampled): (Backend, bool),
    execution: &Execution,
) -> Validation {
    let score = |members| {
        execution.on_leader(|| loss.watch((values, members), backend, Scrutiny::Enlarged))
    };
    let mut found = Validation::default();
    // First, since a program may keep the runs that its objective made last.
    let unseen = (!loss.unseen.is_empty()).then(|| score(&loss.unseen));
    match score(&loss.members) {
        Ok(Watched { evaluation: validated, accuracy, is_sampled, .. }) => {
            found.warnings.extend(validated.warnings.clone());
            found.warnings.extend(match is_sampled {
                true => vec![SAMPLED.into()],
                false if has_sampled => Vec::new(),
                false => disagreements(loss, best, &validated),
            });
            found.warnings.extend(unresolved(loss, &validated, &accuracy));
            found.validated = Some(validated);
        }
        Err(error) => {
            found.warnings.push(format!("the best pulse could not be validated: {error}"));
            // The search itself saw only the runs that were made from its trials.
            let again = execution.on_leader(|| loss.check(values));
            found.warnings.extend(again.map_or(best.clone(), |seen| seen.evaluation).warnings);
        }
    }
    match unseen {
        Some(Ok(Watched { evaluation: unseen, .. })) => {
            let kind = |warning: &str| warning.split_once(": ").map(|(_, own)| kind_of(own));
            let known: Vec<_> = found.warnings.iter().map(|warning| kind(warning)).collect();
            found
                .warnings
                .extend(unseen.warnings.iter().filter(|own| !known.contains(&kind(own))).cloned());
            found.warnings.extend(overfitted(found.validated.as_ref().unwrap_or(best), &unseen));
            found.unseen = Some(unseen);
        }
        Some(Err(error)) => {
            found
                .warnings
                .push(format!("the best pulse could not be scored on unseen values: {error}"));
        }
        None => {}
    }
    found
}

/// A warning if the pulse does clearly worse on some `unseen` member than on any that was `seen`.
fn overfitted(seen: &Evaluation, unseen: &Evaluation) -> Option<String> {
    let worst =
        |own: &Evaluation| own.figures.iter().rfind(|(name, _)| name == WORST).map(|own| own.1);
    let (seen, unseen) = (worst(seen)?, worst(unseen)?);
    (unseen - seen > OVERFITTING * seen.abs() + NEGLIGIBLE).then(|| {
        format!(
            "the pulse fits the ensemble's own values: its worst loss is {seen:.3e} on those, and \
             {unseen:.3e} on others; search again with more values"
        )
    })
}

fn disagreements(loss: &Loss, found: &Evaluation, validated: &Evaluation) -> Vec<String> {
    let [before, after] = [found, validated].map(|seen| loss.weighted(seen.terms.clone()));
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
fn unresolved(loss: &Loss, validated: &Evaluation, accuracy: &[Accuracy]) -> Option<String> {
    let size = loss.total_error(validated.terms.clone());
    let tolerance = loss.total_error(accuracy.iter().map(|runs| runs.tolerance));
    let lost = loss.total_error(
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
