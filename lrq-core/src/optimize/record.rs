//! What a search has found so far.

use serde::{Deserialize, Serialize};

use super::gradient::{Caveats, Sloped};
use super::variables::Variables;
use super::{Differentiation, Evaluation};
use crate::batch::Finished;

/// Free variables, with their loss.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Point {
    pub variables: Vec<f64>,
    pub loss: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SearchRecord {
    /// The lowest point other than the start as given, which has no variables.
    pub lowest: Option<Point>,
    /// The figures of that point, or of the start if it is no worse.
    pub best: Evaluation,
    /// Whether the latest point counts as the lowest, since the lowest is only the luckiest sample.
    pub keeps_latest: bool,
    /// The loss of each point, after as many evaluations.
    pub history: Vec<(usize, f64)>,
    pub evaluations: usize,
    pub failures: Vec<String>,
    /// Why the search takes finite differences throughout, if it does.
    pub obstacle: Option<String>,
    /// Whether it has had an adjoint gradient.
    pub has_adjoint: bool,
    /// Those of all its points.
    pub caveats: Caveats,
}

impl SearchRecord {
    pub fn new(start: Evaluation, obstacle: Option<String>, keeps_latest: bool) -> Self {
        let (lowest, failures, has_adjoint, caveats) = Default::default();
        let (history, best, evaluations) = (vec![(1, start.loss)], start, 1);
        Self {
            lowest,
            best,
            keeps_latest,
            history,
            evaluations,
            failures,
            obstacle,
            has_adjoint,
            caveats,
        }
    }

    /// Counts an evaluation, and returns its result unless that is a failure.
    pub fn count<T>(&mut self, result: Finished<T>) -> Option<T> {
        self.evaluations += 1;
        result.map_err(|message| self.failures.push(message)).ok()
    }

    pub fn count_point(&mut self, variables: &[f64], result: Finished<Evaluation>) {
        let Some(evaluation) = self.count(result) else { return };
        self.history.push((self.evaluations, evaluation.loss));
        if self.keeps_latest
            || self.lowest.as_ref().is_none_or(|lowest| evaluation.loss < lowest.loss)
        {
            self.lowest = Some(Point { variables: variables.into(), loss: evaluation.loss });
        }
        if self.keeps_latest || evaluation.loss < self.best.loss {
            self.best = evaluation;
        }
    }

    /// Takes note of how the gradient of `sloped` was found, in so many variables. An obstacle at
    /// the first point stands for the whole search.
    pub fn note_method(&mut self, sloped: &Sloped, count: usize) {
        match &sloped.obstacle {
            Some(_) if self.has_adjoint => self.caveats.differenced.extend(0..count),
            Some(reason) => self.obstacle = Some(reason.clone()),
            None => self.has_adjoint = true,
        }
        self.caveats.include(&sloped.caveats);
    }

    /// Adds a search from the same start, as if it had come after this one.
    pub fn append(&mut self, other: Self) {
        let before = self.evaluations - 1;
        self.history.extend(other.history[1..].iter().map(|&(count, loss)| (before + count, loss)));
        self.evaluations = before + other.evaluations;
        if other.best.loss < self.best.loss || (self.keeps_latest && self.lowest.is_none()) {
            self.best = other.best;
        }
        self.lowest = self
            .lowest
            .take()
            .into_iter()
            .chain(other.lowest)
            .min_by(|a, b| a.loss.total_cmp(&b.loss));
        self.failures.extend(other.failures);
        self.obstacle = self.obstacle.take().or(other.obstacle);
        self.has_adjoint |= other.has_adjoint;
        self.caveats.include(&other.caveats);
    }

    /// The values of the best point.
    pub fn best_values(&self, variables: &Variables) -> Vec<f64> {
        match &self.lowest {
            Some(lowest) if self.keeps_latest || lowest.loss < self.history[0].1 => {
                variables.decode(&lowest.variables)
            }
            _ => variables.start(),
        }
    }

    /// How its gradients were found, if it is known to have needed any.
    pub fn differentiation(&self, variables: &Variables) -> Option<Differentiation> {
        match &self.obstacle {
            Some(reason) => Some(Differentiation::FiniteDifferences { reason: reason.clone() }),
            None => {
                self.has_adjoint.then(|| Differentiation::of(variables, &self.caveats.differenced))
            }
        }
    }

    /// What went wrong with the evaluations.
    pub fn warnings(&self, variables: &Variables) -> Vec<String> {
        let failed = self.failures.first().map(|first| {
            let count = self.failures.len();
            format!("{count} evaluations failed and were passed over; the first: {first}")
        });
        failed.into_iter().chain(self.caveats.warnings(variables)).collect()
    }
}
