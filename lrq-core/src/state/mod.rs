//! Quantum states: those that a run starts from or aims at, and those that it passes through.

mod columns;
mod density;
mod handover;
mod prepare;
mod readings;
mod slope;
mod snapshot;
mod solver_state;
mod spec;
mod view;

pub(crate) use columns::Columns;
pub(crate) use density::{Density, DensityBasis, Occupied};
pub(crate) use handover::Handover;
pub(crate) use prepare::Prepared;
pub(crate) use readings::{Entry, Readings};
pub(crate) use slope::{HeldOperator, Slope};
pub(crate) use snapshot::Noted;
pub use snapshot::Snapshot;
pub(crate) use solver_state::{Form, SolverState, reach};
pub use spec::State;
pub(crate) use spec::StateSpec;
pub(crate) use view::{Query, View};
