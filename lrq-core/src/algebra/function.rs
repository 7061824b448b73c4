//! The functions of the language, on numbers and on the matrices of one mode.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::{Result, require};
use crate::linalg::{Times, eigh, to_nalgebra, view};

/// A norm beyond which rounding would swamp the elements of order 1.
const LARGEST_NORM: f64 = 1e6;
/// An eigenvalue below this share of the matrix is a zero, and so much of it may be not Hermitian.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Exp,
    Cos,
    Sin,
    Tan,
    Tanh,
    Abs,
    Sign,
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Exp => "exp",
            Self::Cos => "cos",
            Self::Sin => "sin",
            Self::Tan => "tan",
            Self::Tanh => "tanh",
            Self::Abs => "abs",
            Self::Sign => "sign",
        }
    }

    pub fn of(self, z: C64) -> C64 {
        match self {
            Self::Exp => z.exp(),
            Self::Cos => z.cos(),
            Self::Sin => z.sin(),
            // The complex forms are quotients, which overflow or cancel where these do not.
            Self::Tan if z.im == 0.0 => z.re.tan().into(),
            Self::Tanh if z.im == 0.0 => z.re.tanh().into(),
            Self::Tan => z.tan(),
            Self::Tanh => z.tanh(),
            Self::Abs => z.norm().into(),
            Self::Sign if z == C64::ZERO => z,
            Self::Sign => z / z.norm(),
        }
    }

    /// Its derivative at `z` along `change`. That of a sign is not a number, since all of it lies in
    /// the time of the jump.
    pub fn slope(self, z: C64, change: C64) -> C64 {
        match self {
            Self::Exp => change * z.exp(),
            Self::Cos => -change * z.sin(),
            Self::Sin => change * z.cos(),
            Self::Tan => change * (1.0 + self.of(z).powu(2)),
            Self::Tanh => change * (1.0 - self.of(z).powu(2)),
            Self::Abs => (Self::Sign.of(z).conj() * change).re.into(),
            Self::Sign => f64::NAN.into(),
        }
    }

    /// That of a Hermitian `matrix`, through its eigenvalues.
    pub fn of_hermitian(self, matrix: &DMatrix<C64>) -> Result<DMatrix<C64>> {
        let (what, size) = (format_args!("the operator in `{}`", self.name()), matrix.norm());
        let is_hermitian = (matrix - matrix.adjoint()).norm() <= ROUNDING * size;
        require(is_hermitian, what, "not Hermitian", "Hermitian")?;
        let of = |x: f64| self.of(if x.abs() < ROUNDING * size { C64::ZERO } else { x.into() });
        if is_diagonal(matrix) {
            return Ok(DMatrix::from_diagonal(&matrix.diagonal().map(|z| of(z.re))));
        }
        by_eigenvalues(matrix, of)
    }
}

fn is_diagonal(matrix: &DMatrix<C64>) -> bool {
    DMatrix::from_diagonal(&matrix.diagonal()) == *matrix
}

fn by_eigenvalues(hermitian: &DMatrix<C64>, function: impl Fn(f64) -> C64) -> Result<DMatrix<C64>> {
    let (values, vectors) = eigh(hermitian)?;
    let scaled = vectors.map_with_location(|_, column, z| z * function(values[column]));
    Ok(to_nalgebra(view(&scaled).times(view(&vectors).adjoint()).as_ref()))
}

pub(crate) fn matrix_exponential(matrix: &DMatrix<C64>) -> Result<DMatrix<C64>> {
    let size = matrix.norm();
    require(size < LARGEST_NORM, "the norm of an operator in exp, cos or sin", size, "below 1e6")?;
    if is_diagonal(matrix) {
        return Ok(DMatrix::from_diagonal(&matrix.diagonal().map(C64::exp)));
    }
    if (matrix + matrix.adjoint()).norm() < 1e-14 * size {
        // A unitary is far cheaper from its eigenvectors.
        return by_eigenvalues(&(matrix * -C64::I), C64::cis);
    }
    let exponential = matrix.exp();
    let (what, size) =
        ("the norm of the exponential of an operator that is not diagonal", exponential.norm());
    require(size < LARGEST_NORM, what, size, "below 1e6; keep fewer levels")?;
    Ok(exponential)
}

/// The sign of e^{iθ} a† + e^{−iθ} a for θ = `angle`, among `size` levels. From the eigenvalues of a
/// truncated quadrature it would converge only as 1/size.
///
/// For even m and odd n, ⟨m| sign x |n⟩ = ψ_m(0) ψ_n'(0) / (n − m), by the Wronskian.
pub(crate) fn quadrature_sign(angle: f64, size: usize) -> DMatrix<C64> {
    let mut at_origin = vec![PI.powf(-0.25); size];
    for n in 1..size {
        // ψ_n(0) for an even n, and ψ_n'(0) for an odd one.
        at_origin[n] = match n % 2 {
            0 => -at_origin[n - 2] * ((n - 1) as f64 / n as f64).sqrt(),
            _ => at_origin[n - 1] * (2.0 * n as f64).sqrt(),
        };
    }
    DMatrix::from_fn(size, size, |row, column| {
        let (gap, is_row_odd) = (row as f64 - column as f64, row % 2 == 1);
        if is_row_odd == (column % 2 == 1) {
            return C64::ZERO;
        }
        let element = at_origin[row] * at_origin[column] / if is_row_odd { gap } else { -gap };
        element * C64::cis(angle * gap)
    })
}
