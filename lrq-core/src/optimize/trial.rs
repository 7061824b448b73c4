//! One candidate, as objectives see it.

use std::sync::{Mutex, PoisonError};

use super::session::{Log, Mode, Order, Session};
use super::{Score, Slopes};
use crate::error::Result;
use crate::model::Device;
use crate::solve::{Backend, Run, Simulation};
use crate::state::{Snapshot, State, StateSpec};
use crate::sync::lock;

/// A candidate's device and pulses, and the way to run them.
///
/// Runs made through a trial use the problem's backend, are tightened for the final validation,
/// and are gone through backwards for a gradient. Other runs of an objective do none of that, but
/// pass their warnings on all the same.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let trial = Trial::new(Spin::default().simulation().times([1.0]), Full::default());
/// let runs = trial.run_from(&[0, 1].map(|level| State::bare([(Spin::Q, level)])))?;
/// let contrast = (runs[1].expect(Spin::UP)[0] - runs[0].expect(Spin::UP)[0]).re;
/// assert!((contrast - 1.0).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct Trial<'a, D> {
    simulation: Simulation<D>,
    backend: Backend,
    session: Session<'a>,
}

impl<'a, D: Device> Trial<'a, D> {
    /// A trial of `simulation` as it is, to score it outside an optimisation.
    pub fn new(simulation: Simulation<D>, backend: impl Into<Backend>) -> Self {
        Self::within(Session::new(Mode::Plain, 0), simulation, backend.into())
    }

    pub(super) fn within(
        session: Session<'a>,
        simulation: Simulation<D>,
        backend: Backend,
    ) -> Self {
        Self { simulation, backend, session }
    }

    pub(super) fn finish(self) -> Log {
        self.session.finish()
    }

    /// The simulation, with the candidate's parameters and pulses.
    pub fn simulation(&self) -> &Simulation<D> {
        &self.simulation
    }

    /// The backend of its runs.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// A seed for an objective that samples, such as noise on a parameter. It differs from point to
    /// point of a search, and stays the same within a gradient; see [`adam`](super::Optimizer::adam).
    pub fn seed(&self) -> u64 {
        self.session.sample()
    }

    /// Whether it is the final validation, in which an objective that samples or approximates
    /// should give its best figure instead.
    pub fn is_validation(&self) -> bool {
        self.session.is_validation
    }

    /// Runs from the simulation's own initial state.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::run`](crate::solve::Simulation::run).
    pub fn run(&self) -> Result<Run<D>> {
        Ok(self.run_order(self.order(self.simulation.start(), None))?.swap_remove(0))
    }

    /// Runs from each of `states`, in parallel.
    ///
    /// # Errors
    ///
    /// That of the first run that fails.
    pub fn run_from(&self, states: &[State<D>]) -> Result<Vec<Run<D>>> {
        self.run_order(self.order(specs(states), None))
    }

    /// Runs from each of `states`, in parallel, with a probe as in [`Simulation::run_with`].
    ///
    /// # Errors
    ///
    /// That of the first run or probe that fails.
    pub fn probe_from<T: Send>(
        &self,
        states: &[State<D>],
        probe: impl Fn(&Snapshot<D>) -> Result<T> + Sync,
    ) -> Result<Vec<(Run<D>, Vec<T>)>> {
        self.probe(vec![self.order(specs(states), None)], states.len(), probe)
    }

    /// Runs any variants of [`simulation`](Self::simulation), in parallel: with other times, say,
    /// or with a drive turned off.
    ///
    /// # Errors
    ///
    /// That of the first run or probe that fails.
    pub fn run_all<T: Send>(
        &self,
        simulations: Vec<Simulation<D>>,
        probe: impl Fn(&Snapshot<D>) -> Result<T> + Sync,
    ) -> Result<Vec<(Run<D>, Vec<T>)>> {
        let order = |simulation: &Simulation<D>| Order {
            settings: simulation.settings(self.backend),
            states: simulation.start(),
            basis: None,
        };
        self.probe(simulations.iter().map(order).collect(), simulations.len(), probe)
    }

    /// A score of `value`, whose derivatives `slopes` declares when a gradient is taken.
    ///
    /// An objective has a gradient without this. But lrq finds that by calling it again for every
    /// number that it reads, which is slow once those are thousands. The slopes must be complete:
    /// in the pulses and in every run that `value` depends on. Those in parameters are still found by lrq.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx(); } } }
    /// /// Σ_t ⟨n⟩².
    /// struct Excitation;
    ///
    /// impl Objective<Spin> for Excitation {
    ///     fn score(&self, trial: &Trial<Spin>) -> lrq_core::Result<Score> {
    ///         let run = trial.run()?;
    ///         let levels = run.mean_level(Spin::Q)?;
    ///         trial.score_with_slopes(levels.iter().map(|n| n * n).sum(), |slopes| {
    ///             slopes.mean_level(&run, Spin::Q, levels.iter().map(|n| 2.0 * n))
    ///         })
    ///     }
    /// }
    ///
    /// let problem = Problem::new(Spin::default().simulation().times(linspace(0.0, 1.0, 2000)))
    ///     .control(Spin::X, Control::spline(&Constant::new(1.0), 4, 0.0..1.0, 5.0))
    ///     .term(1.0, Excitation);
    /// assert!(problem.check_gradient()?.error < 1e-3);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// That of `slopes`.
    pub fn score_with_slopes(
        &self,
        value: f64,
        slopes: impl FnOnce(&mut Slopes<D>) -> Result<()>,
    ) -> Result<Score> {
        let (number, value) = self.session.linearise(value, || {
            let mut declared = Slopes::new(&self.simulation);
            slopes(&mut declared).map(|()| declared.linearised)
        })?;
        Ok(Score { linearised: Some(number), ..Score::new(value) })
    }

    /// The score that `solve` works out by a solver of its own, such as a
    /// [`MeanFieldEnsemble`](crate::solve::MeanFieldEnsemble). Return it as it is.
    ///
    /// When a gradient is taken, `solve` is given the [`Slopes`] to fill in, which must be complete
    /// in the pulses. It is called again only for the slopes in parameters.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx(); } } }
    /// /// |Ω(0.5)|².
    /// struct Midway;
    ///
    /// impl Objective<Spin> for Midway {
    ///     fn score(&self, trial: &Trial<Spin>) -> lrq_core::Result<Score> {
    ///         trial.score_by(|slopes| {
    ///             let value = trial.simulation().pulse_of(Spin::X).map_or(C64::ZERO, |x| x.value(0.5));
    ///             slopes.into_iter().for_each(|slopes| slopes.pulse(Spin::X, [(0.5, 2.0 * value)]));
    ///             Ok(Score::new(value.norm_sqr()))
    ///         })
    ///     }
    /// }
    ///
    /// let problem = Problem::new(Spin::default().simulation().times([1.0]))
    ///     .control(Spin::X, Control::spline(&Constant::new(1.0), 4, 0.0..1.0, 5.0))
    ///     .term(1.0, Midway);
    /// assert!(problem.check_gradient()?.error < 1e-6);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// That of `solve`.
    pub fn score_by(
        &self,
        solve: impl FnOnce(Option<&mut Slopes<D>>) -> Result<Score>,
    ) -> Result<Score> {
        let mut slopes = self.session.is_taped().then(|| Slopes::new(&self.simulation));
        let score = match self.session.recorded() {
            Some(value) => Score::new(value),
            None => solve(slopes.as_mut())?,
        };
        let declared = || Ok(slopes.map(|slopes| slopes.linearised).unwrap_or_default());
        let (number, value) = self.session.linearise(score.value, declared)?;
        Ok(Score { linearised: Some(number), value, ..score })
    }

    /// Runs from `basis` as one block if the system is closed, and else from each of `states`.
    pub(super) fn run_basis_or(
        &self,
        basis: &[State<D>],
        states: &[State<D>],
    ) -> Result<Vec<Run<D>>> {
        self.run_order(self.order(specs(states), Some(specs(basis))))
    }

    fn order(&self, states: Vec<StateSpec>, basis: Option<Vec<StateSpec>>) -> Order {
        Order { settings: self.simulation.settings(self.backend), states, basis }
    }

    fn run_order(&self, order: Order) -> Result<Vec<Run<D>>> {
        Ok(self.session.run(vec![order], &|_, _, _| Ok(()))?.into_iter().map(Run::cast).collect())
    }

    /// The runs of `orders`, which are so many, each with what `probe` makes of its states.
    fn probe<T: Send>(
        &self,
        orders: Vec<Order>,
        count: usize,
        probe: impl Fn(&Snapshot<D>) -> Result<T> + Sync,
    ) -> Result<Vec<(Run<D>, Vec<T>)>> {
        let probed: Vec<_> = (0..count).map(|_| Mutex::new(Vec::new())).collect();
        let runs = self.session.run(orders, &|run, output, state| {
            let value = probe(&state.cast())?;
            let mut values = lock(&probed[run]);
            values.truncate(output);
            values.push(value);
            Ok(())
        })?;
        let probed =
            probed.into_iter().map(|own| own.into_inner().unwrap_or_else(PoisonError::into_inner));
        Ok(runs.into_iter().map(Run::cast).zip(probed).collect())
    }
}

fn specs<D>(states: &[State<D>]) -> Vec<StateSpec> {
    states.iter().map(|state| state.spec.clone()).collect()
}
