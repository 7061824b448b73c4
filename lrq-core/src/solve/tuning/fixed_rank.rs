//! The fixed-rank method.

/// The columns are made orthogonal again once one has less than this share outside the others' span.
pub const INDEPENDENCE: f64 = 1e-3;
/// Or once that part has less than this share of the padding's weight.
pub const FAINTEST: f64 = 0.01;
/// A column is then lifted if its norm has faded to this share of the padding's, well before that.
pub const FADED: f64 = 0.5;
/// The space starts with room for this many times the rank, so that the padding is independent.
pub const ROOM: f64 = 4.0;
/// Unless a tolerance was asked for, steps may err by this many times the weight that the rank is
/// heading to lose. The state errs by at least twice that weight in trace norm, whatever the steps.
pub const REPAID: f64 = 3.0;
