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

    pub fn skyline(&self) -> &Skyline {
        &self.skyline
    }

    /// Where the basis state `index` of the layout stands among those held, if it is held.
    pub fn position(&self, index: usize) -> Option<usize> {
        self.positions[index].map(|position| position as usize)
    }

    /// The (row, column, element) among the states held of an operator on the diagonal `offset`,
    /// whose element in each row of the layout is in `by_row`.
    pub fn restrict(
        &self,
        offset: isize,
        by_row: &[C64],
    ) -> impl Iterator<Item = (usize, usize, C64)> {
        let rows =
            self.indices.iter().enumerate().filter(|(_, index)| by_row[**index] != C64::ZERO);
        rows.filter_map(move |(row, &index)| {
            Some((row, self.position(index.wrapping_add_signed(-offset))?, by_row[index]))
        })
    }

    /// Adds to `values` the Hermitian matrix that has `element(row, column)` among the states held.
    pub fn add(&self, values: &mut [f64], element: impl Fn(usize, usize) -> C64) {
        for (column, rows, start) in self.skyline.columns() {
            for (value, z) in values[start..].iter_mut().zip(rows.map(|row| element(row, column))) {
                *value += z.re + z.im;
            }
        }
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

    /// The Hermitian matrix that has `element(row, column)` in all of `layout`, normalised.
    pub fn whole(layout: Layout, element: impl Fn(usize, usize) -> C64) -> Self {
        let size = layout.size();
        let basis = DensityBasis::new(
            layout,
            (0..size).collect(),
            Skyline::new(size, &[[0..size, 0..size]]),
        );
        let mut values = vec![0.0; basis.skyline.len()];
        basis.add(&mut values, element);
        Self::normalised(Arc::new(basis), &values)
    }

    /// PρP† for the diagonal P whose element for each basis state of the layout is in `phases`.
    pub fn turned(&self, phases: &[C64]) -> Self {
        let (basis, mut values) = (self.basis.clone(), vec![0.0; self.values.len()]);
        basis.add(&mut values, |row, column| {
            let turn = phases[basis.indices[row]] * phases[basis.indices[column]].conj();
            turn * basis.skyline.element(&self.values, row, column)
        });
        Self { basis, values }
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
