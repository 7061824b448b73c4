//! A sparse operator stored by rows, and the product of a density matrix with its adjoint.

use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::Simd;

use super::simd::{CHUNK, Complex};

/// A square matrix A in compressed rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseRows {
    /// Where each row's elements start, and where the last one's end.
    pub(super) starts: Vec<usize>,
    pub(super) columns: Vec<usize>,
    pub values: Vec<C64>,
}

/// Columns of a complex matrix X as two real ones: `plain` is Re X + Im X, and `turned` the same
/// of iX. For a Hermitian X they are R and Rᵀ. Column c has its row 0 at `origin` + c · `stride`.
#[derive(Clone, Copy)]
pub(super) struct Planes<'a> {
    pub plain: &'a [f64],
    pub turned: &'a [f64],
    pub origin: usize,
    pub stride: usize,
}

impl<'a> Planes<'a> {
    /// Those `rows` of `column`, in both planes.
    #[inline(always)]
    pub fn column(self, column: usize, rows: &Range<usize>) -> (&'a [f64], &'a [f64]) {
        let start = self.origin + column * self.stride + rows.start;
        (&self.plain[start..][..rows.len()], &self.turned[start..][..rows.len()])
    }
}

impl SparseRows {
    /// Zeros at the given (row, column), which are sorted and distinct.
    pub fn with_pattern(size: usize, places: &[(usize, usize)]) -> Self {
        let start = |row: usize| places.partition_point(|place| place.0 < row);
        Self {
            // Empty rows fill the last chunk.
            starts: (0..=size.next_multiple_of(CHUNK)).map(start).collect(),
            columns: places.iter().map(|place| place.1).collect(),
            values: vec![C64::ZERO; places.len()],
        }
    }

    /// Replaces A by P†AP, for the diagonal P = `phases`.
    pub fn conjugate_by(&mut self, phases: &[C64]) {
        for (row, left) in phases.iter().enumerate() {
            let elements = self.elements(row);
            for (value, &column) in
                self.values[elements.clone()].iter_mut().zip(&self.columns[elements])
            {
                if column != row {
                    *value *= left.conj() * phases[column];
                }
            }
        }
    }

    /// Adds `value(row)` to each diagonal element that is in the pattern.
    pub fn add_diagonal(&mut self, value: impl Fn(usize) -> C64) {
        for row in 0..self.starts.len() - 1 {
            if let Some(place) = self.elements(row).find(|&place| self.columns[place] == row) {
                self.values[place] += value(row);
            }
        }
    }

    /// The largest sum of moduli in a row.
    pub fn norm(&self) -> f64 {
        let sum = |ends: &[usize]| self.values[ends[0]..ends[1]].iter().map(|z| z.l1_norm()).sum();
        self.starts.windows(2).map(sum).fold(0.0, f64::max)
    }

    #[inline(always)]
    pub(super) fn elements(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Writes `column` of X A†, from `first_row` on, to the planes `plain` and `turned`. That is a
    /// sum of whole columns of X, so every load is aligned and full, however sparse A is.
    #[inline(always)]
    pub(super) fn adjoint_product<S: Simd>(
        &self,
        simd: S,
        x: Planes,
        (first_row, column): (usize, usize),
        [plain, turned]: [&mut [f64]; 2],
    ) {
        let (plain, turned) = (S::as_mut_simd_f64s(plain).0, S::as_mut_simd_f64s(turned).0);
        let mut done = 0;
        while done < plain.len() {
            let at = (first_row + done * S::F64_LANES, column);
            let outputs = [&mut plain[done..], &mut turned[done..]];
            done += match outputs[0].len() {
                8.. if S::REGISTER_COUNT >= 32 => self.strip::<S, 8>(simd, x, at, outputs),
                4.. => self.strip::<S, 4>(simd, x, at, outputs),
                3 => self.strip::<S, 3>(simd, x, at, outputs),
                2 => self.strip::<S, 2>(simd, x, at, outputs),
                _ => self.strip::<S, 1>(simd, x, at, outputs),
            };
        }
    }

    /// Does `HEIGHT` vectors of that, and returns their number.
    #[inline(always)]
    fn strip<S: Simd, const HEIGHT: usize>(
        &self,
        simd: S,
        x: Planes,
        (row, column): (usize, usize),
        [plain, turned]: [&mut [S::f64s]; 2],
    ) -> usize {
        let mut sums = [Complex::splat(simd, C64::ZERO); HEIGHT];
        let elements = self.elements(column);
        for (&source, &value) in self.columns[elements.clone()].iter().zip(&self.values[elements]) {
            let start = x.origin + source * x.stride + row;
            let re = &S::as_simd_f64s(&x.plain[start..][..HEIGHT * S::F64_LANES]).0[..HEIGHT];
            let im = &S::as_simd_f64s(&x.turned[start..][..HEIGHT * S::F64_LANES]).0[..HEIGHT];
            // Under conj(value), the two planes mix as the parts of a complex number do under value.
            let weight = Complex::splat(simd, value);
            if value.re != 0.0 {
                for k in 0..HEIGHT {
                    sums[k].re = simd.mul_add_e_f64s(weight.re, re[k], sums[k].re);
                    sums[k].im = simd.mul_add_e_f64s(weight.re, im[k], sums[k].im);
                }
            }
            if value.im != 0.0 {
                for k in 0..HEIGHT {
                    sums[k].re = simd.negate_mul_add_e_f64s(weight.im, im[k], sums[k].re);
                    sums[k].im = simd.mul_add_e_f64s(weight.im, re[k], sums[k].im);
                }
            }
        }
        let (plain, turned) = (&mut plain[..HEIGHT], &mut turned[..HEIGHT]);
        for k in 0..HEIGHT {
            (plain[k], turned[k]) = (sums[k].re, sums[k].im);
        }
        HEIGHT
    }
}
