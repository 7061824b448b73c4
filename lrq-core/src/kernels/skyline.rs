//! The storage of a density matrix: one real number for each element that can be non-zero.
//!
//! A Hermitian ρ is held as R = Re ρ + Im ρ, whose symmetric and antisymmetric parts give it back.
//! R is cut into panels of eight columns, and each panel keeps one run of rows.

use std::ops::Range;

use num_complex::Complex64 as C64;

use super::simd::CHUNK;

/// Which tiles of 8 × 8 elements are held, and where. The pattern is symmetric.
#[derive(Clone, Debug)]
pub(crate) struct Skyline {
    size: usize,
    /// The chunks of rows in each panel.
    chunks: Vec<Range<usize>>,
    /// Where each panel starts, and where the last one ends.
    starts: Vec<usize>,
}

impl Skyline {
    /// The least pattern of `size` rows that holds the diagonal, `blocks` and their transposes.
    pub fn new(size: usize, blocks: &[[Range<usize>; 2]]) -> Self {
        let count = size.div_ceil(CHUNK);
        let mut ends: Vec<usize> = (1..=count).collect();
        for [rows, columns] in blocks {
            for (a, b) in [(rows, columns), (columns, rows)] {
                ends[a.start / CHUNK] = ends[a.start / CHUNK].max(b.end.div_ceil(CHUNK));
            }
        }
        for panel in 1..count {
            ends[panel] = ends[panel].max(ends[panel - 1]);
        }
        let chunks: Vec<_> = (0..count)
            .map(|panel| ends.partition_point(|&end| end <= panel)..ends[panel])
            .collect();
        let mut starts = vec![0];
        for (panel, chunks) in chunks.iter().enumerate() {
            starts.push(starts[panel] + CHUNK * CHUNK * chunks.len());
        }
        Self { size, chunks, starts }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of values held, padding included.
    pub fn len(&self) -> usize {
        self.starts[self.chunks.len()]
    }

    /// Where R's element stands among them, if it is held.
    #[inline]
    pub fn index(&self, row: usize, column: usize) -> Option<usize> {
        let (panel, rows) = (column / CHUNK, self.rows(column / CHUNK));
        let start = self.starts[panel] + column % CHUNK * rows.len();
        rows.contains(&row).then(|| start + row - rows.start)
    }

    /// Where each population stands.
    pub fn diagonal(&self) -> impl Iterator<Item = usize> {
        (0..self.size).filter_map(|k| self.index(k, k))
    }

    /// ρ's element, from the `values` of R.
    #[inline]
    pub fn element(&self, values: &[f64], row: usize, column: usize) -> C64 {
        let value = |row, column| self.index(row, column).map_or(0.0, |index| values[index]);
        let (own, mirrored) = (value(row, column), value(column, row));
        C64::new(own + mirrored, own - mirrored) / 2.0
    }

    /// Each column's number, the rows that are held of it, and where they start. Padding is left out.
    pub fn columns(&self) -> impl Iterator<Item = (usize, Range<usize>, usize)> {
        (0..self.size).map(|column| {
            let (panel, rows) = (column / CHUNK, self.rows(column / CHUNK));
            let start = self.starts[panel] + column % CHUNK * rows.len();
            (column, rows.start..rows.end.min(self.size), start)
        })
    }

    pub(super) fn panels(&self) -> usize {
        self.chunks.len()
    }

    #[inline(always)]
    pub(super) fn chunks(&self, panel: usize) -> Range<usize> {
        self.chunks[panel].clone()
    }

    #[inline(always)]
    pub(super) fn rows(&self, panel: usize) -> Range<usize> {
        CHUNK * self.chunks[panel].start..CHUNK * self.chunks[panel].end
    }

    #[inline(always)]
    pub(super) fn start(&self, panel: usize) -> usize {
        self.starts[panel]
    }
}
