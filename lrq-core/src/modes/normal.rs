//! The Bogoliubov transformation of coupled oscillators.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result};
use crate::linalg::eigh;

/// Normal modes c_k in ascending frequency, with a_j = Σ_k (u_jk c_k + v_jk c_k†).
pub(crate) struct NormalModes {
    pub frequencies: Vec<f64>,
    u: DMatrix<C64>,
    v: DMatrix<C64>,
}

impl NormalModes {
    /// Diagonalises the part of `hamiltonian` that is quadratic in `oscillators`.
    pub fn new(hamiltonian: &Polynomial, oscillators: &[usize], names: &[String]) -> Result<Self> {
        // H = Σ A_jk a_j† a_k + ½ Σ (B_jk a_j† a_k† + h.c.)
        let count = oscillators.len();
        let weight = |j: usize, k: usize, second: Factor| {
            let raise = Monomial::single(oscillators[j], Factor::RAISE);
            let product = raise.times(&Monomial::single(oscillators[k], second));
            product.iter().map(|(_, monomial)| hamiltonian.weight(monomial)).sum::<C64>()
        };
        let a = DMatrix::from_fn(count, count, |j, k| weight(j, k, Factor::LOWER));
        let b = DMatrix::from_fn(count, count, |j, k| {
            weight(j, k, Factor::RAISE) * if j == k { 2.0 } else { 1.0 }
        });
        let mut modes = if b.iter().all(|z| *z == C64::ZERO) {
            // Without pair creation nothing can be unstable, and detunings may be negative.
            let (frequencies, u) = eigh(&a)?;
            Self { frequencies, u, v: b }
        } else {
            Self::with_pair_creation(&a, &b)?.ok_or_else(|| {
                Error::InvalidDevice(format!(
                    "the normal modes of {} are unstable: their quadratic Hamiltonian must be \
                     positive, so keep the frequencies above zero and the couplings well below them",
                    names.join(", ")
                ))
            })?
        };
        modes.make_largest_weights_positive();
        Ok(modes)
    }

    /// Colpa's method: with M = K†K, the eigenvectors of K σ_z K† give the symplectic transformation.
    fn with_pair_creation(a: &DMatrix<C64>, b: &DMatrix<C64>) -> Result<Option<Self>> {
        let n = a.nrows();
        let m = DMatrix::from_fn(2 * n, 2 * n, |r, c| {
            let block = if (r < n) == (c < n) { a } else { b };
            if r < n { block[(r, c % n)] } else { block[(r - n, c % n)].conj() }
        });
        let (stiffness, axes) = eigh(&m)?;
        if stiffness[0] <= 1e-14 * stiffness[2 * n - 1] {
            return Ok(None);
        }
        let scaled = |power: f64| {
            DMatrix::from_fn(2 * n, 2 * n, |r, c| axes[(r, c)] * stiffness[c].powf(power))
        };
        let root = scaled(0.5);
        let mut signed = root.clone();
        signed.rows_mut(n, n).neg_mut();
        let (frequencies, vectors) = eigh(&(root.adjoint() * signed))?;
        let transformation = scaled(-0.5) * vectors;
        let element = |r: usize, k: usize| transformation[(r, n + k)] * frequencies[n + k].sqrt();
        Ok(Some(Self {
            u: DMatrix::from_fn(n, n, element),
            v: DMatrix::from_fn(n, n, |j, k| element(n + j, k).conj()),
            frequencies: frequencies[n..].into(),
        }))
    }

    /// Fixes each normal mode's free phase; of equal weights, the first oscillator's decides.
    fn make_largest_weights_positive(&mut self) {
        for (mut u, mut v) in self.u.column_iter_mut().zip(self.v.column_iter_mut()) {
            let larger = |best: C64, z: &C64| if z.norm() > best.norm() + 1e-9 { *z } else { best };
            let largest = u.iter().fold(C64::ZERO, larger);
            let phase = largest / largest.norm();
            u.apply(|z| *z *= phase.conj());
            v.apply(|z| *z *= phase);
        }
    }

    /// The lowering operator of the `j`-th oscillator, with the normal modes numbered from `first`.
    pub fn lowering(&self, j: usize, first: usize) -> Polynomial {
        let terms = |k: usize| {
            [(Factor::LOWER, self.u[(j, k)]), (Factor::RAISE, self.v[(j, k)])]
                .map(|(factor, weight)| (Monomial::single(first + k, factor), weight))
        };
        (0..self.frequencies.len()).flat_map(terms).collect()
    }
}
