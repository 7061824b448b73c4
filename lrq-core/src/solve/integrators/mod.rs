//! The ways to take a step, behind one interface. The driver chooses among them.

mod adaptive;
mod columns;
mod density;
mod exponential;
mod fixed_rank;
mod frames;
mod interface;
mod krylov;
mod panels;
mod propagator;
mod runge_kutta;
mod stepper;
mod tableau;

pub(super) use adaptive::{AdaptiveRank, Jumps, cholesky};
pub(super) use columns::ColumnFlow;
pub(super) use density::DensityFlow;
pub(super) use fixed_rank::FixedRankFlow;
pub(super) use interface::{Effort, Integrator, Step, StepContext, unsuited_plan};
pub(super) use krylov::Krylov;
pub(super) use propagator::Propagator;
pub(super) use runge_kutta::{RungeKutta, StateFlow};
pub(super) use stepper::{DenseStep, Flow, Stepper, allowed_error};
pub(super) use tableau::{COUPLINGS, ERROR_ORDER, ERROR_WEIGHTS, NODES, STAGES, WEIGHTS};
