//! The figures by which a run can be judged.

use serde::Serialize;

/// How a run went. Series have one entry for each output time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The truncation of each mode.
    pub modes: Vec<ModeReport>,
    /// The work done.
    pub steps: Steps,
    /// tr ρ².
    pub purity: Vec<f64>,
    /// The rank M, on a low-rank backend.
    pub rank: Option<Vec<usize>>,
    /// p_M/p_1, the smallest eigenvalue of ρ that is kept over the largest, on a low-rank backend.
    pub weakest_ratio: Option<Vec<f64>>,
    /// The weight lost to truncation so far, on a low-rank backend: the discarded eigenvalues at
    /// adaptive rank, and the jumps that led out of the span of m at fixed rank.
    pub discarded_weight: Option<Vec<f64>>,
    /// The estimated error from applying jumps only once in a long step, at adaptive rank.
    pub splitting_error: Option<f64>,
    /// The furthest that tr ρ moved from 1, beyond what the discarded weight explains. The states
    /// that a run returns are normalised, and do not show it.
    pub trace_drift: f64,
    /// The largest |ρ_jk − ρ_kj*| at an output, where a density matrix is integrated: among the
    /// elements near the diagonal, since further out only one triangle is. A factor has none.
    pub hermiticity_drift: Option<f64>,
}

/// How well one mode's truncation held.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModeReport {
    /// The mode's name.
    pub mode: String,
    /// The most levels that the solver held.
    pub levels: usize,
    /// Whether those were levels of a displaced frame, which count fluctuations and not photons.
    pub displaced: bool,
    /// The highest population of the top level held, after any step; of the top k levels if a term
    /// moves the mode by k. Zero for a finite mode that is kept whole.
    pub top_population: f64,
}

/// Counts of a run's steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Steps {
    /// Runge–Kutta steps that passed.
    pub accepted: usize,
    /// Runge–Kutta steps that were taken again.
    pub rejected: usize,
    /// Evaluations of the equation's right-hand side.
    pub evaluations: usize,
    /// Long steps that passed, at adaptive rank.
    pub long_accepted: usize,
    /// Long steps that were taken again.
    pub long_rejected: usize,
    /// Real multiply-adds in the products of the generator with a factor or vector.
    pub multiply_adds: u64,
}
