//! Simulation: the backends, what a run returns, and how far to trust it.

mod adaptive;
mod backend;
mod columns;
mod diagnostics;
mod fixed_rank;
mod full;
mod launch;
mod plan;
mod recorder;
mod run;
mod simulation;
mod stepper;
mod tableau;
mod task;
mod warning;
mod windows;

pub use backend::{Backend, Full, LowRank, Rwa};
pub use diagnostics::{Diagnostics, ModeReport, Steps};
pub use plan::Plan;
pub use run::Run;
pub use simulation::{Simulate, Simulation};
pub use warning::Warning;
