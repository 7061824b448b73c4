//! The adjoint of a factor, Y = Λm: −Ẏ = K†Y between the jumps.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::costate::Costate;
use super::jumps::{JumpAdjoint, Tangent};
use super::medium::Medium;
use super::request::{OutputSlope, Tally};
use crate::dynamics::{Channels, Clock, Equation, FactorResponse, Paths};
use crate::error::Result;
use crate::kernels::{Block, Finish, Sum};
use crate::solve::integrators::{ColumnFlow, DenseStep, Flow, Jumps, StateFlow};
use crate::solve::step_log::Truncation;
use crate::solve::tuning::short_steps::LIGHTEST_WEIGHT;
use crate::state::{Columns, Form, HeldOperator, SolverState};

pub(super) struct FactorMedium<'a> {
    forward: ColumnFlow<'a>,
    pub adjoint: ColumnFlow<'a>,
    jumps: Jumps,
    /// Those of K and of each jump operator.
    pub response: FactorResponse,
    jump_responses: Vec<FactorResponse>,
    /// The factor that it last looked at, in the laboratory.
    m: Block,
}

impl<'a> FactorMedium<'a> {
    pub fn new([forward, adjoint]: [Equation<'a>; 2], channels: Channels) -> Result<Self> {
        let (response, jump_responses) = FactorResponse::of(&forward, channels)?;
        let (forward, adjoint) = (ColumnFlow::new(forward)?, ColumnFlow::new(adjoint)?);
        let (jumps, m) = Default::default();
        Ok(Self { forward, adjoint, jumps, response, jump_responses, m })
    }

    /// Prepares the jumps at `time`. Returns the phases into the laboratory, and those out of it.
    fn set_jumps(&mut self, time: f64) -> [Block; 2] {
        self.forward.dynamics.set_jumps(time);
        self.adjoint.dynamics.set_jumps(time);
        self.adjoint.dynamics.equation.set_return(time);
        [&self.forward, &self.adjoint].map(|flow| flow.dynamics.phases().clone())
    }

    /// [`JumpAdjoint::pull_back`] with the jumps as last set, whose responses go to `tally`.
    fn pull_back(
        &mut self,
        m: &Block,
        (time, length): (f64, f64),
        lambda: impl FnMut(&Block) -> Block,
        tally: &mut Tally,
    ) -> Result<Block> {
        let (forward, adjoint) = (&self.forward.dynamics, &self.adjoint.dynamics);
        let jumps = JumpAdjoint { forward, adjoint, responses: &mut self.jump_responses };
        let y = jumps.pull_back(m, length, lambda)?;
        let mut responses = vec![C64::ZERO; tally.channels.count()];
        for response in &mut self.jump_responses {
            response.collect(&forward.equation, time, &mut responses);
        }
        tally.add(1.0, &responses);
        for drive in (0..tally.probes.len()).filter(|&drive| responses[2 * drive] != C64::ZERO) {
            (tally.envelopes)(drive, time, 2.0 * responses[2 * drive].conj());
        }
        Ok(y)
    }

    /// The share of Y that `slopes` add within a long step, where ρ = m m† + τ𝒥(m m†) + … for τ = `lag`.
    fn inject_with_jumps(
        &mut self,
        slopes: &[OutputSlope],
        (m, time, lag): (&Block, f64, f64),
        tally: &mut Tally,
    ) -> Result<Block> {
        let view = tally.view(time, self.forward.hold(m, time));
        let operators = slopes.iter().map(|own| own.slope.operator(&view));
        let operators = operators.collect::<Result<Vec<_>>>()?;
        let [into, out_of] = self.set_jumps(time);
        let in_laboratory = turned(m, &into);

        if slopes.iter().any(|own| tally.varies_reading(&own.slope)) {
            let mut parts = vec![(m.norm_sqr(), view)];
            for jump in self.forward.dynamics.jumps() {
                let mut image = Block::zeros(m.rows(), m.columns());
                jump.apply(&in_laboratory, 0..m.columns(), Finish::Unphase(&into), image.all_mut());
                parts.push((
                    lag * image.norm_sqr(),
                    tally.view(time, self.forward.hold(&image, time)),
                ));
            }
            let trace: f64 = parts.iter().map(|(weight, _)| weight).sum();
            for (weight, view) in parts.iter().filter(|(weight, _)| weight.is_normal()) {
                slopes
                    .iter()
                    .try_for_each(|own| tally.vary_reading(&own.slope, weight / trace, view))?;
            }
        }

        let factor = m.to_matrix();
        let mean = factor.dotc(&image_of(&operators, &factor)).re / m.norm_sqr();
        let centred = |x: &Block| {
            let x = turned(x, &out_of).to_matrix();
            turned(&Block::from_matrix(&(image_of(&operators, &x) - x.scale(mean))), &into)
        };
        Ok(turned(&self.pull_back(&in_laboratory, (time, lag), centred, tally)?, &out_of))
    }
}

/// The Y that `slopes` make of `m`, which is the state at `time`, or a block of states.
pub(super) fn adjoint_of(
    slopes: &[OutputSlope],
    (m, displacement, time): (&Columns, &[C64], f64),
    tally: &mut Tally,
) -> Result<DMatrix<C64>> {
    let mut y = DMatrix::zeros(m.matrix.nrows(), m.matrix.ncols());
    for alike in slopes.chunk_by(|a, b| a.superposition == b.superposition) {
        let terms = &alike[0].superposition;
        let mut read = if terms.is_empty() { m.clone() } else { m.superposed(terms) };
        let norm = read.matrix.normalize_mut();
        let state =
            SolverState { form: Form::Factor(read.clone()), displacement: displacement.into() };
        let (view, mut operators) = (tally.view(time, state), Vec::new());
        for OutputSlope { slope, .. } in alike {
            operators.push(slope.operator(&view)?);
            tally.vary_reading(slope, 1.0, &view)?;
        }
        // The state is normalised before it is read, which takes the mean out of G.
        let image = image_of(&operators, &read.matrix);
        let image = (&image - read.matrix.scale(read.matrix.dotc(&image).re)).unscale(norm);
        if terms.is_empty() {
            y += &image;
        }
        for (member, weight) in terms {
            y.column_mut(*member).axpy(weight.conj(), &image.column(0), C64::ONE);
        }
    }
    Ok(y)
}

fn image_of(operators: &[HeldOperator], x: &DMatrix<C64>) -> DMatrix<C64> {
    let mut image = DMatrix::zeros(x.nrows(), x.ncols());
    operators.iter().for_each(|operator| operator.add_image(x, &mut image));
    image
}

/// `block` with its rows times `phases`.
fn turned(block: &Block, phases: &Block) -> Block {
    let mut result = Block::zeros(block.rows(), block.columns());
    Sum::of(block).write(0..block.columns(), Some(phases), result.all_mut());
    result
}

impl<'a> Medium for FactorMedium<'a> {
    type Forward = ColumnFlow<'a>;

    fn forward(&mut self) -> &mut Self::Forward {
        &mut self.forward
    }

    fn equation(&self) -> &Equation<'_> {
        self.adjoint.equation()
    }

    fn set_paths(&mut self, paths: &Paths) {
        for flow in [&mut self.forward, &mut self.adjoint] {
            flow.dynamics.equation.paths.copy_from(paths);
        }
    }

    fn look(&mut self, step: &DenseStep, clock: Clock) {
        let (equation, (rows, columns)) = (&mut self.forward.dynamics.equation, step.shape());
        equation.set_phases(clock.time, clock.time - step.span().start);
        self.m.reshape(rows, columns);
        step.at(clock.time).write(0..columns, Some(equation.phases()), self.m.all_mut());
    }

    fn rhs(
        &mut self,
        clock: Clock,
        input: &Sum,
        output: &mut Block,
        responses: Option<&mut [C64]>,
    ) -> Result<()> {
        let Some(responses) = responses else {
            return self.adjoint.rhs(clock, input, output).map(drop);
        };
        let Self { adjoint, response, m, .. } = self;
        adjoint.rhs_by_panels(clock, input, output, |_, y, columns| response.add(y, m, columns))?;
        response.collect(adjoint.equation(), clock.time, responses);
        Ok(())
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, adjoint: &mut Block) {
        self.adjoint.conclude(elapsed, solution, adjoint);
    }

    /// A column of Y meets a change of the same column of m, so light columns may err more.
    fn sizes(&mut self, error: &Sum, adjoint: &Block) -> [f64; 2] {
        let (mut squares, mut heaviest) = ([0.0; 2], 0.0);
        for column in (0..adjoint.columns()).map(|column| column..column + 1) {
            let weight = Sum::of(&self.m).norm_sqr(column.clone()) + LIGHTEST_WEIGHT;
            squares[0] += weight * error.norm_sqr(column.clone());
            squares[1] += weight * Sum::of(adjoint).norm_sqr(column);
            heaviest = weight.max(heaviest);
        }
        squares.map(|square| (square / heaviest).sqrt())
    }

    fn weigh(&self, adjoint: &Block, weights: &mut Vec<f64>) {
        adjoint.row_norms(weights);
    }

    fn inject(
        &mut self,
        slopes: &[OutputSlope],
        (m, time, lag): (&Block, f64, f64),
        adjoint: &mut Block,
        tally: &mut Tally,
    ) -> Result<()> {
        let y = if lag == 0.0 {
            let equation = self.forward.equation();
            let m = Columns { layout: equation.layout().clone(), matrix: m.to_matrix() };
            let displacement = equation.paths.displacement(time);
            Block::from_matrix(&adjoint_of(slopes, (&m, &displacement, time), tally)?)
        } else {
            self.inject_with_jumps(slopes, (m, time, lag), tally)?
        };
        adjoint.add(1.0, &y);
        Ok(())
    }

    fn kick(&mut self, m: &mut Block, at: (f64, f64), cuts: &[Truncation]) -> Result<()> {
        self.jumps.repeat(&mut self.forward.dynamics, m, at, cuts)
    }

    fn reverse_kick(
        &mut self,
        [before, after]: [&Block; 2],
        at: (f64, f64),
        adjoint: &mut Block,
        tally: &mut Tally,
    ) -> Result<()> {
        let [into, out_of] = self.set_jumps(at.0);
        let mut lambda = Tangent::new(&turned(after, &into), &turned(adjoint, &into))?;
        let y = self.pull_back(&turned(before, &into), at, |x| lambda.apply(x), tally)?;
        *adjoint = turned(&y, &out_of);
        Ok(())
    }

    fn receive(&mut self, costate: Costate, m: &Block, time: f64) -> Result<Block> {
        let equation = self.forward.equation();
        let m = Columns { layout: equation.layout().clone(), matrix: m.to_matrix() };
        Ok(Block::from_matrix(&costate.onto_factor(&m, &equation.paths.displacement(time))?.matrix))
    }
}
