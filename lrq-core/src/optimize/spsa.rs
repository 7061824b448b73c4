//! Simultaneous perturbation stochastic approximation (Spall, 1992), as an argmin solver.
//!
//! Version 1 checkpoints are replayed through this solver, so its arithmetic must stay as it is.

use argmin::core::{CostFunction, Error, IterState, KV, Problem, Solver, SyncAlias};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The first step and perturbation in each variable, for variables of order 1.
const STEP: f64 = 0.1;
const PERTURBATION: f64 = 0.04;
/// The iterations over which the gains stay near their first values.
const PLATEAU: f64 = 30.0;
/// How much of the last step, and of the running mean square slope, is kept.
const MOMENTUM: f64 = 0.5;
const MEMORY: f64 = 0.8;
/// The iterate itself is evaluated once in this many iterations.
const CHECK_EVERY: u64 = 4;

type State = IterState<Vec<f64>, (), (), (), (), f64>;

/// SPSA: each iteration moves against the slope between x + cΔ and x − cΔ, for random signs Δ.
///
/// The gain calibrates itself by dividing by the running root-mean-square slope, so the scale of
/// the cost does not matter; variables should be of order 1. Gains decay with Spall's exponents,
/// 0.602 and 0.101. The state's parameter is always a point that was evaluated, with its own cost,
/// so the best one is real.
///
/// [`Optimizer::spsa`](super::Optimizer::spsa) runs it on a problem. It also takes any cost of argmin's:
///
/// ```
/// use lrq_core::argmin::core::{CostFunction, Error, Executor};
/// use lrq_core::optimize::Spsa;
///
/// struct Bowl;
/// impl CostFunction for Bowl {
///     type Param = Vec<f64>;
///     type Output = f64;
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok((x[0] - 0.5).powi(2) + x[1].powi(2))
///     }
/// }
/// let search = Executor::new(Bowl, Spsa::new(0));
/// let found = search.configure(|start| start.param(vec![0.0, 0.5]).max_iters(200)).run()?;
/// assert!(found.state.best_cost < 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Spsa {
    random: Xoshiro256PlusPlus,
    iterate: Vec<f64>,
    velocity: Vec<f64>,
    mean_square_slope: f64,
    iteration: u64,
}

impl Spsa {
    /// A solver whose perturbations follow from `seed`. Give the executor a starting parameter.
    pub fn new(seed: u64) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            random,
            iterate: Vec::new(),
            velocity: Vec::new(),
            mean_square_slope: 0.0,
            iteration: 0,
        }
    }

    /// Moves the iterate, given the `slope` along `signs`.
    fn descend(&mut self, slope: f64, signs: &[f64]) {
        self.mean_square_slope += (1.0 - MEMORY) * (slope * slope - self.mean_square_slope);
        let typical =
            (self.mean_square_slope / (1.0 - MEMORY.powf(self.iteration as f64 + 1.0))).sqrt();
        let gain = STEP * (1.0 + self.iteration as f64 / PLATEAU).powf(-0.602);
        let push = if typical > 0.0 { gain * slope / typical } else { 0.0 };
        for ((x, velocity), sign) in self.iterate.iter_mut().zip(&mut self.velocity).zip(signs) {
            *velocity = MOMENTUM * *velocity - (1.0 - MOMENTUM) * push * sign;
            *x += *velocity;
        }
    }
}

impl<O: CostFunction<Param = Vec<f64>, Output = f64> + SyncAlias> Solver<O, State> for Spsa {
    fn name(&self) -> &str {
        "SPSA"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        mut state: State,
    ) -> Result<(State, Option<KV>), Error> {
        self.iterate =
            state.take_param().ok_or_else(|| Error::msg("SPSA needs a starting parameter"))?;
        self.velocity = vec![0.0; self.iterate.len()];
        let cost = problem.cost(&self.iterate)?;
        Ok((state.param(self.iterate.clone()).cost(cost), None))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: State,
    ) -> Result<(State, Option<KV>), Error> {
        let signs: Vec<f64> =
            self.iterate.iter().map(|_| if self.random.random() { 1.0 } else { -1.0 }).collect();
        let size = PERTURBATION * (1.0 + self.iteration as f64).powf(-0.101);
        let moved =
            |by: f64| self.iterate.iter().zip(&signs).map(|(x, sign)| x + by * sign).collect();
        let mut points: Vec<Vec<f64>> = vec![moved(size), moved(-size)];
        if self.iteration % CHECK_EVERY == CHECK_EVERY - 1 {
            points.push(self.iterate.clone());
        }
        let costs = problem.bulk_cost(&points)?;
        let slope = (costs[0] - costs[1]) / (2.0 * size);
        if slope.is_finite() {
            self.descend(slope, &signs);
        }
        self.iteration += 1;
        let best = points
            .into_iter()
            .zip(costs)
            .filter(|(_, cost)| !cost.is_nan())
            .min_by(|a, b| a.1.total_cmp(&b.1));
        Ok((
            best.into_iter().fold(state, |state, (point, cost)| state.param(point).cost(cost)),
            None,
        ))
    }
}
