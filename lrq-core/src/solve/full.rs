//! The full Lindblad equation, dρ/dt = Kρ + ρK† + Σ LρL†, on the lower triangle of ρ.

use std::sync::{Mutex, PoisonError};

use faer::Accum;
use rayon::prelude::*;

use super::closed;
use super::fock_dimensions::FockDimensions;
use super::monitor::TruncationMonitor;
use super::plain::{self, Losses, PlainFlow};
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Outcome, Recorder};
use super::stepper::{Flow, Stepper};
use crate::dynamics::{Clock, Dynamics, Paths};
use crate::error::Result;
use crate::kernels::{Block, CHUNK, Dense, Finish, Shape, Sum, gather, mirror, unphase_triangle};
use crate::model::Layout;
use crate::state::{Columns, SolverState};

/// Below this dimension a second thread costs more than it saves.
const PARALLEL_DIMENSION: usize = 96;

/// A population within this many times its own error estimate is the integrator's noise, which
/// would otherwise make levels grow for ever where stability limits the step.
const NOISE: f64 = 4.0;

pub(super) fn solve(
    problem: &LindbladProblem,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    if problem.model.jumps.is_empty() {
        return closed::solve(problem, problem.initial, None, recorder, tape);
    }
    let windows = FockDimensions::plain(problem, false, problem.initial);
    let layout = plain::first_layout(problem, &windows, tape)?;
    let size = layout.size();
    check_memory(size)?;
    let mut initial = problem.initial.moved_to(&layout)?;
    initial.matrix.normalize_mut();
    let dynamics = Dynamics::new(problem.model, problem.pulses, layout, Paths::default())?;
    let mut flow = DensityFlow {
        monitor: TruncationMonitor::new(
            problem,
            &dynamics,
            windows.edges(problem),
            tape.is_following(),
        ),
        dynamics,
        stage: Block::default(),
        scratch: Vec::new(),
        sums: Vec::new(),
        noise: Vec::new(),
        losses: Losses::default(),
        hermiticity_drift: 0.0,
    };
    flow.allocate(size);
    let outcome =
        plain::solve(problem, &mut flow, outer_product(&initial), windows, recorder, tape)?;
    Ok(Outcome { hermiticity_drift: Some(flow.hermiticity_drift), ..outcome })
}

pub(super) fn check_memory(size: usize) -> Result<()> {
    let what = format_args!("a full density matrix of dimension {size}");
    Stepper::check_memory(what, size, size as f64, "Use the low-rank backend, or fewer levels")
}

/// m m†.
fn outer_product(m: &Columns) -> Block {
    let (block, size) = (Block::from_matrix(&m.matrix), m.layout.size());
    let mut rho = Block::zeros(size, size);
    let adjoint = m.view().adjoint().to_owned();
    Dense::default().mix(
        block.all(),
        block.plane(),
        adjoint.as_ref(),
        Accum::Replace,
        rho.all_mut(),
    );
    rho
}

struct DensityFlow<'a> {
    dynamics: Dynamics<'a>,
    monitor: TruncationMonitor,
    /// The stage in the laboratory, with both triangles.
    stage: Block,
    /// A panel of ρL† for each thread.
    scratch: Vec<Mutex<Block>>,
    /// A partial sum for each panel, so that totals do not depend on the number of threads.
    sums: Vec<f64>,
    /// The last step's error estimate for each population.
    noise: Vec<f64>,
    losses: Losses,
    /// The largest |ρ_jk − ρ_kj*| at an output, among the elements of which both are integrated.
    hermiticity_drift: f64,
}

/// Calls `work(columns, values)` for each panel of columns of the square `matrix`.
fn for_each_panel(matrix: &mut Block, work: impl Fn(std::ops::Range<usize>, &mut [f64]) + Sync) {
    let (size, length) = (matrix.columns(), 2 * matrix.plane() * CHUNK);
    let panel = |(index, values): (usize, &mut [f64])| {
        work(index * CHUNK..size.min((index + 1) * CHUNK), values)
    };
    if size < PARALLEL_DIMENSION {
        matrix.all_mut().chunks_mut(length).enumerate().for_each(panel);
    } else {
        matrix.all_mut().par_chunks_mut(length).enumerate().with_max_len(8).for_each(panel);
    }
}

impl DensityFlow<'_> {
    fn allocate(&mut self, size: usize) {
        let panel = |_| Mutex::new(Block::zeros(size, CHUNK));
        self.stage = Block::zeros(size, size);
        self.scratch = (0..=rayon::current_num_threads()).map(panel).collect();
        (self.sums, self.noise) = (vec![0.0; size.div_ceil(CHUNK)], vec![0.0; size]);
    }

    fn norm_sqr(&mut self, sum: &Sum) -> f64 {
        let size = sum.columns();
        if size < PARALLEL_DIMENSION {
            return sum.norm_sqr(0..size, Shape::Triangle);
        }
        self.sums.par_iter_mut().enumerate().with_max_len(8).for_each(|(index, total)| {
            *total = sum.norm_sqr(index * CHUNK..size.min((index + 1) * CHUNK), Shape::Triangle);
        });
        self.sums.iter().sum()
    }
}

impl Flow for DensityFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
        self.dynamics.set_stage(clock)?;
        let Self { dynamics, stage, scratch, .. } = self;
        let phases = dynamics.phases();
        for_each_panel(stage, |columns, values| {
            input.write(columns, Shape::Triangle, phases, values)
        });
        mirror(stage);
        let (rho, plane) = (&*stage, stage.plane());
        for_each_panel(slope, |columns, values| {
            let first = columns.start;
            for (column, values) in columns.clone().zip(values.chunks_exact_mut(2 * plane)) {
                gather(rho, dynamics.generator(), column, first, values.split_at_mut(plane));
            }
            dynamics.generator().apply(rho, columns.clone(), first, Finish::Add, values);
            let thread =
                rayon::current_thread_index().map_or(0, |index| (index + 1) % scratch.len());
            let mut half = scratch[thread].lock().unwrap_or_else(PoisonError::into_inner);
            for jump in dynamics.jumps() {
                for column in columns.clone() {
                    gather(
                        rho,
                        jump,
                        column,
                        first.saturating_sub(jump.reach_below()),
                        half.column_mut(column - first),
                    );
                }
                jump.apply(&half, 0..columns.len(), first, Finish::Add, values);
            }
            unphase_triangle(phases, first, values);
        });
        Ok(true)
    }

    fn conclude(&mut self, step: f64, solution: &Sum, state: &mut Block) {
        self.dynamics.set_conclusion(step);
        let phases = self.dynamics.phases();
        for_each_panel(state, |columns, values| {
            solution.write(columns, Shape::Triangle, phases, values)
        });
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        self.noise.iter_mut().enumerate().for_each(|(k, noise)| *noise = error.get(k, k).re.abs());
        (self.norm_sqr(error) / self.norm_sqr(&Sum::of(state))).sqrt()
    }

    fn accept(&mut self, state: &mut Block, step: f64) -> Result<()> {
        let diagonal = (0..state.rows()).map(|k| state.get(k, k).re);
        self.losses.trace_drift = diagonal.clone().sum::<f64>() - 1.0;
        let real = |(p, noise): (f64, &f64)| if p.abs() < NOISE * noise { 0.0 } else { p };
        self.monitor.populations.clear();
        self.monitor.populations.extend(diagonal.zip(&self.noise).map(real));
        self.monitor.update(&self.dynamics, step)
    }

    fn multiply_adds(&self) -> u64 {
        0
    }
}

impl PlainFlow for DensityFlow<'_> {
    fn dynamics(&self) -> &Dynamics<'_> {
        &self.dynamics
    }

    fn monitor(&mut self) -> &mut TruncationMonitor {
        &mut self.monitor
    }

    fn losses(&mut self) -> &mut Losses {
        &mut self.losses
    }

    fn resize(&mut self, rho: &mut Block, layout: Layout) -> Result<()> {
        check_memory(layout.size())?;
        mirror(rho);
        let old = self.dynamics.layout().clone();
        let half = Columns { layout: old.clone(), matrix: rho.to_matrix() }.moved_to(&layout)?;
        let moved = Columns { layout: old, matrix: half.matrix.adjoint() }.moved_to(&layout)?;
        *rho = Block::from_matrix(&moved.matrix);
        self.allocate(layout.size());
        self.dynamics.resize(layout)
    }

    fn hold(&mut self, rho: &Block) -> SolverState {
        // The squares on the diagonal are integrated whole, and the rest as one triangle.
        for column in 0..rho.columns() {
            for row in column / CHUNK * CHUNK..=column {
                let skew = (rho.get(row, column) - rho.get(column, row).conj()).norm();
                self.hermiticity_drift = self.hermiticity_drift.max(skew);
            }
        }
        self.stage.copy_from(rho);
        mirror(&mut self.stage);
        let mut matrix = self.stage.to_matrix();
        matrix.unscale_mut(matrix.trace().re);
        SolverState::undisplaced(Columns { layout: self.dynamics.layout().clone(), matrix }, true)
    }
}
