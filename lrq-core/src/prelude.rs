//! What most programs need: `use lrq_core::prelude::*;`.

pub use crate::model::Device;
pub use crate::modes::{Eigenbasis, ModeKind};
pub use crate::optimize::{
    Control, Ensemble, Gate, Objective, Optimizer, PopulationPenalty, PowerPenalty, Problem, Reset,
    Score, SlopePenalty, StateTransfer, Sweep, Trial,
};
pub use crate::pulse::{
    Constant, Drag, Envelope, Gaussian, Line, Sampled, Spline, Square, Stepwise,
};
pub use crate::solve::{
    Backend, Full, LowRank, MeanField, Run, Rwa, Simulate, Simulation, Warning,
};
pub use crate::state::{Snapshot, State};
pub use crate::units::{ghz, hz, khz, linspace, mhz, ms, ns, ps, seconds, to_ghz, to_mhz, us};
pub use crate::{C64, device};
pub use nalgebra::DMatrix;
