//! A run's step log, with what another run must share to follow it.

use std::sync::Arc;

use super::backend::Backend;
use super::step_log::Event;
use super::warning::Warning;

/// Every method, step, rank and truncation that a run chose.
///
/// A run that [follows](super::Simulation::follow) a plan makes the same choices without error
/// control. Its result is then a smooth function of the pulse and the parameters, as finite
/// differences need, and is accurate only close to the run that made the plan. It has that
/// run's warnings.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) scope: Scope,
    pub(super) events: Arc<[Event]>,
    /// How often automatic levels ran out of room.
    pub(super) enlargements: usize,
    pub(super) warnings: Arc<[Warning]>,
}

/// What two runs must share for one to follow the other.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scope {
    pub backend: Backend,
    pub times: Vec<f64>,
    pub breakpoints: Vec<f64>,
    /// The levels of each mode, the number of jump operators and the initial state's rank.
    pub sizes: Vec<usize>,
}

/// What a simulation does about plans.
#[derive(Clone)]
pub(super) enum Planning {
    Off,
    Record,
    Follow(Plan),
}
