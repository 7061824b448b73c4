//! Taking one mode out of contact with the others.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use num_complex::Complex64 as C64;

use super::{DriveTerm, Model};
use crate::algebra::{Factor, Monomial};
use crate::error::{Result, require};
use crate::pulse::Envelope;

/// The name of the drive that cancels the couplings of `mode`. No declared drive can have it.
pub(crate) fn drive_name(mode: &str) -> String {
    format!("isolation of {mode}")
}

impl Model {
    /// Drops the jumps of the mode `name` alone, and adds a drive whose operator is its couplings,
    /// but for those that the isolation of an `earlier` mode cancels already.
    pub(super) fn isolate(&mut self, name: &str, earlier: &[String]) -> Result<()> {
        let mode = self.mode_index(name)?;
        let is_own =
            |monomial: &Monomial| monomial.factors().iter().all(|(owner, _)| *owner == mode);
        self.jumps.retain(|jump| jump.has_term(|monomial| !is_own(monomial)));
        let is_cancelled = |monomial: &Monomial| {
            monomial.factors().iter().any(|own| earlier.contains(&self.modes[own.0].name))
        };
        let is_coupling = |monomial: &Monomial, _| {
            *monomial.factor(mode) != Factor::IDENTITY
                && !is_own(monomial)
                && !is_cancelled(monomial)
        };
        let modulated = self.drives.iter().filter_map(|drive| match drive.modulation()? {
            (formula, None) => Some((formula.clone(), drive.operator.filtered(is_coupling))),
            _ => None,
        });
        let (modulated, operator) =
            (Vec::from_iter(modulated), self.hamiltonian.filtered(is_coupling));
        let (name, place) = (drive_name(name), self.drives.len());
        self.drives.push(DriveTerm { name: name.clone(), operator, ..Default::default() });
        for (formula, operator) in modulated {
            self.modulation(&name, formula, Some(place)).1.operator = operator;
        }
        Ok(())
    }
}

/// The envelope of that drive: from 0 to −1 as −sin², over this span.
pub(crate) struct Cancellation(pub Range<f64>);

impl Envelope for Cancellation {
    fn value(&self, time: f64) -> C64 {
        let Range { start, end } = self.0;
        if time <= start {
            return C64::ZERO;
        }
        (-(FRAC_PI_2 * ((time - start) / (end - start)).min(1.0)).sin().powi(2)).into()
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        vec![self.0.start, self.0.end]
    }

    fn validate(&self) -> Result<()> {
        let Range { start, end } = self.0;
        let is_span = start >= 0.0 && start < end && end.is_finite();
        let allowed = "a finite span of times that are not negative";
        require(is_span, "the window of an isolation", format_args!("{start} to {end}"), allowed)
            .map(drop)
    }
}
