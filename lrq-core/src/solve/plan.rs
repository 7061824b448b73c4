//! The record of a run's adaptive choices, for another run to repeat.

use std::sync::Arc;

use super::{Backend, Warning};

/// Every step, rank and truncation that a run chose.
///
/// A run that [follows](super::Simulation::follow) a plan makes the same choices without error
/// control. Its result is then a smooth function of the pulse and the parameters, as finite
/// differences need, and is accurate only close to the run that made the plan. It has that
/// run's warnings.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) scope: Scope,
    pub(super) choices: Arc<[f64]>,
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
    /// The levels of each mode and the number of jump operators, then the initial state's shape.
    pub sizes: Vec<usize>,
}

/// The choices of a run as they are made or repeated.
pub(super) enum Tape {
    Off,
    Recording(Vec<f64>),
    Following(Arc<[f64]>, usize),
}

impl Tape {
    pub fn is_following(&self) -> bool {
        matches!(self, Self::Following(..))
    }

    /// What was recorded, if anything was.
    pub fn into_choices(self) -> Option<Arc<[f64]>> {
        if let Self::Recording(choices) = self { Some(choices.into()) } else { None }
    }

    /// The next choice of the plan that is being followed.
    pub fn next(&mut self) -> Option<f64> {
        let Self::Following(choices, position) = self else { return None };
        *position += 1;
        choices.get(*position - 1).copied()
    }

    pub fn record(&mut self, choice: f64) {
        if let Self::Recording(choices) = self {
            choices.push(choice);
        }
    }

    /// The plan's choice, or else `fresh`, which is then recorded.
    pub fn choose(&mut self, fresh: f64) -> f64 {
        self.record(fresh);
        self.next().unwrap_or(fresh)
    }

    pub fn choose_count(&mut self, fresh: usize) -> usize {
        self.choose(fresh as f64) as usize
    }

    pub fn choose_flag(&mut self, fresh: bool) -> bool {
        self.choose(fresh.into()) != 0.0
    }

    /// A position to [`rewind`](Self::rewind) to when a step is rejected.
    pub fn mark(&self) -> usize {
        if let Self::Recording(choices) = self { choices.len() } else { 0 }
    }

    pub fn rewind(&mut self, mark: usize) {
        if let Self::Recording(choices) = self {
            choices.truncate(mark);
        }
    }
}
