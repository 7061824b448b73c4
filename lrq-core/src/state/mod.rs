//! Quantum states: those that a run starts from or aims at, and those that it passes through.

mod columns;
mod prepare;
mod snapshot;
mod solver_state;
mod spec;

pub(crate) use columns::Columns;
pub(crate) use prepare::Prepared;
pub use snapshot::Snapshot;
pub(crate) use solver_state::{SolverState, reach};
pub use spec::State;
pub(crate) use spec::StateSpec;
