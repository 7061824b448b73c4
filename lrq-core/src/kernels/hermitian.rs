//! Kernels for a Hermitian matrix of which only the lower triangle is evolved.

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::{Bands, Block, CHUNK, Complex, arch};

/// Below this many columns a mirror is not worth a second thread.
const PARALLEL_MIRROR: usize = 128;
/// How many columns one pass of [`gather`] reads.
const STREAMS: usize = 4;

/// Writes `column` of ρ A† to `output`, for the rows from the chunk of `first_row` on.
pub(crate) fn gather(
    rho: &Block,
    a: &Bands,
    column: usize,
    first_row: usize,
    output: (&mut [f64], &mut [f64]),
) {
    arch().dispatch(Gather { rho, a, column, first: first_row / CHUNK * CHUNK, output });
}

struct Gather<'a> {
    rho: &'a Block,
    a: &'a Bands,
    column: usize,
    first: usize,
    output: (&'a mut [f64], &'a mut [f64]),
}

impl WithSimd for Gather<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        self.output.0[self.first..].fill(0.0);
        self.output.1[self.first..].fill(0.0);
        let (mut batch, mut count) = ([(0, C64::ZERO); STREAMS], 0);
        for element in self.a.row(self.column) {
            batch[count] = element;
            count += 1;
            if count == STREAMS {
                self.add::<S, STREAMS>(simd, &batch);
                count = 0;
            }
        }
        match count {
            0 => {}
            1 => self.add::<S, 1>(simd, &batch),
            2 => self.add::<S, 2>(simd, &batch),
            _ => self.add::<S, 3>(simd, &batch),
        }
    }
}

impl Gather<'_> {
    #[inline(always)]
    fn add<S: Simd, const COUNT: usize>(&mut self, simd: S, batch: &[(usize, C64); STREAMS]) {
        let re = S::as_mut_simd_f64s(&mut self.output.0[self.first..]).0;
        let length = re.len();
        let im = &mut S::as_mut_simd_f64s(&mut self.output.1[self.first..]).0[..length];
        let mut weights = [Complex::splat(simd, C64::ZERO); COUNT];
        let mut inputs: [[&[S::f64s]; 2]; COUNT] = [[&[]; 2]; COUNT];
        for ((weight, input), (source, element)) in weights.iter_mut().zip(&mut inputs).zip(batch) {
            let (re, im) = self.rho.column(*source);
            *weight = Complex::splat(simd, element.conj());
            *input = [
                &S::as_simd_f64s(&re[self.first..]).0[..length],
                &S::as_simd_f64s(&im[self.first..]).0[..length],
            ];
        }
        for k in 0..length {
            let mut sum = Complex::<S> { re: re[k], im: im[k] };
            for (weight, [re, im]) in weights.iter().zip(&inputs) {
                sum = sum.plus_product(simd, *weight, Complex { re: re[k], im: im[k] });
            }
            (re[k], im[k]) = (sum.re, sum.im);
        }
    }
}

/// Replaces X by P† X P in the triangle of the `columns` that start at `first_column`.
pub(crate) fn unphase_triangle(phases: &Block, first_column: usize, columns: &mut [f64]) {
    arch().dispatch(Unphase { phases, first_column, columns });
}

struct Unphase<'a> {
    phases: &'a Block,
    first_column: usize,
    columns: &'a mut [f64],
}

impl WithSimd for Unphase<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let plane = self.phases.plane();
        for (values, column) in self.columns.chunks_exact_mut(2 * plane).zip(self.first_column..) {
            let (re, im) = values.split_at_mut(plane);
            let right = Complex::splat(simd, self.phases.get(column, 0));
            for row in (column / CHUNK * CHUNK..plane).step_by(S::F64_LANES) {
                let value = Complex::load((re, im), row).times(simd, right);
                Complex::load(self.phases.column(0), row)
                    .conj_times(simd, value)
                    .store(re, im, row);
            }
        }
    }
}

/// Fills the upper triangle from the lower one, which makes the matrix exactly Hermitian.
pub(crate) fn mirror(matrix: &mut Block) {
    let plane = matrix.plane();
    mirror_columns(matrix.all_mut(), 0, plane);
}

/// Mirrors the square on the diagonal that `columns`, starting at `first`, pass through.
fn mirror_columns(columns: &mut [f64], first: usize, plane: usize) {
    let (stride, count) = (2 * plane, columns.len() / (2 * plane));
    if count <= CHUNK {
        for c in 0..count {
            columns[c * stride + plane + first + c] = 0.0;
            for r in 0..c {
                columns[c * stride + first + r] = columns[r * stride + first + c];
                columns[c * stride + plane + first + r] = -columns[r * stride + plane + first + c];
            }
        }
        return;
    }
    // Halving leaves the source and the target of the off-diagonal square in separate slices.
    let half = (count / 2).next_multiple_of(CHUNK);
    let (left, right) = columns.split_at_mut(half * stride);
    let transpose = |(panel, targets): (usize, &mut [f64])| {
        let (row, width) = (first + half + panel * CHUNK, targets.len() / stride);
        for (sources, column) in left.chunks_exact(CHUNK * stride).zip((first..).step_by(CHUNK)) {
            for (part, sign) in [(0, 1.0), (plane, -1.0)] {
                let tile: [&[f64]; CHUNK] =
                    std::array::from_fn(|c| &sources[c * stride + part + row..][..CHUNK]);
                for r in 0..width {
                    let line: [f64; CHUNK] = std::array::from_fn(|c| sign * tile[c][r]);
                    targets[r * stride + part + column..][..CHUNK].copy_from_slice(&line);
                }
            }
        }
    };
    if count < PARALLEL_MIRROR {
        right.chunks_mut(CHUNK * stride).enumerate().for_each(transpose);
        mirror_columns(left, first, plane);
        mirror_columns(right, first + half, plane);
    } else {
        right.par_chunks_mut(CHUNK * stride).enumerate().for_each(transpose);
        rayon::join(
            || mirror_columns(left, first, plane),
            || mirror_columns(right, first + half, plane),
        );
    }
}
