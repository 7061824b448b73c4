//! Resonances in a strong field, found by driving the other modes with the field that a run had.
//!
//! With each displaced oscillator replaced by its amplitude α(t), what is left is small enough to
//! be solved with levels to spare for any resonance. That passes through its Floquet spectrum at
//! every field reached, at the speed of the pulse.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::outcome::Outcome;
use super::problem::LindbladProblem;
use super::solution::Solution;
use super::solver::Solver;
use super::tuning::checks::{EXCESS, SWEEP, SWEEPS};
use crate::algebra::{Monomial, Polynomial, Powers};
use crate::error::Result;
use crate::model::{DriveTerm, Layout, Model, strength};
use crate::pulse::{Envelope, Sampled};
use crate::state::{Columns, SolverState};

/// Whether, in the fields of `outcome`, a mode of `problem` gets to levels above those declared that
/// it did not reach in that run.
pub(super) fn finds_resonance(problem: &LindbladProblem, outcome: &Outcome) -> Result<bool> {
    let is_classical = |mode: usize| outcome.modes[mode].displaced;
    let quantum: Vec<usize> = (0..outcome.modes.len()).filter(|&k| !is_classical(k)).collect();
    let (model, pulses) = in_fields(problem, outcome);
    let held = problem.initial.layout.levels().iter().enumerate();
    let layout =
        Layout::declared(held.map(|(k, &n)| if is_classical(k) { 1 } else { n }).collect())?;
    let state = SolverState::of_factor(problem.initial.clone()).reduced(&quantum)?;
    let initial = Columns::factor_of(layout, &state)?;
    let reduced = LindbladProblem {
        model: &model,
        pulses: &pulses,
        initial: &initial,
        only: None,
        least_levels: &[],
        ..*problem
    };
    let reached =
        Solution::aside(&LindbladProblem { times: &[problem.end], ..reduced }, Solver::adaptive())?;
    let missed = |&mode: &usize| -> f64 {
        let seen = outcome.occupancy.marginal(mode).into_iter().chain(std::iter::repeat(0.0));
        let levels = reached.outcome.occupancy.marginal(mode).into_iter().zip(seen);
        levels.skip(model.modes[mode].declared_levels).map(|(p, q)| (p - EXCESS * q).max(0.0)).sum()
    };
    Ok(quantum.iter().any(|mode| missed(mode) > problem.allowance()))
}

/// The problem's model and pulses, with one level in each displaced mode and its field as a drive.
fn in_fields(
    problem: &LindbladProblem,
    outcome: &Outcome,
) -> (Model, Vec<Option<Arc<dyn Envelope>>>) {
    let is_classical = |mode: usize| outcome.modes[mode].displaced;
    let frequency =
        |mode: usize| problem.model.bare_energy(mode, 1) - problem.model.bare_energy(mode, 0);
    let field = |mode: usize| swept_field(problem, outcome, mode, frequency(mode));
    let fields: Arc<[Sampled]> = (0..outcome.modes.len()).map(field).collect();

    let mut model = Model { drives: Vec::new(), observables: Vec::new(), ..problem.model.clone() };
    for (_, info) in model.modes.iter_mut().enumerate().filter(|(mode, _)| is_classical(*mode)) {
        (info.levels, info.declared_levels, info.dimension) = (1, 1, Some(1));
    }
    let quantum_part = |operator| by_powers(operator, is_classical).remove(&Vec::new());
    model.hamiltonian = quantum_part(&problem.model.hamiltonian).unwrap_or_default();
    let matters = |jump: &Polynomial| {
        jump.terms().any(|term| strength(term).powi(2) * problem.end > problem.tolerance)
    };
    // Damping only hides a resonance, so that which a signal can turn off is left out.
    let steady = problem.model.jumps.iter().filter(|jump| jump.varying.is_empty());
    model.jumps = steady
        .filter_map(|jump| quantum_part(&jump.idle))
        .filter(matters)
        .map(Into::into)
        .collect();

    // The static terms are a drive of amplitude 1 with no carrier.
    let statics = (&problem.model.hamiltonian, 0.0, 0.0, None);
    let drives =
        problem.model.drives.iter().zip(problem.pulses).filter(|(_, pulse)| pulse.is_some());
    let drives =
        drives.map(|(drive, pulse)| (&drive.operator, drive.carrier, drive.phase, pulse.clone()));
    let mut pulses = Vec::new();
    for (operator, carrier, phase, pulse) in [statics].into_iter().chain(drives) {
        for (powers, operator) in by_powers(operator, is_classical) {
            // A drive adds its own conjugate, so of two conjugate static parts one stands for both.
            let conjugate: Powers = powers.iter().map(|&(mode, p, q)| (mode, q, p)).collect();
            if pulse.is_none() && (powers.is_empty() || powers > conjugate) {
                continue;
            }
            let weight = C64::from(if powers == conjugate { 1.0 } else { 2.0 });
            let turning =
                |&(mode, p, q): &(usize, usize, usize)| (q as f64 - p as f64) * frequency(mode);
            let carrier = carrier + powers.iter().map(turning).sum::<f64>();
            model.drives.push(DriveTerm { carrier, phase, operator, ..Default::default() });
            let (pulse, fields) = (pulse.clone(), fields.clone());
            pulses.push(Some(Arc::new(move |time: f64| {
                let power = |&(mode, p, q): &(usize, usize, usize)| {
                    let alpha = fields[mode].value(time);
                    alpha.conj().powu(p as u32) * alpha.powu(q as u32)
                };
                let own = pulse.as_ref().map_or(weight, |pulse| pulse.value(time));
                own * powers.iter().map(power).product::<C64>()
            }) as Arc<dyn Envelope>));
        }
    }
    (model, pulses)
}

/// α(t) of `mode`, swept about its value, in a frame that turns at its own `frequency`.
fn swept_field(
    problem: &LindbladProblem,
    outcome: &Outcome,
    mode: usize,
    frequency: f64,
) -> Sampled {
    let detuning = frequency - problem.model.modes[mode].frame;
    let value = |(time, fields): &(f64, Vec<C64>)| {
        let field = fields[mode] * C64::cis(detuning * time);
        // Along the field, which changes its strength most; the offset gives an empty mode a phase.
        let direction = C64::cis((field + SWEEP / 4.0).arg());
        field + direction * SWEEP * (TAU * SWEEPS * time / problem.end).sin()
    };
    let times: Vec<f64> = outcome.fields.iter().map(|(time, _)| *time).collect();
    Sampled::new(times, outcome.fields.iter().map(value))
}

/// The terms of `operator` that act on a quantum mode, sorted by their classical factors.
fn by_powers(
    operator: &Polynomial,
    is_classical: impl Fn(usize) -> bool,
) -> BTreeMap<Powers, Polynomial> {
    let is_quantum =
        |monomial: &Monomial, _| monomial.factors().iter().any(|own| !is_classical(own.0));
    operator.filtered(is_quantum).by_powers(&is_classical)
}
