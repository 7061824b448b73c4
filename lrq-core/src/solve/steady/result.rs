//! A steady state, as users read it.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::search::Found;
use super::{EmissionSpectrum, Relaxation, SteadyMethod};
use crate::error::{Result, require};
use crate::model::{Device, ModeName, Observable};
use crate::solve::correlation::{Correlation, Quantity};
use crate::solve::{Backend, RunLog, Simulation, Warning};
use crate::state::{Snapshot, View};

/// The most eigenvalues that are sought.
const MOST_RATES: usize = 100;

impl<D: Device> Simulation<D> {
    /// The state that the device settles in under its pulses, which must be [constant](crate::pulse::Constant).
    ///
    /// If the Liouvillian 𝓛 is constant in some frame, that is the ρ with 𝓛ρ = 0. Otherwise ρ(t) goes on
    /// oscillating, and the result is its average over time. Of the `backend` only the tolerance and
    /// the RWA count, and the initial state and the output times are ignored.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Atom {
    ///         modes { q: Qubit(frequency = 0); }
    ///         drives { x: q.sx() / 2; }
    ///         dissipators { 1.0 => q; }
    ///     }
    /// }
    /// let steady = Atom::default().simulation().pulse(Atom::X, Constant::new(2.0)).steady(Full::default())?;
    /// // Ω²/(γ² + 2Ω²).
    /// assert!((steady.mean_level(Atom::Q)? - 4.0 / 9.0).abs() < 1e-12);
    /// assert!((steady.gap()? - 0.5).abs() < 1e-12);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the device is invalid or too large, a pulse is not constant, or the backend is the mean field.
    /// [`NoSteadyState`](crate::Error::NoSteadyState) if the state is not unique, or cannot be found.
    pub fn steady(&self, backend: impl Into<Backend>) -> Result<SteadyState<D>> {
        let settings = self.settings(backend.into());
        let (log, found) = (RunLog::in_charge(&settings.log), Found::new(settings)?);
        let view = View {
            model: found.setting.model.clone(),
            time: 0.0,
            state: found.averaged.state.clone(),
        };
        let steady =
            SteadyState { found: Arc::new(found), state: Snapshot::new(view, false, None) };
        if let Some(log) = log {
            log.warn(steady.warnings());
        }
        Ok(steady)
    }
}

/// The result of [`Simulation::steady`], in the declared frame.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Atom {
///         modes { q: Qubit(frequency = 0); }
///         couplings { 0.5 * q.sx(); }
///         dissipators { 1 => q; }
///         observables { field = q; }
///     }
/// }
/// let steady = Atom::default().simulation().steady(Full::default())?;
/// assert!((steady.mean_level(Atom::Q)? - 1.0 / 3.0).abs() < 1e-9 && (steady.gap()? - 0.5).abs() < 1e-9);
/// // One atom never emits two photons at once.
/// assert!(steady.g2(Atom::FIELD, &[0.0])?.values[0].norm() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct SteadyState<D> {
    found: Arc<Found>,
    state: Snapshot<D>,
}

impl<D> Clone for SteadyState<D> {
    fn clone(&self) -> Self {
        Self { found: self.found.clone(), state: self.state.clone() }
    }
}

impl<D> std::fmt::Debug for SteadyState<D> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let observables: Vec<_> = self.observables().collect();
        f.debug_struct("SteadyState")
            .field("observables", &observables)
            .field("warnings", &self.warnings())
            .finish_non_exhaustive()
    }
}

impl<D> SteadyState<D> {
    /// tr(ρ O).
    pub fn expect(&self, observable: Observable<D>) -> C64 {
        self.state.expect(observable)
    }

    /// Every observable, with its name.
    pub fn observables(&self) -> impl Iterator<Item = (&str, C64)> {
        self.found.setting.model.observables().zip(self.found.averaged.observables.iter().copied())
    }

    /// ⟨m†m⟩ of `mode`.
    ///
    /// # Errors
    ///
    /// If there is no such mode.
    pub fn mean_level(&self, mode: impl ModeName<D>) -> Result<f64> {
        self.state.mean_level(mode)
    }

    /// Every mode's [`mean_level`](Self::mean_level), with its name.
    pub fn mean_levels(&self) -> impl Iterator<Item = (&str, f64)> {
        self.found
            .setting
            .model
            .modes()
            .map(|mode| mode.0)
            .zip(self.found.averaged.mean_levels.iter().copied())
    }

    /// The state, for its populations, reduced states and Wigner functions.
    pub fn state(&self) -> &Snapshot<D> {
        &self.state
    }

    /// Reasons to doubt the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.found.judged.warnings
    }

    /// Each mode's name and the levels that it was solved in. An oscillator is spared those that cannot fill.
    pub fn levels(&self) -> impl Iterator<Item = (&str, usize)> {
        let levels = self.found.judged.solved.generator.layout.levels().iter().copied();
        self.found.setting.model.modes().map(|mode| mode.0).zip(levels)
    }

    /// How it was found.
    pub fn method(&self) -> SteadyMethod {
        self.found.judged.solved.method()
    }

    /// How many frequencies ρ(t) was given: 1 if the Liouvillian is constant in some frame.
    pub fn harmonics(&self) -> usize {
        self.found.judged.solved.generator.frequencies.len()
    }

    /// The Frobenius norm of 𝓛ρ − dρ/dt, in 1/ns. The error of ρ is about that over the [gap](Self::gap).
    pub fn residual(&self) -> f64 {
        self.found.judged.solved.generator.apply(&self.found.judged.solved.state).norm()
    }

    /// The slowest rate, in 1/ns, at which a deviation from this state decays.
    ///
    /// # Errors
    ///
    /// As for [`relaxations`](Self::relaxations).
    pub fn gap(&self) -> Result<f64> {
        Ok(self.relaxations(1)?.first().map_or(0.0, |own| own.rate))
    }

    /// The `count` distinct eigenvalues of the Liouvillian that decay most slowly, zero aside, slowest first.
    ///
    /// Up to 22 states they are picked from all. Beyond, they are sought near zero and near the
    /// frequencies of the longest-lived coherences.
    ///
    /// # Errors
    ///
    /// If `count` is above 100, or no eigenvalue converges.
    pub fn relaxations(&self, count: usize) -> Result<Vec<Relaxation>> {
        require(
            count <= MOST_RATES,
            "the number of decay rates",
            count,
            format_args!("at most {MOST_RATES}"),
        )?;
        if count == 0 { Ok(Vec::new()) } else { self.found.slowest(count) }
    }

    /// What `field`, a lowering operator, emits at these `frequencies` (rad/ns) from the frame's.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Warm {
    ///         modes { a: Oscillator(frequency = 5, levels = 20); }
    ///         dissipators { thermal(2.0, occupation = 0.1) => a; }
    ///         observables { field = a; }
    ///     }
    /// }
    /// let steady = Warm::default().simulation().steady(Full::default())?;
    /// // The Lorentzian nκ/(Δ² + κ²/4).
    /// let spectrum = steady.spectrum(Warm::FIELD, &[5.0, 6.0])?;
    /// assert!((spectrum.density[0] - 0.2).abs() < 1e-6 && (spectrum.density[1] - 0.1).abs() < 1e-6);
    /// assert!((steady.g2(Warm::FIELD, &[0.0])?.values[0].re - 2.0).abs() < 1e-4);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a frequency is not finite, or a solution fails.
    pub fn spectrum(&self, field: Observable<D>, frequencies: &[f64]) -> Result<EmissionSpectrum> {
        self.spectrum_of(&field.to_string(), frequencies)
    }

    pub(crate) fn spectrum_of(&self, field: &str, frequencies: &[f64]) -> Result<EmissionSpectrum> {
        let model = &self.found.setting.model;
        self.found.spectrum(&model.observables[model.observable_index(field)?].1, frequencies)
    }

    /// ⟨A(τ) B(0)⟩ at each of the `delays` τ (ns), for the observables A = `later` and B = `earlier`.
    ///
    /// It takes three runs on the backend that the state was asked for, and in a periodic state so
    /// many for each of several times within the period, over which it is averaged.
    ///
    /// # Errors
    ///
    /// If a delay is negative or out of order, the state has no period, or a run fails.
    pub fn correlation(
        &self,
        later: Observable<D>,
        earlier: Observable<D>,
        delays: &[f64],
    ) -> Result<Correlation> {
        self.correlate(Quantity::Product([later.to_string(), earlier.to_string()]), delays)
    }

    /// g¹(τ) = ⟨A†(τ) A(0)⟩/⟨A†A⟩ of the `field` A, at each of the `delays` (ns).
    ///
    /// # Errors
    ///
    /// As for [`correlation`](Self::correlation), and if the field is empty.
    pub fn g1(&self, field: Observable<D>, delays: &[f64]) -> Result<Correlation> {
        self.correlate(Quantity::FirstOrder(field.to_string()), delays)
    }

    /// g²(τ) = ⟨A†(0) A†(τ) A(τ) A(0)⟩/⟨A†A⟩² likewise. It is real.
    ///
    /// # Errors
    ///
    /// As for [`g1`](Self::g1).
    pub fn g2(&self, field: Observable<D>, delays: &[f64]) -> Result<Correlation> {
        self.correlate(Quantity::SecondOrder(field.to_string()), delays)
    }

    pub(crate) fn correlate(&self, quantity: Quantity, delays: &[f64]) -> Result<Correlation> {
        self.found.correlate(&quantity, delays)
    }
}
