//! (z − 𝓕)⁻¹ by GMRES, with no matrix of 𝓕.
//!
//! The evolution between jumps, Kρ + ρK†, is inverted exactly in the Schur form of K. So the
//! iterations have only the jumps and the harmonics' couplings left to find, however stiff H is.

use faer::MatRef;
use num_complex::Complex64 as C64;

use super::generator::Generator;
use crate::error::{Error, Result};
use crate::limits::check_memory;
use crate::linalg::{Arnoldi, Schur, Vector};
use crate::solve::tuning::steady::{DAMPING, KRYLOV_BYTES, KRYLOV_VECTORS, RESIDUAL, STALLED};

/// The operator z − 𝓕 + γ w tr, which has no zero eigenvalue even at z = 0.
pub(super) struct Deflated<'a> {
    pub generator: &'a Generator,
    /// That of the constant part of K.
    pub schur: &'a Schur,
    pub shift: C64,
    /// γ, and the state w.
    pub rate: f64,
    pub source: &'a Vector,
}

impl Deflated<'_> {
    fn apply(&self, x: &Vector) -> Vector {
        let mut image = self.generator.apply(x);
        image.axpy(self.shift, x, -C64::ONE);
        image.axpy(self.rate * self.generator.trace(x, 0), self.source, C64::ONE);
        image
    }

    fn precondition(&self, x: &Vector) -> Vector {
        let (size, mut output) = (self.generator.size(), Vec::with_capacity(x.len()));
        for (harmonic, frequency) in self.generator.frequencies.iter().enumerate() {
            let own = MatRef::from_column_major_slice(
                &x.as_slice()[self.generator.span(harmonic)],
                size,
                size,
            );
            let solved =
                self.schur.solve(self.shift + C64::new(DAMPING * self.rate, -frequency), own);
            (0..size).for_each(|column| output.extend_from_slice(solved.col_as_slice(column)));
        }
        output.into()
    }

    /// The residual that is left of a solution of norm 1, over γ.
    pub fn floor(&self) -> f64 {
        RESIDUAL.0 + RESIDUAL.1 * self.generator.norm() / self.rate
    }

    /// The x that it takes to `right`, but for this `share` of it, sought from any `start`.
    pub fn solve(&self, right: &Vector, start: Option<Vector>, share: f64) -> Result<Vector> {
        let bytes = 16.0 * right.len() as f64;
        let most = ((KRYLOV_BYTES / bytes) as usize).clamp(KRYLOV_VECTORS.0, KRYLOV_VECTORS.1);
        check_memory(
            "the iteration for the steady state",
            most as f64 * bytes,
            "Use fewer levels",
        )?;
        let mut residual = start.as_ref().map_or_else(|| right.clone(), |x| right - self.apply(x));
        let mut x = start.unwrap_or_else(|| Vector::zeros(right.len()));
        let (wanted, rounding) = (share * right.norm(), RESIDUAL.1 * self.generator.norm());
        let mut before = f64::INFINITY;
        while residual.norm() > wanted + rounding * x.norm() {
            if residual.norm() > STALLED * before {
                break;
            }
            before = residual.norm();
            let (mut space, enough) = (Arnoldi::new(residual), wanted.max(rounding * x.norm()));
            while let Some(next) =
                space.next().filter(|_| space.len() < most && space.least_residual() > enough)
            {
                space.extend(self.apply(&self.precondition(next)));
            }
            x += self.precondition(&space.least_squares());
            residual = right - self.apply(&x);
        }
        let left = residual.norm();
        if left <= wanted + rounding * x.norm() {
            return Ok(x);
        }
        Err(Error::NoSteadyState(format!(
            "the iteration stalled at a residual of {:.1e}, as it does if the state is not unique or \
             relaxes far more slowly than it jumps; use fewer levels, or simulate it instead",
            left / right.norm()
        )))
    }
}
