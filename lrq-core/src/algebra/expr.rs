//! The expression tree that `device!` builds.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::formula::{Binary, Check, Formula, Point, root};
use super::function::Function;
use crate::error::{Error, Result, finite, require};
use crate::limits::MAX_FORMULA;

/// Deeper trees would overflow the stack when expanded or dropped.
const MAX_DEPTH: usize = 300;

/// A scalar or an operator, with modes referred to by name.
///
/// Building one never fails: a mistake is carried along and reported when the model is built.
///
/// ```
/// use lrq_core::algebra::Expr;
///
/// let a = || Expr::lowering("a");
/// let quadrature = (a() + a().dag()) / Expr::from(2.0).sqrt();
/// assert!(quadrature.real("x").is_err());
/// assert_eq!(Expr::from(3.0).pow(2).count("nine")?, 9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Expr {
    node: Arc<Node>,
    depth: usize,
    has_signals: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Node {
    Scalar(C64),
    /// A scalar that depends on signals.
    Varying(Formula),
    Lowering(String),
    Named(String, String),
    KetBra(String, usize, usize),
    Sum(Vec<Expr>),
    Product(Vec<Expr>),
    Dagger(Expr),
    Power(Expr, usize),
    Apply(Function, Expr),
    Invalid(Error),
}

impl Expr {
    /// The imaginary unit.
    pub fn i() -> Self {
        C64::I.into()
    }

    /// The lowering operator Σ √k |k−1⟩⟨k| of `mode`, in its own eigenbasis.
    pub fn lowering(mode: &str) -> Self {
        Self::new(Node::Lowering(mode.into()))
    }

    /// The operator `num`, or one that the kind of `mode` defines, such as `sx` or `charge`.
    pub fn named(mode: &str, operator: &str) -> Self {
        Self::new(Node::Named(mode.into(), operator.into()))
    }

    /// |j⟩⟨k| on `mode`.
    pub fn ket_bra(mode: &str, j: usize, k: usize) -> Self {
        Self::new(Node::KetBra(mode.into(), j, k))
    }

    /// The sum of `terms`; zero if there are none.
    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        terms.into_iter().reduce(Add::add).unwrap_or_else(|| 0.0.into())
    }

    /// The Hermitian conjugate.
    pub fn dag(self) -> Self {
        self.fold(|z| z.conj(), Formula::conj, Node::Dagger)
    }

    /// The `exponent`-th power.
    pub fn pow(self, exponent: usize) -> Self {
        let power = exponent.try_into().unwrap_or(u32::MAX);
        self.fold(|z| z.powu(power), |own| own.pow(power), |base| Node::Power(base, exponent))
    }

    /// The exponential of a scalar, of a one-mode operator, or of a sum of those.
    pub fn exp(self) -> Self {
        self.apply(Function::Exp)
    }

    /// The cosine of whatever [`exp`](Self::exp) accepts.
    pub fn cos(self) -> Self {
        self.apply(Function::Cos)
    }

    /// The sine of whatever [`exp`](Self::exp) accepts.
    pub fn sin(self) -> Self {
        self.apply(Function::Sin)
    }

    /// The tangent of a scalar, or of a Hermitian operator on one mode.
    pub fn tan(self) -> Self {
        self.apply(Function::Tan)
    }

    /// The hyperbolic tangent of whatever [`tan`](Self::tan) accepts.
    pub fn tanh(self) -> Self {
        self.apply(Function::Tanh)
    }

    /// The modulus of whatever [`tan`](Self::tan) accepts.
    pub fn abs(self) -> Self {
        self.apply(Function::Abs)
    }

    /// x/|x|, and zero at zero, of whatever [`tan`](Self::tan) accepts.
    pub fn sign(self) -> Self {
        self.apply(Function::Sign)
    }

    /// The principal square root of a scalar.
    pub fn sqrt(self) -> Self {
        let refuse =
            |_| Node::Invalid(Error::invalid("the argument of sqrt", "an operator", "a scalar"));
        self.fold(root, Formula::sqrt, refuse)
    }

    /// The value of a real scalar; otherwise an error that names `what`.
    ///
    /// # Errors
    ///
    /// If it is an operator, complex or not finite, or was built with a mistake.
    pub fn real(&self, what: &str) -> Result<f64> {
        let z = self.scalar(what)?;
        finite(what, z.re)?;
        Ok(require(z.im.abs() <= 1e-12 * z.re.abs(), what, z, "real")?.re)
    }

    /// Itself, if it is [`real`](Self::real) while the signals idle; `device!` calls this.
    #[doc(hidden)]
    pub fn idling_real(self, what: &str) -> Result<Self> {
        self.clone().idle().real(what).map(|_| self)
    }

    /// The value of a whole number; otherwise an error that names `what`.
    ///
    /// # Errors
    ///
    /// As for [`real`](Self::real), and if it is negative or has a fraction.
    pub fn count(&self, what: &str) -> Result<usize> {
        let value = self.real(what)?;
        let whole = value >= 0.0 && (value - value.round()).abs() < 1e-9;
        Ok(require(whole, what, value, "a whole number, not negative")?.round() as usize)
    }

    /// The same with every signal at its idle value.
    pub fn idle(self) -> Self {
        let each = |parts: &[Self]| parts.iter().cloned().map(Self::idle).collect();
        match self.node() {
            Node::Varying(formula) => formula.idle.into(),
            _ if !self.has_signals => self,
            Node::Sum(terms) => Self::new(Node::Sum(each(terms))),
            Node::Product(factors) => Self::new(Node::Product(each(factors))),
            Node::Dagger(inner) => inner.clone().idle().dag(),
            Node::Power(base, exponent) => base.clone().idle().pow(*exponent),
            Node::Apply(function, argument) => argument.clone().idle().apply(*function),
            _ => self,
        }
    }

    /// This scalar, which must pass `check` now and at all times.
    pub(crate) fn checked(&self, check: Check) -> Result<Self> {
        let idle = Formula::constant(self.clone().idle().number(&check.what)?.into());
        let point = Point { offset: &|_| 0.0, peaks: &[], direction: None };
        idle.clone().checked(check.clone()).at(point).map_err(|breach| breach.error(""))?;
        Ok(match self.node() {
            Node::Varying(formula) => Self::varying(formula.clone().checked(check)),
            _ => idle.idle.into(),
        })
    }

    pub(crate) fn varying(formula: Formula) -> Self {
        if formula.size > MAX_FORMULA {
            let estimate = format!("it takes more than {MAX_FORMULA} operations");
            let error = Error::too_large("a function of signals", estimate, "Simplify it");
            return Self::new(Node::Invalid(error));
        }
        Self::new(Node::Varying(formula))
    }

    /// The value of a real scalar, which may be infinite.
    pub(crate) fn number(&self, what: &str) -> Result<f64> {
        match self.scalar(what)? {
            z if z.re.is_finite() => self.real(what),
            z => Ok(z.re),
        }
    }

    pub(crate) fn has_signals(&self) -> bool {
        self.has_signals
    }

    pub(crate) fn node(&self) -> &Node {
        &self.node
    }

    fn scalar(&self, what: &str) -> Result<C64> {
        match self.node() {
            Node::Scalar(z) => Ok(*z),
            Node::Invalid(error) => Err(error.clone()),
            Node::Varying(_) => {
                Err(Error::invalid(what, "a function of a signal", "constant in time"))
            }
            _ => Err(Error::invalid(what, "an operator", "a scalar")),
        }
    }

    fn new(node: Node) -> Self {
        let below = node.operands().iter().map(|part| part.depth).max();
        let has_signals =
            matches!(node, Node::Varying(_)) || node.operands().iter().any(Self::has_signals);
        Self { has_signals, ..Self::with_depth(node, below.unwrap_or(0) + 1) }
    }

    fn with_depth(node: Node, depth: usize) -> Self {
        if depth > MAX_DEPTH {
            let estimate = format!("it nests more than {MAX_DEPTH} deep");
            let error = Error::too_large("an expression", estimate, "Write it as a flat sum");
            return Self::new(Node::Invalid(error));
        }
        Self { node: Arc::new(node), depth, has_signals: false }
    }

    fn apply(self, function: Function) -> Self {
        self.fold(|z| function.of(z), |own| own.apply(function), |own| Node::Apply(function, own))
    }

    fn fold(
        self,
        scalar: impl FnOnce(C64) -> C64,
        varying: impl FnOnce(Formula) -> Formula,
        operator: impl FnOnce(Self) -> Node,
    ) -> Self {
        match self.node() {
            Node::Scalar(z) => scalar(*z).into(),
            Node::Varying(formula) => Self::varying(varying(formula.clone())),
            Node::Invalid(_) => self,
            _ => Self::new(operator(self)),
        }
    }

    /// The result of `operation` with `other`, if both are scalars.
    fn with_scalar(&self, operation: Binary, other: &Self) -> Option<Formula> {
        let formula = |own: &Self| match own.node() {
            Node::Scalar(z) => Some(Formula::constant(*z)),
            Node::Varying(formula) => Some(formula.clone()),
            _ => None,
        };
        Some(formula(self)?.binary(operation, formula(other)?))
    }
}

impl Node {
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::Sum(parts) | Self::Product(parts) => parts,
            Self::Dagger(inner) | Self::Power(inner, _) | Self::Apply(_, inner) => {
                std::slice::from_ref(inner)
            }
            _ => &[],
        }
    }
}

impl From<C64> for Expr {
    fn from(value: C64) -> Self {
        Self::new(Node::Scalar(value))
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        C64::from(value).into()
    }
}

/// Implements an associative operation that folds scalars and keeps chains flat.
macro_rules! chain {
    ($operation:ident, $method:ident, $node:ident, $binary:ident) => {
        impl $operation for Expr {
            type Output = Self;

            fn $method(mut self, other: Self) -> Self {
                if let (Node::Scalar(a), Node::Scalar(b)) = (self.node(), other.node()) {
                    return a.$method(b).into();
                }
                if let Some(formula) = self.with_scalar(Binary::$binary, &other) {
                    return Self::varying(formula);
                }
                let depth = self.depth.max(other.depth.saturating_add(1));
                let has_signals = self.has_signals || other.has_signals;
                match Arc::get_mut(&mut self.node) {
                    Some(Node::$node(parts)) => {
                        let mut parts = std::mem::take(parts);
                        parts.push(other);
                        Self { has_signals, ..Self::with_depth(Node::$node(parts), depth) }
                    }
                    _ => Self::new(Node::$node(vec![self, other])),
                }
            }
        }
    };
}
chain!(Add, add, Sum, Plus);
chain!(Mul, mul, Product, Times);

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Mul::mul(self, Self::from(-1.0))
    }
}

impl Sub for Expr {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Add::add(self, -other)
    }
}

impl Div for Expr {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        match (self.node(), other.node(), self.with_scalar(Binary::Over, &other)) {
            (Node::Scalar(_), Node::Scalar(_), Some(quotient)) => quotient.idle.into(),
            (_, _, Some(quotient)) => Self::varying(quotient),
            (_, Node::Scalar(_) | Node::Varying(_), _) => {
                Mul::mul(self, Div::div(Self::from(1.0), other))
            }
            (_, Node::Invalid(_), _) => other,
            _ => Self::new(Node::Invalid(Error::invalid("a divisor", "an operator", "a scalar"))),
        }
    }
}
