//! From a simulation to a run: check the input, pick the solver, judge the result.

use std::sync::Arc;

use super::backend::Backend;
use super::plan::{Plan, Planning, Scope};
use super::problem::{Alarm, LindbladProblem};
use super::solution::Solution;
use super::step_log::Logging;
use super::tuning::checks::EXHAUSTED;
use super::warning::Warning;
use super::{classical, leak, rank, rwa, truncation};
use crate::dynamics::Pulse;
use crate::error::{Result, finite, non_negative, require};
use crate::limits::{check_memory, check_samples};
use crate::model::{Blueprint, Model};
use crate::pulse::Envelope;
use crate::state::{Prepared, SolverState, StateSpec};

/// Sees the model and each member's state at each output, with the output's index.
type Observer<'a> = &'a mut (dyn FnMut(usize, &Arc<Model>, &Arc<SolverState>) -> Result<()> + Send);

/// A simulation without its device's type.
pub(super) struct Settings<'a> {
    pub backend: Backend,
    pub times: &'a [f64],
    pub pulses: &'a [(String, Arc<dyn Envelope>)],
    pub auto_levels: bool,
    pub spare_levels: usize,
    pub planning: &'a Planning,
    pub is_checked: bool,
    pub alarm: Option<&'a Alarm>,
}

/// Checked settings with their model, from which any number of runs can be made.
pub(super) struct Launch<'a> {
    settings: Settings<'a>,
    blueprint: Blueprint,
    end: f64,
    /// The model before any RWA, and how often it was enlarged beyond the first room of automatic levels.
    first: (Arc<Model>, usize),
    pulses: Vec<Pulse>,
    breakpoints: Vec<f64>,
    /// The warnings about pulses that show no feature.
    unseen: Vec<Warning>,
}

pub(super) struct Finished {
    pub model: Arc<Model>,
    pub solution: Solution,
    pub warnings: Vec<Warning>,
    pub plan: Option<Plan>,
    pub has_followed: bool,
}

impl<'a> Launch<'a> {
    pub fn new(
        settings: Settings<'a>,
        blueprint: impl FnOnce() -> Result<Blueprint>,
    ) -> Result<Self> {
        settings.backend.validate()?;
        let end = check_times(settings.times)?;
        let blueprint = blueprint()?;
        let first = first_model(&settings, &blueprint)?;
        let model = &first.0;
        let series = 2 * model.observables.len() + model.modes.len();
        let bytes = settings.times.len() as f64 * (200.0 + 16.0 * series as f64);
        check_memory("the set of traces", bytes, "Use fewer output times")?;
        let mut pulses = vec![None; model.drives.len()];
        for (name, envelope) in settings.pulses {
            envelope.validate()?;
            pulses[model.drive_index(name)?] = Some(envelope.clone());
        }
        let (breakpoints, unseen) = breakpoints(model, &pulses, end)?;
        Ok(Self { settings, blueprint, end, first, pulses, breakpoints, unseen })
    }

    /// Whether `states` are pure ones of a closed system, which can go side by side in one block.
    pub fn can_share_a_block(&self, states: &[&StateSpec]) -> Result<bool> {
        let mut can =
            self.first.0.jumps.is_empty() && matches!(self.settings.planning, Planning::Off);
        let model = self.approximated(&self.first.0)?;
        for state in states {
            can = can && state.prepare(&model, 0.0)?.columns.matrix.ncols() == 1;
        }
        Ok(can)
    }

    /// Solves from one state, or from several that [can share a block](Self::can_share_a_block),
    /// until automatic levels have had all the room and care that they need, and judges that.
    pub fn finish(&self, states: &[&StateSpec], observer: Observer) -> Result<Finished> {
        let Settings { backend, times, spare_levels, is_checked, alarm, planning, .. } =
            self.settings;
        let (mut laboratory, mut enlargements) = self.first.clone();
        let mut defers_resonances = self.settings.auto_levels;
        loop {
            let model = self.approximated(&laboratory)?;
            let initial = Prepared::side_by_side(states, &model)?;
            let problem = LindbladProblem {
                model: &model,
                pulses: &self.pulses,
                initial: &initial.columns,
                members: states.len(),
                times,
                end: self.end,
                breakpoints: &self.breakpoints,
                tolerance: backend.tolerance,
                spare_levels,
                defers_resonances,
                is_checked,
                only: backend.only,
                alarm,
            };
            let scope = self.scope(&problem);
            let followed = match planning {
                Planning::Follow(plan) if plan.scope == scope => Some(plan),
                _ => None,
            };
            let logging = match (followed, planning) {
                (Some(plan), _) => Logging::Replay(&plan.events),
                (None, Planning::Record) => Logging::Record,
                (None, _) => Logging::Off,
            };
            let observer = &mut |output, state: &Arc<SolverState>| observer(output, &model, state);
            let mut solution = Solution::of(&problem, backend.solver, observer, logging)?;
            let log = solution.log.take();
            if let Some(plan) = followed {
                let warnings = plan.warnings.to_vec();
                return Ok(Finished {
                    model,
                    solution,
                    warnings,
                    plan: None,
                    has_followed: log.is_some(),
                });
            }
            if let Some(larger) = self.more_room(&problem, &solution, &laboratory, &initial) {
                (laboratory, enlargements) = (Arc::new(larger), enlargements + 1);
            } else if missed_a_resonance(&problem, &solution) {
                defers_resonances = false;
            } else {
                let judged = self.judge(&problem, &solution, &laboratory, &initial)?;
                let warnings = Warning::worst_of_each(judged.iter().chain(&self.unseen));
                let plan = log.map(|events| Plan {
                    scope,
                    events: events.into(),
                    enlargements,
                    warnings: warnings.as_slice().into(),
                });
                return Ok(Finished { model, solution, warnings, plan, has_followed: false });
            }
        }
    }

    fn approximated(&self, laboratory: &Arc<Model>) -> Result<Arc<Model>> {
        match self.settings.backend.rwa {
            true => Ok(Arc::new(laboratory.rwa(self.settings.backend.rwa_cutoff)?)),
            false => Ok(laboratory.clone()),
        }
    }

    fn scope(&self, problem: &LindbladProblem) -> Scope {
        let shape = vec![problem.model.jumps.len(), problem.initial.matrix.ncols()];
        Scope {
            backend: self.settings.backend,
            times: problem.times.to_vec(),
            breakpoints: problem.breakpoints.to_vec(),
            sizes: [problem.model.levels(), shape].concat(),
        }
    }

    /// A larger model, if automatic levels ran out of room in this one and more can be had.
    fn more_room(
        &self,
        problem: &LindbladProblem,
        solution: &Solution,
        laboratory: &Model,
        initial: &Prepared,
    ) -> Option<Model> {
        let leaks = &solution.outcome.leaks;
        let is_exhausted = |&mode: &usize| {
            leaks[mode].worst_error() > EXHAUSTED * problem.allowance()
                || initial.cut[mode] > problem.allowance()
        };
        let mut exhausted = (0..leaks.len()).filter(is_exhausted);
        if !self.settings.auto_levels || exhausted.clone().next().is_none() {
            return None;
        }
        let larger = self.blueprint.enlarged(laboratory, |_| true).ok()?;
        exhausted.any(|k| larger.modes[k].levels > laboratory.modes[k].levels).then_some(larger)
    }

    fn judge(
        &self,
        problem: &LindbladProblem,
        solution: &Solution,
        laboratory: &Model,
        initial: &Prepared,
    ) -> Result<Vec<Warning>> {
        let (solver, allowance) = (self.settings.backend.solver, problem.allowance());
        let mut warnings = Vec::new();
        if self.settings.backend.rwa {
            let cutoff = laboratory.cutoff(self.settings.backend.rwa_cutoff)?;
            warnings.extend(rwa::judge(problem, solver, solution, laboratory, cutoff));
        }
        warnings.extend(initial.ambiguous.iter().cloned().map(Warning::ambiguous));
        warnings.extend(solution.outcome.warnings.iter().cloned());
        for (mode, (info, &cut)) in problem.model.modes.iter().zip(&initial.cut).enumerate() {
            if cut > allowance {
                warnings.push(leak::warning(problem.model, mode, cut));
            }
            if info.matrix_uncertainty > allowance {
                let (mode, uncertainty) = (info.name.clone(), info.matrix_uncertainty);
                warnings.push(Warning::OperatorCut { mode, uncertainty });
            }
        }
        let enlarged = |grows: &[bool]| {
            let larger = self.blueprint.enlarged(laboratory, |mode| grows[mode])?;
            Ok(Arc::unwrap_or_clone(self.approximated(&Arc::new(larger))?))
        };
        warnings.extend(match self.settings.auto_levels {
            true => leak::estimated(problem, &solution.outcome.leaks),
            false => truncation::judge(problem, solver, solution, enlarged),
        });
        warnings.extend(rank::judge(problem, solver, solution));
        Ok(warnings)
    }
}

fn first_model(settings: &Settings, blueprint: &Blueprint) -> Result<(Arc<Model>, usize)> {
    if !settings.auto_levels {
        return Ok((Arc::new(blueprint.model_to_run()?), 0));
    }
    let enlargements =
        if let Planning::Follow(plan) = settings.planning { plan.enlargements } else { 0 };
    let mut model = blueprint.model()?;
    for _ in 0..=enlargements {
        model = blueprint.enlarged(&model, |_| true)?;
    }
    Ok((Arc::new(model), enlargements))
}

/// Whether a run that left resonances for later has one, or cannot be shown not to.
fn missed_a_resonance(problem: &LindbladProblem, solution: &Solution) -> bool {
    let outcome = &solution.outcome;
    // The search needs the fields of the whole run.
    let has_fields = outcome.reached.len() == 1;
    outcome.deferred_error > problem.allowance()
        && (!has_fields || classical::finds_resonance(problem, outcome).unwrap_or(true))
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

/// The pulses' breakpoints within the run, and a warning for each pulse that shows no feature.
fn breakpoints(model: &Model, pulses: &[Pulse], end: f64) -> Result<(Vec<f64>, Vec<Warning>)> {
    let (mut points, mut unseen) = (Vec::new(), Vec::new());
    for (drive, pulse) in model.drives.iter().zip(pulses) {
        let Some(pulse) = pulse else { continue };
        let own = pulse.breakpoints(end);
        for &point in own.iter().filter(|point| point.is_nan()) {
            finite("an envelope's breakpoint", point)?;
        }
        if own.is_empty()
            && end > 0.0
            && !pulse.is_constant()
            && pulse.value(end / 2.0).norm() == 0.0
        {
            unseen.push(Warning::PulseUnseen { drive: drive.name.clone() });
        }
        points.extend(own.into_iter().filter(|&point| point > 0.0 && point < end));
    }
    points.sort_by(f64::total_cmp);
    points.dedup();
    Ok((points, unseen))
}
