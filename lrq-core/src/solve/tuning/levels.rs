//! Levels on demand, and displacement.

/// A window grows once its top holds this share of the tolerance.
pub const GROW_THRESHOLD: f64 = 3e-3;
/// Or this many times its square, since what is cut from a pure state is an amplitude.
pub const GROW_SQUARE_THRESHOLD: f64 = 5.0;
/// Or this much at any tolerance, so that a window never earns a warning about truncation.
pub const HIGHEST_THRESHOLD: f64 = 1.2e-4;
/// But not below this, which the rounding of a density matrix can reach.
pub const LOWEST_THRESHOLD: f64 = 5e-12;
/// The share of the allowed error that a plain ladder may use: what it loses to a resonance has
/// several photons, and its further levels are cheap.
pub const LADDER_SHARE: f64 = 0.1;
/// A displacement beyond the spread of the vacuum.
pub const CLASSICAL_FIELD: f64 = 0.5;
/// The most photons about its mean of a state that is nearly coherent.
pub const COHERENT_SPREAD: f64 = 0.7;
/// Nor has it, from this level up, more weight than this many tolerances.
pub const STRAY_BRANCH: (usize, f64) = (3, 10.0);
/// A step is taken again if a window was this many times too crowded.
pub const OVERFLOW: f64 = 8.0;
/// Levels are given up once they hold this many times less, so that they do not come and go.
pub const SHRINK_MARGIN: f64 = 100.0;
/// A state that changes its frame drops those that hold this many times less. Its old top leaves a
/// faint tail in the new frame, which is not worth holding.
pub const HANDOVER_MARGIN: f64 = 10.0;
/// Steps after a change before a window may shrink, which spreads the cost of reassembly thin.
pub const PATIENCE: usize = 10;
/// A declared ladder no longer than this is kept whole: it fills one chunk of the kernels.
pub const SHORT_LADDER: usize = 8;
/// A window grows by this share of its levels once it is crowded; and after a step that overflowed
/// it, by the second share, or the third if that step was an exponential's, which reaches further.
pub const GROWTH: (f64, f64, f64) = (0.125, 0.25, 0.5);
/// The full backend holds every declared level below this tolerance, where the lowest threshold
/// would cut an amplitude of more than the tolerance.
pub const TIGHTEST_ON_DEMAND: f64 = 1e-6;
/// A population within this many times its own error estimate is the integrator's noise, which
/// would otherwise make levels grow for ever where stability limits the step.
pub const NOISE: f64 = 4.0;
/// An element of ρ below this share of the tolerance is rounding, and breaks no symmetry.
pub const NEGLIGIBLE_COHERENCE: f64 = 1e-9;
/// A shorter ladder is cheaper kept whole than displaced.
pub const LEAST_DISPLACED_LEVELS: usize = 24;
/// Under way, a mode is displaced only if it then fits in this share of its levels, which repays the
/// terms that displacing adds.
pub const NARROWER: f64 = 0.7;
/// The most levels of an initial state that is moved to its centre, by a dense matrix of 256 MB.
pub const MOST_CENTRED_LEVELS: usize = 4000;
/// No displaced level reaches further than this past its classical turning point, in amplitude.
pub const TURNING_MARGIN: f64 = 2.0;
