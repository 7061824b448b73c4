//! An operator on one mode in single precision.

use pulp::{Simd, WithSimd};

use super::block::{SingleBlock, joined, load, store};
use crate::kernels::OneMode;
use crate::kernels::simd::arch;

/// An element below this share of the largest in its row is lost in the rounding of the others.
const LOST: f64 = 1e-7;

/// The counterpart of a [`OneMode`].
#[derive(Debug)]
pub(crate) struct SingleOneMode {
    /// The numbers between neighbouring levels, and in all the rows of a column.
    stride: usize,
    length: usize,
    /// For each level, its row of Q as (the column times the stride, real part, imaginary part).
    rows: Vec<Vec<(usize, f32, f32)>>,
    is_real: bool,
}

impl SingleOneMode {
    /// That for columns of this `size`.
    pub fn new(operator: &OneMode, size: usize) -> Self {
        let stride = 2 * operator.stride;
        let row = |row: &Vec<(usize, crate::C64)>| {
            let least = LOST * row.iter().map(|(_, z)| z.l1_norm()).fold(0.0, f64::max);
            let kept = row.iter().filter(|(_, z)| z.l1_norm() >= least);
            kept.map(|(column, z)| (column * stride, z.re as f32, z.im as f32)).collect()
        };
        Self {
            stride,
            length: 2 * size,
            rows: operator.rows.iter().map(row).collect(),
            is_real: operator.is_real,
        }
    }

    pub fn apply(&self, input: &SingleBlock, output: &mut SingleBlock) {
        output.reshape(input.shape().0, input.shape().1);
        arch().dispatch(Product { operator: self, input, output });
    }
}

struct Product<'a> {
    operator: &'a SingleOneMode,
    input: &'a SingleBlock,
    output: &'a mut SingleBlock,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match (self.operator.stride / S::F32_LANES, self.operator.is_real) {
            (8.., true) => self.strips::<S, 8, true>(simd),
            (4.., false) => self.strips::<S, 4, false>(simd),
            (_, true) => self.strips::<S, 1, true>(simd),
            (_, false) => self.strips::<S, 1, false>(simd),
        }
    }
}

impl Product<'_> {
    /// Takes `HEIGHT` vectors of every level at a time, so that they stay in the first cache.
    #[inline(always)]
    fn strips<S: Simd, const HEIGHT: usize, const REAL: bool>(&mut self, simd: S) {
        let (SingleOneMode { stride, length, rows, .. }, height) =
            (self.operator, HEIGHT * S::F32_LANES);
        for column in 0..self.input.shape().1 {
            let (input, output) = (self.input.column(column), self.output.column_mut(column));
            for period in (0..*length).step_by(stride * rows.len()) {
                // The last strip overlaps the one before it, and writes the same values again.
                for first in (0..*stride).step_by(height).map(|at| period + at.min(stride - height))
                {
                    for (level, elements) in rows.iter().enumerate() {
                        let mut sums = [[simd.splat_f32s(0.0); 2]; HEIGHT];
                        for &(source, re, im) in elements {
                            let strip = &input[first + source..][..height];
                            for (k, sum) in sums.iter_mut().enumerate() {
                                let z = load::<S>(strip, k * S::F32_LANES);
                                sum[0] = simd.mul_add_e_f32s(simd.splat_f32s(re), z, sum[0]);
                                if !REAL {
                                    sum[1] = simd.mul_add_e_f32s(simd.splat_f32s(im), z, sum[1]);
                                }
                            }
                        }
                        let strip = &mut output[first + level * stride..][..height];
                        for (k, [real, imaginary]) in sums.into_iter().enumerate() {
                            let sum = if REAL {
                                real
                            } else {
                                bytemuck::cast(joined(simd, real, imaginary))
                            };
                            store::<S>(strip, k * S::F32_LANES, sum);
                        }
                    }
                }
            }
        }
    }
}
