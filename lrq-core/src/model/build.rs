//! Building a model from a declaration, with every check on the way.

use super::declared_mode::{DeclaredMode, Kind};
use super::expand::{Expander, Room};
use super::hermiticity::check_hermitian;
use super::{Declaration, DriveTerm, ModeInfo, Model, check_unique};
use crate::algebra::{Budget, Expr, Polynomial};
use crate::error::{Result, finite};
use crate::modes::Oscillator;

impl Declaration {
    /// The model with its matrices computed in `rooms`, and what they needed there.
    pub(super) fn build(
        &self,
        declared: &[DeclaredMode],
        rooms: Vec<Room>,
    ) -> Result<(Model, Vec<Room>)> {
        let mut hamiltonian = Polynomial::default();
        let mut symbols = Vec::new();
        for (index, (mode, room)) in declared.iter().zip(&rooms).enumerate() {
            symbols.push(mode.symbol(index, room, &mut hamiltonian)?);
        }
        let mut expander = Expander { symbols, rooms, ladders_only: false, budget: Budget::new() };
        let residues = self.rewrite_in_normal_modes(&mut expander)?;
        hamiltonian.add(&self.static_terms(&mut expander)?);
        let hamiltonian = hamiltonian.filtered(|monomial, weight| {
            !monomial.is_identity()
                && !residues.iter().any(|residue| residue.covers(monomial, weight))
        });
        let mut model = Model {
            modes: Vec::new(),
            hamiltonian,
            drives: self.drive_terms(&mut expander)?,
            jumps: self.jump_operators(&mut expander)?,
            observables: Vec::new(),
            dressed: Default::default(),
        };
        check_unique("observable", self.observables.iter().map(|(name, _)| name))?;
        for (name, operator) in &self.observables {
            model.observables.push((name.clone(), expander.polynomial(name, operator)?));
        }
        for (mode, room) in declared.iter().zip(&expander.rooms) {
            model.modes.push(ModeInfo {
                name: mode.name.clone(),
                levels: room.space.levels,
                declared_levels: room.declared_levels,
                known_levels: room.known_levels,
                dimension: mode.dimension(),
                frame: finite("the frame frequency", self.default_frame)?,
                is_oscillator: matches!(mode.kind, Kind::Oscillator(_)),
                has_functions: room.has_functions,
                matrix_uncertainty: if room.least_size > room.space.size {
                    1.0
                } else {
                    room.declared_uncertainty
                },
            });
        }
        for (name, frequency) in &self.frames {
            let index = model.mode_index(name)?;
            model.modes[index].frame =
                finite(format_args!("the frame frequency of `{name}`"), *frequency)?;
        }
        Ok((model, expander.rooms))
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
            let part = expander.polynomial(&text, &term)?;
            parts.push((text, part));
        }
        check_hermitian(&parts[..self.couplings.len()], &expander.levels())?;
        let mut sum = Polynomial::default();
        parts.iter().for_each(|(_, part)| sum.add(part));
        Ok(sum)
    }

    fn drive_terms(&self, expander: &mut Expander) -> Result<Vec<DriveTerm>> {
        check_unique("drive", self.drives.iter().map(|drive| &drive.name))?;
        let mut terms = Vec::new();
        for drive in &self.drives {
            let name = &drive.name;
            let operator = expander.polynomial(name, &drive.operator)?;
            check_hermitian(&[(format!("drive {name}"), operator.clone())], &expander.levels())?;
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
                let jump = expander.polynomial(text, &(Expr::from(rate.sqrt()) * operator))?;
                // The solvers form L†L of the terms within the truncation.
                let levels = expander.levels();
                let held = jump.terms().filter(|(monomial, _)| monomial.fits(&levels)).count();
                expander.budget.spend(held.saturating_mul(held))?;
                if jump.terms().any(|(monomial, _)| !monomial.is_identity()) {
                    jumps.push(jump);
                }
            }
        }
        Ok(jumps)
    }
}
