//! What every solver is given.

use crate::algebra::{Factor, Polynomial};
use crate::dynamics::Pulses;
use crate::model::{Layout, ModeInfo, Model};
use crate::state::Columns;

/// A checked simulation.
pub(super) struct Task<'a> {
    pub model: &'a Model,
    pub pulses: &'a Pulses,
    /// The factor of the initial state, with orthogonal columns, heaviest first.
    pub initial: &'a Columns,
    /// The output times, not descending; the last is `end`.
    pub times: &'a [f64],
    pub end: f64,
    /// The pulses' breakpoints between 0 and `end`, ascending.
    pub breakpoints: &'a [f64],
    pub tolerance: f64,
    /// Whether the model's levels are room to grow into, not a truncation to be kept.
    pub auto_levels: bool,
    /// How many levels above those declared a mode that cannot shrink starts with.
    pub spare_levels: usize,
}

impl Task<'_> {
    /// The [`edge`](Self::edge) of each mode in `layout`, or zero for one that is kept whole.
    pub fn plain_edges(&self, layout: &Layout) -> Vec<usize> {
        let edge = |(mode, info): (usize, &ModeInfo)| {
            if info.is_truncated || layout.levels()[mode] < info.levels {
                self.edge(mode, false)
            } else {
                0
            }
        };
        self.model.modes.iter().enumerate().map(edge).collect()
    }

    /// How many of the top levels of `mode` can feel its truncation: a two-photon term leaves
    /// every other level empty.
    pub fn edge(&self, mode: usize, displaced: bool) -> usize {
        let reach = |factor: &Factor| match *factor {
            Factor::Ladder { raise, lower } if displaced => raise.max(lower),
            Factor::Ladder { raise, lower } => raise.abs_diff(lower),
            Factor::Band { .. } => 1,
        };
        let terms = self.model.generators().flat_map(Polynomial::terms);
        terms.map(|(monomial, _)| reach(monomial.factor(mode))).fold(1, usize::max)
    }
}
