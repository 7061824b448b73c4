//! What the reverse pass asks of a way to hold the state.

use num_complex::Complex64 as C64;

use super::costate::Costate;
use super::request::{OutputSlope, Tally};
use crate::dynamics::{Clock, Equation, Paths};
use crate::error::Result;
use crate::kernels::{Block, Sum};
use crate::solve::integrators::{DenseStep, StateFlow};
use crate::solve::step_log::Truncation;

/// The equation of one leg, forwards and backwards.
///
/// The adjoint has the shape of the state: Λ for a density matrix, and Y = Λm for a factor.
pub(super) trait Medium {
    type Forward: StateFlow;

    fn forward(&mut self) -> &mut Self::Forward;

    /// The adjoint equation.
    fn equation(&self) -> &Equation<'_>;

    fn set_paths(&mut self, paths: &Paths);

    /// Takes the state at the stage `clock` of an adjoint step from `step`, which spans its time.
    fn look(&mut self, step: &DenseStep, clock: Clock);

    /// Writes the adjoint's rate of change, backwards in time, at the stage `input`. Adds to any
    /// `responses` those between that stage and the state that it last looked at.
    fn rhs(
        &mut self,
        clock: Clock,
        input: &Sum,
        output: &mut Block,
        responses: Option<&mut [C64]>,
    ) -> Result<()>;

    /// As for a [flow](crate::solve::integrators::Flow), with a negative time `elapsed`.
    fn conclude(&mut self, elapsed: f64, solution: &Sum, adjoint: &mut Block);

    /// The sizes of an `error` and of the `adjoint`, as the state that it last looked at feels them.
    fn sizes(&mut self, error: &Sum, adjoint: &Block) -> [f64; 2];

    /// The state, if it travels in `adjoint`.
    fn carried(&self, _adjoint: &Block) -> Option<Block> {
        None
    }

    /// The share by which such a state is off, with this `error`.
    fn carried_error(&self, _error: &Sum, _adjoint: &Block) -> f64 {
        0.0
    }

    /// Writes the weight of `adjoint` on each basis state, as that state feels it.
    fn weigh(&self, adjoint: &Block, weights: &mut Vec<f64>);

    /// Adds `slopes` to `adjoint`. They are `at` a state and a time, with how long that state has
    /// had no jumps for.
    fn inject(
        &mut self,
        slopes: &[OutputSlope],
        at: (&Block, f64, f64),
        adjoint: &mut Block,
        tally: &mut Tally,
    ) -> Result<()>;

    /// Applies the jumps of a long step again, at `time`. Only a factor has long steps.
    fn kick(&mut self, _state: &mut Block, _at: (f64, f64), _cuts: &[Truncation]) -> Result<()> {
        Ok(())
    }

    /// Takes `adjoint` back through those jumps, given the state before and after them.
    fn reverse_kick(
        &mut self,
        _states: [&Block; 2],
        _at: (f64, f64),
        _adjoint: &mut Block,
        _tally: &mut Tally,
    ) -> Result<()> {
        Ok(())
    }

    /// The adjoint at the end of this leg, where the state is `state`, from that of the next leg.
    fn receive(&mut self, costate: Costate, state: &Block, time: f64) -> Result<Block>;
}
