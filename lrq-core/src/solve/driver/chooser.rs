//! The choice of method, by counted work.
//!
//! No formula knows how many steps a method will take on a device. So from time to time each rival
//! that could be cheaper takes the present state over on trial, for one step. The run goes on with
//! whichever then forecasts the least work, and keeps that step.

use super::estimate::Estimate;
use super::stage::{Origin, Position, Request, Setup, Stage};
use crate::error::{Error, Result};
use crate::solve::diagnostics::Method;
use crate::solve::integrators::Step;
use crate::solve::solver::Solver;
use crate::solve::stationary::Stationary;
use crate::solve::tuning::choice::{
    GROWTH_RISK, MARGIN, MOST_OVER_FORECAST, MOST_STATES, RETRIAL_GROWTH, REVIEW_GROWTH,
    REVIEW_STEPS, STEEPEST_TREND, TRIAL_SHARE,
};

/// In this order, so that the size of ρ is known before a propagator is thought of, and a cheap
/// rival rules out the dearer trials.
const RIVALS: [Method; 4] =
    [Method::Krylov, Method::Propagator, Method::FullMatrix, Method::AdaptiveRank];

#[derive(Default)]
pub(super) struct Chooser {
    /// Where the run stood at the last review or change.
    last: Mark,
    /// The steps tried since.
    steps: usize,
    /// The work of all trials, less the steps that were kept.
    overhead: f64,
    /// For each of the [`RIVALS`], how it last fared.
    lost: [Option<Loss>; RIVALS.len()],
    /// The stretch for which that was, and its generator as of the last review.
    stretch: Option<(f64, Option<Stationary>)>,
    /// The work per unit time at the last review, if that was of Krylov steps.
    krylov_rate: Option<f64>,
    /// The share of the elements of ρ that could fill, when it was last held.
    filled: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    time: f64,
    work: f64,
    evaluations: usize,
}

#[derive(Clone, Copy)]
struct Loss {
    /// Its work per unit time, and the run's work by then.
    rate: f64,
    work: f64,
}

impl Loss {
    /// Whether the method is worth another trial, now that the run has done this `work`.
    fn is_stale(self, work: f64, to_beat: f64) -> bool {
        let wait = RETRIAL_GROWTH * (self.rate / to_beat).min(RETRIAL_GROWTH);
        self.rate < to_beat || work > wait * self.work
    }
}

/// What a method does per unit time.
#[derive(Clone, Copy)]
struct Pace {
    work: f64,
    evaluations: f64,
}

/// A stage on trial, with the step that it has tried, if it needed one for a forecast.
pub(super) struct Rival<'a> {
    pub stage: Stage<'a>,
    pub step: Option<Step>,
    /// Its forecast of the work per unit time.
    rate: f64,
    /// Whether its step called for more levels than it began with.
    has_grown: bool,
}

/// What a review knows of the run.
pub(super) struct Review<'r, 'a> {
    pub setup: Setup<'a>,
    pub position: Position<'r>,
    /// The modes that may be displaced.
    pub displaceable: &'r [bool],
    /// The work and the evaluations of all its stages.
    pub work: f64,
    pub evaluations: usize,
}

impl Chooser {
    /// Counts a step. Returns whether the run, which has done this much `work`, is due a review.
    pub fn is_due(&mut self, work: f64) -> bool {
        self.steps += 1;
        self.steps > REVIEW_STEPS && work >= (1.0 + REVIEW_GROWTH) * self.last.work
    }

    /// Takes note of a change that the run was forced to make. The choice is reviewed soon after.
    pub fn restart(&mut self, time: f64, work: f64, evaluations: usize) {
        (self.last, self.steps) = (Mark { time, work, evaluations }, 0);
    }

    /// A rival that is cheaper than `incumbent`, if there is one.
    pub fn review<'a>(
        &mut self,
        incumbent: &mut Stage<'a>,
        run: &Review<'_, 'a>,
    ) -> Result<Option<Rival<'a>>> {
        let Some(pace) = self.measure(incumbent, run) else { return Ok(None) };
        self.filled = incumbent.filled.or(self.filled);
        let stationary = self.look_ahead(incumbent, run);
        let state = incumbent.integrator.state(run.position.time)?;
        let origin = Origin { position: run.position, state: &state, previous: Some(incumbent) };
        let plain = vec![false; run.displaceable.len()];
        let most_states = state.rank().map_or(state.layout().size(), |rank| MOST_STATES.1 * rank);

        let (mut best, mut krylov_levels) = (None::<Rival>, None::<Vec<usize>>);
        let mut is_spreading = false;
        for (index, method) in RIVALS.into_iter().enumerate() {
            let to_beat = best.as_ref().map_or(MARGIN * pace.work, |best| best.rate);
            let displaced = if method.is_exponential() { &plain } else { run.displaceable };
            let request = Request {
                method,
                displaced,
                recorded: None,
                // A Krylov step reaches far enough to show what levels the state is about to need.
                levels: krylov_levels
                    .as_deref()
                    .filter(|_| !method.holds_factor() && displaced == plain),
                stationary: stationary.as_ref().filter(|_| method.is_exponential()),
                most_states: most_states.max(MOST_STATES.0),
            };
            let is_due = self.lost[index].is_none_or(|loss| loss.is_stale(run.work, to_beat));
            if !is_due || !is_eligible(&run.setup, incumbent, request) {
                continue;
            }
            // A trial must be affordable, and must have a chance to repay itself.
            let estimate =
                Estimate::of(&run.setup, &origin, request, self.filled, pace.evaluations);
            let left = run.setup.problem.end - run.position.time;
            let budget = TRIAL_SHARE * (run.work + pace.work * left) - self.overhead;
            if estimate.trial > budget || estimate.least_rate > to_beat {
                continue;
            }
            let mut rival = match self.try_out(run, &origin, request, (estimate.start, to_beat)) {
                // A method that fails on this state has lost, and the run has no need of it.
                Err(Error::StepCollapsed { .. } | Error::Numerical(_)) => None,
                tried => tried?,
            };
            if let Some(rival) = &mut rival
                && is_spreading
                && request.levels.is_none()
                && !method.holds_factor()
            {
                rival.rate *= GROWTH_RISK;
            }
            if let (Some(rival), Some(taping)) = (&mut rival, run.setup.taping)
                && method.is_exponential()
            {
                rival.rate *= taping.handicap;
            }
            let rate = rival.as_ref().map_or(f64::INFINITY, |rival| rival.rate);
            self.lost[index] = Some(Loss { rate, work: run.work });
            let Some(rival) = rival else { continue };
            self.filled = rival.stage.filled.or(self.filled);
            if method == Method::Krylov {
                is_spreading = rival.has_grown;
                krylov_levels = Some(rival.stage.dimensions.wanted().to_vec());
            }
            if rate < to_beat {
                best = Some(rival);
            }
        }
        if let Some(winner) = &best {
            self.overhead -= winner.stage.integrator.effort().work;
            if let Some(index) = RIVALS.iter().position(|&method| method == incumbent.start.method)
            {
                self.lost[index] = Some(Loss { rate: pace.work, work: run.work });
            }
        }
        Ok(best)
    }

    /// How `incumbent` is likely to go on, from what it has done since the last review.
    fn measure(&mut self, incumbent: &Stage, run: &Review) -> Option<Pace> {
        let (last, time) = (self.last, run.position.time);
        self.restart(time, run.work, run.evaluations);
        let left = run.setup.problem.end - time;
        let forecast =
            incumbent.integrator.forecast(left).map_or(f64::INFINITY, |work| work / left);
        let mut work =
            ((run.work - last.work) / (time - last.time)).min(MOST_OVER_FORECAST * forecast);
        // Krylov steps go on lengthening as fast motions die away.
        let earlier = self.krylov_rate.take();
        if incumbent.start.method == Method::Krylov {
            self.krylov_rate = Some(work);
            work *= (work / earlier.unwrap_or(work)).clamp(STEEPEST_TREND, 1.0);
        }
        let evaluations =
            work * (run.evaluations - last.evaluations) as f64 / (run.work - last.work);
        work.is_finite().then_some(Pace { work, evaluations })
    }

    /// The generator from now on, if it stands still.
    fn look_ahead(&mut self, incumbent: &Stage, run: &Review) -> Option<Stationary> {
        let (problem, time) = (run.setup.problem, run.position.time);
        let until = problem.next_breakpoint(time);
        if self.stretch.as_ref().is_some_and(|stretch| stretch.0 != until) {
            let exponentials =
                self.lost.iter_mut().zip(RIVALS).filter(|(_, method)| method.is_exponential());
            exponentials.for_each(|(lost, _)| *lost = None);
        }
        // An envelope's tail may have died away since the last look.
        if !matches!(self.stretch, Some((known, Some(_))) if known == until) {
            self.stretch = Some((
                until,
                Stationary::find(problem, time, incumbent.levels(), run.setup.is_planned),
            ));
        }
        self.stretch.as_ref()?.1.clone()
    }

    /// Starts the rival of `request`, each time for the work `start`, and has it make a forecast.
    fn try_out<'a>(
        &mut self,
        run: &Review<'_, 'a>,
        origin: &Origin<'_, 'a>,
        request: Request,
        (start, to_beat): (f64, f64),
    ) -> Result<Option<Rival<'a>>> {
        let time = run.position.time;
        self.overhead += start;
        let Some(mut stage) = run.setup.begin(origin, request)? else { return Ok(None) };
        let span = stage.until - time;
        // One that serves only a stretch must pay for the change at its end too.
        let extra = if stage.until < run.setup.problem.end { start } else { 0.0 };
        let rate = |stage: &Stage, from: f64| {
            Some((stage.integrator.forecast(stage.until - from)? + extra) / span)
        };
        if let Some(rate) = rate(&stage, time) {
            let risk = if stage.dimensions.can_grow() { GROWTH_RISK } else { 1.0 };
            return Ok(Some(Rival { stage, step: None, rate: risk * rate, has_grown: false }));
        }
        let mut has_grown = false;
        loop {
            let before = stage.integrator.effort().work;
            let step = stage.step(run.position, stage.until, None)?;
            self.overhead += stage.integrator.effort().work - before;
            let Some(step) = step else { continue };
            let is_admitted = stage.admits_step();
            has_grown |= !is_admitted;
            let rate = rate(&stage, if is_admitted { step.record.end() } else { time })
                .unwrap_or(f64::INFINITY);
            if is_admitted || rate >= to_beat {
                return Ok(Some(Rival { stage, step: Some(step), rate, has_grown }));
            }
            // It is cheap only in too few levels, so it is tried again in more.
            let request = Request { levels: Some(stage.dimensions.wanted()), ..request };
            self.overhead += start;
            let Some(larger) = run.setup.begin(origin, request)? else { return Ok(None) };
            stage = larger;
        }
    }
}

/// Whether the backend allows the method of `request`, and the generator suits it.
fn is_eligible(setup: &Setup, incumbent: &Stage, request: Request) -> bool {
    let (problem, is_open) = (setup.problem, !setup.problem.model.jumps.is_empty());
    // A closed system leaves its vectors only for good, since nothing else would take it over.
    let stationary = request.stationary.filter(|stationary| {
        is_open || (stationary.until == problem.end && !incumbent.dimensions.can_grow())
    });
    request.method != incumbent.start.method
        && match request.method {
            Method::Krylov => is_open && stationary.is_some_and(|s| s.period.is_none()),
            // The steps within a period are no part of a plan.
            Method::Propagator => {
                stationary.is_some_and(|s| s.period.is_none() || !setup.is_planned)
            }
            Method::AdaptiveRank => is_open && matches!(setup.solver, Solver::AdaptiveRank(_)),
            _ => is_open,
        }
}
