//! Reading a search's checkpoint of version 1.
//!
//! It holds only hashes of its points, so the way to learn them is to run the search that wrote
//! it, on the stored losses. Nothing here may change, not even by a rounding.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::f64::consts::FRAC_PI_2;
use std::sync::Mutex;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::BacktrackingLineSearch;
use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::quasinewton::LBFGS;
use serde::Deserialize;
use serde_json::Value;

use super::cache::EvaluationCache;
use super::methods::{Method, nelder_mead, spsa, swarm};
use super::record::SearchRecord;
use super::{Control, Evaluation};
use crate::batch::Job;
use crate::digest::digest;
use crate::pulse::PulseShape;
use crate::sync::lock;

/// The length of L-BFGS's first step, and the size of the first simplex.
const FIRST_STEP: f64 = 0.25;
/// No variable starts beyond the arcsine of this.
const INSIDE: f64 = 0.995;
/// A line search has failed after this many points with no new best.
const PATIENCE: usize = 4;
/// How many times running a solver may ask for what it already knows.
const MOST_REPEATS: usize = 200;
/// The replay ends after so many requests in a row that the file cannot answer. Fewer may be points
/// that failed for want of a file or of memory, which were not stored.
const MOST_GAPS: usize = 50;

/// Counts every stored point into the cache's record, given today's `start` and the stored loss of
/// the start. Returns a warning if the best of them could not be found.
pub(super) fn replay(
    cache: &mut EvaluationCache,
    start: &[f64],
    start_loss: f64,
    method: Method,
    seed: u64,
) -> Option<String> {
    let start = stored_start(cache.job.version_1()?, start);
    let replay = Mutex::new(Replay {
        job: &cache.job,
        record: &mut cache.record,
        penalty: start_loss + 3.0 * (1.0 + start_loss.abs()),
        best: (start.clone(), start_loss),
        seen: HashSet::new(),
        repeats: 0,
        gaps: 0,
        misses: 0,
    });
    let cost = Cost { replay: &replay, scale: 1.0, patience: None };
    // Every way of ending means only that there is no more to read.
    let _ = match method {
        Method::Spsa => spsa(cost, start, seed),
        Method::ParticleSwarm { particles } => {
            let bounds = [-FRAC_PI_2, FRAC_PI_2].map(|bound| vec![bound; start.len()]);
            swarm(cost, &start, bounds, particles, seed)
        }
        Method::NelderMead => {
            nelder_mead(cost, &start, start.iter().map(|x| -FIRST_STEP.copysign(*x)), |_| 0.0)
        }
        Method::Lbfgs => lbfgs(cost, start),
        Method::Adam { .. } => Ok(()),
    };
    let reached = lock(&replay).best.1;
    let stored = cache.job.keys().filter(|(_, variables)| variables.is_none());
    let losses =
        stored.filter_map(|(key, _)| Some(cache.job.recall::<Evaluation>(key)?.ok()?.loss));
    let least = losses.fold(reached, f64::min);
    (least < reached).then(|| {
        format!(
            "the checkpoint's best point, of loss {least:.3e}, could not be recovered: lines are \
             missing, or it was written on a machine that rounds differently"
        )
    })
}

/// The start of the stored `job`. Its pulses come from the header, since a computed one, such as a
/// Gaussian, may differ from today's in the last bits.
fn stored_start(job: &Value, today: &[f64]) -> Vec<f64> {
    #[derive(Deserialize)]
    struct Stored {
        start: PulseShape,
        bound: f64,
        real: bool,
    }
    let mut start = Vec::new();
    for (_, stored) in Vec::<(String, Stored)>::deserialize(&job["controls"]).unwrap_or_default() {
        let control = Control::new(stored.start, stored.bound);
        let control = if stored.real { control.real() } else { control };
        start.extend(control.encode(0.0));
    }
    let parameters = today.iter().skip(start.len());
    start.extend(parameters.map(|x| x.clamp(-INSIDE.asin(), INSIDE.asin())));
    start
}

struct Replay<'r, 'a> {
    job: &'r Job<'a>,
    record: &'r mut SearchRecord,
    /// What a failed evaluation counts as.
    penalty: f64,
    best: (Vec<f64>, f64),
    seen: HashSet<String>,
    repeats: usize,
    gaps: usize,
    /// Points since the last new best.
    misses: usize,
}

impl Replay<'_, '_> {
    fn loss(&mut self, point: &[f64]) -> f64 {
        let key = digest(&point);
        let result = self.job.recall::<Evaluation>(&key);
        let loss = result.as_ref().and_then(|result| Some(result.as_ref().ok()?.loss));
        if let Some(result) = self.first_sight(key, result) {
            self.record.count_point(point, result);
            self.misses += usize::from(loss.is_some());
            if let Some(loss) = loss.filter(|&loss| loss < self.best.1) {
                (self.best, self.misses) = ((point.into(), loss), 0);
            }
        }
        loss.unwrap_or(self.penalty)
    }

    fn slope(&mut self, key: String) -> f64 {
        let result = self.job.recall::<f64>(&key);
        let slope = result.clone().and_then(Result::ok);
        if let Some(result) = self.first_sight(key, result) {
            self.record.count(result);
        }
        slope.unwrap_or(0.0)
    }

    /// Passes `stored` on, unless its key has come before.
    fn first_sight<T>(&mut self, key: String, stored: Option<T>) -> Option<T> {
        if !self.seen.insert(key) {
            return None;
        }
        self.repeats = 0;
        if stored.is_some() {
            self.gaps = 0;
        }
        stored
    }

    /// Fails once the solver's requests have long brought nothing new from the file.
    fn admit(&mut self) -> Result<(), Error> {
        self.gaps += usize::from(self.repeats == 0);
        self.repeats += 1;
        if self.is_over() { Err(Error::msg("the end of the checkpoint")) } else { Ok(()) }
    }

    fn is_over(&self) -> bool {
        self.gaps > MOST_GAPS || self.repeats > MOST_REPEATS.max(2 * self.seen.len())
    }
}

/// The replay as an argmin problem, with the loss multiplied by `scale`.
struct Cost<'c, 'r, 'a> {
    replay: &'c Mutex<Replay<'r, 'a>>,
    scale: f64,
    patience: Option<usize>,
}

impl CostFunction for Cost<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.bulk_cost(&[point])?[0])
    }

    fn bulk_cost<P: Borrow<Vec<f64>>>(&self, points: &[P]) -> Result<Vec<f64>, Error> {
        let mut replay = lock(self.replay);
        if self.patience.is_some_and(|patience| replay.misses >= patience) {
            return Err(Error::msg("the line search failed"));
        }
        replay.admit()?;
        Ok(points.iter().map(|point| replay.loss(point.borrow()) * self.scale).collect())
    }
}

impl Gradient for Cost<'_, '_, '_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let (mut replay, centre) = (lock(self.replay), digest(point));
        replay.admit()?;
        if replay.loss(point) == replay.penalty {
            return Err(Error::msg("the point failed"));
        }
        Ok((0..point.len()).map(|k| replay.slope(format!("{centre}+{k}")) * self.scale).collect())
    }
}

/// Starts afresh from the best point, with a shorter first step, whenever a line search fails.
fn lbfgs(cost: Cost, mut point: Vec<f64>) -> Result<(), Error> {
    let mut first_step = FIRST_STEP;
    while first_step > 1e-3 {
        let before = cost.cost(&point)?;
        let slope = cost.gradient(&point)?.iter().map(|g| g * g).sum::<f64>().sqrt();
        if !slope.is_normal() {
            break;
        }
        let line_search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
        let solver = LBFGS::new(line_search, 20).with_tolerance_grad(1e-9)?;
        lock(cost.replay).misses = 0;
        let scaled = Cost { scale: first_step / slope, patience: Some(PATIENCE), ..cost };
        let executor = Executor::new(scaled, solver).configure(|state| state.param(point));
        let _ = executor.ctrlc(false).run();
        let (best, loss) = lock(cost.replay).best.clone();
        if before - loss < 1e-3 * slope * first_step {
            first_step /= 30.0;
        }
        point = best;
    }
    Ok(())
}
