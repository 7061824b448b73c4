//! The figures by which a run can be judged.

use std::fmt;

use serde::Serialize;

/// How a run went. Series have one entry for each output time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The truncation of each mode.
    pub modes: Vec<ModeReport>,
    /// The method and the levels at the start, and after every change of either.
    pub methods: Vec<MethodChange>,
    /// The work done.
    pub steps: Steps,
    /// tr ρ².
    pub purity: Vec<f64>,
    /// The rank M, on a low-rank backend. This and the next two are absent if the run held a
    /// density matrix at any time.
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
    /// The largest |ρ_jk − ρ_kj*|, if the run held a density matrix. It is zero, since the two
    /// elements are stored as one pair of real numbers.
    pub hermiticity_drift: Option<f64>,
}

/// A way of taking steps. A backend uses one or several in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Runge–Kutta steps on the vectors of a closed system, ψ̇ = −iHψ.
    Vectors,
    /// Runge–Kutta steps on a factor m of fixed rank, with ρ = m m†.
    FixedRank,
    /// Long steps on a factor m whose rank follows the tolerance.
    AdaptiveRank,
    /// Runge–Kutta steps on the density matrix, ρ̇ = 𝓛ρ.
    FullMatrix,
    /// e^{𝓛t}ρ in a Krylov space, while 𝓛 is constant in some rotating frame.
    Krylov,
    /// A dense e^{𝓛t}, or the propagator of one period of 𝓛, and its powers.
    Propagator,
    /// Runge–Kutta steps on the amplitudes and the state vector of the [mean field](super::MeanField).
    MeanField,
}

impl Method {
    pub(super) fn holds_factor(self) -> bool {
        matches!(self, Self::Vectors | Self::FixedRank | Self::AdaptiveRank | Self::MeanField)
    }

    pub(super) fn is_exponential(self) -> bool {
        matches!(self, Self::Krylov | Self::Propagator)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Vectors => "vectors",
            Self::FixedRank => "fixed rank",
            Self::AdaptiveRank => "adaptive rank",
            Self::FullMatrix => "full matrix",
            Self::Krylov => "Krylov",
            Self::Propagator => "propagator",
            Self::MeanField => "mean field",
        })
    }
}

/// How a run went on from one time, until the next such change.
///
/// ```
/// # use lrq_core::prelude::*;
/// # use lrq_core::solve::Method;
/// device! {
///     Idle {
///         modes { q: Qubit(frequency = 5 GHz); r: Oscillator(frequency = 7 GHz, levels = 4); }
///         couplings { 50 MHz * q.sx() * (r + r.dag()); }
///         dissipators { 1 MHz => r; }
///     }
/// }
/// let idle = Idle::default().simulation().initial(State::bare([(Idle::Q, 1)])).times([us(50.0)]);
/// let run = idle.run(Backend::default())?;
/// let last = run.diagnostics().methods.last().expect("a run has a method");
/// assert!(last.method == Method::Propagator && last.time < us(1.0));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MethodChange {
    /// The time, in ns.
    pub time: f64,
    /// The method.
    pub method: Method,
    /// The levels held of each mode.
    pub levels: Vec<usize>,
}

/// How well one mode's truncation held.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModeReport {
    /// The mode's name.
    pub mode: String,
    /// The most levels that the solver held.
    pub levels: usize,
    /// Whether the run ended in a displaced frame, whose levels count fluctuations and not photons.
    pub displaced: bool,
    /// The highest population of the top level held, after any step; of the top k levels if a term
    /// moves the mode by k. Zero for a finite mode that is kept whole.
    pub top_population: f64,
}

/// Counts of a run's steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Steps {
    /// Runge–Kutta, Krylov and propagator steps that passed.
    pub accepted: usize,
    /// Runge–Kutta steps that were taken again.
    pub rejected: usize,
    /// Evaluations of the equation's right-hand side.
    pub evaluations: usize,
    /// Long steps that passed, at adaptive rank.
    pub long_accepted: usize,
    /// Long steps that were taken again.
    pub long_rejected: usize,
    /// Real multiply-adds in the products of the generator with the state.
    pub multiply_adds: u64,
}

impl Steps {
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            accepted: self.accepted + other.accepted,
            rejected: self.rejected + other.rejected,
            evaluations: self.evaluations + other.evaluations,
            long_accepted: self.long_accepted + other.long_accepted,
            long_rejected: self.long_rejected + other.long_rejected,
            multiply_adds: self.multiply_adds + other.multiply_adds,
        }
    }
}
