//! The variables whose slopes are not plain adjoint ones.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::optimize::variables::Variables;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Caveats {
    /// Those that took finite differences.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub differenced: BTreeSet<usize>,
    /// Those whose differences could not keep to their plans.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub unplanned: BTreeSet<usize>,
    /// Those whose effect the runs have largely left out.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub unresolved: BTreeSet<usize>,
}

impl Caveats {
    pub fn include(&mut self, other: &Self) {
        self.differenced.extend(&other.differenced);
        self.unplanned.extend(&other.unplanned);
        self.unresolved.extend(&other.unresolved);
    }

    /// Whether they name only variables below `count`.
    pub fn fit(&self, count: usize) -> bool {
        self.differenced.iter().chain(&self.unplanned).chain(&self.unresolved).all(|&k| k < count)
    }

    /// A warning for each drive or parameter whose slope is in doubt.
    pub(in crate::optimize) fn warnings(&self, variables: &Variables) -> Vec<String> {
        let owners = |all: &BTreeSet<usize>| {
            all.iter().map(|&k| variables.owner(k)).collect::<BTreeSet<_>>()
        };
        let unplanned = owners(&self.unplanned).into_iter().map(|name| {
            format!(
                "varying `{name}` changes the number of runs, or of their output times, pulse edges \
                 or jump operators, so a finite difference could not repeat their steps and its slope \
                 has the solver's error in it; use a tight tolerance, or an optimiser that needs no \
                 slopes"
            )
        });
        let unresolved = owners(&self.unresolved).into_iter().map(|name| {
            format!(
                "the slope in `{name}` may be far too small: it sets a jump, a term or a part of the \
                 initial state so weak that the solver leaves it out; keep it further from zero, or \
                 use the full backend at its default tolerance"
            )
        });
        unplanned.chain(unresolved).collect()
    }
}
