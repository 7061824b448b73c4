//! The mean-field approximation: nearly linear oscillators keep only their amplitudes, and feel the
//! other modes through means. Many runs go side by side in the lanes of a vector.

mod batch;
mod ensemble;
mod equations;
mod flow;
mod launch;
mod member;
mod passage;
mod reverse;
mod runs;
mod steps;

pub use ensemble::MeanFieldEnsemble;
pub(super) use launch::solve;
pub use runs::{MeanFieldRuns, MeanFieldSlopes};
