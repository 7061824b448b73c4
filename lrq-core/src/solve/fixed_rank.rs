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

use super::adaptive::plain_space;
use super::backend::FixedSettings;
use super::columns::ColumnFlow;
use super::full::solve_closed;
use super::plan::Tape;
use super::recorder::{Outcome, Recorder, hold_factor};
use super::stepper::{Flow, Stepper};
use super::task::Task;
use super::windows::{Windows, move_factor};
use super::{Steps, Warning};
use crate::dynamics::{Clock, Dynamics, Paths};
use crate::error::Result;
use crate::kernels::{Bands, Block, Dense, Diagonal, Finish, Shape, Sum};
use crate::linalg::{eigh, to_nalgebra};
use crate::model::Layout;
use crate::state::Columns;

/// The columns are made orthogonal again once one has less than this share outside the others' span.
const INDEPENDENCE: f64 = 1e-3;

/// While levels can grow, they are checked at least this many times in a run.
const STRETCHES: f64 = 80.0;
/// The space starts with room for this many times the rank.
const ROOM: f64 = 4.0;

pub(super) fn solve(
    task: &Task,
    settings: FixedSettings,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let dimension = task.model.dimension() as usize;
    let rank = settings.rank.min(dimension);
    let mut warnings = Vec::new();
    if settings.rank > dimension {
        warnings.push(Warning::RankAboveDimension { rank: settings.rank, dimension });
    }
    let (initial, cut) = task.initial.heaviest(rank);
    if cut > task.tolerance {
        warnings.push(Warning::InitialStateCut { rank, discarded: cut });
    }
    let outcome = if task.model.jumps.is_empty() {
        solve_closed(task, &initial, plain_space(task, tape)?, recorder, tape, Some(cut))?
    } else {
        solve_open(task, FixedSettings { rank, ..settings }, (&initial, cut), recorder, tape)?
    };
    Ok(Outcome { warnings, ..outcome })
}

/// `initial` comes with the weight that was cut from it.
fn solve_open(
    task: &Task,
    settings: FixedSettings,
    (initial, cut): (&Columns, f64),
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let mut windows = Windows::new(
        task,
        settings.levels_on_demand,
        &vec![false; task.model.modes.len()],
        initial,
    );
    windows.make_room(ROOM * settings.rank as f64);
    let levels = |windows: &Windows, tape: &mut Tape| {
        windows.wanted().iter().map(|&count| tape.choose_count(count)).collect::<Vec<_>>()
    };
    let layout = Layout::for_kernels(task.model, levels(&windows, tape))?;
    let mut flow = FixedRankFlow::new(task, settings, layout.clone(), windows.edges(task))?;
    let mut m = padded(&initial.moved_to(&layout)?, settings.rank, settings.padding, settings.seed);
    flow.accept(&mut m)?;
    windows.note(&flow.columns.watch.peaks, &layout);
    let (mut stepper, mut time, mut saved) = (Stepper::new(task), 0.0, Block::default());
    for &output in task.times {
        while time < output {
            let (mark, leaked) = (tape.mark(), flow.leaked);
            let count = if windows.can_grow() {
                ((output - time) * STRETCHES / task.end - 0.01).ceil()
            } else {
                1.0
            };
            let end =
                tape.choose(if count > 1.0 { time + (output - time) / count } else { output });
            flow.resize(&mut m, levels(&windows, tape))?;
            saved.copy_from(&m);
            flow.columns.watch.peaks.fill(0.0);
            stepper.advance(&mut flow, &mut m, time, end, tape)?;
            let ColumnFlow { watch, dynamics, .. } = &flow.columns;
            if tape.is_following() || windows.admit(&watch.peaks) {
                windows.note(&watch.peaks, dynamics.layout());
                // Cutting levels could leave a light column with nothing in it.
                windows.adjust(watch, dynamics.layout(), false);
                time = end;
            } else {
                m.copy_from(&saved);
                flow.leaked = leaked;
                tape.rewind(mark);
            }
        }
        let lost = -(-flow.leaked).exp_m1();
        recorder.record(
            hold_factor(&m, flow.columns.dynamics.layout()),
            Some(cut + (1.0 - cut) * lost),
        )?;
    }
    let steps = Steps { multiply_adds: flow.columns.multiply_adds, ..stepper.steps };
    Ok(Outcome {
        modes: windows.reports(task, &flow.columns.dynamics),
        steps,
        splitting_error: None,
        warnings: Vec::new(),
    })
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
    /// The rate of jumps out of the span of m at the start of the step, and its integral so far.
    leak_rate: f64,
    leaked: f64,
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
    fn new(
        task: &'a Task,
        FixedSettings { rank, padding, .. }: FixedSettings,
        layout: Layout,
        edges: Vec<usize>,
    ) -> Result<Self> {
        let (size, jumps) = (layout.size(), task.model.jumps.len());
        check_memory(size, rank, jumps)?;
        Ok(Self {
            columns: ColumnFlow::new(
                Dynamics::new(task.model, task.pulses, layout, Paths::default())?,
                edges,
            ),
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
            leaked: 0.0,
        })
    }

    /// Moves the flow and `m` to other `levels`.
    fn resize(&mut self, m: &mut Block, levels: Vec<usize>) -> Result<()> {
        let dynamics = &mut self.columns.dynamics;
        if levels == dynamics.layout().levels() {
            return Ok(());
        }
        let layout = dynamics.layout().with_levels(levels)?;
        check_memory(layout.size(), m.columns(), dynamics.jumps().len())?;
        *m = move_factor(m, dynamics.layout(), &layout)?.0;
        self.images.reshape(layout.size(), self.images.columns());
        self.identity = identity(layout.size());
        dynamics.resize(layout)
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
    fn slope(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        let (rank, plane) = (slope.columns(), slope.plane());
        let Self { columns, images, identity, dense, small, .. } = self;
        columns.slope_by_panels(clock, input, slope, |dynamics, stage, panel| {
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
        self.leaked += step * self.leak_rate;
        self.columns.conclude(step, solution, state);
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.columns.error_size(error, state)
    }

    fn accept(&mut self, state: &mut Block) -> Result<()> {
        if std::mem::take(&mut self.is_degenerate) {
            self.recondition(state)?;
        }
        state.scale(state.norm_sqr().sqrt().recip());
        self.columns.accept(state)
    }
}
