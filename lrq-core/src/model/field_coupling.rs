//! One mode as it feels the mean fields of the others.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::Model;
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Result, require};
use crate::limits::MAX_DENSE_LEVELS;
use crate::modes::Eigenbasis;

/// Two matrices are in proportion if they are to this share, which is above their rounding.
const PROPORTIONAL: f64 = 1e-9;

/// A frequency this many times the widest detuning never brings two levels together by itself.
const ABOVE: f64 = 5.0;

/// A mode in classical fields: H = Σ E_k |k⟩⟨k| + ½ (F(t) M + h.c.).
///
/// The field is F(t) = Σ weight · z(t) e^{−i frame · t}, where z is an oscillator's amplitude in its
/// frame, or a drive's envelope.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Pair {
///         modes { q: Qubit(frequency = 5); r: Oscillator(frequency = 7, levels = 4); }
///         couplings { 0.1 * q.sx() * (r + r.dag()); }
///     }
/// }
/// let coupling = Pair::default().model()?.field_coupling(Pair::Q)?;
/// let (resonator, operator) = (&coupling.oscillators[0], &coupling.basis.operators[0]);
/// assert!((resonator.weight * operator[(0, 1)] - 0.2).norm() < 1e-12 && coupling.is_complete);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldCoupling {
    /// The mode's own energies E_k, and M as its one operator, whose largest element has modulus 1.
    pub basis: Eigenbasis,
    /// The frequency of the mode's own frame, in rad/ns.
    pub frame: f64,
    /// The oscillators that act through M: the nearly linear ones first, and of those the strongest.
    pub oscillators: Vec<FieldSource>,
    /// The drives that do.
    pub drives: Vec<FieldSource>,
    /// The names of the drives that act on the mode in another way.
    pub other_drives: Vec<String>,
    /// Whether nothing else moves the mode's levels in those oscillators' fields: no other operator,
    /// no higher power of a field, and no term of its own.
    pub is_complete: bool,
}

/// One term of the field of a [`FieldCoupling`]. Frequencies are in rad/ns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldSource {
    /// The name of the oscillator or drive.
    pub name: String,
    /// Its weight.
    pub weight: C64,
    /// The oscillator's frame, or the drive's carrier.
    pub frame: f64,
    /// The oscillator's own frequency, or the drive's carrier.
    pub frequency: f64,
}

impl Model {
    /// How `mode`, given as a handle or a name, feels the fields of the oscillators and the drives.
    ///
    /// # Errors
    ///
    /// If there is no such mode, or it has more than [`MAX_DENSE_LEVELS`].
    pub fn field_coupling(&self, mode: impl std::fmt::Display) -> Result<FieldCoupling> {
        let mode = self.mode_index(&mode.to_string())?;
        let others: Vec<_> = (0..self.modes.len()).filter(|&other| other != mode).collect();
        self.coupling_to(mode, &others)
    }

    /// The same for the oscillators among `sources` alone.
    pub(super) fn coupling_to(&self, mode: usize, sources: &[usize]) -> Result<FieldCoupling> {
        let (levels, what) =
            (self.modes[mode].levels, format!("the levels of `{}`", self.modes[mode].name));
        require(
            levels <= MAX_DENSE_LEVELS,
            what,
            levels,
            format_args!("at most {MAX_DENSE_LEVELS}"),
        )?;
        let is_source = |other: usize| sources.contains(&other) && self.modes[other].is_oscillator;
        let (mut linear, mut is_complete) = (Vec::new(), true);
        for (powers, rest) in self.hamiltonian.by_powers(is_source) {
            let moves = |monomial: &Monomial, _| monomial.factor(mode).offset() != 0;
            let own = rest.local_matrix(mode, levels);
            match powers[..] {
                [(source, 0, 1)] if own.norm() > 0.0 => linear.push((source, own.scale(2.0))),
                [(_, 0, 1) | (_, 1, 0)] => {}
                _ => is_complete &= rest.filtered(moves).local_matrix(mode, levels).norm() == 0.0,
            }
            let is_on_source = |(other, _): &(usize, Factor)| is_source(*other);
            is_complete &= !rest
                .terms()
                .any(|(own, w)| moves(own, w) && own.factors().iter().any(is_on_source));
        }
        // One whose Kerr term exceeds its coupling is another qubit, and holds no field.
        let rank = |(source, matrix): &(usize, DMatrix<C64>)| {
            let energy = |level| self.bare_energy(*source, level);
            let size = matrix
                .view((0, 0), (levels.min(2), levels.min(2)))
                .norm()
                .max(matrix.norm() / levels as f64);
            ((energy(2) - 2.0 * energy(1) + energy(0)).abs() < size / 4.0, matrix.norm())
        };
        linear.sort_by(|a, b| rank(b).0.cmp(&rank(a).0).then(rank(b).1.total_cmp(&rank(a).1)));
        let on_mode = |operator: &Polynomial| operator.local_matrix(mode, levels);
        let drives = self.drives.iter().filter(|drive| drive.role == super::Role::Drive);
        // A signal that moves the mode's levels or couplings is beyond a dressing by fields.
        is_complete &=
            !self.drives.iter().filter(|drive| drive.modulation().is_some()).any(|drive| {
                drive
                    .operator
                    .terms()
                    .any(|(monomial, _)| *monomial.factor(mode) != Factor::IDENTITY)
            });
        let driven =
            drives.clone().map(|drive| on_mode(&drive.operator)).find(|own| own.norm() > 0.0);
        let strongest = linear.first().map(|own| own.1.clone()).or(driven);
        let operator = strongest.map_or(DMatrix::zeros(levels, levels), normalised);
        let mut oscillators = Vec::new();
        for (source, matrix) in linear {
            let (info, weight) = (&self.modes[source], multiple(&matrix, &operator));
            let frequency = self.bare_energy(source, 1) - self.bare_energy(source, 0);
            is_complete &= weight.is_some();
            let name = info.name.clone();
            oscillators.extend(weight.map(|weight| FieldSource {
                name,
                weight,
                frame: info.frame,
                frequency,
            }));
        }
        let drive = |drive: &super::DriveTerm| {
            let weight = multiple(&on_mode(&drive.operator), &operator)? * C64::cis(-drive.phase);
            let (name, frame) = (drive.name.clone(), drive.carrier);
            Some(FieldSource { name, weight, frame, frequency: frame })
        };
        let energies = (0..levels).map(|level| self.bare_energy(mode, level)).collect();
        let others = drives
            .clone()
            .filter(|own| on_mode(&own.operator).norm() > 0.0 && drive(own).is_none());
        Ok(FieldCoupling {
            other_drives: others.map(|own| own.name.clone()).collect(),
            drives: drives.clone().filter_map(drive).collect(),
            basis: Eigenbasis { energies, operators: vec![operator] },
            frame: self.modes[mode].frame,
            oscillators,
            is_complete,
        })
    }
}

/// What `frequency`, and each level's energy over its number, may be raised by so that the frequency
/// is far above every detuning and any `field`. That changes nothing if the first operator of `basis`
/// only raises by one level, as in a device that is written in a rotating frame. Otherwise it is zero.
pub(super) fn lift(basis: &Eigenbasis, frequency: f64, field: f64) -> f64 {
    let Some(operator) = basis.operators.first() else { return 0.0 };
    let elsewhere =
        operator.map_with_location(|row, column, z| if row == column + 1 { C64::ZERO } else { z });
    if elsewhere.norm() > 0.0 {
        return 0.0;
    }
    let detuning = |(level, energy): (usize, &f64)| {
        (energy - basis.energies[0] - level as f64 * frequency).abs()
    };
    let widest = basis.energies.iter().enumerate().map(detuning).fold(0.0, f64::max) + field;
    if widest > 0.0 { (ABOVE * widest - frequency).max(0.0) } else { 1.0 - frequency }
}

/// `basis` with each level's energy raised by its number times `lift`.
pub(super) fn lifted(basis: &Eigenbasis, lift: f64) -> Eigenbasis {
    let energies = basis.energies.iter().enumerate().map(|(level, own)| own + level as f64 * lift);
    Eigenbasis { energies: energies.collect(), operators: basis.operators.clone() }
}

/// `matrix` over its largest element's modulus, and turned so that it is Hermitian if any multiple is.
fn normalised(matrix: DMatrix<C64>) -> DMatrix<C64> {
    let largest = matrix.iter().map(|z| z.norm()).fold(0.0, f64::max);
    let square = (&matrix * &matrix).trace();
    let turn =
        if square.norm() > PROPORTIONAL * matrix.norm_squared() { square.arg() / 2.0 } else { 0.0 };
    matrix * (C64::cis(-turn) / largest)
}

/// The c ≠ 0 with `matrix` = c · `operator`, if there is one.
fn multiple(matrix: &DMatrix<C64>, operator: &DMatrix<C64>) -> Option<C64> {
    let ratio = operator.dotc(matrix) / operator.norm_squared();
    ((matrix - operator * ratio).norm() < PROPORTIONAL * matrix.norm()).then_some(ratio)
}
