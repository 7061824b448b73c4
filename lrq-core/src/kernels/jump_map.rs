//! The map ρ → LρL† on a density matrix, one panel of columns at a time.

use std::ops::Range;

use pulp::Simd;

use super::simd::{CHUNK, Complex, Entry, Piece, load, store};
use super::skyline::Skyline;
use super::sparse_rows::{Planes, SparseRows};

/// An operator of b diagonals takes b² passes over a tile at once, or about 2b + 3 in two stages.
const MOST_DIRECT_DIAGONALS: usize = 2;

/// A jump operator L, by rows and cut into pieces of diagonals.
#[derive(Clone, Debug)]
pub(crate) struct JumpMap {
    pub rows: SparseRows,
    /// Where each chunk's entries start, and where the last one's end.
    starts: Vec<usize>,
    entries: Vec<Entry>,
    pieces: Vec<Piece>,
    /// The piece and the lane of each element of `rows`.
    places: Vec<(usize, usize)>,
    is_real: bool,
    /// Whether ρL† is formed first.
    is_staged: bool,
}

impl JumpMap {
    pub fn new(rows: SparseRows) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::<Entry>::new());
        let mut places = Vec::with_capacity(rows.values.len());
        for chunk in 0..rows.starts.len() / CHUNK {
            for lane in 0..CHUNK {
                for column in &rows.columns[rows.elements(CHUNK * chunk + lane)] {
                    let source = (column + CHUNK - lane) as u32;
                    let known =
                        entries[starts[chunk]..].iter().find(|entry| entry.source == source);
                    let piece = known.map_or(entries.len(), |entry| entry.piece as usize);
                    if piece == entries.len() {
                        entries.push(Entry { source, piece: piece as u32 });
                    }
                    places.push((piece, lane));
                }
            }
            starts.push(entries.len());
        }
        let used = starts.windows(2).filter(|ends| ends[1] > ends[0]).count();
        let is_staged = entries.len() > MOST_DIRECT_DIAGONALS * used;
        let pieces = vec![Piece::default(); entries.len()];
        let mut map = Self { rows, starts, entries, pieces, places, is_real: true, is_staged };
        map.refresh();
        map
    }

    /// Takes over the values of `self.rows`.
    pub fn refresh(&mut self) {
        self.is_real = self.rows.values.iter().all(|value| value.im == 0.0);
        for (&(piece, lane), value) in self.places.iter().zip(&self.rows.values) {
            let piece = &mut self.pieces[piece];
            (piece.re[lane], piece.im[lane]) = (value.re, value.im);
        }
    }

    /// The real multiply-adds of the map.
    pub fn multiply_adds(&self, skyline: &Skyline) -> usize {
        let of_panel = |panel: usize| {
            let (chunks, own) = (skyline.chunks(panel), self.chunk(panel).len());
            let pieces = self.starts[chunks.end] - self.starts[chunks.start];
            let passes = CHUNK * CHUNK * pieces * if self.is_real { 2 } else { 6 };
            if self.is_staged && own > 0 {
                let elements =
                    self.rows.starts[CHUNK * (panel + 1)] - self.rows.starts[CHUNK * panel];
                passes + 4 * elements * skyline.rows(panel).len()
            } else {
                passes * own
            }
        };
        (0..skyline.panels()).map(of_panel).sum()
    }

    /// Adds `panel` of LρL† to `output`. `scratch` has room for sixteen columns of `rho`.
    #[inline(always)]
    pub(super) fn add_panel<S: Simd>(
        &self,
        simd: S,
        rho: Planes,
        (skyline, panel): (&Skyline, usize),
        scratch: &mut [f64],
        output: &mut [f64],
    ) {
        let chunks = skyline.chunks(panel);
        if !self.is_staged {
            // A piece in the panel's own chunk gives each of its eight columns one source column.
            for entry in self.chunk(panel) {
                let origin = rho.origin + entry.source as usize * rho.stride - CHUNK * rho.stride;
                let weights = &self.pieces[entry.piece as usize];
                self.add_rows(simd, Planes { origin, ..rho }, weights, chunks.clone(), output);
            }
        } else if let Some(rows) = self.source_rows(panel, &chunks, skyline) {
            let (plain, turned) = scratch.split_at_mut(CHUNK * rho.stride);
            for k in 0..CHUNK {
                let span = k * rho.stride + CHUNK + rows.start..k * rho.stride + CHUNK + rows.end;
                let outputs = [&mut plain[span.clone()], &mut turned[span]];
                self.rows.adjoint_product(simd, rho, (rows.start, CHUNK * panel + k), outputs);
            }
            let half = Planes { plain, turned, origin: CHUNK, stride: rho.stride };
            let ones = Piece { re: [1.0; CHUNK], im: [0.0; CHUNK] };
            self.add_rows(simd, half, &ones, chunks, output);
        }
    }

    /// The whole chunks of rows that `chunks` of L read, unless `panel` of LρL† is empty.
    fn source_rows(
        &self,
        panel: usize,
        chunks: &Range<usize>,
        skyline: &Skyline,
    ) -> Option<Range<usize>> {
        self.chunk(panel).first()?;
        let entries = &self.entries[self.starts[chunks.start]..self.starts[chunks.end]];
        let sources = entries.iter().map(|entry| entry.source as usize);
        let (first, end) = (sources.clone().min()?.saturating_sub(CHUNK), sources.max()?);
        Some(first / CHUNK * CHUNK..end.min(skyline.size()).next_multiple_of(CHUNK))
    }

    #[inline(always)]
    fn add_rows<S: Simd>(
        &self,
        simd: S,
        x: Planes,
        weights: &Piece,
        chunks: Range<usize>,
        output: &mut [f64],
    ) {
        if self.is_real {
            self.add_rows_as::<S, true>(simd, x, weights, chunks, output);
        } else {
            self.add_rows_as::<S, false>(simd, x, weights, chunks, output);
        }
    }

    /// Adds `chunks` of L times eight columns of `x`, each times the conjugate of its weight.
    #[inline(always)]
    fn add_rows_as<S: Simd, const REAL: bool>(
        &self,
        simd: S,
        x: Planes,
        weights: &Piece,
        chunks: Range<usize>,
        output: &mut [f64],
    ) {
        // Equal lengths let one bounds check serve every load of an entry.
        let (length, height) = (self.rows.starts.len() - 1 + 2 * CHUNK, CHUNK * chunks.len());
        let (mut plain, mut turned): ([&[f64]; CHUNK], [&[f64]; CHUNK]) =
            ([&[]; CHUNK], [&[]; CHUNK]);
        for k in 0..CHUNK {
            let start = x.origin + k * x.stride - CHUNK;
            (plain[k], turned[k]) = (&x.plain[start..][..length], &x.turned[start..][..length]);
        }
        let output = &mut output[..CHUNK * height];
        for (place, chunk) in chunks.enumerate() {
            for entry in self.chunk(chunk) {
                let piece = &self.pieces[entry.piece as usize];
                for lane in (0..CHUNK).step_by(S::F64_LANES) {
                    let a = Complex::<S>::load((&piece.re, &piece.im), lane);
                    let source = entry.source as usize + lane;
                    for k in 0..CHUNK {
                        let at = k * height + CHUNK * place + lane;
                        let (sum, re) = (load::<S>(output, at), simd.splat_f64s(weights.re[k]));
                        let sum = if REAL {
                            let product = simd.mul_f64s(a.re, load::<S>(plain[k], source));
                            simd.mul_add_e_f64s(re, product, sum)
                        } else {
                            let product =
                                a.conj_times(simd, Complex::load((plain[k], turned[k]), source));
                            let sum = simd.mul_add_e_f64s(re, product.re, sum);
                            simd.negate_mul_add_e_f64s(
                                simd.splat_f64s(weights.im[k]),
                                product.im,
                                sum,
                            )
                        };
                        store::<S>(output, at, sum);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn chunk(&self, chunk: usize) -> &[Entry] {
        &self.entries[self.starts[chunk]..self.starts[chunk + 1]]
    }
}
