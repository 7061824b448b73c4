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

use super::backend::FixedSettings;
use super::columns::ColumnFlow;
use super::fock_dimensions::FockDimensions;
use super::monitor::TruncationMonitor;
use super::plain::{self, Losses, PlainFlow};
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Outcome, Recorder, hold_factor};
use super::stepper::{Flow, Stepper};
use super::{Warning, closed};
use crate::dynamics::{Clock, Dynamics, Paths};
use crate::error::Result;
use crate::kernels::{Bands, Block, Dense, Diagonal, Finish, Shape, Sum};
use crate::linalg::{eigh, to_nalgebra};
use crate::model::Layout;
use crate::state::{Columns, SolverState};

/// The columns are made orthogonal again once one has less than this share outside the others' span.
const INDEPENDENCE: f64 = 1e-3;
/// The space starts with room for this many times the rank.
const ROOM: f64 = 4.0;

pub(super) fn solve(
    problem: &LindbladProblem,
    settings: FixedSettings,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let dimension = problem.model.dimension() as usize;
    let rank = settings.rank.min(dimension);
    let mut warnings = Vec::new();
    if settings.rank > dimension {
        warnings.push(Warning::RankAboveDimension { rank: settings.rank, dimension });
    }
    let (initial, cut) = problem.initial.heaviest(rank);
    if cut > problem.tolerance {
        warnings.push(Warning::InitialStateCut { rank, discarded: cut });
    }
    let outcome = if problem.model.jumps.is_empty() {
        closed::solve(problem, &initial, Some(cut), recorder, tape)?
    } else {
        solve_open(problem, FixedSettings { rank, ..settings }, (&initial, cut), recorder, tape)?
    };
    Ok(Outcome { warnings, ..outcome })
}

/// `initial` comes with the weight that was cut from it.
fn solve_open(
    problem: &LindbladProblem,
    settings: FixedSettings,
    (initial, cut): (&Columns, f64),
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let FixedSettings { rank, padding, seed, levels_on_demand } = settings;
    let mut windows = FockDimensions::plain(problem, levels_on_demand, initial);
    windows.make_room(ROOM * rank as f64);
    let layout = plain::first_layout(problem, &windows, tape)?;
    check_memory(layout.size(), rank, problem.model.jumps.len())?;
    let m = padded(&initial.moved_to(&layout)?, rank, padding, seed);
    let dynamics = Dynamics::new(problem.model, problem.pulses, layout, Paths::default())?;
    let columns = ColumnFlow::new(problem, dynamics, &windows, tape);
    plain::solve(
        problem,
        &mut FixedRankFlow::new(columns, settings, cut),
        m,
        windows,
        recorder,
        tape,
    )
}

/// `initial` filled up to `rank` with random orthogonal columns of the given `norm`.
fn padded(initial: &Columns, rank: usize, norm: f64, seed: u64) -> Block {
    let (size, given) = initial.matrix.shape();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut draw = || C64::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
    let all =
        Mat::from_fn(size, rank, |r, c| if c < given { initial.matrix[(r, c)] } else { draw() });
    let orthonormal = all.qr().compute_thin_Q();
    Block::from_matrix(&DMatrix::from_fn(size, rank, |r, c| {
        if c < given { all[(r, c)] } else { orthonormal[(r, c)] * norm }
    }))
}

struct FixedRankFlow<'a> {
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
    losses: Losses,
}

fn identity(size: usize) -> Bands {
    Bands::pack(
        size,
        [Diagonal { offset: 0, parts: vec![(None, vec![C64::ONE; size])] }].into_iter(),
    )
}

fn check_memory(size: usize, rank: usize, jumps: usize) -> Result<()> {
    let what = format_args!("a factor of dimension {size} and rank {rank}");
    Stepper::check_memory(
        what,
        size,
        rank as f64 * (1.3 + jumps as f64 / 4.0),
        "Lower the rank, or use fewer levels",
    )
}

impl<'a> FixedRankFlow<'a> {
    /// `cut` is the weight that the initial state lost to the rank.
    fn new(columns: ColumnFlow<'a>, settings: FixedSettings, cut: f64) -> Self {
        let FixedSettings { rank, padding, .. } = settings;
        let (size, jumps) = (columns.dynamics.layout().size(), columns.dynamics.jumps().len());
        Self {
            columns,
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
            losses: Losses { discarded: Some(cut), trace_drift: 0.0 },
        }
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
        let faintest = 0.01 * self.padding.powi(2);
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
            let norm = Sum::of(m).norm_sqr(column..column + 1, Shape::Columns).sqrt();
            if norm < 0.5 * self.padding && norm > 0.0 {
                m.span_mut(column..column + 1)
                    .iter_mut()
                    .for_each(|value| *value *= self.padding / norm);
            }
        }
        Ok(())
    }
}

impl Flow for FixedRankFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        let (rank, plane) = (slope.columns(), slope.plane());
        let Self { columns, images, identity, dense, small, .. } = self;
        columns.rhs_by_panels(clock, input, slope, |dynamics, stage, panel| {
            // Overlaps are the same in any picture, so the images are taken to that of the slope.
            for (k, operator) in std::iter::once(&*identity).chain(dynamics.jumps()).enumerate() {
                let image = images.span_mut(k * rank + panel.start..k * rank + panel.end);
                operator.apply(stage, 0..panel.len(), 0, Finish::Unphase(dynamics.phases()), image);
            }
        })?;
        dense.overlap_into(images.span(0..rank), images.all(), plane, small.as_mut());
        let Some(inside) = self.solve_mixing() else { return Ok(false) };
        if clock.elapsed == 0.0 {
            let all = Sum::of(&self.images).norm_sqr(rank..self.images.columns(), Shape::Columns);
            self.leak_rate = (all - inside).max(0.0);
        }
        let jumped = self.images.span(rank..self.images.columns());
        self.dense.mix(jumped, plane, self.mixing.as_ref(), Accum::Add, slope.all_mut());
        Ok(true)
    }

    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block) {
        self.columns.conclude(step, solution, state);
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.columns.error_size(error, state)
    }

    fn accept(&mut self, state: &mut Block, step: f64) -> Result<()> {
        let lost = -(-step * self.leak_rate).exp_m1();
        self.losses.discarded = self.losses.discarded.map(|before| before + (1.0 - before) * lost);
        if step > 0.0 {
            self.losses.trace_drift += state.norm_sqr() + lost - 1.0;
        }
        if std::mem::take(&mut self.is_degenerate) {
            self.recondition(state)?;
        }
        state.scale(state.norm_sqr().sqrt().recip());
        let ColumnFlow { monitor, dynamics, .. } = &mut self.columns;
        state.row_norms(&mut monitor.populations);
        // The padding is spread over every level, and is no reason to doubt a truncation.
        monitor.populations.iter_mut().for_each(|p| *p = (*p - self.padding.powi(2)).max(0.0));
        monitor.update(dynamics, step)
    }

    fn multiply_adds(&self) -> u64 {
        self.columns.multiply_adds()
    }
}

impl PlainFlow for FixedRankFlow<'_> {
    fn dynamics(&self) -> &Dynamics<'_> {
        &self.columns.dynamics
    }

    fn monitor(&mut self) -> &mut TruncationMonitor {
        &mut self.columns.monitor
    }

    fn losses(&mut self) -> &mut Losses {
        &mut self.losses
    }

    fn resize(&mut self, m: &mut Block, layout: Layout) -> Result<()> {
        check_memory(layout.size(), m.columns(), self.columns.dynamics.jumps().len())?;
        self.images.reshape(layout.size(), self.images.columns());
        self.identity = identity(layout.size());
        self.columns.resize(m, layout)
    }

    fn hold(&mut self, m: &Block) -> SolverState {
        hold_factor(m, self.dynamics().layout())
    }
}
