//! The numbers that can be read from a state, by name.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::density::check_square;
use super::{Columns, SolverState, StateSpec};
use crate::algebra::{Factor, Polynomial};
use crate::error::Result;
use crate::linalg::eigh;
use crate::model::{Layout, Model};

/// An eigenvalue of a target's overlaps below this share of the largest is rounding.
const ORTHOGONAL: f64 = 1e-14;

/// Something to read from a state. All are linear in ρ.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Query {
    /// The model's observable of this number.
    Observable(usize),
    MeanLevel(usize),
    /// The mean of a mode's lowering operator.
    Amplitude(usize),
    /// A mode's populations, as a column.
    Populations(usize),
    /// The density matrix of some modes.
    Reduced(Vec<usize>),
    /// ⟨ψ_j|ρ|ψ_k⟩ among pure states.
    Elements(Arc<[StateSpec]>),
    /// T†ρT, for the factor T of a state.
    Overlaps(StateSpec),
}

/// A state, with the model and the time that give its readings their meaning.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub model: Arc<Model>,
    pub time: f64,
    pub state: Arc<SolverState>,
}

impl View {
    pub fn read(&self, query: &Query) -> Result<DMatrix<C64>> {
        let one = |value: C64| DMatrix::from_element(1, 1, value);
        match query {
            Query::Observable(index) => {
                Ok(one(self.state.expect(&self.model.observables[*index].1)))
            }
            Query::MeanLevel(mode) => {
                Ok(one(self.state.expect(&Polynomial::single(*mode, Factor::NUMBER)).re.into()))
            }
            Query::Amplitude(mode) => Ok(one(self.state.mean_field(*mode))),
            Query::Populations(mode) => {
                let populations = self.state.marginal(*mode, self.levels(*mode))?;
                Ok(DMatrix::from_iterator(populations.len(), 1, populations.iter().map(C64::from)))
            }
            Query::Reduced(modes) => self.reduced(modes),
            Query::Elements(states) => self.state.sandwich(&self.vectors(states)?),
            Query::Overlaps(target) => self.state.sandwich(&self.factor_of(target)?),
        }
    }

    /// The levels in which `mode` is reported: as declared, or more if it has grown beyond that.
    pub fn levels(&self, mode: usize) -> usize {
        let info = &self.model.modes[mode];
        self.state.reach(mode).min(info.levels).max(info.declared_levels)
    }

    /// The basis in which `modes` are reported, and that in which they are held.
    pub(super) fn layouts(&self, modes: &[usize]) -> Result<[Layout; 2]> {
        let held = self.state.layout().levels();
        Ok([
            Layout::declared(modes.iter().map(|&mode| self.levels(mode)).collect())?,
            Layout::declared(modes.iter().map(|&mode| held[mode]).collect())?,
        ])
    }

    pub(super) fn factor_of(&self, state: &StateSpec) -> Result<Columns> {
        Ok(state.prepare(&self.model, self.time)?.projection())
    }

    pub(super) fn vectors(&self, states: &[StateSpec]) -> Result<Columns> {
        let vectors = states.iter().map(|state| self.factor_of(state));
        Columns::side_by_side(self.model.modes.len(), &vectors.collect::<Result<Vec<_>>>()?)
    }

    fn reduced(&self, modes: &[usize]) -> Result<DMatrix<C64>> {
        let [reported, layout] = self.layouts(modes)?;
        check_square(reported.size())?;
        let half = self.in_plain_basis(
            Columns { layout: layout.clone(), matrix: self.state.reduced(modes)? },
            modes,
        )?;
        Ok(self.in_plain_basis(Columns { layout, matrix: half.matrix.adjoint() }, modes)?.matrix)
    }

    /// Vectors over `modes` as held, displaced and padded to the levels that are reported.
    pub(super) fn in_plain_basis(&self, mut columns: Columns, modes: &[usize]) -> Result<Columns> {
        for (k, &mode) in modes.iter().enumerate() {
            let alpha = self.state.displacement[mode];
            if alpha != C64::ZERO {
                let levels = self.levels(mode).min(self.state.reach(mode));
                columns = columns.displaced(k, alpha, levels)?;
            }
        }
        columns.moved_to(&Layout::declared(modes.iter().map(|&mode| self.levels(mode)).collect())?)
    }
}

/// The fidelity F = (tr √S)² that the overlaps S with a target give, and the W with δF = tr(W δS).
pub(super) fn fidelity(overlaps: &DMatrix<C64>) -> Result<(f64, DMatrix<C64>)> {
    let (weights, vectors) = eigh(overlaps)?;
    let root: f64 = weights.iter().map(|weight| weight.max(0.0).sqrt()).sum();
    if let [_] = weights[..] {
        return Ok((root.powi(2), DMatrix::identity(1, 1)));
    }
    let least = ORTHOGONAL * weights[weights.len() - 1].max(0.0);
    let scaled = vectors.map_with_location(|_, column, z| {
        if weights[column] > least { z * root / weights[column].sqrt() } else { C64::ZERO }
    });
    Ok((root.powi(2), scaled * vectors.adjoint()))
}
