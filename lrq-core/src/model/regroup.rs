//! Replacing groups of oscillators by their normal modes.

use std::ops::Range;

use num_complex::Complex64 as C64;

use super::declared_mode::{DeclaredMode, Kind};
use super::expand::{Expander, Symbol};
use super::{Declaration, check_unique, position};
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Result, require};
use crate::limits::MAX_MODES;
use crate::modes::{NormalModes, Oscillator};

/// What rounding leaves of the quadratic couplings among a group's normal `modes`.
pub(super) struct Residue {
    modes: Range<usize>,
    size: f64,
}

impl Residue {
    pub fn covers(&self, monomial: &Monomial, weight: C64) -> bool {
        monomial.factors().iter().all(|(mode, _)| self.modes.contains(mode))
            && degree(monomial) == Some(2)
            && weight.norm() < self.size
    }
}

impl Declaration {
    /// The modes of the model: those not rewritten, with each group's normal modes in the place
    /// of its first oscillator.
    pub(super) fn final_modes(&self, levels: &[(String, usize)]) -> Result<Vec<DeclaredMode>> {
        let count = self.modes.len();
        require(
            (1..=MAX_MODES).contains(&count),
            "the number of modes",
            count,
            format_args!("1 to {MAX_MODES}"),
        )?;
        let groups = &self.normal_modes;
        let normal = groups.iter().flat_map(|group| &group.normal).map(|(name, _)| name);
        check_unique("mode", self.modes.iter().map(|mode| &mode.name).chain(normal))?;
        check_unique(
            "oscillator in normal_modes",
            groups.iter().flat_map(|group| &group.oscillators),
        )?;
        for group in groups {
            let (wanted, given) = (group.oscillators.len(), group.normal.len());
            let allowed = format_args!("{wanted}, the number of oscillators, and not zero");
            require(given == wanted && given > 0, "the number of normal modes", given, allowed)?;
            let oscillators =
                self.modes.iter().filter(|mode| matches!(mode.kind, Kind::Oscillator(_)));
            for name in &group.oscillators {
                position("oscillator", name, oscillators.clone().map(|mode| mode.name.as_str()))?;
            }
        }
        let mut modes = Vec::new();
        for mode in &self.modes {
            match groups.iter().find(|group| group.oscillators.contains(&mode.name)) {
                None => modes.push(mode.clone()),
                Some(group) if group.oscillators[0] == mode.name => {
                    modes.extend(group.normal.iter().map(|(name, levels)| DeclaredMode {
                        name: name.clone(),
                        // Their Hamiltonian comes from the oscillators that they replace.
                        kind: Kind::Oscillator(Oscillator { frequency: 0.0, kerr: 0.0 }),
                        levels: Some(*levels),
                    }));
                }
                Some(_) => {}
            }
        }
        for (name, levels) in levels {
            let index = position("mode", name, modes.iter().map(|mode| mode.name.as_str()))?;
            modes[index].levels = Some(*levels);
        }
        Ok(modes)
    }

    /// Defines each rewritten oscillator by its normal modes.
    pub(super) fn rewrite_in_normal_modes(&self, expander: &mut Expander) -> Result<Vec<Residue>> {
        if self.normal_modes.is_empty() {
            return Ok(Vec::new());
        }
        let kept = expander.symbols.len();
        for name in self.normal_modes.iter().flat_map(|group| &group.oscillators) {
            let lowering = Polynomial::single(expander.symbols.len(), Factor::LOWER);
            expander.symbols.push(Symbol {
                name: name.clone(),
                lowering,
                index: None,
                operators: None,
            });
        }
        expander.ladders_only = true;
        let mut original = Polynomial::default();
        for (text, term) in self.static_expressions()? {
            original.add(&expander.polynomial(&text, &term)?);
        }
        expander.ladders_only = false;
        let (mut next, mut residues) = (kept, Vec::new());
        for group in &self.normal_modes {
            let count = group.oscillators.len();
            let oscillators: Vec<usize> = (next..next + count).collect();
            let normal = NormalModes::new(&original, &oscillators, &group.oscillators)?;
            let names = expander.symbols.iter().map(|symbol| symbol.name.as_str());
            let first = position("mode", &group.normal[0].0, names)?;
            for (j, &oscillator) in oscillators.iter().enumerate() {
                expander.symbols[oscillator].lowering = normal.lowering(j, first);
            }
            let highest = normal.frequencies.iter().fold(0.0, |highest, w| w.abs().max(highest));
            residues.push(Residue { modes: first..first + count, size: 1e-13 * highest });
            next += count;
        }
        Ok(residues)
    }
}

/// The number of ladder operators in `monomial`, if it has nothing else.
fn degree(monomial: &Monomial) -> Option<usize> {
    let count = |(_, factor): &(usize, Factor)| match factor {
        Factor::Ladder { raise, lower } => Some(raise + lower),
        Factor::Band { .. } => None,
    };
    monomial.factors().iter().map(count).sum()
}
