//! From a device's declaration to its operators: normal modes, the frame, the RWA, dressed states.

mod any_device;
mod banded;
mod bath;
mod branches;
mod build;
mod chain;
mod declaration;
mod declared_mode;
mod describe;
mod device;
mod dissipator;
mod dressed;
mod expand;
mod fast_terms;
mod field_coupling;
mod fingerprint;
mod floquet;
mod hermiticity;
pub(crate) mod isolation;
mod jump;
mod layout;
mod modulation;
mod occupancy;
mod regroup;
mod resonance;
mod rwa;
mod sidebands;
mod sizing;
mod sparse;
mod transitions;
mod varying_modes;

pub(crate) use any_device::AnyDevice;
pub use bath::Bath;
pub use branches::{Branch, BranchAnalysis, Branches, Crossing};
pub(crate) use chain::Chain;
pub use declaration::{Declaration, member, range};
pub use describe::Description;
pub(crate) use describe::STATE_COPIES;
#[cfg(feature = "cli")]
pub(crate) use device::DeviceInfo;
pub use device::{
    Device, Drive, DriveArray, DriveName, Mode, ModeArray, ModeName, Observable, ObservableArray,
    Parameter, Signal,
};
pub(crate) use device::{blueprint, signal_of};
pub use dressed::{DressedState, ModeSpectrum, PairShift, Spectrum};
pub(crate) use fast_terms::{DriveSignal, FastTerm, Reach};
pub use field_coupling::{FieldCoupling, FieldSource};
pub use floquet::FieldDressing;
pub(crate) use jump::Jump;
pub(crate) use layout::Layout;
pub(crate) use modulation::Role;
pub(crate) use occupancy::Occupancy;
pub(crate) use resonance::ResonanceSearch;
pub use rwa::TermGroup;
pub(crate) use rwa::{strength, strongest_term};
pub(crate) use sizing::{Blueprint, Tuning};
pub use sparse::{OscillatingOperator, SparseOperators};

use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result};
use crate::units::Dimension;

/// A device with its parameters and truncations fixed: `dρ/dt = −i[H(t), ρ] + Σ_k D[L_k]ρ`.
///
/// Every term is held as in the laboratory, as a product of one-mode factors that each move their
/// mode by a definite number of levels. Its frequency in any rotating frame follows from those
/// numbers, so the frame is exact and the RWA is a filter.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Pair {
///         modes { q: Qubit(frequency = 5 GHz); r: Oscillator(frequency = 6 GHz, levels = 4); }
///         couplings { 10 MHz * r.dag() * q + h.c.; }
///     }
/// }
/// // The dispersive shift is 2g²/Δ.
/// let shift = Pair::default().model()?.spectrum()?.shift(Pair::Q, Pair::R);
/// assert!(shift.is_some_and(|shift| (to_mhz(shift) + 0.2).abs() < 1e-3));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) modes: Vec<ModeInfo>,
    pub(crate) hamiltonian: Polynomial,
    pub(crate) drives: Vec<DriveTerm>,
    pub(crate) jumps: Vec<Jump>,
    pub(crate) observables: Vec<(String, Polynomial)>,
    pub(crate) sidebands: sidebands::Sidebands,
    pub(crate) dressed: dressed::Known,
    /// Those in which errors quote its quantities.
    pub(crate) units: crate::units::system::Units,
}

#[derive(Clone, Debug)]
pub(crate) struct ModeInfo {
    pub name: String,
    /// The truncation; with automatic levels, the most that the mode may grow to.
    pub levels: usize,
    /// The levels that the device or the user asked for.
    pub declared_levels: usize,
    /// The levels to which its matrices extend: beyond `levels`, in a model that is to be run.
    /// Those in a product of many may stop two beyond.
    pub known_levels: usize,
    /// The number of levels that its kind has, if that is finite.
    pub dimension: Option<usize>,
    /// The frequency at which the frame rotates.
    pub frame: f64,
    pub is_oscillator: bool,
    /// Whether a function of its operators is taken, even one with a coefficient of zero.
    pub has_functions: bool,
    /// How far its products and functions of matrices are from converged, relatively.
    pub matrix_uncertainty: f64,
}

impl ModeInfo {
    /// Whether the mode has levels beyond `levels`.
    pub fn is_truncated(&self) -> bool {
        self.dimension != Some(self.levels)
    }
}

/// Adds s(t) · `operator` + h.c., with s = ½ Ω(t) e^{−i(carrier · t + phase)}.
#[derive(Clone, Debug, Default)]
pub(crate) struct DriveTerm {
    pub name: String,
    pub carrier: f64,
    pub phase: f64,
    pub operator: Polynomial,
    pub role: Role,
}

impl Model {
    /// Each mode's name and number of levels, in the order of the tensor product.
    pub fn modes(&self) -> impl Iterator<Item = (&str, usize)> {
        self.modes.iter().map(|mode| (mode.name.as_str(), mode.levels))
    }

    /// The names of the drives.
    pub fn drives(&self) -> impl Iterator<Item = &str> {
        self.drives
            .iter()
            .filter(|drive| drive.role == Role::Drive)
            .map(|drive| drive.name.as_str())
    }

    /// The name and the dimension of each signal.
    pub fn signals(&self) -> impl Iterator<Item = (&str, Dimension)> {
        self.signal_terms()
            .map(|(place, signal)| (self.drives[place].name.as_str(), signal.dimension))
    }

    /// The carrier of `drive`, given as a handle or a name, in rad/ns.
    ///
    /// # Errors
    ///
    /// If there is no such drive.
    pub fn carrier(&self, drive: impl std::fmt::Display) -> Result<f64> {
        Ok(self.drives[self.drive_index(&drive.to_string())?].declared_carrier())
    }

    /// The names of the modes that are [oscillators](crate::modes::Oscillator).
    pub fn oscillators(&self) -> impl Iterator<Item = &str> {
        self.modes.iter().filter(|mode| mode.is_oscillator).map(|mode| mode.name.as_str())
    }

    /// The names of the observables.
    pub fn observables(&self) -> impl Iterator<Item = &str> {
        self.observables.iter().map(|(name, _)| name.as_str())
    }

    /// The dimension N of the Hilbert space, as a float since it may overflow any integer.
    pub fn dimension(&self) -> f64 {
        self.modes.iter().map(|mode| mode.levels as f64).product()
    }

    pub(crate) fn levels(&self) -> Vec<usize> {
        self.modes.iter().map(|mode| mode.levels).collect()
    }

    /// Whether `other` differs from it in no more than carriers and frames.
    pub(crate) fn has_operators_of(&self, other: &Self) -> bool {
        let is_alike = |(a, b): (&DriveTerm, &DriveTerm)| (a.phase, &a.role) == (b.phase, &b.role);
        self.generators().eq(other.generators())
            && self.observables == other.observables
            && self.drives.iter().zip(&other.drives).all(is_alike)
    }

    /// The same model with no dissipation.
    pub(crate) fn closed(&self) -> Self {
        Self { jumps: Vec::new(), ..self.clone() }
    }

    pub(crate) fn mode_index(&self, name: &str) -> Result<usize> {
        position("mode", name, self.modes.iter().map(|mode| mode.name.as_str()))
    }

    pub(crate) fn observable_index(&self, name: &str) -> Result<usize> {
        position("observable", name, self.observables.iter().map(|(own, _)| own.as_str()))
    }

    pub(crate) fn drive_index(&self, name: &str) -> Result<usize> {
        let named = self.drives.iter().enumerate().filter(|(_, own)| own.modulation().is_none());
        let kind = if self.signal_terms().next().is_some() { "drive or signal" } else { "drive" };
        let found = named.clone().find(|(_, own)| own.name == name).map(|(place, _)| place);
        found.ok_or_else(|| Error::unknown(kind, name, named.map(|(_, own)| &own.name)))
    }

    /// The operators that generate the dynamics.
    pub(crate) fn generators(&self) -> impl Iterator<Item = &Polynomial> {
        let drives = self.drives.iter().map(|drive| &drive.operator);
        [&self.hamiltonian].into_iter().chain(drives).chain(self.jump_operators())
    }

    /// Every part of every jump operator.
    pub(crate) fn jump_operators(&self) -> impl Iterator<Item = &Polynomial> {
        self.jumps.iter().flat_map(Jump::operators)
    }

    /// Whether `mode` is an oscillator that is used only through a and a†, so that every term has a
    /// meaning at any truncation and displacement.
    pub(crate) fn is_symbolic(&self, mode: usize) -> bool {
        let observed = self.observables.iter().map(|(_, operator)| operator);
        let mut terms = self.generators().chain(observed).flat_map(Polynomial::terms);
        self.modes[mode].is_oscillator
            && terms.all(|(monomial, _)| matches!(monomial.factor(mode), Factor::Ladder { .. }))
    }

    /// The ν with which `monomial` turns into `monomial` · e^{iνt} in the frame.
    pub(crate) fn frame_frequency(&self, monomial: &Monomial) -> f64 {
        let turn =
            |(mode, factor): &(usize, Factor)| factor.offset() as f64 * self.modes[*mode].frame;
        monomial.factors().iter().map(turn).sum()
    }

    /// The energy of `level` of `mode` under the static terms that involve no other mode.
    pub(crate) fn bare_energy(&self, mode: usize, level: usize) -> f64 {
        self.hamiltonian.local_energy(mode, level)
    }

    /// The rate at which the jumps that act on `mode` alone take it out of `level`, of those that
    /// no signal can turn off.
    pub(crate) fn decay_rate(&self, mode: usize, level: usize) -> f64 {
        let steady = self.jumps.iter().filter(|jump| jump.varying.is_empty());
        steady.map(|jump| jump.idle.decay_rate(mode, level)).sum()
    }

    /// The bare energy that `monomial` adds to the lowest state that it acts on.
    pub(crate) fn transition_frequency(&self, monomial: &Monomial) -> f64 {
        let gain =
            |(mode, factor): &(usize, Factor)| self.gain(*mode, factor.columns().start, factor);
        monomial.factors().iter().map(gain).sum()
    }

    /// The bare energy that `factor` adds to `level` of `mode`.
    fn gain(&self, mode: usize, level: usize, factor: &Factor) -> f64 {
        match factor.offset() {
            0 => 0.0,
            offset => {
                self.bare_energy(mode, level.saturating_add_signed(offset))
                    - self.bare_energy(mode, level)
            }
        }
    }
}

/// Where `name` stands among `names`.
pub(crate) fn position<'a>(
    kind: &str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    names.clone().position(|known| known == name).ok_or_else(|| Error::unknown(kind, name, names))
}

fn check_unique<'a>(kind: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(Error::InvalidDevice(format!("the {kind} `{name}` is declared twice"))),
        None => Ok(()),
    }
}
