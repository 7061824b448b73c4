//! Pulse optimisation through argmin, and sweeps.
//!
//! A [`Problem`] is a simulation, its variables and the [`Objective`]s that score it. An
//! [`Optimizer`] turns that into an [`Optimum`], which has been checked at higher accuracy.

mod cache;
mod control;
mod derivatives;
mod differences;
mod goals;
mod lbfgs;
mod line_search;
mod methods;
mod objective;
mod optimizer;
mod optimum;
mod parameter;
mod problem;
mod progress;
mod quote;
mod replay;
mod resume;
mod search;
mod spsa;
mod stage;
mod sweep;
mod trial;
mod validation;

pub use control::Control;
pub use goals::{Gate, Reset, StateTransfer};
pub use objective::{Evaluation, Objective, Score};
pub use optimizer::Optimizer;
#[cfg(feature = "cli")]
pub(crate) use optimum::format_figure;
pub use optimum::{Optimum, Stop};
pub use problem::Problem;
#[cfg(feature = "cli")]
pub(crate) use quote::quote;
pub use spsa::Spsa;
#[cfg(feature = "cli")]
pub(crate) use sweep::Label;
pub use sweep::{Sweep, SweepPoint, SweepResult};
pub use trial::Trial;
