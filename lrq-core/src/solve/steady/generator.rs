//! The generator 𝓕 of ρ(t) = Σ_k ρ_k e^{−if_k t}: (𝓕ρ)_k = if_k ρ_k + Σ A ρ_j B†.
//!
//! A vector holds each ρ_k in turn, by columns. The first has f = 0, and a constant generator no other.

use std::collections::BTreeMap;

use faer::Mat;
use num_complex::Complex64 as C64;

use super::tones::{Rotating, Tones};
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result};
use crate::limits::check_memory;
use crate::linalg::Vector;
use crate::model::Layout;
use crate::solve::tuning::steady::MOST_HARMONICS;

/// The vectors that any solution holds at once, at least.
const COPIES: f64 = 16.0;

/// A sparse matrix, as (row, column, value) with each place once.
#[derive(Clone, Default)]
pub(super) struct Sparse(pub Vec<(usize, usize, C64)>);

/// ρ_j → A ρ_j B†, which adds to the harmonic that is higher by `frequency`. `None` is the identity.
struct Sandwich {
    frequency: f64,
    sides: [Option<Sparse>; 2],
}

pub(super) struct Generator {
    pub layout: Layout,
    /// Each f_k, with the first of the outermost ones.
    pub frequencies: Vec<f64>,
    pub outermost: usize,
    /// How many terms were summed to reach those.
    pub depth: usize,
    pub resolution: f64,
    sandwiches: Vec<Sandwich>,
    /// The constant part of K = −iH − ½ Σ L†L, and every part of every L.
    pub no_jump: Sparse,
    pub jumps: Vec<Sparse>,
}

impl Sparse {
    pub fn of(layout: &Layout, operator: &Polynomial) -> Self {
        let mut elements = Vec::new();
        for (monomial, weight) in operator.terms().filter(|term| term.0.fits(layout.levels())) {
            let (offset, by_row) = (layout.offset(monomial), layout.elements(monomial, weight));
            let held = by_row.into_iter().enumerate().filter(|own| own.1 != C64::ZERO);
            elements
                .extend(held.map(|(row, value)| (row, row.saturating_add_signed(-offset), value)));
        }
        Self::summed(elements)
    }

    fn summed(mut elements: Vec<(usize, usize, C64)>) -> Self {
        elements.sort_by_key(|own| (own.0, own.1));
        let places = elements.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
        Self(places.map(|own| (own[0].0, own[0].1, own.iter().map(|part| part.2).sum())).collect())
    }

    /// `weight` · A†B, for this A.
    fn adjoint_times(&self, other: &Self, weight: f64) -> Vec<(usize, usize, C64)> {
        let mut elements = Vec::new();
        for &(inner, row, a) in &self.0 {
            let same_row = other.0[other.0.partition_point(|own| own.0 < inner)..].iter();
            elements.extend(
                same_row
                    .take_while(|own| own.0 == inner)
                    .map(|own| (row, own.1, a.conj() * own.2 * weight)),
            );
        }
        elements
    }

    pub fn dense(&self, size: usize) -> Mat<C64> {
        let mut matrix = Mat::zeros(size, size);
        self.0.iter().for_each(|&(row, column, value)| matrix[(row, column)] = value);
        matrix
    }

    /// The largest sum of moduli in a row.
    fn norm(&self) -> f64 {
        let rows = self.0.chunk_by(|a, b| a.0 == b.0);
        rows.map(|row| row.iter().map(|own| own.2.norm()).sum()).fold(0.0, f64::max)
    }

    /// Adds A X to `output`, for matrices of this `size`.
    pub fn add_left(&self, size: usize, x: &[C64], output: &mut [C64]) {
        for (x, output) in x.chunks_exact(size).zip(output.chunks_exact_mut(size)) {
            self.0.iter().for_each(|&(row, column, value)| output[row] += value * x[column]);
        }
    }

    /// Adds X A† to it.
    fn add_right(&self, size: usize, x: &[C64], output: &mut [C64]) {
        for &(row, column, value) in &self.0 {
            let pairs = output[row * size..][..size].iter_mut().zip(&x[column * size..]);
            pairs.for_each(|(sum, z)| *sum += z * value.conj());
        }
    }

    /// tr(A† X).
    pub fn overlap(&self, size: usize, x: &[C64]) -> C64 {
        self.0.iter().map(|&(row, column, value)| value.conj() * x[column * size + row]).sum()
    }
}

impl Generator {
    /// That of `equation` in `layout`, with the frequencies that up to `depth` of its terms add up to.
    pub fn new(equation: &Rotating, layout: Layout, depth: usize) -> Result<Self> {
        let what = format_args!("the steady state of dimension {}", layout.size());
        check_memory(what, COPIES * 16.0 * (layout.size() as f64).powi(2), "Use fewer levels")?;
        let sparse = |tones: &Tones| -> Vec<(f64, Sparse)> {
            tones
                .iter()
                .map(|(f, own)| (*f, Sparse::of(&layout, own)))
                .filter(|own| !own.1.0.is_empty())
                .collect()
        };
        let mut frames = Polynomial::default();
        for (mode, frequency) in equation.frames.iter().enumerate() {
            frames.add_term(Monomial::single(mode, Factor::NUMBER), (-frequency).into());
        }
        let (mut sandwiches, mut jumps) = (Vec::new(), Vec::new());
        let mut no_jump = BTreeMap::<usize, Vec<_>>::new();
        let mut known = vec![0.0];
        let mut add = |frequency: f64, elements: Vec<(usize, usize, C64)>| {
            no_jump
                .entry(place_of(&mut known, frequency, equation.resolution))
                .or_default()
                .extend(elements);
        };
        for (frequency, Sparse(part)) in
            sparse(&equation.hamiltonian).into_iter().chain(sparse(&vec![(0.0, frames)]))
        {
            add(
                frequency,
                part.into_iter().map(|(row, column, z)| (row, column, -C64::I * z)).collect(),
            );
        }
        for parts in equation.jumps.iter().map(sparse) {
            for ((f, a), (g, b)) in parts.iter().flat_map(|a| parts.iter().map(move |b| (a, b))) {
                add(f - g, b.adjoint_times(a, -0.5));
                sandwiches
                    .push(Sandwich { frequency: f - g, sides: [Some(a.clone()), Some(b.clone())] });
            }
            jumps.extend(parts.into_iter().map(|(_, part)| part));
        }
        let no_jump: BTreeMap<_, _> =
            no_jump.into_iter().map(|(place, own)| (place, Sparse::summed(own))).collect();
        for (&place, part) in &no_jump {
            sandwiches
                .push(Sandwich { frequency: known[place], sides: [Some(part.clone()), None] });
            sandwiches
                .push(Sandwich { frequency: -known[place], sides: [None, Some(part.clone())] });
        }
        let (no_jump, resolution) =
            (no_jump.get(&0).cloned().unwrap_or_default(), equation.resolution);
        let mut own = Self {
            layout,
            frequencies: vec![0.0],
            outermost: 0,
            depth,
            resolution,
            sandwiches,
            no_jump,
            jumps,
        };
        (0..depth).try_for_each(|_| own.widen())?;
        let what = format_args!(
            "the steady state of dimension {} with {} harmonics",
            own.size(),
            own.frequencies.len()
        );
        check_memory(
            what,
            COPIES * 16.0 * own.frequencies.len() as f64 * (own.size() as f64).powi(2),
            "Use fewer levels, or the RWA",
        )?;
        Ok(own)
    }

    /// Adds the frequencies that one more term leads to.
    fn widen(&mut self) -> Result<()> {
        let count = self.frequencies.len();
        // Every sum adds its rounding.
        let resolution = self.resolution * count as f64;
        for (k, sandwich) in
            (self.outermost..count).flat_map(|k| self.sandwiches.iter().map(move |own| (k, own)))
        {
            let frequency = self.frequencies[k] + sandwich.frequency;
            place_of(&mut self.frequencies, frequency, resolution);
            if self.frequencies.len() > MOST_HARMONICS {
                return Err(Error::NoSteadyState(format!(
                    "it has more than {MOST_HARMONICS} harmonics, as under a strong and slow modulation; simulate it instead"
                )));
            }
        }
        self.outermost = count;
        Ok(())
    }

    /// The dimension N.
    pub fn size(&self) -> usize {
        self.layout.size()
    }

    pub fn unknowns(&self) -> usize {
        self.frequencies.len() * self.size().pow(2)
    }

    pub fn is_constant(&self) -> bool {
        self.frequencies.len() == 1
    }

    /// The number of the harmonic at `frequency`.
    pub fn harmonic(&self, frequency: f64) -> Option<usize> {
        let resolution = self.resolution * self.frequencies.len() as f64;
        self.frequencies.iter().position(|own| (own - frequency).abs() <= resolution)
    }

    /// Where the harmonic of this number stands in a vector.
    pub fn span(&self, harmonic: usize) -> std::ops::Range<usize> {
        harmonic * self.size().pow(2)..(harmonic + 1) * self.size().pow(2)
    }

    /// Each harmonic, with the one that is higher by `frequency`.
    pub fn pairs(&self, frequency: f64) -> impl Iterator<Item = (usize, usize)> {
        let all = self.frequencies.iter().enumerate();
        all.filter_map(move |(from, own)| Some((from, self.harmonic(own + frequency)?)))
    }

    /// A bound on the norm of 𝓕.
    pub fn norm(&self) -> f64 {
        let of = |own: &Sandwich| own.sides.iter().flatten().map(Sparse::norm).product::<f64>();
        self.sandwiches.iter().map(of).sum::<f64>()
            + self.frequencies.iter().fold(0.0, |most, f| f.abs().max(most))
    }

    pub fn apply(&self, x: &Vector) -> Vector {
        let (size, x, mut output) = (self.size(), x.as_slice(), Vec::with_capacity(x.len()));
        for (harmonic, frequency) in self.frequencies.iter().enumerate() {
            output.extend(x[self.span(harmonic)].iter().map(|z| z * C64::new(0.0, *frequency)));
        }
        let mut half = vec![C64::ZERO; size * size];
        for Sandwich { frequency, sides } in &self.sandwiches {
            for (from, to) in self.pairs(*frequency) {
                let (x, output) = (&x[self.span(from)], &mut output[self.span(to)]);
                match sides {
                    [Some(a), Some(b)] => {
                        half.fill(C64::ZERO);
                        b.add_right(size, x, &mut half);
                        a.add_left(size, &half, output);
                    }
                    [Some(a), None] => a.add_left(size, x, output),
                    [None, b] => b.iter().for_each(|b| b.add_right(size, x, output)),
                }
            }
        }
        output.into()
    }

    /// Tells `add` each (row, column, value) of 𝓕. A place may come more than once.
    pub fn elements(&self, mut add: impl FnMut(usize, usize, C64)) {
        let size = self.size();
        let identity = Sparse((0..size).map(|k| (k, k, C64::ONE)).collect());
        for (harmonic, frequency) in self.frequencies.iter().enumerate() {
            self.span(harmonic).for_each(|k| add(k, k, C64::new(0.0, *frequency)));
        }
        for Sandwich { frequency, sides } in &self.sandwiches {
            let [a, b] = sides.each_ref().map(|side| &side.as_ref().unwrap_or(&identity).0);
            for (from, to) in
                self.pairs(*frequency).map(|(j, k)| (self.span(j).start, self.span(k).start))
            {
                for (a, b) in b.iter().flat_map(|b| a.iter().map(move |a| (a, b))) {
                    add(to + b.0 * size + a.0, from + b.1 * size + a.1, a.2 * b.2.conj());
                }
            }
        }
    }

    /// How many it tells at most.
    pub fn element_count(&self) -> f64 {
        let of = |own: &Sandwich| {
            own.sides
                .iter()
                .map(|side| side.as_ref().map_or(self.size(), |own| own.0.len()) as f64)
                .product::<f64>()
        };
        self.frequencies.len() as f64 * self.sandwiches.iter().map(of).sum::<f64>()
            + self.unknowns() as f64
    }

    pub fn trace(&self, x: &Vector, harmonic: usize) -> C64 {
        x.as_slice()[self.span(harmonic)].iter().step_by(self.size() + 1).sum()
    }

    /// x†(t), in which each harmonic is the adjoint of its opposite.
    pub fn adjoint(&self, x: &Vector) -> Vector {
        let (size, mut output) = (self.size(), Vector::zeros(x.len()));
        for (from, frequency) in self.frequencies.iter().enumerate() {
            let Some(to) = self.harmonic(-frequency) else { continue };
            let x = &x.as_slice()[self.span(from)];
            for (k, own) in output.as_mut_slice()[self.span(to)].iter_mut().enumerate() {
                *own = x[k % size * size + k / size].conj();
            }
        }
        output
    }

    /// `x`, which is a vector of the `smaller` generator, with zeros for the levels that it lacks.
    pub fn padded(&self, smaller: &Self, x: &Vector) -> Vector {
        let place = |row: usize| {
            let levels = self.layout.levels().iter().enumerate();
            levels.fold(0, |place, (mode, count)| place * count + smaller.layout.level(row, mode))
        };
        let places: Vec<usize> = (0..smaller.size()).map(place).collect();
        let mut output = Vector::zeros(self.unknowns());
        for (from, frequency) in smaller.frequencies.iter().enumerate() {
            let Some(to) = self.harmonic(*frequency) else { continue };
            for (k, z) in x.as_slice()[smaller.span(from)].iter().enumerate() {
                let [row, column] = [k % places.len(), k / places.len()].map(|k| places[k]);
                output[self.span(to).start + column * self.size() + row] = *z;
            }
        }
        output
    }

    /// Takes tr x(t) · ρ(t) from `x`, for the `steady` ρ. What is left decays.
    pub fn remove_trace(&self, x: &mut Vector, steady: &Vector) {
        for (harmonic, frequency) in self.frequencies.iter().enumerate() {
            let trace = self.trace(x, harmonic);
            for (from, to) in self.pairs(*frequency) {
                let pairs = x.as_mut_slice()[self.span(to)]
                    .iter_mut()
                    .zip(&steady.as_slice()[self.span(from)]);
                pairs.for_each(|(own, z)| *own -= trace * z);
            }
        }
    }
}

/// The place of `frequency` among those `known`, to which it is added if it is new.
fn place_of(known: &mut Vec<f64>, frequency: f64, resolution: f64) -> usize {
    known.iter().position(|own| (own - frequency).abs() <= resolution).unwrap_or_else(|| {
        known.push(frequency);
        known.len() - 1
    })
}
