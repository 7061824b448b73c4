//! Stretches of a run in which the generator is constant, or periodic, in some rotating frame.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::DVector;
use num_complex::Complex64 as C64;

use super::problem::LindbladProblem;
use super::tuning::exponentials::{
    ENVELOPE_SAMPLES, ENVELOPE_SHARE, MOST_SUBHARMONIC, SAME_FREQUENCY,
};
use crate::algebra::{Monomial, Polynomial};
use crate::model::Model;
use crate::pulse::{Constant, Envelope, GOLDEN, Pulse};

/// The generator from some time on.
#[derive(Clone)]
pub(crate) struct Stationary {
    pub until: f64,
    /// Each drive's constant envelope.
    pub pulses: Vec<Pulse>,
    /// The frequency at which each mode's frame turns.
    pub frames: Vec<f64>,
    /// The generator's period in that frame; `None` if it is constant there.
    pub period: Option<f64>,
}

/// A term is static in the frames F if `moves` · F = `frequency`.
pub(super) struct Condition {
    pub moves: DVector<f64>,
    pub frequency: f64,
}

impl Stationary {
    /// That from `time` to the next breakpoint, if there is one, for a state in these `levels`.
    ///
    /// A run that `is_planned` must answer to the slightest change of an envelope, so it takes only
    /// those for constant that are so by their form.
    pub fn find(
        problem: &LindbladProblem,
        time: f64,
        levels: &[usize],
        is_planned: bool,
    ) -> Option<Self> {
        let until = problem.next_breakpoint(time);
        let mut pulses = Vec::new();
        for (drive, pulse) in problem.pulses.iter().enumerate() {
            pulses.push(match pulse {
                Some(pulse) if pulse.is_constant() => Some(pulse.clone()),
                Some(_) if is_planned => return None,
                Some(pulse) => {
                    let share = ENVELOPE_SHARE * (until - time) / problem.end;
                    let area = share * problem.tolerance / effect(problem.model, drive, levels);
                    let value = flat_value(&**pulse, time, until, area)?;
                    (value != C64::ZERO)
                        .then(|| Arc::new(Constant::new(value)) as Arc<dyn Envelope>)
                }
                None => None,
            });
        }
        let conditions = conditions(problem, &pulses);
        let frames = closest_frames(problem, levels, &conditions);
        let highest = conditions.iter().fold(frames.amax(), |most, c| c.frequency.abs().max(most));
        let resolution = SAME_FREQUENCY * highest;
        let left = conditions.iter().map(|c| (c.moves.dot(&frames) - c.frequency).abs());
        let left: Vec<f64> = left.filter(|&frequency| frequency > resolution).collect();
        let period = if left.is_empty() { None } else { Some(common_period(&left, resolution)?) };
        Some(Self { until, pulses, frames: frames.as_slice().to_vec(), period })
    }
}

/// The period of all the positive `frequencies`, if it is a few of the slowest one's at most. That one
/// is known to `resolution`.
pub(super) fn common_period(frequencies: &[f64], resolution: f64) -> Option<f64> {
    let lowest = frequencies.iter().copied().reduce(f64::min)?;
    let divides = |base: &f64| {
        frequencies.iter().all(|f| (f - base * (f / base).round()).abs() <= resolution * f / lowest)
    };
    Some(TAU / (1..=MOST_SUBHARMONIC).map(|k| lowest / f64::from(k)).find(divides)?)
}

/// A bound on what a unit of the envelope of `drive` adds to the generator.
fn effect(model: &Model, drive: usize, levels: &[usize]) -> f64 {
    let parts =
        model.jumps.iter().flat_map(|jump| jump.varying.iter().map(move |part| (jump, part)));
    let of_jumps = parts.filter(|(_, part)| part.0 == drive);
    let of_jumps =
        of_jumps.map(|(jump, part)| 2.0 * norm(&part.1, levels) * norm(&jump.outline(), levels));
    norm(&model.drives[drive].operator, levels) + of_jumps.sum::<f64>()
}

/// A bound on the norm of `operator` in these `levels`.
fn norm(operator: &Polynomial, levels: &[usize]) -> f64 {
    let size = |(monomial, weight): (&Monomial, C64)| {
        let factors = monomial.factors().iter().map(|(mode, factor)| {
            let columns = factor.columns_within(levels[*mode]);
            columns.map(|level| factor.element(level).norm()).fold(1.0, f64::max)
        });
        weight.norm() * factors.product::<f64>()
    };
    operator.terms().map(size).sum()
}

/// Zero, or else another value, if `pulse` differs from it by less than `area` from `start` to `end`.
fn flat_value(pulse: &dyn Envelope, start: f64, end: f64, area: f64) -> Option<C64> {
    let length = end - start;
    let at = |share: f64| {
        pulse.value((start + share * length).min(end.next_down()).max(start.next_up()))
    };
    let middle = at(GOLDEN);
    // Shares of the stretch, each with the width that it stands for. The uneven ones keep time with
    // no oscillation; the tails of the neighbouring pulses lie ever closer to either end.
    let width = f64::from(ENVELOPE_SAMPLES).recip();
    let spread = (0..ENVELOPE_SAMPLES).map(|k| ((f64::from(k) * GOLDEN + 0.5).fract(), width));
    let gaps = (1..f64::MANTISSA_DIGITS as i32).map(|k| width * 0.5f64.powi(k));
    let samples = spread.chain(gaps.flat_map(|gap| [(gap, gap), (1.0 - gap, gap)]));
    [C64::ZERO, middle].into_iter().find(|value| {
        let mut off = 0.0;
        samples.clone().all(|(share, width)| {
            off += (at(share) - value).norm() * width * length;
            off <= area
        })
    })
}

/// Those of the static terms first, so that what cannot be met is left to the drives.
fn conditions(problem: &LindbladProblem, pulses: &[Pulse]) -> Vec<Condition> {
    let (model, levels) = (problem.model, problem.model.levels());
    let moves = |operator: &Polynomial| -> Vec<DVector<f64>> {
        let held = operator.terms().filter(|(monomial, _)| monomial.fits(&levels));
        let offset = |monomial: &Monomial, mode: usize| monomial.factor(mode).offset() as f64;
        held.map(|(monomial, _)| DVector::from_fn(levels.len(), |k, _| offset(monomial, k)))
            .collect()
    };
    let mut conditions = Vec::new();
    let mut add =
        |moves: DVector<f64>, frequency: f64| conditions.push(Condition { moves, frequency });
    moves(&model.hamiltonian).into_iter().for_each(|moves| add(moves, 0.0));
    // A jump operator may turn as a whole.
    for terms in model.jumps.iter().map(|jump| moves(&jump.outline())) {
        terms.iter().skip(1).for_each(|moves| add(moves - &terms[0], 0.0));
    }
    for (drive, _) in model.drives.iter().zip(pulses).filter(|(_, pulse)| pulse.is_some()) {
        moves(&drive.operator).into_iter().rev().for_each(|moves| add(moves, drive.carrier));
    }
    conditions
}

/// The frames that meet as many `conditions` as they can in turn, and leave the least spread of
/// energies in these `levels`: an exponential's work goes as that spread.
fn closest_frames(
    problem: &LindbladProblem,
    levels: &[usize],
    conditions: &[Condition],
) -> DVector<f64> {
    let tops = DVector::from_fn(levels.len(), |mode, _| (levels[mode].max(2) - 1) as f64);
    let energy = |mode: usize, level: usize| problem.model.bare_energy(mode, level);
    let spans = DVector::from_fn(levels.len(), |k, _| energy(k, levels[k] - 1) - energy(k, 0));
    nearest_frames(spans, conditions, &tops)
}

/// The frames F that meet as many `conditions` as they can in turn, with `weights` · F nearest to `spans`.
pub(super) fn nearest_frames(
    mut spans: DVector<f64>,
    conditions: &[Condition],
    weights: &DVector<f64>,
) -> DVector<f64> {
    // In the variables (weight) · (frequency), the nearest solution is an orthogonal projection.
    let scale = spans.amax();
    let mut fixed: Vec<DVector<f64>> = Vec::new();
    for Condition { moves, frequency } in conditions {
        let normal = moves.component_div(weights);
        // Twice, since one pass of Gram–Schmidt leaves more than rounding.
        let known = fixed.iter().chain(&fixed);
        let free = known.fold(normal.clone(), |free, unit| &free - unit * unit.dot(&free));
        if free.norm() > f64::EPSILON.sqrt() * normal.norm() {
            spans += &free * ((frequency - normal.dot(&spans)) / normal.dot(&free));
            fixed.push(free.normalize());
        }
    }
    // Where the conditions leave a mode in the laboratory, rounding must not move it.
    spans
        .map(|span| if span.abs() < SAME_FREQUENCY * scale { 0.0 } else { span })
        .component_div(weights)
}
