//! The mean-field backend.

/// With automatic levels, a quantum mode in a classical field starts with at least this many. A
/// transmon's well holds about ten, and its resonances lead to the levels about the top of that.
pub const DRIVEN_LEVELS: usize = 16;
/// It gets this many more for each spare level of a validation, which here cost little.
pub const LEVELS_PER_SPARE: usize = 4;
/// Automatic levels grow by this share, at most this many times.
pub const GROWTH: (f64, usize) = (0.5, 3);
/// An ensemble keeps the equations of so many sizes: the first, and each that it can grow to.
pub const KEPT_SIZES: usize = GROWTH.1 + 1;
/// The most states of the quantum modes together. Beyond it a displaced run costs little more.
pub const MOST_STATES: f64 = 20_000.0;
/// The most photons about its mean that a classical mode may start with, as a cold bath leaves.
pub const MOST_FLUCTUATIONS: f64 = 0.1;
/// The quantum modes count as pure if they lack less than this, which is the accuracy of a given state.
pub const IMPURITY: f64 = 1e-6;
/// Two matrices are in proportion, and a part of one is absent, to within this share: their rounding.
pub const PROPORTIONAL: f64 = 1e-11;
/// The steps of one length that pass or fail together. Each new length costs two steps' worth of phases.
pub const STRETCH_STEPS: usize = 32;
/// The error is estimated in one of so many steps, which spares a sixth of the work of the others; but
/// only from this tolerance up, where a jump of an envelope within one of those would not matter.
pub const ESTIMATE_EVERY: (usize, f64) = (4, 1e-2);
/// Step lengths are on a ladder with this many rungs to a factor of two. Few enough, and a small
/// change of a parameter changes no step, so its finite difference is smooth.
pub const RUNGS: f64 = 6.0;
/// An adjoint's steps may err this many times as much as the state's. It lives in higher levels, and
/// a gradient needs fewer digits.
pub const ADJOINT_SLACK: f64 = 10.0;
/// A stretch is halved at most so often on the way back: to a millionth.
pub const MOST_HALVINGS: usize = 20;
/// A pulse's slopes are gathered onto this many points, in each of this many parts of a stretch. An
/// envelope that the steps resolve is a polynomial of that order there, to 1e-6.
pub const GATHERED: (usize, usize) = (8, 4);
/// The most members of ensembles whose equations are kept for the next run: some tens of MB.
pub const MOST_KEPT: usize = 1024;
