//! Complex columns in single precision, and their weighted sums.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::kernels::Block;
use crate::kernels::simd::{CHUNK, arch, widely};
use crate::kernels::sum::by_term_count;

/// The numbers in a chunk of rows.
pub(super) const WIDE: usize = 2 * CHUNK;
/// An amplitude below this is taken as zero, so that its products stay clear of the slow subnormal
/// numbers. Its population is 1e-28.
const FLUSHED: f64 = 1e-14;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Chunk(pub [f32; WIDE]);

/// Whether the machine has vectors that hold whole complex numbers.
pub(crate) fn has_single_kernels() -> bool {
    struct HasVectors;
    impl WithSimd for HasVectors {
        type Output = bool;

        fn with_simd<S: Simd>(self, _: S) -> bool {
            size_of::<S::f32s>() == size_of::<S::c32s>() && S::F32_LANES <= WIDE
        }
    }
    arch().dispatch(HasVectors)
}

#[inline(always)]
pub(super) fn load<S: Simd>(values: &[f32], at: usize) -> S::f32s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[at..at + S::F32_LANES]))
}

#[inline(always)]
pub(super) fn store<S: Simd>(values: &mut [f32], at: usize, vector: S::f32s) {
    values[at..at + S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[vector]));
}

/// `real` + i · `imaginary`, for two vectors of complex numbers.
#[inline(always)]
pub(super) fn joined<S: Simd>(simd: S, real: S::f32s, imaginary: S::f32s) -> S::c32s {
    let turned = simd.swap_re_im_c32s(simd.conj_c32s(bytemuck::cast(imaginary)));
    simd.add_c32s(bytemuck::cast(real), turned)
}

/// The counterpart of a [`Block`], with the same padding and overhang.
#[derive(Debug, Default)]
pub(crate) struct SingleBlock {
    data: Vec<f32>,
    start: usize,
    /// The numbers in a column.
    length: usize,
    columns: usize,
}

impl SingleBlock {
    /// Takes the shape of so many `columns` of `block`. Its values are then of no use, but finite.
    pub fn shape_like(&mut self, block: &Block, columns: usize) {
        self.reshape(2 * block.plane(), columns);
    }

    pub(super) fn reshape(&mut self, length: usize, columns: usize) {
        if length != self.length || self.data.len() < length * columns + 3 * WIDE {
            self.data = vec![0.0; length * columns + 3 * WIDE];
            self.start = WIDE + self.data.as_ptr().align_offset(64).min(WIDE);
        }
        (self.length, self.columns) = (length, columns);
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.length, self.columns)
    }

    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> &[f32] {
        &self.data[self.start + column * self.length..][..self.length]
    }

    #[inline(always)]
    pub(super) fn column_mut(&mut self, column: usize) -> &mut [f32] {
        &mut self.data[self.start + column * self.length..][..self.length]
    }

    /// That with one chunk more on either side.
    #[inline(always)]
    pub(super) fn overhanging(&self, column: usize) -> &[f32] {
        &self.data[self.start + column * self.length - WIDE..][..self.length + 2 * WIDE]
    }

    /// Becomes these `columns` of `block`.
    pub fn round(&mut self, block: &Block, columns: Range<usize>) {
        self.shape_like(block, columns.len());
        let rounded = |x: f64| if x.abs() < FLUSHED { 0.0 } else { x as f32 };
        widely(
            #[inline(always)]
            || {
                for (own, column) in columns.enumerate() {
                    let (re, im) = block.column(column);
                    for ((z, re), im) in
                        self.column_mut(own).as_chunks_mut().0.iter_mut().zip(re).zip(im)
                    {
                        *z = [rounded(*re), rounded(*im)];
                    }
                }
            },
        );
    }

    /// Becomes any `start` plus `scale` Σ `weights[k]` `blocks[k]`, with rows times any `phases`.
    pub fn set_sum(
        &mut self,
        start: Option<&Self>,
        (scale, weights, blocks): (f64, &[f64], &[Self]),
        phases: Option<&Self>,
    ) {
        let (mut terms, mut count) =
            ([(1.0, start.unwrap_or(&blocks[0])); MOST_TERMS], usize::from(start.is_some()));
        for (weight, block) in weights.iter().zip(blocks).filter(|(weight, _)| **weight != 0.0) {
            terms[count] = ((scale * weight) as f32, block);
            count += 1;
        }
        arch().dispatch(Summing { output: self, terms: &terms[..count], phases });
    }

    /// Σ |element|² of `column`.
    pub fn norm_sqr(&self, column: usize) -> f64 {
        let mut sums = [0.0f32; WIDE];
        for chunk in self.column(column).as_chunks::<WIDE>().0 {
            sums.iter_mut().zip(chunk).for_each(|(sum, x)| *sum += x * x);
        }
        sums.into_iter().map(f64::from).sum()
    }

    /// Writes its sum with the columns of `block` from `first` on to `output`, in double precision,
    /// with rows times `phases`.
    pub fn add_onto(&self, (block, first): (&Block, usize), phases: &Block, output: &mut [f64]) {
        let (plane, (cos, sin)) = (block.plane(), phases.column(0));
        widely(
            #[inline(always)]
            || {
                for (column, output) in output.chunks_exact_mut(2 * plane).enumerate() {
                    let ((re, im), (to_re, to_im)) =
                        (block.column(first + column), output.split_at_mut(plane));
                    let (own, im, cos, sin) = (
                        &self.column(column).as_chunks::<2>().0[..plane],
                        &im[..plane],
                        &cos[..plane],
                        &sin[..plane],
                    );
                    for row in 0..plane {
                        let (x, y) =
                            (re[row] + f64::from(own[row][0]), im[row] + f64::from(own[row][1]));
                        (to_re[row], to_im[row]) =
                            (x * cos[row] - y * sin[row], x * sin[row] + y * cos[row]);
                    }
                }
            },
        );
    }
}

/// The most terms in a sum.
const MOST_TERMS: usize = 9;

struct Summing<'a> {
    output: &'a mut SingleBlock,
    terms: &'a [(f32, &'a SingleBlock)],
    phases: Option<&'a SingleBlock>,
}

impl WithSimd for Summing<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        by_term_count!(self.terms.len(), self.run::<S>(simd), 1 2 3 4 5 6 7 8, MOST_TERMS)
    }
}

impl Summing<'_> {
    #[inline(always)]
    fn run<S: Simd, const TERMS: usize>(self, simd: S) {
        let (count, zero) = (self.output.length / S::F32_LANES, simd.splat_f32s(0.0));
        for column in 0..self.output.columns {
            let mut inputs: [(S::f32s, &[S::f32s]); TERMS] = [(zero, &[]); TERMS];
            for (input, (weight, block)) in inputs.iter_mut().zip(self.terms) {
                *input =
                    (simd.splat_f32s(*weight), &S::as_simd_f32s(block.column(column)).0[..count]);
            }
            let phases = self.phases.map(|phases| &S::as_simd_f32s(phases.column(0)).0[..count]);
            let output = &mut S::as_mut_simd_f32s(self.output.column_mut(column)).0[..count];
            for k in 0..count {
                let mut sum = zero;
                for (weight, input) in &inputs {
                    sum = simd.mul_add_e_f32s(*weight, input[k], sum);
                }
                output[k] = match phases {
                    Some(phases) => bytemuck::cast(
                        simd.mul_e_c32s(bytemuck::cast(sum), bytemuck::cast(phases[k])),
                    ),
                    None => sum,
                };
            }
        }
    }
}
