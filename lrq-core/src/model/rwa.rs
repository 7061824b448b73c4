//! Terms sorted by their frequency in the frame, and the rotating-wave approximation.

use num_complex::Complex64 as C64;
use serde::Serialize;

use super::{Jump, Model, Role};
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result};

/// The terms of one operator that oscillate at one frequency in the frame.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TermGroup {
    /// "Hamiltonian", "drive NAME" or "jump K".
    pub source: String,
    /// The terms carry e^{iνt} with this ν, in rad/ns.
    pub frequency: f64,
    /// Each term's operators, largest first. `m[+k]` is a part of a matrix that raises `m` by k levels.
    pub terms: Vec<String>,
    /// The largest element among the lowest levels: in rad/ns for the Hamiltonian, per unit
    /// envelope for a drive, and in √(1/ns) for a jump operator.
    pub strength: f64,
    /// Whether the RWA with the default cutoff drops the terms or, in a jump operator, parts them
    /// from its strongest terms.
    pub dropped_by_rwa: bool,
}

impl Model {
    /// Every term but the modes' own energies, grouped by operator and by frequency in the frame.
    pub fn terms_by_frequency(&self) -> Vec<TermGroup> {
        let cutoff = self.default_cutoff().unwrap_or(f64::INFINITY);
        let mut groups = Vec::new();
        let mut list = |source: String, operator: &Polynomial, carrier: f64, kept: f64| {
            for (frequency, part) in self.split(operator, self.resolution()) {
                let mut terms: Vec<_> =
                    part.terms().map(|term| (strength(term), self.spell(term.0))).collect();
                terms.sort_by(|a, b| b.0.total_cmp(&a.0));
                let frequency = self.snap(frequency - carrier);
                groups.push(TermGroup {
                    source: source.clone(),
                    frequency,
                    strength: terms.first().map_or(0.0, |term| term.0),
                    terms: terms.into_iter().map(|term| term.1).collect(),
                    dropped_by_rwa: (frequency - kept).abs() > cutoff,
                });
            }
        };
        let is_energy = |monomial: &Monomial| matches!(monomial.factors(), [(_, factor)] if factor.offset() == 0);
        list(
            "Hamiltonian".into(),
            &self.hamiltonian.filtered(|monomial, _| !is_energy(monomial)),
            0.0,
            0.0,
        );
        for drive in self.drives.iter().filter(|drive| drive.role == Role::Drive) {
            list(
                format!("drive {}", drive.name),
                &drive.operator.scaled(0.5.into()),
                drive.carrier,
                0.0,
            );
        }
        for (k, Jump { idle: jump, .. }) in self.jumps.iter().enumerate() {
            let main = strongest_term(jump).map_or(0.0, |monomial| self.frame_frequency(monomial));
            list(format!("jump {k}"), jump, 0.0, main);
        }
        groups
    }

    /// The model without what oscillates faster than `cutoff` (rad/ns) in the frame; by default,
    /// half the lowest non-zero frame frequency. The parts of a jump operator whose frequencies
    /// differ by more than the cutoff become separate jump operators.
    ///
    /// # Errors
    ///
    /// If no frame rotates, or `cutoff` is not above zero.
    pub fn rwa(&self, cutoff: Option<f64>) -> Result<Self> {
        let cutoff = self.cutoff(cutoff)?;
        let slow = |operator: &Polynomial, drive| {
            operator.filtered(|monomial, _| self.is_slow(drive, monomial, cutoff))
        };
        let mut model = self.clone();
        model.hamiltonian = slow(&self.hamiltonian, None);
        for (index, drive) in model.drives.iter_mut().enumerate() {
            drive.operator = slow(&drive.operator, Some(index));
        }
        // Parts that act only beyond the truncation stay together, since each costs a solver time.
        let (levels, mut beyond) = (self.levels(), Jump::default());
        model.jumps.clear();
        for (index, jump) in self.jumps.iter().enumerate() {
            let gap = if self.sidebands.jumps.contains(&index) { f64::INFINITY } else { cutoff };
            for part in self.split_jump(jump, gap) {
                if part.has_term(|monomial| monomial.fits(&levels)) {
                    model.jumps.push(part);
                } else {
                    beyond.idle.add(&part.idle);
                    beyond.varying.extend(part.varying);
                }
            }
        }
        model.jumps.extend(beyond.has_term(|_| true).then_some(beyond));
        Ok(model)
    }

    /// The parts of `operator` in ascending frequency, parted wherever a gap exceeds `gap`.
    pub(super) fn split(&self, operator: &Polynomial, gap: f64) -> Vec<(f64, Polynomial)> {
        let mut terms: Vec<_> =
            operator.terms().map(|term| (self.frame_frequency(term.0), term)).collect();
        terms.sort_by(|a, b| a.0.total_cmp(&b.0));
        let part = |run: &[(f64, (&Monomial, C64))]| {
            (
                run[0].0,
                run.iter().map(|(_, (monomial, weight))| ((*monomial).clone(), *weight)).collect(),
            )
        };
        terms.chunk_by(|a, b| b.0 - a.0 <= gap).map(part).collect()
    }

    /// The same for `jump`.
    pub(super) fn split_jump(&self, jump: &Jump, gap: f64) -> impl Iterator<Item = Jump> {
        self.split(&jump.outline(), gap).into_iter().map(|(_, terms)| {
            jump.map(|own| own.filtered(|monomial, _| terms.weight(monomial) != C64::ZERO))
        })
    }

    /// Frequencies closer than this differ by rounding.
    pub(super) fn resolution(&self) -> f64 {
        1e-14 * self.modes.iter().fold(0.0, |highest, mode| mode.frame.abs().max(highest))
    }

    pub(super) fn snap(&self, frequency: f64) -> f64 {
        if frequency.abs() <= self.resolution() { 0.0 } else { frequency }
    }

    pub(super) fn default_cutoff(&self) -> Option<f64> {
        let rotating =
            self.modes.iter().map(|mode| mode.frame.abs()).filter(|&frequency| frequency > 0.0);
        rotating.reduce(f64::min).map(|lowest| lowest / 2.0)
    }

    /// The `chosen` cutoff, or the default.
    pub(crate) fn cutoff(&self, chosen: Option<f64>) -> Result<f64> {
        let default = self.default_cutoff().ok_or_else(|| {
            let remedy = "add a section such as `frame { _: 5 GHz; }`, or run without the RWA";
            Error::InvalidDevice(format!(
                "the RWA needs a rotating frame, and this device has none; {remedy}"
            ))
        })?;
        self.units.positive_frequency("the RWA's cutoff", chosen.unwrap_or(default))
    }

    pub(crate) fn spell(&self, monomial: &Monomial) -> String {
        let mut words = Vec::new();
        for (mode, factor) in monomial.factors() {
            let name = &self.modes[*mode].name;
            let power = |mark: &str, count: usize| match count {
                0 => None,
                1 => Some(format!("{name}{mark}")),
                _ => Some(format!("{name}{mark}^{count}")),
            };
            match factor {
                Factor::Ladder { raise, lower } => {
                    words.extend([power("†", *raise), power("", *lower)])
                }
                Factor::Band { offset: 0, .. } => words.push(Some(format!("{name}[diagonal]"))),
                Factor::Band { offset, .. } => words.push(Some(format!("{name}[{offset:+}]"))),
            }
        }
        if words.is_empty() {
            "1".into()
        } else {
            words.into_iter().flatten().collect::<Vec<_>>().join(" ")
        }
    }
}

/// The size of a term's element on the lowest levels that it acts on.
pub(crate) fn strength((monomial, weight): (&Monomial, C64)) -> f64 {
    let lowest = |(_, factor): &(usize, Factor)| factor.element(factor.columns().start).norm();
    weight.norm() * monomial.factors().iter().map(lowest).product::<f64>()
}

/// The largest term of `operator` that is not a constant.
pub(crate) fn strongest_term(operator: &Polynomial) -> Option<&Monomial> {
    let terms = operator.terms().filter(|(monomial, _)| !monomial.is_identity());
    terms.max_by(|a, b| strength(*a).total_cmp(&strength(*b))).map(|(monomial, _)| monomial)
}
