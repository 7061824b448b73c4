//! Writing an operator that depends on signals as Σ f_j O_j, with all of that in the scalars f_j.

use super::expr::{Expr, Node};
use super::formula::{Binary, Formula};
use super::function::Function;
use crate::error::{Error, Result};
use crate::limits::{MAX_FORMULA, MAX_VARYING_PARTS};

/// Σ f_j O_j, with each f_j once. `None` stands for the number 1.
#[derive(Default)]
struct Separated(Vec<(Option<Formula>, Expr)>);

impl Expr {
    /// Each (f_j, O_j) that depends on a signal which `is_pulsed`. In an O_j, signals are idle.
    pub(crate) fn varying_parts(
        &self,
        is_pulsed: &dyn Fn(usize) -> bool,
    ) -> Result<Vec<(Formula, Expr)>> {
        let parts = Separated::of(self, is_pulsed)?.0.into_iter();
        Ok(parts.filter_map(|(formula, operator)| Some((formula?, operator))).collect())
    }
}

impl Separated {
    fn of(expr: &Expr, is_pulsed: &dyn Fn(usize) -> bool) -> Result<Self> {
        let of = |inner: &Expr| Self::of(inner, is_pulsed);
        match expr.node() {
            _ if !expr.has_signals() => Ok(Self::constant(expr.clone())),
            Node::Varying(formula) if formula.has_signal(is_pulsed) => {
                Ok(Self(vec![(Some(formula.clone()), 1.0.into())]))
            }
            Node::Sum(terms) => terms.iter().try_fold(Self::default(), |sum, term| {
                of(term)?.0.into_iter().try_fold(sum, Self::with)
            }),
            Node::Product(factors) => {
                factors.iter().try_fold(Self::one(), |product, factor| product.times(&of(factor)?))
            }
            Node::Dagger(inner) => {
                let mut parts = of(inner)?.0.into_iter();
                parts.try_fold(Self::default(), |sum, (f, own)| {
                    sum.with((f.map(Formula::conj), own.dag()))
                })
            }
            Node::Power(base, exponent) => match of(base)? {
                base if base.0.iter().all(|(formula, _)| formula.is_none()) => {
                    Ok(Self::constant(expr.clone()))
                }
                base => (0..*exponent).try_fold(Self::one(), |power, _| power.times(&base)),
            },
            Node::Apply(function, argument) => match of(argument)?.shifted(*function)? {
                Some(expanded) => of(&expanded),
                None => Ok(Self::constant(expr.clone())),
            },
            _ => Ok(Self::constant(expr.clone())),
        }
    }

    fn constant(operator: Expr) -> Self {
        Self(vec![(None, operator)])
    }

    fn one() -> Self {
        Self::constant(1.0.into())
    }

    fn with(mut self, (formula, operator): (Option<Formula>, Expr)) -> Result<Self> {
        let is_long = formula.as_ref().is_some_and(|own| own.size > MAX_FORMULA);
        let operator = match self.0.iter().position(|(own, _)| *own == formula) {
            Some(place) => self.0.remove(place).1 + operator,
            None => operator,
        };
        self.0.push((formula, operator));
        if is_long || self.0.len() > MAX_VARYING_PARTS {
            let estimate = format!(
                "it has more than {MAX_VARYING_PARTS} functions of them, or {MAX_FORMULA} operations in one"
            );
            return Err(Error::too_large(
                "an expression with signals",
                estimate,
                "Lower its powers",
            ));
        }
        Ok(self)
    }

    fn times(&self, right: &Self) -> Result<Self> {
        let mut product = Self::default();
        for ((f, a), (g, b)) in
            self.0.iter().flat_map(|left| right.0.iter().map(move |own| (left, own)))
        {
            let formula = f.iter().chain(g).cloned().reduce(|f, g| f.binary(Binary::Times, g));
            product = product.with((formula, a.clone() * b.clone()))?;
        }
        Ok(product)
    }

    /// `function` of it by an addition theorem, if the signals shift it at all.
    fn shifted(self, function: Function) -> Result<Option<Expr>> {
        let (mut fixed, mut shifts) = (Expr::from(0.0), Vec::new());
        for (formula, operator) in self.0 {
            match formula {
                Some(formula) => shifts.push(Expr::varying(formula) * operator),
                None => fixed = operator,
            }
        }
        if shifts.is_empty() {
            return Ok(None);
        }
        let shift = Expr::sum(shifts);
        let (x, y) = (|| fixed.clone(), || shift.clone());
        Ok(Some(match (function, shift.node()) {
            (Function::Exp, Node::Varying(_)) => y().exp() * x().exp(),
            (Function::Cos, Node::Varying(_)) => y().cos() * x().cos() - y().sin() * x().sin(),
            (Function::Sin, Node::Varying(_)) => y().sin() * x().cos() + y().cos() * x().sin(),
            _ => {
                return Err(Error::InvalidDevice(format!(
                    "a signal with a pulse is inside `{}` of an operator; it may only be added to the \
                     operator in exp, cos or sin, as in `cos(q.phase() - 2 * pi * flux)`",
                    function.name()
                )));
            }
        }))
    }
}
