//! Krylov steps and propagators, and the generators that they serve.

/// Frequencies that differ by less than this share of the highest differ by rounding.
pub const SAME_FREQUENCY: f64 = 32.0 * f64::EPSILON;
/// A period is sought among the first multiples of the slowest term's, which finds tones at 2:3.
pub const MOST_SUBHARMONIC: u32 = 4;
/// An envelope counts as constant if that adds less than this share of the tolerance.
pub const ENVELOPE_SHARE: f64 = 0.05;
/// It is sampled this often between two breakpoints, which bracket any narrower feature.
pub const ENVELOPE_SAMPLES: u32 = 128;

/// The most and the fewest vectors in a Krylov step. From 24 to 64 the products in a run hardly
/// changed, while the projected exponential costs the cube.
pub const KRYLOV_DIMENSION: (usize, usize) = (32, 16);
/// A state of more values gets the fewest, which keeps its memory to that of Runge–Kutta steps.
pub const LARGE_STATE: usize = 1 << 20;
/// Each vector is made orthogonal to this many before it. Two are exact for pure rotation or pure
/// damping. Under two-photon loss four took a third of the products of two, and twelve no fewer.
pub const NEIGHBOURS: usize = 4;
/// A new vector of less norm is nothing, and its square would soon underflow.
pub const CLOSED: f64 = 1e-100;
/// So many outputs are summed in one pass over the vectors, after which memory no longer limits it.
pub const OUTPUT_BATCH: usize = 12;
/// Coordinates this many times the state mean vectors that cancel, and lose as many digits.
pub const LARGEST_COORDINATES: f64 = 1e3;
/// The share of the tolerance that Krylov steps get. It covers the ratio of the trace norm to the
/// one that they measure, and costs little, since their error falls faster than any power.
pub const KRYLOV_SHARE: f64 = 0.03;
/// No error is sought below this, which rounding reaches in some hundreds of products.
pub const FINEST_ERROR: f64 = 1e-14;
/// A Krylov step ends within one part in this many of the longest allowed.
pub const STEP_RESOLUTION: u64 = 32;

/// The monitor sees the populations this often each time that the elapsed time doubles, and first
/// after this many base times: two radians of the fastest rate, or as many periods.
pub const OCTAVE_SAMPLES: u64 = 6;
pub const FIRST_LEAP: u64 = 8;
/// It sees them at least this often in the whole stretch of a propagator.
pub const FEWEST_LEAPS: u64 = 32;
/// The most elements of ρ that a propagator links. Its powers then take some 300 MB.
pub const MOST_UNKNOWNS: usize = 1024;
/// Each look at a periodic run costs half a period, so one shorter than this cannot gain.
pub const FEWEST_PERIODS: f64 = 64.0;
/// The share of the tolerance for the steps within all periods, whose errors add up in step.
pub const PERIOD_SHARE: f64 = 0.3;
/// The least error of one period, from rounding.
pub const PERIOD_ROUNDING: f64 = 1e-14;
/// The fewest steps in a period that sample a drive fairly, and the most that are worth trying.
pub const MOST_SUBSTEPS: (f64, f64) = (8.0, 1e4);
