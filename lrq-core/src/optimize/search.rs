//! The course of a search: stage after stage, until there is a reason to stop.
//!
//! That a solver ends says little, so the slopes at the best point decide whether it has converged.

use std::sync::Mutex;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Stop;
use super::cache::EvaluationCache;
use super::derivatives::Derivatives;
use super::methods::Method;
use super::progress::Progress;
use super::record::{Point, SearchRecord};
use super::stage::{End, Stage};
use crate::sync::lock;

/// One nudge to leave a stationary start, and one to leave a saddle or a stall.
const MOST_NUDGES: usize = 2;
/// The first nudge in each variable, in a stage's units, and its growth until the loss responds.
const NUDGE: (f64, f64) = (0.1, 4.0);
/// A saddle is left if that promises this share of all that was gained; less may be rounding.
const WORTH_A_NUDGE: f64 = 1e-4;
/// A search was cut short if its last quarter of points made this share of all its gain.
const STILL_FALLING: f64 = 1e-2;

/// Why the search ended, and a warning if that is cause for doubt.
pub(super) type Verdict = (Stop, Option<String>);

/// Searches from the free variables `start`. The cache keeps the best point.
pub(super) fn search(
    cache: &Mutex<EvaluationCache>,
    progress: Progress,
    start: Vec<f64>,
    method: Method,
    seed: u64,
) -> Verdict {
    let random = Xoshiro256PlusPlus::seed_from_u64(!seed);
    let fewest = method.points_to_level_off(start.len());
    let mut search = Search { cache, progress, random, nudges: 0, has_responded: false };
    let ended = search.run(start, method, seed);
    let mut cache = lock(cache);
    cache.recover_best();
    let record = &cache.record;
    match ended {
        Err(Stop::Interrupted) => interrupted(),
        _ if cache.has_reached_target() => (Stop::TargetReached, None),
        // The start is evaluated twice: as given, and through its variables.
        _ if !record.failures.is_empty() && record.evaluations - record.failures.len() <= 2 => {
            warn(Stop::Failed, "the search failed: no point but its start could be evaluated")
        }
        Err(stop) => (stop, cut_short(record, progress, fewest)),
        Ok(verdict) => verdict,
    }
}

pub(super) fn interrupted() -> Verdict {
    warn(Stop::Interrupted, "the search was interrupted; this is the best pulse so far")
}

fn warn(stop: Stop, warning: impl Into<String>) -> Verdict {
    (stop, Some(warning.into()))
}

/// A warning if the budget ran out before the loss had levelled off, over at least the `fewest` points.
fn cut_short(record: &SearchRecord, progress: Progress, fewest: usize) -> Option<String> {
    let count = record.history.len();
    let earlier = &record.history[..count.saturating_sub(fewest.max(count.div_ceil(4))).max(1)];
    let before = earlier.iter().fold(f64::INFINITY, |least, (_, loss)| loss.min(least));
    let now = record.best.loss;
    if progress.is_major(before, now, STILL_FALLING) {
        return Some(format!(
            "the budget was spent on a slope: the last points took the loss from {before:.3e} to \
             {now:.3e}; allow more evaluations"
        ));
    }
    progress.is_negligible(progress.start, now).then(|| {
        "the budget was spent before any point improved on the start; allow more evaluations, or \
         start elsewhere"
            .into()
    })
}

struct Search<'l, 'a> {
    cache: &'l Mutex<EvaluationCache<'a>>,
    progress: Progress,
    random: Xoshiro256PlusPlus,
    nudges: usize,
    /// Whether a nudge has shown that the loss depends on the variables.
    has_responded: bool,
}

impl Search<'_, '_> {
    /// The verdict, unless the cache stops the search first.
    fn run(
        &mut self,
        mut origin: Vec<f64>,
        method: Method,
        mut seed: u64,
    ) -> Result<Verdict, Stop> {
        loop {
            let before = lock(self.cache).record.best.loss;
            let mut stage = Stage::new(self.cache, self.progress, origin);
            stage.may_nudge = self.nudges == 0 && !self.has_left_start();
            let end = method.run(&stage, seed);
            seed = self.random.random();
            let lowest = lock(self.cache).record.lowest.clone();
            origin = match (end, lowest) {
                (End::Stop(stop), _) => return Err(stop),
                (End::Broken(cause), _) => {
                    return Ok(warn(Stop::Failed, format!("the optimiser broke down: {cause}")));
                }
                (_, None) if self.nudges == 0 => {
                    self.nudge(&Point { variables: stage.origin, loss: before })?
                }
                (_, None) => return Ok((Stop::Failed, None)),
                (End::Outgrown, Some(lowest)) => lowest.variables,
                (End::Stationary, Some(lowest)) => self.nudge(&lowest)?,
                (_, Some(lowest)) if stage.may_nudge && !self.has_left_start() => {
                    self.nudge(&lowest)?
                }
                (End::Resolved, _) if !self.is_flat() => return Ok((Stop::Converged, None)),
                (_, Some(lowest)) => {
                    let derivatives = self.derivatives(&stage, &lowest)?;
                    let has_slope =
                        self.progress.is_clear(derivatives.loss, derivatives.steepest().1);
                    let is_saddle = self.progress.is_major(
                        derivatives.loss,
                        derivatives.off_the_saddle(),
                        WORTH_A_NUDGE,
                    ) || (derivatives.is_confined
                        && self.nudges == 0
                        && self.progress.has_room(lowest.loss));
                    if has_slope && self.progress.is_clear(before, lowest.loss) {
                        lowest.variables
                    } else if (has_slope || is_saddle) && self.nudges < MOST_NUDGES {
                        self.nudge(&lowest)?
                    } else {
                        return Ok(self.verdict(&derivatives, has_slope));
                    }
                }
            };
        }
    }

    fn has_left_start(&self) -> bool {
        self.progress.is_noticeable(self.progress.start, lock(self.cache).record.best.loss)
    }

    fn is_flat(&self) -> bool {
        !self.has_responded && !self.has_left_start()
    }

    /// The derivatives at the `lowest` point, unless the solver has some that are as good.
    fn derivatives(&self, stage: &Stage, lowest: &Point) -> Result<Derivatives, Stop> {
        if stage.cache().record.has_adjoint {
            return Derivatives::along_gradient(stage, lowest);
        }
        let made = lock(&stage.derivatives).take();
        let fitting =
            made.filter(|derivatives| self.progress.is_negligible(derivatives.loss, lowest.loss));
        fitting.map_or_else(|| Derivatives::take(stage, lowest), Ok)
    }

    /// A random point near `centre`, far enough for the loss to differ if it does anywhere.
    fn nudge(&mut self, centre: &Point) -> Result<Vec<f64>, Stop> {
        self.nudges += 1;
        let mut cache = lock(self.cache);
        let scales = cache.loss.variables.scales(&centre.variables);
        let (mut size, mut strongest) = (NUDGE.0, (0.0, centre.variables.clone()));
        loop {
            let moved = |(x, scale): (&f64, &f64)| {
                x + (size * scale).min(1.0) * self.random.random_range(-1.0..1.0)
            };
            let point: Vec<f64> = centre.variables.iter().zip(&scales).map(moved).collect();
            match cache.losses(&[&point])?[0] {
                Some(loss) if self.progress.is_noticeable(centre.loss, loss) => {
                    self.has_responded = true;
                    return Ok(point);
                }
                Some(loss) if (loss - centre.loss).abs() > strongest.0 => {
                    strongest = ((loss - centre.loss).abs(), point);
                }
                _ => {}
            }
            if scales.iter().all(|scale| size * scale >= 1.0) {
                return Ok(strongest.1);
            }
            size *= NUDGE.1;
        }
    }

    fn verdict(&self, derivatives: &Derivatives, has_slope: bool) -> Verdict {
        let (index, promised) = derivatives.steepest();
        let slope = format!(
            "on a slope along `{}`, which could take the loss from {:.3e} to about {promised:.3e}",
            lock(self.cache).loss.variables.owner(index),
            derivatives.loss
        );
        if has_slope && derivatives.is_barred {
            let remedy = "narrow the bounds, or mend the cause of the failures";
            warn(Stop::Failed, format!("failed evaluations ended the search {slope}; {remedy}"))
        } else if has_slope {
            let remedy = "the loss is rough or jumps there, so use a tighter tolerance or another \
                          optimiser";
            warn(Stop::Stalled, format!("the search stalled {slope}; {remedy}"))
        } else if derivatives.has_gaps {
            let warning =
                "evaluations fail on both sides of the best point, so it may be no minimum";
            warn(Stop::Failed, warning)
        } else if self.is_flat() {
            let warning = "the search stalled: the loss hardly changes around its start; check that \
                           the variables act on the objectives, or start elsewhere";
            warn(Stop::Stalled, warning)
        } else {
            (Stop::Converged, None)
        }
    }
}
