//! Dense products of blocks. A block of M complex columns is a real matrix of 2M columns, so
//! faer's real product does the work with no copy.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use num_complex::Complex64 as C64;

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
        matmul(&mut parts, Accum::Replace, b.transpose(), a, 1.0, Par::Seq);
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
        matmul(output, accumulate, real(a, plane), parts, 1.0, Par::Seq);
    }
}
