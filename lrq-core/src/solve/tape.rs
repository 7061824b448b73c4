//! What a run keeps so that it can be gone through backwards: every step, and some states.

use std::sync::Arc;

use super::diagnostics::Method;
use super::integrators::Integrator;
use super::step_log::{StepRecord, Taping, Truncation};
use super::tuning::adjoint::{FEWEST_CHECKPOINTS, LEAST_STRIDE};
use crate::dynamics::Paths;
use crate::error::Result;
use crate::kernels::Block;
use crate::limits::check_memory;
use crate::model::Layout;
use crate::state::DensityBasis;

pub(crate) struct Tape {
    pub legs: Vec<Leg>,
    /// A method that the run took, and that has no reverse pass.
    pub obstacle: Option<Method>,
    /// The bytes that the checkpoints within legs may take, and those that they do.
    budget: f64,
    bytes: f64,
    /// The short steps wanted between two checkpoints, and those since the last.
    stride: usize,
    since: usize,
}

/// A part of a run in one basis.
pub(crate) struct Leg {
    pub start: f64,
    pub layout: Layout,
    /// That of a density matrix; a factor has none.
    pub basis: Option<Arc<DensityBasis>>,
    /// As they were at the start.
    pub paths: Arc<Paths>,
    pub moves: Vec<Move>,
    /// The state before the move of each number. The first is that at the start.
    pub checkpoints: Vec<(usize, Block)>,
}

/// One thing that was done to the state, from `start` to `end`.
pub(crate) struct Move {
    pub start: f64,
    pub end: f64,
    pub paths: Arc<Paths>,
    pub kind: Kind,
}

pub(crate) enum Kind {
    /// A Runge–Kutta step. Within a long step, the state has had the jumps up to the time `jumped`.
    Short { jumped: Option<f64> },
    /// The jumps of a long step of this `length`.
    Kick { length: f64, truncations: Vec<Truncation> },
    /// The end of a long step.
    Normalise,
}

impl Move {
    pub fn is_short(&self) -> bool {
        matches!(self.kind, Kind::Short { .. })
    }
}

impl Tape {
    pub fn new(taping: Taping) -> Self {
        let (legs, obstacle, bytes, since) = Default::default();
        Self { legs, obstacle, budget: taping.bytes, bytes, stride: LEAST_STRIDE, since }
    }

    /// Begins a leg with the present state of `integrator`, which is of `method`.
    pub fn begin(&mut self, integrator: &dyn Integrator, method: Method, time: f64) -> Result<()> {
        let held = integrator.held().filter(|_| method != Method::FixedRank);
        let Some((state, basis)) = held.filter(|_| self.obstacle.is_none()) else {
            self.obstacle.get_or_insert(method);
            self.legs.clear();
            return Ok(());
        };
        self.legs.pop_if(|leg| leg.moves.is_empty() && leg.basis.is_some() == basis.is_some());
        let equation = integrator.equation();
        self.legs.push(Leg {
            start: time,
            layout: equation.layout().clone(),
            basis: basis.cloned(),
            paths: Arc::new(equation.paths.clone()),
            moves: Vec::new(),
            checkpoints: vec![(0, copy_of(state)?)],
        });
        self.since = 0;
        Ok(())
    }

    /// Takes note of the step `record` from `start`, which `integrator` is about to commit.
    pub fn note(
        &mut self,
        integrator: &dyn Integrator,
        start: f64,
        record: &StepRecord,
    ) -> Result<()> {
        let (Some(leg), Some((state, _))) = (self.legs.last_mut(), integrator.held()) else {
            return Ok(());
        };
        if leg.moves.len() == leg.moves.capacity() {
            let bytes = 2.0 * (leg.moves.len() * size_of::<(Move, Paths)>()) as f64;
            check_memory(
                "the record of steps for the gradient",
                bytes,
                "Use a looser tolerance or a shorter run",
            )?;
        }
        if self.since >= self.stride {
            leg.checkpoints.push((leg.moves.len(), copy_of(state)?));
            (self.bytes, self.since) = (self.bytes + state.bytes(), 0);
        }
        let paths = &integrator.equation().paths;
        let can_move = paths.modes.iter().chain(&paths.jumps).any(Option::is_some);
        let paths = if can_move { Arc::new(paths.clone()) } else { leg.paths.clone() };
        let before = leg.moves.len();
        let mut add = |start, end, kind| {
            leg.moves.push(Move { start, end, paths: paths.clone(), kind });
            end
        };
        match record {
            StepRecord::Long(step) => {
                let is_open = !step.truncations.is_empty();
                let mut time = start;
                for (half, jumped) in step.halves.iter().zip([start, step.end]) {
                    for &end in half {
                        time = add(time, end, Kind::Short { jumped: is_open.then_some(jumped) });
                    }
                    if is_open && jumped == start {
                        let truncations = step.truncations.clone();
                        add(time, time, Kind::Kick { length: step.end - start, truncations });
                    }
                }
                add(time, time, Kind::Normalise)
            }
            _ => add(start, record.end(), Kind::Short { jumped: None }),
        };
        self.since += leg.moves[before..].iter().filter(|step| step.is_short()).count();
        if self.bytes > self.budget.max(FEWEST_CHECKPOINTS * state.bytes()) {
            self.thin_out();
        }
        Ok(())
    }

    /// Gives up every other checkpoint, but none that starts a leg.
    fn thin_out(&mut self) {
        (self.stride, self.bytes) = (self.stride.saturating_mul(2), 0.0);
        for leg in &mut self.legs {
            leg.checkpoints = leg.checkpoints.drain(..).step_by(2).collect();
            self.bytes += leg.checkpoints[1..].iter().map(|(_, state)| state.bytes()).sum::<f64>();
        }
    }
}

fn copy_of(state: &Block) -> Result<Block> {
    let remedy = "Use fewer levels, or an optimiser that needs no gradient";
    check_memory("a checkpoint for the gradient", state.bytes(), remedy)?;
    Ok(state.clone())
}
