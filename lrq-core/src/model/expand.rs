//! Expansion of expressions into polynomials over the modes.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::position;
use crate::algebra::{Budget, Expr, Factor, Function, Monomial, Node, Polynomial};
use crate::error::{Error, Result, finite, require};
use crate::limits::MAX_DENSE_LEVELS;

/// What a mode's name stands for in an expression.
#[derive(Clone)]
pub(super) struct Symbol {
    pub name: String,
    pub lowering: Polynomial,
    /// The mode's index; `None` for an oscillator that has been rewritten in normal modes.
    pub index: Option<usize>,
    /// The kind's own operators; `None` for an oscillator, whose operators follow from `lowering`.
    pub operators: Option<Vec<(&'static str, Polynomial)>>,
}

pub(super) struct Expander {
    pub symbols: Vec<Symbol>,
    /// By mode index.
    pub levels: Vec<usize>,
    /// Set while only the quadratic part matters, in which no function or projector has a share.
    pub ladders_only: bool,
    pub budget: Budget,
}

impl Expander {
    pub fn expand(&mut self, expr: &Expr) -> Result<Polynomial> {
        self.budget.spend(1)?;
        match expr.node() {
            Node::Invalid(error) => Err(error.clone()),
            Node::Scalar(value) => Ok(Polynomial::scalar(*value)),
            Node::Lowering(mode) => Ok(self.symbol(mode)?.lowering.clone()),
            Node::Named(mode, operator) => self.named(mode, operator),
            Node::KetBra(..) | Node::Apply(..) if self.ladders_only => Ok(Polynomial::default()),
            Node::KetBra(mode, j, k) => self.ket_bra(mode, *j, *k),
            Node::Dagger(inner) => Ok(self.expand(inner)?.dagger()),
            Node::Sum(terms) => terms.iter().try_fold(Polynomial::default(), |mut sum, term| {
                sum.add(&self.expand(term)?);
                Ok(sum)
            }),
            Node::Product(factors) => factors.iter().try_fold(one(), |product, factor| {
                product.times(&self.expand(factor)?, &mut self.budget)
            }),
            Node::Power(base, exponent) => {
                let base = self.expand(base)?;
                self.budget.spend(exponent.saturating_mul(*exponent))?;
                (0..*exponent).try_fold(one(), |power, _| power.times(&base, &mut self.budget))
            }
            Node::Apply(function, argument) => {
                let argument = self.expand(argument)?;
                let weight = match function {
                    Function::Exp => return self.exponential(&argument),
                    Function::Cos => C64::new(0.5, 0.0),
                    Function::Sin => C64::new(0.0, -0.5),
                };
                let mut sum = self.exponential(&argument.scaled(C64::I))?.scaled(weight);
                sum.add(&self.exponential(&argument.scaled(-C64::I))?.scaled(weight.conj()));
                Ok(sum)
            }
        }
    }

    fn symbol(&self, name: &str) -> Result<&Symbol> {
        let names = self.symbols.iter().map(|symbol| symbol.name.as_str());
        Ok(&self.symbols[position("mode", name, names)?])
    }

    fn named(&mut self, mode: &str, operator: &str) -> Result<Polynomial> {
        let a = || Expr::lowering(mode);
        let scale = Expr::from(FRAC_1_SQRT_2);
        let kind = format!("operator of `{mode}`:");
        match (operator, &self.symbol(mode)?.operators) {
            ("num", _) => self.expand(&(a().dag() * a())),
            ("x", None) => self.expand(&(scale * (a() + a().dag()))),
            ("p", None) => self.expand(&(scale * Expr::i() * (a().dag() - a()))),
            (_, None) => Err(Error::unknown(&kind, operator, ["num", "x", "p"])),
            (_, Some(operators)) => {
                let index = position(&kind, operator, operators.iter().map(|(name, _)| *name))?;
                Ok(operators[index].1.clone())
            }
        }
    }

    fn ket_bra(&self, mode: &str, j: usize, k: usize) -> Result<Polynomial> {
        let index = self.symbol(mode)?.index.ok_or_else(|| {
            let reason = "has been rewritten in normal modes, so it has no levels for ket_bra";
            Error::InvalidDevice(format!("`{mode}` {reason}"))
        })?;
        let levels = self.levels[index];
        let what = format_args!("a level in `{mode}.ket_bra({j}, {k})`");
        require(
            j.max(k) < levels,
            what,
            j.max(k),
            format_args!("below the mode's {levels} levels"),
        )?;
        let band = Factor::band(j as isize - k as isize, k..k + 1, |_| C64::ONE);
        Ok(band.map(|band| Polynomial::single(index, band)).unwrap_or_default())
    }

    /// exp of a sum of one-mode operators, which is the product of their exponentials.
    fn exponential(&mut self, argument: &Polynomial) -> Result<Polynomial> {
        if argument.terms().any(|(monomial, _)| monomial.factors().len() > 1) {
            let rule =
                "exp, cos and sin take one-mode operators and their sums, not products of modes";
            return Err(Error::InvalidDevice(rule.into()));
        }
        let factors = argument.terms().flat_map(|(monomial, _)| monomial.factors());
        let modes: BTreeSet<usize> = factors.map(|(mode, _)| *mode).collect();
        let symbols: HashMap<_, _> =
            self.symbols.iter().map(|symbol| (symbol.index, symbol)).collect();
        let mut product = Polynomial::scalar(argument.weight(&Monomial::default()).exp());
        for mode in modes {
            let (symbol, levels) = (symbols[&Some(mode)], self.levels[mode]);
            if levels > MAX_DENSE_LEVELS {
                let what = format_args!("the exponential of an operator on `{}`", symbol.name);
                let estimate =
                    format_args!("it has {levels} levels, and the limit is {MAX_DENSE_LEVELS}");
                return Err(Error::too_large(what, estimate, "Keep fewer levels"));
            }
            // Spare levels keep the truncation from reflecting into the elements that are kept.
            let spare = if symbol.operators.is_none() { 24 + levels / 4 } else { 0 };
            self.budget.spend((levels + spare).pow(2))?;
            let matrix = matrix_exponential(&argument.local_matrix(mode, levels + spare))?;
            let kept = matrix.view((0, 0), (levels, levels)).into_owned();
            product = product.times(&Polynomial::from_matrix(mode, &kept), &mut self.budget)?;
        }
        Ok(product)
    }
}

fn one() -> Polynomial {
    Polynomial::scalar(C64::ONE)
}

fn matrix_exponential(matrix: &DMatrix<C64>) -> Result<DMatrix<C64>> {
    let size = matrix.norm();
    require(size < 1e6, "the norm of an operator in exp, cos or sin", size, "below 1e6")?;
    if DMatrix::from_diagonal(&matrix.diagonal()) == *matrix {
        return Ok(DMatrix::from_diagonal(&matrix.diagonal().map(C64::exp)));
    }
    let exponential = matrix.exp();
    // Its rounding is relative to its largest element, and would swamp those of order 1.
    let what = "the norm of the exponential of an operator that is not diagonal";
    require(exponential.norm() < 1e6, what, exponential.norm(), "below 1e6; keep fewer levels")?;
    Ok(exponential)
}

/// Expands `expr`, which errors quote as `text`, and checks that it is finite.
pub(super) fn expand_finite(
    expander: &mut Expander,
    text: &str,
    expr: &Expr,
) -> Result<Polynomial> {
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
