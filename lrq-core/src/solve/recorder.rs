//! What is kept of the state at each output time.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::fock_dimensions::FockDimensions;
use super::leak::Leak;
use super::monitor::TruncationMonitor;
use super::problem::LindbladProblem;
use super::{Diagnostics, ModeReport, Steps, Warning};
use crate::algebra::{Factor, Polynomial};
use crate::error::Result;
use crate::kernels::Block;
use crate::model::{Layout, Model, Occupancy};
use crate::state::{Columns, SolverState};

/// Sees the state at each output, with the output's index. An index that comes again starts over.
pub(super) type Observer<'a> = &'a mut (dyn FnMut(usize, &Arc<SolverState>) -> Result<()> + Send);

pub(super) struct Recorder<'a> {
    model: &'a Model,
    times: &'a [f64],
    observer: Observer<'a>,
    rows: Vec<Row>,
    midway: Option<Midway>,
}

struct Row {
    observables: Vec<C64>,
    mean_levels: Vec<f64>,
    purity: f64,
    /// Rank, p_M/p_1 and discarded weight.
    low_rank: Option<(usize, f64, f64)>,
}

/// The observables and the discarded weight early in the second half of a low-rank run.
pub(super) struct Midway {
    pub observables: Vec<C64>,
    pub discarded: f64,
}

/// What a solver reports at its end.
pub(super) struct Outcome {
    pub modes: Vec<ModeReport>,
    /// See [`FockDimensions::leaks`], [`FockDimensions::deferred_error`] and [`FockDimensions::is_classical`].
    pub leaks: Vec<Leak>,
    pub deferred_error: f64,
    pub is_classical: bool,
    pub occupancy: Occupancy,
    /// The time and each mode's displacement, after every long step of a run that has any.
    pub fields: Vec<(f64, Vec<C64>)>,
    /// The largest modulus of each.
    pub peak_fields: Vec<f64>,
    pub steps: Steps,
    pub splitting_error: Option<f64>,
    pub trace_drift: f64,
    pub hermiticity_drift: Option<f64>,
    pub warnings: Vec<Warning>,
}

/// The series of a run, by observable or by mode.
pub(super) struct Traces {
    pub observables: Vec<Vec<C64>>,
    pub mean_levels: Vec<Vec<f64>>,
    pub midway: Option<Midway>,
}

impl<'a> Recorder<'a> {
    pub fn new(problem: &LindbladProblem<'a>, observer: Observer<'a>) -> Self {
        Self {
            model: problem.model,
            times: problem.times,
            observer,
            rows: Vec::new(),
            midway: None,
        }
    }

    pub fn restart(&mut self) {
        self.rows.clear();
        self.midway = None;
    }

    /// Keeps the first `state` that it is shown in the third quarter of the run.
    pub fn pass(&mut self, time: f64, discarded: f64, state: impl FnOnce() -> SolverState) {
        let end = self.times[self.times.len() - 1];
        if self.midway.is_none() && (0.5 * end..0.75 * end).contains(&time) {
            self.midway = Some(Midway { observables: self.observe(&state()), discarded });
        }
    }

    fn observe(&self, held: &SolverState) -> Vec<C64> {
        self.model.observables.iter().map(|(_, operator)| held.expect(operator)).collect()
    }

    /// Records the next output. A low-rank solver gives the weight that it has `discarded` so far.
    pub fn record(&mut self, held: SolverState, discarded: Option<f64>) -> Result<()> {
        let (purity, weakest) = held.mixedness()?;
        let mean_level = |mode: usize| held.expect(&Polynomial::single(mode, Factor::NUMBER)).re;
        self.rows.push(Row {
            observables: self.observe(&held),
            mean_levels: (0..self.model.modes.len()).map(mean_level).collect(),
            purity,
            low_rank: weakest
                .zip(discarded)
                .map(|(weakest, weight)| (held.columns.matrix.ncols(), weakest, weight)),
        });
        (self.observer)(self.rows.len() - 1, &Arc::new(held))
    }

    pub fn finish(self, outcome: &Outcome) -> (Traces, Diagnostics) {
        let rows = &self.rows;
        let traces = Traces {
            observables: (0..self.model.observables.len())
                .map(|k| rows.iter().map(|row| row.observables[k]).collect())
                .collect(),
            mean_levels: (0..self.model.modes.len())
                .map(|k| rows.iter().map(|row| row.mean_levels[k]).collect())
                .collect(),
            midway: self.midway,
        };
        let diagnostics = Diagnostics {
            modes: outcome.modes.clone(),
            steps: outcome.steps,
            purity: rows.iter().map(|row| row.purity).collect(),
            rank: rows.iter().map(|row| Some(row.low_rank?.0)).collect(),
            weakest_ratio: rows.iter().map(|row| Some(row.low_rank?.1)).collect(),
            discarded_weight: rows.iter().map(|row| Some(row.low_rank?.2)).collect(),
            splitting_error: outcome.splitting_error,
            trace_drift: outcome.trace_drift,
            hermiticity_drift: outcome.hermiticity_drift,
        };
        (traces, diagnostics)
    }
}

impl Outcome {
    /// The part that every solver has.
    pub fn new(
        problem: &LindbladProblem,
        windows: &FockDimensions,
        monitor: &TruncationMonitor,
        displaced: &[bool],
        steps: Steps,
        trace_drift: f64,
    ) -> Result<Self> {
        let report = |(mode, (levels, top_population)): (usize, _)| ModeReport {
            mode: problem.model.modes[mode].name.clone(),
            levels,
            displaced: displaced[mode],
            top_population,
        };
        Ok(Self {
            modes: windows.extremes().enumerate().map(report).collect(),
            leaks: windows.leaks(),
            deferred_error: windows.deferred_error(),
            is_classical: windows.is_classical,
            occupancy: monitor.occupancy()?,
            fields: Vec::new(),
            peak_fields: monitor.fields.clone(),
            steps,
            splitting_error: None,
            trace_drift,
            hermiticity_drift: None,
            warnings: Vec::new(),
        })
    }
}

/// The factor `m` as a state of trace 1.
pub(super) fn hold_factor(m: &Block, layout: &Layout) -> SolverState {
    let mut matrix = m.to_matrix();
    matrix.unscale_mut(m.norm_sqr().sqrt());
    SolverState::undisplaced(Columns { layout: layout.clone(), matrix }, false)
}
