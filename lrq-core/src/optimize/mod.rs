//! Pulse optimisation through argmin, and sweeps.
//!
//! A [`Problem`] is a simulation, its variables and the [`Objective`]s that score it. An
//! [`Optimizer`] turns that into an [`Optimum`], which has been checked at higher accuracy.

mod adam;
mod any_problem;
mod cache;
mod control;
mod derivatives;
mod differences;
mod ensemble;
mod goals;
mod gradient;
mod interval;
mod lbfgs;
mod line_search;
mod loss;
mod methods;
mod objective;
mod optimizer;
mod optimum;
mod parameter;
mod problem;
mod progress;
mod quasi_newton;
mod record;
mod replay;
mod resume;
mod samples;
mod search;
mod session;
mod slopes;
mod spsa;
mod stage;
mod starts;
mod sweep;
mod trial;
mod validation;
mod variables;
mod wolfe;

#[cfg(feature = "cli")]
pub(crate) use any_problem::AnyProblem;
pub use control::Control;
pub use ensemble::Ensemble;
pub use goals::{Gate, PopulationPenalty, PowerPenalty, Reset, SlopePenalty, StateTransfer};
pub use gradient::{Differentiation, Gradient, GradientCheck};
pub use objective::{Evaluation, Objective, Score};
pub use optimizer::Optimizer;
#[cfg(feature = "cli")]
pub(crate) use optimum::format_figure;
pub use optimum::{Optimum, Stop};
pub use problem::Problem;
pub use slopes::Slopes;
pub use spsa::Spsa;
#[cfg(feature = "cli")]
pub(crate) use sweep::Label;
pub use sweep::{Sweep, SweepPoint, SweepResult};
pub use trial::Trial;
