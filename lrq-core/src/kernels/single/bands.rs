//! A banded operator in single precision, and its product with a block.

use std::collections::HashMap;

use pulp::{Simd, WithSimd};

use super::block::{Chunk, SingleBlock, WIDE, joined, load, store};
use crate::kernels::bands::{Bands, KINDS, MOST_ADDENDS};
use crate::kernels::simd::{CHUNK, Entry, Piece, arch, widely};

/// What stays the same in some [`Bands`].
#[derive(Debug, Default)]
pub(crate) struct SingleBands {
    starts: Vec<u32>,
    /// A real or imaginary one's piece is among the `parts`, and any other's among the `sources`.
    entries: Vec<Entry>,
    /// Each element stands twice, for both parts of what it multiplies.
    parts: Vec<Chunk>,
    /// The pieces of those bands that are complex, or change.
    sources: Vec<u32>,
}

/// The real and imaginary parts of those pieces, at one time.
#[derive(Debug, Default)]
pub(crate) struct SinglePieces(Vec<[Chunk; 2]>);

fn doubled(part: &[f64; CHUNK]) -> Chunk {
    Chunk(std::array::from_fn(|k| part[k / 2] as f32))
}

impl SingleBands {
    pub fn new(bands: &Bands) -> Self {
        let (mut own, mut places) =
            (Self { starts: bands.starts.to_vec(), ..Self::default() }, HashMap::new());
        for (group, span) in bands.starts.windows(2).enumerate() {
            for entry in &bands.entries[span[0] as usize..span[1] as usize] {
                let Piece { re, im } = &bands.pieces[entry.piece as usize];
                let piece = *places.entry(entry.piece).or_insert_with(|| match group % KINDS {
                    2 => {
                        own.sources.push(entry.piece);
                        own.sources.len() - 1
                    }
                    kind => {
                        own.parts.push(doubled(if kind == 0 { re } else { im }));
                        own.parts.len() - 1
                    }
                });
                own.entries.push(Entry { source: 2 * entry.source, piece: piece as u32 });
            }
        }
        own
    }

    /// Writes the `pieces` of `bands`, which it was made from, at their present coefficients.
    pub fn freeze(&self, bands: &Bands, pieces: &mut SinglePieces) {
        pieces.0.resize(self.sources.len(), Default::default());
        widely(
            #[inline(always)]
            || {
                for (own, &source) in pieces.0.iter_mut().zip(&self.sources) {
                    let Piece { re, im } = &bands.pieces[source as usize];
                    *own = [doubled(re), doubled(im)];
                }
            },
        );
    }

    /// Writes the sum of up to [`MOST_ADDENDS`] products, with rows times the conjugate of `phases`.
    pub fn apply_all(
        addends: &[(&Self, &SinglePieces, &SingleBlock)],
        phases: &SingleBlock,
        output: &mut SingleBlock,
    ) {
        arch().dispatch(Product { addends, phases, output });
    }
}

struct Product<'a> {
    addends: &'a [(&'a SingleBands, &'a SinglePieces, &'a SingleBlock)],
    phases: &'a SingleBlock,
    output: &'a mut SingleBlock,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let columns = self.output.shape().1;
        for first in (0..columns).step_by(2) {
            if first + 1 < columns {
                self.panel::<S, 2>(simd, first)
            } else {
                self.panel::<S, 1>(simd, first)
            }
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn panel<S: Simd, const WIDTH: usize>(&mut self, simd: S, first: usize) {
        let (length, zero) = (self.output.shape().0, simd.splat_f32s(0.0));
        let mut inputs = [[&[][..]; WIDTH]; MOST_ADDENDS];
        for (input, (_, _, block)) in inputs.iter_mut().zip(self.addends) {
            *input = std::array::from_fn(|c| block.overhanging(first + c));
        }
        for chunk in 0..length / WIDE {
            for lane in (0..WIDE).step_by(S::F32_LANES) {
                // What the real parts of the elements give, and what the imaginary ones give but for i.
                let mut sums = [[zero; WIDTH]; 2];
                for ((bands, pieces, _), input) in self.addends.iter().zip(&inputs) {
                    // Equal lengths let one bounds check serve every load of an entry.
                    let input: [&[f32]; WIDTH] =
                        std::array::from_fn(|c| &input[c][..length + 2 * WIDE]);
                    let starts = &bands.starts[KINDS * chunk..][..=KINDS];
                    let entries = |kind: usize| {
                        &bands.entries[starts[kind] as usize..starts[kind + 1] as usize]
                    };
                    for (kind, sums) in sums.iter_mut().enumerate() {
                        for entry in entries(kind) {
                            let element = load::<S>(&bands.parts[entry.piece as usize].0, lane);
                            for (sum, input) in sums.iter_mut().zip(input) {
                                *sum = simd.mul_add_e_f32s(
                                    element,
                                    load::<S>(input, entry.source as usize + lane),
                                    *sum,
                                );
                            }
                        }
                    }
                    for entry in entries(2) {
                        let [re, im] = &pieces.0[entry.piece as usize];
                        let (re, im) = (load::<S>(&re.0, lane), load::<S>(&im.0, lane));
                        for (c, input) in input.into_iter().enumerate() {
                            let z = load::<S>(input, entry.source as usize + lane);
                            sums[0][c] = simd.mul_add_e_f32s(re, z, sums[0][c]);
                            sums[1][c] = simd.mul_add_e_f32s(im, z, sums[1][c]);
                        }
                    }
                }
                let at = chunk * WIDE + lane;
                let phase = bytemuck::cast(load::<S>(self.phases.column(0), at));
                for (c, (real, imaginary)) in sums[0].into_iter().zip(sums[1]).enumerate() {
                    let result = simd.conj_mul_e_c32s(phase, joined(simd, real, imaginary));
                    store::<S>(self.output.column_mut(first + c), at, bytemuck::cast(result));
                }
            }
        }
    }
}
