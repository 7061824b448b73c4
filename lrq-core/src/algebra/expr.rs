//! The expression tree that `device!` builds.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_complex::Complex64 as C64;

use crate::error::{Error, Result, finite, require};

/// Deeper trees would overflow the stack when expanded or dropped.
const MAX_DEPTH: usize = 300;

/// A scalar or an operator, with modes referred to by name.
///
/// Building one never fails: a mistake is carried along and reported when the model is built.
#[derive(Clone, Debug)]
pub struct Expr {
    node: Arc<Node>,
    depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Node {
    Scalar(C64),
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

#[derive(Clone, Copy, Debug)]
pub(crate) enum Function {
    Exp,
    Cos,
    Sin,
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
        self.fold(|z| z.conj(), Node::Dagger)
    }

    /// The `exponent`-th power.
    pub fn pow(self, exponent: usize) -> Self {
        let power = |z: C64| z.powu(exponent.try_into().unwrap_or(u32::MAX));
        self.fold(power, |base| Node::Power(base, exponent))
    }

    /// The exponential of a scalar, of a one-mode operator, or of a sum of those.
    pub fn exp(self) -> Self {
        self.fold(C64::exp, |argument| Node::Apply(Function::Exp, argument))
    }

    /// The cosine of whatever [`exp`](Self::exp) accepts.
    pub fn cos(self) -> Self {
        self.fold(C64::cos, |argument| Node::Apply(Function::Cos, argument))
    }

    /// The sine of whatever [`exp`](Self::exp) accepts.
    pub fn sin(self) -> Self {
        self.fold(C64::sin, |argument| Node::Apply(Function::Sin, argument))
    }

    /// The principal square root of a scalar.
    pub fn sqrt(self) -> Self {
        // Adding zero clears the sign of a zero imaginary part, which would pick the other root.
        let root = self.scalar("the argument of sqrt").map(|z| (z + C64::ZERO).sqrt());
        Self::new(root.map_or_else(Node::Invalid, Node::Scalar))
    }

    /// The value of a real scalar; otherwise an error that names `what`.
    pub fn real(&self, what: &str) -> Result<f64> {
        let z = self.scalar(what)?;
        finite(what, z.re)?;
        Ok(require(z.im.abs() <= 1e-12 * z.re.abs(), what, z, "real")?.re)
    }

    /// The value of a whole number; otherwise an error that names `what`.
    pub fn count(&self, what: &str) -> Result<usize> {
        let value = self.real(what)?;
        let whole = value >= 0.0 && (value - value.round()).abs() < 1e-9;
        Ok(require(whole, what, value, "a whole number, not negative")?.round() as usize)
    }

    pub(crate) fn node(&self) -> &Node {
        &self.node
    }

    fn scalar(&self, what: &str) -> Result<C64> {
        match self.node() {
            Node::Scalar(z) => Ok(*z),
            Node::Invalid(error) => Err(error.clone()),
            _ => Err(Error::invalid(what, "an operator", "a scalar")),
        }
    }

    fn new(node: Node) -> Self {
        let below = match &node {
            Node::Sum(parts) | Node::Product(parts) => parts.iter().map(|part| part.depth).max(),
            Node::Dagger(inner) | Node::Power(inner, _) | Node::Apply(_, inner) => {
                Some(inner.depth)
            }
            _ => None,
        };
        Self::with_depth(node, below.unwrap_or(0) + 1)
    }

    fn with_depth(node: Node, depth: usize) -> Self {
        if depth > MAX_DEPTH {
            let estimate = format!("it nests more than {MAX_DEPTH} deep");
            let error = Error::too_large("an expression", estimate, "Write it as a flat sum");
            return Self::new(Node::Invalid(error));
        }
        Self { node: Arc::new(node), depth }
    }

    fn fold(self, scalar: impl FnOnce(C64) -> C64, operator: impl FnOnce(Self) -> Node) -> Self {
        match self.node() {
            Node::Scalar(z) => scalar(*z).into(),
            Node::Invalid(_) => self,
            _ => Self::new(operator(self)),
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
    ($operation:ident, $method:ident, $node:ident) => {
        impl $operation for Expr {
            type Output = Self;

            fn $method(mut self, other: Self) -> Self {
                if let (Node::Scalar(a), Node::Scalar(b)) = (self.node(), other.node()) {
                    return a.$method(b).into();
                }
                let depth = self.depth.max(other.depth.saturating_add(1));
                match Arc::get_mut(&mut self.node) {
                    Some(Node::$node(parts)) => {
                        let mut parts = std::mem::take(parts);
                        parts.push(other);
                        Self::with_depth(Node::$node(parts), depth)
                    }
                    _ => Self::new(Node::$node(vec![self, other])),
                }
            }
        }
    };
}
chain!(Add, add, Sum);
chain!(Mul, mul, Product);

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
        // Complex division squares the divisor, which a real one in Hz need not survive.
        let divide = |a: C64, b: C64| if b.im == 0.0 { a / b.re } else { a / b };
        match (self.node(), other.scalar("a divisor")) {
            (Node::Scalar(a), Ok(b)) => divide(*a, b).into(),
            (_, Ok(b)) => Mul::mul(self, divide(C64::ONE, b).into()),
            (_, Err(error)) => Self::new(Node::Invalid(error)),
        }
    }
}
