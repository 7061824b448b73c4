//! Truncation of a wide factor W to its heaviest eigenvectors, from its Gram matrix alone.

use faer::{Mat, MatRef};
use num_complex::Complex64 as C64;

use crate::error::{Error, Result};
use crate::linalg::{Times, hermitian_eigen};
use crate::solve::step_log::Truncation;
use crate::solve::tuning::long_steps::{PIVOT_SHARE, RARE_RANK, ROUNDING};

/// How much may be discarded, and how many columns may be kept.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub weight: f64,
    pub rank: usize,
    /// How much may be discarded while fewer than [`RARE_RANK`] columns are kept, if that is less.
    pub rare_weight: f64,
}

impl Limits {
    /// The weight that may be discarded once `rank` columns are kept.
    fn allowance(&self, rank: usize) -> f64 {
        if rank < RARE_RANK { self.weight.min(self.rare_weight) } else { self.weight }
    }
}

pub(super) struct Compression {
    /// Orthonormal columns V, so that (WV)(WV)† never exceeds WW†.
    pub mixing: Mat<C64>,
    /// The squared norms of the columns of WV, descending.
    pub weights: Vec<f64>,
    pub discarded: f64,
    pub record: Truncation,
}

/// Compresses the W with W†W = `gram`, within the `limits` or as `recorded`.
pub(super) fn compress(
    gram: MatRef<'_, C64>,
    limits: Limits,
    recorded: Option<&Truncation>,
) -> Result<Compression> {
    let trace: f64 = (0..gram.nrows()).map(|k| gram[(k, k)].re).sum();
    // W†W ≈ F F† with few columns, so the eigenproblem is of the rank and not of the width.
    let (factor, pivots) =
        pivoted_cholesky(gram, limits, recorded.map(|record| &record.pivots[..]));
    let (values, vectors) = state_eigen(factor.adjoint().times(&factor))?;
    let count = factor.ncols();
    let mut weights: Vec<f64> =
        values.iter().rev().map(|value| value.max(f64::MIN_POSITIVE)).collect();
    let (mut rank, mut discarded) = (0, trace);
    while rank < count.min(limits.rank)
        && (rank == 0 || (discarded > limits.allowance(rank) && weights[rank] > ROUNDING))
    {
        discarded -= weights[rank];
        rank += 1;
    }
    let rank = recorded.map_or(rank, |record| record.rank);
    weights.truncate(rank);
    let scaled =
        Mat::from_fn(count, weights.len(), |r, c| vectors[(r, count - 1 - c)] / weights[c].sqrt());
    let discarded = (trace - weights.iter().sum::<f64>()).max(0.0);
    Ok(Compression {
        mixing: factor.times(scaled),
        weights,
        discarded,
        record: Truncation { pivots, rank },
    })
}

/// The eigenvalues of a state's Hermitian `matrix`, ascending, and its eigenvectors.
pub(super) fn state_eigen(matrix: Mat<C64>) -> Result<(Vec<f64>, Mat<C64>)> {
    hermitian_eigen(matrix.as_ref())
        .ok_or_else(|| Error::Numerical("the state's eigenvalues did not converge".into()))
}

/// F with `gram` − F F† positive and of a trace well within the `limits`, and its pivots.
fn pivoted_cholesky(
    gram: MatRef<'_, C64>,
    limits: Limits,
    recorded: Option<&[usize]>,
) -> (Mat<C64>, Vec<usize>) {
    let size = gram.nrows();
    let mut residual: Vec<f64> = (0..size).map(|k| gram[(k, k)].re).collect();
    let mut factor: Vec<C64> = Vec::with_capacity(size * size);
    let mut pivots = Vec::new();
    loop {
        let largest = (0..size).max_by(|&a, &b| residual[a].total_cmp(&residual[b])).unwrap_or(0);
        let negligible = PIVOT_SHARE * limits.allowance(pivots.len());
        let done = !factor.is_empty()
            && (residual.iter().sum::<f64>() <= negligible || residual[largest] <= ROUNDING);
        let own = (!done && pivots.len() < size).then_some(largest);
        let Some(pivot) = recorded.map_or(own, |recorded| recorded.get(pivots.len()).copied())
        else {
            return (
                MatRef::from_column_major_slice(&factor, size, pivots.len()).to_owned(),
                pivots,
            );
        };
        pivots.push(pivot);
        let start = factor.len();
        factor.extend(gram.col(pivot).iter());
        let (earlier, column) = factor.split_at_mut(start);
        for other in earlier.chunks_exact(size) {
            let weight = other[pivot].conj();
            column.iter_mut().zip(other).for_each(|(z, x)| *z -= x * weight);
        }
        let scale = residual[pivot].max(ROUNDING).sqrt().recip();
        for (z, left) in column.iter_mut().zip(&mut residual) {
            *z *= scale;
            *left = (*left - z.norm_sqr()).max(0.0);
        }
        residual[pivot] = 0.0;
    }
}
