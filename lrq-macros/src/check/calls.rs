//! Functions, methods, and the operators of a mode.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::Ident;

use super::symbols::{Meaning, Mode, Nature, Origin, Type};
use super::{Checker, unknown};
use crate::checked::{Id, Labelled, Root, Value};
use crate::diagnostic::{list, nearest, spelling, suggest_or_list};
use crate::syntax::{Expr, ExprKind};
use crate::vocabulary::{COMMON_OPERATORS, FUNCTIONS, KINDS, METHODS, OSCILLATOR, Quantity};

impl Checker<'_> {
    pub(super) fn call(&mut self, function: &Ident, arguments: &[Expr]) -> (Value, Type) {
        let word = spelling(function);
        let message = if FUNCTIONS.contains(&word.as_str()) {
            match arguments {
                [argument] => return self.function(word, argument),
                _ => format!("`{word}` takes one argument"),
            }
        } else if METHODS.contains(&word.as_str()) || is_built_in_operator(&word) {
            format!("`{word}` is a method: write `x.{word}(..)`")
        } else if self.symbol(function).is_some() || self.local(function).is_some() || word == "i" {
            format!("`{word}` is not a function; a product is written `{word} * (..)`")
        } else {
            let help = suggest_or_list(&word, "the functions are", &[FUNCTIONS, &["sum"]].concat());
            format!("unknown function `{word}`; {help}")
        };
        self.invalid(function, message)
    }

    pub(super) fn method(
        &mut self,
        receiver: &Expr,
        method: &Ident,
        arguments: &[Expr],
    ) -> (Value, Type) {
        let word = spelling(method);
        match (word.as_str(), arguments) {
            ("dag", []) => {
                let (value, found) = self.expression(receiver);
                (Value::Adjoint(Box::new(value)), found)
            }
            ("pow", [exponent]) => self.power(receiver, exponent),
            ("pow", _) => self.invalid(method, "`pow` takes the exponent, as in `.pow(2)`"),
            _ if self.may_be_users_operator(receiver, &word) => {
                self.mode_operator(receiver, method, arguments).unwrap_or_else(unknown)
            }
            (name, []) if FUNCTIONS.contains(&name) => self.function(word, receiver),
            (name, _) if name == "dag" || FUNCTIONS.contains(&name) => {
                self.invalid(method, format!("`.{word}()` takes no arguments"))
            }
            _ => self.mode_operator(receiver, method, arguments).unwrap_or_else(unknown),
        }
    }

    fn function(&mut self, function: String, argument: &Expr) -> (Value, Type) {
        let label = format!("the argument of `{function}`");
        if function == "sqrt" {
            return self.root(argument, &label);
        }
        let (value, found) = self.expression(argument);
        let roots = BTreeMap::new();
        let found = match function.as_str() {
            "idle" => Type { signal: None, ..found },
            "abs" => Type { roots, ..found },
            name => {
                let quantity = if name == "sign" { Quantity::Unchecked } else { Quantity::Number };
                self.require_dimension(argument, &found, quantity, &label);
                Type { power_of_time: Some(0.0), roots, ..found }
            }
        };
        (Value::Function(function, Box::new(value)), found)
    }

    fn root(&mut self, argument: &Expr, label: &str) -> (Value, Type) {
        let (value, mut found) = self.scalar(argument, label);
        let power_of_time = found.power_of_time.unwrap_or(0.0);
        let source = format!("sqrt({argument})");
        let root = Rc::new(Root { source, power_of_time, is_of_rate: Cell::new(false) });
        if found.nature == Nature::Real && (power_of_time != 0.0 || self.checked.dimensionless) {
            found.roots.insert(self.fresh_id(), Rc::clone(&root));
        }
        found.raise(0.5);
        (Value::Root(Box::new(value), root), found)
    }

    fn power(&mut self, base: &Expr, exponent: &Expr) -> (Value, Type) {
        let (value, mut found) = self.expression(base);
        let errors_before = self.errors.len();
        let label = "the exponent of `pow`";
        let (count, count_found) = self.whole_number(exponent, 0, label);
        self.counted.extend(count_found.sources);
        if self.errors.len() > errors_before {
            return unknown();
        }
        if found.nature == Nature::Real {
            found.nature = count_found.nature;
        }
        match exponent.as_literal() {
            Some(literal) => found.raise(literal),
            None if found.power_of_time.is_some_and(|power| power != 0.0) => {
                return self.invalid(
                    exponent.place,
                    "the base has a dimension, so the exponent must be a literal",
                );
            }
            None => {}
        }
        (
            Value::Power(Box::new(value), Box::new(Labelled { value: count, label: label.into() })),
            found,
        )
    }

    fn mode_operator(
        &mut self,
        receiver: &Expr,
        operator: &Ident,
        arguments: &[Expr],
    ) -> Option<(Value, Type)> {
        let word = spelling(operator);
        if !is_built_in_operator(&word) && !self.may_be_mode(receiver) {
            let help = suggest_or_list(&word, "an expression has", &[METHODS, FUNCTIONS].concat());
            return Some(self.invalid(operator, format!("unknown method `{word}`; {help}")));
        }
        let (id, mode) =
            self.mode_symbol(receiver, &format!("`.{word}()` is an operator of a mode"))?;
        let name = self.mode_name(receiver, id)?;
        if !COMMON_OPERATORS.contains(&word.as_str()) {
            self.require_operator(id, mode.origin, operator)?;
        }
        let value = match (word.as_str(), arguments) {
            ("ket_bra", [ket, bra]) => {
                let levels = [ket, bra].map(|level| self.count(level, 0, "a level of `ket_bra`"));
                Value::KetBra(name, Box::new(levels))
            }
            ("ket_bra", _) => {
                return Some(
                    self.invalid(operator, "`ket_bra` takes two levels, as in `.ket_bra(0, 1)`"),
                );
            }
            (_, []) => Value::Operator(name, word),
            _ => return Some(self.invalid(operator, format!("`.{word}()` takes no arguments"))),
        };
        Some((value, self.type_of(id)))
    }

    /// Whether `word` follows a mode of a user's kind, and is no function of a lowering operator,
    /// which is not Hermitian. Such a kind may have an operator called `sign`.
    fn may_be_users_operator(&self, receiver: &Expr, word: &str) -> bool {
        let (ExprKind::Name(name) | ExprKind::Member(name, _)) =
            &receiver.without_parentheses().kind
        else {
            return false;
        };
        let meaning = self.symbol(name).map(|id| self.symbols[id.0].meaning);
        matches!(meaning, Some(Meaning::Mode(Mode { origin: Origin::User(_), .. })))
            && !matches!(word, "sqrt" | "exp" | "cos" | "sin")
    }

    fn may_be_mode(&self, expr: &Expr) -> bool {
        match &expr.without_parentheses().kind {
            ExprKind::Name(name) | ExprKind::Member(name, _) => {
                self.symbol(name).is_none_or(|id| {
                    let symbol = &self.symbols[id.0];
                    symbol.ambiguous || matches!(symbol.meaning, Meaning::Mode(_))
                })
            }
            _ => false,
        }
    }

    fn require_operator(&mut self, mode: Id, origin: Origin, operator: &Ident) -> Option<()> {
        let kind = match origin {
            Origin::BuiltIn(kind) => kind,
            Origin::Normal => &OSCILLATOR,
            Origin::User(_) => {
                let kind = self.checked.user_kinds.iter_mut().find(|kind| kind.mode == mode)?;
                kind.operators.push(operator.clone());
                return Some(());
            }
            Origin::Unknown => return None,
        };
        let word = spelling(operator);
        if kind.operators.contains(&word.as_str()) {
            return Some(());
        }
        let operators = [kind.operators, COMMON_OPERATORS, METHODS].concat();
        let meant = match word.as_str() {
            "dagger" | "adjoint" => Some("dag"),
            "n" | "number" => Some("num").filter(|_| !kind.operators.contains(&"charge")),
            // The operator of another kind is no misspelling, however near.
            _ if is_built_in_operator(&word) => None,
            _ => nearest(&word, operators.iter().chain(FUNCTIONS).copied()),
        };
        let help = meant.map_or_else(
            || format!("it has {}", list(&operators)),
            |meant| format!("did you mean `{meant}`?"),
        );
        let name = self.symbols[mode.0].name;
        self.fail_once(
            operator,
            format!("the {} `{name}` has no operator `{word}`; {help}", kind.name),
        );
        None
    }
}

fn is_built_in_operator(word: &str) -> bool {
    COMMON_OPERATORS.contains(&word) || KINDS.iter().any(|kind| kind.operators.contains(&word))
}
