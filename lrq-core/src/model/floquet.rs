//! The levels of a mode as dressed by a classical field: Floquet modes, followed from zero field.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64 as C64;

use super::banded::Banded;
use super::field_coupling::{lift, lifted};
use crate::error::{Error, Result, positive, require};
use crate::linalg::eigh;
use crate::modes::Eigenbasis;

/// The most amplitudes tabulated.
const MAX_NODES: f64 = 2000.0;

/// Diabatic modes are followed in steps that mix in this much of the nearest level, in amplitude.
const MIXING_STEP: f64 = 0.02;
/// They take up nothing that lies nearer than about this share of the least one-photon detuning.
/// That is far above the gap of a multiphoton resonance, and leaves the dressing itself whole to 1e-5.
const WINDOW: f64 = 0.15;
/// The filter with that width is applied this many times at each amplitude.
const FILTER_PASSES: usize = 3;
/// A transition that mixes less than this share of the most does not set the window.
const FAINT: f64 = 1e-2;
/// Nor does a detuning count as less than this share of the frequency.
const LEAST_DETUNING: f64 = 1e-3;

/// The lowest Floquet modes of H(t) = Σ E_k |k⟩⟨k| + ½ (F(t) O + h.c.), with F(t) = F₀ e^{−iωt}.
///
/// They are followed from F₀ = 0 in finite steps of |F₀|. A resonance narrower than a step is
/// therefore crossed, and what it transfers counts as lost from the dressed levels; a wider one is
/// followed, unless the modes are [diabatic](Self::diabatic).
#[derive(Clone, Debug)]
pub struct FieldDressing {
    energies: Vec<f64>,
    operator: DMatrix<C64>,
    frequency: f64,
    step: f64,
    is_rotating_wave: bool,
    /// If they are diabatic, the distance within which other modes are passed by.
    window: Option<f64>,
    /// The first photon number of the extended space, in which level k with n photons is index
    /// (n − first_harmonic) · levels + k.
    first_harmonic: isize,
    /// For each tabulated amplitude, each followed mode in the extended space.
    nodes: Vec<Vec<DVector<C64>>>,
    /// That of each followed mode, once one has been needed.
    sectors: Vec<Sector>,
}

impl FieldDressing {
    /// Follows the lowest `count` levels of `basis`, driven through its operator number `operator`
    /// at `frequency`, in amplitude steps of `step` (both rad/ns).
    ///
    /// # Errors
    ///
    /// If an argument does not fit `basis`, or is out of range.
    pub fn new(
        basis: &Eigenbasis,
        operator: usize,
        frequency: f64,
        count: usize,
        step: f64,
    ) -> Result<Self> {
        let levels = basis.energies.len();
        let matrix =
            basis.operators.get(operator).filter(|matrix| matrix.shape() == (levels, levels));
        let matrix = matrix.ok_or_else(|| {
            Error::invalid("the driven operator", operator, "one of the eigenbasis")
        })?;
        require(
            (1..=levels).contains(&count),
            "the number of dressed levels",
            count,
            format_args!("1 to {levels}"),
        )?;
        let frequency = positive("the field's frequency", frequency)?;
        // Every level must be able to come into resonance with the followed ones, with room to dress.
        let span = basis
            .energies
            .iter()
            .fold(0.0, |span, energy| (energy - basis.energies[0]).abs().max(span));
        let below = (span / frequency).ceil().min(40.0) as isize + 4;
        let size = levels * (below as usize + 7);
        let bare = |level: usize| {
            DVector::from_fn(size, |k, _| {
                C64::from(f64::from(k == below as usize * levels + level))
            })
        };
        Ok(Self {
            energies: basis.energies.clone(),
            operator: matrix.clone(),
            frequency,
            step: positive("the amplitude step", step)?,
            is_rotating_wave: false,
            window: None,
            first_harmonic: -below,
            sectors: Vec::new(),
            nodes: vec![(0..count).map(bare).collect()],
        })
    }

    /// The lowest `count` levels of `basis` as its first operator dresses them at `frequency`
    /// (rad/ns), taken straight through every multiphoton resonance. Whatever a resonance transfers
    /// then counts as lost from them, however wide it is. The step follows from the detunings.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// use lrq_core::{model::FieldDressing, modes::Transmon};
    ///
    /// let basis = Transmon { ec: mhz(315.0), ej: ghz(16.0), ng: 0.1 }.eigenbasis(14)?;
    /// let levels = FieldDressing::diabatic(&basis, ghz(7.18), 2)?.levels(ghz(1.0).into())?;
    /// assert!((0.7..0.9).contains(&levels[(0, 0)].norm_sqr()));
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the basis has no operator or too few levels, or the frequency is not above zero. An operator
    /// that only raises by one level may have any frequency.
    pub fn diabatic(basis: &Eigenbasis, frequency: f64, count: usize) -> Result<Self> {
        let lift = lift(basis, frequency, 0.0);
        let (basis, frequency) = (lifted(basis, lift), frequency + lift);
        let own = Self::new(&basis, 0, frequency, count, frequency)?;
        let pairs = (0..count).flat_map(|level| (0..basis.energies.len()).map(move |k| (level, k)));
        // Taking up a photon from either level to the other.
        let transition = |(to, from): (usize, usize)| {
            let detuning = (own.energies[to] - own.energies[from] - frequency).abs();
            let detuning = detuning
                .max(LEAST_DETUNING * (frequency - lift).abs().max(LEAST_DETUNING * frequency));
            (own.operator[(to, from)].norm() / (2.0 * detuning), detuning)
        };
        let transitions: Vec<_> =
            pairs.flat_map(|(a, b)| [(a, b), (b, a)]).map(transition).collect();
        let mixing = transitions.iter().map(|own| own.0).fold(0.0, f64::max);
        let strong = transitions.iter().filter(|own| own.0 >= FAINT * mixing);
        let window = WINDOW * strong.map(|own| own.1).fold(frequency, f64::min);
        Ok(Self { step: (MIXING_STEP / mixing).min(frequency), window: Some(window), ..own })
    }

    /// The step between the amplitudes that are tabulated, in rad/ns.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// Keeps only the terms that trade one photon for one level, to match a run with the RWA.
    pub fn rotating_wave(mut self) -> Self {
        self.nodes.truncate(1);
        Self { is_rotating_wave: true, sectors: Vec::new(), ..self }
    }

    /// The dressed levels in the laboratory, as orthonormal columns, at an instant when F(t) = `field`.
    ///
    /// # Errors
    ///
    /// If `field` is not finite or too many steps away, or its Floquet states cannot be found.
    pub fn levels(&mut self, field: C64) -> Result<DMatrix<C64>> {
        let position = field.norm() / self.step;
        let allowed = format_args!("below {MAX_NODES} amplitude steps");
        require(position < MAX_NODES, "the dressing field", field.norm(), allowed)?;
        let node = position as usize;
        while self.nodes.len() < node + 2 {
            self.extend()?;
        }
        let levels = self.energies.len();
        let mut modes = DMatrix::zeros(levels, self.nodes[0].len());
        for (weight, vectors) in
            [1.0 - position.fract(), position.fract()].into_iter().zip(&self.nodes[node..])
        {
            for (mut mode, vector) in modes.column_iter_mut().zip(vectors) {
                for (block, harmonic) in vector.as_slice().chunks(levels).zip(self.first_harmonic..)
                {
                    let phase = C64::from_polar(weight, -(harmonic as f64) * field.arg());
                    mode.iter_mut().zip(block).for_each(|(sum, z)| *sum += z * phase);
                }
            }
        }
        Ok(modes.qr().q())
    }

    /// Tabulates the next amplitude.
    fn extend(&mut self) -> Result<()> {
        if self.sectors.is_empty() {
            self.sectors =
                self.nodes[0].iter().map(|bare| self.sector(bare.icamax(), bare.len())).collect();
        }
        let amplitude = self.nodes.len() as f64 * self.step;
        let follow = |(old, sector): (&DVector<C64>, &Sector)| {
            let mut mode = DVector::zeros(old.len());
            let found = sector.follow(&old.select_rows(&sector.states), amplitude, self.window)?;
            sector.states.iter().zip(&found).for_each(|(&state, z)| mode[state] = *z);
            Ok(mode)
        };
        let next = self.nodes[self.nodes.len() - 1]
            .iter()
            .zip(&self.sectors)
            .map(follow)
            .collect::<Result<_>>()?;
        self.nodes.push(next);
        Ok(())
    }

    /// The sector of the state `start`, in an extended space of this `size`.
    fn sector(&self, start: usize, size: usize) -> Sector {
        let levels = self.energies.len();
        let quanta = |index: usize| index / levels + index % levels;
        let noise = 1e-10 * self.operator.norm();
        let element = |row: usize, column: usize| {
            let photons = (row / levels) as isize + self.first_harmonic;
            let coupling = match row < column {
                true => self.operator[(row % levels, column % levels)],
                false => self.operator[(column % levels, row % levels)].conj(),
            };
            match (row / levels).abs_diff(column / levels) {
                0 if row == column => {
                    (self.energies[row % levels] + photons as f64 * self.frequency).into()
                }
                1 if self.is_rotating_wave && quanta(row) != quanta(column) => C64::ZERO,
                1 if coupling.l1_norm() > noise => coupling / 2.0,
                _ => C64::ZERO,
            }
        };
        let mut states = connected(start, size, |row, column| element(row, column) != C64::ZERO);
        states.sort_unstable();
        let pairs = (0..states.len()).flat_map(|r| (0..states.len()).map(move |c| (r, c)));
        let elements = pairs.map(|(r, c)| (r, c, element(states[r], states[c])));
        Sector { elements: elements.filter(|element| element.2 != C64::ZERO).collect(), states }
    }
}

/// The part of the extended space within which a symmetry such as parity keeps a mode.
#[derive(Clone, Debug)]
struct Sector {
    states: Vec<usize>,
    /// The Floquet Hamiltonian among them at unit amplitude, as (row, column, value).
    elements: Vec<(usize, usize, C64)>,
}

impl Sector {
    /// The eigenvector at `amplitude` that overlaps most with `old`, in its phase; or the part of
    /// `old` within a `window` of its energy.
    fn follow(
        &self,
        old: &DVector<C64>,
        amplitude: f64,
        window: Option<f64>,
    ) -> Result<DVector<C64>> {
        let scaled =
            |&(r, c, z): &(usize, usize, C64)| (r, c, if r == c { z } else { z * amplitude });
        let (size, elements) = (self.states.len(), self.elements.iter().map(scaled));
        if let Some(width) = window {
            return Ok(Banded::new(size, elements).filtered(old, width, FILTER_PASSES));
        }
        // One that has over half of the weight is that eigenvector. Near a crossing, all are needed.
        let near = Banded::new(size, elements.clone()).eigenvector_near(old);
        let best = match near.filter(|vector| vector.dotc(old).norm_sqr() > 0.5) {
            Some(vector) => vector,
            None => {
                let mut matrix = DMatrix::zeros(size, size);
                elements.for_each(|(r, c, z)| matrix[(r, c)] = z);
                let (_, vectors) = eigh(&matrix)?;
                vectors.column(vectors.ad_mul(old).map(|z| z.norm_sqr()).imax()).into_owned()
            }
        };
        Ok(&best * C64::cis(best.dotc(old).arg()))
    }
}

/// The indices below `size` that can be reached from `start` along `is_linked`.
fn connected(start: usize, size: usize, is_linked: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let (mut found, mut rest) =
        (vec![start], (0..size).filter(|&index| index != start).collect::<Vec<_>>());
    let mut next = 0;
    while let Some(&from) = found.get(next) {
        found.extend(rest.extract_if(.., |&mut index| is_linked(from, index)));
        next += 1;
    }
    found
}
