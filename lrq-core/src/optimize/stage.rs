//! One run of a solver, from one point, as an argmin problem.

use std::borrow::Borrow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use argmin::core::{CostFunction, Error as ArgminError};

use super::Stop;
use super::cache::EvaluationCache;
use super::derivatives::Derivatives;
use super::progress::Progress;
use crate::model::Device;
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

/// The cache in coordinates u of order 1, for which the free variables are origin + scale · u.
pub(super) struct Stage<'l, 'a, D> {
    cache: &'l Mutex<EvaluationCache<'a, D>>,
    pub progress: Progress,
    pub origin: Vec<f64>,
    pub scales: Vec<f64>,
    /// Whether the solver should end the stage if it finds the origin stationary.
    pub may_nudge: bool,
    /// The last derivatives that the solver took.
    pub derivatives: Mutex<Option<Derivatives>>,
    repeats: AtomicUsize,
}

impl<'l, 'a, D: Device> Stage<'l, 'a, D> {
    pub fn new(
        cache: &'l Mutex<EvaluationCache<'a, D>>,
        progress: Progress,
        origin: Vec<f64>,
    ) -> Self {
        let scales = lock(cache).problem.scales(&origin);
        let (may_nudge, derivatives, repeats) = Default::default();
        Self { cache, progress, origin, scales, may_nudge, derivatives, repeats }
    }

    pub fn cache(&self) -> MutexGuard<'l, EvaluationCache<'a, D>> {
        lock(self.cache)
    }

    /// The free variables at `point`.
    pub fn variables(&self, point: &[f64]) -> Vec<f64> {
        shifted(&self.origin, &self.scales, point)
    }

    /// The loss at each of `points`; `None` where the evaluation failed.
    pub fn losses(&self, points: &[impl Borrow<Vec<f64>>]) -> Result<Vec<Option<f64>>, End> {
        let points: Vec<_> = points.iter().map(|point| self.variables(point.borrow())).collect();
        let mut cache = self.cache();
        let (count, best) = (cache.record.evaluations, cache.record.best.loss);
        let losses = cache.losses(&points.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        if cache.record.evaluations > count {
            self.repeats.store(0, Ordering::Relaxed);
        } else if self.repeats.fetch_add(1, Ordering::Relaxed) > MOST_REPEATS.max(2 * count) {
            return Err(End::Settled);
        }
        if let Some(lowest) = cache.record.lowest.as_ref().filter(|lowest| lowest.loss < best) {
            let wanted = cache.problem.scales(&lowest.variables);
            if wanted.iter().zip(&self.scales).any(|(wanted, own)| *wanted > GROWTH * own) {
                return Err(End::Outgrown);
            }
        }
        Ok(losses)
    }

    /// What a failed evaluation counts as: far worse than the start, but finite.
    pub fn penalty(&self) -> f64 {
        self.progress.start + 3.0 * (1.0 + self.progress.start.abs())
    }
}

impl<D: Device> CostFunction for &Stage<'_, '_, D> {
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
