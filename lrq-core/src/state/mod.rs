//! Quantum states: those that a run starts from or aims at, and those that it passes through.

mod columns;
mod held;
mod prepare;
mod recipe;
mod snapshot;

pub(crate) use columns::Columns;
pub(crate) use held::{Held, reach};
pub(crate) use prepare::Prepared;
pub(crate) use recipe::Recipe;
pub use recipe::State;
pub use snapshot::Snapshot;
