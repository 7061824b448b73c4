//! Names and arithmetic.

use proc_macro2::Ident;

use super::symbols::{Meaning, Mode, Nature, Type};
use super::types::describe_dimension;
use super::{Checker, unknown};
use crate::checked::{self, Id, Labelled, Name, Value};
use crate::diagnostic::spelling;
use crate::syntax::{Expr, ExprKind, ProductOperator, Range, Sign, Term};

impl<'a> Checker<'a> {
    pub(super) fn expression(&mut self, expr: &Expr) -> (Value, Type) {
        match &expr.kind {
            ExprKind::Number(number) => {
                let power = number.unit.map(|unit| unit.power_of_time);
                let power = power.or((number.value != 0.0).then_some(0.0));
                (Value::Number(number.value, number.unit), Type::new(Nature::Real, power))
            }
            ExprKind::Name(name) => self.name(name, expr),
            ExprKind::Member(..) => self.lowering(expr),
            ExprKind::Parenthesised(inner) => self.expression(inner),
            ExprKind::List(_) => self.invalid(expr.place, "expected one value, found a list"),
            ExprKind::Negated(inner) => {
                let (value, found) = self.expression(inner);
                (Value::Negated(Box::new(value)), found)
            }
            ExprKind::Sum(first, rest) => self.sum(first, rest),
            ExprKind::Product(first, rest) => self.product(first, rest),
            ExprKind::Call(function, arguments) => self.call(function, arguments),
            ExprKind::Method(receiver, method, arguments) => {
                self.method(receiver, method, arguments)
            }
            ExprKind::Series(range, body) => self.scoped(|checker| {
                let (range, bounds) = checker.range(range);
                let (body, mut found) = checker.expression(body);
                if found.nature == Nature::Real {
                    found.nature = bounds;
                }
                (Value::Series(Box::new(range), Box::new(body)), found)
            }),
            ExprKind::Invalid => unknown(),
        }
    }

    /// Brings the index into scope. Also gives the nature of the bounds.
    pub(super) fn range(&mut self, range: &Range) -> (checked::Range, Nature) {
        let (start, mut found) = self.whole_number(&range.start, 0, "the start of a range");
        let (end, end_found) = self.whole_number(&range.end, 0, "the end of a range");
        found.absorb(end_found);
        self.counted.extend(found.sources);
        let index = self.declare_local(&range.index, true, Type::NUMBER);
        (checked::Range { index, start, end }, found.nature)
    }

    fn name(&mut self, name: &Ident, expr: &Expr) -> (Value, Type) {
        if let Some(local) = self.local(name) {
            return (local.value(), local.found.clone());
        }
        match self.symbol(name).map(|id| self.symbols[id.0].meaning) {
            None if name == "i" => (Value::ImaginaryUnit, Type::new(Nature::Complex, Some(0.0))),
            None if name == "pi" => (Value::Pi, Type::NUMBER),
            Some(Meaning::Mode(_)) => self.lowering(expr),
            _ => self
                .resolve(name)
                .map_or_else(unknown, |id| (Value::Variable(id), self.type_of(id))),
        }
    }

    pub(super) fn type_of(&self, id: Id) -> Type {
        self.symbols[id.0].checked.clone().unwrap_or(Type::UNKNOWN)
    }

    fn lowering(&mut self, expr: &Expr) -> (Value, Type) {
        let Some((id, _)) = self.mode_symbol(expr, "only an array of modes has members") else {
            return unknown();
        };
        self.mode_name(expr, id)
            .map_or_else(unknown, |name| (Value::Lowering(name), self.type_of(id)))
    }

    /// The mode or array that `m` or `m[k]` refers to; `rule` says why there has to be one.
    pub(super) fn mode_symbol(&mut self, expr: &Expr, rule: &str) -> Option<(Id, Mode<'a>)> {
        let actual = match &expr.without_parentheses().kind {
            ExprKind::Name(name) | ExprKind::Member(name, _) => match self.local(name) {
                Some(local) if local.found.nature == Nature::Unknown => return None,
                Some(local) => {
                    format!("`{name}` is {}", if local.is_index { "an index" } else { "a `let`" })
                }
                None if self.symbol(name).is_none() && (name == "i" || name == "pi") => {
                    format!("`{name}` is a number")
                }
                None => {
                    let id = self.resolve(name)?;
                    match self.symbols[id.0].meaning {
                        Meaning::Mode(mode) => return Some((id, mode)),
                        other => format!("`{name}` is {}", other.noun()),
                    }
                }
            },
            _ => "this is an expression".into(),
        };
        self.fail(expr.place, format!("{rule}, but {actual}"));
        None
    }

    /// The single mode that `m` or `m[k]` is, given what `mode_symbol` found.
    pub(super) fn mode_name(&mut self, expr: &Expr, id: Id) -> Option<Name> {
        let symbol = &self.symbols[id.0];
        let name = spelling(symbol.name);
        let is_array = matches!(symbol.meaning, Meaning::Mode(Mode { array: Some(_), .. }));
        let message = match (&expr.without_parentheses().kind, is_array) {
            (ExprKind::Member(_, index), true) => {
                let label = format!("the index of `{name}`");
                let outer = std::mem::replace(&mut self.inside_index, true);
                let (value, _) = self.whole_number(index, 0, &label);
                self.inside_index = outer;
                return Some(Name::Member {
                    array: name,
                    length: id,
                    index: Box::new(Labelled { value, label }),
                });
            }
            (ExprKind::Member(..), false) => {
                format!("`{name}` is a single mode; an array is declared as `{name}[n]: ..`")
            }
            (_, true) => format!(
                "`{name}` is an array; pick a member, as in `{name}[0]`, or use `sum(k in 0..n, ..)`"
            ),
            (_, false) => return Some(Name::Plain(name)),
        };
        self.fail_once(expr.place, message);
        None
    }

    fn sum(&mut self, first: &Expr, rest: &[(Sign, Term<Expr>)]) -> (Value, Type) {
        let (first, mut total) = self.expression(first);
        let mut terms = Vec::new();
        let mut is_consistent = true;
        for (sign, term) in rest {
            let Term::Plain(expr) = term else {
                total.nature = total.nature.max(Nature::Complex);
                terms.push((*sign, Term::Conjugate));
                continue;
            };
            let (value, found) = self.expression(expr);
            if let (Some(before), Some(power)) = (total.power_of_time, found.power_of_time)
                && before != power
                && std::mem::take(&mut is_consistent)
            {
                self.unlike_terms(expr, (&total, before), (&found, power));
            }
            total.power_of_time = total.power_of_time.or(found.power_of_time);
            total.absorb(found);
            terms.push((*sign, Term::Plain(value)));
        }
        (Value::Sum(Box::new(first), terms), if is_consistent { total } else { Type::UNKNOWN })
    }

    fn unlike_terms(&mut self, expr: &Expr, before: (&Type, f64), term: (&Type, f64)) {
        let (expected, actual) = (describe_dimension(before.1), describe_dimension(term.1));
        let mut message = format!(
            "this term has the dimension of {actual}, but those before it have that of {expected}"
        );
        if let Some((unitless, _)) = [before, term].into_iter().find(|(_, power)| *power == 0.0) {
            message += &self.unitless_parameters(unitless);
        }
        self.dimension_error(expr.place, &(&before.0.sources | &term.0.sources), message);
    }

    fn product(&mut self, first: &Expr, rest: &[(ProductOperator, Expr)]) -> (Value, Type) {
        let (first, mut total) = self.expression(first);
        let mut factors = Vec::new();
        for (factor, expr) in rest {
            let (value, mut found) = match factor {
                ProductOperator::Times => self.expression(expr),
                ProductOperator::Over => self.scalar(expr, "a divisor"),
                ProductOperator::Modulo if self.inside_index => {
                    self.whole_number(expr, 1, "a modulus")
                }
                ProductOperator::Modulo => self.invalid(
                    expr.place,
                    "`%` works only inside an index, as in `spin[(k + 1) % n]`",
                ),
            };
            if *factor == ProductOperator::Over {
                found.raise(-1.0);
            }
            total.power_of_time =
                total.power_of_time.zip(found.power_of_time).map(|(left, right)| left + right);
            total.absorb(found);
            factors.push((*factor, value));
        }
        (Value::Product(Box::new(first), factors), total)
    }
}
