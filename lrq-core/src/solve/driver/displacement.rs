//! Which modes are followed in displaced frames, and taking a state into and out of those.

use num_complex::Complex64 as C64;

use crate::algebra::{Factor, Monomial, Polynomial};
use crate::dynamics::Path;
use crate::error::Result;
use crate::model::{Jump, strongest_term};
use crate::solve::fock_dimensions::grow_threshold;
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::levels::{LEAST_DISPLACED_LEVELS, MOST_CENTRED_LEVELS, NARROWER};
use crate::state::{Columns, Handover, SolverState, reach};

/// For each mode, whether it is a long, nearly linear ladder that has or can get a mean field.
pub(super) fn worth_displacing(problem: &LindbladProblem) -> Vec<bool> {
    let model = problem.model;
    let initial = SolverState::of_factor(problem.initial.clone());
    let is_worth = |mode: usize| {
        let occupied = problem.initial.layout.levels()[mode];
        if !problem.is_nearly_linear(mode)
            || model.modes[mode].levels < LEAST_DISPLACED_LEVELS
            || occupied > MOST_CENTRED_LEVELS
        {
            return false;
        }
        let is_odd = |operator: &Polynomial| {
            operator.terms().any(|term| term.0.factor(mode).offset() % 2 != 0)
        };
        problem.coherent_operators().any(is_odd)
            || model.jumps.iter().map(Jump::outline).any(|jump| jump.len() > 1 && is_odd(&jump))
            || initial.mean_field(mode) != C64::ZERO
    };
    (0..model.modes.len()).map(is_worth).collect()
}

/// Of the `candidates`, the modes that `previous` has displaced, and those of which `state` takes
/// fewer levels about its mean.
pub(super) fn worth_keeping(
    problem: &LindbladProblem,
    state: &SolverState,
    (candidates, previous): (&[bool], &[bool]),
) -> Result<Vec<bool>> {
    let narrows = |mode: usize| {
        let mut centred = state.clone();
        centred.displacement[mode] = -state.mean_field(mode);
        let levels = (NARROWER * state.layout().levels()[mode] as f64) as usize;
        let inside: f64 = centred.marginal(mode, levels)?.iter().sum();
        Ok(1.0 - inside < grow_threshold(problem.tolerance))
    };
    let keep = |mode: usize| {
        if candidates[mode] && !previous[mode] { narrows(mode) } else { Ok(candidates[mode]) }
    };
    (0..candidates.len()).map(keep).collect()
}

/// `state`, which is that at `time` on the `paths`, with just the modes `displaced` about their
/// means; and the paths of those.
pub(super) fn recentre(
    problem: &LindbladProblem,
    (state, time): (&SolverState, f64),
    paths: &[Option<Path>],
    displaced: &[bool],
) -> Result<(Handover, Vec<Option<Path>>)> {
    let (mut handover, mut new_paths) = (Handover::of(state)?, Vec::new());
    for (mode, info) in problem.model.modes.iter().enumerate() {
        let (path, levels) = (paths.get(mode).cloned().flatten(), state.layout().levels()[mode]);
        let (shift, most, path) = match (path, displaced[mode]) {
            (Some(_), false) => (state.displacement[mode], info.levels, None),
            (None, true) => {
                let mean = state.mean_field(mode);
                let number = Monomial::single(mode, Factor::NUMBER);
                let frequency = problem.model.hamiltonian.weight(&number).re;
                // Under way, a mode is centred only if that narrows it.
                let most = if time > 0.0 { levels } else { usize::MAX };
                (-mean, most, Some(Path::new(frequency, info.frame, mean, time)))
            }
            (path, _) => (C64::ZERO, levels, path),
        };
        if shift != C64::ZERO {
            handover = handover.displaced(mode, shift, reach(levels, shift.norm()).min(most))?;
        }
        new_paths.push(path);
    }
    Ok((handover, new_paths))
}

/// For each jump operator, a path that starts at its mean in `m`, which is the state at `time`.
pub(super) fn shifts(problem: &LindbladProblem, m: &Columns, time: f64) -> Vec<Option<Path>> {
    let (model, centred) = (problem.model, SolverState::of_factor(m.clone()));
    let path = |jump: &Jump| {
        let main = strongest_term(&jump.outline()).cloned().unwrap_or_default();
        let mean = |(drive, operator): (Option<usize>, &Polynomial)| {
            let envelope = |drive: usize| {
                problem.pulses[drive].as_ref().map_or(C64::ZERO, |own| own.value(time))
            };
            let mean = centred.expect(&operator.filtered(|monomial, _| !monomial.is_identity()));
            drive.map_or(mean, |drive| mean * envelope(drive))
        };
        let mean = jump.parts().map(mean).sum();
        Some(Path::new(
            -model.transition_frequency(&main),
            -model.frame_frequency(&main),
            mean,
            time,
        ))
    };
    model.jumps.iter().map(path).collect()
}
