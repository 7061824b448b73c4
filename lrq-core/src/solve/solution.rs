//! One pass of a solver over a problem, and how far two such passes differ.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::driver;
use super::outcome::Outcome;
use super::problem::LindbladProblem;
use super::recorder::{Observer, Recorder, Traces};
use super::solver::Solver;
use super::step_log::{Event, Logging};
use super::tape::Tape;
use super::tuning::checks::{FEW_JUMPS, MOST_COMPARED_LEVELS};
use crate::algebra::Polynomial;
use crate::error::Result;
use crate::model::{Model, strength};

pub(super) struct Solution {
    /// One for each of the problem's members.
    pub members: Vec<Traces>,
    pub outcome: Outcome,
    /// Its step log, if it recorded one or replayed one in full.
    pub log: Option<Vec<Event>>,
    pub tape: Option<Tape>,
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
        solver: Solver,
        observer: Observer,
        logging: Logging,
    ) -> Result<Self> {
        let mut recorder = Recorder::new(problem.model, problem.members, problem.end, observer);
        let (outcome, log, tape) = driver::solve(problem, solver, &mut recorder, logging)?;
        let members = recorder.finish(&outcome, !matches!(solver, Solver::Full(_)))?;
        Ok(Self { members, outcome, log, tape })
    }

    /// A solution that is made only to check another.
    pub fn aside(problem: &LindbladProblem, solver: Solver) -> Result<Self> {
        Self::of(
            &LindbladProblem { alarm: None, ..*problem },
            solver,
            &mut |_, _| Ok(()),
            Logging::Off,
        )
    }

    /// The traces of the first member, which in an open system is the only one.
    pub fn traces(&self) -> &Traces {
        &self.members[0]
    }

    /// The model of `problem` without its jumps and a solution of that, if this solution had few. Its
    /// vectors cost far less than a mixed state, and can stand for it in a check.
    pub fn closed_twin(
        &self,
        problem: &LindbladProblem,
        tolerance: f64,
    ) -> Result<Option<(Model, Self)>> {
        let level = largest(self.traces().mean_levels.iter().flatten().copied()).max(1.0);
        let jumps = problem.strongest_jumps();
        let terms = jumps.iter().flat_map(Polynomial::terms);
        let jumps = terms.map(|term| strength(term).powi(2)).sum::<f64>() * level * problem.end;
        if problem.model.jumps.is_empty() || jumps > FEW_JUMPS {
            return Ok(None);
        }
        let model = problem.model.closed();
        let twin =
            Self::aside(&LindbladProblem { model: &model, tolerance, ..*problem }, Solver::full())?;
        Ok(Some((model, twin)))
    }

    /// How far `other` is from this solution of `problem`.
    pub fn difference(&self, other: &Self, problem: &LindbladProblem) -> Result<Difference> {
        let mut difference = Difference::default();
        for (ours, theirs) in self.members.iter().zip(&other.members) {
            difference.widen(ours, theirs, problem)?;
        }
        Ok(difference)
    }
}

impl Difference {
    /// Takes in how far one member's traces are from the `other`.
    fn widen(&mut self, own: &Traces, other: &Traces, problem: &LindbladProblem) -> Result<()> {
        let observables = own.observables.iter().zip(&other.observables);
        for ((ours, theirs), (_, operator)) in observables.zip(&problem.model.observables) {
            let change = largest(ours.iter().zip(theirs).map(|(a, b)| (a - b).norm()));
            self.observed = self.observed.max(change / range(operator, ours));
        }
        for (ours, theirs) in own.mean_levels.iter().zip(&other.mean_levels) {
            let change = largest(ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()));
            self.observed = self.observed.max(change / largest(ours.iter().copied()).max(1.0));
        }
        for mode in 0..problem.model.modes.len() {
            let levels = own.last.reach(mode).min(other.last.reach(mode));
            if own.last.reach(mode).max(other.last.reach(mode)) <= MOST_COMPARED_LEVELS {
                let change =
                    own.last.one_mode(mode, levels)? - other.last.one_mode(mode, levels)?;
                let size = |part: &DMatrix<C64>| largest(part.iter().map(|z| z.norm()));
                let populations = largest(change.diagonal().iter().map(|z| z.norm()));
                self.observed = self.observed.max(populations);
                self.coherence = self.coherence.max(size(&change));
            }
        }
        Ok(())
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
