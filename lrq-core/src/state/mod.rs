//! Quantum states: those that a run starts from or aims at, and those that it passes through.

mod columns;
mod density;
mod handover;
mod prepare;
mod snapshot;
mod solver_state;
mod spec;

pub(crate) use columns::Columns;
pub(crate) use density::{Density, DensityBasis, Occupied};
pub(crate) use handover::Handover;
pub(crate) use prepare::Prepared;
pub use snapshot::Snapshot;
pub(crate) use solver_state::{Form, SolverState, reach};
pub use spec::State;
pub(crate) use spec::StateSpec;
