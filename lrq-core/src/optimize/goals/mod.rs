//! Objectives that suit any device.

mod channel;
mod gate;
mod penalty;
mod transfer;

pub use gate::Gate;
pub use penalty::{PopulationPenalty, PowerPenalty, SlopePenalty};
pub use transfer::{Reset, StateTransfer};
