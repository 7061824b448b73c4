//! From a simulation to a run: check the input, pick the solver, judge the result.

use std::sync::Arc;

use super::backend::Method;
use super::plan::{Scope, Tape};
use super::recorder::{Outcome, Recorder};
use super::simulation::Planning;
use super::task::Task;
use super::{Backend, Diagnostics, Plan, Run, Simulation, Warning, adaptive, fixed_rank, full};
use crate::dynamics::Pulses;
use crate::error::{Error, Result, finite, non_negative, require};
use crate::limits::{check_memory, check_samples};
use crate::model::{Device, Model};
use crate::state::{Held, Snapshot};
use crate::units::linspace;

type Probe<'a, D> = &'a mut (dyn FnMut(usize, &Snapshot<D>) -> Result<()> + Send);

pub(super) fn run<D: Device>(
    simulation: &Simulation<D>,
    backend: Backend,
    probe: Probe<D>,
) -> Result<Run<D>> {
    backend.validate()?;
    let times = &simulation.times;
    let end = check_times(times)?;
    let mut model = Model::of(&simulation.device, &simulation.levels, simulation.auto_levels)?;
    let series = 2 * model.observables.len() + model.modes.len();
    check_memory(
        "the set of traces",
        times.len() as f64 * (200.0 + 16.0 * series as f64),
        "Use fewer output times",
    )?;
    let mut pulses = vec![None; model.drives.len()];
    for (name, envelope) in &simulation.pulses {
        envelope.validate()?;
        pulses[model.drive_index(name)?] = Some(envelope.clone());
    }
    let breakpoints = breakpoints(&pulses, end)?;
    let mut warnings = Vec::new();
    if backend.rwa {
        let worst =
            model.worst_dropped_term(backend.rwa_cutoff, &peaks(&pulses, &breakpoints, end))?;
        warnings.extend(worst.map(|(term, mixing)| Warning::Rwa { term, mixing }));
        model = model.rwa(backend.rwa_cutoff)?;
        let emptied = model
            .drives
            .iter()
            .zip(&pulses)
            .filter(|(drive, pulse)| pulse.is_some() && drive.operator.len() == 0);
        warnings
            .extend(emptied.map(|(drive, _)| Warning::DriveDropped { drive: drive.name.clone() }));
    }
    let model = Arc::new(model);
    let initial = simulation.initial.recipe.prepare(&model, 0.0)?;
    warnings.extend(initial.ambiguous.into_iter().map(Warning::ambiguous));
    let scope = || Scope {
        backend,
        times: times.to_vec(),
        breakpoints: breakpoints.clone(),
        sizes: [model.levels(), vec![model.jumps.len(), initial.columns.matrix.ncols()]].concat(),
    };
    let mut tape = match &simulation.planning {
        Planning::Record => Tape::Recording(Vec::new()),
        Planning::Follow(plan) if plan.scope == scope() => Tape::Following(plan.choices.clone(), 0),
        _ => Tape::Off,
    };
    let task = Task {
        model: &model,
        pulses: &pulses,
        initial: &initial.columns,
        times,
        end,
        breakpoints: &breakpoints,
        tolerance: backend.tolerance,
        auto_levels: simulation.auto_levels,
        spare_levels: simulation.spare_levels,
    };
    let mut last = None;
    let mut observer = |index: usize, held: &Arc<Held>| {
        let snapshot = Snapshot::new(model.clone(), times[index], held.clone());
        probe(index, &snapshot)?;
        last = (index + 1 == times.len()).then_some(snapshot);
        Ok(())
    };
    let mut recorder = Recorder::new(&model, &mut observer);
    let outcome = solve(&task, backend.method, &mut recorder, &mut tape)?;
    let (traces, diagnostics) = recorder.finish(&outcome);
    let final_state: Snapshot<D> =
        last.ok_or_else(|| Error::Numerical("the run did not reach its end".into()))?;
    warnings.extend(outcome.warnings);
    warnings.extend(doubts(&model, backend, &diagnostics, &final_state.held, &warnings));
    let plan = match tape {
        Tape::Recording(choices) => Some(Plan { scope: scope(), choices: choices.into() }),
        _ => None,
    };
    let (times, observables, mean_levels) = (times.clone(), traces.observables, traces.mean_levels);
    Ok(Run {
        model,
        backend,
        times,
        observables,
        mean_levels,
        final_state,
        diagnostics,
        warnings,
        plan,
    })
}

fn solve(task: &Task, method: Method, recorder: &mut Recorder, tape: &mut Tape) -> Result<Outcome> {
    match method {
        Method::AdaptiveRank(settings) => adaptive::solve(task, settings, recorder, tape),
        Method::Full => full::solve(task, adaptive::plain_space(task, tape)?, recorder, tape),
        Method::FixedRank(settings) => fixed_rank::solve(task, settings, recorder, tape),
    }
}

/// Returns the last time.
fn check_times(times: &[f64]) -> Result<f64> {
    check_samples("the number of output times", times.len() as f64)?;
    require(
        !times.is_empty(),
        "the number of output times",
        0,
        "at least 1; set them with `times`",
    )?;
    times.iter().try_fold(0.0, |previous, &time| {
        non_negative("an output time", time)?;
        require(
            time >= previous,
            "an output time",
            time,
            format_args!("at or after the one before it, {previous}"),
        )
    })
}

fn breakpoints(pulses: &Pulses, end: f64) -> Result<Vec<f64>> {
    let mut points: Vec<f64> =
        pulses.iter().flatten().flat_map(|pulse| pulse.breakpoints(end)).collect();
    points
        .iter()
        .filter(|point| point.is_nan())
        .try_for_each(|&point| finite("an envelope's breakpoint", point).map(drop))?;
    points.retain(|&point| point > 0.0 && point < end);
    points.sort_by(f64::total_cmp);
    points.dedup();
    Ok(points)
}

/// The largest |Ω| of each drive.
fn peaks(pulses: &Pulses, breakpoints: &[f64], end: f64) -> Vec<f64> {
    let times = [&linspace(0.0, end, 65), breakpoints].concat();
    let peak = |pulse: &Arc<dyn crate::pulse::Envelope>| {
        times.iter().map(|&time| pulse.value(time).norm()).fold(0.0, f64::max)
    };
    pulses.iter().map(|pulse| pulse.as_ref().map_or(0.0, peak)).collect()
}

/// The warnings that follow from the diagnostics.
fn doubts(
    model: &Model,
    backend: Backend,
    diagnostics: &Diagnostics,
    last: &Held,
    earlier: &[Warning],
) -> Vec<Warning> {
    let noticeable = backend.tolerance.clamp(1e-4, 1e-3);
    let crowded = diagnostics.modes.iter().filter(|report| report.top_population > noticeable);
    let mut warnings: Vec<_> = crowded
        .map(|report| Warning::Truncation {
            mode: report.mode.clone(),
            levels: report.levels,
            population: report.top_population,
        })
        .collect();
    let discarded =
        diagnostics.discarded_weight.iter().flatten().fold(0.0, |most, weight| weight.max(most));
    let allowed = match backend.method {
        Method::AdaptiveRank(_) => 1.5 * backend.tolerance,
        _ => noticeable,
    };
    // What was cut from the initial state has a warning of its own.
    let cut = |warning: &Warning| match warning {
        Warning::InitialStateCut { discarded, .. } => *discarded,
        _ => 0.0,
    };
    if discarded - earlier.iter().map(cut).sum::<f64>() > allowed {
        let small = (0..model.modes.len()).filter(|&mode| last.layout().levels()[mode] <= 1000);
        let purities =
            small.filter_map(|mode| Some((mode, last.reduced(&[mode]).ok()?.norm_squared())));
        let mode = purities.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(mode, _)| mode);
        warnings.push(Warning::RankTooLow {
            rank: diagnostics.rank.iter().flatten().copied().max().unwrap_or(0),
            discarded,
            mode: model.modes[mode].name.clone(),
            purity: diagnostics.purity.last().copied().unwrap_or(1.0),
        });
    }
    let splitting = diagnostics.splitting_error.filter(|&error| error > 5.0 * backend.tolerance);
    warnings.extend(splitting.map(|error| Warning::Splitting { error }));
    warnings
}
