//! The fingerprint of a device, by which a checkpoint knows that it was edited.
//!
//! It is taken of the declaration, which holds every term as written, even one whose coefficient is
//! zero, and which does not move when the way of expanding terms does.

use num_complex::Complex64 as C64;

use super::declared_mode::{DeclaredMode, Kind};
use super::dissipator::{Channel, Transitions};
use super::{Declaration, Device};
use crate::algebra::{Expr, Formula, Node, Operation};
use crate::digest::Fingerprint;
use crate::error::Result;
use crate::modes::Eigenbasis;

/// Rounding mixes the eigenvectors of levels that are closer than this share of the spectrum.
const NEARLY_DEGENERATE: f64 = 1e-3;

impl Declaration {
    /// The fingerprint of `device` with some modes' `levels` replaced. That of an invalid device
    /// ends at the mistake, which is for its runs to report.
    pub(crate) fn fingerprint_of<D: Device>(device: &D, levels: &[(String, usize)]) -> Fingerprint {
        let mut fingerprint = Fingerprint::default();
        let added = device.declare().and_then(|declared| declared.add_to(&mut fingerprint, levels));
        fingerprint.exact(added.is_ok());
        fingerprint
    }

    fn add_to(&self, fingerprint: &mut Fingerprint, levels: &[(String, usize)]) -> Result<()> {
        for mode in self.final_modes(levels)? {
            add_mode(fingerprint, &mode)?;
        }
        for group in &self.normal_modes {
            fingerprint.exact(("normal modes", &group.oscillators));
        }
        for (_, term) in self.static_expressions()? {
            fingerprint.exact("term");
            add_expression(fingerprint, &term);
        }
        for drive in &self.drives {
            fingerprint.exact(("drive", &drive.name));
            fingerprint.scalar(drive.carrier);
            fingerprint.scalar(drive.phase);
            add_expression(fingerprint, &drive.operator);
        }
        for dissipator in &self.dissipators {
            for Channel { rate, operator, transitions } in dissipator.channels(self.units())?.1 {
                fingerprint.exact("jump");
                add_expression(fingerprint, &rate);
                add_expression(fingerprint, &operator);
                if let Transitions::Emission(bath) = transitions {
                    fingerprint.exact("bath");
                    for own in [bath.temperature, bath.frequency, bath.power] {
                        fingerprint.scalar(own);
                    }
                }
            }
        }
        for (name, signal) in &self.signals {
            fingerprint.exact(("signal", name));
            signal.carrier.into_iter().for_each(|carrier| fingerprint.scalar(carrier));
        }
        self.varying_modes.iter().for_each(|(_, term)| add_expression(fingerprint, term));
        fingerprint.scalar(self.default_frame);
        for (mode, frequency) in &self.frames {
            fingerprint.exact(("frame", mode));
            fingerprint.scalar(*frequency);
        }
        for (name, operator) in &self.observables {
            fingerprint.exact(("observable", name));
            add_expression(fingerprint, operator);
        }
        Ok(())
    }
}

/// An oscillator's own Hamiltonian is not added here, but among the static terms.
fn add_mode(fingerprint: &mut Fingerprint, mode: &DeclaredMode) -> Result<()> {
    let levels = mode.checked_levels()?;
    fingerprint.exact(("mode", &mode.name, levels, mode.dimension()));
    let Kind::Spectral { operators: names, telling, eigenbasis, .. } = &mode.kind else {
        return Ok(());
    };
    let Eigenbasis { energies, operators, .. } = eigenbasis(levels)?;
    fingerprint.series(&energies.iter().map(C64::from).collect::<Vec<_>>());
    let distinct = if mode.dimension().is_some() { levels } else { distinct_levels(&energies) };
    for (name, matrix) in names.iter().zip(&operators).take(*telling) {
        let shape = (distinct.min(matrix.nrows()), distinct.min(matrix.ncols()));
        fingerprint.exact(name);
        fingerprint.series(matrix.view((0, 0), shape).into_owned().as_slice());
    }
    Ok(())
}

/// How many levels lie below the first pair that is nearly degenerate. Equal energies were typed
/// in, not computed.
fn distinct_levels(energies: &[f64]) -> usize {
    let size = energies.iter().fold(0.0, |size, energy| energy.abs().max(size));
    let is_near =
        |pair: &[f64]| pair[0] != pair[1] && (pair[1] - pair[0]).abs() < NEARLY_DEGENERATE * size;
    energies.windows(2).position(is_near).unwrap_or(energies.len())
}

fn add_expression(fingerprint: &mut Fingerprint, expression: &Expr) {
    let (operation, operands) = match expression.node() {
        Node::Scalar(value) => return fingerprint.scalar(*value),
        Node::Varying(formula) => return add_formula(fingerprint, formula),
        Node::Lowering(mode) => return fingerprint.exact(("lowering", mode)),
        Node::Named(mode, name) => return fingerprint.exact(("operator", mode, name)),
        Node::KetBra(mode, j, k) => return fingerprint.exact(("ket_bra", mode, j, k)),
        Node::Invalid(_) => return fingerprint.exact("invalid"),
        Node::Sum(terms) => ("sum", &terms[..]),
        Node::Product(factors) => ("product", &factors[..]),
        Node::Dagger(inner) => ("dag", std::slice::from_ref(inner)),
        Node::Power(base, exponent) => {
            fingerprint.exact(exponent);
            ("pow", std::slice::from_ref(base))
        }
        Node::Apply(function, argument) => (function.name(), std::slice::from_ref(argument)),
    };
    fingerprint.exact((operation, operands.len()));
    operands.iter().for_each(|operand| add_expression(fingerprint, operand));
}

fn add_formula(fingerprint: &mut Fingerprint, formula: &Formula) {
    match &*formula.operation {
        Operation::Constant => fingerprint.scalar(formula.idle),
        Operation::Signal(number) => {
            fingerprint.exact(("signal", number));
            fingerprint.scalar(formula.idle);
        }
        Operation::Binary(operation, _) => fingerprint.exact(("binary", *operation as u8)),
        Operation::Power(_, exponent) => fingerprint.exact(("pow", exponent)),
        Operation::Conjugate(_) => fingerprint.exact("dag"),
        Operation::Root(_) => fingerprint.exact("sqrt"),
        Operation::Apply(function, _) => fingerprint.exact(function.name()),
        Operation::Checked(..) => {}
    }
    formula.operands().iter().for_each(|operand| add_formula(fingerprint, operand));
}
