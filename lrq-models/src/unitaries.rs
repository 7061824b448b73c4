//! The gates that the stock protocols aim at.

use lrq_core::prelude::*;

/// σx.
pub fn x() -> DMatrix<C64> {
    DMatrix::from_fn(2, 2, |row, column| f64::from(row != column).into())
}

/// diag(1, 1, 1, −1).
pub fn cz() -> DMatrix<C64> {
    DMatrix::from_partial_diagonal(4, 4, &[C64::ONE, C64::ONE, C64::ONE, -C64::ONE])
}

/// exp(−iθ σx⊗σx/2), which entangles fully at θ = ±π/2.
pub fn xx(theta: f64) -> DMatrix<C64> {
    DMatrix::identity(4, 4) * C64::from((theta / 2.0).cos())
        - x().kronecker(&x()) * (C64::I * (theta / 2.0).sin())
}
