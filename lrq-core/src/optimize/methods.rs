//! Setting up each of argmin's solvers on a stage.

use std::borrow::Borrow;
use std::f64::consts::FRAC_PI_2;
use std::sync::Mutex;

use argmin::core::{CostFunction, Error, Executor, SyncAlias};
use argmin::solver::neldermead::NelderMead;
use argmin::solver::particleswarm::{Particle, ParticleSwarm};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::Spsa;
use super::adam::adam;
use super::derivatives::FIRST_STEP;
use super::lbfgs::lbfgs;
use super::progress::ROUNDING;
use super::quasi_newton::quasi_newton;
use super::stage::{End, Stage};
use crate::sync::lock;

/// The spread of a swarm about its start.
const SWARM_SPREAD: f64 = 0.6;
/// A simplex has collapsed once its losses differ by this share.
const COLLAPSED: f64 = 1e-12;
/// SPSA is at a stationary point if so many of its first slopes vanish. One may do so by symmetry.
const LEVEL_PAIRS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Method {
    Spsa,
    ParticleSwarm { particles: usize },
    NelderMead,
    Lbfgs,
    Adam { rate: f64 },
}

impl Method {
    pub fn uses_gradients(self) -> bool {
        matches!(self, Self::Lbfgs | Self::Adam { .. })
    }

    /// How many points without a gain show that the loss has levelled off: three rounds of a
    /// method that gropes, and one step of a method that has the slope.
    pub fn points_to_level_off(self, variables: usize) -> usize {
        match self {
            Self::Lbfgs => 1,
            Self::Spsa | Self::Adam { .. } => 3 * 2,
            Self::ParticleSwarm { particles } => 3 * particles,
            Self::NelderMead => 3 * (variables + 1),
        }
    }

    /// Runs the solver from the origin of `stage`. The cache keeps the best point.
    pub fn run(self, stage: &Stage, seed: u64) -> End {
        let origin = vec![0.0; stage.origin.len()];
        let outcome = match self {
            Self::Lbfgs => {
                let descend =
                    |has_adjoint| if has_adjoint { quasi_newton(stage) } else { lbfgs(stage) };
                return stage.has_adjoint().and_then(descend).unwrap_or_else(|end| end);
            }
            Self::Adam { rate } => return adam(stage, rate).unwrap_or_else(|end| end),
            Self::Spsa => {
                let level_pairs = Mutex::new(stage.may_nudge.then_some(0));
                spsa(Paired { stage, level_pairs }, origin, seed)
            }
            Self::ParticleSwarm { particles } => {
                let bounds = [-FRAC_PI_2, FRAC_PI_2].map(|bound| {
                    stage
                        .origin
                        .iter()
                        .zip(&stage.scales)
                        .map(|(x, unit)| (bound - x) / unit)
                        .collect()
                });
                swarm(stage, &origin, bounds, particles, seed)
            }
            Self::NelderMead => {
                let steps = stage.origin.iter().map(|x| -FIRST_STEP.copysign(*x));
                nelder_mead(stage, &origin, steps, |costs| {
                    COLLAPSED
                        * costs.iter().fold(f64::INFINITY, |least, cost| cost.abs().min(least))
                })
            }
        };
        outcome.map_or_else(End::from, |()| End::Settled)
    }
}

/// A function of the variables, as argmin takes it.
pub(super) trait Loss: CostFunction<Param = Vec<f64>, Output = f64> + SyncAlias {}

impl<T: CostFunction<Param = Vec<f64>, Output = f64> + SyncAlias> Loss for T {}

// Version 1 checkpoints are replayed through the next three, so their arithmetic must stay as it is.

pub(super) fn spsa(cost: impl Loss, start: Vec<f64>, seed: u64) -> Result<(), Error> {
    let executor = Executor::new(cost, Spsa::new(seed)).configure(|state| state.param(start));
    executor.ctrlc(false).run().map(drop)
}

/// The swarm starts around, and includes, `start`.
pub(super) fn swarm(
    cost: impl Loss,
    start: &[f64],
    [low, high]: [Vec<f64>; 2],
    count: usize,
    seed: u64,
) -> Result<(), Error> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut scatter = |spread: f64| -> Vec<f64> {
        start.iter().map(|_| spread * random.random_range(-1.0..1.0)).collect()
    };
    let mut positions = vec![start.to_vec()];
    for _ in 1..count {
        let moved = scatter(SWARM_SPREAD).into_iter().enumerate();
        positions.push(moved.map(|(k, by)| (start[k] + by).max(low[k]).min(high[k])).collect());
    }
    let costs = cost.bulk_cost::<Vec<f64>>(&positions)?;
    let particle = |(position, cost)| Particle::new(position, cost, scatter(SWARM_SPREAD / 2.0));
    let particles = positions.into_iter().zip(costs).map(particle).collect();
    let solver = ParticleSwarm::new((low, high), count).with_rng_generator(random);
    let executor = Executor::new(cost, solver).configure(|state| state.population(particles));
    executor.ctrlc(false).run().map(drop)
}

/// The simplex is `start` and one of `steps` along each variable. From its losses, `tolerance`
/// gives the spread at which it ends.
pub(super) fn nelder_mead(
    cost: impl Loss,
    start: &[f64],
    steps: impl Iterator<Item = f64>,
    tolerance: impl FnOnce(&[f64]) -> f64,
) -> Result<(), Error> {
    let mut simplex = vec![start.to_vec(); start.len() + 1];
    for (k, step) in steps.enumerate() {
        simplex[k + 1][k] += step;
    }
    // In one batch; and argmin unwraps these costs, so they must be known before it asks.
    let costs = cost.bulk_cost::<Vec<f64>>(&simplex)?;
    let solver = NelderMead::new(simplex).with_sd_tolerance(tolerance(&costs))?;
    Executor::new(cost, solver).ctrlc(false).run().map(drop)
}

/// A stage that ends if SPSA's first pairs of points all have equal losses, which gives it no slope.
struct Paired<'s, 'l, 'a> {
    stage: &'s Stage<'l, 'a>,
    /// `None` once there has been a slope.
    level_pairs: Mutex<Option<usize>>,
}

impl CostFunction for Paired<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        self.stage.cost(point)
    }

    fn bulk_cost<P: Borrow<Vec<f64>>>(&self, points: &[P]) -> Result<Vec<f64>, Error> {
        let losses = self.stage.losses(points)?;
        let costs: Vec<_> =
            losses.iter().map(|loss| loss.unwrap_or(self.stage.penalty())).collect();
        let is_level = matches!(costs[..], [a, b, ..] if (a - b).abs() <= ROUNDING * a.abs());
        let mut level_pairs = lock(&self.level_pairs);
        *level_pairs = level_pairs.filter(|_| is_level).map(|count| count + 1);
        if *level_pairs == Some(LEVEL_PAIRS) { Err(End::Stationary.into()) } else { Ok(costs) }
    }
}
