//! The reverse pass.

/// The fewest short steps between two checkpoints. The adjoint's steps stop at each, which then
/// adds one in so many, and the stages of those steps still fit a cache.
pub const LEAST_STRIDE: usize = 12;
/// However large the state, so many checkpoints are kept: half of what a run itself holds.
pub const FEWEST_CHECKPOINTS: f64 = 7.0;
/// The bytes that one reverse pass may fill with the stages of steps that it has taken again.
pub const STAGE_BYTES: f64 = 24e6;
/// The adjoint's steps may err by this many of the run's tolerances. Their estimate is as cautious
/// as the run's, and with less they would split many of the run's steps in two.
pub const SLACK: f64 = 4.0;
/// A column of Λ counts in the error as the population of its state, but at least as this, which
/// catches a step that is unstable there.
pub const LEAST_POPULATION: f64 = 1e-10;
/// A step below this share of the run lay between two times that differ by rounding, and is no guide
/// to the adjoint's first.
pub const SLIVER: f64 = 1e-12;
/// A slope that a run may have left out matters from this many tolerances, which is what a gradient
/// is good to. Jumps count as discarded if they weigh less than so many times all that was.
pub const FAINT: f64 = 10.0;
/// A jump operator goes as the root of its rate, so a difference over more than this share of that
/// rate is no derivative.
pub const SECANT: f64 = 0.01;
