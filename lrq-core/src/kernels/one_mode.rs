//! An operator on one mode of a tensor product, applied as the small matrix that it is.

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::block::Block;
use super::simd::{CHUNK, Complex, arch, load};

/// 1 ⊗ Q ⊗ 1, where neighbouring levels of the mode are `stride` rows apart.
#[derive(Clone, Debug)]
pub(crate) struct OneMode {
    pub(super) stride: usize,
    /// For each level, the (column, element) of its row of Q.
    pub(super) rows: Vec<Vec<(usize, C64)>>,
    pub(super) is_real: bool,
}

impl OneMode {
    /// The shortest stride that fills a vector.
    pub const LEAST_STRIDE: usize = CHUNK;

    pub fn new(stride: usize, rows: Vec<Vec<(usize, C64)>>) -> Self {
        let is_real = rows.iter().flatten().all(|(_, element)| element.im == 0.0);
        Self { stride, rows, is_real }
    }

    /// The real multiply-adds in the product with a column of this `size`.
    pub fn multiply_adds(&self, size: usize) -> usize {
        let elements: usize = self.rows.iter().map(Vec::len).sum();
        size / self.rows.len() * elements * if self.is_real { 2 } else { 4 }
    }

    pub fn apply(&self, input: &Block, output: &mut Block) {
        output.reshape(input.rows(), input.columns());
        arch().dispatch(Product { operator: self, input, output });
    }
}

struct Product<'a> {
    operator: &'a OneMode,
    input: &'a Block,
    output: &'a mut Block,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match (self.operator.stride / S::F64_LANES, self.operator.is_real) {
            (4.., true) => self.strips::<S, 4, true>(simd),
            (2.., true) => self.strips::<S, 2, true>(simd),
            (_, true) => self.strips::<S, 1, true>(simd),
            (2.., false) => self.strips::<S, 2, false>(simd),
            (_, false) => self.strips::<S, 1, false>(simd),
        }
    }
}

impl Product<'_> {
    /// Takes `HEIGHT` vectors of every level at a time, so that they stay in the first cache.
    #[inline(always)]
    fn strips<S: Simd, const HEIGHT: usize, const REAL: bool>(&mut self, simd: S) {
        let (OneMode { stride, rows, .. }, height) = (self.operator, HEIGHT * S::F64_LANES);
        for column in 0..self.input.columns() {
            let ((re, im), (to_re, to_im)) =
                (self.input.column(column), self.output.column_mut(column));
            for period in (0..self.input.rows()).step_by(stride * rows.len()) {
                // The last strip overlaps the one before it, and writes the same values again.
                for first in
                    (0..*stride).step_by(height).map(|row| period + row.min(stride - height))
                {
                    for (level, elements) in rows.iter().enumerate() {
                        let mut sums = [Complex::splat(simd, C64::ZERO); HEIGHT];
                        for &(source, element) in elements {
                            let start = first + source * stride;
                            let (re, im) = (&re[start..][..height], &im[start..][..height]);
                            let weight = Complex::<S>::splat(simd, element);
                            for (k, sum) in sums.iter_mut().enumerate() {
                                let at = k * S::F64_LANES;
                                if REAL {
                                    sum.re =
                                        simd.mul_add_e_f64s(weight.re, load::<S>(re, at), sum.re);
                                    sum.im =
                                        simd.mul_add_e_f64s(weight.re, load::<S>(im, at), sum.im);
                                } else {
                                    *sum =
                                        sum.plus_product(simd, weight, Complex::load((re, im), at));
                                }
                            }
                        }
                        let start = first + level * stride;
                        let (re, im) =
                            (&mut to_re[start..][..height], &mut to_im[start..][..height]);
                        for (k, sum) in sums.into_iter().enumerate() {
                            sum.store(re, im, k * S::F64_LANES);
                        }
                    }
                }
            }
        }
    }
}
