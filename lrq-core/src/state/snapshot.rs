//! The state of a run at one time.

use std::f64::consts::SQRT_2;
use std::marker::PhantomData;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::view::{Query, View};
use super::{Form, Handover, Readings, State};
use crate::error::{Result, finite, require};
use crate::kernels::wigner;
use crate::limits::{check_memory, check_samples};
use crate::model::{DressedState, ModeName, Model, Observable};

/// The state ρ of the device `D` at one time, in the declared frame and the plain Fock basis.
///
/// A low-rank state stays a factor, and only [`density_matrix`](Self::density_matrix) forms ρ.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! { Cavity { modes { a: Oscillator(frequency = 0, levels = 4); } dissipators { 1 => a; } } }
///
/// let photon = Cavity::default().simulation().initial(State::bare([(Cavity::A, 1)]));
/// let at_origin = |state: &Snapshot<Cavity>| Ok(state.wigner(Cavity::A, &[0.0], &[0.0])?[0]);
/// let (_, values) = photon.times([0.0, 2f64.ln()]).run_with(Full::default(), at_origin)?;
/// // W(0) = ⟨parity⟩/π is negative until the photon is as likely gone as not.
/// assert!((values[0] * std::f64::consts::PI + 1.0).abs() < 1e-9 && values[1].abs() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Snapshot<D> {
    pub(crate) view: View,
    /// Whether the backend promises a factor, whatever its method holds at this time.
    has_factor: bool,
    pub(crate) noted: Option<Noted>,
    device: PhantomData<fn() -> D>,
}

/// Where a snapshot's readings are noted, in a run that is to be differentiated.
#[derive(Clone, Debug)]
pub(crate) struct Noted {
    pub readings: Arc<Readings>,
    pub output: usize,
    /// Whether the state is gone, and another stands in for it.
    pub is_stand_in: bool,
}

impl<D> Clone for Snapshot<D> {
    fn clone(&self) -> Self {
        self.cast()
    }
}

impl<D> Snapshot<D> {
    pub(crate) fn new(view: View, has_factor: bool, noted: Option<Noted>) -> Self {
        Self { view, has_factor, noted, device: PhantomData }
    }

    /// A copy under the name of another device.
    pub(crate) fn cast<E>(&self) -> Snapshot<E> {
        Snapshot::new(self.view.clone(), self.has_factor, self.noted.clone())
    }

    /// The time, in ns.
    pub fn time(&self) -> f64 {
        self.view.time
    }

    /// tr(ρ O).
    pub fn expect(&self, observable: Observable<D>) -> C64 {
        let name = observable.to_string();
        let found = self.view.model.observables().position(|known| known == name);
        let value = found.and_then(|index| self.read(Query::Observable(index)).ok());
        value.map_or(f64::NAN.into(), |value| value[0])
    }

    /// ⟨m†m⟩ of `mode`: its photon number or mean level.
    ///
    /// # Errors
    ///
    /// If the device has no such mode.
    pub fn mean_level(&self, mode: impl ModeName<D>) -> Result<f64> {
        Ok(self.read(Query::MeanLevel(self.index(mode)?))?[0].re)
    }

    /// ⟨m⟩ of `mode`, in the frame: an oscillator's mean field.
    ///
    /// # Errors
    ///
    /// If the device has no such mode.
    pub fn amplitude(&self, mode: impl ModeName<D>) -> Result<C64> {
        Ok(self.read(Query::Amplitude(self.index(mode)?))?[0])
    }

    /// The population of each level of `mode`.
    ///
    /// # Errors
    ///
    /// If the device has no such mode.
    pub fn populations(&self, mode: impl ModeName<D>) -> Result<Vec<f64>> {
        Ok(self.read(Query::Populations(self.index(mode)?))?.iter().map(|z| z.re).collect())
    }

    /// The density matrix of `modes`, with the rest traced out. The first is the slowest index.
    ///
    /// # Errors
    ///
    /// If a mode is unknown or listed twice, or the matrix would not fit in memory.
    pub fn reduced(
        &self,
        modes: impl IntoIterator<Item = impl ModeName<D>>,
    ) -> Result<DMatrix<C64>> {
        self.read(Query::reduced(&self.view.model, modes)?)
    }

    /// The fidelity (tr √(√σ ρ √σ))² with the state σ, which is ⟨ψ|ρ|ψ⟩ for a pure one.
    ///
    /// # Errors
    ///
    /// If `target` is no state of this device.
    pub fn fidelity(&self, target: &State<D>) -> Result<f64> {
        Ok(self.read(Query::Overlaps(target.spec.clone()))?[0].re)
    }

    /// The dressed states in `target` whose labels are ambiguous.
    pub(crate) fn ambiguous_labels(&self, target: &State<D>) -> Result<Vec<DressedState>> {
        Ok(target.spec.prepare(&self.view.model, self.view.time)?.ambiguous)
    }

    /// The matrix ⟨ψ_j|ρ|ψ_k⟩ among pure `states`.
    ///
    /// # Errors
    ///
    /// If one of `states` is mixed, or no state of this device.
    pub fn elements(&self, states: &[State<D>]) -> Result<DMatrix<C64>> {
        self.read(Query::elements(states))
    }

    /// The Wigner function of `mode` on a grid, with a row for each of `ps` and a column for each
    /// of `xs`. With a = (x + ip)/√2, it integrates to 1 over x and p.
    ///
    /// # Errors
    ///
    /// If the device has no such mode, or the grid is not finite or too large.
    pub fn wigner(&self, mode: impl ModeName<D>, xs: &[f64], ps: &[f64]) -> Result<DMatrix<f64>> {
        check_samples("the grid of the Wigner function", xs.len() as f64 * ps.len() as f64)?;
        xs.iter()
            .chain(ps)
            .try_for_each(|&value| finite("a point of the Wigner grid", value).map(drop))?;
        self.note_opaque("a Wigner function");
        let (mode, state) = (self.index(mode)?, &self.view.state);
        let (rho, centre) = (state.reduced(&[mode])?, state.displacement[mode]);
        check_memory("the Wigner function", 20.0 * rho.len() as f64, "Use fewer levels")?;
        let column = |&x: &f64| ps.iter().map(move |&p| C64::new(x, p) / SQRT_2 - centre);
        let points: Vec<C64> = xs.iter().flat_map(column).collect();
        Ok(DMatrix::from_vec(ps.len(), xs.len(), wigner(&rho, &points)))
    }

    /// A matrix m with ρ = m m†, on a low-rank backend or of a closed system. The first mode is the
    /// slowest index.
    ///
    /// # Errors
    ///
    /// If it would not fit in memory.
    pub fn factor(&self) -> Result<Option<DMatrix<C64>>> {
        self.note_opaque("a state's factor");
        let m = match &self.view.state.form {
            Form::Factor(m) => m.clone(),
            Form::Density(_) if self.has_factor => {
                Handover::of(&self.view.state)?.into_factor(usize::MAX)?
            }
            Form::Density(_) => return Ok(None),
        };
        Ok(Some(self.view.in_plain_basis(m, &self.modes())?.matrix))
    }

    /// ρ in the whole space. The first mode is the slowest index.
    ///
    /// # Errors
    ///
    /// If it would not fit in memory.
    pub fn density_matrix(&self) -> Result<DMatrix<C64>> {
        self.read(Query::Reduced(self.modes()))
    }

    fn modes(&self) -> Vec<usize> {
        (0..self.view.model.modes.len()).collect()
    }

    fn index(&self, mode: impl ModeName<D>) -> Result<usize> {
        self.view.model.mode_index(&mode.to_string())
    }

    fn read(&self, query: Query) -> Result<DMatrix<C64>> {
        match &self.noted {
            Some(Noted { readings, output, is_stand_in }) => {
                readings.read(*output, query, (!is_stand_in).then_some(&self.view))
            }
            None => Ok(query.answer(&self.view)?.0),
        }
    }

    fn note_opaque(&self, what: &'static str) {
        if let Some(noted) = &self.noted {
            noted.readings.note_opaque(what);
        }
    }
}

impl Query {
    pub(crate) fn reduced<D>(
        model: &Model,
        modes: impl IntoIterator<Item = impl ModeName<D>>,
    ) -> Result<Self> {
        let index = |mode| model.mode_index(&format!("{mode}"));
        let modes = modes.into_iter().map(index).collect::<Result<Vec<_>>>()?;
        for (k, mode) in modes.iter().enumerate() {
            let what = format_args!("the mode `{}`", model.modes[*mode].name);
            require(!modes[..k].contains(mode), what, "listed twice", "listed once")?;
        }
        Ok(Self::Reduced(modes))
    }

    pub(crate) fn elements<D>(states: &[State<D>]) -> Self {
        Self::Elements(states.iter().map(|state| state.spec.clone()).collect())
    }
}
