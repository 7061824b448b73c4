//! Branch analysis: how a mode's dressed levels change, and cross, as a resonator fills.

mod analysis;
mod crossings;
mod exact;
mod period;
mod result;

pub use analysis::BranchAnalysis;
pub use result::{Branch, Branches, Crossing};
