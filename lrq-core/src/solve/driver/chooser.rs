//! The choice of method, by counted work.
//!
//! No formula knows how many steps a method will take on a device. So from time to time each rival
//! that could be cheaper takes the present state over on trial, for one step. The run goes on with
//! whichever then forecasts the least work, and keeps that step.

use super::stage::{Origin, Position, Request, Setup, Stage};
use crate::error::{Error, Result};
use crate::solve::backend::Solver;
use crate::solve::diagnostics::Method;
use crate::solve::integrators::Step;
use crate::solve::stationary::Stationary;
use crate::solve::tuning::choice::{
    GROWTH_RISK, MARGIN, MOST_OVER_FORECAST, MOST_STATES, RETRIAL_GROWTH, REVIEW_GROWTH,
    REVIEW_STEPS, SPARSEST, STEEPEST_TREND, TRIAL_SHARE,
};
use crate::solve::tuning::exponentials::{KRYLOV_DIMENSION, MOST_UNKNOWNS};
use crate::solve::tuning::work;
use crate::state::SolverState;

/// In this order, so that the size of ρ is known before a propagator is thought of, and a cheap
/// rival rules out the dearer trials.
const RIVALS: [Method; 4] =
    [Method::Krylov, Method::Propagator, Method::FullMatrix, Method::AdaptiveRank];
/// The evaluations in the first step of a Runge–Kutta rival, with one try that fails.
const TRIAL_EVALUATIONS: f64 = 20.0;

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

/// A stage on trial, with the step that it has tried, if it needed one for a forecast.
pub(super) struct Rival<'a> {
    pub stage: Stage<'a>,
    pub step: Option<Step>,
    /// Its forecast of the work per unit time.
    rate: f64,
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
        let (problem, time) = (run.setup.problem, run.position.time);
        let (last, left) = (self.last, problem.end - time);
        self.restart(time, run.work, run.evaluations);
        let measured = (run.work - last.work) / (time - last.time);
        let forecast =
            incumbent.integrator.forecast(left).map_or(f64::INFINITY, |work| work / left);
        let mut rate = measured.min(MOST_OVER_FORECAST * forecast);
        // Krylov steps go on lengthening as fast motions die away.
        let earlier = self.krylov_rate.take();
        if incumbent.start.method == Method::Krylov {
            self.krylov_rate = Some(rate);
            rate *= (rate / earlier.unwrap_or(rate)).clamp(STEEPEST_TREND, 1.0);
        }
        let pace = (run.evaluations - last.evaluations) as f64 / (run.work - last.work) * rate;
        if !rate.is_finite() {
            return Ok(None);
        }
        self.filled = incumbent.filled.or(self.filled);
        self.look_ahead(incumbent, run);
        let state = incumbent.integrator.state(time)?;
        let origin = Origin { position: run.position, state: &state, previous: Some(incumbent) };
        let plain = vec![false; run.displaceable.len()];
        let (mut best, mut krylov_levels) = (None::<Rival>, None::<Vec<usize>>);
        let mut rivals: Vec<_> = RIVALS.into_iter().enumerate().collect();
        // In displaced frames the full matrix is small, and its trial the cheapest.
        let is_displaced = incumbent.start.displaced.contains(&true);
        rivals.sort_by_key(|(_, method)| !(is_displaced && *method == Method::FullMatrix));
        for (index, method) in rivals {
            let to_beat = best.as_ref().map_or(MARGIN * rate, |best| best.rate);
            let wait = |loss: Loss| RETRIAL_GROWTH * (loss.rate / to_beat).min(RETRIAL_GROWTH);
            let is_stale = |loss: Loss| loss.rate < to_beat || run.work > wait(loss) * loss.work;
            let stationary = self.stretch.as_ref().and_then(|stretch| stretch.1.clone());
            let displaced = if method.is_exponential() { &plain } else { run.displaceable };
            let most_states = MOST_STATES
                .0
                .max(state.rank().map_or(state.layout().size(), |rank| MOST_STATES.1 * rank));
            // A Krylov step reaches far enough to show what levels the state is about to need.
            let levels =
                krylov_levels.as_deref().filter(|_| !method.holds_factor() && displaced == plain);
            let request = Request {
                method,
                displaced,
                recorded: None,
                levels,
                stationary: stationary.as_ref(),
                most_states,
            };
            if !is_eligible(&run.setup, incumbent, request)
                || !self.lost[index].is_none_or(is_stale)
            {
                continue;
            }
            // A trial must be affordable, and must have a chance to repay itself.
            let states = states(&run.setup, &state, displaced);
            let (start, trial, least_rate) = self.estimate(run, request, states, pace);
            let span = request
                .stationary
                .filter(|_| method.is_exponential())
                .map_or(left, |s| s.until - time);
            let budget = TRIAL_SHARE * (run.work + rate * left) - self.overhead;
            if states > most_states as f64
                || trial > budget
                || start + least_rate * span > to_beat * span
            {
                continue;
            }
            let rival = match self.try_out(run, &origin, request, (start, to_beat)) {
                // A method that fails on this state has lost, and the run has no need of it.
                Err(Error::StepCollapsed { .. } | Error::Numerical(_)) => None,
                tried => tried?,
            };
            if let Some(stage) = rival.as_ref().map(|rival| &rival.stage) {
                self.filled = stage.filled.or(self.filled);
                if method == Method::Krylov {
                    krylov_levels = Some(stage.dimensions.wanted().to_vec());
                }
            }
            self.lost[index] = Some(Loss {
                rate: rival.as_ref().map_or(f64::INFINITY, |r| r.rate),
                work: run.work,
            });
            best = rival.filter(|rival| rival.rate < to_beat).or(best);
        }
        if let Some(winner) = &best {
            self.overhead -= winner.stage.integrator.effort().work;
            if let Some(index) = RIVALS.iter().position(|&method| method == incumbent.start.method)
            {
                self.lost[index] = Some(Loss { rate, work: run.work });
            }
        }
        Ok(best)
    }

    /// Finds out whether the generator stands still from now on.
    fn look_ahead(&mut self, incumbent: &Stage, run: &Review) {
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
    }

    /// For a rival on so many `states`: the work of starting it, that of its whole trial, and the
    /// least work per unit time that it could take, if the incumbent makes `pace` evaluations in that.
    fn estimate(&self, run: &Review, request: Request, states: f64, pace: f64) -> (f64, f64, f64) {
        let (problem, time) = (run.setup.problem, run.position.time);
        let terms = problem
            .coherent_operators()
            .chain(&problem.model.jumps)
            .map(|operator| operator.len())
            .sum();
        let start = work::start(states, terms) + work::density_start(states);
        let values = (self.filled.unwrap_or(SPARSEST) * states * states) as usize;
        let product = work::density_product(values, values * terms, 0);
        match (request.method, request.stationary) {
            (Method::Krylov, _) => {
                (start, start + KRYLOV_DIMENSION.0 as f64 * product + work::KRYLOV_STEP, 0.0)
            }
            (Method::Propagator, Some(_)) if self.filled.is_some() && values > MOST_UNKNOWNS => {
                (start, start, f64::INFINITY)
            }
            (Method::Propagator, Some(stationary)) => (
                start,
                start,
                work::dense_product(values.min(MOST_UNKNOWNS)) / (stationary.until - time),
            ),
            (Method::AdaptiveRank, _) => {
                let start = start + work::eigenvectors(states);
                (start, start + TRIAL_EVALUATIONS * product, 0.0)
            }
            _ => {
                let evaluation = product + work::density_stage(values, 0);
                // Long steps can cut the short ones to far less than they need be.
                (start, start + TRIAL_EVALUATIONS * evaluation, SPARSEST * pace * evaluation)
            }
        }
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
            return Ok(Some(Rival { stage, step: None, rate: risk * rate }));
        }
        loop {
            let before = stage.integrator.effort().work;
            let step = stage.step(run.position, stage.until, None)?;
            self.overhead += stage.integrator.effort().work - before;
            let Some(step) = step else { continue };
            let is_admitted = stage.admits_step();
            let rate = rate(&stage, if is_admitted { step.record.end() } else { time })
                .unwrap_or(f64::INFINITY);
            if is_admitted || rate >= to_beat {
                return Ok(Some(Rival { stage, step: Some(step), rate }));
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

/// About how many basis states `state` occupies with just the modes `displaced`.
fn states(setup: &Setup, state: &SolverState, displaced: &[bool]) -> f64 {
    let occupied = state.populations().iter().filter(|&&population| population != 0.0).count();
    let widening = |(mode, &levels): (usize, &usize)| {
        let distance = if displaced[mode] { 0.0 } else { state.displacement[mode].norm() };
        let turning_point = (distance + (levels as f64).sqrt()).powi(2);
        turning_point.min(setup.problem.model.modes[mode].levels as f64) / levels as f64
    };
    occupied as f64 * state.layout().levels().iter().enumerate().map(widening).product::<f64>()
}
