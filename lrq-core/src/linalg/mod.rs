//! Dense products and eigenproblems, Krylov spaces and Fourier transforms.

mod arnoldi;
mod dense;
mod schur;

use faer::MatRef;
use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

pub(crate) use arnoldi::{Arnoldi, Ritz, Vector, eigenpairs};
pub(crate) use dense::{Cholesky, Times, hermitian_eigen, orthonormalised};
pub(crate) use schur::Schur;

use crate::error::{Error, Result};

/// `matrix` for faer, whose complex products are far faster than nalgebra's.
pub(crate) fn view<T>(matrix: &DMatrix<T>) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(matrix.data.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(crate) fn to_nalgebra(matrix: MatRef<'_, C64>) -> DMatrix<C64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |r, c| matrix[(r, c)])
}

/// Replaces `values`, whose number is a power of two, by their unnormalised Fourier transform.
pub(crate) fn fourier(values: &mut [C64], direction: FftDirection) {
    // A planner would compile an algorithm for every other length as well.
    Radix4::new(values.len(), direction).process(values);
}

/// Eigenvalues in ascending order, and their eigenvectors as columns.
pub(crate) fn eigh(matrix: &DMatrix<C64>) -> Result<(Vec<f64>, DMatrix<C64>)> {
    let size = matrix.nrows();
    // The solver's convergence tests are absolute, and a device may be scaled in Hz or in GHz.
    let scale = matrix.iter().map(|z| z.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
    if !scale.is_finite() || matrix.iter().any(|z| z.is_nan()) {
        return Err(Error::Numerical("a matrix to diagonalise is not finite".into()));
    }
    let scaled = matrix.map(|z| z / scale);
    // Elements that fall off by hundreds of orders underflow in the solver, unless they stand
    // beside a diagonal of order 1.
    let shifted = || {
        let (values, vectors) = decompose(&(&scaled + DMatrix::identity(size, size)))?;
        Some((values.iter().map(|value| value - 1.0).collect(), vectors))
    };
    let (values, vectors) = decompose(&scaled).or_else(shifted).ok_or_else(|| {
        Error::Numerical(format!("a {size} × {size} eigenproblem did not converge"))
    })?;
    Ok((values.iter().map(|value| value * scale).collect(), vectors))
}

fn decompose(matrix: &DMatrix<C64>) -> Option<(Vec<f64>, DMatrix<C64>)> {
    let size = matrix.nrows();
    let (values, vectors): (Vec<f64>, _) = if matrix.iter().all(|z| z.im == 0.0) {
        let real = matrix.map(|z| z.re);
        let (values, vectors) = hermitian_eigen(view(&real))?;
        (values, DMatrix::from_fn(size, size, |r, c| vectors[(r, c)].into()))
    } else {
        let (values, vectors) = hermitian_eigen(view(matrix))?;
        (values, to_nalgebra(vectors.as_ref()))
    };
    let is_finite = values.iter().all(|x| x.is_finite()) && vectors.iter().all(|z| z.is_finite());
    is_finite.then_some((values, vectors))
}
