//! A line search for gradients that cost little more than the loss.

use std::cell::Cell;
use std::rc::Rc;

use argmin::core::{CostFunction, Error, Gradient, KV, Problem, Solver, State, TerminationReason};
use argmin::solver::linesearch::LineSearch;

use super::lbfgs::LEVEL;
use super::line_search::{Iterate, LONGEST_MOVE, SHORTEST, SUFFICIENT, origin_of};
use super::progress::Progress;
use super::stage::{End, Stage, norm};

/// A step is too short while this share of its slope is left. Any longer one shows L-BFGS a
/// positive curvature.
const FLATTENED: f64 = 0.9;
/// Where the loss is too rough to judge a step, it is too long if it ends uphill at this share of
/// the slope that it began with (Hager and Zhang, 2005).
const UPHILL: f64 = 0.8;
/// The next try stays this share of a bracket from its ends.
const INSIDE: f64 = 0.1;
/// The share that is left of a step whose evaluation failed.
const RETREAT: f64 = 0.3;
/// The least and the most that a short step grows by.
const GROWTH: (f64, f64) = (2.0, 20.0);
/// No free variable moves further at once: that is most of the way from one bound to the other.
const FURTHEST: f64 = 2.0;
/// A bracket has shrunk a million times or more after so many tries.
const MOST_TRIES: usize = 16;

/// Brackets a step that meets the weak Wolfe conditions, by cubic interpolation. Those can be met
/// at a kink too, as the worst of an ensemble has.
#[derive(Clone)]
pub(super) struct Wolfe {
    /// Set once the loss is level to within the resolution, since argmin swallows the error.
    pub is_resolved: Rc<Cell<bool>>,
    /// The size of the solver's unit, in the units of the stage.
    metric: f64,
    /// The most that each variable may move at once, in the latter.
    limits: Vec<f64>,
    progress: Progress,
    direction: Vec<f64>,
}

/// A multiple of the direction, with the loss and its slope there. They are NaN if it failed.
#[derive(Clone, Copy)]
struct Try {
    step: f64,
    loss: f64,
    slope: f64,
}

impl Wolfe {
    pub fn new(stage: &Stage, metric: f64) -> Self {
        let limit = |&scale: &f64| if scale < 1.0 { LONGEST_MOVE } else { FURTHEST };
        let limits = stage.scales.iter().map(limit).collect();
        Self {
            is_resolved: Rc::default(),
            metric,
            limits,
            progress: stage.progress,
            direction: Vec::new(),
        }
    }

    /// The step to take from `start`; `None` if there is no way down.
    fn step(
        &self,
        mut try_at: impl FnMut(f64) -> Result<Try, Error>,
        start: Try,
    ) -> Result<Option<Try>, Error> {
        let moves = || self.direction.iter().map(|d| (d * self.metric).abs());
        let longest =
            moves().zip(&self.limits).fold(f64::INFINITY, |most, (by, limit)| most.min(limit / by));
        let (length, roughness) = (norm(moves()), self.progress.roughness(start.loss));
        let (mut short, mut long, mut step) = (start, None::<Try>, longest.min(1.0));
        for _ in 0..MOST_TRIES {
            // Written so that a NaN, which a degenerate update gives, also ends the search.
            let is_open = start.slope < 0.0 && (step - short.step) * length > SHORTEST;
            if !is_open {
                break;
            }
            let tried = try_at(step)?;
            let gains = tried.loss <= start.loss + SUFFICIENT * step * start.slope;
            let may_gain =
                tried.loss <= start.loss + roughness && tried.slope <= -UPHILL * start.slope;
            if !(gains || may_gain) {
                long = Some(tried);
            } else if tried.slope >= FLATTENED * start.slope || step >= longest {
                return Ok(Some(tried));
            } else {
                short = tried;
            }
            step = match long {
                Some(long) => between(short, long),
                None => {
                    let growth = start.slope / (start.slope - short.slope).min(-0.0);
                    (step * growth.clamp(GROWTH.0, GROWTH.1)).min(longest)
                }
            };
        }
        Ok(None)
    }
}

/// The minimum of the cubic through both ends of a bracket, kept away from them.
fn between(short: Try, long: Try) -> f64 {
    let width = long.step - short.step;
    let bend = short.slope + long.slope - 3.0 * (long.loss - short.loss) / width;
    let root = (bend * bend - short.slope * long.slope).sqrt();
    let share = 1.0 - (long.slope + root - bend) / (long.slope - short.slope + 2.0 * root);
    short.step + width * if share.is_nan() { RETREAT } else { share.clamp(INSIDE, 1.0 - INSIDE) }
}

impl LineSearch<Vec<f64>, f64> for Wolfe {
    fn search_direction(&mut self, direction: Vec<f64>) {
        self.direction = direction;
    }

    /// The direction's own length is the first step.
    fn initial_step_length(&mut self, _: f64) -> Result<(), Error> {
        Ok(())
    }
}

impl<O> Solver<O, Iterate> for Wolfe
where
    O: CostFunction<Param = Vec<f64>, Output = f64>
        + Gradient<Param = Vec<f64>, Gradient = Vec<f64>>,
{
    fn name(&self) -> &str {
        "Wolfe line search"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        mut state: Iterate,
    ) -> Result<(Iterate, Option<KV>), Error> {
        let steepness = norm(state.get_gradient().into_iter().flatten().copied()) / self.metric;
        let (origin, slope) = origin_of(&mut state, &self.direction)?;
        // The step that L-BFGS proposes promises half its slope.
        let resolution = self.progress.resolution;
        if (-slope / 2.0).abs() < resolution && steepness * LEVEL.0 < LEVEL.1 * resolution {
            self.is_resolved.set(true);
            return Err(End::Resolved.into());
        }
        let along = |step: f64| -> Vec<f64> {
            origin.iter().zip(&self.direction).map(|(x, d)| x + step * d).collect()
        };
        let try_at = |step: f64| {
            let point = along(step);
            let (loss, gradient) = (problem.cost(&point)?, problem.gradient(&point)?);
            Ok(Try {
                step,
                loss,
                slope: gradient.iter().zip(&self.direction).map(|(g, d)| g * d).sum(),
            })
        };
        let found = self.step(try_at, Try { step: 0.0, loss: state.get_cost(), slope })?;
        let Try { step, loss, .. } = found.ok_or(End::Settled)?;
        let state = state.param(along(step)).cost(loss);
        Ok((state.terminate_with(TerminationReason::SolverConverged), None))
    }
}
