//! The matrix elements of many operators between two states, as a gradient needs them.
//!
//! Operators that have elements in the same places share the sum over the states' columns, which
//! is most of the work.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::block::Block;
use super::lindbladian::Lindbladian;
use super::packing::piece;
use super::simd::{CHUNK, Complex, Piece, arch};

/// An operator on one diagonal: row minus column, and its element in each row.
pub(crate) type OneDiagonal = (isize, Vec<C64>);

/// tr(Y† A m) of two factors, for each of some operators A.
pub(crate) struct FactorOverlaps {
    diagonals: Vec<SharedDiagonal>,
    /// Σ_c conj(Y[r, c]) m[r − offset, c] in each chunk of one diagonal.
    correlation: Vec<Piece>,
}

struct SharedDiagonal {
    offset: isize,
    /// The chunks of rows in which any of its operators has an element.
    chunks: Vec<usize>,
    /// Each operator's number, and its piece in each of those.
    operators: Vec<(usize, Vec<Piece>)>,
}

impl FactorOverlaps {
    pub fn new(operators: &[OneDiagonal]) -> Self {
        type Numbered = (usize, Vec<Option<Piece>>);
        let mut by_offset = BTreeMap::<isize, Vec<Numbered>>::new();
        for (number, (offset, elements)) in operators.iter().enumerate() {
            let pieces = elements.chunks(CHUNK).map(piece).collect();
            by_offset.entry(*offset).or_default().push((number, pieces));
        }
        let shared = |(offset, all): (isize, Vec<Numbered>)| {
            let is_used = |chunk: &usize| all.iter().any(|(_, pieces)| pieces[*chunk].is_some());
            let chunks: Vec<usize> = (0..all[0].1.len()).filter(is_used).collect();
            let operators = all.iter().map(|(number, pieces)| {
                (*number, chunks.iter().map(|&chunk| pieces[chunk].unwrap_or_default()).collect())
            });
            SharedDiagonal { offset, operators: operators.collect(), chunks }
        };
        let diagonals: Vec<_> = by_offset.into_iter().map(shared).collect();
        let longest = diagonals.iter().map(|diagonal| diagonal.chunks.len()).max().unwrap_or(0);
        Self { diagonals, correlation: vec![Piece::default(); longest] }
    }

    /// Adds to each operator's entry in `sums` its overlap between `y` and those `columns` of `m`.
    pub fn add(&mut self, y: &Block, (m, columns): (&Block, Range<usize>), sums: &mut [C64]) {
        arch().dispatch(OfFactors { overlaps: self, y, m, columns, sums });
    }
}

struct OfFactors<'a> {
    overlaps: &'a mut FactorOverlaps,
    y: &'a Block,
    m: &'a Block,
    columns: Range<usize>,
    sums: &'a mut [C64],
}

impl WithSimd for OfFactors<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let FactorOverlaps { diagonals, correlation } = self.overlaps;
        let (plane, zero) = (self.m.plane(), Complex::splat(simd, C64::ZERO));
        let (y, m) = (self.y.all(), self.m.overhanging(self.columns.clone()));
        for SharedDiagonal { offset, chunks, operators } in diagonals.iter() {
            for (&chunk, Piece { re, im }) in chunks.iter().zip(correlation.iter_mut()) {
                for lane in (0..CHUNK).step_by(S::F64_LANES) {
                    let row = CHUNK * chunk + lane;
                    let source = (row + CHUNK).wrapping_add_signed(-offset);
                    let mut sum = zero;
                    for start in (0..self.columns.len()).map(|column| 2 * plane * column) {
                        let bra = Complex::<S>::load((y, &y[plane..]), start + row);
                        let ket = Complex::load((m, &m[plane..]), start + source);
                        sum = sum.plus_conj_product(simd, bra, ket);
                    }
                    sum.store(re, im, lane);
                }
            }
            for (number, pieces) in operators {
                let mut sum = zero;
                for (a, b) in pieces.iter().zip(correlation.iter()) {
                    for lane in (0..CHUNK).step_by(S::F64_LANES) {
                        let element = Complex::load((&a.re, &a.im), lane);
                        sum = sum.plus_product(simd, element, Complex::load((&b.re, &b.im), lane));
                    }
                }
                self.sums[*number] += sum.total(simd);
            }
        }
    }
}

/// tr(Λ A ρ) of two Hermitian matrices, for each of some operators A.
pub(crate) struct DensityOverlaps {
    /// Each (row, column) at which any operator has an element, and (ρΛ) at its transpose.
    places: Vec<(usize, usize)>,
    products: Vec<C64>,
    /// Each operator's elements, with their index in `places`.
    operators: Vec<Vec<(usize, C64)>>,
}

impl DensityOverlaps {
    /// Those of `operators`, each a list of (row, column, element).
    pub fn new(operators: &[Vec<(usize, usize, C64)>]) -> Self {
        let mut places: Vec<_> = operators.iter().flatten().map(|e| (e.0, e.1)).collect();
        places.sort_unstable();
        places.dedup();
        let placed = |&(row, column, element): &(usize, usize, C64)| {
            (places.partition_point(|&place| place < (row, column)), element)
        };
        let operators = operators.iter().map(|all| all.iter().map(placed).collect()).collect();
        Self { products: vec![C64::ZERO; places.len()], places, operators }
    }

    /// Writes the overlap of each P†AP to `sums`, for the matrices that the two kernels were last
    /// given and the diagonal P = `phases`.
    pub fn write(&mut self, [lambda, rho]: [&Lindbladian; 2], phases: &[C64], sums: &mut [C64]) {
        let (places, products) = (&self.places[..], &mut self.products[..]);
        arch().dispatch(OfDensities { places, products, lambda, rho });
        for (product, &(row, column)) in self.products.iter_mut().zip(&self.places) {
            *product *= phases[row].conj() * phases[column];
        }
        for (sum, elements) in sums.iter_mut().zip(&self.operators) {
            *sum = elements.iter().map(|&(place, element)| element * self.products[place]).sum();
        }
    }
}

struct OfDensities<'a> {
    places: &'a [(usize, usize)],
    products: &'a mut [C64],
    lambda: &'a Lindbladian,
    rho: &'a Lindbladian,
}

impl WithSimd for OfDensities<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (skyline, lambda, rho) = (self.rho.skyline(), self.lambda.planes(), self.rho.planes());
        for (product, &(row, column)) in self.products.iter_mut().zip(self.places) {
            let (ours, theirs) = (skyline.rows(row / CHUNK), skyline.rows(column / CHUNK));
            let first = ours.start.max(theirs.start);
            let shared = first..ours.end.min(theirs.end).max(first);
            let [(a, b), (c, d)] = [lambda.column(row, &shared), rho.column(column, &shared)]
                .map(|(plain, turned)| (S::as_simd_f64s(plain).0, S::as_simd_f64s(turned).0));
            // Four sums, so that no multiply-add waits for the one before it.
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
                sums[0] = simd.mul_add_e_f64s(*a, *c, sums[0]);
                sums[1] = simd.mul_add_e_f64s(*b, *d, sums[1]);
                sums[2] = simd.mul_add_e_f64s(*a, *d, sums[2]);
                sums[3] = simd.mul_add_e_f64s(*b, *c, sums[3]);
            }
            // The two planes of z are the parts of (1 + i) conj(z).
            let (re, im) = (simd.add_f64s(sums[0], sums[1]), simd.sub_f64s(sums[2], sums[3]));
            *product = Complex::<S> { re, im }.total(simd) / 2.0;
        }
    }
}
