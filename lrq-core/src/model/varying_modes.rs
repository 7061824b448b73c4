//! The Hamiltonians of the stock mode kinds as expressions, for arguments that depend on signals.

use std::f64::consts::{PI, TAU};

use super::Declaration;
use crate::algebra::{Check, Expr, Rule};
use crate::error::{Error, Result};
use crate::units::Dimension;

impl Declaration {
    /// Lets signals act through the `arguments` of the `mode` of the stock `kind`, which are its
    /// fields in order; `device!` calls this. The mode's basis stays that of their idle values.
    #[doc(hidden)]
    pub fn vary_mode(&mut self, mode: &str, kind: &str, arguments: &[(&str, Expr)]) -> Result<()> {
        let checked = |(name, value): &(&str, Expr)| {
            let rule = if matches!(*name, "ec" | "el") { Rule::Positive } else { Rule::Real };
            let (what, units) = (format!("`{name}` of `{mode}`"), self.units());
            value.checked(Check { rule, what, dimension: Dimension::Frequency, units })
        };
        let values = arguments.iter().map(checked).collect::<Result<Vec<_>>>()?;
        let (own, number) = (|name: &str| Expr::named(mode, name), Expr::from);
        let charging = |ec: &Expr, ng: &Expr| {
            number(4.0) * ec.clone() * own("charge").pow(2)
                - number(8.0) * ec.clone() * ng.clone() * own("charge")
        };
        let hamiltonian = match (kind, &values[..]) {
            ("Qubit", [frequency]) => frequency.clone() * own("num"),
            ("Oscillator", [frequency, kerr]) => {
                let pair = || Expr::lowering(mode).pow(2);
                frequency.clone() * own("num") + kerr.clone() / number(2.0) * pair().dag() * pair()
            }
            ("Transmon", [ec, ej, ng]) => charging(ec, ng) - ej.clone() * own("cos_phase"),
            ("Squid", [ec, ej, ng, flux, asymmetry]) => {
                let angle = || number(PI) * flux.clone();
                charging(ec, ng)
                    - ej.clone() * angle().cos() * own("cos_phase")
                    - ej.clone() * asymmetry.clone() * angle().sin() * own("sin_phase")
            }
            ("Fluxonium", [ec, el, ej, flux]) => {
                let angle = || number(TAU) * flux.clone();
                charging(ec, &number(0.0)) + el.clone() / number(2.0) * own("phase").pow(2)
                    - ej.clone() * angle().cos() * own("cos_phase")
                    - ej.clone() * angle().sin() * own("sin_phase")
            }
            ("Levels", energies) => Expr::sum(
                energies
                    .iter()
                    .zip(0..)
                    .map(|(energy, k)| energy.clone() * Expr::ket_bra(mode, k, k)),
            ),
            _ => {
                return Err(Error::InvalidDevice(format!(
                    "no signal can enter the kind of `{mode}`"
                )));
            }
        };
        self.varying_modes.push((format!("the arguments of {mode}"), hamiltonian));
        Ok(())
    }
}
