//! The result of a simulation.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::{Backend, Diagnostics, Plan, Warning};
use crate::error::Result;
use crate::model::{ModeName, Model, Observable, ObservableArray};
use crate::state::{Readings, Snapshot};

/// The observables of the device `D` over time, its final state, and how they were obtained.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let rabi = Spin::default().simulation().pulse(Spin::X, Constant::new(1.0));
/// let run = rabi.times(linspace(0.0, 3.0, 7)).run(Full::default())?;
/// for (time, up) in run.times().iter().zip(run.expect(Spin::UP)) {
///     assert!((up.re - time.sin().powi(2)).abs() < 1e-6);
/// }
/// assert!(run.warnings().is_empty());
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Run<D> {
    pub(crate) model: Arc<Model>,
    pub(super) backend: Backend,
    pub(super) times: Arc<[f64]>,
    pub(crate) observables: Vec<Vec<C64>>,
    pub(crate) mean_levels: Vec<Vec<f64>>,
    pub(super) final_state: Snapshot<D>,
    pub(crate) diagnostics: Arc<Diagnostics>,
    pub(crate) warnings: Vec<Warning>,
    pub(super) plan: Option<Plan>,
    /// Whether it was given a plan that fitted it.
    pub(crate) has_followed: bool,
}

impl<D> Run<D> {
    /// The output times, in ns.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// tr(ρ O) at each output time, with ρ in the declared frame.
    pub fn expect(&self, observable: Observable<D>) -> &[C64] {
        let name = observable.to_string();
        self.observables().find(|(known, _)| *known == name).map_or(&[], |(_, values)| values)
    }

    /// [`expect`](Self::expect) for each member of an array of observables.
    pub fn expect_each(&self, array: ObservableArray<D>) -> Vec<&[C64]> {
        let prefix = format!("{array}[");
        self.observables()
            .filter(|(name, _)| name.starts_with(&prefix))
            .map(|(_, values)| values)
            .collect()
    }

    /// Every observable, with its name.
    pub fn observables(&self) -> impl Iterator<Item = (&str, &[C64])> {
        self.model.observables().zip(self.observables.iter().map(Vec::as_slice))
    }

    /// ⟨m†m⟩ of `mode` at each output time: its photon number or mean level.
    ///
    /// # Errors
    ///
    /// If the device has no such mode.
    pub fn mean_level(&self, mode: impl ModeName<D>) -> Result<&[f64]> {
        Ok(&self.mean_levels[self.model.mode_index(&mode.to_string())?])
    }

    /// Every mode's [`mean_level`](Self::mean_level), with its name.
    pub fn mean_levels(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.model.modes().map(|(name, _)| name).zip(self.mean_levels.iter().map(Vec::as_slice))
    }

    /// The state at the last output time.
    pub fn final_state(&self) -> &Snapshot<D> {
        &self.final_state
    }

    /// Truncation, rank, purity and step counts.
    pub fn diagnostics(&self) -> &Diagnostics {
        self.readings().into_iter().for_each(|readings| readings.note_diagnostics());
        &self.diagnostics
    }

    /// Reasons to doubt the result; empty if there are none.
    pub fn warnings(&self) -> &[Warning] {
        self.readings().into_iter().for_each(|readings| readings.note_diagnostics());
        &self.warnings
    }

    /// The backend that made the run.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The run's adaptive choices, if it was asked to [keep](super::Simulation::keep_plan) them.
    pub fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()
    }

    /// Where what is read from its states is noted, if it is to be differentiated.
    pub(crate) fn readings(&self) -> Option<&Arc<Readings>> {
        self.final_state.noted.as_ref().map(|noted| &noted.readings)
    }

    /// The same run under the name of another device.
    pub(crate) fn cast<E>(self) -> Run<E> {
        Run {
            final_state: self.final_state.cast(),
            model: self.model,
            backend: self.backend,
            times: self.times,
            observables: self.observables,
            mean_levels: self.mean_levels,
            diagnostics: self.diagnostics,
            warnings: self.warnings,
            plan: self.plan,
            has_followed: self.has_followed,
        }
    }
}
