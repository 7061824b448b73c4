//! Building a model from a declaration, with every check on the way.

use super::declared_mode::{DeclaredMode, Kind};
use super::dissipator::Channel;
use super::expand::{Expander, Room};
use super::hermiticity::check_hermitian;
use super::{Declaration, DriveTerm, Jump, ModeInfo, Model, Role, check_unique};
use crate::algebra::{Budget, Expr, Formula, Polynomial};
use crate::error::{Error, Result, finite};
use crate::modes::Oscillator;

impl Declaration {
    /// The model with its matrices computed in `rooms`, and what they needed there. The signals of
    /// the names in `pulsed` vary, and the rest are idle.
    pub(super) fn build(
        &self,
        declared: &[DeclaredMode],
        rooms: Vec<Room>,
        pulsed: &[String],
    ) -> Result<(Model, Vec<Room>)> {
        let mut hamiltonian = Polynomial::default();
        let mut symbols = Vec::new();
        for (index, (mode, room)) in declared.iter().zip(&rooms).enumerate() {
            symbols.push(mode.symbol(index, room, &mut hamiltonian)?);
        }
        let mut expander = Expander {
            symbols,
            rooms,
            ladders_only: false,
            cuts_projectors: false,
            budget: Budget::new(),
        };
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
            jumps: Vec::new(),
            observables: Vec::new(),
            sidebands: Default::default(),
            units: self.units(),
            dressed: Default::default(),
        };
        let is_pulsed =
            &|signal: usize| self.signals.get(signal).is_some_and(|own| pulsed.contains(&own.0));
        self.add_modulations(&mut model, &mut expander, is_pulsed)?;
        self.add_jumps(&mut model, &mut expander, is_pulsed)?;
        check_unique("observable", self.observables.iter().map(|(name, _)| name))?;
        for (name, operator) in &self.observables {
            if operator.has_signals() {
                return Err(Error::invalid(
                    format!("the observable `{name}`"),
                    "a function of a signal",
                    "constant in time",
                ));
            }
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
        let signals = self.signals.iter().map(|(name, _)| name);
        check_unique("drive", self.drives.iter().map(|drive| &drive.name).chain(signals))?;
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
                role: Role::Drive,
            });
        }
        for (name, signal) in &self.signals {
            finite(format_args!("the carrier of `{name}`"), signal.carrier.unwrap_or(0.0))?;
            terms.push(DriveTerm {
                name: name.clone(),
                role: Role::Signal(*signal),
                ..Default::default()
            });
        }
        Ok(terms)
    }

    /// Adds a drive for each function of the pulsed signals in the Hamiltonian and in a drive.
    fn add_modulations(
        &self,
        model: &mut Model,
        expander: &mut Expander,
        is_pulsed: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
        let mut add = |expander: &mut Expander, part_of, text: &str, term: &Expr| {
            for (formula, operator) in term.varying_parts(is_pulsed)? {
                let operator =
                    expander.polynomial(text, &operator)?.filtered(|own, _| !own.is_identity());
                model.modulation(text, formula, part_of).1.operator.add(&operator);
            }
            Result::<()>::Ok(())
        };
        self.couplings.iter().try_for_each(|(text, term)| add(expander, None, text, term))?;
        expander.cuts_projectors = true;
        self.varying_modes.iter().try_for_each(|(text, term)| add(expander, None, text, term))?;
        expander.cuts_projectors = false;
        for (place, drive) in self.drives.iter().enumerate() {
            add(expander, Some(place), &drive.name, &drive.operator)?;
        }
        Ok(())
    }

    fn add_jumps(
        &self,
        model: &mut Model,
        expander: &mut Expander,
        is_pulsed: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
        let levels = expander.levels();
        let known: Vec<usize> = expander.rooms.iter().map(|room| room.known_levels).collect();
        for dissipator in &self.dissipators {
            let (text, channels) = dissipator.channels(self.units())?;
            for Channel { rate, operator, transitions } in channels {
                let (whole, hamiltonian) = (rate.sqrt() * operator, &model.hamiltonian);
                let mut expand = |part: &Expr| {
                    transitions.of(text, expander.polynomial(text, part)?, hamiltonian, &known)
                };
                let mut jump = Jump::from(expand(&whole)?);
                let parts = whole
                    .varying_parts(is_pulsed)?
                    .into_iter()
                    .map(|(formula, part)| Ok((formula, expand(&part)?)));
                for (formula, part) in parts.collect::<Result<Vec<_>>>()? {
                    jump.varying.push((model.modulation(text, formula, None).0, part));
                }
                // The solvers form L†L of the terms within the truncation.
                let held = jump
                    .operators()
                    .flat_map(Polynomial::terms)
                    .filter(|term| term.0.fits(&levels))
                    .count();
                expander.budget.spend(held.saturating_mul(held))?;
                if jump.has_term(|monomial| !monomial.is_identity()) {
                    model.jumps.push(jump);
                }
            }
        }
        Ok(())
    }
}

impl Model {
    /// The modulation by `formula` of the drive that it is `part_of`, with its place. A new one has no
    /// operator yet, and errors quote it as `text`.
    pub(super) fn modulation(
        &mut self,
        text: &str,
        formula: Formula,
        part_of: Option<usize>,
    ) -> (usize, &mut DriveTerm) {
        let role = Role::Modulation { formula, part_of };
        let place = self.drives.iter().position(|drive| drive.role == role).unwrap_or_else(|| {
            let (carrier, phase) =
                part_of.map_or((0.0, 0.0), |k| (self.drives[k].carrier, self.drives[k].phase));
            self.drives.push(DriveTerm {
                name: text.into(),
                carrier,
                phase,
                role,
                ..Default::default()
            });
            self.drives.len() - 1
        });
        (place, &mut self.drives[place])
    }
}
