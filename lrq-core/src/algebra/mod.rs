//! Symbolic operator expressions, and their expansion into sums of products.

mod expansion;
mod expr;
mod factor;
mod matrix;
mod polynomial;

pub(crate) use expansion::Expansion;
pub use expr::Expr;
pub(crate) use expr::{Function, Node};
pub(crate) use factor::{Factor, displacement_matrix};
pub(crate) use matrix::{LocalMatrix, Workspace};
pub(crate) use polynomial::{Budget, Monomial, Moves, Polynomial, Powers};
