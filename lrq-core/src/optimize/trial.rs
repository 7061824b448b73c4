//! One candidate, as objectives see it.

use std::cell::RefCell;

use rayon::prelude::*;

use crate::error::Result;
use crate::model::Device;
use crate::solve::{Backend, Plan, Run, Simulation};
use crate::state::{Snapshot, State};

/// A candidate's device and pulses, and the way to run them.
///
/// Runs made through a trial use the problem's backend, are tightened for the final validation,
/// and keep their steps across a finite difference. Other runs of an objective do none of that, but
/// pass their warnings on all the same.
pub struct Trial<'a, D> {
    simulation: Simulation<D>,
    backend: Backend,
    /// The plans to follow, in the order that runs are asked for.
    following: Option<&'a [Plan]>,
    log: RefCell<Log>,
}

#[derive(Default)]
pub(super) struct Log {
    runs: usize,
    /// The plans of the runs, unless they were following some.
    pub plans: Vec<Plan>,
    /// Whether the runs were not those whose plans they were to follow.
    pub has_strayed: bool,
}

impl<'a, D: Device> Trial<'a, D> {
    /// A trial of `simulation` as it is, to score it outside an optimisation.
    pub fn new(simulation: Simulation<D>, backend: impl Into<Backend>) -> Self {
        Self { simulation, backend: backend.into(), following: None, log: RefCell::default() }
    }

    pub(super) fn following(self, following: Option<&'a [Plan]>) -> Self {
        Self { following, ..self }
    }

    pub(super) fn into_log(self) -> Log {
        let mut log = self.log.into_inner();
        log.has_strayed |= self.following.is_some_and(|plans| plans.len() != log.runs);
        log
    }

    /// The simulation, with the candidate's parameters and pulses.
    pub fn simulation(&self) -> &Simulation<D> {
        &self.simulation
    }

    /// The backend of its runs.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Runs from the simulation's own initial state.
    pub fn run(&self) -> Result<Run<D>> {
        Ok(self.run_all(vec![self.simulation.clone()], |_| Ok(()))?.swap_remove(0).0)
    }

    /// Runs from each of `states`, in parallel.
    pub fn run_from(&self, states: &[State<D>]) -> Result<Vec<Run<D>>> {
        Ok(self.probe_from(states, |_| Ok(()))?.into_iter().map(|(run, _)| run).collect())
    }

    /// Runs from each of `states`, in parallel, with a probe as in [`Simulation::run_with`].
    pub fn probe_from<T: Send>(
        &self,
        states: &[State<D>],
        probe: impl Fn(&Snapshot<D>) -> Result<T> + Sync,
    ) -> Result<Vec<(Run<D>, Vec<T>)>> {
        self.run_all(
            states.iter().map(|state| self.simulation.clone().initial(state.clone())).collect(),
            probe,
        )
    }

    /// Runs any variants of [`simulation`](Self::simulation), in parallel: at other parameters, say,
    /// for a pulse that must be robust.
    pub fn run_all<T: Send>(
        &self,
        simulations: Vec<Simulation<D>>,
        probe: impl Fn(&Snapshot<D>) -> Result<T> + Sync,
    ) -> Result<Vec<(Run<D>, Vec<T>)>> {
        let (first, following, backend) = (self.log.borrow().runs, self.following, self.backend);
        let plan_of = |index: usize| following.and_then(|plans| plans.get(first + index));
        let run = |(index, simulation): (usize, Simulation<D>)| {
            match plan_of(index) {
                Some(plan) => simulation.follow(plan),
                None => simulation.keep_plan(),
            }
            .run_with(backend, &probe)
        };
        // Collected whole, so that the error reported does not depend on which thread was faster.
        let results: Vec<_> =
            simulations.into_par_iter().with_max_len(1).enumerate().map(run).collect();
        let runs = results.into_iter().collect::<Result<Vec<_>>>()?;
        let mut log = self.log.borrow_mut();
        log.runs += runs.len();
        log.has_strayed |= following.is_some() && runs.iter().any(|(run, _)| !run.has_followed);
        log.plans.extend(runs.iter().filter_map(|(run, _)| run.plan().cloned()));
        Ok(runs)
    }
}
