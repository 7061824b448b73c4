//! A sparse operator stored by diagonals, and its product with a block.

use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::{Block, CHUNK, Complex, arch, load};

/// The elements of one diagonal in one chunk of rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(super) struct Piece {
    pub re: [f64; CHUNK],
    pub im: [f64; CHUNK],
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    /// The column of the piece's first element, plus [`CHUNK`] so that it is never negative.
    pub source: u32,
    pub piece: u32,
}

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
    /// Where each chunk's entries start, and where the last one's end.
    pub(super) starts: Vec<u32>,
    pub(super) entries: Vec<Entry>,
    pub(super) pieces: Vec<Piece>,
    pub(super) blends: Vec<Blend>,
    pub(super) parts: Vec<(usize, Piece)>,
    pub(super) reach_below: usize,
}

/// What to do with a product.
#[derive(Clone, Copy)]
pub(crate) enum Finish<'a> {
    Store,
    Add,
    /// Store it with each row times the conjugate of that row of the first column here.
    Unphase(&'a Block),
}

impl Bands {
    /// Sets the coefficients c_s.
    pub fn update(&mut self, coefficients: &[C64]) {
        arch().dispatch(Update { bands: self, coefficients });
    }

    /// Multiplies `columns` of `input` into `output`, for the rows from the chunk of `first_row` on.
    pub fn apply(
        &self,
        input: &Block,
        columns: Range<usize>,
        first_row: usize,
        finish: Finish,
        output: &mut [f64],
    ) {
        arch().dispatch(Product {
            bands: self,
            input,
            columns,
            first_chunk: first_row / CHUNK,
            finish,
            output,
        });
    }

    /// The stored (column, element) of `row`.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, C64)> {
        let lane = row % CHUNK;
        self.chunk(row / CHUNK).iter().filter_map(move |entry| {
            let piece = &self.pieces[entry.piece as usize];
            let value = C64::new(piece.re[lane], piece.im[lane]);
            (value != C64::ZERO).then(|| (entry.source as usize + lane - CHUNK, value))
        })
    }

    /// How far below the main diagonal the elements reach.
    pub fn reach_below(&self) -> usize {
        self.reach_below
    }

    /// The real multiply-adds in the product with one column.
    pub fn multiply_adds(&self) -> usize {
        4 * CHUNK * self.entries.len()
    }

    #[inline(always)]
    fn chunk(&self, chunk: usize) -> &[Entry] {
        &self.entries[self.starts[chunk] as usize..self.starts[chunk + 1] as usize]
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
    bands: &'a Bands,
    input: &'a Block,
    columns: Range<usize>,
    first_chunk: usize,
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
        let plane = self.input.plane();
        let first = self.columns.start + skipped;
        let input = self.input.overhanging(first..first + WIDTH);
        let output = &mut self.output[2 * plane * skipped..2 * plane * (skipped + WIDTH)];
        // Equal lengths let one bounds check serve every load of an entry.
        let planes: [[&[f64]; 2]; WIDTH] = std::array::from_fn(|c| {
            [0, 1].map(|part| &input[(2 * c + part) * plane..][..plane + 2 * CHUNK])
        });
        let pieces = self.bands.pieces.as_slice();
        for chunk in self.first_chunk..plane / CHUNK {
            let entries = self.bands.chunk(chunk);
            for lane in (0..CHUNK).step_by(S::F64_LANES) {
                // Four sums, not two, so that no multiply-add waits for the one before it.
                let mut sums = [[simd.splat_f64s(0.0); 4]; WIDTH];
                for entry in entries {
                    let piece = &pieces[entry.piece as usize];
                    let a = Complex::<S>::load((&piece.re, &piece.im), lane);
                    let source = entry.source as usize + lane;
                    for (sum, [re, im]) in sums.iter_mut().zip(planes) {
                        let (re, im) = (load::<S>(re, source), load::<S>(im, source));
                        sum[0] = simd.mul_add_e_f64s(a.re, re, sum[0]);
                        sum[1] = simd.mul_add_e_f64s(a.im, im, sum[1]);
                        sum[2] = simd.mul_add_e_f64s(a.re, im, sum[2]);
                        sum[3] = simd.mul_add_e_f64s(a.im, re, sum[3]);
                    }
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
                        Finish::Add => Complex {
                            re: simd.add_f64s(product.re, load::<S>(re, row)),
                            im: simd.add_f64s(product.im, load::<S>(im, row)),
                        },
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
