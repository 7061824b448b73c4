//! Setting up each of argmin's solvers on the ledger.

use std::f64::consts::FRAC_PI_2;
use std::sync::Mutex;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::BacktrackingLineSearch;
use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::neldermead::NelderMead;
use argmin::solver::particleswarm::{Particle, ParticleSwarm};
use argmin::solver::quasinewton::LBFGS;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::ledger::{Cost, Ledger};
use super::{Spsa, Stop};
use crate::model::Device;

/// The length of L-BFGS's first step and the size of the first simplex, in the free variables.
const FIRST_STEP: f64 = 0.25;
/// How many steps L-BFGS remembers.
const LBFGS_MEMORY: usize = 20;
/// L-BFGS gives up once a restart's first step would be shorter than this.
const SHORTEST_STEP: f64 = 1e-3;
/// A line search has failed after this many points with no new best.
const PATIENCE: usize = 4;
/// The spread of a swarm about the start, in the free variables.
const SWARM_SPREAD: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Method {
    Spsa,
    ParticleSwarm { particles: usize },
    NelderMead,
    Lbfgs,
}

impl Method {
    /// Searches from `start` until the solver or the ledger stops. The ledger keeps the best point.
    pub fn search<D: Device>(self, ledger: &Mutex<Ledger<D>>, start: Vec<f64>, seed: u64) -> Stop {
        let cost = Cost { ledger, scale: 1.0, patience: None };
        let ended = match self {
            Self::Spsa => Executor::new(cost, Spsa::new(seed))
                .configure(|state| state.param(start))
                .ctrlc(false)
                .run()
                .map(drop),
            Self::ParticleSwarm { particles } => swarm(cost, &start, particles, seed),
            Self::NelderMead => nelder_mead(cost, &start),
            Self::Lbfgs => lbfgs(cost, start),
        };
        ended.err().and_then(|error| error.downcast().ok()).unwrap_or(Stop::Converged)
    }
}

/// The swarm starts around, and includes, the user's pulse.
fn swarm<D: Device>(cost: Cost<D>, start: &[f64], count: usize, seed: u64) -> Result<(), Error> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut scatter = |spread: f64| -> Vec<f64> {
        start.iter().map(|_| spread * random.random_range(-1.0..1.0)).collect()
    };
    let mut positions = vec![start.to_vec()];
    for _ in 1..count {
        positions.push(
            start
                .iter()
                .zip(scatter(SWARM_SPREAD))
                .map(|(x, by)| (x + by).clamp(-FRAC_PI_2, FRAC_PI_2))
                .collect(),
        );
    }
    let costs = cost.bulk_cost::<Vec<f64>>(&positions)?;
    let particle = |(position, cost)| Particle::new(position, cost, scatter(SWARM_SPREAD / 2.0));
    let particles = positions.into_iter().zip(costs).map(particle).collect();
    let bounds = (vec![-FRAC_PI_2; start.len()], vec![FRAC_PI_2; start.len()]);
    let solver = ParticleSwarm::new(bounds, count).with_rng_generator(random);
    Executor::new(cost, solver)
        .configure(|state| state.population(particles))
        .ctrlc(false)
        .run()
        .map(drop)
}

fn nelder_mead<D: Device>(cost: Cost<D>, start: &[f64]) -> Result<(), Error> {
    let mut simplex = vec![start.to_vec(); start.len() + 1];
    for (k, x) in start.iter().enumerate() {
        simplex[k + 1][k] -= FIRST_STEP.copysign(*x);
    }
    // In one batch; and argmin unwraps these costs, so they must be known before it asks.
    let costs = cost.bulk_cost::<Vec<f64>>(&simplex)?;
    let size = costs.iter().fold(0.0, |largest, cost| cost.abs().max(largest));
    let solver = NelderMead::new(simplex).with_sd_tolerance(1e-12 * size)?;
    Executor::new(cost, solver).ctrlc(false).run().map(drop)
}

/// Starts afresh from the best point, with a shorter first step, whenever a line search fails.
fn lbfgs<D: Device>(cost: Cost<D>, mut point: Vec<f64>) -> Result<(), Error> {
    let mut first_step = FIRST_STEP;
    while first_step > SHORTEST_STEP {
        let before = cost.cost(&point)?;
        let slope = cost.gradient(&point)?.iter().map(|g| g * g).sum::<f64>().sqrt();
        if !slope.is_normal() {
            break;
        }
        // Backtracking asks for costs alone, and a gradient costs as much as all the variables.
        let line_search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
        let solver = LBFGS::new(line_search, LBFGS_MEMORY).with_tolerance_grad(1e-9)?;
        cost.lock().misses = 0;
        let scaled =
            Cost { ledger: cost.ledger, scale: first_step / slope, patience: Some(PATIENCE) };
        // argmin swallows an error inside a line search, so the ledger is asked why it ended.
        let _ = Executor::new(scaled, solver)
            .configure(|state| state.param(point.clone()))
            .ctrlc(false)
            .run();
        let ledger = cost.lock();
        if let Some(stop) = ledger.stop {
            return Err(stop.into());
        }
        let gain = before - ledger.tally.best.loss;
        if gain < 1e-3 * slope * first_step {
            first_step /= 30.0;
        }
        point = ledger.tally.best_variables.clone().unwrap_or(point);
    }
    Ok(())
}
