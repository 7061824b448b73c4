//! Products and sums of real vectors.

use pulp::{Simd, WithSimd};

use super::simd::{CHUNK, arch};

/// Long vectors are halved down to this many values, whether or not threads share the halves, so
/// that a sum does not depend on the number of threads.
const PIECE: usize = 4096;

/// Σ a_k b_k.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    arch().dispatch(Dot(a, b))
}

/// The same, on up to so many `threads`.
pub(crate) fn shared_dot(a: &[f64], b: &[f64], threads: usize) -> f64 {
    if a.len() <= PIECE {
        return dot(a, b);
    }
    let half = (a.len() / 2).next_multiple_of(CHUNK);
    let part = |range: std::ops::Range<usize>| {
        shared_dot(&a[range.clone()], &b[range], threads.div_ceil(2))
    };
    halves(threads, || part(0..half), || part(half..a.len()))
}

fn halves(
    threads: usize,
    left: impl FnOnce() -> f64 + Send,
    right: impl FnOnce() -> f64 + Send,
) -> f64 {
    let (left, right) = if threads > 1 { rayon::join(left, right) } else { (left(), right()) };
    left + right
}

/// The columns of a real matrix, each of whole chunks and `stride` after the last.
#[derive(Clone, Copy)]
pub(crate) struct RealColumns<'a> {
    pub values: &'a [f64],
    pub stride: usize,
}

impl RealColumns<'_> {
    /// Replaces `sum` by `kept` · `sum` + Σ_k `weights[k]` · column k, and returns its squared norm.
    pub fn combine(self, weights: &[f64], kept: f64, sum: &mut [f64]) -> f64 {
        arch().dispatch(Combine { columns: self, weights, kept, sum })
    }

    /// The same, on up to so many `threads`.
    pub fn shared_combine(
        self,
        weights: &[f64],
        kept: f64,
        sum: &mut [f64],
        threads: usize,
    ) -> f64 {
        if sum.len() <= PIECE {
            return self.combine(weights, kept, sum);
        }
        let (left, right) = sum.split_at_mut((sum.len() / 2).next_multiple_of(CHUNK));
        let (lower, each) =
            (Self { values: &self.values[left.len()..], ..self }, threads.div_ceil(2));
        halves(
            threads,
            || self.shared_combine(weights, kept, left, each),
            || lower.shared_combine(weights, kept, right, each),
        )
    }
}

struct Combine<'a> {
    columns: RealColumns<'a>,
    weights: &'a [f64],
    kept: f64,
    sum: &'a mut [f64],
}

impl WithSimd for Combine<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> f64 {
        let (mut row, mut squares) = (0, simd.splat_f64s(0.0));
        while row < self.sum.len() {
            row += match (self.sum.len() - row) / S::F64_LANES {
                8.. => self.strip::<S, 8>(simd, row, &mut squares),
                5.. => self.strip::<S, 5>(simd, row, &mut squares),
                3.. => self.strip::<S, 3>(simd, row, &mut squares),
                _ => self.strip::<S, 1>(simd, row, &mut squares),
            };
        }
        simd.reduce_sum_f64s(squares)
    }
}

impl Combine<'_> {
    /// Does `HEIGHT` vectors from `row` on, and returns how many rows they are.
    #[inline(always)]
    fn strip<S: Simd, const HEIGHT: usize>(
        &mut self,
        simd: S,
        row: usize,
        squares: &mut S::f64s,
    ) -> usize {
        let rows = HEIGHT * S::F64_LANES;
        let target = &mut S::as_mut_simd_f64s(&mut self.sum[row..][..rows]).0[..HEIGHT];
        let mut sums = [simd.splat_f64s(0.0); HEIGHT];
        if self.kept != 0.0 {
            for k in 0..HEIGHT {
                sums[k] = simd.mul_f64s(simd.splat_f64s(self.kept), target[k]);
            }
        }
        for (column, weight) in self.weights.iter().enumerate() {
            let values = &self.columns.values[column * self.columns.stride + row..][..rows];
            let (values, weight) = (&S::as_simd_f64s(values).0[..HEIGHT], simd.splat_f64s(*weight));
            for k in 0..HEIGHT {
                sums[k] = simd.mul_add_e_f64s(weight, values[k], sums[k]);
            }
        }
        let mut own = simd.splat_f64s(0.0);
        for k in 0..HEIGHT {
            (target[k], own) = (sums[k], simd.mul_add_e_f64s(sums[k], sums[k], own));
        }
        *squares = simd.add_f64s(*squares, own);
        rows
    }
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        // Four sums, so that no multiply-add waits for the one before it.
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (a, b) in a.iter().zip(b) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        let mut sum =
            simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        for (a, b) in a_rest.iter().zip(b_rest) {
            sum = simd.mul_add_e_f64s(*a, *b, sum);
        }
        simd.reduce_sum_f64s(sum) + a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum::<f64>()
    }
}
