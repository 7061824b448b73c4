//! Warnings of settings that were asked for and do nothing.

use super::backend::Backend;
use super::solver::{AdaptiveSettings, Solver};
use super::warning::Warning;

/// The settings that were asked for, of those that only some solvers have.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Requested {
    pub padding: bool,
    pub seed: bool,
    pub displacement: bool,
    pub levels_on_demand: bool,
}

/// Asking for what is the default, or for what does nothing, makes no other solver.
impl PartialEq for Requested {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Backend {
    /// A warning for each setting that was asked for and does nothing in a run.
    pub(super) fn unused_settings(&self) -> impl Iterator<Item = Warning> {
        let Self { solver, tolerance, requested, .. } = *self;
        let is_fixed = matches!(solver, Solver::FixedRank(_));
        let all = [
            ("padding", requested.padding && !is_fixed),
            ("seed", requested.seed && !is_fixed),
            ("displacement", requested.displacement && !solver.displaces(tolerance)),
            (
                "levels_on_demand",
                requested.levels_on_demand && !solver.has_levels_on_demand(tolerance),
            ),
        ];
        warnings(all, self)
    }

    /// The same for a steady state, which has no rank and no displaced frame.
    pub(super) fn unused_when_steady(&self) -> impl Iterator<Item = Warning> {
        let has_rank = matches!(
            self.solver,
            Solver::FixedRank(_) | Solver::AdaptiveRank(AdaptiveSettings { max_rank: Some(_), .. })
        );
        let Requested { padding, seed, displacement, levels_on_demand } = self.requested;
        let all = [
            ("rank", has_rank),
            ("padding", padding),
            ("seed", seed),
            ("displacement", displacement),
            ("levels_on_demand", levels_on_demand),
        ];
        warnings(all, "a steady state, apart from its correlations")
    }
}

/// One for each of the `settings` that is marked as unused on `backend`.
fn warnings(
    settings: impl IntoIterator<Item = (&'static str, bool)>,
    backend: impl ToString,
) -> impl Iterator<Item = Warning> {
    let unused = settings.into_iter().filter(|(_, is_unused)| *is_unused);
    unused.map(move |(setting, _)| Warning::UnusedSetting { setting, backend: backend.to_string() })
}
