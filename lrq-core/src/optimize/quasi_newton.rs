//! argmin's L-BFGS on adjoint gradients, started afresh until it truly gets no further.

use std::cell::RefCell;

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{CostFunction, Error, Executor, Gradient, KV};
use argmin::solver::quasinewton::LBFGS;

use super::derivatives::FIRST_STEP;
use super::lbfgs::PATIENCE;
use super::line_search::Iterate;
use super::progress::Progress;
use super::stage::{End, Stage, Tangent, norm};
use super::wolfe::Wolfe;

/// How many steps it remembers. Each costs a few passes over the variables, which is nothing beside
/// a run, and a search of hundreds of them needs up to a quarter fewer steps than with twenty.
const MEMORY: usize = 100;

pub(super) fn quasi_newton(stage: &Stage) -> Result<End, End> {
    let (mut point, mut may_nudge) = (vec![0.0; stage.origin.len()], stage.may_nudge);
    loop {
        let Some(start) = stage.tangent(&point)? else { return Ok(End::Settled) };
        let (loss, slope) = (start.loss, norm(start.slopes.iter().copied()));
        if may_nudge && !stage.progress.is_noticeable(loss, loss - slope * FIRST_STEP) {
            return Ok(End::Stationary);
        }
        let metric = (FIRST_STEP / slope.max(f64::MIN_POSITIVE)).sqrt();
        let (best, best_loss) = Descent::run(stage, (point, start), metric)?;
        if !stage.progress.is_noticeable(loss, best_loss) {
            return Ok(End::Settled);
        }
        (point, may_nudge) = (best, false);
    }
}

/// One run of argmin's solver, in variables v for which the stage's are origin + metric · v.
struct Descent<'s, 'l, 'a> {
    stage: &'s Stage<'l, 'a>,
    origin: Vec<f64>,
    metric: f64,
    /// The last v, and what was found there.
    last: RefCell<(Vec<f64>, Option<Tangent>)>,
    /// The best point, in the stage's variables, and its loss.
    best: RefCell<(Vec<f64>, f64)>,
    /// argmin swallows an error inside a line search, so it is kept here.
    end: RefCell<Option<End>>,
}

impl<'s, 'l, 'a> Descent<'s, 'l, 'a> {
    /// Descends from `origin` until it settles, and returns the best point; any other end is an error.
    fn run(
        stage: &'s Stage<'l, 'a>,
        (origin, start): (Vec<f64>, Tangent),
        metric: f64,
    ) -> Result<(Vec<f64>, f64), End> {
        // Whether a gain is too small is judged here, where the size of the loss is known.
        let line_search = Wolfe::new(stage, metric);
        let is_resolved = line_search.is_resolved.clone();
        let solver =
            LBFGS::new(line_search, MEMORY).with_tolerance_grad(0.0)?.with_tolerance_cost(0.0)?;
        let (zero, loss) = (vec![0.0; origin.len()], start.loss);
        let (last, best) = ((zero.clone(), Some(start)).into(), (origin.clone(), loss).into());
        let descent = Self { stage, origin, metric, last, best, end: None.into() };
        let outcome = Executor::new(&descent, solver)
            .configure(|state| state.param(zero).cost(loss))
            .add_observer(
                Gains { progress: stage.progress, best: vec![loss] },
                ObserverMode::Always,
            )
            .ctrlc(false)
            .run()
            .map(drop);
        match descent.end.take().or(outcome.err().map(End::from)) {
            None | Some(End::Settled) if is_resolved.get() => Err(End::Resolved),
            None | Some(End::Settled) => Ok(descent.best.take()),
            Some(end) => Err(end),
        }
    }

    /// `read` of what is found at `step`; of `None` if the evaluation fails.
    fn at<T>(&self, step: &[f64], read: impl Fn(Option<&Tangent>) -> T) -> Result<T, Error> {
        let mut last = self.last.borrow_mut();
        if last.0 != step {
            let point: Vec<f64> =
                self.origin.iter().zip(step).map(|(x, v)| x + self.metric * v).collect();
            let found = self.stage.tangent(&point);
            *last =
                (step.into(), found.inspect_err(|end| *self.end.borrow_mut() = Some(end.clone()))?);
            let mut best = self.best.borrow_mut();
            if let Some(found) = last.1.as_ref().filter(|found| found.loss < best.1) {
                *best = (point, found.loss);
            }
        }
        Ok(read(last.1.as_ref()))
    }
}

impl CostFunction for &Descent<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, step: &Vec<f64>) -> Result<f64, Error> {
        self.at(step, |found| found.map_or(f64::NAN, |found| found.loss))
    }
}

impl Gradient for &Descent<'_, '_, '_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, step: &Vec<f64>) -> Result<Vec<f64>, Error> {
        self.at(step, |found| match found {
            Some(found) => found.slopes.iter().map(|slope| slope * self.metric).collect(),
            None => vec![f64::NAN; step.len()],
        })
    }
}

/// Ends a descent whose last steps have gained nothing.
struct Gains {
    progress: Progress,
    /// The best loss at the start, and after each step.
    best: Vec<f64>,
}

impl Observe<Iterate> for Gains {
    fn observe_iter(&mut self, state: &Iterate, _: &KV) -> Result<(), Error> {
        let now = state.cost.min(self.best[self.best.len() - 1]);
        self.best.push(now);
        // The first steps are spent on learning the valley's direction.
        let Some(&before) = self.best.iter().skip(1).nth_back(PATIENCE) else { return Ok(()) };
        if before - now < self.progress.resolution {
            Err(End::Resolved.into())
        } else if self.progress.is_negligible(before, now) {
            Err(End::Settled.into())
        } else {
            Ok(())
        }
    }
}
