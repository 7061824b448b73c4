//! argmin's L-BFGS on finite differences, started afresh until it truly gets no further.
//!
//! It begins on forward differences. Their bias, and a poor scaling of the variables, can both
//! stop it early, so it ends on central ones, with each variable scaled by its own curvature.

use std::sync::Mutex;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::quasinewton::LBFGS;

use super::derivatives::{Derivatives, FIRST_STEP};
use super::line_search::Parabolic;
use super::record::Point;
use super::stage::{End, Stage, norm, shifted};
use crate::sync::lock;

/// How many steps L-BFGS remembers.
const MEMORY: usize = 20;
/// So many steps in a row that gain nothing, or points that tie with the best, end a descent.
/// In a narrow valley the first two are spent on learning its direction.
pub(super) const PATIENCE: usize = 3;
/// Short steps tie on any slope. The loss is level only if a step of this length changed it by no
/// more than this many resolutions.
pub(super) const LEVEL: (f64, f64) = (0.1 * FIRST_STEP, 5.0);
/// A curvature below this share of the loss may be rounding, and does not scale its variable.
const FLATTEST: f64 = 1e-2;

pub(super) fn lbfgs(stage: &Stage) -> Result<End, End> {
    let mut point = vec![0.0; stage.origin.len()];
    let Some(mut loss) = stage.losses(&[&point])?[0] else { return Ok(End::Settled) };
    let (mut is_central, mut may_nudge) = (false, stage.may_nudge);
    loop {
        let centre = Point { variables: stage.variables(&point), loss };
        let metric = if is_central {
            let derivatives = Derivatives::take(stage, &centre)?;
            newton_metric(lock(&stage.derivatives).insert(derivatives), stage.progress.start)
        } else {
            let slope = norm(stage.cache().forward_slopes(&centre.variables, &stage.scales)?);
            if may_nudge && !stage.progress.is_noticeable(loss, loss - slope * FIRST_STEP) {
                return Ok(End::Stationary);
            }
            vec![(FIRST_STEP / slope.max(f64::MIN_POSITIVE)).sqrt(); point.len()]
        };
        let history = Descent::run(stage, point, loss, metric, is_central)?;
        let has_gained = stage.progress.is_clear(loss, history.best_loss);
        if is_central && !stage.progress.is_noticeable(loss, history.best_loss) {
            return Ok(End::Settled);
        }
        is_central |= !has_gained || history.idle_steps >= PATIENCE || history.ties >= PATIENCE;
        (point, loss, may_nudge) = (history.best, history.best_loss, false);
    }
}

/// The units in which the first step is Newton's in each variable, but no longer than usual.
fn newton_metric(derivatives: &Derivatives, start: f64) -> Vec<f64> {
    let flattest = (FLATTEST * derivatives.loss.abs().min((start - derivatives.loss).abs()))
        .max(f64::MIN_POSITIVE);
    let unit = |(slope, curvature): (&f64, &f64)| {
        curvature.max(slope.abs() / FIRST_STEP).max(flattest).sqrt().recip()
    };
    derivatives.slopes.iter().zip(&derivatives.curvatures).map(unit).collect()
}

/// One run of argmin's solver, in variables v for which the stage's are origin + metric · v.
struct Descent<'s, 'l, 'a> {
    stage: &'s Stage<'l, 'a>,
    origin: Vec<f64>,
    metric: Vec<f64>,
    is_central: bool,
    history: Mutex<DescentHistory>,
}

/// How a descent has gone.
#[derive(Clone, Default)]
struct DescentHistory {
    best: Vec<f64>,
    best_loss: f64,
    /// The loss where the last gradient was taken.
    last_step: Option<f64>,
    idle_steps: usize,
    ties: usize,
    /// Whether the loss was level since the last step.
    is_level: bool,
    /// argmin swallows an error inside a line search, so it is kept here.
    end: Option<End>,
}

impl<'s, 'l, 'a> Descent<'s, 'l, 'a> {
    /// Descends from `origin` until it settles; any other end is an error.
    fn run(
        stage: &'s Stage<'l, 'a>,
        origin: Vec<f64>,
        loss: f64,
        metric: Vec<f64>,
        is_central: bool,
    ) -> Result<DescentHistory, End> {
        // Whether a gain is too small is judged here, where the size of the loss is known.
        let solver = LBFGS::new(Parabolic::new(stage, metric.clone()), MEMORY)
            .with_tolerance_grad(0.0)?
            .with_tolerance_cost(0.0)?;
        let history = Mutex::new(DescentHistory {
            best: origin.clone(),
            best_loss: loss,
            ..DescentHistory::default()
        });
        let descent = Self { stage, origin, metric, is_central, history };
        let outcome = Executor::new(&descent, solver)
            .configure(|state| state.param(vec![0.0; descent.origin.len()]).cost(loss))
            .ctrlc(false)
            .run();
        let history = lock(&descent.history).clone();
        match history.end.clone().or(outcome.err().map(End::from)) {
            None | Some(End::Settled) => Ok(history),
            Some(end) => Err(end),
        }
    }

    fn loss(&self, step: &[f64], history: &mut DescentHistory) -> Result<f64, End> {
        let point = shifted(&self.origin, &self.metric, step);
        let Some(loss) = self.stage.losses(&[&point])?[0] else {
            return Ok(self.stage.penalty().max(history.best_loss));
        };
        let (change, resolution) =
            ((loss - history.best_loss).abs(), self.stage.progress.resolution);
        let (from, step) = (
            history.best.clone(),
            point.iter().zip(&history.best).map(|(a, b)| a - b).collect::<Vec<_>>(),
        );
        let length = norm(step.iter().copied());
        history.ties = if change < resolution { history.ties + 1 } else { 0 };
        history.is_level |= length >= LEVEL.0 && change < LEVEL.1 * resolution;
        if loss < history.best_loss {
            (history.best, history.best_loss) = (point, loss);
        }
        if history.ties < PATIENCE {
            return Ok(loss);
        }
        if !history.is_level && length > 0.0 {
            // One longer step in the same direction costs far less than a new gradient.
            let further = shifted(&from, &vec![LEVEL.0 / length; step.len()], &step);
            let is_tie = |other: f64| (other - history.best_loss).abs() < LEVEL.1 * resolution;
            history.is_level = self.stage.losses(&[&further])?[0].is_some_and(is_tie);
        }
        Err(if history.is_level { End::Resolved } else { End::Settled })
    }

    fn slopes(&self, step: &[f64], history: &mut DescentHistory) -> Result<Vec<f64>, End> {
        let (loss, progress) = (history.best_loss, self.stage.progress);
        let is_idle =
            history.last_step.replace(loss).is_some_and(|last| progress.is_negligible(last, loss));
        history.idle_steps = if is_idle { history.idle_steps + 1 } else { 0 };
        history.is_level = false;
        if history.idle_steps >= PATIENCE {
            return Err(End::Settled);
        }
        let variables = self.stage.variables(&shifted(&self.origin, &self.metric, step));
        let slopes = if self.is_central {
            let derivatives = Derivatives::take(self.stage, &Point { variables, loss })?;
            lock(&self.stage.derivatives).insert(derivatives).slopes.clone()
        } else {
            self.stage.cache().forward_slopes(&variables, &self.stage.scales)?
        };
        Ok(slopes.iter().zip(&self.metric).map(|(slope, unit)| slope * unit).collect())
    }
}

impl CostFunction for &Descent<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, step: &Vec<f64>) -> Result<f64, Error> {
        let mut history = lock(&self.history);
        self.loss(step, &mut history).map_err(|end| history.end.insert(end).clone().into())
    }
}

impl Gradient for &Descent<'_, '_, '_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, step: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.slopes(step, &mut lock(&self.history))?)
    }
}
