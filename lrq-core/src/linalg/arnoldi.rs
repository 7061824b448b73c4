//! Arnoldi's process on complex vectors, for linear systems and for eigenvalues.

use faer::{Mat, MatRef};
use nalgebra::DVector;
use num_complex::Complex64 as C64;

use super::dense::eigen;
use crate::error::{Error, Result};

/// A new vector that keeps less than this share of its norm is orthogonalised again, after Daniel,
/// Gragg, Kaufman and Stewart.
const KEPT: f64 = 0.1;

pub(crate) type Vector = DVector<C64>;

/// An orthonormal basis V of a Krylov space of A, and the Hessenberg matrix H with A V = V H.
pub(crate) struct Arnoldi {
    basis: Vec<Vector>,
    /// The columns of H, each down to the element below the diagonal.
    columns: Vec<Vec<C64>>,
    /// The norm of the start.
    norm: f64,
    /// For each column, the rotation that clears its last element: a conjugated cosine and a sine.
    rotations: Vec<[C64; 2]>,
}

/// An approximate eigenvalue, the norm of its residual, and its vector in the basis.
pub(crate) struct Ritz {
    pub value: C64,
    pub residual: f64,
    pub coefficients: Vec<C64>,
}

impl Arnoldi {
    pub fn new(mut start: Vector) -> Self {
        let norm = start.normalize_mut();
        Self { basis: vec![start], columns: Vec::new(), norm, rotations: Vec::new() }
    }

    /// The vector to which A must be applied next; `None` once the space is invariant.
    pub fn next(&self) -> Option<&Vector> {
        self.basis.get(self.columns.len())
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Takes in the `image` of that vector.
    pub fn extend(&mut self, mut image: Vector) {
        let (mut column, whole) = (vec![C64::ZERO; self.basis.len()], image.norm());
        for _ in 0..2 {
            for (vector, element) in self.basis.iter().zip(&mut column) {
                let overlap = vector.dotc(&image);
                image.axpy(-overlap, vector, C64::ONE);
                *element += overlap;
            }
            if image.norm() > KEPT * whole {
                break;
            }
        }
        let left = image.normalize_mut();
        column.push(left.into());
        if left > f64::EPSILON * whole && self.basis.len() < image.len() {
            self.basis.push(image);
        }
        let turned = self.turned(&column);
        let [diagonal, below] = [turned[turned.len() - 2], turned[turned.len() - 1]];
        let size = diagonal.norm().hypot(below.norm());
        self.rotations.push([diagonal.conj() / size, below / size]);
        self.columns.push(column);
    }

    fn turned(&self, column: &[C64]) -> Vec<C64> {
        let mut column = column.to_vec();
        for (k, [cosine, sine]) in self.rotations.iter().enumerate().take(column.len() - 1) {
            let [a, b] = [column[k], column[k + 1]];
            (column[k], column[k + 1]) =
                (cosine * a + sine.conj() * b, cosine.conj() * b - sine * a);
        }
        column
    }

    /// The least ‖start − A x‖ over the space.
    pub fn least_residual(&self) -> f64 {
        self.rotations.iter().fold(self.norm, |norm, [_, sine]| norm * sine.norm())
    }

    /// The x that has it, which is GMRES.
    pub fn least_squares(&self) -> Vector {
        let mut right = vec![C64::ZERO; self.len() + 1];
        right[0] = self.norm.into();
        let mut solution = self.turned(&right);
        for k in (0..self.len()).rev() {
            let column = self.turned(&self.columns[k]);
            solution[k] /= column[k];
            let known = solution[k];
            solution
                .iter_mut()
                .zip(&column)
                .take(k)
                .for_each(|(own, element)| *own -= element * known);
        }
        self.combined(&solution[..self.len()])
    }

    /// The sum of the basis with these `coefficients`.
    pub fn combined(&self, coefficients: &[C64]) -> Vector {
        let mut sum = Vector::zeros(self.basis[0].len());
        self.basis
            .iter()
            .zip(coefficients)
            .for_each(|(vector, own)| sum.axpy(*own, vector, C64::ONE));
        sum
    }

    /// The Ritz values, largest first.
    pub fn ritz(&self) -> Result<Vec<Ritz>> {
        let size = self.len();
        let matrix = Mat::from_fn(size, size, |row, column| {
            self.columns[column].get(row).copied().unwrap_or_default()
        });
        let (values, vectors) = eigenpairs(matrix.as_ref())?;
        let below = self.next().map_or(0.0, |_| self.columns[size - 1][size].re);
        let pair = |(k, value): (usize, C64)| {
            let coefficients: Vec<C64> =
                vectors.col(k).iter().map(|z| z / vectors.col(k).norm_l2()).collect();
            Ritz { value, residual: below * coefficients[size - 1].norm(), coefficients }
        };
        let mut pairs: Vec<_> = values.into_iter().enumerate().map(pair).collect();
        pairs.sort_by(|a, b| b.value.norm().total_cmp(&a.value.norm()));
        Ok(pairs)
    }
}

/// The eigenvalues of any square `matrix`, and its eigenvectors.
pub(crate) fn eigenpairs(matrix: MatRef<'_, C64>) -> Result<(Vec<C64>, Mat<C64>)> {
    // The solver's convergence tests are absolute.
    let scale = matrix.norm_max().max(f64::MIN_POSITIVE);
    let found = matrix.is_all_finite().then(|| eigen((matrix * scale.recip()).as_ref())).flatten();
    let (values, vectors) =
        found.ok_or_else(|| Error::Numerical("an eigenproblem did not converge".into()))?;
    Ok((values.iter().map(|z| z * scale).collect(), vectors))
}
