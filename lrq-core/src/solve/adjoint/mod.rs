//! The gradient of a run's readings, by one pass backwards; docs/gradients.md has its equations.

mod admission;
mod backward;
mod costate;
mod crowding;
mod density;
mod factor;
mod jumps;
mod medium;
mod request;
mod reversal;
mod trajectory;
mod unitary;

pub(crate) use request::{Change, OutputSlope, Request, Reversed};
pub(crate) use trajectory::Trajectory;
