//! Packing an operator's diagonals into pieces.

use std::collections::HashMap;

use num_complex::Complex64 as C64;

use super::bands::{Bands, Blend, KINDS};
use super::block::Block;
use super::simd::{CHUNK, Entry, Piece};

/// One diagonal of Σ_s c_s A_s + A_0.
pub(crate) struct Diagonal {
    /// Row minus column.
    pub offset: isize,
    /// The elements by row of each A_s, as (s, elements), and of A_0, as (`None`, elements).
    pub parts: Vec<(Option<usize>, Vec<C64>)>,
}

/// The non-zero parts of one piece.
type Parts = Vec<(Option<usize>, Piece)>;

impl Bands {
    /// Packs a matrix of `rows` rows, taking its diagonals one at a time.
    pub fn pack(rows: usize, diagonals: impl Iterator<Item = Diagonal>) -> Self {
        let mut bands = Self::default();
        let mut chunks = vec![[const { Vec::new() }; KINDS]; Block::plane_for(rows) / CHUNK];
        let mut known = HashMap::<u64, (u32, Parts)>::new();
        let mut blend = Parts::new();
        for Diagonal { offset, parts } in diagonals {
            for (chunk, entries) in chunks.iter_mut().enumerate().take(rows.div_ceil(CHUNK)) {
                let span = chunk * CHUNK..rows.min((chunk + 1) * CHUNK);
                blend.clear();
                blend.extend(
                    parts
                        .iter()
                        .filter_map(|(slot, values)| Some((*slot, piece(&values[span.clone()])?))),
                );
                if blend.is_empty() {
                    continue;
                }
                let seen = known
                    .entry(fingerprint(&blend))
                    .or_insert_with(|| (bands.add(&blend), blend.clone()));
                let piece = if seen.1 == blend { seen.0 } else { bands.add(&blend) };
                entries[kind(&blend)].push(Entry {
                    source: (span.start + CHUNK).saturating_add_signed(-offset) as u32,
                    piece,
                });
            }
        }
        bands.starts.push(0);
        for entries in chunks.into_iter().flatten() {
            bands.entries.extend(entries);
            bands.starts.push(bands.entries.len() as u32);
        }
        bands
    }

    /// Stores a new piece and returns its index.
    fn add(&mut self, blend: &Parts) -> u32 {
        let constant =
            blend.iter().find(|(slot, _)| slot.is_none()).map(|part| part.1).unwrap_or_default();
        let first = self.parts.len();
        self.parts.extend(blend.iter().filter_map(|(slot, part)| Some(((*slot)?, *part))));
        if self.parts.len() > first {
            self.blends.push(Blend {
                piece: self.pieces.len(),
                constant,
                parts: first..self.parts.len(),
            });
        }
        self.pieces.push(constant);
        self.pieces.len() as u32 - 1
    }
}

/// 0 for a constant real piece, 1 for a constant imaginary one, and 2 for any other.
fn kind(blend: &Parts) -> usize {
    match blend.as_slice() {
        [(None, piece)] if piece.im == [0.0; CHUNK] => 0,
        [(None, piece)] if piece.re == [0.0; CHUNK] => 1,
        _ => 2,
    }
}

/// The piece with `values`, unless they all vanish.
pub(super) fn piece(values: &[C64]) -> Option<Piece> {
    values.iter().any(|z| *z != C64::ZERO).then(|| {
        // Adding zero makes −0 and 0 the same bits.
        let value = |lane: usize| values.get(lane).copied().unwrap_or_default() + C64::ZERO;
        Piece {
            re: std::array::from_fn(|lane| value(lane).re),
            im: std::array::from_fn(|lane| value(lane).im),
        }
    })
}

/// A quick hash; pieces with equal ones are still compared.
fn fingerprint(blend: &Parts) -> u64 {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    blend.iter().fold(0, |hash, (slot, part)| {
        let words = part
            .re
            .iter()
            .zip(&part.im)
            .map(|(re, im)| re.to_bits() ^ im.to_bits().rotate_left(31));
        words.fold(mix(hash, slot.map_or(0, |slot| slot as u64 + 1)), mix)
    })
}
