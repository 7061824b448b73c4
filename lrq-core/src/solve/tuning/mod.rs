//! Every constant that tunes a solver, with its reason. docs/method.md shows where each enters.

pub(super) mod adjoint;
pub(super) mod checks;
pub(super) mod choice;
pub(super) mod exponentials;
pub(super) mod fixed_rank;
pub(super) mod levels;
pub(super) mod long_steps;
pub(super) mod mean_field;
pub(super) mod short_steps;
pub(super) mod steady;
pub(super) mod work;
