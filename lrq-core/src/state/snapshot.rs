//! The state of a run at one time.

use std::f64::consts::{FRAC_1_PI, SQRT_2};
use std::marker::PhantomData;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::density::check_square;
use super::{Columns, Form, Handover, SolverState, State};
use crate::algebra::{Factor, Polynomial, displacement_matrix};
use crate::error::{Result, finite, require};
use crate::limits::check_samples;
use crate::linalg::eigh;
use crate::model::{DressedState, Layout, ModeName, Model, Observable};

/// The state ρ of the device `D` at one time, in the declared frame and the plain Fock basis.
///
/// A low-rank state stays a factor, and only [`density_matrix`](Self::density_matrix) forms ρ.
#[derive(Debug)]
pub struct Snapshot<D> {
    model: Arc<Model>,
    time: f64,
    state: Arc<SolverState>,
    /// Whether the backend promises a factor, whatever its method holds at this time.
    has_factor: bool,
    device: PhantomData<fn() -> D>,
}

impl<D> Clone for Snapshot<D> {
    fn clone(&self) -> Self {
        Self::new(self.model.clone(), self.time, self.state.clone(), self.has_factor)
    }
}

impl<D> Snapshot<D> {
    pub(crate) fn new(
        model: Arc<Model>,
        time: f64,
        state: Arc<SolverState>,
        has_factor: bool,
    ) -> Self {
        Self { model, time, state, has_factor, device: PhantomData }
    }

    /// The time, in ns.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// tr(ρ O).
    pub fn expect(&self, observable: Observable<D>) -> C64 {
        let name = observable.to_string();
        let found = self.model.observables.iter().find(|(known, _)| *known == name);
        found.map_or(f64::NAN.into(), |(_, operator)| self.state.expect(operator))
    }

    /// ⟨m†m⟩ of `mode`: its photon number or mean level.
    pub fn mean_level(&self, mode: impl ModeName<D>) -> Result<f64> {
        Ok(self.state.expect(&Polynomial::single(self.index(mode)?, Factor::NUMBER)).re)
    }

    /// The population of each level of `mode`.
    pub fn populations(&self, mode: impl ModeName<D>) -> Result<Vec<f64>> {
        let mode = self.index(mode)?;
        self.state.marginal(mode, self.levels(mode))
    }

    /// The density matrix of `modes`, with the rest traced out. The first is the slowest index.
    pub fn reduced(
        &self,
        modes: impl IntoIterator<Item = impl ModeName<D>>,
    ) -> Result<DMatrix<C64>> {
        let modes = modes.into_iter().map(|mode| self.index(mode)).collect::<Result<Vec<_>>>()?;
        for (k, mode) in modes.iter().enumerate() {
            let what = format_args!("the mode `{}`", self.model.modes[*mode].name);
            require(!modes[..k].contains(mode), what, "listed twice", "listed once")?;
        }
        self.reduced_by_index(&modes)
    }

    /// The fidelity (tr √(√σ ρ √σ))² with the state σ, which is ⟨ψ|ρ|ψ⟩ for a pure one.
    pub fn fidelity(&self, target: &State<D>) -> Result<f64> {
        Ok(self.fidelity_and_ambiguous_labels(target)?.0)
    }

    /// The fidelity, and the dressed states in `target` whose labels are ambiguous.
    pub(crate) fn fidelity_and_ambiguous_labels(
        &self,
        target: &State<D>,
    ) -> Result<(f64, Vec<DressedState>)> {
        let target = target.spec.prepare(&self.model, self.time)?;
        let (weights, _) = eigh(&self.state.sandwich(&target.projection())?)?;
        Ok((
            weights.iter().map(|weight| weight.max(0.0).sqrt()).sum::<f64>().powi(2),
            target.ambiguous,
        ))
    }

    /// The matrix ⟨ψ_j|ρ|ψ_k⟩ among pure `states`.
    pub fn elements(&self, states: &[State<D>]) -> Result<DMatrix<C64>> {
        let prepare =
            |state: &State<D>| Ok(state.spec.prepare(&self.model, self.time)?.projection());
        let vectors = states.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        self.state.sandwich(&Columns::side_by_side(self.model.modes.len(), &vectors)?)
    }

    /// The Wigner function of `mode` on a grid, with a row for each of `ps` and a column for each
    /// of `xs`. With a = (x + ip)/√2, it integrates to 1 over x and p.
    pub fn wigner(&self, mode: impl ModeName<D>, xs: &[f64], ps: &[f64]) -> Result<DMatrix<f64>> {
        check_samples("the grid of the Wigner function", xs.len() as f64 * ps.len() as f64)?;
        xs.iter()
            .chain(ps)
            .try_for_each(|&value| finite("a point of the Wigner grid", value).map(drop))?;
        let mode = self.index(mode)?;
        let (rho, centre) = (self.state.reduced(&[mode])?, self.state.displacement[mode]);
        let levels = rho.nrows();
        // W = tr[ρ D(2α) Π]/π, with Π the parity.
        let signed = DMatrix::from_fn(levels, levels, |r, c| {
            rho[(r, c)] * if c % 2 == 0 { 1.0 } else { -1.0 }
        });
        Ok(DMatrix::from_fn(ps.len(), xs.len(), |row, column| {
            let alpha = C64::new(xs[column], ps[row]) / SQRT_2 - centre;
            FRAC_1_PI * signed.dotc(&displacement_matrix(2.0 * alpha, levels, levels)).re
        }))
    }

    /// A matrix m with ρ = m m†, on a low-rank backend or of a closed system. The first mode is the
    /// slowest index.
    pub fn factor(&self) -> Result<Option<DMatrix<C64>>> {
        let m = match &self.state.form {
            Form::Factor(m) => m.clone(),
            Form::Density(_) if self.has_factor => {
                Handover::of(&self.state)?.into_factor(usize::MAX)?
            }
            Form::Density(_) => return Ok(None),
        };
        let modes: Vec<usize> = (0..self.model.modes.len()).collect();
        Ok(Some(self.in_plain_basis(m, &modes)?.matrix))
    }

    /// ρ in the whole space. The first mode is the slowest index.
    pub fn density_matrix(&self) -> Result<DMatrix<C64>> {
        self.reduced_by_index(&(0..self.model.modes.len()).collect::<Vec<_>>())
    }

    fn index(&self, mode: impl ModeName<D>) -> Result<usize> {
        self.model.mode_index(&mode.to_string())
    }

    /// The levels in which `mode` is reported: as declared, or more if it has grown beyond that.
    fn levels(&self, mode: usize) -> usize {
        let info = &self.model.modes[mode];
        self.state.reach(mode).min(info.levels).max(info.declared_levels)
    }

    fn reduced_by_index(&self, modes: &[usize]) -> Result<DMatrix<C64>> {
        check_square(
            Layout::declared(modes.iter().map(|&mode| self.levels(mode)).collect())?.size(),
        )?;
        let layout = Layout::declared(
            modes.iter().map(|&mode| self.state.layout().levels()[mode]).collect(),
        )?;
        let half = self.in_plain_basis(
            Columns { layout: layout.clone(), matrix: self.state.reduced(modes)? },
            modes,
        )?;
        Ok(self.in_plain_basis(Columns { layout, matrix: half.matrix.adjoint() }, modes)?.matrix)
    }

    /// Vectors over `modes` as held, displaced and padded to the levels that are reported.
    fn in_plain_basis(&self, mut columns: Columns, modes: &[usize]) -> Result<Columns> {
        for (k, &mode) in modes
            .iter()
            .enumerate()
            .filter(|(_, mode)| self.state.displacement[**mode] != C64::ZERO)
        {
            columns = columns.displaced(
                k,
                self.state.displacement[mode],
                self.levels(mode).min(self.state.reach(mode)),
            )?;
        }
        columns.moved_to(&Layout::declared(modes.iter().map(|&mode| self.levels(mode)).collect())?)
    }
}
