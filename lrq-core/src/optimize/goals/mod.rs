//! Objectives that suit any device.

mod gate;
mod transfer;

pub use gate::Gate;
pub use transfer::{Reset, StateTransfer};
