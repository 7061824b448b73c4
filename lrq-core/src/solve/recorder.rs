//! What is kept of the state at each output time.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::{Diagnostics, ModeReport, Steps, Warning};
use crate::algebra::{Factor, Polynomial};
use crate::error::Result;
use crate::kernels::Block;
use crate::model::{Layout, Model};
use crate::state::{Columns, Held};

/// Sees the state at each output, with the output's index. An index that comes again starts over.
pub(super) type Observer<'a> = &'a mut (dyn FnMut(usize, &Arc<Held>) -> Result<()> + Send);

pub(super) struct Recorder<'a> {
    model: &'a Model,
    observer: Observer<'a>,
    rows: Vec<Row>,
}

struct Row {
    observables: Vec<C64>,
    mean_levels: Vec<f64>,
    purity: f64,
    /// Rank, p_M/p_1 and discarded weight.
    low_rank: Option<(usize, f64, f64)>,
}

/// What a solver reports at its end.
pub(super) struct Outcome {
    pub modes: Vec<ModeReport>,
    pub steps: Steps,
    pub splitting_error: Option<f64>,
    pub warnings: Vec<Warning>,
}

/// The series of a run, by observable or by mode.
pub(super) struct Traces {
    pub observables: Vec<Vec<C64>>,
    pub mean_levels: Vec<Vec<f64>>,
}

impl<'a> Recorder<'a> {
    pub fn new(model: &'a Model, observer: Observer<'a>) -> Self {
        Self { model, observer, rows: Vec::new() }
    }

    pub fn restart(&mut self) {
        self.rows.clear();
    }

    /// Records the next output. A low-rank solver gives the weight that it has `discarded` so far.
    pub fn record(&mut self, held: Held, discarded: Option<f64>) -> Result<()> {
        let (purity, weakest) = held.mixedness()?;
        let mean_level = |mode: usize| held.expect(&Polynomial::single(mode, Factor::NUMBER)).re;
        self.rows.push(Row {
            observables: self
                .model
                .observables
                .iter()
                .map(|(_, operator)| held.expect(operator))
                .collect(),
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
        };
        let diagnostics = Diagnostics {
            modes: outcome.modes.clone(),
            steps: outcome.steps,
            purity: rows.iter().map(|row| row.purity).collect(),
            rank: rows.iter().map(|row| Some(row.low_rank?.0)).collect(),
            weakest_ratio: rows.iter().map(|row| Some(row.low_rank?.1)).collect(),
            discarded_weight: rows.iter().map(|row| Some(row.low_rank?.2)).collect(),
            splitting_error: outcome.splitting_error,
        };
        (traces, diagnostics)
    }
}

impl Outcome {
    /// The outcome of a solver that works in one plain space throughout.
    pub fn in_fixed_space(model: &Model, layout: &Layout, peaks: &[f64], steps: Steps) -> Self {
        let report = |(mode, info): (usize, &crate::model::ModeInfo)| ModeReport {
            mode: info.name.clone(),
            levels: layout.levels()[mode],
            displaced: false,
            top_population: peaks[mode],
        };
        Self {
            modes: model.modes.iter().enumerate().map(report).collect(),
            steps,
            splitting_error: None,
            warnings: Vec::new(),
        }
    }
}

/// The factor `m` as a state of trace 1.
pub(super) fn hold_factor(m: &Block, layout: &Layout) -> Held {
    let mut matrix = m.to_matrix();
    matrix.unscale_mut(m.norm_sqr().sqrt());
    Held::undisplaced(Columns { layout: layout.clone(), matrix }, false)
}
