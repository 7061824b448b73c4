//! Pulse optimisation through argmin, and sweeps.
//!
//! A [`Problem`] is a simulation, its variables and the [`Objective`]s that score it. An
//! [`Optimizer`] turns that into an [`Optimum`], which has been checked at higher accuracy.

mod control;
mod goals;
mod ledger;
mod methods;
mod objective;
mod optimizer;
mod optimum;
mod problem;
mod spsa;
mod sweep;
mod trial;

pub use control::Control;
pub use goals::{Gate, Reset, StateTransfer};
pub use objective::{Evaluation, Objective, Score};
pub use optimizer::Optimizer;
#[cfg(feature = "cli")]
pub(crate) use optimum::format_figure;
pub use optimum::{Optimum, Stop};
pub use problem::Problem;
pub use spsa::Spsa;
pub use sweep::{Sweep, SweepPoint, SweepResult};
pub use trial::Trial;
