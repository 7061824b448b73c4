//! Whether the RWA served a run.
//!
//! A dropped term mixes the states that the run reached, and shifts them. Mixing that shows in the
//! populations is a doubt in itself. A shift may build up to nothing that is observed, as in a
//! decay, so where it could matter the run is made again with it, and the results are compared.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::Warning;
use super::outcome::Reached;
use super::problem::LindbladProblem;
use super::solution::Solution;
use super::solver::Solver;
use super::tuning::checks::{FINEST_RWA, LEAST_SHARE, MOST_TERMS};
use crate::error::Result;
use crate::model::{DriveSignal, FastTerm, Model, Reach, Role};
use crate::pulse::{Envelope, Pulse};

/// A dropped term with what it did over the run.
struct Dropped {
    term: FastTerm,
    /// The population that it mixes in, at most.
    admixture: f64,
    /// The phase that it adds, at most.
    phase: f64,
}

/// The warnings about the RWA that turned `laboratory` into the model of `problem`.
pub(super) fn judge(
    problem: &LindbladProblem,
    solver: Solver,
    solution: &Solution,
    laboratory: &Model,
    cutoff: f64,
) -> Vec<Warning> {
    let test = |terms: &[FastTerm], allowed| {
        second_order_error(problem, solver, solution, terms, cutoff, allowed)
    };
    judge_by(problem, &solution.outcome.reached, laboratory, cutoff, test)
}

/// The same for the states that were `reached`. Where their shifts could matter, `test` says how much
/// some terms change the result, given how much is allowed.
pub(super) fn judge_by(
    problem: &LindbladProblem,
    reached: &[Reached],
    laboratory: &Model,
    cutoff: f64,
    test: impl FnOnce(&[FastTerm], f64) -> Result<f64>,
) -> Vec<Warning> {
    let emptied = emptied_drives(problem.model, problem.pulses);
    // Without one of its drives, the run says nothing of the populations that it should have had.
    let mut dropped = dropped(problem, reached, laboratory, cutoff, !emptied.is_empty());
    let allowed = problem.tolerance.max(FINEST_RWA);
    let most_mixing = dropped.iter().max_by(|a, b| a.admixture.total_cmp(&b.admixture));
    let warn = |dropped: &Dropped| Warning::Rwa {
        term: laboratory.spell(&dropped.term.monomial),
        mixing: dropped.admixture.sqrt(),
    };
    let mut warning = most_mixing.filter(|term| term.admixture > allowed).map(warn);
    if warning.is_none()
        && problem.is_checked
        && dropped.iter().map(|term| term.phase).sum::<f64>() > allowed
    {
        dropped.sort_by(|a, b| b.phase.total_cmp(&a.phase));
        let notable = dropped.iter().take_while(|term| term.phase > LEAST_SHARE * allowed);
        let terms: Vec<_> = notable.take(MOST_TERMS).map(|dropped| dropped.term.clone()).collect();
        // A doubt that cannot be put to the test stands.
        let error = test(&terms, allowed);
        warning = (error.unwrap_or(f64::INFINITY) > allowed).then(|| warn(&dropped[0]));
    }
    warning.into_iter().chain(emptied).collect()
}

/// A warning for each drive that has a pulse, and of which the RWA has left nothing in `model`.
pub(super) fn emptied_drives(model: &Model, pulses: &[Pulse]) -> Vec<Warning> {
    let levels = model.levels();
    // A drive whose operator is zero while the signals idle lives in its modulations.
    let has_no_part = |index: usize| {
        let mut parts = model
            .drives
            .iter()
            .filter(|own| own.modulation().is_some_and(|own| own.1 == Some(index)));
        parts.all(|own| own.operator.len() == 0)
    };
    let emptied = model.drives.iter().zip(pulses).enumerate().filter(|&(index, (drive, pulse))| {
        pulse.is_some()
            && drive.role == Role::Drive
            && has_no_part(index)
            && !drive.operator.terms().any(|(monomial, _)| monomial.fits(&levels))
    });
    emptied.map(|(_, (drive, _))| Warning::DriveDropped { drive: drive.name.clone() }).collect()
}

/// Every dropped term that was on, judged on the states that were reached or on the `lowest` too.
fn dropped(
    problem: &LindbladProblem,
    reached: &[Reached],
    laboratory: &Model,
    cutoff: f64,
    lowest: bool,
) -> Vec<Dropped> {
    let strengths = problem.strengths();
    let weigh = |term: FastTerm| {
        let (peak, integral) = match term.signal {
            Some((drive, _)) => strengths[drive].map(|s| (s.peak.powi(2) / 4.0, s.energy / 4.0))?,
            None => (1.0, problem.end),
        };
        let mut reach = Reach::default();
        for Reached { occupancy, peak_fields, .. } in reached {
            let Reach { admixture, shift } = laboratory.reach(&term, occupancy, peak_fields);
            reach =
                Reach { admixture: reach.admixture.max(admixture), shift: reach.shift.max(shift) };
        }
        if lowest {
            reach.admixture = reach.admixture.max(laboratory.lowest_reach(&term).admixture);
        }
        (peak > 0.0).then_some(Dropped {
            term,
            admixture: peak * reach.admixture,
            phase: integral * reach.shift,
        })
    };
    laboratory.fast_terms(cutoff).into_iter().filter_map(weigh).collect()
}

/// How much the average effect of the fast `terms` changes the result.
fn second_order_error(
    problem: &LindbladProblem,
    solver: Solver,
    solution: &Solution,
    terms: &[FastTerm],
    cutoff: f64,
    allowed: f64,
) -> Result<f64> {
    let tolerance = problem.tolerance.max(FINEST_RWA / 10.0);
    let twin = solution.closed_twin(problem, tolerance)?;
    let (base, solver, solution) = match &twin {
        Some((model, twin)) => (model, Solver::full(), twin),
        None => (problem.model, solver, solution),
    };
    let Some((model, pulses)) = second_order(problem, base, terms, cutoff, allowed)? else {
        return Ok(0.0);
    };
    let check = Solution::aside(
        &LindbladProblem { model: &model, pulses: &pulses, tolerance, ..*problem },
        solver,
    )?;
    let difference = solution.difference(&check, problem)?;
    // A phase that no observable shows costs a fidelity only its square.
    Ok(difference.observed.max(difference.coherence.powi(2)))
}

/// The model `base` with the average effect of the fast `terms`, and its pulses; `None` if they have none.
pub(super) fn second_order(
    problem: &LindbladProblem,
    base: &Model,
    terms: &[FastTerm],
    cutoff: f64,
    allowed: f64,
) -> Result<Option<(Model, Vec<Pulse>)>> {
    let least_rate = LEAST_SHARE * allowed / problem.end;
    Ok(base.with_second_order(terms, cutoff, least_rate)?.map(|(model, products)| {
        let envelopes =
            products.iter().map(|signals| Some(product(problem.model, problem.pulses, signals)));
        (model, problem.pulses.iter().cloned().chain(envelopes).collect())
    }))
}

/// The product of ½ Ω e^{−iφ}, or its conjugate, over the drives in `signals`.
fn product(model: &Model, pulses: &[Pulse], signals: &[DriveSignal]) -> Arc<dyn Envelope> {
    let factor = |&(drive, is_conjugate): &DriveSignal| {
        Some((
            pulses[drive].clone()?,
            C64::from_polar(0.5, -model.drives[drive].phase),
            is_conjugate,
        ))
    };
    let factors: Vec<_> = signals.iter().filter_map(factor).collect();
    Arc::new(move |time: f64| {
        let value = |(pulse, weight, is_conjugate): &(Arc<dyn Envelope>, C64, bool)| {
            let value = pulse.value(time) * weight;
            if *is_conjugate { value.conj() } else { value }
        };
        factors.iter().map(value).product()
    })
}
