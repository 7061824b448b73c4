//! Weighted sums of blocks, as a Runge–Kutta stage needs them.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::block::Block;
use super::simd::{Complex, arch};

/// The most terms in a sum.
const MAX_TERMS: usize = 11;

/// Calls a method that is compiled for each number of terms, so that they all stay in registers.
macro_rules! by_term_count {
    ($count:expr, $own:ident.$method:ident::<$S:ty>($simd:expr), $($each:literal)*, $most:ident) => {
        match $count {
            $($each => $own.$method::<$S, $each>($simd),)*
            _ => $own.$method::<$S, $most>($simd),
        }
    };
}
pub(super) use by_term_count;

/// Σ w_k B_k over blocks of one shape, not yet evaluated.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a> {
    terms: [(f64, &'a Block); MAX_TERMS],
    count: usize,
}

impl<'a> Sum<'a> {
    pub fn of(block: &'a Block) -> Self {
        Self { terms: [(1.0, block); MAX_TERMS], count: 1 }
    }

    /// The sum of no terms, in the shape of `block`.
    pub fn empty(block: &'a Block) -> Self {
        Self { count: 0, ..Self::of(block) }
    }

    /// Adds `scale` · `weights[k]` · `blocks[k]` for each non-zero weight.
    pub fn plus(mut self, scale: f64, weights: &[f64], blocks: &'a [Block]) -> Self {
        for (weight, block) in weights.iter().zip(blocks).filter(|(weight, _)| **weight != 0.0) {
            self.terms[self.count] = (scale * weight, block);
            self.count += 1;
        }
        self
    }

    /// Writes `columns` of the sum to `output`, with rows times the first column of any `phases`.
    pub fn write(&self, columns: Range<usize>, phases: Option<&Block>, output: &mut [f64]) {
        arch().dispatch(Evaluate { sum: self, columns, phases, output: Some(output) });
    }

    /// Σ |element|² over `columns` of the sum.
    pub fn norm_sqr(&self, columns: Range<usize>) -> f64 {
        arch().dispatch(Evaluate { sum: self, columns, phases: None, output: None })
    }
}

struct Evaluate<'a> {
    sum: &'a Sum<'a>,
    columns: Range<usize>,
    phases: Option<&'a Block>,
    output: Option<&'a mut [f64]>,
}

impl WithSimd for Evaluate<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        by_term_count!(self.sum.count, self.run::<S>(simd), 0 1 2 3 4 5 6 7 8 9 10, MAX_TERMS)
    }
}

impl Evaluate<'_> {
    #[inline(always)]
    fn run<S: Simd, const TERMS: usize>(mut self, simd: S) -> f64 {
        let plane = self.sum.terms[0].1.plane();
        let zero = simd.splat_f64s(0.0);
        let mut weights = [zero; TERMS];
        for (weight, term) in weights.iter_mut().zip(&self.sum.terms) {
            *weight = simd.splat_f64s(term.0);
        }
        let mut squares = Complex::<S> { re: zero, im: zero };
        for column in self.columns.clone() {
            let count = plane / S::F64_LANES;
            let mut inputs: [[&[S::f64s]; 2]; TERMS] = [[&[]; 2]; TERMS];
            for (input, term) in inputs.iter_mut().zip(&self.sum.terms) {
                let (re, im) = term.1.column(column);
                *input = [vectors::<S>(re, count), vectors::<S>(im, count)];
            }
            let Some(output) = &mut self.output else {
                for k in 0..count {
                    let z = total(simd, &weights, &inputs, k);
                    squares.re = simd.mul_add_e_f64s(z.re, z.re, squares.re);
                    squares.im = simd.mul_add_e_f64s(z.im, z.im, squares.im);
                }
                continue;
            };
            let (re, im) = output[2 * plane * (column - self.columns.start)..][..2 * plane]
                .split_at_mut(plane);
            let re = &mut S::as_mut_simd_f64s(re).0[..count];
            let im = &mut S::as_mut_simd_f64s(im).0[..count];
            let Some((phase_re, phase_im)) = self.phases.map(|phases| phases.column(0)) else {
                for k in 0..count {
                    let z = total(simd, &weights, &inputs, k);
                    (re[k], im[k]) = (z.re, z.im);
                }
                continue;
            };
            let (phase_re, phase_im) =
                (vectors::<S>(phase_re, count), vectors::<S>(phase_im, count));
            for k in 0..count {
                let z = total(simd, &weights, &inputs, k)
                    .times(simd, Complex { re: phase_re[k], im: phase_im[k] });
                (re[k], im[k]) = (z.re, z.im);
            }
        }
        simd.reduce_sum_f64s(simd.add_f64s(squares.re, squares.im))
    }
}

#[inline(always)]
fn vectors<S: Simd>(plane: &[f64], count: usize) -> &[S::f64s] {
    &S::as_simd_f64s(plane).0[..count]
}

#[inline(always)]
fn total<S: Simd, const TERMS: usize>(
    simd: S,
    weights: &[S::f64s; TERMS],
    inputs: &[[&[S::f64s]; 2]; TERMS],
    k: usize,
) -> Complex<S> {
    let mut sum = Complex::splat(simd, crate::C64::ZERO);
    for (weight, [re, im]) in weights.iter().zip(inputs) {
        sum.re = simd.mul_add_e_f64s(*weight, re[k], sum.re);
        sum.im = simd.mul_add_e_f64s(*weight, im[k], sum.im);
    }
    sum
}
