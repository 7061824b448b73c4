//! Symbolic operator expressions, and their expansion into sums of products.

mod expr;
mod factor;
mod polynomial;

pub use expr::Expr;
pub(crate) use expr::{Function, Node};
pub(crate) use factor::{Factor, displacement_matrix};
pub(crate) use polynomial::{Budget, Monomial, Polynomial};
