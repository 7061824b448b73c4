//! What a branch analysis finds.

use nalgebra::DMatrix;
use serde::Serialize;

/// The dressed levels of a mode against the photon number of a resonator. Energies are in rad/ns.
///
/// See [`BranchAnalysis`](super::BranchAnalysis).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Branches {
    /// The frequency of the field.
    pub frequency: f64,
    /// The photon numbers, from 0 up.
    pub photons: Vec<f64>,
    /// One for each level of the mode, in their order.
    pub branches: Vec<Branch>,
    /// The avoided crossings of the levels that were asked for, by ascending photon number.
    pub crossings: Vec<Crossing>,
    /// Reasons to doubt them.
    pub warnings: Vec<String>,
}

/// One dressed level, followed from no photons. At a wide crossing it takes on the other's character.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Branch {
    /// Its mean bare level at each photon number.
    pub mean_level: Vec<f64>,
    /// Its energy there, less that of the photons.
    pub energy: Vec<f64>,
}

/// A multiphoton resonance between two branches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Crossing {
    /// The branch that was asked for.
    pub level: usize,
    /// The one that it meets.
    pub partner: usize,
    /// The photon number at which they are closest.
    pub photons: f64,
    /// Their distance Δ there. A sweep of their detuning at the speed v ends on the other with the
    /// probability 1 − exp(−πΔ²/2v).
    pub gap: f64,
    /// How many photons the step from the one to the other takes.
    pub order: isize,
}

impl Branches {
    /// The photon number of the first crossing of `level`; `None` if it has none among those searched.
    pub fn critical_photons(&self, level: usize) -> Option<f64> {
        self.crossings.iter().find(|crossing| crossing.level == level).map(|own| own.photons)
    }
}

/// For each row of `weights`, its column: the largest first, and each used once.
pub(super) fn matched(weights: &DMatrix<f64>) -> Vec<usize> {
    let (rows, columns) = weights.shape();
    let mut pairs: Vec<_> = (0..rows).flat_map(|row| (0..columns).map(move |k| (row, k))).collect();
    pairs.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
    let (mut assigned, mut is_taken) = (vec![None; rows], vec![false; columns]);
    for (row, column) in pairs {
        if assigned[row].is_none() && !is_taken[column] {
            (assigned[row], is_taken[column]) = (Some(column), true);
        }
    }
    assigned.into_iter().flatten().collect()
}
