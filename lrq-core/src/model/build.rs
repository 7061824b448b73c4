//! Building a model from a declaration, with every check on the way.

use std::collections::HashSet;

use num_complex::Complex64 as C64;

use super::declared_mode::{DeclaredMode, Kind};
use super::expand::{Expander, Symbol};
use super::hermiticity::check_hermitian;
use super::{Declaration, Device, DriveTerm, ModeInfo, Model, position};
use crate::algebra::{Budget, Expr, Factor, Polynomial};
use crate::error::{Error, Result, finite, require};
use crate::limits::{MAX_DENSE_LEVELS, MAX_DIMENSION, MAX_MODES};
use crate::modes::{NormalModes, Oscillator};

/// With automatic levels, the room above its declared levels for a mode that is held as matrices.
const HEADROOM: usize = 24;

impl Model {
    /// The model of `device` with some modes' `levels` replaced. With `growing`, each mode's
    /// levels are raised to the most that a run may give it.
    pub(crate) fn of<D: Device>(
        device: &D,
        levels: &[(String, usize)],
        growing: bool,
    ) -> Result<Self> {
        for (parameter, value) in D::PARAMETERS.iter().zip(device.values()) {
            finite(format_args!("the parameter `{}`", parameter.name), value)?;
        }
        let declaration = device.declare()?;
        let declared = declaration.final_modes(levels)?;
        let model = declaration.build(&declared, |_, levels| levels)?;
        if !growing {
            return Ok(model);
        }
        declaration.build(&declared, |mode, levels| match declared[mode].kind {
            Kind::Spectral { dimension: Some(dimension), .. } => dimension,
            _ if model.is_symbolic(mode) => MAX_DIMENSION,
            _ => (2 * levels + HEADROOM).min(MAX_DENSE_LEVELS).max(levels),
        })
    }
}

impl Declaration {
    /// The modes of the model: those not rewritten, with each group's normal modes in the place
    /// of its first oscillator.
    fn final_modes(&self, levels: &[(String, usize)]) -> Result<Vec<DeclaredMode>> {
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

    /// `room(mode, declared levels)` gives the levels to build each mode with.
    fn build(
        &self,
        declared: &[DeclaredMode],
        room: impl Fn(usize, usize) -> usize,
    ) -> Result<Model> {
        let mut modes = Vec::new();
        let mut hamiltonian = Polynomial::default();
        let mut symbols = Vec::new();
        for (index, mode) in declared.iter().enumerate() {
            let declared_levels = mode.checked_levels()?;
            let levels = room(index, declared_levels);
            symbols.push(mode.symbol(index, levels, &mut hamiltonian)?);
            modes.push(ModeInfo {
                name: mode.name.clone(),
                levels,
                declared_levels,
                frame: finite("the frame frequency", self.default_frame)?,
                is_oscillator: matches!(mode.kind, Kind::Oscillator(_)),
                is_truncated: mode.dimension() != Some(levels),
            });
        }
        let levels: Vec<usize> = modes.iter().map(|mode| mode.levels).collect();
        let mut expander = Expander { symbols, levels, ladders_only: false, budget: Budget::new() };
        let rounding = self.rewrite_in_normal_modes(&mut expander)?;
        hamiltonian.add(&self.static_terms(&mut expander)?);
        let hamiltonian = hamiltonian.filtered(|monomial, weight| {
            let is_residue = |(group, size): &(std::ops::Range<usize>, f64)| {
                monomial.factors().iter().all(|(mode, _)| group.contains(mode))
                    && degree(monomial) == Some(2)
                    && weight.norm() < *size
            };
            !monomial.is_identity() && !rounding.iter().any(is_residue)
        });
        let mut model = Model {
            modes,
            hamiltonian,
            drives: self.drive_terms(&mut expander)?,
            jumps: self.jump_operators(&mut expander)?,
            observables: Vec::new(),
        };
        check_unique("observable", self.observables.iter().map(|(name, _)| name))?;
        for (name, operator) in &self.observables {
            model.observables.push((name.clone(), expand_finite(&mut expander, name, operator)?));
        }
        for (name, frequency) in &self.frames {
            let index = model.mode_index(name)?;
            model.modes[index].frame =
                finite(format_args!("the frame frequency of `{name}`"), *frequency)?;
        }
        Ok(model)
    }

    /// Defines each rewritten oscillator by its normal modes. Returns, for each group, the normal
    /// modes' indices and the size below which a quadratic term among them is rounding.
    fn rewrite_in_normal_modes(
        &self,
        expander: &mut Expander,
    ) -> Result<Vec<(std::ops::Range<usize>, f64)>> {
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
            original.add(&expand_finite(expander, &text, &term)?);
        }
        expander.ladders_only = false;
        let (mut next, mut rounding) = (kept, Vec::new());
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
            rounding.push((first..first + count, 1e-13 * highest));
            next += count;
        }
        Ok(rounding)
    }

    /// The couplings, then the oscillators' own Hamiltonians, each with its text.
    fn static_expressions(&self) -> Result<Vec<(String, Expr)>> {
        let mut terms = self.couplings.clone();
        for DeclaredMode { name, kind, .. } in &self.modes {
            if let Kind::Oscillator(Oscillator { frequency, kerr }) = kind {
                let frequency = finite(format_args!("the frequency of `{name}`"), *frequency)?;
                let kerr = finite(format_args!("the kerr of `{name}`"), *kerr)?;
                let a = || Expr::lowering(name);
                terms.push((name.clone(), Expr::from(frequency) * a().dag() * a()));
                if kerr != 0.0 {
                    terms.push((
                        name.clone(),
                        Expr::from(kerr / 2.0) * a().dag().pow(2) * a().pow(2),
                    ));
                }
            }
        }
        Ok(terms)
    }

    fn static_terms(&self, expander: &mut Expander) -> Result<Polynomial> {
        let mut parts = Vec::new();
        for (text, term) in self.static_expressions()? {
            let part = expand_finite(expander, &text, &term)?;
            parts.push((text, part));
        }
        check_hermitian(&parts[..self.couplings.len()], &expander.levels)?;
        let mut sum = Polynomial::default();
        parts.iter().for_each(|(_, part)| sum.add(part));
        Ok(sum)
    }

    fn drive_terms(&self, expander: &mut Expander) -> Result<Vec<DriveTerm>> {
        check_unique("drive", self.drives.iter().map(|drive| &drive.name))?;
        let mut terms = Vec::new();
        for drive in &self.drives {
            let name = &drive.name;
            let operator = expand_finite(expander, name, &drive.operator)?;
            check_hermitian(&[(format!("drive {name}"), operator.clone())], &expander.levels)?;
            terms.push(DriveTerm {
                name: name.clone(),
                carrier: finite(format_args!("the carrier of `{name}`"), drive.carrier)?,
                phase: finite(format_args!("the phase of `{name}`"), drive.phase)?,
                operator: operator.filtered(|monomial, _| !monomial.is_identity()),
            });
        }
        Ok(terms)
    }

    fn jump_operators(&self, expander: &mut Expander) -> Result<Vec<Polynomial>> {
        let mut jumps = Vec::new();
        for dissipator in &self.dissipators {
            let (text, channels) = dissipator.channels()?;
            for (rate, operator) in channels {
                let jump = expand_finite(expander, text, &(Expr::from(rate.sqrt()) * operator))?;
                // The solvers form L†L.
                expander.budget.spend(jump.len().saturating_mul(jump.len()))?;
                if jump.terms().any(|(monomial, _)| !monomial.is_identity()) {
                    jumps.push(jump);
                }
            }
        }
        Ok(jumps)
    }
}

/// The number of ladder operators in `monomial`, if it has nothing else.
fn degree(monomial: &crate::algebra::Monomial) -> Option<usize> {
    let count = |(_, factor): &(usize, Factor)| match factor {
        Factor::Ladder { raise, lower } => Some(raise + lower),
        Factor::Band { .. } => None,
    };
    monomial.factors().iter().map(count).sum()
}

fn expand_finite(expander: &mut Expander, text: &str, expr: &Expr) -> Result<Polynomial> {
    let polynomial = expander.expand(expr)?;
    for (monomial, weight) in polynomial.terms() {
        let top = |(mode, factor): &(usize, Factor)| match factor {
            Factor::Ladder { .. } => C64::ONE,
            Factor::Band { .. } => {
                factor.columns_within(expander.levels[*mode]).map(|k| factor.element(k)).sum()
            }
        };
        let size = weight * monomial.factors().iter().map(top).product::<C64>();
        finite(format_args!("a coefficient in `{text}`"), size.l1_norm())?;
    }
    Ok(polynomial)
}

fn check_unique<'a>(kind: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(Error::InvalidDevice(format!("the {kind} `{name}` is declared twice"))),
        None => Ok(()),
    }
}
