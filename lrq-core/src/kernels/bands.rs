//! A sparse operator stored by diagonals, and its product with a block.

use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::block::Block;
use super::simd::{CHUNK, Complex, Entry, Piece, arch, load};

/// A piece is real, imaginary or neither. Most static couplings are one of the first two, which take
/// half the multiply-adds.
pub(super) const KINDS: usize = 3;

/// The most products in one sum: the rest of a generator, and the couplings of three circuits.
pub(crate) const MOST_ADDENDS: usize = 4;

/// A block of so many numbers is worth waking threads for, each of which takes so many columns at a time.
const SHARED_NUMBERS: usize = 100_000;
const SHARED_COLUMNS: usize = 4;

/// A piece that changes with time: the sum of `parts` in `Bands::parts`, each times its coefficient.
#[derive(Clone, Debug)]
pub(super) struct Blend {
    pub piece: usize,
    pub constant: Piece,
    pub parts: Range<usize>,
}

/// A square matrix Σ_s c_s A_s + A_0, cut into pieces of diagonals.
///
/// Only pieces with a non-zero element are stored, so an operator that is not banded costs at most
/// one piece for each element. Equal pieces, of which tensor products have many, are stored once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bands {
    /// Where each chunk's real, imaginary and other entries start, and where the last one's end.
    pub(super) starts: Vec<u32>,
    pub(super) entries: Vec<Entry>,
    pub(super) pieces: Vec<Piece>,
    pub(super) blends: Vec<Blend>,
    pub(super) parts: Vec<(usize, Piece)>,
}

/// What to do with a product.
#[derive(Clone, Copy)]
pub(crate) enum Finish<'a> {
    Store,
    /// Store it with each row times the conjugate of that row of the first column here.
    Unphase(&'a Block),
}

impl Bands {
    /// Sets the coefficients c_s.
    pub fn update(&mut self, coefficients: &[C64]) {
        arch().dispatch(Update { bands: self, coefficients });
    }

    /// Multiplies `columns` of `input` into `output`.
    pub fn apply(&self, input: &Block, columns: Range<usize>, finish: Finish, output: &mut [f64]) {
        arch().dispatch(Product { addends: &[(self, input)], columns, finish, output });
    }

    /// Multiplies all of `input` into `output`, on all threads if it is large.
    pub fn apply_shared(&self, input: &Block, output: &mut [f64]) {
        if input.all().len() < SHARED_NUMBERS {
            return self.apply(input, 0..input.columns(), Finish::Store, output);
        }
        let panels = output.par_chunks_mut(2 * input.plane() * SHARED_COLUMNS).enumerate();
        panels.for_each(|(panel, output)| {
            let first = panel * SHARED_COLUMNS;
            self.apply(
                input,
                first..input.columns().min(first + SHARED_COLUMNS),
                Finish::Store,
                output,
            );
        });
    }

    /// Writes the sum of the products of up to [`MOST_ADDENDS`] operators with blocks of one shape.
    pub fn apply_all(addends: &[(&Self, &Block)], finish: Finish, output: &mut [f64]) {
        let columns = 0..addends[0].1.columns();
        arch().dispatch(Product { addends, columns, finish, output });
    }

    /// The real multiply-adds in the product with one column.
    pub fn multiply_adds(&self) -> usize {
        let complex: usize =
            (0..self.starts.len() / KINDS).map(|chunk| self.chunk(chunk)[2].len()).sum();
        2 * CHUNK * (self.entries.len() + complex)
    }

    /// How many parts of pieces an update multiplies.
    pub fn varying_parts(&self) -> usize {
        self.parts.len()
    }

    #[inline(always)]
    fn chunk(&self, chunk: usize) -> [&[Entry]; KINDS] {
        let starts = &self.starts[KINDS * chunk..][..=KINDS];
        let entries = |kind: usize| &self.entries[starts[kind] as usize..starts[kind + 1] as usize];
        [entries(0), entries(1), entries(2)]
    }
}

struct Update<'a> {
    bands: &'a mut Bands,
    coefficients: &'a [C64],
}

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Bands { pieces, blends, parts, .. } = self.bands;
        for blend in blends.iter() {
            let Piece { re, im } = &mut pieces[blend.piece];
            for lane in (0..CHUNK).step_by(S::F64_LANES) {
                let mut sum = Complex::<S>::load((&blend.constant.re, &blend.constant.im), lane);
                for (slot, part) in &parts[blend.parts.clone()] {
                    let coefficient = Complex::splat(simd, self.coefficients[*slot]);
                    sum = sum.plus_product(
                        simd,
                        coefficient,
                        Complex::load((&part.re, &part.im), lane),
                    );
                }
                sum.store(re, im, lane);
            }
        }
    }
}

struct Product<'a> {
    addends: &'a [(&'a Bands, &'a Block)],
    columns: Range<usize>,
    finish: Finish<'a>,
    output: &'a mut [f64],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for panel in panels_of(0..self.columns.len(), widest_panel::<S>()) {
            match panel.len() {
                1 => self.panel::<S, 1>(simd, panel.start),
                2 => self.panel::<S, 2>(simd, panel.start),
                3 => self.panel::<S, 3>(simd, panel.start),
                _ => self.panel::<S, 4>(simd, panel.start),
            }
        }
    }
}

/// Each column takes four accumulators, and each piece is loaded once for all of a panel.
#[inline(always)]
fn widest_panel<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 4 } else { 3 }
}

/// `columns` in the panels that a product works in.
pub(crate) fn panels(columns: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    struct Widest;
    impl WithSimd for Widest {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            widest_panel::<S>()
        }
    }
    panels_of(columns, arch().dispatch(Widest))
}

#[inline(always)]
fn panels_of(mut columns: Range<usize>, widest: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let left = Some(columns.len()).filter(|&left| left > 0)?;
        let start = columns.start;
        columns.start += left.div_ceil(left.div_ceil(widest));
        Some(start..columns.start)
    })
}

impl Product<'_> {
    #[inline(always)]
    fn panel<S: Simd, const WIDTH: usize>(&mut self, simd: S, skipped: usize) {
        let (plane, first) = (self.addends[0].1.plane(), self.columns.start + skipped);
        let output = &mut self.output[2 * plane * skipped..2 * plane * (skipped + WIDTH)];
        // Equal lengths let one bounds check serve every load of an entry.
        let (length, mut inputs) = (plane + 2 * CHUNK, [&[][..]; MOST_ADDENDS]);
        for (input, (_, block)) in inputs.iter_mut().zip(self.addends) {
            *input = &block.overhanging(first..first + WIDTH)[..(2 * WIDTH - 1) * plane + length];
        }
        for chunk in 0..plane / CHUNK {
            for lane in (0..CHUNK).step_by(S::F64_LANES) {
                // Four sums, not two, so that no multiply-add waits for the one before it.
                let mut sums = [[simd.splat_f64s(0.0); 4]; WIDTH];
                for ((bands, _), input) in self.addends.iter().zip(inputs) {
                    let planes: [[&[f64]; 2]; WIDTH] = std::array::from_fn(|c| {
                        [0, 1].map(|part| &input[(2 * c + part) * plane..][..length])
                    });
                    let ([real, imaginary, complex], pieces) =
                        (bands.chunk(chunk), (&bands.pieces[..], lane));
                    accumulate::<S, WIDTH, true, false>(simd, real, pieces, &planes, &mut sums);
                    accumulate::<S, WIDTH, false, true>(
                        simd, imaginary, pieces, &planes, &mut sums,
                    );
                    accumulate::<S, WIDTH, true, true>(simd, complex, pieces, &planes, &mut sums);
                }
                let row = chunk * CHUNK + lane;
                for (c, sum) in sums.into_iter().enumerate() {
                    let (re, im) = output[2 * plane * c..][..2 * plane].split_at_mut(plane);
                    let product = Complex::<S> {
                        re: simd.sub_f64s(sum[0], sum[1]),
                        im: simd.add_f64s(sum[2], sum[3]),
                    };
                    let result = match self.finish {
                        Finish::Store => product,
                        Finish::Unphase(phases) => {
                            Complex::load(phases.column(0), row).conj_times(simd, product)
                        }
                    };
                    result.store(re, im, row);
                }
            }
        }
    }
}

/// Adds the products of `entries` with `planes` to `sums`, for pieces with the parts `RE` and `IM`.
#[inline(always)]
fn accumulate<S: Simd, const WIDTH: usize, const RE: bool, const IM: bool>(
    simd: S,
    entries: &[Entry],
    (pieces, lane): (&[Piece], usize),
    planes: &[[&[f64]; 2]; WIDTH],
    sums: &mut [[S::f64s; 4]; WIDTH],
) {
    for entry in entries {
        let piece = &pieces[entry.piece as usize];
        let a = Complex::<S>::load((&piece.re, &piece.im), lane);
        let source = entry.source as usize + lane;
        for (sum, [re, im]) in sums.iter_mut().zip(planes) {
            let (re, im) = (load::<S>(re, source), load::<S>(im, source));
            if RE {
                sum[0] = simd.mul_add_e_f64s(a.re, re, sum[0]);
                sum[2] = simd.mul_add_e_f64s(a.re, im, sum[2]);
            }
            if IM {
                sum[1] = simd.mul_add_e_f64s(a.im, im, sum[1]);
                sum[3] = simd.mul_add_e_f64s(a.im, re, sum[3]);
            }
        }
    }
}
