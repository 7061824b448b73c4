//! From a simulation to a run: check the input, pick the solver, judge the result.

use std::sync::Arc;

use super::adjoint::Trajectory;
use super::plan::{Plan, Planning, Scope};
use super::problem::LindbladProblem;
use super::recorder::ModelObserver;
use super::settings::{Settings, breakpoints};
use super::solution::Solution;
use super::step_log::Logging;
use super::tuning::checks::EXHAUSTED;
use super::warning::Warning;
use super::{classical, leak, mean_field, rank, rwa, truncation};
use crate::error::Result;
use crate::limits::{begin_run, check_memory};
use crate::model::{Blueprint, Model};
use crate::pulse::Pulse;
use crate::state::{Prepared, SolverState, StateSpec};

/// Checked settings with their model, from which any number of runs can be made.
pub(crate) struct Launch {
    pub settings: Settings,
    blueprint: Blueprint,
    end: f64,
    /// The first model, before any RWA and after it.
    laboratory: Arc<Model>,
    model: Arc<Model>,
    pulses: Vec<Pulse>,
    breakpoints: Vec<f64>,
    /// The warnings about pulses that show no feature, and about settings that do nothing.
    of_input: Vec<Warning>,
}

pub(super) struct Finished {
    pub model: Arc<Model>,
    pub solution: Solution,
    pub warnings: Vec<Warning>,
    pub plan: Option<Plan>,
    pub has_followed: bool,
    pub trajectory: Option<Trajectory>,
}

impl Launch {
    pub fn new(settings: Settings) -> Result<Self> {
        settings.backend.validate()?;
        let end = settings.end()?;
        let blueprint = settings.blueprint()?;
        let laboratory = match settings.backend.is_mean_field() {
            // It sizes its own model, and this one serves only the checks.
            true => Arc::new(blueprint.model()?),
            false => settings.laboratory(&blueprint, 0)?,
        };
        let series = 2 * laboratory.observables.len() + laboratory.modes.len();
        let bytes = settings.times.len() as f64 * (200.0 + 16.0 * series as f64);
        check_memory("the set of traces", bytes, "Use fewer output times")?;
        let pulses = settings.pulses_of(&laboratory)?;
        laboratory.check_signals(&pulses, end)?;
        let (breakpoints, mut of_input) = breakpoints(&laboratory, &pulses, end)?;
        of_input.extend(settings.backend.unused_settings());
        let model = settings.approximated(&laboratory)?;
        Ok(Self { settings, blueprint, end, laboratory, model, pulses, breakpoints, of_input })
    }

    /// Whether `states` are pure ones of a closed system, which can go side by side in one block.
    pub fn can_share_a_block(&self, states: &[StateSpec]) -> Result<bool> {
        let mut can = self.model.jumps.is_empty() && !self.settings.backend.is_mean_field();
        for state in states {
            can = can && state.prepare(&self.model, 0.0)?.columns.matrix.ncols() == 1;
        }
        Ok(can)
    }

    /// Solves from one state, or from several that [can share a block](Self::can_share_a_block),
    /// until automatic levels have had all the room and care that they need, and judges that.
    pub(super) fn finish(
        &self,
        states: &[StateSpec],
        planning: &Planning,
        observer: ModelObserver,
    ) -> Result<Finished> {
        begin_run();
        let settings = &self.settings;
        if let (true, [state]) = (settings.backend.is_mean_field(), states) {
            // It makes no choice that a small change could upset, so it needs no plan.
            let (model, solution, warnings) = mean_field::solve(settings, state, observer)?;
            let (plan, trajectory) = (Some(Plan::empty(settings.backend)), None);
            let plan = plan.filter(|_| !matches!(planning, Planning::Off));
            return Ok(Finished {
                model,
                solution,
                warnings,
                plan,
                has_followed: true,
                trajectory,
            });
        }
        let (mut laboratory, mut model) = (self.laboratory.clone(), self.model.clone());
        let mut enlargements = 0;
        if let Planning::Follow(Plan { enlargements: count @ 1.., .. }) = *planning {
            (laboratory, enlargements) = (settings.laboratory(&self.blueprint, count)?, count);
            model = settings.approximated(&laboratory)?;
        }
        let mut defers_resonances = settings.auto_levels;
        loop {
            let initial = Prepared::side_by_side(states, &model)?;
            let problem = LindbladProblem {
                model: &model,
                pulses: &self.pulses,
                initial: &initial.columns,
                members: states.len(),
                times: &settings.times,
                end: self.end,
                breakpoints: &self.breakpoints,
                tolerance: settings.backend.tolerance,
                spare_levels: settings.spare_levels,
                least_levels: if let Planning::Tape(_, least) = planning { least } else { &[] },
                defers_resonances,
                is_checked: settings.is_checked,
                may_round: matches!(planning, Planning::Off | Planning::Record { is_exact: false }),
                only: settings.backend.only,
                alarm: settings.alarm.as_deref(),
            };
            let scope = self.scope(&problem);
            let followed = match planning {
                Planning::Follow(plan) => plan.events_for(&scope).map(|events| (plan, events)),
                _ => None,
            };
            let logging = match (&followed, planning) {
                (Some((_, events)), _) => Logging::Replay(events),
                (None, Planning::Record { .. }) => Logging::Record(None),
                (None, Planning::Tape(taping, _)) => Logging::Record(Some(*taping)),
                (None, _) => Logging::Off,
            };
            let observer = &mut |output, state: &Arc<SolverState>| observer(output, &model, state);
            let mut solution = Solution::of(&problem, settings.backend.solver, observer, logging)?;
            let (log, tape) = (solution.log.take(), solution.tape.take());
            if let Some((plan, _)) = followed {
                let (warnings, has_followed) = (plan.warnings.to_vec(), log.is_some());
                let (plan, trajectory) = (None, None);
                return Ok(Finished { model, solution, warnings, plan, has_followed, trajectory });
            }
            if let Some(larger) = self.more_room(&problem, &solution, &laboratory, &initial) {
                (laboratory, enlargements) = (Arc::new(larger), enlargements + 1);
                model = settings.approximated(&laboratory)?;
            } else if missed_a_resonance(&problem, &solution) {
                defers_resonances = false;
            } else {
                let judged = self.judge(&problem, &solution, &laboratory, &initial)?;
                let warnings = Warning::worst_of_each(judged.iter().chain(&self.of_input));
                let plan = log.map(|events| Plan {
                    scope,
                    events: events.into(),
                    enlargements,
                    warnings: warnings.as_slice().into(),
                });
                let (sized, outcome) = ((model.clone(), enlargements), &solution.outcome);
                let trajectory = tape.map(|tape| Trajectory::new(sized, &problem, tape, outcome));
                let has_followed = false;
                return Ok(Finished { model, solution, warnings, plan, has_followed, trajectory });
            }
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
        let larger = self
            .settings
            .with_sidebands(self.blueprint.enlarged(laboratory, |_| true).ok()?)
            .ok()?;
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
        for (mode, &cut) in initial.cut.iter().enumerate() {
            if cut > allowance {
                warnings.push(leak::warning(problem.model, mode, cut));
            }
        }
        warnings.extend(leak::cut_operators(problem.model, allowance));
        let enlarged = |grows: &[bool]| {
            let larger = self.blueprint.enlarged(laboratory, |mode| grows[mode])?;
            let larger = self.settings.with_sidebands(larger)?;
            Ok(Arc::unwrap_or_clone(self.settings.approximated(&Arc::new(larger))?))
        };
        warnings.extend(match self.settings.auto_levels {
            true => leak::estimated(problem, &solution.outcome.leaks),
            false => truncation::judge(problem, solver, solution, enlarged),
        });
        warnings.extend(rank::judge(problem, solver, solution));
        Ok(warnings)
    }
}

/// Whether a run that left resonances for later has one, or cannot be shown not to.
fn missed_a_resonance(problem: &LindbladProblem, solution: &Solution) -> bool {
    let outcome = &solution.outcome;
    // The search needs the fields of the whole run.
    let has_fields = outcome.reached.len() == 1;
    // From that time on, the run looked out for them itself.
    let end = outcome.deferred_until;
    let breakpoints = &problem.breakpoints[..problem.breakpoints.partition_point(|&at| at < end)];
    let deferred = LindbladProblem { end, breakpoints, ..*problem };
    outcome.deferred_error > problem.allowance()
        && (!has_fields || classical::finds_resonance(&deferred, outcome).unwrap_or(true))
}
