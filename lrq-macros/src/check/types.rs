//! The places that demand something of an expression.

use std::collections::BTreeSet;

use super::Checker;
use super::symbols::{Meaning, Nature, Type};
use crate::checked::{Id, Labelled, Value};
use crate::diagnostic::{Place, list, spelling};
use crate::syntax::{Expr, ExprKind};
use crate::vocabulary::Quantity;

pub fn describe_dimension(power_of_time: f64) -> String {
    match power_of_time {
        0.0 => "a pure number".into(),
        -1.0 => "a frequency".into(),
        -0.5 => "the square root of a frequency".into(),
        1.0 => "a time".into(),
        power if power < 0.0 => format!("a frequency to the power {}", -power),
        power => format!("a time to the power {power}"),
    }
}

impl Checker<'_> {
    /// A scalar that must be real, which in general shows only at run time, and constant in time.
    pub(super) fn real(&mut self, expr: &Expr, quantity: Quantity, label: &str) -> Labelled {
        let (value, found) = self.varying_real(expr, quantity, label);
        self.require_constant(expr, &found, label);
        value
    }

    /// The same, which may depend on signals.
    pub(super) fn varying_real(
        &mut self,
        expr: &Expr,
        quantity: Quantity,
        label: &str,
    ) -> (Labelled, Type) {
        let (value, found) = self.scalar(expr, label);
        self.require_dimension(expr, &found, quantity, label);
        (Labelled { value, label: label.into() }, found)
    }

    pub(super) fn require_constant(&mut self, expr: &Expr, found: &Type, label: &str) {
        if let Some(signal) = found.signal {
            let name = self.symbols[signal.0].name;
            let remedy = "for its value while the signals idle, write `idle(..)` around it";
            self.fail(
                expr.place,
                format!(
                    "{label} cannot change in time, but depends on the signal `{name}`; {remedy}"
                ),
            );
        }
    }

    pub(super) fn real_or_zero(
        &mut self,
        expr: Option<&Expr>,
        quantity: Quantity,
        label: &str,
    ) -> Labelled {
        match expr {
            Some(expr) => self.real(expr, quantity, label),
            None => Labelled { value: Value::ZERO, label: label.into() },
        }
    }

    /// A whole number, whose parameters become `usize` if their defaults are integers.
    pub(super) fn count(&mut self, expr: &Expr, least: u8, label: &str) -> Labelled {
        let (value, found) = self.whole_number(expr, least, label);
        self.counted.extend(found.sources);
        Labelled { value, label: label.into() }
    }

    pub(super) fn whole_number(&mut self, expr: &Expr, least: u8, label: &str) -> (Value, Type) {
        let (value, found) = self.scalar(expr, label);
        self.require_dimension(expr, &found, Quantity::Number, label);
        self.require_constant(expr, &found, label);
        if expr
            .as_literal()
            .is_some_and(|number| number.fract() != 0.0 || number < f64::from(least))
        {
            self.fail(expr.place, format!("{label} must be a whole number, at least {least}"));
        }
        (value, found)
    }

    pub(super) fn scalar(&mut self, expr: &Expr, label: &str) -> (Value, Type) {
        let (value, found) = self.expression(expr);
        if found.nature == Nature::Operator {
            return self
                .invalid(expr.place, format!("{label} must be a scalar, but this is an operator"));
        }
        (value, found)
    }

    pub(super) fn operator(&mut self, expr: &Expr, quantity: Quantity, label: &str) -> Value {
        let (value, found) = self.operator_of_any_dimension(expr, label);
        self.require_dimension(expr, &found, quantity, label);
        value
    }

    pub(super) fn operator_of_any_dimension(&mut self, expr: &Expr, label: &str) -> (Value, Type) {
        let (value, found) = self.expression(expr);
        if found.nature < Nature::Operator {
            return self
                .invalid(expr.place, format!("{label} must act on a mode, but this is a scalar"));
        }
        (value, found)
    }

    pub(super) fn require_dimension(
        &mut self,
        expr: &Expr,
        found: &Type,
        quantity: Quantity,
        label: &str,
    ) {
        let (wanted, example) = match quantity {
            Quantity::Number => (0.0, ""),
            Quantity::Frequency => (-1.0, "MHz"),
            Quantity::Time => (1.0, "us"),
            Quantity::Unchecked => return,
        };
        let Some(power) = found.power_of_time.filter(|power| *power != wanted) else {
            return;
        };
        let (wanted, actual) = (describe_dimension(wanted), describe_dimension(power));
        let mut message =
            format!("{label} must have the dimension of {wanted}, but this has that of {actual}");
        if power == 0.0 && expr.as_literal().is_some() {
            message += &format!("; add a unit, as in `{expr} {example}`");
        } else if power == 0.0 {
            message += &self.unitless_parameters(found);
        } else if power == 1.0 && quantity == Quantity::Frequency {
            message += "; the rate of a lifetime `t` is `1 / t`";
        }
        self.dimension_error(expr.place, &found.sources, message);
    }

    /// One wrong unit shows wherever its parameter is used, so each name is blamed only once.
    pub(super) fn dimension_error(
        &mut self,
        place: Place,
        sources: &BTreeSet<Id>,
        message: String,
    ) {
        if self.checked.dimensionless || !self.blamed.is_disjoint(sources) {
            return;
        }
        let is_scalar = |id: &&Id| !matches!(self.symbols[id.0].meaning, Meaning::Mode(_));
        self.blamed.extend(sources.iter().filter(is_scalar));
        self.fail(place, message);
    }

    /// A remark on the parameters that may have lost their unit, or nothing.
    pub(super) fn unitless_parameters(&self, found: &Type) -> String {
        let symbols = found.sources.iter().map(|id| &self.symbols[id.0]);
        let names: Vec<_> = symbols
            .filter(|symbol| matches!(symbol.meaning, Meaning::Parameter(default) | Meaning::Signal(default) if default.as_literal().is_some()))
            .map(|symbol| spelling(symbol.name))
            .collect();
        if names.is_empty() {
            String::new()
        } else {
            format!("; `params` gives no unit to {}", list(&names))
        }
    }
}

pub fn is_integer_literal(expr: &Expr) -> bool {
    matches!(&expr.without_parentheses().kind, ExprKind::Number(number) if number.is_integer && number.unit.is_none())
}
