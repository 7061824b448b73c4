//! What every solver is given.

use crate::algebra::{Factor, Polynomial};
use crate::dynamics::Pulses;
use crate::model::{Layout, ModeInfo, Model};
use crate::state::Columns;

/// The most that the Kerr term of a nearly linear mode turns in a run, in radians.
const MOST_KERR_PHASE: f64 = 10.0;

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
        terms.map(|(monomial, _)| reach(monomial.factor(mode))).fold(self.stride(mode), usize::max)
    }

    /// The greatest number that divides every move that the Hamiltonian gives `mode`; at least 1.
    fn stride(&self, mode: usize) -> usize {
        let declared = self.model.modes[mode].declared_levels;
        let factors =
            self.coherent_operators().flat_map(Polynomial::terms).map(|term| term.0.factor(mode));
        let moves = factors
            .filter(|factor| !factor.columns_within(declared).is_empty())
            .map(|factor| factor.offset().unsigned_abs());
        let gcd = |(mut a, mut b): (usize, usize)| {
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a
        };
        moves.fold(0, |all, offset| gcd((all, offset))).max(1)
    }

    /// The static Hamiltonian and the operators of the drives that are on.
    pub fn coherent_operators(&self) -> impl Iterator<Item = &Polynomial> {
        let driven = self.model.drives.iter().zip(self.pulses).filter(|(_, pulse)| pulse.is_some());
        [&self.model.hamiltonian].into_iter().chain(driven.map(|(drive, _)| &drive.operator))
    }

    /// Whether `mode` is a symbolic oscillator whose Kerr term hardly acts during the run. Its state
    /// then stays a blob that a displacement can follow, and no resonance jumps over empty levels.
    pub fn is_nearly_linear(&self, mode: usize) -> bool {
        let energy = |level: usize| self.model.bare_energy(mode, level);
        self.model.is_symbolic(mode)
            && (energy(2) - 2.0 * energy(1) + energy(0)).abs() * self.end < MOST_KERR_PHASE
    }
}
