//! The gradient of a run's readings, by one pass backwards; docs/gradients.md has its equations.

mod backward;
mod costate;
mod density;
mod factor;
mod jumps;
mod medium;
mod request;
mod reversal;
mod trajectory;

pub(crate) use request::{Change, OutputSlope, Request};
pub(crate) use trajectory::Trajectory;
