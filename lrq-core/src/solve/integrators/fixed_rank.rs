//! The fixed-rank method: ṁ = K m + ½ Σ_k L_k m (m⁺ L_k m)†, with m⁺ = (m†m)⁻¹ m†.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Mat, Par};
use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::columns::ColumnFlow;
use super::interface::{Step, StepContext};
use super::runge_kutta::StateFlow;
use super::stepper::{Flow, check_factor_memory};
use crate::dynamics::{Clock, Equation};
use crate::error::Result;
use crate::kernels::{Bands, Block, Dense, Diagonal, Finish, Sum};
use crate::linalg::{eigh, orthonormalised, to_nalgebra};
use crate::model::Layout;
use crate::solve::solver::FixedSettings;
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::fixed_rank::{FADED, FAINTEST, INDEPENDENCE, REPAID};
use crate::state::{Columns, SolverState};

/// `initial` filled up to `rank` with random orthogonal columns of the given `norm`.
fn padded(initial: &Columns, rank: usize, norm: f64, seed: u64) -> Block {
    let (size, given) = initial.matrix.shape();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut draw = || C64::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
    let all =
        Mat::from_fn(size, rank, |r, c| if c < given { initial.matrix[(r, c)] } else { draw() });
    let orthonormal = orthonormalised(all.clone());
    Block::from_matrix(&DMatrix::from_fn(size, rank, |r, c| {
        if c < given { all[(r, c)] } else { orthonormal[(r, c)] * norm }
    }))
}

pub(crate) struct FixedRankFlow<'a> {
    columns: ColumnFlow<'a>,
    /// [m, L_1 m, L_2 m, …].
    images: Block,
    identity: Bands,
    /// m† times `images`, so that one product and one factorisation serve every jump.
    small: Mat<C64>,
    mixing: Mat<C64>,
    factor_memory: MemBuffer,
    dense: Dense,
    padding: f64,
    /// Whether m†m was close to singular at the last stage.
    is_degenerate: bool,
    /// The rate of jumps out of the span of m at the start of the step.
    leak_rate: f64,
    /// Up to the present, and up to the end of the step tried.
    trace_drift: (f64, f64),
    has_default_tolerance: bool,
}

fn identity(size: usize) -> Bands {
    Bands::pack(
        size,
        [Diagonal { offset: 0, parts: vec![(None, vec![C64::ONE; size])] }].into_iter(),
    )
}

fn check_memory(size: usize, rank: usize, jumps: usize) -> Result<()> {
    let what = format_args!("a factor of dimension {size} and rank {rank}");
    check_factor_memory(
        what,
        size,
        rank as f64 * (1.3 + jumps as f64 / 4.0),
        "Lower the rank, or use fewer levels",
    )
}

impl<'a> FixedRankFlow<'a> {
    /// The flow, and its state: `initial` filled up to the rank.
    pub fn new(
        equation: Equation<'a>,
        initial: &Columns,
        settings: FixedSettings,
    ) -> Result<(Self, Block)> {
        let FixedSettings { rank, padding, seed, .. } = settings;
        let (size, jumps) = (equation.layout().size(), equation.jump_offsets().count());
        check_memory(size, rank, jumps)?;
        let mut m = padded(&initial.moved_to(equation.layout())?, rank, padding, seed);
        let mut flow = Self {
            columns: ColumnFlow::new(equation)?,
            images: Block::zeros(size, (1 + jumps) * rank),
            identity: identity(size),
            small: Mat::zeros(rank, (1 + jumps) * rank),
            mixing: Mat::zeros(jumps * rank, rank),
            factor_memory: MemBuffer::new(llt::factor::cholesky_in_place_scratch::<C64>(
                rank,
                Par::Seq,
                Default::default(),
            )),
            dense: Dense::default(),
            padding,
            is_degenerate: true,
            leak_rate: 0.0,
            trace_drift: (0.0, 0.0),
            has_default_tolerance: settings.has_default_tolerance,
        };
        flow.renormalise(&mut m)?;
        Ok((flow, m))
    }

    fn renormalise(&mut self, m: &mut Block) -> Result<()> {
        if std::mem::take(&mut self.is_degenerate) {
            self.recondition(m)?;
        }
        m.scale(m.norm_sqr().sqrt().recip());
        Ok(())
    }

    /// Turns `small` into the blocks of `mixing`, ½ (m⁺ L_k m)†. Returns the rate of jumps within
    /// the span of m, or `None` if m is singular.
    fn solve_mixing(&mut self) -> Option<f64> {
        let rank = self.small.nrows();
        let (mut gram, mut overlaps) = self.small.as_mut().split_at_col_mut(rank);
        for k in 0..rank {
            self.mixing[(k, 0)] = gram[(k, k)];
        }
        let stack = MemStack::new(&mut self.factor_memory);
        llt::factor::cholesky_in_place(
            gram.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        let faintest = FAINTEST * self.padding.powi(2);
        self.is_degenerate = (0..rank)
            .any(|k| gram[(k, k)].norm_sqr() < faintest.max(INDEPENDENCE * self.mixing[(k, 0)].re));
        solve_lower_triangular_in_place(gram.as_ref(), overlaps.as_mut(), Par::Seq);
        let inside = overlaps.squared_norm_l2();
        solve_upper_triangular_in_place(gram.as_ref().adjoint(), overlaps.as_mut(), Par::Seq);
        for c in 0..rank {
            for r in 0..overlaps.ncols() {
                self.mixing[(r, c)] = 0.5 * overlaps[(c, r)].conj();
            }
        }
        Some(inside)
    }

    /// Rotates m to the eigenvectors of ρ, which leaves ρ as it is, and lifts any that have faded
    /// back to the padding norm. A state that purifies would otherwise make m singular.
    fn recondition(&mut self, m: &mut Block) -> Result<()> {
        let gram = self.dense.overlap(m.all(), m.all(), m.plane());
        let (weights, vectors) = eigh(&to_nalgebra(gram.as_ref()))?;
        let rank = weights.len();
        let rotation = Mat::from_fn(rank, rank, |r, c| vectors[(r, rank - 1 - c)]);
        self.images.span_mut(0..rank).copy_from_slice(m.all());
        self.dense.mix(
            self.images.span(0..rank),
            m.plane(),
            rotation.as_ref(),
            Accum::Replace,
            m.all_mut(),
        );
        for column in 0..rank {
            let norm = Sum::of(m).norm_sqr(column..column + 1).sqrt();
            if norm < FADED * self.padding && norm > 0.0 {
                m.span_mut(column..column + 1)
                    .iter_mut()
                    .for_each(|value| *value *= self.padding / norm);
            }
        }
        Ok(())
    }
}

impl Flow for FixedRankFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, output: &mut Block) -> Result<bool> {
        let (rank, plane) = (output.columns(), output.plane());
        let Self { columns, images, identity, dense, small, .. } = self;
        if columns.dynamics.equation.has_varying_jumps() {
            columns.dynamics.equation.set_stage(clock)?;
            columns.dynamics.refresh_jumps();
        }
        columns.rhs_by_panels(clock, input, output, |dynamics, stage, panel| {
            // Overlaps are the same in any picture, so the images are taken to that of K m.
            for (k, operator) in std::iter::once(&*identity).chain(dynamics.jumps()).enumerate() {
                let image = images.span_mut(k * rank + panel.start..k * rank + panel.end);
                operator.apply(stage, 0..panel.len(), Finish::Unphase(dynamics.phases()), image);
            }
        })?;
        dense.overlap_into(images.span(0..rank), images.all(), plane, small.as_mut());
        let Some(inside) = self.solve_mixing() else { return Ok(false) };
        if clock.elapsed == 0.0 {
            let all = Sum::of(&self.images).norm_sqr(rank..self.images.columns());
            self.leak_rate = (all - inside).max(0.0);
        }
        let jumped = self.images.span(rank..self.images.columns());
        self.dense.mix(jumped, plane, self.mixing.as_ref(), Accum::Add, output.all_mut());
        Ok(true)
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, state: &mut Block) {
        self.columns.conclude(elapsed, solution, state);
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.columns.error_size(error, state)
    }
}

impl StateFlow for FixedRankFlow<'_> {
    fn equation(&self) -> &Equation<'_> {
        self.columns.equation()
    }

    fn observe(&mut self, m: &mut Block, end: f64, context: &mut StepContext) -> Result<Step> {
        let step = end - context.time;
        let lost = -(-step * self.leak_rate).exp_m1();
        self.trace_drift.1 = self.trace_drift.0 + m.norm_sqr() + lost - 1.0;
        self.renormalise(m)?;
        let monitor = &mut *context.monitor;
        m.row_norms(&mut monitor.populations);
        // The padding is spread over every level, and is no reason to doubt a truncation.
        monitor.populations.iter_mut().for_each(|p| *p = (*p - self.padding.powi(2)).max(0.0));
        monitor.update(self.columns.equation(), step)?;
        let discarded = (1.0 - context.discarded) * lost;
        Ok(Step { record: StepRecord::Short { end }, discarded, trace_drift: self.trace_drift.1 })
    }

    fn commit(&mut self, _: &Block, _: f64) {
        self.trace_drift.0 = self.trace_drift.1;
    }

    fn hold(&self, m: &Block, time: f64) -> SolverState {
        self.columns.hold(m, time)
    }

    fn resize(&mut self, m: &mut Block, layout: &Layout) -> Result<bool> {
        check_memory(layout.size(), m.columns(), self.columns.dynamics.jumps().len())?;
        self.images.reshape(layout.size(), self.images.columns());
        self.identity = identity(layout.size());
        self.columns.move_to(m, layout).map(|()| true)
    }

    /// Its dense products are left out, since no other method competes with a fixed rank.
    fn evaluation(&self, m: &Block) -> (f64, usize) {
        self.columns.evaluation(m)
    }

    fn tolerance(&self, asked: f64, discarded: f64, left: f64) -> f64 {
        if self.has_default_tolerance {
            asked.max(REPAID * (discarded + self.leak_rate * left).min(1.0))
        } else {
            asked
        }
    }
}
