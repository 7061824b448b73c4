//! Simulation: the backends, what a run returns, and how far to trust it.

mod backend;
mod classical;
mod diagnostics;
mod driver;
mod fingerprint;
mod fock_dimensions;
mod integrators;
mod launch;
mod leak;
mod monitor;
mod outcome;
mod plan;
mod problem;
mod rank;
mod recorder;
mod run;
mod run_log;
mod rwa;
mod simulation;
mod solution;
mod stationary;
mod step_log;
mod truncation;
mod tuning;
mod warning;

pub use backend::{Backend, Full, LowRank, Rwa};
pub use diagnostics::{Diagnostics, Method, MethodChange, ModeReport, Steps};
pub use plan::Plan;
pub use run::Run;
pub(crate) use run_log::{Accuracy, RunLog};
pub use simulation::{Simulate, Simulation};
pub use warning::Warning;
