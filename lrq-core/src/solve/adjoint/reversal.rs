//! Going backwards through one leg: its steps are taken again from each checkpoint, and then the
//! adjoint passes through them.

use super::backward::{Backward, Quadrature};
use super::costate::Costate;
use super::medium::Medium;
use super::request::Tally;
use super::unitary::{UnitaryMedium, halves, joined};
use crate::error::Result;
use crate::kernels::{Block, dot};
use crate::limits::check_memory;
use crate::model::STATE_COPIES;
use crate::solve::integrators::{DenseStep, Flow, STAGES, Stepper};
use crate::solve::problem::LindbladProblem;
use crate::solve::tape::{Kind, Leg, Move};
use crate::solve::tuning::adjoint::{FEWEST_CHECKPOINTS, SLACK, SLIVER, STAGE_BYTES};

pub(super) struct Reversal<'a, 't, M> {
    problem: &'a LindbladProblem<'a>,
    medium: M,
    tally: &'a mut Tally<'t>,
    /// What the next leg handed back, until the state that it belongs to is known.
    incoming: Option<Costate>,
    /// `None` while it is zero.
    adjoint: Option<Block>,
    forward: Stepper<'a>,
    backward: Stepper<'a>,
    quadrature: Quadrature,
    /// The short steps that were last taken again.
    steps: Vec<DenseStep>,
}

impl<'a, 't> Reversal<'a, 't, UnitaryMedium<'a>> {
    /// As [`through`](Self::through), for a leg of short steps in a closed system.
    pub fn carrying_through(mut self, leg: &Leg) -> Result<Option<Block>> {
        let Some((last, state)) = leg.checkpoints.last() else { return Ok(None) };
        let (mut state, mut end) = (state.clone(), leg.moves.len());
        leg.moves[*last..].iter().try_for_each(|step| self.repeat(step, &mut state, None))?;
        let time = leg.moves.last().map_or(leg.start, |step| step.end);
        let incoming = self.incoming.take().map(|own| self.medium.receive(own, &state, time));
        let mut y = incoming.transpose()?.unwrap_or(Block::zeros(state.rows(), state.columns()));
        // The state starts anew from each checkpoint, so that its errors do not add up.
        let mut state = &state;
        for (first, earlier) in leg.checkpoints.iter().rev() {
            self.adjoint = Some(joined(&y, state));
            for stretch in leg.moves[*first..end].chunk_by(continues).rev() {
                self.medium.set_paths(&stretch[0].paths);
                self.integrate(stretch, 0..0, None)?;
            }
            [y, _] = halves(&self.adjoint.take().unwrap_or_default());
            (state, end) = (earlier, *first);
        }
        self.hand_step_on();
        Ok(Some(y))
    }
}

impl<'a, 't, M: Medium> Reversal<'a, 't, M> {
    /// That of `leg`, with the adjoint `incoming` at its end; `None` is zero.
    pub fn new(
        leg: &Leg,
        (problem, medium): (&'a LindbladProblem<'a>, M),
        incoming: Option<Costate>,
        tally: &'a mut Tally<'t>,
    ) -> Self {
        let lengths =
            leg.moves.iter().filter(|step| step.is_short()).map(|step| step.end - step.start);
        let last = lengths.rev().find(|&length| length > SLIVER * problem.end);
        let mut backward = Stepper::new(problem, tally.step.or(last));
        backward.tolerance = SLACK * problem.tolerance;
        let (forward, (adjoint, quadrature, steps)) =
            (Stepper::new(problem, last), Default::default());
        Self { problem, medium, tally, incoming, adjoint, forward, backward, quadrature, steps }
    }

    /// The adjoint at the start of the leg.
    pub fn through(mut self, leg: &Leg) -> Result<Option<Block>> {
        let mut end = leg.moves.len();
        for (first, state) in leg.checkpoints.iter().rev() {
            let start = leg.moves.get(*first).map_or(leg.start, |step| step.start);
            self.reverse(&leg.moves[*first..end], state, start)?;
            end = *first;
        }
        self.hand_step_on();
        Ok(self.adjoint)
    }

    fn hand_step_on(&mut self) {
        if self.backward.steps.accepted > 0 {
            self.tally.step = Some(self.backward.preferred());
        }
    }

    /// Takes the adjoint back through `moves`, which began from `state` at the time `start`.
    fn reverse(&mut self, moves: &[Move], state: &Block, start: f64) -> Result<()> {
        let has_output = self.tally.next_output().is_some_and(|time| time > start);
        if self.adjoint.is_none() && self.incoming.is_none() && !has_output {
            return Ok(());
        }
        let step_bytes = (STAGES + 1) as f64 * state.bytes();
        let fitting = ((STAGE_BYTES / step_bytes) as usize).max(1);
        let count = moves.iter().filter(|step| step.is_short()).count();
        if count <= fitting {
            return self.reverse_at_once(moves, state.clone(), start);
        }
        // The stages of so many steps do not fit, so there are first more checkpoints among them.
        let most = (STAGE_BYTES / state.bytes()).max(FEWEST_CHECKPOINTS) as usize;
        let parts: Vec<_> =
            moves.chunks(moves.len().div_ceil(count.div_ceil(fitting).min(most))).collect();
        check_reserve(parts.len() as f64 * state.bytes())?;
        let mut states = vec![state.clone()];
        for part in &parts[..parts.len() - 1] {
            let mut state = states[states.len() - 1].clone();
            part.iter().try_for_each(|step| self.repeat(step, &mut state, None))?;
            states.push(state);
        }
        let mut parts = parts.into_iter().zip(states).rev();
        parts.try_for_each(|(part, state)| self.reverse(part, &state, part[0].start))
    }

    fn reverse_at_once(&mut self, moves: &[Move], mut state: Block, start: f64) -> Result<()> {
        // 1. Take the moves again. Short steps keep their stages, and the others their two states.
        let (mut count, mut sides) = (0, Vec::new());
        for step in moves {
            if step.is_short() {
                self.repeat(step, &mut state, Some(count))?;
                count += 1;
            } else {
                let before = state.clone();
                self.repeat(step, &mut state, None)?;
                sides.push([before, state.clone()]);
            }
        }
        if let Some(costate) = self.incoming.take() {
            let end = moves.last().map_or(start, |step| step.end);
            self.adjoint = Some(self.medium.receive(costate, &state, end)?);
        }

        // 2. Go back.
        for stretch in moves.chunk_by(continues).rev() {
            let Move { start, paths, kind, .. } = &stretch[0];
            self.medium.set_paths(paths);
            if let Kind::Short { jumped } = *kind {
                count -= stretch.len();
                self.integrate(stretch, count..count + stretch.len(), jumped)?;
            } else if let (Some([before, after]), Some(adjoint)) = (sides.pop(), &mut self.adjoint)
            {
                if let Kind::Kick { length, .. } = *kind {
                    self.medium.reverse_kick(
                        [&before, &after],
                        (*start, length),
                        adjoint,
                        self.tally,
                    )?;
                } else {
                    adjoint.add(-dot(after.all(), adjoint.all()), &after);
                    adjoint.scale(before.norm_sqr().sqrt().recip());
                }
            }
        }
        Ok(())
    }

    /// Does `step` to `state` again. A short one is kept at any `place` among `self.steps`.
    fn repeat(&mut self, step: &Move, state: &mut Block, place: Option<usize>) -> Result<()> {
        self.medium.set_paths(&step.paths);
        match &step.kind {
            Kind::Short { .. } => {
                let flow = self.medium.forward();
                self.forward.fixed_step(flow, state, step.start..step.end)?;
                if let Some(place) = place {
                    if place == self.steps.len() {
                        check_reserve(STATE_COPIES * state.bytes())?;
                        self.steps.push(DenseStep::default());
                    }
                    self.forward.keep(flow, state, &mut self.steps[place])?;
                }
                std::mem::swap(state, &mut self.forward.next);
            }
            Kind::Kick { length, truncations } => {
                self.medium.kick(state, (step.start, *length), truncations)?;
            }
            Kind::Normalise => state.scale(state.norm_sqr().sqrt().recip()),
        }
        Ok(())
    }

    /// Takes the adjoint back through `moves`, and takes in the outputs on the way. Unless it carries
    /// the state, they are kept at those `places` among `self.steps`.
    fn integrate(
        &mut self,
        moves: &[Move],
        places: std::ops::Range<usize>,
        jumped: Option<f64>,
    ) -> Result<()> {
        let Self { problem, medium, tally, backward, quadrature, .. } = self;
        let steps = &self.steps[places];
        let (start, mut time) = (moves[0].start, moves[moves.len() - 1].end);
        while time > start {
            let slopes = tally.take_from(time);
            if !slopes.is_empty() {
                let carried = self.adjoint.as_ref().and_then(|adjoint| medium.carried(adjoint));
                let state = carried.unwrap_or_else(|| {
                    let step = &steps[steps.partition_point(|step| step.span().end < time)];
                    let mut state = step.blank();
                    medium.forward().conclude(time - step.span().start, &step.at(time), &mut state);
                    state
                });
                let adjoint =
                    self.adjoint.get_or_insert_with(|| Block::zeros(state.rows(), state.columns()));
                let lag = jumped.map_or(0.0, |jumped| time - jumped);
                medium.inject(&slopes, (&state, time, lag), adjoint, tally)?;
            }
            let stop = tally.next_output().unwrap_or(start).max(start);
            let Some(adjoint) = &mut self.adjoint else {
                time = stop;
                continue;
            };
            let stop = stop.max(problem.previous_breakpoint(time));
            let mut flow = Backward { medium, steps, quadrature, tally };
            time = -backward.controlled_step(&mut flow, adjoint, -time, -stop)?;
            flow.accept();
            std::mem::swap(adjoint, &mut backward.next);
            tally
                .crowding
                .note(medium.equation().layout(), |weights| medium.weigh(adjoint, weights));
        }
        Ok(())
    }
}

/// The adjoint's steps need not keep to those of the run while the paths stay.
fn continues(a: &Move, b: &Move) -> bool {
    a.is_short() && b.is_short() && std::sync::Arc::ptr_eq(&a.paths, &b.paths)
}

fn check_reserve(bytes: f64) -> Result<()> {
    let remedy = "Use fewer levels, or an optimiser that needs no gradient";
    check_memory("the reverse pass of the gradient", bytes, remedy)
}
