//! The error of applying the jumps once in a long step.
//!
//! That is the midpoint rule for the jump term as seen from the no-jump evolution, whose frame the
//! columns of m carry along. Simpson's rule on the same three points estimates its error. The
//! estimates are added as matrices: those that oscillate cancel and leave room for long steps,
//! while those that pile up, as when steps keep time with a frequency, use the room up.

use faer::{Mat, MatRef};
use num_complex::Complex64 as C64;

use super::jumps::{Kick, Projection};
use crate::linalg::Times;
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::long_steps::{ADVANCE, SPLITTING_ROUNDING, STAKE};
use crate::solve::tuning::short_steps::SHARE;

/// An output is up to half a step from its ends, and has two jumps at most. It lacks the weight of
/// three in the whole step over this, but hands none of that error on.
const HALF_STEP_CUBED: f64 = 8.0;

pub(super) struct Splitting {
    /// The jumps at the end of the last step.
    last: Projection,
    /// The error of the long steps that were taken before the run last changed its method.
    earlier: f64,
    total: Option<Estimate>,
    worst: f64,
}

/// The error so far, if a step stands.
pub(super) struct Estimate {
    /// In the coordinates of m.
    matrix: Mat<C64>,
    trace: f64,
    size: f64,
    /// The size of that step's own error.
    local: f64,
}

impl Splitting {
    pub fn new(first: Projection, earlier: f64) -> Self {
        Self { last: first, earlier, total: None, worst: 0.0 }
    }

    /// Adds the error of a step of `length` that ended with the jumps `last` and a trace off by `defect`.
    pub fn estimate(&self, kick: &Kick, last: &Projection, defect: f64, length: f64) -> Estimate {
        let transfer = &kick.transfer;
        let carry = |matrix: &Mat<C64>| transfer.times(matrix).times(transfer.adjoint());
        let first_half = &kick.before.inside - &self.last.inside;
        let second_half = &last.inside - &kick.after.as_ref().unwrap_or(last).inside;
        let local = (second_half - carry(&first_half)) * (length / 6.0);
        let (matrix, trace) = match &self.total {
            Some(total) => (carry(&total.matrix) + &local, total.trace + defect),
            None => (local.clone(), defect),
        };
        let size = |matrix: MatRef<'_, C64>| trace_norm_bound(matrix, &kick.weights);
        Estimate {
            size: size(matrix.as_ref()).max(trace.abs()),
            local: size(local.as_ref()).max(defect.abs()).max(kick.third_order / HALF_STEP_CUBED),
            matrix,
            trace,
        }
    }

    /// The step's error as a share of its allowance.
    pub fn error_ratio(
        &self,
        estimate: &Estimate,
        problem: &LindbladProblem,
        start: f64,
        end: f64,
    ) -> f64 {
        let budget = problem.tolerance * (ADVANCE + (1.0 - ADVANCE) * end / problem.end);
        let unused = budget - self.earlier - self.total.as_ref().map_or(0.0, |total| total.size);
        let own_share = problem.tolerance * ((end - start) / problem.end).max(SHARE.0);
        estimate.local / (own_share.max(STAKE * unused) + SPLITTING_ROUNDING)
    }

    pub fn commit(&mut self, estimate: Option<Estimate>, last: Projection) {
        self.worst = self.worst.max(estimate.as_ref().map_or(0.0, |estimate| estimate.size));
        (self.total, self.last) = (estimate, last);
    }

    /// Takes `first` for the jumps at the start of the next step.
    pub fn restart(&mut self, first: Projection) {
        self.last = first;
    }

    /// The jumps at the end of the last step.
    pub fn last(&self) -> &Projection {
        &self.last
    }

    /// The largest total error at any time.
    pub fn worst(&self) -> f64 {
        self.earlier + self.worst
    }
}

/// An upper bound on the trace norm of m X m†, for orthogonal columns of the given `weights`.
fn trace_norm_bound(x: MatRef<'_, C64>, weights: &[f64]) -> f64 {
    let column = |c: usize| {
        (weights[c] * x.col(c).iter().zip(weights).map(|(z, p)| z.norm_sqr() * p).sum::<f64>())
            .sqrt()
    };
    (0..weights.len()).map(column).sum()
}
