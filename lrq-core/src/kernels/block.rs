//! The storage of states: complex columns with real and imaginary parts apart.

use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::simd::{CHUNK, widely};
use super::vectors::dot;

/// The most rows of a block that only stands for a list of numbers.
const FLAT_ROWS: usize = 255 * CHUNK;

/// A complex matrix. Each column is a plane of real parts, then a plane of imaginary parts.
///
/// Planes start on cache lines and are padded with zeros to whole chunks. One more chunk on either
/// side of the matrix lets a shifted load overhang; what it reads there meets a zero coefficient.
#[derive(Debug, Default)]
pub(crate) struct Block {
    data: Vec<f64>,
    start: usize,
    rows: usize,
    plane: usize,
    columns: usize,
}

impl Clone for Block {
    /// A copy of the data would lose its alignment.
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.all_mut().copy_from_slice(self.all());
        copy
    }
}

impl Block {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let plane = Self::plane_for(rows);
        // A zeroed allocation costs nothing until touched, and much of a density matrix never is.
        let data = vec![0.0; 2 * plane * columns + 3 * CHUNK];
        let start = CHUNK + data.as_ptr().align_offset(64).min(CHUNK);
        Self { data, start, rows, plane, columns }
    }

    /// Zeros whose [`all`](Self::all) has at least `length` values, in columns that fit a cache.
    pub fn flat(length: usize) -> Self {
        let columns = length.div_ceil(2 * FLAT_ROWS).max(1);
        Self::zeros(length.div_ceil(2 * columns), columns)
    }

    /// The padded length of a plane, kept off the powers of two that collide in the cache.
    pub fn plane_for(rows: usize) -> usize {
        let chunks = rows.div_ceil(CHUNK);
        CHUNK * (chunks + usize::from(chunks.is_multiple_of(32)))
    }

    pub fn from_matrix(matrix: &DMatrix<C64>) -> Self {
        let mut block = Self::zeros(matrix.nrows(), matrix.ncols());
        for (index, column) in matrix.column_iter().enumerate() {
            let (re, im) = block.column_mut(index);
            for ((re, im), z) in re.iter_mut().zip(im).zip(&column) {
                (*re, *im) = (z.re, z.im);
            }
        }
        block
    }

    pub fn to_matrix(&self) -> DMatrix<C64> {
        let mut values = Vec::with_capacity(self.rows * self.columns);
        for (re, im) in (0..self.columns).map(|column| self.column(column)) {
            values.extend(re[..self.rows].iter().zip(im).map(|(&re, &im)| C64::new(re, im)));
        }
        DMatrix::from_vec(self.rows, self.columns, values)
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn plane(&self) -> usize {
        self.plane
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Changes the shape. With the rows unchanged, the columns that remain keep their values.
    pub fn reshape(&mut self, rows: usize, columns: usize) {
        if rows != self.rows {
            *self = Self::zeros(rows, columns);
        } else if self.start + 2 * self.plane * columns + CHUNK > self.data.len() {
            let mut grown = Self::zeros(rows, columns);
            grown.span_mut(0..self.columns).copy_from_slice(self.all());
            *self = grown;
        }
        self.columns = columns;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.reshape(other.rows, other.columns);
        self.all_mut().copy_from_slice(other.all());
    }

    fn range(&self, columns: Range<usize>) -> Range<usize> {
        self.start + 2 * self.plane * columns.start..self.start + 2 * self.plane * columns.end
    }

    pub fn span(&self, columns: Range<usize>) -> &[f64] {
        &self.data[self.range(columns)]
    }

    pub fn span_mut(&mut self, columns: Range<usize>) -> &mut [f64] {
        let range = self.range(columns);
        &mut self.data[range]
    }

    pub fn all(&self) -> &[f64] {
        self.span(0..self.columns)
    }

    pub fn all_mut(&mut self) -> &mut [f64] {
        self.span_mut(0..self.columns)
    }

    /// The columns with one chunk more on either side.
    pub(super) fn overhanging(&self, columns: Range<usize>) -> &[f64] {
        let range = self.range(columns);
        &self.data[range.start - CHUNK..range.end + CHUNK]
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> (&[f64], &[f64]) {
        self.span(column..column + 1).split_at(self.plane)
    }

    #[inline(always)]
    pub fn column_mut(&mut self, column: usize) -> (&mut [f64], &mut [f64]) {
        let plane = self.plane;
        self.span_mut(column..column + 1).split_at_mut(plane)
    }

    pub fn scale(&mut self, factor: f64) {
        self.all_mut().iter_mut().for_each(|value| *value *= factor);
    }

    /// Adds `factor` times `other`, which has the same shape.
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.all_mut().iter_mut().zip(other.all()).for_each(|(sum, x)| *sum += factor * x);
    }

    /// What its values take in memory.
    pub fn bytes(&self) -> f64 {
        8.0 * self.all().len() as f64
    }

    /// Σ |element|².
    pub fn norm_sqr(&self) -> f64 {
        dot(self.all(), self.all())
    }

    /// Writes the diagonal of m m† to `populations`.
    pub fn row_norms(&self, populations: &mut Vec<f64>) {
        populations.clear();
        populations.resize(self.plane, 0.0);
        widely(
            #[inline(always)]
            || {
                for plane in self.all().chunks_exact(self.plane) {
                    populations.iter_mut().zip(plane).for_each(|(sum, x)| *sum += x * x);
                }
            },
        );
    }

    /// The real and imaginary parts of the diagonal of m m† that lies `shift` below the main one, by column.
    pub fn row_overlaps(&self, shift: usize) -> [Vec<f64>; 2] {
        let (count, mut parts) =
            (self.rows.saturating_sub(shift), [(); 2].map(|()| vec![0.0; self.rows]));
        let [real, imaginary] = parts.each_mut().map(|part| &mut part[..count]);
        widely(
            #[inline(always)]
            || {
                for (re, im) in (0..self.columns).map(|column| self.column(column)) {
                    let [a, b, c, d] = [re, im, &re[self.rows - count..], &im[self.rows - count..]]
                        .map(|own| &own[..count]);
                    for row in 0..count {
                        real[row] += a[row] * c[row] + b[row] * d[row];
                        imaginary[row] += a[row] * d[row] - b[row] * c[row];
                    }
                }
            },
        );
        parts
    }

    /// Makes the first column the Kronecker product of `factors`, the first of which runs fastest.
    pub fn set_kronecker<'a>(&mut self, mut factors: impl Iterator<Item = &'a [C64]>) {
        let (re, im) = self.column_mut(0);
        let first = factors.next().unwrap_or(&[C64::ONE]);
        for ((re, im), z) in re.iter_mut().zip(im.iter_mut()).zip(first) {
            (*re, *im) = (z.re, z.im);
        }
        widely(
            #[inline(always)]
            || {
                let mut inner = first.len();
                for factor in factors {
                    let ((re, re_rest), (im, im_rest)) =
                        (re.split_at_mut(inner), im.split_at_mut(inner));
                    let copies =
                        re_rest.chunks_exact_mut(inner).zip(im_rest.chunks_exact_mut(inner));
                    for ((re_copy, im_copy), z) in copies.zip(&factor[1..]) {
                        for (((x, y), re), im) in
                            re_copy.iter_mut().zip(im_copy).zip(&*re).zip(&*im)
                        {
                            (*x, *y) = (re * z.re - im * z.im, re * z.im + im * z.re);
                        }
                    }
                    if factor[0] != C64::ONE {
                        for (re, im) in re.iter_mut().zip(im) {
                            let z = C64::new(*re, *im) * factor[0];
                            (*re, *im) = (z.re, z.im);
                        }
                    }
                    inner *= factor.len();
                }
            },
        );
    }
}
