//! Vectors in a tensor product, and changes of their basis.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::algebra::displacement_matrix;
use crate::error::{Result, require};
use crate::limits::check_memory;
use crate::linalg::view;
use crate::model::Layout;

/// A matrix whose rows are the basis states of `layout`.
#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub layout: Layout,
    pub matrix: DMatrix<C64>,
}

impl Columns {
    pub fn zeros(layout: Layout, count: usize) -> Result<Self> {
        let what = format_args!("a state of dimension {} and rank {count}", layout.size());
        check_memory(
            what,
            16.0 * layout.size() as f64 * (count as f64 + 2.0),
            "Use fewer levels or a purer state",
        )?;
        Ok(Self { matrix: DMatrix::zeros(layout.size(), count), layout })
    }

    /// The matrix whose rows `indices` are those of `rows`, and whose other rows are zero.
    pub fn spread(layout: &Layout, indices: &[usize], rows: &DMatrix<C64>) -> Result<Self> {
        let mut all = Self::zeros(layout.clone(), rows.ncols())?;
        indices
            .iter()
            .zip(rows.row_iter())
            .for_each(|(&index, row)| all.matrix.set_row(index, &row));
        Ok(all)
    }

    /// Single `vectors` over `modes` modes, as the columns of one matrix that has room for all.
    pub fn side_by_side(modes: usize, vectors: &[Self]) -> Result<Self> {
        let occupied = |mode: usize| {
            vectors.iter().map(|vector| vector.layout.levels()[mode]).max().unwrap_or(1)
        };
        let mut all =
            Self::zeros(Layout::declared((0..modes).map(occupied).collect())?, vectors.len())?;
        for (k, vector) in vectors.iter().enumerate() {
            let rank = vector.matrix.ncols();
            require(
                rank == 1,
                "the rank of a state in a superposition or basis",
                rank,
                "1, a pure state",
            )?;
            all.matrix.set_column(k, &vector.moved_to(&all.layout)?.matrix.column(0));
        }
        Ok(all)
    }

    /// The same vectors in `layout`, padded with zeros or cut off.
    pub fn moved_to(&self, layout: &Layout) -> Result<Self> {
        let mut moved = Self::zeros(layout.clone(), self.matrix.ncols())?;
        let positions = self.layout.positions_in(layout);
        for (from, mut to) in self.matrix.column_iter().zip(moved.matrix.column_iter_mut()) {
            for (z, position) in from.iter().zip(&positions) {
                if let Some(position) = position {
                    to[*position] = *z;
                }
            }
        }
        Ok(moved)
    }

    /// D(α) applied to `mode`, of which `levels` levels are kept.
    pub fn displaced(&self, mode: usize, alpha: C64, levels: usize) -> Result<Self> {
        let (stride, old) = (self.layout.stride(mode), self.layout.levels()[mode]);
        let mut all_levels = self.layout.levels().to_vec();
        all_levels[mode] = levels;
        let mut result = Self::zeros(self.layout.with_levels(all_levels)?, self.matrix.ncols())?;
        check_memory(
            "a displacement operator",
            16.0 * levels as f64 * old as f64,
            "Use fewer levels",
        )?;
        let displacement = displacement_matrix(alpha, levels, old);
        let (displacement, to) = (view(&displacement), result.matrix.as_mut_slice());
        if stride == 1 {
            let count = self.matrix.len() / old;
            let from = MatRef::from_column_major_slice(self.matrix.as_slice(), old, count);
            let to = MatMut::from_column_major_slice_mut(to, levels, count);
            matmul(to, Accum::Replace, displacement, from, C64::ONE, Par::Seq);
            return Ok(result);
        }
        for (from, to) in
            self.matrix.as_slice().chunks(stride * old).zip(to.chunks_mut(stride * levels))
        {
            let from = MatRef::from_column_major_slice(from, stride, old);
            let to = MatMut::from_column_major_slice_mut(to, stride, levels);
            matmul(to, Accum::Replace, from, displacement.transpose(), C64::ONE, Par::Seq);
        }
        Ok(result)
    }

    /// The same vectors in `layout`, in the frame in which each mode is displaced by `displacement`.
    pub fn seen_from(mut self, displacement: &[C64], layout: &Layout) -> Result<Self> {
        for (mode, alpha) in displacement.iter().enumerate().filter(|(_, z)| **z != C64::ZERO) {
            self = self.displaced(mode, -alpha, layout.levels()[mode])?;
        }
        self.moved_to(layout)
    }

    /// Σ c_j times column j, for each (j, c_j) of `terms`.
    pub fn superposed(&self, terms: &[(usize, C64)]) -> Self {
        let mut matrix = DMatrix::zeros(self.layout.size(), 1);
        terms.iter().for_each(|&(column, weight)| matrix += self.matrix.column(column) * weight);
        Self { layout: self.layout.clone(), matrix }
    }

    /// The first `count` columns with norm 1 in all, and the weight of the rest.
    pub fn heaviest(&self, count: usize) -> (Self, f64) {
        let count = count.min(self.matrix.ncols());
        let cut = self.matrix.columns_range(count..).norm_squared();
        (
            Self { layout: self.layout.clone(), matrix: self.matrix.columns(0, count).normalize() },
            cut,
        )
    }

    /// How many of the first columns leave out no more than the weight `negligible`.
    pub fn rank_without(&self, negligible: f64) -> usize {
        let mut tail = 0.0;
        let is_needed = |&column: &usize| {
            tail += self.matrix.column(column).norm_squared();
            tail > negligible
        };
        (0..self.matrix.ncols()).rfind(is_needed).map_or(1, |column| column + 1)
    }

    /// The diagonal of m m†.
    pub fn populations(&self) -> Vec<f64> {
        let mut populations = vec![0.0; self.layout.size()];
        for column in self.matrix.column_iter() {
            populations.iter_mut().zip(&column).for_each(|(sum, z)| *sum += z.norm_sqr());
        }
        populations
    }

    pub fn view(&self) -> MatRef<'_, C64> {
        view(&self.matrix)
    }
}
