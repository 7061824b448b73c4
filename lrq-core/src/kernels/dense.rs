//! Dense products of blocks. A block of M complex columns is a real matrix of 2M columns, so
//! faer's real product does the work with no copy.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use num_complex::Complex64 as C64;

use super::simd::CHUNK;

/// The multiply-adds of a product that is shared between threads: some tenths of a millisecond.
const SHARED_WORK: usize = 4_000_000;
/// And its rows over its columns, below which the halves' own results would cost too much.
const TALL: usize = 32;

/// Scratch space for the products, which allocate only when they meet a larger size.
#[derive(Default)]
pub(crate) struct Dense {
    small: Vec<f64>,
}

fn real(columns: &[f64], plane: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(columns, plane, columns.len() / plane)
}

impl Dense {
    fn scratch(&mut self, rows: usize, columns: usize) -> MatMut<'_, f64> {
        self.small.resize(self.small.len().max(rows * columns), 0.0);
        MatMut::from_column_major_slice_mut(&mut self.small[..rows * columns], rows, columns)
    }

    /// Writes A†B to `output`, for spans of blocks with planes of length `plane`.
    pub fn overlap_into(
        &mut self,
        a: &[f64],
        b: &[f64],
        plane: usize,
        mut output: MatMut<'_, C64>,
    ) {
        let (a, b) = (real(a, plane), real(b, plane));
        // B is the wider, and faer's kernels are at their best with many rows.
        let mut parts = self.scratch(b.ncols(), a.ncols());
        transposed_product(parts.as_mut(), b, a);
        for c in 0..output.ncols() {
            for r in 0..output.nrows() {
                let part = |x: usize, y: usize| parts[(2 * c + y, 2 * r + x)];
                output[(r, c)] = C64::new(part(0, 0) + part(1, 1), part(0, 1) - part(1, 0));
            }
        }
    }

    /// A†B.
    pub fn overlap(&mut self, a: &[f64], b: &[f64], plane: usize) -> Mat<C64> {
        let mut output = Mat::zeros(a.len() / (2 * plane), b.len() / (2 * plane));
        self.overlap_into(a, b, plane, output.as_mut());
        output
    }

    /// Writes A · `mixing` to `output`, or adds it.
    pub fn mix(
        &mut self,
        a: &[f64],
        plane: usize,
        mixing: MatRef<'_, C64>,
        accumulate: Accum,
        output: &mut [f64],
    ) {
        let mut parts = self.scratch(2 * mixing.nrows(), 2 * mixing.ncols());
        for c in 0..mixing.ncols() {
            for r in 0..mixing.nrows() {
                let z = mixing[(r, c)];
                for (x, y, value) in [(0, 0, z.re), (1, 0, -z.im), (0, 1, z.im), (1, 1, z.re)] {
                    parts[(2 * r + x, 2 * c + y)] = value;
                }
            }
        }
        let output = MatMut::from_column_major_slice_mut(output, plane, 2 * mixing.ncols());
        product(output, accumulate, real(a, plane), parts.as_ref());
    }
}

/// Where the tall `a` is split in two, if its product with so many `columns` is worth sharing. That
/// does not depend on the threads, so neither does the result.
fn split(a: MatRef<'_, f64>, columns: usize) -> Option<usize> {
    let is_worth = a.nrows() * a.ncols() * columns > SHARED_WORK && a.nrows() > TALL * columns;
    is_worth.then(|| (a.nrows() / 2).next_multiple_of(CHUNK))
}

/// Writes AᵀB to `output`.
fn transposed_product(mut output: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let Some(row) = split(a, b.ncols()) else {
        return matmul(output, Accum::Replace, a.transpose(), b, 1.0, Par::Seq);
    };
    let ((a, b), mut rest) =
        ((a.split_at_row(row), b.split_at_row(row)), Mat::zeros(a.ncols(), b.ncols()));
    rayon::join(
        || transposed_product(output.as_mut(), a.0, b.0),
        || transposed_product(rest.as_mut(), a.1, b.1),
    );
    output += rest;
}

/// Writes AB to `output`, or adds it.
fn product(output: MatMut<'_, f64>, accumulate: Accum, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let Some(row) = split(a, b.ncols()) else {
        return matmul(output, accumulate, a, b, 1.0, Par::Seq);
    };
    let (output, a) = (output.split_at_row_mut(row), a.split_at_row(row));
    rayon::join(|| product(output.0, accumulate, a.0, b), || product(output.1, accumulate, a.1, b));
}
