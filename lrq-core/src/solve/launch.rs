//! From a simulation to a run: check the input, pick the solver, judge the result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::plan::{Scope, Tape};
use super::problem::{Alarm, LindbladProblem};
use super::simulation::Planning;
use super::solution::Solution;
use super::{Backend, Plan, Run, Simulation, Warning, classical, leak, rank, rwa, truncation};
use crate::dynamics::Pulses;
use crate::error::{Result, finite, non_negative, require};
use crate::limits::{check_memory, check_samples};
use crate::model::{Blueprint, Device, Model};
use crate::pulse::Envelope;
use crate::state::{Prepared, Snapshot, SolverState, StateSpec};

/// Automatic levels get more room once what they lacked could be this many times their allowance.
const EXHAUSTED: f64 = 3.0;
/// A run that ends sooner than this can keep its warnings until then.
const SLOW_RUN: Duration = Duration::from_secs(2);

type Probe<'a, D> = &'a mut (dyn FnMut(usize, &Snapshot<D>) -> Result<()> + Send);
/// Sees the model and the state at each output, with the output's index.
type Observer<'a> = &'a mut (dyn FnMut(usize, &Arc<Model>, &Arc<SolverState>) -> Result<()> + Send);

pub(super) fn run<D: Device>(
    simulation: &Simulation<D>,
    backend: Backend,
    probe: Probe<D>,
) -> Result<Run<D>> {
    backend.validate()?;
    let times = &simulation.times;
    let end = check_times(times)?;
    let began = Instant::now();
    let alarm = simulation.alarm.clone().map(|alarm| {
        move |warning: &Warning| {
            if began.elapsed() > SLOW_RUN {
                alarm(warning);
            }
        }
    });
    let launch = Launch {
        blueprint: Blueprint::of(&simulation.device, &simulation.levels)?,
        backend,
        times,
        end,
        initial: &simulation.initial.spec,
        auto_levels: simulation.auto_levels,
        spare_levels: simulation.spare_levels,
        planning: &simulation.planning,
        is_checked: simulation.is_checked,
        alarm: alarm.as_ref().map(|alarm| alarm as &Alarm),
    };
    let Finished { model, solution, warnings, plan, has_followed } =
        launch.finish(&simulation.pulses, &mut |index, model, held| {
            probe(index, &Snapshot::new(model.clone(), times[index], held.clone()))
        })?;
    Ok(Run {
        final_state: Snapshot::new(model.clone(), end, solution.last),
        model,
        backend,
        times: times.clone(),
        observables: solution.traces.observables,
        mean_levels: solution.traces.mean_levels,
        diagnostics: solution.diagnostics,
        warnings,
        plan,
        has_followed,
    })
}

/// A simulation without its device's type.
struct Launch<'a> {
    blueprint: Blueprint,
    backend: Backend,
    times: &'a [f64],
    end: f64,
    initial: &'a StateSpec,
    auto_levels: bool,
    spare_levels: usize,
    planning: &'a Planning,
    is_checked: bool,
    alarm: Option<&'a Alarm>,
}

struct Finished {
    model: Arc<Model>,
    solution: Solution,
    warnings: Vec<Warning>,
    plan: Option<Plan>,
    has_followed: bool,
}

impl Launch<'_> {
    /// Solves until automatic levels have had all the room and care that they need, and judges that.
    fn finish(
        &self,
        named: &[(String, Arc<dyn Envelope>)],
        observer: Observer,
    ) -> Result<Finished> {
        let (mut laboratory, mut enlargements) = self.first_model()?;
        let series = 2 * laboratory.observables.len() + laboratory.modes.len();
        let bytes = self.times.len() as f64 * (200.0 + 16.0 * series as f64);
        check_memory("the set of traces", bytes, "Use fewer output times")?;
        let mut pulses = vec![None; laboratory.drives.len()];
        for (name, envelope) in named {
            envelope.validate()?;
            pulses[laboratory.drive_index(name)?] = Some(envelope.clone());
        }
        let (breakpoints, unseen) = breakpoints(&laboratory, &pulses, self.end)?;
        let mut defers_resonances = self.auto_levels;
        loop {
            let model = self.approximated(&laboratory)?;
            let initial = self.initial.prepare(&model, 0.0)?;
            let problem = LindbladProblem {
                model: &model,
                pulses: &pulses,
                initial: &initial.columns,
                times: self.times,
                end: self.end,
                breakpoints: &breakpoints,
                tolerance: self.backend.tolerance,
                spare_levels: self.spare_levels,
                defers_resonances,
                is_checked: self.is_checked,
                alarm: self.alarm,
            };
            let (scope, mut tape) = self.tape(&problem);
            let observer =
                &mut |index: usize, held: &Arc<SolverState>| observer(index, &model, held);
            let solution = Solution::of(&problem, self.backend.method, observer, &mut tape)?;
            if let (Planning::Follow(plan), true) = (self.planning, tape.is_following()) {
                return Ok(Finished {
                    warnings: plan.warnings.to_vec(),
                    model,
                    solution,
                    plan: None,
                    has_followed: true,
                });
            }
            if let Some(larger) = self.more_room(&problem, &solution, &laboratory, &initial) {
                (laboratory, enlargements) = (Arc::new(larger), enlargements + 1);
            } else if missed_a_resonance(&problem, &solution) {
                defers_resonances = false;
            } else {
                let judged = self.judge(&problem, &solution, &laboratory, &initial)?;
                let warnings = Warning::worst_of_each(judged.iter().chain(&unseen));
                let plan = tape.into_choices().map(|choices| Plan {
                    scope,
                    choices,
                    enlargements,
                    warnings: warnings.as_slice().into(),
                });
                return Ok(Finished { model, solution, warnings, plan, has_followed: false });
            }
        }
    }

    /// The model before any RWA, and how often it was enlarged beyond the first room of automatic levels.
    fn first_model(&self) -> Result<(Arc<Model>, usize)> {
        if !self.auto_levels {
            return Ok((Arc::new(self.blueprint.model_to_run()?), 0));
        }
        let enlargements =
            if let Planning::Follow(plan) = self.planning { plan.enlargements } else { 0 };
        let mut model = self.blueprint.model()?;
        for _ in 0..=enlargements {
            model = self.blueprint.enlarged(&model, |_| true)?;
        }
        Ok((Arc::new(model), enlargements))
    }

    fn approximated(&self, laboratory: &Arc<Model>) -> Result<Arc<Model>> {
        match self.backend.rwa {
            true => Ok(Arc::new(laboratory.rwa(self.backend.rwa_cutoff)?)),
            false => Ok(laboratory.clone()),
        }
    }

    fn tape(&self, problem: &LindbladProblem) -> (Scope, Tape) {
        let shape = vec![problem.model.jumps.len(), problem.initial.matrix.ncols()];
        let scope = Scope {
            backend: self.backend,
            times: self.times.to_vec(),
            breakpoints: problem.breakpoints.to_vec(),
            sizes: [problem.model.levels(), shape].concat(),
        };
        let tape = match self.planning {
            Planning::Record => Tape::Recording(Vec::new()),
            Planning::Follow(plan) if plan.scope == scope => {
                Tape::Following(plan.choices.clone(), 0)
            }
            _ => Tape::Off,
        };
        (scope, tape)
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
        if !self.auto_levels || exhausted.clone().next().is_none() {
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
        let (method, allowance) = (self.backend.method, problem.allowance());
        let mut warnings = Vec::new();
        if self.backend.rwa {
            let cutoff = laboratory.cutoff(self.backend.rwa_cutoff)?;
            warnings.extend(rwa::judge(problem, method, solution, laboratory, cutoff));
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
        warnings.extend(match self.auto_levels {
            true => leak::estimated(problem, &solution.outcome.leaks),
            false => truncation::judge(problem, method, solution, enlarged),
        });
        warnings.extend(rank::judge(problem, method, solution));
        Ok(warnings)
    }
}

/// Whether a run that left resonances for later has one, or cannot be shown not to.
fn missed_a_resonance(problem: &LindbladProblem, solution: &Solution) -> bool {
    solution.outcome.deferred_error > problem.allowance()
        && classical::finds_resonance(problem, &solution.outcome).unwrap_or(true)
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
fn breakpoints(model: &Model, pulses: &Pulses, end: f64) -> Result<(Vec<f64>, Vec<Warning>)> {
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
