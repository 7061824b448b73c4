//! The checks behind the warnings.

// What counts as an error, and as a harmonic mode.

/// Truncations are not judged more finely than this, which is the accuracy of a mode's matrices.
pub const FINEST_TRUNCATION: f64 = 1e-8;
/// Whatever the tolerance, a population below the first seldom shows and one above the second does.
pub const NOTICEABLE: (f64, f64) = (1e-4, 1e-3);
/// The most that the Kerr term of a nearly linear mode turns in a run, in radians.
pub const MOST_KERR_PHASE: f64 = 10.0;
/// Below this phase, a run is too short to tell one step of a ladder from the next.
pub const HARMONIC_PHASE: f64 = 1.0;

// Comparing two runs.

/// The state of a mode with more levels than this is compared through its mean level alone.
pub const MOST_COMPARED_LEVELS: usize = 300;
/// A run that expects fewer jumps than this is mostly that of its closed system.
pub const FEW_JUMPS: f64 = 0.2;

// Truncations.

/// A result that more levels change by this many tolerances is in doubt. Each of the two runs may
/// itself be off by about two.
pub const SIGNIFICANT: f64 = 4.0;
/// The likely error is seldom more than this many times the real one, unless that does not show.
pub const OVERESTIMATE: f64 = 30.0;
/// Of several modes in doubt, those are named whose error is within this factor of the largest.
pub const SHARED_BLAME: f64 = 10.0;
/// Above this dimension, more levels cost the full backend far more than a low-rank check.
pub const LARGE_DIMENSION: f64 = 256.0;
/// The tightest tolerance of such a check, at which it is still cheap.
pub const LOW_RANK_CHECK: f64 = 1e-5;
/// The search for a resonance gets one unit of work for this many basis states in each evaluation
/// of the run, and at least the second number of units. Giving up costs a whole second run.
pub const SEARCH_EFFORT: (usize, usize) = (4, 20_000);

// Automatic levels, and early warnings.

/// Automatic levels get more room once what they lacked could be this many times their allowance.
pub const EXHAUSTED: f64 = 3.0;
/// A run that ends sooner than this can keep its warnings until then.
pub const SLOW_RUN: std::time::Duration = std::time::Duration::from_secs(2);

// Resonances in a field.

/// A coherent state's amplitude is uncertain by ½, so each field is swept this far to either side.
pub const SWEEP: f64 = 1.0;
/// So many times in a run: twice meets a resonance whenever the pulse is on.
pub const SWEEPS: f64 = 2.0;
/// A level counts as missed by what it holds beyond this many times its population in the run,
/// since the sweep raises that of every level a little.
pub const EXCESS: f64 = 3.0;

// The rank.

/// Adaptive rank overspends its allowance by up to a tenth; more than this shows a cap that binds.
pub const OVERSPENT: f64 = 1.5;
/// The estimate of the splitting error is a bound, and about this far above the error.
pub const SPLITTING_SLACK: f64 = 5.0;
/// The most levels of a mode whose own state is formed to see how mixed it is.
pub const MOST_REDUCED_LEVELS: usize = 1000;
/// An observable that starts above this share of its range, and stays within this share of that
/// value, is being stored and not driven.
pub const STORED: f64 = 0.1;
/// A change or a discarded weight below this is rounding.
pub const ROUNDING: f64 = 1e-12;

// The RWA.

/// The RWA is not judged more finely than this, whatever the solver's tolerance: whoever asks for
/// it accepts some error, and this is half of what a result at the default tolerance may be off by.
pub const FINEST_RWA: f64 = 5e-4;
/// The second run has only the terms whose shift is at least this share of the error allowed.
pub const LEAST_SHARE: f64 = 1e-2;
/// And no more than this many, since their products go as its square.
pub const MOST_TERMS: usize = 48;
