//! The full Lindblad equation, dρ/dt = Kρ + ρK† + Σ LρL†, on the lower triangle of ρ.

use std::sync::{Mutex, PoisonError};

use faer::Accum;
use rayon::prelude::*;

use super::columns::{ColumnFlow, EdgeWatch};
use super::plan::Tape;
use super::recorder::{Outcome, Recorder, hold_factor};
use super::stepper::{Flow, Stepper};
use super::task::Task;
use crate::dynamics::{Clock, Dynamics, Paths};
use crate::error::Result;
use crate::kernels::{Block, CHUNK, Dense, Finish, Shape, Sum, gather, mirror, unphase_triangle};
use crate::model::Layout;
use crate::state::{Columns, Held};

/// Below this dimension a second thread costs more than it saves.
const PARALLEL_DIMENSION: usize = 96;

pub(super) fn solve(
    task: &Task,
    layout: Layout,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    if task.model.jumps.is_empty() {
        return solve_closed(task, task.initial, layout, recorder, tape, None);
    }
    let size = layout.size();
    check_memory(size)?;
    let mut rho = outer_product(&task.initial.moved_to(&layout)?);
    let mut flow = DensityFlow {
        dynamics: Dynamics::new(task.model, task.pulses, layout.clone(), Paths::default())?,
        watch: EdgeWatch::new(task.plain_edges(&layout)),
        stage: Block::zeros(size, size),
        scratch: (0..=rayon::current_num_threads())
            .map(|_| Mutex::new(Block::zeros(size, CHUNK)))
            .collect(),
        sums: vec![0.0; size.div_ceil(CHUNK)],
    };
    flow.accept(&mut rho)?;
    let (mut stepper, mut time) = (Stepper::new(task), 0.0);
    for &output in task.times {
        stepper.advance(&mut flow, &mut rho, time, output, tape)?;
        time = output;
        flow.stage.copy_from(&rho);
        mirror(&mut flow.stage);
        let mut matrix = flow.stage.to_matrix();
        matrix.unscale_mut(matrix.trace().re);
        recorder
            .record(Held::undisplaced(Columns { layout: layout.clone(), matrix }, true), None)?;
    }
    Ok(Outcome::in_fixed_space(task.model, &layout, &flow.watch.peaks, stepper.steps))
}

pub(super) fn check_memory(size: usize) -> Result<()> {
    let what = format_args!("a full density matrix of dimension {size}");
    Stepper::check_memory(what, size, size as f64, "Use the low-rank backend, or fewer levels")
}

/// Evolves the columns of `initial` under the Hamiltonian alone.
pub(super) fn solve_closed(
    task: &Task,
    initial: &Columns,
    layout: Layout,
    recorder: &mut Recorder,
    tape: &mut Tape,
    discarded: Option<f64>,
) -> Result<Outcome> {
    let (size, rank) = (layout.size(), initial.matrix.ncols());
    Stepper::check_memory(
        format_args!("a state of dimension {size}"),
        size,
        rank as f64,
        "Use fewer levels",
    )?;
    let mut m = Block::from_matrix(&initial.moved_to(&layout)?.matrix);
    let dynamics = Dynamics::new(task.model, task.pulses, layout.clone(), Paths::default())?;
    let mut flow = ColumnFlow::new(dynamics, task.plain_edges(&layout));
    flow.accept(&mut m)?;
    let (mut stepper, mut time) = (Stepper::new(task), 0.0);
    for &output in task.times {
        stepper.advance(&mut flow, &mut m, time, output, tape)?;
        time = output;
        recorder.record(hold_factor(&m, &layout), discarded)?;
    }
    stepper.steps.multiply_adds = flow.multiply_adds;
    Ok(Outcome::in_fixed_space(task.model, &layout, &flow.watch.peaks, stepper.steps))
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
    watch: EdgeWatch,
    /// The stage in the laboratory, with both triangles.
    stage: Block,
    /// A panel of ρL† for each thread.
    scratch: Vec<Mutex<Block>>,
    /// A partial sum for each panel, so that totals do not depend on the number of threads.
    sums: Vec<f64>,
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
    fn slope(&mut self, clock: Clock, input: &Sum, slope: &mut Block) -> Result<bool> {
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
        (self.norm_sqr(error) / self.norm_sqr(&Sum::of(state))).sqrt()
    }

    fn accept(&mut self, state: &mut Block) -> Result<()> {
        self.watch.populations.clear();
        self.watch.populations.extend((0..state.rows()).map(|k| state.get(k, k).re));
        self.watch.update(self.dynamics.layout());
        Ok(())
    }
}
