//! The Floquet modes of a mode in a field, from its propagator over one period.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::result::matched;
use crate::error::{Error, Result};
use crate::linalg::{Times, eigh, to_nalgebra, view};
use crate::modes::Eigenbasis;

/// The fewest and the most slices of a period, which err as their number to the power −2.
const SLICES: (f64, f64) = (256.0, 8192.0);
/// Between those, no pair of coupled levels turns by more than this in one, in radians.
const SLICE_ANGLE: f64 = 0.1;
/// A pair whose element is below this share of the largest does not count for that.
const FAINT: f64 = 1e-2;
/// The mean level is averaged over so many instants. It has few harmonics.
const INSTANTS: usize = 16;

/// One period of H = E + ½ (F M e^{−iωt} + h.c.), split into slices for any real F.
pub(super) struct Period {
    pub frequency: f64,
    /// Whether the slices are as short as they should be.
    pub is_resolved: bool,
    energies: Vec<f64>,
    slices: Vec<Slice>,
    /// Takes the basis of the last slice to the levels at the end.
    exit: DMatrix<C64>,
}

struct Slice {
    /// The free evolution from the middle of the slice before, into this one's basis.
    entry: DMatrix<C64>,
    /// The eigenvalues of the coupling at F = 1, whose eigenvectors are that basis.
    kicks: Vec<f64>,
    /// Those eigenvectors, in the slices where the mean level is taken.
    basis: Option<DMatrix<C64>>,
}

/// The Floquet modes at one field.
pub(super) struct Node {
    /// At t = 0, as columns.
    pub modes: DMatrix<C64>,
    pub energies: Vec<f64>,
    pub mean_levels: Vec<f64>,
}

impl Period {
    pub fn new(basis: &Eigenbasis, frequency: f64) -> Result<Self> {
        let (energies, operator, size) =
            (&basis.energies, &basis.operators[0], basis.energies.len());
        let pairs = (0..size).flat_map(|row| (0..size).map(move |column| (row, column)));
        let coupled = pairs.filter(|&pair| operator[pair].norm() > FAINT);
        let fastest = coupled.map(|(a, b)| (energies[a] - energies[b]).abs()).fold(0.0, f64::max);
        let count = (TAU * (1.0 + fastest / frequency) / SLICE_ANGLE).clamp(SLICES.0, SLICES.1);
        let count = (count as usize).next_multiple_of(INSTANTS);
        let length = TAU / frequency / count as f64;
        let free = |vectors: &DMatrix<C64>, time: f64| {
            vectors.map_with_location(|level, _, z| z * C64::cis(-energies[level] * time))
        };
        let (mut slices, mut arriving) =
            (Vec::new(), free(&DMatrix::identity(size, size), length / 2.0));
        for slice in 0..count {
            let turned = operator * C64::cis(-TAU * (slice as f64 + 0.5) / count as f64);
            let (values, vectors) = eigh(&turned.hermitian_part())?;
            let (entry, kicks) =
                (vectors.ad_mul(&arriving), values.iter().map(|x| x * length).collect());
            arriving = free(&vectors, if slice + 1 < count { length } else { length / 2.0 });
            slices.push(Slice {
                entry,
                kicks,
                basis: (slice % (count / INSTANTS) == 0).then_some(vectors),
            });
        }
        Ok(Self {
            frequency,
            is_resolved: (count as f64) < SLICES.1,
            energies: energies.clone(),
            slices,
            exit: arriving,
        })
    }

    /// The modes without a field.
    pub fn bare(&self) -> Node {
        let size = self.energies.len();
        let mean_levels = (0..size).map(|level| level as f64).collect();
        Node { modes: DMatrix::identity(size, size), energies: self.energies.clone(), mean_levels }
    }

    /// The modes at `field`, in the order of those of `near` that they resemble, and with the
    /// quasi-energies nearest to theirs.
    pub fn follow(&self, near: &Node, field: f64) -> Result<Node> {
        let size = self.energies.len();
        let times =
            |a: &DMatrix<C64>, b: &DMatrix<C64>| to_nalgebra(view(a).times(view(b)).as_ref());
        let (mut propagator, mut instants) = (DMatrix::identity(size, size), Vec::new());
        for Slice { entry, kicks, basis } in &self.slices {
            propagator = times(entry, &propagator);
            for (mut row, kick) in propagator.row_iter_mut().zip(kicks) {
                row *= C64::cis(-field * kick);
            }
            instants.extend(basis.as_ref().map(|basis| times(basis, &propagator)));
        }
        let propagator = times(&self.exit, &propagator);
        let vectors = eigenvectors(&propagator, near.energies.iter().map(|own| self.phase(*own)))?;
        let modes =
            vectors.select_columns(&matched(&near.modes.ad_mul(&vectors).map(|z| z.norm_sqr())));
        let values = modes.ad_mul(&times(&propagator, &modes)).diagonal();
        let energy = |(old, value): (&f64, &C64)| {
            old - (value * C64::cis(-self.phase(*old))).arg() * self.frequency / TAU
        };
        let mut mean_levels = vec![0.0; size];
        for evolved in instants.iter().map(|instant| times(instant, &modes)) {
            for (mean, mode) in mean_levels.iter_mut().zip(evolved.column_iter()) {
                let levels = mode.iter().enumerate().map(|(level, z)| level as f64 * z.norm_sqr());
                *mean += levels.sum::<f64>() / INSTANTS as f64;
            }
        }
        Ok(Node {
            energies: near.energies.iter().zip(&values).map(energy).collect(),
            modes,
            mean_levels,
        })
    }

    /// What `energy` turns a state by in a period.
    fn phase(&self, energy: f64) -> f64 {
        -energy * TAU / self.frequency
    }
}

/// Those of a `unitary` whose eigenvalues have about these `phases`. Its Cayley transform is
/// Hermitian, and keeps distinct eigenvalues apart if its pole lies clear of them.
fn eigenvectors(unitary: &DMatrix<C64>, phases: impl Iterator<Item = f64>) -> Result<DMatrix<C64>> {
    let mut phases: Vec<f64> = phases.map(|phase| phase.rem_euclid(TAU)).collect();
    phases.sort_by(f64::total_cmp);
    phases.push(phases[0] + TAU);
    let widest = phases.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let turned = unitary * C64::cis(PI - widest.map_or(PI, |gap| gap[0].midpoint(gap[1])));
    let one = DMatrix::identity(unitary.nrows(), unitary.nrows());
    let ratio = (&one + &turned).lu().solve(&(&one - &turned));
    let ratio = ratio.ok_or_else(|| Error::Numerical("a Floquet propagator is singular".into()))?;
    Ok(eigh(&(ratio * C64::I).hermitian_part())?.1)
}
