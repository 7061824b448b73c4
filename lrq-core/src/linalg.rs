//! Dense Hermitian eigenproblems.

use faer::{MatRef, Side};
use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::{Error, Result};

/// `matrix` for faer, whose complex products are far faster than nalgebra's.
pub(crate) fn view<T>(matrix: &DMatrix<T>) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(matrix.data.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(crate) fn to_nalgebra(matrix: MatRef<'_, C64>) -> DMatrix<C64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |r, c| matrix[(r, c)])
}

/// Eigenvalues in ascending order, and their eigenvectors as columns.
pub(crate) fn eigh(matrix: &DMatrix<C64>) -> Result<(Vec<f64>, DMatrix<C64>)> {
    let size = matrix.nrows();
    // The solver's convergence tests are absolute, and a device may be scaled in Hz or in GHz.
    let scale = matrix.iter().map(|z| z.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
    if !scale.is_finite() || matrix.iter().any(|z| z.is_nan()) {
        return Err(Error::Numerical("a matrix to diagonalise is not finite".into()));
    }
    let failed = |_| Error::Numerical(format!("a {size} × {size} eigenproblem did not converge"));
    let matrix = matrix.map(|z| z / scale);
    if matrix.iter().all(|z| z.im == 0.0) {
        let real = matrix.map(|z| z.re);
        let eigen = view(&real).self_adjoint_eigen(Side::Lower).map_err(failed)?;
        let values = (0..size).map(|k| eigen.S()[k] * scale).collect();
        return Ok((values, DMatrix::from_fn(size, size, |r, c| eigen.U()[(r, c)].into())));
    }
    let eigen = view(&matrix).self_adjoint_eigen(Side::Lower).map_err(failed)?;
    let values = (0..size).map(|k| eigen.S()[k].re * scale).collect();
    Ok((values, to_nalgebra(eigen.U())))
}
