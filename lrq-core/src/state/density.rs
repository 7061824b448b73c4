//! A density matrix on the basis states that a run can reach.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::Result;
use crate::kernels::{Skyline, dot};
use crate::limits::check_memory;
use crate::model::Layout;

/// Which basis states of `layout` a density matrix has, and which elements between them.
#[derive(Debug)]
pub(crate) struct DensityBasis {
    pub layout: Layout,
    /// The index in `layout` of each state held, and the reverse.
    indices: Vec<usize>,
    positions: Vec<Option<u32>>,
    skyline: Skyline,
    /// Where each state's population stands among the values.
    diagonal: Vec<usize>,
}

impl DensityBasis {
    pub fn new(layout: Layout, indices: Vec<usize>, skyline: Skyline) -> Self {
        let mut positions = vec![None; layout.size()];
        indices.iter().zip(0..).for_each(|(&index, position)| positions[index] = Some(position));
        Self { layout, indices, positions, diagonal: skyline.diagonal().collect(), skyline }
    }

    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    pub fn diagonal(&self) -> &[usize] {
        &self.diagonal
    }

    /// Writes the population of every basis state of `layout`, given that of each state held.
    pub fn spread(&self, held: impl Iterator<Item = f64>, populations: &mut Vec<f64>) {
        populations.clear();
        populations.resize(self.layout.size(), 0.0);
        self.indices
            .iter()
            .zip(held)
            .for_each(|(&index, population)| populations[index] = population);
    }

    pub fn trace(&self, values: &[f64]) -> f64 {
        self.diagonal.iter().map(|&place| values[place]).sum()
    }
}

/// ρ, in [`Skyline`] storage.
#[derive(Clone, Debug)]
pub(crate) struct Density {
    pub basis: Arc<DensityBasis>,
    values: Vec<f64>,
}

impl Density {
    pub fn normalised(basis: Arc<DensityBasis>, values: &[f64]) -> Self {
        let scale = basis.trace(values).recip();
        Self { values: values[..basis.skyline.len()].iter().map(|x| x * scale).collect(), basis }
    }

    /// The element between two basis states of the layout.
    #[inline]
    pub fn element(&self, row: usize, column: usize) -> C64 {
        match (self.basis.positions[row], self.basis.positions[column]) {
            (Some(row), Some(column)) => {
                self.basis.skyline.element(&self.values, row as usize, column as usize)
            }
            _ => C64::ZERO,
        }
    }

    pub fn populations(&self) -> Vec<f64> {
        let mut populations = Vec::new();
        self.basis
            .spread(self.basis.diagonal.iter().map(|&place| self.values[place]), &mut populations);
        populations
    }

    /// tr ρ².
    pub fn purity(&self) -> f64 {
        dot(&self.values, &self.values)
    }

    /// The matrix among the basis states `indices`.
    pub fn among(&self, indices: &[usize]) -> Result<DMatrix<C64>> {
        check_square(indices.len())?;
        Ok(DMatrix::from_fn(indices.len(), indices.len(), |r, c| {
            self.element(indices[r], indices[c])
        }))
    }
}

/// A density matrix among the basis states that it occupies.
pub(crate) struct Occupied {
    pub indices: Vec<usize>,
    pub matrix: DMatrix<C64>,
}

/// Refuses a square matrix that does not fit, with the copies made on the way to it.
pub(super) fn check_square(size: usize) -> Result<()> {
    let what = format_args!("a density matrix of dimension {size}");
    check_memory(
        what,
        48.0 * (size as f64).powi(2),
        "Ask for populations, the factor or fewer modes instead",
    )
}
