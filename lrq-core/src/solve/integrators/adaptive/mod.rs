//! Adaptive rank; docs/method.md has its equations.

mod centre;
mod compress;
mod controller;
mod jumps;
mod long_step;
mod splitting;

pub(crate) use jumps::{Jumps, cholesky};
pub(crate) use long_step::AdaptiveRank;
