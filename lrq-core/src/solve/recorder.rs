//! What is kept of the state at each output time.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::diagnostics::Diagnostics;
use super::outcome::Outcome;
use crate::algebra::{Factor, Polynomial};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::state::{Columns, Form, SolverState};

/// Sees each member's state at each output, with the output's index. An index that
/// comes again starts over.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(usize, &Arc<SolverState>) -> Result<()> + Send);

/// The same, which also sees the model.
pub(super) type ModelObserver<'a> =
    &'a mut (dyn FnMut(usize, &Arc<Model>, &Arc<SolverState>) -> Result<()> + Send);

pub(crate) struct Recorder<'a> {
    model: &'a Model,
    end: f64,
    observer: Observer<'a>,
    /// The number operator of each mode.
    numbers: Vec<Polynomial>,
    /// By member: a row for each output so far, and the state at the last of them.
    members: Vec<(Vec<Row>, Option<Arc<SolverState>>)>,
    midway: Option<Midway>,
}

struct Row {
    observables: Vec<C64>,
    mean_levels: Vec<f64>,
    purity: f64,
    /// Rank and p_M/p_1, of a factor.
    factor: Option<(usize, f64)>,
    discarded: f64,
}

/// The observables and the discarded weight early in the second half of a run.
#[derive(Clone)]
pub(crate) struct Midway {
    pub observables: Vec<C64>,
    pub discarded: f64,
}

/// The series of one member of a run, by observable or by mode, and its last state.
pub(crate) struct Traces {
    pub observables: Vec<Vec<C64>>,
    pub mean_levels: Vec<Vec<f64>>,
    pub midway: Option<Midway>,
    pub diagnostics: Diagnostics,
    pub last: Arc<SolverState>,
}

impl<'a> Recorder<'a> {
    /// One for so many `members`, in a run up to `end`.
    pub fn new(model: &'a Model, members: usize, end: f64, observer: Observer<'a>) -> Self {
        let numbers = (0..model.modes.len()).map(|mode| Polynomial::single(mode, Factor::NUMBER));
        let members = (0..members).map(|_| (Vec::new(), None)).collect();
        Self { model, end, observer, numbers: numbers.collect(), members, midway: None }
    }

    /// Keeps the first `state` that it is shown in the third quarter of the run.
    pub fn pass(
        &mut self,
        time: f64,
        discarded: f64,
        state: impl FnOnce() -> Result<SolverState>,
    ) -> Result<()> {
        if self.midway.is_none() && (0.5 * self.end..0.75 * self.end).contains(&time) {
            self.midway = Some(Midway { observables: self.observe(&state()?), discarded });
        }
        Ok(())
    }

    fn observe(&self, state: &SolverState) -> Vec<C64> {
        self.model.observables.iter().map(|(_, operator)| state.expect(operator)).collect()
    }

    /// Records the next output, by which the weight `discarded` was lost to the rank.
    pub fn record(&mut self, state: SolverState, discarded: f64) -> Result<()> {
        let (Form::Factor(all), 2..) = (&state.form, self.members.len()) else {
            return self.record_member(0, state, discarded);
        };
        for (member, column) in all.matrix.column_iter().enumerate() {
            let matrix = nalgebra::DMatrix::from_columns(&[column.normalize()]);
            self.record_member(
                member,
                SolverState::of_factor(Columns { layout: all.layout.clone(), matrix }),
                discarded,
            )?;
        }
        Ok(())
    }

    fn record_member(&mut self, member: usize, state: SolverState, discarded: f64) -> Result<()> {
        let (purity, weakest) = state.mixedness()?;
        let row = Row {
            observables: self.observe(&state),
            mean_levels: self.numbers.iter().map(|number| state.expect(number).re).collect(),
            purity,
            factor: state.rank().zip(weakest),
            discarded,
        };
        let (rows, last) = &mut self.members[member];
        rows.push(row);
        (self.observer)(rows.len() - 1, last.insert(Arc::new(state)))
    }

    /// Those of each member. Only a backend that `is_low_rank` reports on the rank.
    pub fn finish(self, outcome: &Outcome, is_low_rank: bool) -> Result<Vec<Traces>> {
        let is_factor = outcome.methods.iter().all(|change| change.method.holds_factor());
        let traces = |(rows, last): (Vec<Row>, Option<_>)| {
            let of_factor = |row: &Row| row.factor.filter(|_| is_factor && is_low_rank);
            Ok(Traces {
                observables: (0..self.model.observables.len())
                    .map(|k| rows.iter().map(|row| row.observables[k]).collect())
                    .collect(),
                mean_levels: (0..self.numbers.len())
                    .map(|k| rows.iter().map(|row| row.mean_levels[k]).collect())
                    .collect(),
                midway: self.midway.clone(),
                diagnostics: Diagnostics {
                    modes: outcome.modes.clone(),
                    methods: outcome.methods.clone(),
                    steps: outcome.steps,
                    purity: rows.iter().map(|row| row.purity).collect(),
                    rank: rows.iter().map(|row| Some(of_factor(row)?.0)).collect(),
                    weakest_ratio: rows.iter().map(|row| Some(of_factor(row)?.1)).collect(),
                    discarded_weight: rows
                        .iter()
                        .map(|row| of_factor(row).and(Some(row.discarded)))
                        .collect(),
                    splitting_error: outcome.splitting_error,
                    trace_drift: outcome.trace_drift,
                    hermiticity_drift: (!is_factor).then_some(0.0),
                },
                last: last
                    .ok_or_else(|| Error::Numerical("the run did not reach its end".into()))?,
            })
        };
        self.members.into_iter().map(traces).collect()
    }
}
