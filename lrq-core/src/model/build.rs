//! Building a model from a declaration, with every check on the way.

use super::declared_mode::{DeclaredMode, Kind};
use super::expand::{Expander, expand_finite};
use super::hermiticity::check_hermitian;
use super::{Declaration, Device, DriveTerm, ModeInfo, Model, check_unique};
use crate::algebra::{Budget, Expr, Polynomial};
use crate::error::{Result, finite};
use crate::limits::{MAX_DENSE_LEVELS, MAX_DIMENSION};
use crate::modes::Oscillator;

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
        let residues = self.rewrite_in_normal_modes(&mut expander)?;
        hamiltonian.add(&self.static_terms(&mut expander)?);
        let hamiltonian = hamiltonian.filtered(|monomial, weight| {
            !monomial.is_identity()
                && !residues.iter().any(|residue| residue.covers(monomial, weight))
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

    /// The couplings, then the oscillators' own Hamiltonians, each with its text.
    pub(super) fn static_expressions(&self) -> Result<Vec<(String, Expr)>> {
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
