//! Long steps at adaptive rank: their length, what they discard, and the paths that they steer.

/// Below this tolerance the weights that adaptive rank must tell apart are lost in rounding.
pub const TIGHTEST_TOLERANCE: f64 = 1e-10;
/// Weights below this are rounding, next to a trace of 1.
pub const ROUNDING: f64 = 1e-15;
/// Rounding in the splitting error, which is a sum over some tens of such weights.
pub const SPLITTING_ROUNDING: f64 = 1e-14;
/// Keeps a Gram matrix positive under rounding, relative to its diagonal. The first serves the
/// columns of m; a hundred that depend on each other may need the later ones.
pub const RIDGES: [f64; 3] = [1e-13, 1e-11, 1e-9];

/// The first step is at most this share of the run, and this many radians of its fastest term. The
/// first jumps lead out of the span of m, where no estimate sees them.
pub const FIRST_SHARE: f64 = 2e-3;
pub const FIRST_ANGLE: f64 = 10.0;
/// On trial it is also at most so many short steps, which bounds what the trial costs.
pub const FIRST_SHORT_STEPS: f64 = 32.0;
/// A step is given up once the no-jump evolution leaves this little of the trace. Its error would be
/// of order 1, and its short steps would shrink with the state.
pub const FADED: f64 = 1e-2;
/// A step is aimed at this share of the longest allowed, which leaves its error at 0.7 of the limit.
pub const SAFETY: f64 = 0.9;
/// The least and the most that one estimate may multiply the step by. An estimate that oscillates
/// is often near zero by chance, so growth is slow.
pub const CHANGE: (f64, f64) = (0.2, 1.6);
/// A forecast counts on no more growth than a few such steps give.
pub const FORESEEN_GROWTH: f64 = 6.0;
/// A step is taken again if its error is this many times its allowance. Less is only charged to the
/// budget, which costs less than repeating it.
pub const OVERLOAD: f64 = 3.0;
/// Steps are stretched by this share of one to spare another, which the overload covers.
pub const STRETCH: f64 = 0.1;
/// Lengths scatter by this share, so that the jumps keep time with no frequency of the system.
pub const JITTER: f64 = 0.3;
/// Where a length is rounded to whole short steps, it still scatters by this share.
pub const FINE_JITTER: f64 = 0.04;
/// A displaced run steers more closely in shorter steps, which saves it levels and short steps. So
/// its steps are no longer than leaves the jumps this share of the work, or than so many short ones.
pub const JUMP_SHARE: f64 = 0.2;
pub const ENOUGH_SHORT_STEPS: f64 = 7.0;
/// Where rates vary, the fewest steps between two breakpoints. The error control sees a rate, but not
/// the changes of it that a gradient asks about; three midpoints have a parabola's area to 3 %, and
/// the errors of a spline's pieces cancel.
pub const STEPS_PER_PIECE: usize = 3;
/// The share of the unused tolerance that one step may risk.
pub const STAKE: f64 = 0.1;
/// The share of the tolerance that is available from the start.
pub const ADVANCE: f64 = 0.3;
/// The trace may be off by this many times the short steps' error before the splitting is blamed:
/// twice, since it is quadratic in m, and twice again for the scatter of their estimates.
pub const STEPPING_SLACK: f64 = 4.0;

/// A step ends on an output if they are this many steps apart, which adds a tenth to the steps.
pub const LANDING: f64 = 5.0;
/// A step holds m at each output within it: this many numbers in all (128 MB), but for no fewer and
/// no more outputs than these.
pub const OUTPUT_ELEMENTS: usize = 1 << 24;
pub const MOST_OUTPUTS: (usize, usize) = (4, 2048);

/// The share of the unused tolerance that a state may lose on becoming a factor.
pub const START_SHARE: f64 = 0.1;
/// The share of the tolerance that a run may discard. That errs twice over in trace norm, once the
/// rest is normalised, and the steps need some room under two tolerances.
pub const DISCARD_SHARE: f64 = 0.95;
/// The least and the most that a step may discard, in even shares of the tolerance. The least keeps
/// the rank finite once the budget is spent.
pub const LEAST_SHARE: f64 = 0.1;
pub const MOST_SHARES: f64 = 2.0;
/// Where all jumps together weigh less than the tolerance, a step still tries to discard only this
/// share of their weight, so that the run does not pass for that of a closed system.
pub const RARE_SHARE: f64 = 0.02;
/// Up to this rank, which the kernels take in one panel, keeping rare jumps costs little.
pub const RARE_RANK: usize = 4;
/// The share of the allowance that the pivoted Cholesky factorisation may leave out.
pub const PIVOT_SHARE: f64 = 0.05;
/// The most jumps in one step. With two, a state whose parts lie far apart loses weight as the cube of
/// the step. The error control keeps a step below about half a jump, where a sixth is 2e-5 of the first.
pub const HIGHEST_ORDER: u32 = 5;
/// Jump operators are taken in groups of about this many columns, which bounds the Gram matrix.
pub const GROUP_COLUMNS: usize = 48;

/// How far, in amplitude, a mode's mean may stray from its displacement in one step: half the
/// spread of the vacuum, which costs about one level.
pub const STRAY: f64 = 0.25;
/// Straying costs levels but no accuracy, so it shortens a step to this share at most.
pub const LEAST_BY_STRAY: f64 = 0.3;
/// Nor is a mean chased within fewer short steps than this, where its fast wiggles live.
pub const FEWEST_SHORT_STEPS: f64 = 4.0;
/// The weight of the newest step in the usual length, which thus forgets in about three steps.
pub const RECENCY: f64 = 0.3;
/// A jump operator is not shifted by a mean whose jumps weigh less than this share of the tolerance.
pub const FAINT_SHIFT: f64 = 0.01;
/// In the choice of a frame each level counts this many times the one below, so that a blob of 1 %
/// balances the rest from five photons further out; but the top at most the second number times the
/// bottom, so that what a full window holds there pulls no harder than the bulk.
pub const TILT: (f64, f64) = (1.4, 1e4);
