//! The solver inside a backend, and what its settings imply for a run.

use serde::Serialize;

use super::diagnostics::Method;
use super::problem::LindbladProblem;
use super::tuning::levels::TIGHTEST_ON_DEMAND;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub(crate) enum Solver {
    Full(FullSettings),
    FixedRank(FixedSettings),
    AdaptiveRank(AdaptiveSettings),
    /// It has a solver of its own, and never meets the driver.
    MeanField,
}

impl Solver {
    pub fn adaptive() -> Self {
        let settings =
            AdaptiveSettings { max_rank: None, displacement: true, levels_on_demand: true };
        Self::AdaptiveRank(settings)
    }

    pub fn full() -> Self {
        Self::Full(FullSettings { displacement: true, levels_on_demand: true })
    }

    /// The method that a run of `problem` starts with.
    pub fn first_method(self, problem: &LindbladProblem) -> Method {
        match self {
            Self::AdaptiveRank(_) if problem.members == 1 => Method::AdaptiveRank,
            _ if problem.model.jumps.is_empty() => Method::Vectors,
            Self::FixedRank(_) => Method::FixedRank,
            _ => Method::FullMatrix,
        }
    }

    /// Whether a run may leave that for a cheaper one.
    pub fn changes_method(self) -> bool {
        matches!(self, Self::Full(_) | Self::AdaptiveRank(AdaptiveSettings { max_rank: None, .. }))
    }

    pub fn displaces(self, tolerance: f64) -> bool {
        match self {
            Self::Full(settings) => settings.displacement && tolerance >= TIGHTEST_ON_DEMAND,
            Self::AdaptiveRank(settings) => settings.displacement,
            Self::FixedRank(_) | Self::MeanField => false,
        }
    }

    pub fn has_levels_on_demand(self, tolerance: f64) -> bool {
        match self {
            Self::Full(settings) => settings.levels_on_demand && tolerance >= TIGHTEST_ON_DEMAND,
            Self::AdaptiveRank(AdaptiveSettings { levels_on_demand, .. })
            | Self::FixedRank(FixedSettings { levels_on_demand, .. }) => levels_on_demand,
            Self::MeanField => false,
        }
    }
}

/// They move no result by more than the tolerance, and stored checkpoints know nothing of them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct FullSettings {
    #[serde(skip)]
    pub displacement: bool,
    #[serde(skip)]
    pub levels_on_demand: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct AdaptiveSettings {
    pub max_rank: Option<usize>,
    pub displacement: bool,
    pub levels_on_demand: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct FixedSettings {
    pub rank: usize,
    pub padding: f64,
    pub seed: u64,
    pub levels_on_demand: bool,
    #[serde(skip)]
    pub has_default_tolerance: bool,
}
