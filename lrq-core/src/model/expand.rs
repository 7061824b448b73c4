//! Expansion of expressions into polynomials over the modes.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64 as C64;

use super::position;
use crate::algebra::{
    Budget, Expansion, Expr, Factor, Function, LocalMatrix, Monomial, Node, Polynomial, Workspace,
    displacement_matrix, matrix_exponential, quadrature_sign,
};
use crate::error::{Error, Result, finite, require};
use crate::limits::MAX_DENSE_LEVELS;

/// A product of matrices that would split into more bands than this keeps only the nearest two
/// levels beyond its truncations, which is enough for either parity.
const MANY_BANDS: f64 = 2e4;

/// The closed form of a displacement serves up to this amplitude, far beyond any truncation.
const FARTHEST: f64 = 1e3;

/// What a mode's name stands for in an expression.
#[derive(Clone)]
pub(super) struct Symbol {
    pub name: String,
    pub lowering: Polynomial,
    /// The mode's index; `None` for an oscillator that has been rewritten in normal modes.
    pub index: Option<usize>,
    /// The kind's own operators; `None` for an oscillator, whose operators follow from `lowering`.
    pub operators: Option<Vec<(&'static str, Expansion)>>,
}

/// The room that one mode's matrices get, and what they turned out to need.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub space: Workspace,
    /// The levels that the user asked for; with automatic levels, fewer than the workspace's.
    pub declared_levels: usize,
    /// The levels to which the bands of the result extend.
    pub known_levels: usize,
    /// The largest relative uncertainty of a matrix, on the workspace's levels and on those declared.
    pub uncertainty: f64,
    pub declared_uncertainty: f64,
    /// The size below which a displacement would carry the mode's levels out of the workspace.
    pub least_size: usize,
    pub has_functions: bool,
}

pub(super) struct Expander {
    pub symbols: Vec<Symbol>,
    /// By mode index.
    pub rooms: Vec<Room>,
    /// Set while only the quadratic part matters, in which no matrix or projector has a share.
    pub ladders_only: bool,
    /// Set for a mode's own Hamiltonian, of which the levels beyond its truncation are simply left out.
    pub cuts_projectors: bool,
    pub budget: Budget,
}

impl Expander {
    /// Expands `expr`, which errors quote as `text`, and checks that it is finite.
    pub fn polynomial(&mut self, text: &str, expr: &Expr) -> Result<Polynomial> {
        let expansion = self.expand(expr)?;
        let polynomial = self.split(&expansion)?;
        for (monomial, weight) in polynomial.terms() {
            let top = |(mode, factor): &(usize, Factor)| match factor {
                Factor::Ladder { .. } => C64::ONE,
                Factor::Band { .. } => {
                    let columns = factor.columns_within(self.rooms[*mode].space.levels);
                    columns.map(|k| factor.element(k)).sum()
                }
            };
            let size = weight * monomial.factors().iter().map(top).product::<C64>();
            finite(format_args!("a coefficient in `{text}`"), size.l1_norm())?;
        }
        Ok(polynomial)
    }

    /// Each mode's levels.
    pub fn levels(&self) -> Vec<usize> {
        self.rooms.iter().map(|room| room.space.levels).collect()
    }

    /// Cuts each matrix to its mode's known levels, and splits it into bands.
    fn split(&mut self, expansion: &Expansion) -> Result<Polynomial> {
        let mut sum = expansion.plain().clone();
        for term in expansion.dense() {
            let bands = |mode: &usize| 2.0 * self.rooms[*mode].known_levels as f64;
            let is_large = term.matrices.keys().map(bands).product::<f64>() > MANY_BANDS;
            let mut product: Polynomial =
                [(term.monomial.clone(), term.weight)].into_iter().collect();
            for (&mode, matrix) in &term.matrices {
                let room = &mut self.rooms[mode];
                let Workspace { levels, .. } = room.space;
                room.uncertainty = room.uncertainty.max(matrix.uncertainty(levels));
                room.declared_uncertainty =
                    room.declared_uncertainty.max(matrix.uncertainty(room.declared_levels));
                let kept = room.known_levels.min(if is_large { levels + 2 } else { usize::MAX });
                let bands = Polynomial::from_matrix(mode, &matrix.block(kept));
                product = product.times(&bands, &mut self.budget)?;
            }
            sum.add(&product);
        }
        Ok(sum)
    }

    fn expand(&mut self, expr: &Expr) -> Result<Expansion> {
        self.budget.spend(1)?;
        match expr.node() {
            Node::Invalid(error) => Err(error.clone()),
            Node::Scalar(value) => Ok(Expansion::scalar(*value)),
            Node::Varying(formula) => Ok(Expansion::scalar(formula.idle)),
            Node::Lowering(mode) => Ok(self.symbol(mode)?.lowering.clone().into()),
            Node::Named(mode, operator) => self.named(mode, operator),
            Node::KetBra(..) | Node::Apply(..) if self.ladders_only => Ok(Expansion::default()),
            Node::KetBra(mode, j, k) => Ok(self.ket_bra(mode, *j, *k)?.into()),
            Node::Dagger(inner) => Ok(self.expand(inner)?.dagger()),
            Node::Sum(terms) => terms.iter().try_fold(Expansion::default(), |mut sum, term| {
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
                    _ => return self.of_hermitian(*function, &argument),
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

    fn named(&mut self, mode: &str, operator: &str) -> Result<Expansion> {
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
                Ok(if self.ladders_only {
                    Expansion::default()
                } else {
                    operators[index].1.clone()
                })
            }
        }
    }

    fn ket_bra(&self, mode: &str, j: usize, k: usize) -> Result<Polynomial> {
        let index = self.symbol(mode)?.index.ok_or_else(|| {
            let reason = "has been rewritten in normal modes, so it has no levels for ket_bra";
            Error::InvalidDevice(format!("`{mode}` {reason}"))
        })?;
        let levels = self.rooms[index].space.levels;
        if self.cuts_projectors && j.max(k) >= levels {
            return Ok(Polynomial::default());
        }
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
    fn exponential(&mut self, argument: &Expansion) -> Result<Expansion> {
        let modes = argument.separate_modes().ok_or_else(|| {
            let rule =
                "exp, cos and sin take one-mode operators and their sums, not products of modes";
            Error::InvalidDevice(rule.into())
        })?;
        let mut product = Expansion::scalar(argument.plain().weight(&Monomial::default()).exp());
        for mode in modes {
            let local = Expansion::matrix(mode, self.local_exponential(argument, mode)?);
            product = product.times(&local, &mut self.budget)?;
        }
        Ok(product)
    }

    /// exp of the part of `argument` that acts on `mode`.
    fn local_exponential(&mut self, argument: &Expansion, mode: usize) -> Result<LocalMatrix> {
        self.allow_function(mode)?;
        let room = &mut self.rooms[mode];
        let Workspace { levels, size, .. } = room.space;
        if let Some(alpha) = amplitude(argument, mode, -1.0).filter(|alpha| alpha.norm() < FARTHEST)
        {
            let reach = ((levels as f64).sqrt() + alpha.norm()).powi(2);
            room.least_size = room.least_size.max(reach as usize);
            return Ok(LocalMatrix::new(displacement_matrix(alpha, size, size), room.space));
        }
        self.local_matrix(argument, mode).map(matrix_exponential)
    }

    /// `function` of an operator on one mode.
    fn of_hermitian(&mut self, function: Function, argument: &Expansion) -> Result<Expansion> {
        let constant = argument.plain().weight(&Monomial::default());
        let modes = argument.separate_modes().map(Vec::from_iter);
        let mode = match modes.as_deref() {
            Some([]) => return Ok(Expansion::scalar(function.of(constant))),
            Some(&[mode]) => mode,
            _ => {
                let rule =
                    format!("`{}` takes an operator on one mode, not on several", function.name());
                return Err(Error::InvalidDevice(rule));
            }
        };
        self.allow_function(mode)?;
        let space = self.rooms[mode].space;
        let matrix =
            match (function, amplitude(argument, mode, 1.0).filter(|_| constant == C64::ZERO)) {
                (Function::Sign, Some(alpha)) => {
                    LocalMatrix::new(quadrature_sign(alpha.arg(), space.size), space)
                }
                (Function::Abs, Some(_)) => {
                    return self
                        .of_hermitian(Function::Sign, argument)?
                        .times(argument, &mut self.budget);
                }
                _ => self.local_matrix(argument, mode).map(|matrix| {
                    let mut shifted = matrix.clone();
                    shifted.set_diagonal(&matrix.diagonal().add_scalar(constant));
                    function.of_hermitian(&shifted)
                })?,
            };
        Ok(Expansion::matrix(mode, matrix))
    }

    /// Refuses a function of an operator on `mode` if its matrices would be too large.
    fn allow_function(&mut self, mode: usize) -> Result<()> {
        let Workspace { levels, size, .. } = self.rooms[mode].space;
        if levels > MAX_DENSE_LEVELS {
            let name = &self.symbols[mode].name;
            let what = format_args!("a function of an operator on `{name}`");
            let estimate =
                format_args!("it has {levels} levels, and the limit is {MAX_DENSE_LEVELS}");
            return Err(Error::too_large(what, estimate, "Keep fewer levels"));
        }
        self.rooms[mode].has_functions = true;
        self.budget.spend(size)
    }

    /// The terms of `argument` that act on `mode` alone.
    fn local_matrix(&self, argument: &Expansion, mode: usize) -> LocalMatrix {
        let space = self.rooms[mode].space;
        let mut sum = LocalMatrix::new(argument.plain().local_matrix(mode, space.size), space);
        for term in argument.dense() {
            if let Some(matrix) = term.matrices.get(&mode) {
                sum = sum.combined(C64::ONE, matrix, term.weight);
            }
        }
        sum
    }
}

fn one() -> Expansion {
    Expansion::scalar(C64::ONE)
}

/// α, if the part of `argument` on `mode` is α a† + `sign` · α* a, whose functions have closed forms.
fn amplitude(argument: &Expansion, mode: usize, sign: f64) -> Option<C64> {
    let own = argument.plain().filtered(|monomial, _| *monomial.factor(mode) != Factor::IDENTITY);
    let [alpha, lowering] =
        [Factor::RAISE, Factor::LOWER].map(|factor| own.weight(&Monomial::single(mode, factor)));
    let is_linear = own.len() == 2
        && (alpha - sign * lowering.conj()).norm() < 1e-14 * alpha.norm()
        && argument.dense().iter().all(|term| !term.matrices.contains_key(&mode));
    is_linear.then_some(alpha)
}
