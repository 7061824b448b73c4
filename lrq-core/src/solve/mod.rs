//! Simulation: the backends, what a run returns, and how far to trust it.

mod adaptive;
mod backend;
mod classical;
mod closed;
mod columns;
mod diagnostics;
mod fingerprint;
mod fixed_rank;
mod fock_dimensions;
mod full;
mod launch;
mod leak;
mod monitor;
mod plain;
mod plan;
mod problem;
mod rank;
mod recorder;
mod run;
mod run_log;
mod rwa;
mod simulation;
mod solution;
mod stepper;
mod tableau;
mod truncation;
mod warning;

pub use backend::{Backend, Full, LowRank, Rwa};
pub use diagnostics::{Diagnostics, ModeReport, Steps};
pub use plan::Plan;
pub use run::Run;
pub(crate) use run_log::{Accuracy, RunLog};
pub use simulation::{Simulate, Simulation};
pub use warning::Warning;
