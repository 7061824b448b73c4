//! Prints an expression back, for the messages and reports that quote it.
//!
//! The compiler's own printing of tokens spaces them oddly, and changes between versions.

use std::fmt::{Display, Formatter, Result};

use super::{Expr, ExprKind, ProductOperator, Sign, Term};

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match &self.kind {
            ExprKind::Number(number) => match number.unit {
                Some(unit) => write!(f, "{} {}", number.digits, unit.symbol),
                None => f.write_str(&number.digits),
            },
            ExprKind::Name(name) => write!(f, "{name}"),
            ExprKind::Member(array, index) => write!(f, "{array}[{index}]"),
            ExprKind::Parenthesised(inner) => write!(f, "({inner})"),
            ExprKind::List(items) => write!(f, "[{}]", commas(items)),
            ExprKind::Negated(inner) => write!(f, "-{inner}"),
            ExprKind::Sum(first, rest) => {
                write!(f, "{first}")?;
                rest.iter().try_for_each(|(sign, term)| match term {
                    Term::Plain(expr) => write!(f, " {sign} {expr}"),
                    Term::Conjugate => write!(f, " {sign} h.c."),
                })
            }
            ExprKind::Product(first, rest) => {
                write!(f, "{first}")?;
                rest.iter().try_for_each(|(factor, expr)| write!(f, " {factor} {expr}"))
            }
            ExprKind::Call(function, arguments) => write!(f, "{function}({})", commas(arguments)),
            ExprKind::Method(receiver, method, arguments) => {
                write!(f, "{receiver}.{method}({})", commas(arguments))
            }
            ExprKind::Series(range, body) => {
                write!(f, "sum({} in {}..{}, {body})", range.index, range.start, range.end)
            }
            ExprKind::Invalid => f.write_str(".."),
        }
    }
}

impl Display for Sign {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self {
            Sign::Plus => "+",
            Sign::Minus => "-",
        })
    }
}

impl Display for ProductOperator {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self {
            ProductOperator::Times => "*",
            ProductOperator::Over => "/",
            ProductOperator::Modulo => "%",
        })
    }
}

fn commas(items: &[Expr]) -> String {
    items.iter().map(Expr::to_string).collect::<Vec<_>>().join(", ")
}
