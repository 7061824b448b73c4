//! Small dense real matrices, whose products with a vector are too short for faer's overheads.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::simd::CHUNK;
use super::vectors::RealColumns;

/// A real square matrix by columns. Its columns, and the vectors that it acts on, are padded with
/// zeros to whole chunks.
#[derive(Clone)]
pub(crate) struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Self { size, values: vec![0.0; size * Self::padded(size)] }
    }

    /// The length of a vector for a matrix of this `size`.
    pub fn padded(size: usize) -> usize {
        size.next_multiple_of(CHUNK)
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * Self::padded(self.size)..][..self.size]
    }

    /// Σ weight · matrix, over `terms` of one size.
    pub fn sum<const COUNT: usize>(terms: [(f64, &Self); COUNT]) -> Self {
        let mut sum = Self::zeros(terms[0].1.size);
        for (weight, term) in terms {
            RealColumns { values: &term.values, stride: 0 }.combine(
                &[weight],
                1.0,
                &mut sum.values,
            );
        }
        sum
    }

    /// self + a b.
    pub fn plus_product(mut self, a: &Self, b: &Self) -> Self {
        let (size, rows) = (self.size, Self::padded(self.size));
        let [a, b] =
            [a, b].map(|matrix| MatRef::from_column_major_slice(&matrix.values, rows, size));
        let sum = MatMut::from_column_major_slice_mut(&mut self.values, rows, size);
        matmul(sum, Accum::Add, a, b.subrows(0, size), 1.0, Par::Seq);
        self
    }

    /// Replaces `sum` by `kept` · `sum` + self · `vector`, and returns its squared norm.
    pub fn apply(&self, vector: &[f64], kept: f64, sum: &mut [f64]) -> f64 {
        let columns = RealColumns { values: &self.values, stride: Self::padded(self.size) };
        columns.combine(&vector[..self.size], kept, sum)
    }
}
