//! The choice of method.

/// The choice is looked at again once the work has grown by this share, and after this many steps.
/// A method that is worse is then kept for no more than that share of the run.
pub const REVIEW_GROWTH: f64 = 0.25;
pub const REVIEW_STEPS: usize = 2;
/// Trials, and changes that are undone, may take this share of the work that the run is heading for.
pub const TRIAL_SHARE: f64 = 0.15;
/// A rival must promise to take no more than this share of the work: forecasts err by about as much.
pub const MARGIN: f64 = 0.75;
/// A forecast counts this many times over if its levels are likely to grow: that of a propagator
/// which could, or of a displaced matrix where a Krylov step has shown the state to be spreading.
pub const GROWTH_RISK: f64 = 3.0;
/// A method that lost is tried again once the work has grown this many times, since the state will
/// have changed, or up to as many times later if it lost by far; or sooner, once the present method
/// has become dearer than it was.
pub const RETRIAL_GROWTH: f64 = 4.0;
/// Steps that are still lengthening cost more than they soon will. So the measured rate of work
/// counts for at most this many times the forecast.
pub const MOST_OVER_FORECAST: f64 = 2.0;
/// A falling rate of work is taken to fall as much again, but to no less than this share.
pub const STEEPEST_TREND: f64 = 0.5;
/// The evaluations in the first step of a Runge–Kutta rival, with one try that fails.
pub const TRIAL_EVALUATIONS: f64 = 20.0;
/// Conserved quantities may leave as little as this share of ρ to hold. It decides only whether a
/// trial is worth making.
pub const SPARSEST: f64 = 0.25;
/// A run changes to a density matrix of no more basis states than this (1 GB), than the one that it
/// holds, or than the second number times its rank, where a factor takes a good part of that memory.
pub const MOST_STATES: (usize, usize) = (2048, 16);

/// The most columns of a factor that a density matrix of so many `states` changes to. Beyond a
/// quarter of them low rank is never cheaper, and up to 32 finding them costs a few evaluations.
pub fn widest_factor(states: usize) -> usize {
    (states / 4).clamp(1, 32).max(states / 16)
}
