//! A model and its pulses compiled for the kernels: the operators at any instant.
//!
//! States are kept in the declared frame. Within a step the diagonal part of each mode is
//! integrated exactly (an interaction picture), and the rest is applied as in the laboratory, where
//! the static terms are constant. So all frame rotation reduces to one vector of phases.

mod banded;
mod coefficients;
mod equation;
mod factoring;
mod liouvillian;
mod outflow;
mod path;
mod picture;
mod restricted;
mod sectors;
mod sensitivity;
mod single;
mod terms;
mod variation;

pub(crate) use banded::{Dynamics, Images};
pub(crate) use equation::{Clock, Equation};
pub(crate) use liouvillian::Liouvillian;
pub(crate) use outflow::{Outflow, Rates};
pub(crate) use path::{Path, Paths};
pub(crate) use sensitivity::{Channels, DensityResponse, FactorResponse};
pub(crate) use single::{Instant, SingleGenerator, SingleImages};
pub(crate) use variation::ModelChange;
