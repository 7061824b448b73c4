//! Symbolic operator expressions, and their expansion into sums of products.

mod expansion;
mod expr;
mod factor;
mod formula;
mod function;
mod matrix;
mod polynomial;
mod separation;

pub(crate) use expansion::Expansion;
pub use expr::Expr;
pub(crate) use expr::Node;
pub(crate) use factor::{Factor, displacement_matrix};
pub(crate) use formula::{Check, Formula, Operation, Point, Rule};
pub(crate) use function::{Function, matrix_exponential, quadrature_sign};
pub(crate) use matrix::{LocalMatrix, Workspace};
pub(crate) use polynomial::{Budget, Monomial, Moves, Polynomial, Powers};
