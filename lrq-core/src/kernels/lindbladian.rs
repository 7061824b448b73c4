//! The Lindblad generator ρ → Kρ + ρK† + Σ LρL†, on a matrix in skyline storage.
//!
//! It takes three passes, each over panels that threads can share. The first lays out R and Rᵀ
//! whole. The second forms X = ρK† and adds the jumps. The third adds X†.

use std::ops::Range;

use num_complex::Complex64 as C64;
use pulp::{Simd, WithSimd};

use super::block::Block;
use super::jump_map::JumpMap;
use super::simd::{CHUNK, arch, widely};
use super::skyline::Skyline;
use super::sparse_rows::{Planes, SparseRows};
use super::transpose::transpose_panel;

/// The fewest values for each thread. Below this, handing them from cache to cache costs more than
/// the thread saves.
const LEAST_SHARE: usize = 4096;

/// What the second pass applies.
enum Pass<'a> {
    Generator,
    Rotation,
    Jump(&'a JumpMap),
}

pub(crate) struct Lindbladian {
    skyline: Skyline,
    generator: SparseRows,
    jumps: Vec<JumpMap>,
    /// A diagonal of phases.
    rotation: JumpMap,
    /// R and Rᵀ, with a chunk of zeros on every side for the shifted loads of the jumps.
    whole: [Block; 2],
    stride: usize,
    /// The transpose of X†, in skyline storage.
    adjoint: Block,
    shares: Vec<Share>,
}

/// The panels of one thread. No sum spans two panels, so results do not depend on the sharing.
struct Share {
    panels: Range<usize>,
    scratch: Block,
}

impl Lindbladian {
    /// The generator with K = `generator` and L = `jumps`, under which `skyline` must be closed.
    pub fn new(skyline: Skyline, generator: SparseRows, jumps: Vec<SparseRows>) -> Self {
        let panels = skyline.panels();
        // An odd number of cache lines keeps neighbouring columns from colliding in the cache.
        let stride = CHUNK * ((panels + 2) | 1);
        let count = (skyline.len() / LEAST_SHARE).clamp(1, rayon::current_num_threads());
        let boundary = |share: usize| {
            (0..panels).take_while(|&p| skyline.start(p) * count < skyline.len() * share).count()
        };
        let share = |share: usize| Share {
            panels: boundary(share)..boundary(share + 1),
            scratch: Block::flat(2 * CHUNK * stride),
        };
        let diagonal: Vec<_> = (0..skyline.size()).map(|k| (k, k)).collect();
        Self {
            generator,
            jumps: jumps.into_iter().map(JumpMap::new).collect(),
            rotation: JumpMap::new(SparseRows::with_pattern(skyline.size(), &diagonal)),
            whole: [(); 2].map(|()| Block::flat(CHUNK * (panels + 2) * stride)),
            stride,
            adjoint: Block::flat(skyline.len()),
            shares: (0..count).map(share).collect(),
            skyline,
        }
    }

    pub fn skyline(&self) -> &Skyline {
        &self.skyline
    }

    /// How many threads share its passes.
    pub fn threads(&self) -> usize {
        self.shares.len()
    }

    /// Lets `update` change the values of K, as operator 0, and of each L after it.
    pub fn update(&mut self, mut update: impl FnMut(usize, &mut SparseRows)) {
        update(0, &mut self.generator);
        for (jump, index) in self.jumps.iter_mut().zip(1..) {
            update(index, &mut jump.rows);
            jump.refresh();
        }
    }

    /// About the largest rate in the generator.
    pub fn norm(&self) -> f64 {
        let jumps = self.jumps.iter().map(|jump| jump.rows.norm().powi(2));
        2.0 * self.generator.norm() + jumps.sum::<f64>()
    }

    /// The real multiply-adds in one application.
    pub fn multiply_adds(&self) -> usize {
        let of_row = |row: usize| {
            let values = &self.generator.values[self.generator.elements(row)];
            let parts = values.iter().flat_map(|z| [z.re, z.im]).filter(|&x| x != 0.0).count();
            2 * parts * self.skyline.rows(row / CHUNK).len()
        };
        let jumps = self.jumps.iter().map(|jump| jump.multiply_adds(&self.skyline));
        (0..self.skyline.size()).map(of_row).chain(jumps).sum()
    }

    /// Writes the generator's image of `input` to `output`.
    pub fn apply(&mut self, input: &[f64], output: &mut [f64]) {
        self.lay_out(input);
        self.multiply(Pass::Generator, output);
        let (skyline, adjoint) = (&self.skyline, self.adjoint.all());
        let start = |panel: usize| skyline.start(panel);
        share_out(&mut self.shares, [output], &start, &|share, [output]| {
            for panel in share.panels.clone() {
                let output = &mut output[start(panel) - start(share.panels.start)..];
                transpose_panel::<true>(skyline, adjoint, panel, output, skyline.rows(panel).len());
            }
        });
    }

    /// Writes PρP† to `output`, for ρ = `input` and the diagonal P = `phases`.
    pub fn rotate(&mut self, phases: &[C64], input: &[f64], output: &mut [f64]) {
        self.rotation.rows.values.copy_from_slice(phases);
        self.rotation.refresh();
        self.lay_out(input);
        self.multiply(Pass::Rotation, output);
    }

    /// Lays out PρP† for overlaps and [`Self::jump`], with ρ = `input` and P the diagonal that is
    /// the first column of `phases`.
    pub fn hold(&mut self, input: &[f64], phases: &Block) {
        self.lay_out(input);
        let (skyline, stride, (re, im)) = (&self.skyline, self.stride, phases.column(0));
        let [plain, turned] = self.whole.each_mut().map(Block::all_mut);
        widely(
            #[inline(always)]
            || {
                for column in 0..skyline.size() {
                    let (rows, right) =
                        (skyline.rows(column / CHUNK), C64::new(re[column], im[column]));
                    let start = (CHUNK + column) * stride + CHUNK + rows.start;
                    let pairs = plain[start..][..rows.len()].iter_mut().zip(&mut turned[start..]);
                    for ((x, y), (&re, &im)) in pairs.zip(re[rows.clone()].iter().zip(&im[rows])) {
                        // The two planes of z are the parts of (1 + i) conj(z).
                        let z = C64::new(*x, *y) * (C64::new(re, -im) * right);
                        (*x, *y) = (z.re, z.im);
                    }
                }
            },
        );
    }

    /// Writes LρL† to `output`, for the matrix that it [holds](Self::hold) and the L of `map`.
    pub fn jump(&mut self, map: &JumpMap, output: &mut [f64]) {
        self.multiply(Pass::Jump(map), output);
    }

    /// The matrix that it was last given.
    pub(super) fn planes(&self) -> Planes<'_> {
        planes(&self.whole, self.stride)
    }

    fn lay_out(&mut self, input: &[f64]) {
        let (skyline, stride) = (&self.skyline, self.stride);
        let whole = self.whole.each_mut().map(|plane| &mut plane.all_mut()[CHUNK * stride..]);
        let start = |panel: usize| CHUNK * panel * stride;
        share_out(&mut self.shares, whole, &start, &|share, [plain, turned]| {
            for panel in share.panels.clone() {
                let rows = skyline.rows(panel);
                let corner = start(panel - share.panels.start) + CHUNK + rows.start;
                let columns = input[skyline.start(panel)..].chunks_exact(rows.len()).take(CHUNK);
                for (k, column) in columns.enumerate() {
                    plain[corner + k * stride..][..rows.len()].copy_from_slice(column);
                }
                transpose_panel::<false>(skyline, input, panel, &mut turned[corner..], stride);
            }
        });
    }

    fn multiply(&mut self, pass: Pass, output: &mut [f64]) {
        let Self { skyline, generator, jumps, rotation, whole, stride, adjoint, shares } = self;
        let rho = planes(whole, *stride);
        let (generator, jumps) = match pass {
            Pass::Generator => (Some(&*generator), &jumps[..]),
            Pass::Rotation => (None, std::slice::from_ref(&*rotation)),
            Pass::Jump(map) => (None, std::slice::from_ref(map)),
        };
        let (skyline, outputs) = (&*skyline, [output, adjoint.all_mut()]);
        share_out(shares, outputs, &|panel| skyline.start(panel), &|share, outputs| {
            arch().dispatch(Products { skyline, generator, jumps, rho, share, outputs });
        });
    }
}

fn planes([plain, turned]: &[Block; 2], stride: usize) -> Planes<'_> {
    Planes { plain: plain.all(), turned: turned.all(), origin: CHUNK * stride + CHUNK, stride }
}

/// Does `work` for each of `shares` on its part of `buffers`, in which a panel begins at `start`.
fn share_out<const COUNT: usize>(
    shares: &mut [Share],
    mut buffers: [&mut [f64]; COUNT],
    start: &(impl Fn(usize) -> usize + Sync),
    work: &(impl Fn(&mut Share, [&mut [f64]; COUNT]) + Sync),
) {
    if let [share] = shares {
        return work(share, buffers);
    }
    let (left, right) = shares.split_at_mut(shares.len() / 2);
    let cut = start(right[0].panels.start) - start(left[0].panels.start);
    let tails = buffers.each_mut().map(|buffer| buffer.split_off_mut(cut..).unwrap_or_default());
    rayon::join(|| share_out(left, buffers, start, work), || share_out(right, tails, start, work));
}

struct Products<'a, 'b> {
    skyline: &'a Skyline,
    generator: Option<&'a SparseRows>,
    jumps: &'a [JumpMap],
    rho: Planes<'a>,
    share: &'a mut Share,
    outputs: [&'b mut [f64]; 2],
}

impl WithSimd for Products<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { skyline, generator, jumps, rho, share, outputs: [output, adjoint] } = self;
        let first = skyline.start(share.panels.start);
        for panel in share.panels.clone() {
            let (rows, span) = (
                skyline.rows(panel),
                skyline.start(panel) - first..skyline.start(panel + 1) - first,
            );
            let (output, adjoint) = (&mut output[span.clone()], &mut adjoint[span]);
            if let Some(generator) = generator {
                let columns =
                    output.chunks_exact_mut(rows.len()).zip(adjoint.chunks_exact_mut(rows.len()));
                for (k, (plain, turned)) in columns.enumerate() {
                    generator.adjoint_product(
                        simd,
                        rho,
                        (rows.start, CHUNK * panel + k),
                        [plain, turned],
                    );
                }
            } else {
                output.fill(0.0);
            }
            for jump in jumps {
                jump.add_panel(simd, rho, (skyline, panel), share.scratch.all_mut(), output);
            }
        }
    }
}
