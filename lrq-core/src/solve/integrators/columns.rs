//! The linear flow ṁ = K m.

use std::ops::Range;

use super::interface::{Step, StepContext};
use super::panels::PanelSteps;
use super::runge_kutta::StateFlow;
use super::stepper::{Flow, check_factor_memory};
use crate::dynamics::{Clock, Dynamics, Equation, Images};
use crate::error::Result;
use crate::kernels::{Block, Sum, has_single_kernels, panels};
use crate::model::Layout;
use crate::solve::monitor::TruncationMonitor;
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::short_steps::{LIGHTEST_WEIGHT, PANELLED_ELEMENTS};
use crate::solve::tuning::work;
use crate::state::{Columns, Form, SolverState};

/// The Schrödinger equation, or the no-jump evolution, of each column.
pub(crate) struct ColumnFlow<'a> {
    pub dynamics: Dynamics<'a>,
    /// How many states share the trace equally, each of which must be as accurate as if alone.
    members: f64,
    /// A panel of the stage, in the laboratory.
    stage: Block,
    images: Images,
    /// Once a step in these levels has been taken in single precision.
    panels: Option<PanelSteps>,
    /// The real multiply-adds for one column, and the parts of pieces that a stage updates.
    size: (usize, usize),
}

impl<'a> ColumnFlow<'a> {
    pub fn new(equation: Equation<'a>) -> Result<Self> {
        let (dynamics, stage, images) =
            (Dynamics::new(equation)?, Block::default(), Images::default());
        Ok(Self { size: dynamics.size(), dynamics, members: 1.0, stage, images, panels: None })
    }

    /// That of a closed system, and its state: `m`, which is one state or so many `members`.
    pub fn closed(equation: Equation<'a>, m: &Columns, members: usize) -> Result<(Self, Block)> {
        check_memory(equation.layout().size(), m.matrix.ncols())?;
        let m = Block::from_matrix(&m.moved_to(equation.layout())?.matrix.normalize());
        Ok((Self { members: members as f64, ..Self::new(equation)? }, m))
    }

    /// Moves the flow and `m` to `layout`, which pads `m` with zeros or cuts it off.
    pub(super) fn move_to(&mut self, m: &mut Block, layout: &Layout) -> Result<()> {
        let columns = Columns { layout: self.dynamics.layout().clone(), matrix: m.to_matrix() };
        *m = Block::from_matrix(&columns.moved_to(layout)?.matrix);
        self.dynamics.resize(layout.clone())?;
        (self.size, self.panels) = (self.dynamics.size(), None);
        Ok(())
    }

    /// Shows `monitor` the factor `m`, after a step of length `step`.
    pub(super) fn show(&self, m: &Block, step: f64, monitor: &mut TruncationMonitor) -> Result<()> {
        m.row_norms(&mut monitor.populations);
        if self.members > 1.0 {
            monitor.populations.iter_mut().for_each(|population| *population *= self.members);
        }
        monitor.update(&self.dynamics.equation, step)
    }

    /// Writes K m one panel of columns at a time, so that each is multiplied while it is in the
    /// cache. `also` sees each panel of the stage in the laboratory, with the columns that it holds.
    pub fn rhs_by_panels(
        &mut self,
        clock: Clock,
        input: &Sum,
        output: &mut Block,
        mut also: impl FnMut(&Dynamics, &Block, Range<usize>),
    ) -> Result<()> {
        self.dynamics.set_stage(clock)?;
        for columns in panels(0..output.columns()) {
            self.stage.reshape(output.rows(), columns.len());
            input.write(columns.clone(), Some(self.dynamics.phases()), self.stage.all_mut());
            let target = output.span_mut(columns.clone());
            self.dynamics.generate(&self.stage, &mut self.images, target);
            also(&self.dynamics, &self.stage, columns);
        }
        Ok(())
    }
}

fn check_memory(size: usize, rank: usize) -> Result<()> {
    let what = format_args!("a state of dimension {size}");
    check_factor_memory(what, size, rank as f64, "Use fewer levels")
}

impl Flow for ColumnFlow<'_> {
    fn rhs(&mut self, clock: Clock, input: &Sum, output: &mut Block) -> Result<bool> {
        self.rhs_by_panels(clock, input, output, |_, _, _| {}).map(|()| true)
    }

    fn conclude(&mut self, elapsed: f64, solution: &Sum, state: &mut Block) {
        self.dynamics.equation.set_conclusion(elapsed);
        solution.write(0..state.columns(), Some(self.dynamics.phases()), state.all_mut());
    }

    fn error_size(&mut self, error: &Sum, state: &Block) -> f64 {
        let norms = |k: usize| (error.norm_sqr(k..k + 1), Sum::of(state).norm_sqr(k..k + 1));
        self.members * relative_error((0..state.columns()).map(norms))
    }

    fn rounded_step(
        &mut self,
        blocks: (&Block, &mut Block),
        span: Range<f64>,
    ) -> Result<Option<f64>> {
        if blocks.0.rows() * blocks.0.columns() <= PANELLED_ELEMENTS || !has_single_kernels() {
            return Ok(None);
        }
        let panels = self.panels.get_or_insert_with(|| PanelSteps::new(&self.dynamics));
        let norms = panels.step(&mut self.dynamics, blocks, span)?;
        Ok(Some(self.members * relative_error(norms.iter().copied())))
    }
}

/// That of ρ = m m†, from the squared `norms` of each column's error and of itself. The one enters
/// times the other, so light columns may err more.
fn relative_error(norms: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut change, mut trace) = (0.0, 0.0);
    for (off, weight) in norms {
        change += off * (weight + LIGHTEST_WEIGHT);
        trace += weight;
    }
    change.sqrt() / trace
}

impl StateFlow for ColumnFlow<'_> {
    fn equation(&self) -> &Equation<'_> {
        &self.dynamics.equation
    }

    fn observe(&mut self, m: &mut Block, end: f64, context: &mut StepContext) -> Result<Step> {
        self.show(m, end - context.time, context.monitor)?;
        Ok(Step {
            record: StepRecord::Short { end },
            discarded: 0.0,
            trace_drift: m.norm_sqr() - 1.0,
        })
    }

    fn hold(&self, m: &Block, time: f64) -> SolverState {
        let mut matrix = m.to_matrix();
        matrix.unscale_mut(m.norm_sqr().sqrt());
        let form = Form::Factor(Columns { layout: self.dynamics.layout().clone(), matrix });
        SolverState { form, displacement: self.dynamics.equation.paths.displacement(time) }
    }

    fn resize(&mut self, m: &mut Block, layout: &Layout) -> Result<bool> {
        check_memory(layout.size(), m.columns())?;
        self.move_to(m, layout).map(|()| true)
    }

    fn evaluation(&self, m: &Block) -> (f64, usize) {
        let (multiply_adds, varying) = (self.size.0 * m.columns(), self.size.1);
        (work::factor_evaluation(m.plane(), m.columns(), multiply_adds, varying), multiply_adds)
    }
}
