//! One run of a solver, from one point, as an argmin problem.

use std::borrow::Borrow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use argmin::core::{CostFunction, Error as ArgminError};

use super::Stop;
use super::cache::EvaluationCache;
use super::derivatives::Derivatives;
use super::progress::Progress;
use crate::sync::lock;

/// A stage ends once the best point calls for units this many times its own.
const GROWTH: f64 = 4.0;
/// How many times running a solver may ask for what it already knows.
const MOST_REPEATS: usize = 200;

/// Why a stage ended.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{self:?}")]
pub(super) enum End {
    /// The whole search must end.
    Stop(Stop),
    /// The solver gets no further, for whatever reason.
    Settled,
    /// L-BFGS has reached the user's resolution.
    Resolved,
    /// The loss has no slope at the origin.
    Stationary,
    /// The best point has left the region that the units were made for.
    Outgrown,
    /// The solver broke down, with this message.
    Broken(String),
}

impl From<Stop> for End {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<ArgminError> for End {
    fn from(error: ArgminError) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Broken(error.to_string()))
    }
}

/// The loss at a point, with its slopes in a stage's units.
pub(super) struct Tangent {
    pub loss: f64,
    pub slopes: Vec<f64>,
}

/// The cache in coordinates u of order 1, for which the free variables are origin + scale · u.
pub(super) struct Stage<'l, 'a> {
    cache: &'l Mutex<EvaluationCache<'a>>,
    pub progress: Progress,
    pub origin: Vec<f64>,
    pub scales: Vec<f64>,
    /// Whether the solver should end the stage if it finds the origin stationary.
    pub may_nudge: bool,
    /// The last derivatives that the solver took.
    pub derivatives: Mutex<Option<Derivatives>>,
    repeats: AtomicUsize,
}

impl<'l, 'a> Stage<'l, 'a> {
    pub fn new(
        cache: &'l Mutex<EvaluationCache<'a>>,
        progress: Progress,
        origin: Vec<f64>,
    ) -> Self {
        let scales = lock(cache).loss.variables.scales(&origin);
        let (may_nudge, derivatives, repeats) = Default::default();
        Self { cache, progress, origin, scales, may_nudge, derivatives, repeats }
    }

    pub fn cache(&self) -> MutexGuard<'l, EvaluationCache<'a>> {
        lock(self.cache)
    }

    /// The free variables at `point`.
    pub fn variables(&self, point: &[f64]) -> Vec<f64> {
        shifted(&self.origin, &self.scales, point)
    }

    /// The loss at each of `points`; `None` where the evaluation failed.
    pub fn losses(&self, points: &[impl Borrow<Vec<f64>>]) -> Result<Vec<Option<f64>>, End> {
        let points: Vec<_> = points.iter().map(|point| self.variables(point.borrow())).collect();
        self.guarded(|cache| cache.losses(&points.iter().map(Vec::as_slice).collect::<Vec<_>>()))
    }

    /// If the loss is sampled: whether it is logarithmic, and the share of the budget that is left.
    pub fn sampling(&self) -> Option<(bool, f64)> {
        let cache = lock(self.cache);
        cache.record.keeps_latest.then(|| (cache.loss.is_logarithmic, cache.share_left()))
    }

    /// Whether gradients come from the adjoint, which the one at the origin shows if none has yet.
    pub fn has_adjoint(&self) -> Result<bool, End> {
        let is_known =
            |cache: &EvaluationCache| cache.record.has_adjoint || cache.record.obstacle.is_some();
        if !is_known(&self.cache()) {
            self.guarded(|cache| cache.gradient(&self.origin))?;
        }
        Ok(self.cache().record.obstacle.is_none())
    }

    /// The loss at `point` with its slopes; `None` if the evaluation failed.
    pub fn tangent(&self, point: &[f64]) -> Result<Option<Tangent>, End> {
        let variables = self.variables(point);
        self.guarded(|cache| self.tangent_at(cache, &variables))
    }

    /// The same at the free `variables`: by the adjoint, or else by forward differences.
    pub fn tangent_at(
        &self,
        cache: &mut EvaluationCache,
        variables: &[f64],
    ) -> Result<Option<Tangent>, Stop> {
        let loss = if cache.record.obstacle.is_some() {
            cache.losses(&[variables])?[0]
        } else {
            let Some(sloped) = cache.gradient(variables)? else { return Ok(None) };
            if sloped.obstacle.is_none() {
                let slopes =
                    sloped.gradient.iter().zip(&self.scales).map(|(slope, unit)| slope * unit);
                return Ok(Some(Tangent {
                    loss: sloped.evaluation.loss,
                    slopes: slopes.collect(),
                }));
            }
            Some(sloped.evaluation.loss)
        };
        let Some(loss) = loss else { return Ok(None) };
        Ok(Some(Tangent { loss, slopes: cache.forward_slopes(variables, &self.scales)? }))
    }

    /// Does `evaluate`, and ends the stage if the solver goes round in circles or outgrows its units.
    fn guarded<T>(
        &self,
        evaluate: impl FnOnce(&mut EvaluationCache) -> Result<T, Stop>,
    ) -> Result<T, End> {
        let mut cache = self.cache();
        let (count, best) = (cache.record.evaluations, cache.record.best.loss);
        let found = evaluate(&mut cache)?;
        if cache.record.evaluations > count {
            self.repeats.store(0, Ordering::Relaxed);
        } else if self.repeats.fetch_add(1, Ordering::Relaxed) > MOST_REPEATS.max(2 * count) {
            return Err(End::Settled);
        }
        if let Some(lowest) = cache.record.lowest.as_ref().filter(|lowest| lowest.loss < best) {
            let wanted = cache.loss.variables.scales(&lowest.variables);
            if wanted.iter().zip(&self.scales).any(|(wanted, own)| *wanted > GROWTH * own) {
                return Err(End::Outgrown);
            }
        }
        Ok(found)
    }

    /// What a failed evaluation counts as: far worse than the start, but finite.
    pub fn penalty(&self) -> f64 {
        self.progress.start + 3.0 * (1.0 + self.progress.start.abs())
    }
}

impl CostFunction for &Stage<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, ArgminError> {
        Ok(self.bulk_cost(&[point])?[0])
    }

    fn bulk_cost<P: Borrow<Vec<f64>>>(&self, points: &[P]) -> Result<Vec<f64>, ArgminError> {
        Ok(self.losses(points)?.into_iter().map(|loss| loss.unwrap_or(self.penalty())).collect())
    }
}

/// origin + scale · step, in each variable.
pub(super) fn shifted(origin: &[f64], scales: &[f64], step: &[f64]) -> Vec<f64> {
    origin.iter().zip(scales).zip(step).map(|((x, scale), step)| x + scale * step).collect()
}

pub(super) fn norm(parts: impl IntoIterator<Item = f64>) -> f64 {
    parts.into_iter().map(|part| part * part).sum::<f64>().sqrt()
}
