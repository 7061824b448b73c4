//! Steady states, and what is read from their generator.

/// A factorisation is preferred while it takes less than this many times the work of iterating, since
/// it also resolves rates far below the others.
pub const DIRECT_PREFERENCE: f64 = 8.0;
/// Nor is it tried first if it would take more memory than this.
pub const DIRECT_BYTES: f64 = 1.5e9;
/// The multiply-adds of iterating over N³ for each harmonic: some hundred steps of five
/// products each.
pub const ITERATIVE_WORK: f64 = 500.0;
/// The most multiply-adds of a solution that only tests a doubt: some seconds.
pub const AFFORDABLE: f64 = 3e10;
/// Those of one that stands in for a failed iteration, or of the last in which levels grow with no
/// end in sight: about a minute.
pub const BEARABLE: f64 = 1e12;
/// A test is also made if it costs at most this many times the solution itself.
pub const FAIR_PRICE: f64 = 4.0;
/// The factorised matrix is shifted by this share of its norm, which is just clear of its rounding.
pub const SHIFT: f64 = 16.0 * f64::EPSILON;
/// Each inverse iteration gains the shift over the slowest rate, so a few reach rounding or never will.
pub const INVERSE_ITERATIONS: usize = 4;
/// A state is not unique if it is less certain than these: after factorising, between two starts; and
/// after iterating, by its residual times the relaxation time.
pub const DISTINCT: (f64, f64) = (1e-8, 1e-5);
/// Iterations stop at this share of the right-hand side, or at this share of ‖𝓛‖ ‖ρ‖, which is rounding.
pub const RESIDUAL: (f64, f64) = (1e-11, 8.0 * f64::EPSILON);
/// The relaxation of a generic state is resolved to this many times less than its share in any
/// conserved sector, for a share that chances to be small.
pub const SECTOR_MARGIN: f64 = 100.0;
/// The preconditioner is damped by this share of the fastest jump rate, for the sake of dark states.
pub const DAMPING: f64 = 1e-4;
/// A Krylov space takes up to so many bytes, but has no fewer and no more vectors than these.
pub const KRYLOV_BYTES: f64 = 8e8;
pub const KRYLOV_VECTORS: (usize, usize) = (20, 300);
/// Iterating has stalled once a whole space leaves this share of its residual.
pub const STALLED: f64 = 0.9;

/// A mode starts with this many standard deviations of a coherent state above its highest mean, and
/// then this many levels.
pub const SPREAD: (f64, f64) = (6.0, 5.0);
/// A mode is flat if its top has this much of an even share of the population.
pub const FLAT: f64 = 0.1;
/// A mode that is too full grows by this share.
pub const GROWTH: f64 = 0.4;
/// A top that holds less than this share of the tolerance is not felt at any rate that rounding resolves.
pub const NEVER_FELT: f64 = 1e-10;
/// Photon numbers are tried up to this many, in steps of at least this share.
pub const PHOTONS: (f64, f64) = (1e5, 0.02);

/// The times at which a signal's period is sampled. That resolves a quarter as many harmonics.
pub const PERIOD_SAMPLES: usize = 256;
/// A harmonic of a modulation below this share of the tolerance and of the strongest is left out.
pub const FAINT_HARMONIC: f64 = 0.1;
/// Harmonics reach every detuning up to this many times the fastest term, since a weak sideband may be
/// resonant there. The next is below 1e-12 at any modulation that the first few do not show.
pub const SIDEBANDS: f64 = 12.0;
/// The most harmonics of a periodic state.
pub const MOST_HARMONICS: usize = 1000;
/// Signals are checked, and their sidebands sought, over this many of their periods.
pub const PERIODS: f64 = 1e4;
/// An observable averages away if it oscillates by this many times its mean.
pub const OSCILLATING: f64 = 10.0;

/// Up to so many elements of ρ, all eigenvalues are computed, within a second.
pub const DENSE_UNKNOWNS: usize = 500;
/// Beyond, eigenvalues are sought around at most so many frequencies.
pub const MOST_SHIFTS: usize = 8;
/// At each, this many more than were asked for, in at most this many further steps.
pub const RITZ_PAIRS: (usize, usize) = (4, 60);
/// A Ritz value has converged at this share of itself.
pub const RITZ_RESIDUAL: f64 = 1e-7;
/// A frequency is not tried if its estimated rate is this many times those that were found.
pub const HOPELESS: f64 = 30.0;
/// An eigenvector with more than this share in the outermost harmonics is an artefact of their cut.
pub const EDGE_WEIGHT: f64 = 1e-3;
