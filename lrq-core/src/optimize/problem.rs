//! An optimisation problem: variables and objectives on a simulation.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::any_problem::AnyProblem;
use super::{Control, Ensemble, Evaluation, Gradient, GradientCheck, Objective};
use crate::error::Result;
use crate::model::{Device, DriveName};
use crate::solve::{Backend, Simulation};

/// Pulses and parameters to vary, and the weighted objectives whose sum is to be least.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
/// let problem = Problem::new(Spin::default().simulation().times([1.0]))
///     .backend(Full::default())
///     .control(Spin::X, Control::stepwise(&Constant::new(1.0), 1, 0.0..1.0, 0.0, 3.0).real())
///     .term(1.0, flip);
/// // The loss is cos²Ω.
/// assert!((problem.evaluate_start()?.loss - 1f64.cos().powi(2)).abs() < 1e-6);
/// let slope = problem.gradient()?.pulse(Spin::X).map(|slopes| slopes[0].re);
/// assert!(slope.is_some_and(|slope| (slope + 2f64.sin()).abs() < 1e-5));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a problem does nothing until an optimizer runs it"]
pub struct Problem<D> {
    simulation: Simulation<D>,
    pub(crate) untyped: AnyProblem,
}

impl<D: Device> Problem<D> {
    /// A problem on `simulation`, which gives the device, its levels, the times and any fixed pulses.
    pub fn new(simulation: Simulation<D>) -> Self {
        Self { untyped: AnyProblem::new(simulation.untyped()), simulation }
    }

    /// Sets the backend of the search; adaptive low rank by default.
    pub fn backend(mut self, backend: impl Into<Backend>) -> Self {
        self.untyped.backend = backend.into();
        self
    }

    /// Sets the backend of the final check; by default that of the search, [tightened](Backend::tightened).
    pub fn validate_with(mut self, backend: impl Into<Backend>) -> Self {
        self.untyped.validation = Some(backend.into());
        self
    }

    /// Varies the pulse of `drive`, replacing any earlier control of it.
    pub fn control(mut self, drive: impl DriveName<D>, control: Control) -> Self {
        let name = drive.to_string();
        self.untyped.controls.retain(|(other, _)| *other != name);
        self.untyped.controls.push((name, control));
        self
    }

    /// Varies the device's parameter `name` within `bounds` (rad/ns and ns), from its present value.
    pub fn vary(mut self, name: &str, bounds: RangeInclusive<f64>) -> Self {
        self.untyped.parameters.retain(|(other, _)| other != name);
        self.untyped.parameters.push((name.into(), bounds));
        self
    }

    /// Varies the duration T within `bounds` (ns), from the last output time T₀. The output times
    /// and every time in a control's pulse are multiplied by T/T₀; fixed pulses stay as they are.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx() / 2; } } }
    /// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
    /// let problem = Problem::new(Spin::default().simulation().times([2.0]))
    ///     .control(Spin::X, Control::stepwise(&Constant::new(0.8), 1, 0.0..2.0, 0.0, 1.0).real())
    ///     .vary_duration(1.0..=6.0)
    ///     .term(1.0, flip)
    ///     .term(1e-3, |trial: &Trial<Spin>| Ok(trial.simulation().output_times()[0]));
    /// // The soonest flip is at the bound, and takes a time of π.
    /// let optimum = Optimizer::lbfgs().run(&problem)?;
    /// assert!((optimum.simulation.output_times()[0] - std::f64::consts::PI).abs() < 1e-2);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn vary_duration(mut self, bounds: RangeInclusive<f64>) -> Self {
        self.untyped.duration = Some(bounds);
        self
    }

    /// Adds `weight` times `objective` to the loss. Each objective makes its own runs.
    pub fn term(mut self, weight: f64, objective: impl Objective<D>) -> Self {
        let objective: Box<dyn Objective<D>> = Box::new(objective);
        self.untyped.terms.push((weight, Arc::new(objective)));
        self
    }

    /// Minimises log₁₀ of the sum, which suits an error that spans orders of magnitude.
    pub fn logarithmic(mut self) -> Self {
        self.untyped.is_logarithmic = true;
        self
    }

    /// Takes the mean of the sum over `ensemble`, or its worst, in parallel. The best pulse is also
    /// scored on values that the search did not see: [`Optimum::unseen`](super::Optimum::unseen).
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! {
    /// #     Spin { params { delta = 0.0; } modes { q: Qubit(frequency = delta); } drives { x: q.sx() / 2; } }
    /// # }
    /// let flip = StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]));
    /// let problem = Problem::new(Spin::default().simulation().times([10.0]))
    ///     .control(Spin::X, Control::spline(&Constant::new(0.4), 8, 0.0..10.0, 3.0))
    ///     .term(1.0, flip)
    ///     .robust(Ensemble::over("delta", linspace(-0.2, 0.2, 5)));
    /// let optimum = Optimizer::lbfgs().target(1e-4).run(&problem)?;
    /// assert!(optimum.unseen.is_some_and(|between| between.loss < 2e-4));
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn robust(mut self, ensemble: Ensemble) -> Self {
        self.untyped.ensemble = Some(ensemble);
        self
    }

    /// The simulation that the problem was made from.
    pub fn simulation(&self) -> &Simulation<D> {
        &self.simulation
    }

    /// Scores the starting pulses and parameters.
    ///
    /// # Errors
    ///
    /// If the problem is invalid, as with a start beyond its bound, or an objective fails.
    pub fn evaluate_start(&self) -> Result<Evaluation> {
        self.untyped.evaluate_start()
    }

    /// The loss of the starting pulses and parameters, with its derivative in each of them. It
    /// costs about four runs, however many they are. As in a search, doubts that would take a
    /// second run are not put to the test.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx() / 2; } } }
    /// // A pulse of area θ = Ω · 2 leaves sin²(θ/2) in level 1.
    /// let problem = Problem::new(Spin::default().simulation().times([2.0]))
    ///     .backend(Full::default())
    ///     .control(Spin::X, Control::stepwise(&Constant::new(0.3), 1, 0.0..2.0, 0.0, 1.0))
    ///     .term(1.0, |trial: &Trial<Spin>| trial.run()?.final_state().mean_level(Spin::Q));
    /// let gradient = problem.gradient()?;
    /// assert!((gradient.pulse(Spin::X).unwrap()[0].re - 0.6f64.sin()).abs() < 1e-6);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`evaluate_start`](Self::evaluate_start).
    pub fn gradient(&self) -> Result<Gradient<D>> {
        Gradient::at_start(&self.untyped.loss()?)
    }

    /// Compares that [gradient](Self::gradient) with central differences of runs that adapt by
    /// themselves, at a thousandth of the tolerance. It takes four for each drive and parameter.
    ///
    /// # Errors
    ///
    /// As for [`evaluate_start`](Self::evaluate_start).
    pub fn check_gradient(&self) -> Result<GradientCheck> {
        GradientCheck::at_start(self.untyped.loss()?)
    }
}
