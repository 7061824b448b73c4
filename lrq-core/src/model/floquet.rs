//! The levels of a mode as dressed by a classical field: Floquet modes, followed from zero field.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64 as C64;

use crate::error::{Error, Result, positive, require};
use crate::linalg::eigh;
use crate::modes::Eigenbasis;

/// The most amplitudes tabulated.
const MAX_NODES: f64 = 2000.0;

/// The lowest Floquet modes of H(t) = Σ E_k |k⟩⟨k| + Re[F(t)] · O, with F(t) = F₀ e^{−iωt}.
///
/// They are followed from F₀ = 0 in finite steps of |F₀|. A resonance narrower than a step is
/// therefore crossed, and what it transfers counts as lost from the dressed levels; a wider one is
/// followed.
#[derive(Clone, Debug)]
pub struct FieldDressing {
    energies: Vec<f64>,
    operator: DMatrix<C64>,
    frequency: f64,
    step: f64,
    is_rotating_wave: bool,
    /// The first photon number of the extended space, in which level k with n photons is index
    /// (n − first_harmonic) · levels + k.
    first_harmonic: isize,
    /// For each tabulated amplitude, each followed mode in the extended space.
    nodes: Vec<Vec<DVector<C64>>>,
}

impl FieldDressing {
    /// Follows the lowest `count` levels of `basis`, driven through its operator number `operator`
    /// at `frequency`, in amplitude steps of `step` (both rad/ns).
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
            first_harmonic: -below,
            nodes: vec![(0..count).map(bare).collect()],
        })
    }

    /// Keeps only the terms that trade one photon for one level, to match a run with the RWA.
    pub fn rotating_wave(mut self) -> Self {
        self.nodes.truncate(1);
        Self { is_rotating_wave: true, ..self }
    }

    /// The dressed levels in the laboratory, as orthonormal columns, at an instant when F(t) = `field`.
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
        let (levels, amplitude) = (self.energies.len(), self.nodes.len() as f64 * self.step);
        let previous = &self.nodes[self.nodes.len() - 1];
        let size = previous[0].len();
        let quanta = |index: usize| index / levels + index % levels;
        let noise = 1e-10 * self.operator.norm();
        let element = |row: usize, column: usize| {
            let photons = (row / levels) as isize + self.first_harmonic;
            let coupling = self.operator[(row % levels, column % levels)];
            match (row / levels).abs_diff(column / levels) {
                0 if row == column => {
                    (self.energies[row % levels] + photons as f64 * self.frequency).into()
                }
                1 if self.is_rotating_wave && quanta(row) != quanta(column) => C64::ZERO,
                1 if coupling.l1_norm() > noise => coupling * (amplitude / 2.0),
                _ => C64::ZERO,
            }
        };
        let follow = |old: &DVector<C64>| {
            // A symmetry such as parity keeps a mode within a part of the space, which is far cheaper.
            let sector =
                connected(old.icamax(), size, |row, column| element(row, column) != C64::ZERO);
            let (_, vectors) = eigh(&DMatrix::from_fn(sector.len(), sector.len(), |r, c| {
                element(sector[r], sector[c])
            }))?;
            let overlaps = vectors.ad_mul(&old.select_rows(&sector));
            let best = overlaps.map(|z| z.norm_sqr()).imax();
            let mut mode = DVector::zeros(size);
            sector
                .iter()
                .zip(&vectors.column(best))
                .for_each(|(&index, z)| mode[index] = z * C64::cis(overlaps[best].arg()));
            Ok(mode)
        };
        let next = previous.iter().map(follow).collect::<Result<_>>()?;
        self.nodes.push(next);
        Ok(())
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
