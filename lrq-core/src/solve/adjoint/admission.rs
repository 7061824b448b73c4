//! Whether a run's own basis and rank can show what a change of its model does.

use std::collections::BTreeSet;

use crate::algebra::{Budget, Factor, Polynomial};
use crate::model::{Jump, Model, strength};
use crate::solve::tape::{Kind, Tape};
use crate::solve::tuning::adjoint::{FAINT, SECANT};
use crate::state::Columns;

/// Levels on demand keep at least so many to spare.
const SPARE_LEVELS: usize = 2;

/// For each mode of a term: the mode, how far the term moves it, and the levels that it acts on.
type Place = Vec<(usize, isize, usize, usize)>;

/// A run, as far as a change must fit it.
#[derive(Clone, Copy)]
pub(super) struct Admission<'a> {
    pub model: &'a Model,
    pub tape: &'a Tape,
    pub tolerance: f64,
    pub end: f64,
    /// The weight that a low rank has given up.
    pub discarded: f64,
}

impl Admission<'_> {
    /// Whether the run's basis and operators can stand for those of `other`.
    pub fn admits(self, other: &Model) -> bool {
        let own = self.model;
        let is_alike = own.levels() == other.levels()
            && (own.jumps.len(), own.drives.len()) == (other.jumps.len(), other.drives.len())
            && own.sidebands == other.sidebands
            && own.drives.iter().zip(&other.drives).all(|(a, b)| a.name == b.name)
            && own.observables().eq(other.observables())
            && (0..own.modes.len()).all(|mode| own.is_symbolic(mode) == other.is_symbolic(mode));
        // A density matrix holds only what the run's own terms can reach.
        let has_density = self.tape.legs.iter().any(|leg| leg.basis.is_some());
        is_alike && (!has_density || self.new_terms(other).is_some_and(|new| new.is_empty()))
    }

    /// Whether the run has left out so much of what changes between `sides` that the derivative,
    /// `scale` times their difference, is in doubt. What is left out is small, but its slope need not be.
    pub fn misses(self, sides: [(&Model, &Columns); 2], scale: f64) -> bool {
        let [(behind, earlier), (ahead, later)] = sides;
        let matters = |slope: f64| slope.abs() > FAINT * self.tolerance;
        let mut moves = self.tape.legs.iter().flat_map(|leg| &leg.moves);
        let has_long_steps = moves.any(|step| matches!(step.kind, Kind::Kick { .. }));
        let weight = |jump: &Jump| {
            jump.outline().terms().map(strength).map(|x| x * x).sum::<f64>() * self.end
        };
        let is_rare = |(behind, ahead)| {
            let (rise, own) = (weight(ahead) - weight(behind), weight(ahead).max(weight(behind)));
            let is_discarded = own < FAINT * self.discarded;
            matters(rise * scale) && (is_discarded || rise.abs() > SECANT * own)
        };
        let factor = self.tape.legs.first().filter(|leg| leg.basis.is_none());
        let rank = factor.map_or(usize::MAX, |leg| leg.checkpoints[0].1.columns());
        let cut = |m: &Columns| {
            m.matrix.column_iter().skip(rank).map(|own| own.norm_squared()).sum::<f64>()
        };
        (has_long_steps && behind.jumps.iter().zip(&ahead.jumps).any(is_rare))
            || matters((cut(later) - cut(earlier)) * scale)
            || [behind, ahead].into_iter().any(|side| self.leaps(side))
    }

    /// Whether `other` has a term that the run lacks, and that leads beyond its levels on demand.
    fn leaps(self, other: &Model) -> bool {
        let is_cut = |mode: usize| {
            self.tape
                .legs
                .iter()
                .any(|leg| leg.layout.levels()[mode] < self.model.modes[mode].levels)
        };
        let mut factors = self.new_terms(other).into_iter().flatten().flatten();
        factors.any(|(mode, offset, ..)| offset.unsigned_abs() > SPARE_LEVELS && is_cut(mode))
    }

    /// The terms of `other` that lead where none of the run's do; `None` if they are too many to tell.
    fn new_terms(self, other: &Model) -> Option<Vec<Place>> {
        let pairs = self.places(self.model)?.into_iter().zip(self.places(other)?);
        Some(pairs.flat_map(|(own, other)| &other - &own).collect())
    }

    /// Those of each operator of `model`, and of Σ L†L, in which terms may cancel.
    fn places(self, model: &Model) -> Option<Vec<BTreeSet<Place>>> {
        let (mut decay, mut budget) = (Polynomial::default(), Budget::new());
        let jumps: Vec<_> = model.jumps.iter().map(Jump::outline).collect();
        for jump in &jumps {
            decay.add(&jump.dagger().times(jump, &mut budget).ok()?);
        }
        let place = |(mode, factor): &(usize, Factor)| {
            let columns = factor.columns_within(self.model.modes[*mode].levels);
            (*mode, factor.offset(), columns.start, columns.end)
        };
        // A diagonal term links nothing, unless it is one of a jump operator's.
        let of = |operator: &Polynomial, is_jump: bool| {
            let terms = operator.terms().filter(|(term, _)| is_jump || !term.is_diagonal());
            terms.map(|(term, _)| term.factors().iter().map(place).collect()).collect()
        };
        let coherent = model.generators().take(1 + model.drives.len()).chain([&decay]);
        let jumps = jumps.iter().map(|jump| of(jump, true));
        Some(coherent.map(|operator| of(operator, false)).chain(jumps).collect())
    }
}
