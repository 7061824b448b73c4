//! One pass of a solver over a problem, and how far two such passes differ.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::backend::Method;
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Observer, Outcome, Recorder, Traces};
use super::{Diagnostics, adaptive, fixed_rank, full};
use crate::algebra::Polynomial;
use crate::error::{Error, Result};
use crate::model::{Model, strength};
use crate::state::SolverState;

/// The state of a mode with more levels than this is compared through its mean level alone.
const MOST_COMPARED_LEVELS: usize = 300;
/// A run that expects fewer jumps than this is mostly that of its closed system.
const FEW_JUMPS: f64 = 0.2;

pub(super) struct Solution {
    pub traces: Traces,
    pub diagnostics: Diagnostics,
    pub outcome: Outcome,
    pub last: Arc<SolverState>,
}

/// The largest differences between two solutions, each as a share of the quantity's range.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Difference {
    /// In the observables and mean levels at any output, and in the final populations.
    pub observed: f64,
    /// In any element of the final state of one mode.
    pub coherence: f64,
}

impl Solution {
    pub fn of(
        problem: &LindbladProblem,
        method: Method,
        observer: Observer,
        tape: &mut Tape,
    ) -> Result<Self> {
        let mut last = None;
        let mut observer = |index: usize, held: &Arc<SolverState>| {
            last = (index + 1 == problem.times.len()).then(|| held.clone());
            observer(index, held)
        };
        let mut recorder = Recorder::new(problem, &mut observer);
        let outcome = match method {
            Method::AdaptiveRank(settings) => {
                adaptive::solve(problem, settings, &mut recorder, tape)
            }
            Method::Full => full::solve(problem, &mut recorder, tape),
            Method::FixedRank(settings) => {
                fixed_rank::solve(problem, settings, &mut recorder, tape)
            }
        }?;
        let (traces, diagnostics) = recorder.finish(&outcome);
        let last = last.ok_or_else(|| Error::Numerical("the run did not reach its end".into()))?;
        Ok(Self { traces, diagnostics, outcome, last })
    }

    /// A solution that is made only to check another.
    pub fn aside(problem: &LindbladProblem, method: Method) -> Result<Self> {
        Self::of(
            &LindbladProblem { alarm: None, ..*problem },
            method,
            &mut |_, _| Ok(()),
            &mut Tape::Off,
        )
    }

    /// The model of `problem` without its jumps and a solution of that, if this solution had few. Its
    /// vectors cost far less than a mixed state, and can stand for it in a check.
    pub fn closed_twin(
        &self,
        problem: &LindbladProblem,
        tolerance: f64,
    ) -> Result<Option<(Model, Self)>> {
        let level = largest(self.traces.mean_levels.iter().flatten().copied()).max(1.0);
        let terms = problem.model.jumps.iter().flat_map(Polynomial::terms);
        let jumps = terms.map(|term| strength(term).powi(2)).sum::<f64>() * level * problem.end;
        if problem.model.jumps.is_empty() || jumps > FEW_JUMPS {
            return Ok(None);
        }
        let model = problem.model.closed();
        let twin =
            Self::aside(&LindbladProblem { model: &model, tolerance, ..*problem }, Method::Full)?;
        Ok(Some((model, twin)))
    }

    /// How far `other` is from this solution of `problem`.
    pub fn difference(&self, other: &Self, problem: &LindbladProblem) -> Result<Difference> {
        let mut difference = Difference::default();
        let observables = self.traces.observables.iter().zip(&other.traces.observables);
        for ((ours, theirs), (_, operator)) in observables.zip(&problem.model.observables) {
            let change = largest(ours.iter().zip(theirs).map(|(a, b)| (a - b).norm()));
            difference.observed = difference.observed.max(change / range(operator, ours));
        }
        for (ours, theirs) in self.traces.mean_levels.iter().zip(&other.traces.mean_levels) {
            let change = largest(ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()));
            difference.observed =
                difference.observed.max(change / largest(ours.iter().copied()).max(1.0));
        }
        for mode in 0..problem.model.modes.len() {
            let levels = self.last.reach(mode).min(other.last.reach(mode));
            if self.last.reach(mode).max(other.last.reach(mode)) <= MOST_COMPARED_LEVELS {
                let change =
                    self.last.one_mode(mode, levels)? - other.last.one_mode(mode, levels)?;
                let size = |part: &DMatrix<C64>| largest(part.iter().map(|z| z.norm()));
                let populations = largest(change.diagonal().iter().map(|z| z.norm()));
                difference.observed = difference.observed.max(populations);
                difference.coherence = difference.coherence.max(size(&change));
            }
        }
        Ok(difference)
    }
}

/// The scale of an observable: its largest value in the run, or its elements on the lowest levels.
pub(super) fn range(operator: &Polynomial, values: &[C64]) -> f64 {
    let sizes = values.iter().map(|z| z.norm()).chain(operator.terms().map(strength));
    largest(sizes).max(f64::MIN_POSITIVE)
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}
