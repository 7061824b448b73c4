//! A line search that asks for losses alone, since a gradient costs as much as all the variables.

use argmin::core::{CostFunction, Error, IterState, KV, Problem, Solver, State, TerminationReason};
use argmin::solver::linesearch::LineSearch;

use super::derivatives::FIRST_STEP;
use super::progress::ROUNDING;
use super::stage::{End, Stage, norm};

/// Armijo's condition: a step must gain this share of what its slope promises.
pub(super) const SUFFICIENT: f64 = 1e-4;
/// A short step is lengthened if it should be this many times as long. Its slope has then kept nine
/// tenths of its promise, which leaves L-BFGS too little curvature to learn from.
const LEAST_GROWTH: f64 = 5.0;
/// The least and the most that is left of a step which went too far.
const SHRINK: (f64, f64) = (0.05, 0.4);
/// The most that a step grows at once, since it extrapolates from a curvature that is barely seen.
const MOST_GROWTH: f64 = 100.0;
/// No variable with a generous bound moves further at once, lest it leap to a distant valley.
pub(super) const LONGEST_MOVE: f64 = 2.0 * FIRST_STEP;
/// No step is longer, since a variable would then lose the digits that a finite difference needs.
const LONGEST: f64 = 100.0;
/// A shorter step moves a variable of order 1 by its last few digits.
pub(super) const SHORTEST: f64 = 1e-13;

pub(super) type Iterate = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

/// Backtracks, or goes further, to the minimum of the parabola through what it has seen. It gives
/// up only once rounding hides what the slope promises.
#[derive(Clone)]
pub(super) struct Parabolic {
    /// The size of each variable's unit, in the units of the stage.
    metric: Vec<f64>,
    /// Whether each variable's bound lies beyond the stage's unit.
    is_loose: Vec<bool>,
    /// A gain below this may be noise, and is not worth a gradient.
    resolution: f64,
    direction: Vec<f64>,
}

impl Parabolic {
    pub fn new(stage: &Stage, metric: Vec<f64>) -> Self {
        let is_loose = stage.scales.iter().map(|&scale| scale < 1.0).collect();
        Self { metric, is_loose, resolution: stage.progress.resolution, direction: Vec::new() }
    }

    /// The multiple of the direction to move by, and the loss there; `None` if there is no way down.
    fn step(
        &self,
        mut loss_at: impl FnMut(f64) -> Result<f64, Error>,
        start: f64,
        slope: f64,
    ) -> Result<Option<(f64, f64)>, Error> {
        let moves = || self.direction.iter().zip(&self.metric).map(|(d, unit)| (d * unit).abs());
        let loose = moves().zip(&self.is_loose).filter(|(_, is_loose)| **is_loose);
        let (furthest, length) = (loose.fold(0.0, |most, (by, _)| by.max(most)), norm(moves()));
        let share_gained = |step: f64, loss: f64| (loss - start) / (step * slope);
        // The parabola's minimum over the step; infinite if the loss does not curve upwards.
        let vertex = |step: f64, loss: f64| 0.5 / (1.0 - share_gained(step, loss)).max(0.0);
        let first = (LONGEST_MOVE / furthest).min(LONGEST / length).min(1.0);
        let mut step = first;
        let mut loss = loop {
            // Written so that a NaN, which a degenerate update gives, also ends the search.
            let is_visible = -step * slope > ROUNDING * start.abs() && step * length > SHORTEST;
            if !is_visible {
                return Ok(None);
            }
            let loss = loss_at(step)?;
            if share_gained(step, loss) >= SUFFICIENT && start - loss >= self.resolution {
                break loss;
            }
            step *= vertex(step, loss).clamp(SHRINK.0, SHRINK.1);
        };
        while step >= first {
            let further = (step * vertex(step, loss).min(MOST_GROWTH)).min(FIRST_STEP / length);
            if further < LEAST_GROWTH * step {
                break;
            }
            match loss_at(further)? {
                lower if lower < loss => (step, loss) = (further, lower),
                _ => break,
            }
        }
        Ok(Some((step, loss)))
    }
}

impl LineSearch<Vec<f64>, f64> for Parabolic {
    fn search_direction(&mut self, direction: Vec<f64>) {
        self.direction = direction;
    }

    /// The direction's own length is the first step.
    fn initial_step_length(&mut self, _: f64) -> Result<(), Error> {
        Ok(())
    }
}

impl<O: CostFunction<Param = Vec<f64>, Output = f64>> Solver<O, Iterate> for Parabolic {
    fn name(&self) -> &str {
        "parabolic line search"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        mut state: Iterate,
    ) -> Result<(Iterate, Option<KV>), Error> {
        let (origin, slope) = origin_of(&mut state, &self.direction)?;
        let along = |step: f64| -> Vec<f64> {
            origin.iter().zip(&self.direction).map(|(x, d)| x + step * d).collect()
        };
        let found = self.step(|step| problem.cost(&along(step)), state.get_cost(), slope)?;
        let (step, loss) = found.ok_or(End::Settled)?;
        let state = state.param(along(step)).cost(loss);
        Ok((state.terminate_with(TerminationReason::SolverConverged), None))
    }
}

/// The point that a line search starts from, and its slope along `direction`.
pub(super) fn origin_of(state: &mut Iterate, direction: &[f64]) -> Result<(Vec<f64>, f64), Error> {
    let (Some(origin), Some(gradient)) = (state.take_param(), state.take_gradient()) else {
        return Err(Error::msg("a line search needs a point and its gradient"));
    };
    Ok((origin, gradient.iter().zip(direction).map(|(g, d)| g * d).sum()))
}
