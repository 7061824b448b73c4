//! A summary of a model for people.

use std::fmt;

use serde::Serialize;

use super::{Model, Spectrum, TermGroup};
use crate::limits::format_bytes;
use crate::units::system::Units;
use crate::units::{Dimension, to_mhz};

/// The arrays of the size of the state that a solver holds.
pub(crate) const STATE_COPIES: f64 = 14.0;
/// The most terms of one group that are spelt out.
const SHOWN_TERMS: usize = 4;
/// The digits of a frequency below 1 MHz, which is written in a unit of its own.
const SHOWN_DIGITS: usize = 5;

/// A model's size, terms and dressed spectrum. Printing it gives the runner's `describe`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// Each mode's name, levels and frame frequency (rad/ns).
    pub modes: Vec<(String, usize, f64)>,
    /// The dimension N.
    pub dimension: f64,
    /// The most memory that the full backend needs, in bytes.
    pub full_bytes: f64,
    /// The memory that a low-rank backend needs for each unit of rank, in bytes.
    pub bytes_per_rank: f64,
    /// The RWA's default cutoff in rad/ns, if there is a frame.
    pub rwa_cutoff: Option<f64>,
    /// The terms by frequency.
    pub terms: Vec<TermGroup>,
    /// The dressed spectrum, unless there are too many modes for it.
    pub spectrum: Option<Spectrum>,
    /// Whether frequencies are printed as typed instead of with units.
    pub dimensionless: bool,
}

impl Model {
    /// Describes the model; `dimensionless` is the device's flag of that name.
    pub fn describe(&self, dimensionless: bool) -> Description {
        let dimension = self.dimension();
        Description {
            modes: self
                .modes
                .iter()
                .map(|mode| (mode.name.clone(), mode.levels, mode.frame))
                .collect(),
            dimension,
            full_bytes: 16.0 * STATE_COPIES * dimension * dimension,
            bytes_per_rank: 16.0 * STATE_COPIES * dimension,
            rwa_cutoff: self.default_cutoff(),
            terms: self.terms_by_frequency(),
            spectrum: self.spectrum().ok(),
            dimensionless,
        }
    }
}

impl Description {
    fn frequency(&self, angular: f64) -> String {
        let (value, unit) =
            if self.dimensionless { (angular, "") } else { (to_mhz(angular), " MHz") };
        if !self.dimensionless && value != 0.0 && value.abs() < 1.0 {
            return Units::Physical.quote_to(SHOWN_DIGITS, angular, Dimension::Frequency);
        }
        let plain = value == 0.0 || (1e-2..1e7).contains(&value.abs());
        if plain { format!("{value:.4}{unit}") } else { format!("{value:.4e}{unit}") }
    }

    fn write_terms(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nTerms by frequency in the frame")?;
        match self.rwa_cutoff {
            Some(cutoff) => writeln!(f, "  The RWA's cutoff is {}.", self.frequency(cutoff))?,
            None => writeln!(f, "  There is no frame, so no RWA.")?,
        }
        for group in &self.terms {
            let is_jump = group.source.starts_with("jump");
            let strength = match group.source.as_str() {
                "Hamiltonian" => self.frequency(group.strength),
                _ if is_jump => format!("rate {}", self.frequency(group.strength.powi(2))),
                _ => format!("{:.4e} Ω", group.strength),
            };
            let fate = match (group.dropped_by_rwa, is_jump) {
                (false, _) => "",
                (true, false) => "RWA drops",
                (true, true) => "RWA splits",
            };
            let mut terms = group.terms[..group.terms.len().min(SHOWN_TERMS)].join(", ");
            if group.terms.len() > SHOWN_TERMS {
                terms += &format!(" and {} more", group.terms.len() - SHOWN_TERMS);
            }
            let frequency = self.frequency(group.frequency);
            writeln!(
                f,
                "  {:<16} {frequency:>16} {strength:>20}  {fate:<10}  {terms}",
                group.source
            )?;
        }
        Ok(())
    }

    fn write_spectrum(&self, f: &mut fmt::Formatter<'_>, spectrum: &Spectrum) -> fmt::Result {
        writeln!(f, "\nDressed spectrum")?;
        for mode in &spectrum.modes {
            let anharmonicity = mode
                .anharmonicity
                .map(|value| format!(", anharmonicity {}", self.frequency(value)));
            let frequency = self.frequency(mode.frequency);
            writeln!(
                f,
                "  {}: frequency {frequency}{}",
                mode.mode,
                anharmonicity.unwrap_or_default()
            )?;
        }
        for pair in &spectrum.pairs {
            let [a, b] = &pair.modes;
            writeln!(
                f,
                "  {a} with {b}: ZZ or dispersive shift 2χ {}",
                self.frequency(pair.shift)
            )?;
        }
        for state in spectrum.states.iter().filter(|state| state.is_ambiguous()) {
            let (label, overlap, missing) = (&state.label, state.overlap, state.missing_weight);
            writeln!(
                f,
                "  warning: the label {label:?} is ambiguous (overlap {overlap:.2}, weight left out {missing:.0e})"
            )?;
        }
        Ok(())
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Modes")?;
        for (name, levels, frame) in &self.modes {
            writeln!(f, "  {name}: {levels} levels, frame {}", self.frequency(*frame))?;
        }
        let (full, low_rank) = (format_bytes(self.full_bytes), format_bytes(self.bytes_per_rank));
        match self.dimension {
            dimension if dimension < 1e12 => writeln!(f, "\nDimension {dimension}")?,
            dimension => writeln!(f, "\nDimension {dimension:.3e}")?,
        }
        writeln!(f, "Memory: up to {full} on the full backend, {low_rank} for each unit of rank")?;
        self.write_terms(f)?;
        match &self.spectrum {
            Some(spectrum) => self.write_spectrum(f, spectrum),
            None => {
                writeln!(f, "\nThe dressed spectrum is left out: the device has too many modes.")
            }
        }
    }
}
