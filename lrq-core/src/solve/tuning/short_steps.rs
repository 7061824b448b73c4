//! Runge–Kutta steps.

/// The estimate is of the sixth-order solution; the seventh-order one, which is kept, errs at
/// least this many times less on the rotations that make up a quantum evolution.
pub const ESTIMATE_SLACK: f64 = 20.0;
/// Past this estimate a step is too long for that to hold.
pub const LARGEST_ESTIMATE: f64 = 2e-3;
/// The least share of the tolerance that a step gets, so that an undeclared jump can be crossed;
/// and the most, since an output within it errs by up to 1.3 times the estimate.
pub const SHARE: (f64, f64) = (1e-5, 0.3);
/// Rounding in the error estimate.
pub const ROUNDING: f64 = 1e-15;
/// The first step is at most this share of the run. Ten steps make up for a thousand times too little.
pub const FIRST_SHARE: f64 = 1e-4;
/// A step is aimed at this share of the longest allowed, which leaves its error at 0.6 of the limit.
pub const SAFETY: f64 = 0.92;
/// The least and the most that one estimate may multiply the step by; it says little further off.
pub const CHANGE: (f64, f64) = (0.1, 5.0);
/// Steps are stretched by this share of one to spare another, which the safety margin covers.
pub const STRETCH: f64 = 0.05;
/// The method is stable up to about 4.6 radians in a step, and the bound on a generator's rates is
/// seldom less than a third too high.
pub const STABLE_ANGLE: f64 = 6.0;
/// A displaced density matrix is steered to its mean over this many steps; within one, its path
/// would pick up every fast wiggle.
pub const STEERING_STEPS: f64 = 2.0;
/// No column counts for less than this in the error, which keeps the lightest from going wild.
pub const LIGHTEST_WEIGHT: f64 = 1e-2;
/// How many steps pass between checks that the run will ever finish: some milliseconds' worth.
pub const PROGRESS_CHECK: usize = 1 << 15;
/// A factor with more elements than this may take its steps in single precision, panel by panel and
/// on all threads. A step then takes far longer than it takes to wake a thread.
pub const PANELLED_ELEMENTS: usize = 10_000;
/// The most columns in such a panel. Wider ones load each element less often, but leave the cache.
pub const PANEL_COLUMNS: usize = 2;
/// It does so only if the step may err by this much, which is ten times the rounding of its stages.
pub const SINGLE_PRECISION: f64 = 3e-6;
/// And only in units in which the step is within these bounds, so that its rates fit.
pub const SINGLE_STEPS: std::ops::Range<f64> = 1e-15..1e9;
