//! A problem without its device's type: the loss at any values of its variables.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::ensemble::{Member, combined};
use super::session::{Log, Mode, Session, in_parallel};
use super::variables::{Candidate, Variables};
use super::{Evaluation, Score};
use crate::error::{Result, finite, require};
use crate::solve::{Accuracy, Backend, Plan, RunLog};

/// A logarithmic problem takes a smaller sum for this, which is rounding.
pub(super) const LEAST_SUM: f64 = 1e-16;

/// How closely the runs of an evaluation are looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    /// Without the second runs that test a doubt.
    Search,
    Checked,
    /// Checked, and in a larger space.
    Enlarged,
}

/// Where an objective is called.
#[derive(Clone, Copy)]
pub(super) struct Site<'c> {
    pub candidate: &'c Candidate,
    pub member: &'c Member,
    pub backend: Backend,
    pub scrutiny: Scrutiny,
    pub log: &'c RunLog,
    pub seed: u64,
}

/// Calls the objective of a number.
type Objectives<'a> = dyn Fn(&Variables, usize, Site, Session) -> Result<(Score, Log)> + Sync + 'a;

pub(super) struct Loss<'a> {
    pub variables: Variables,
    pub objectives: Box<Objectives<'a>>,
    pub weights: Vec<f64>,
    pub is_logarithmic: bool,
    pub backend: Backend,
    /// One with no values, unless the problem is robust.
    pub members: Vec<Member>,
    /// Those of the validation alone.
    pub unseen: Vec<Member>,
    pub is_worst: bool,
    /// Whether every objective has an identity, and so need not be known by its values.
    pub names_its_objectives: bool,
}

/// An evaluation of a search.
pub(super) struct Scored {
    pub evaluation: Evaluation,
    /// The plans of the runs, by member and objective, unless they were following some.
    pub plans: Vec<Vec<Vec<Plan>>>,
    /// Whether a run did not fit the plan that it was to follow.
    pub has_strayed: bool,
}

/// An evaluation with all that is known of the runs behind it.
#[derive(Serialize, Deserialize)]
pub(super) struct Watched {
    pub evaluation: Evaluation,
    /// That of each objective's runs.
    pub accuracy: Vec<Accuracy>,
    /// An objective that made runs of its own, without the trial.
    pub outsider: Option<usize>,
    /// Whether one asked for a seed.
    pub is_sampled: bool,
}

/// What one objective's call left behind.
pub(super) struct Called {
    pub score: Score,
    pub log: Log,
    pub accuracy: Accuracy,
}

impl Loss<'_> {
    pub fn site<'c>(
        &self,
        (candidate, member): (&'c Candidate, &'c Member),
        log: &'c RunLog,
        seed: u64,
    ) -> Site<'c> {
        Site { candidate, member, backend: self.backend, scrutiny: Scrutiny::Search, log, seed }
    }

    pub fn call(&self, term: usize, site: Site, mode: Mode) -> Result<(Score, Log)> {
        let mut session = Session::new(mode, site.seed);
        session.is_validation = site.scrutiny == Scrutiny::Enlarged;
        (self.objectives)(&self.variables, term, site, session)
    }

    /// The plain sum of the objectives at `site`. Each is called in its `mode`, and then shown to `then`.
    pub fn sum<'m>(
        &self,
        site: Site,
        mode: impl Fn(usize) -> Mode<'m>,
        mut then: impl FnMut(usize, Called) -> Result<()>,
    ) -> Result<Evaluation> {
        let mut evaluation =
            Evaluation { loss: 0.0, terms: Vec::new(), figures: Vec::new(), warnings: Vec::new() };
        for (term, weight) in self.weights.iter().enumerate() {
            let (score, log) = self.call(term, site, mode(term))?;
            evaluation.loss +=
                weight * finite(format_args!("the value of objective {term}"), score.value)?;
            for (name, value) in &score.figures {
                finite(format_args!("the figure `{name}`"), *value)?;
            }
            evaluation.terms.push(score.value);
            evaluation.figures.extend_from_slice(&score.figures);
            let (of_runs, accuracy) = site.log.take();
            evaluation.warnings.extend(score.warnings.iter().cloned().chain(of_runs));
            then(term, Called { score, log, accuracy })?;
        }
        finite("the sum of the objectives", evaluation.loss)?;
        let mut seen = HashSet::new();
        evaluation.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(evaluation)
    }

    /// The problem's evaluation, from the `sums` of its `members`.
    pub fn combine(&self, members: &[Member], sums: &[Evaluation]) -> Result<Evaluation> {
        let mut evaluation = match self.unseen.is_empty() {
            true => sums[0].clone(),
            false => combined(members, sums, self.is_worst),
        };
        if self.is_logarithmic {
            // An error that is zero comes out of a run as rounding of either sign.
            let (what, sum) = ("the sum of a logarithmic problem", evaluation.loss);
            evaluation.loss = require(sum > -1e-9, what, sum, "above zero")?.max(LEAST_SUM).log10();
        }
        Ok(evaluation)
    }

    /// Scores a point of a search, with its runs `following` those of another if there is one.
    pub fn score(&self, values: Vec<f64>, following: Option<&Scored>, seed: u64) -> Result<Scored> {
        let candidate = self.variables.candidate(values)?;
        let each = in_parallel(&self.members, |index, member| {
            let (log, mut logs) = (RunLog::default(), Vec::new());
            let mode = |term: usize| {
                following.map_or(Mode::Plain, |own| Mode::Follow(&own.plans[index][term]))
            };
            let sum =
                self.sum(self.site((&candidate, member), &log, seed), mode, |_, called| {
                    logs.push(called.log);
                    Ok(())
                })?;
            Ok((sum, logs))
        })?;
        let (sums, logs): (Vec<_>, Vec<Vec<Log>>) = each.into_iter().unzip();
        Ok(Scored {
            evaluation: self.combine(&self.members, &sums)?,
            has_strayed: logs.iter().flatten().any(|log| log.has_strayed),
            plans: logs
                .into_iter()
                .map(|own| own.into_iter().map(|log| log.plans).collect())
                .collect(),
        })
    }

    /// Scores `values` on `members`, with the warnings even of runs that owe nothing to the trial.
    /// That takes threads of its own, which the many points of a search are spared.
    pub fn watch(
        &self,
        (values, members): (&[f64], &[Member]),
        backend: Backend,
        scrutiny: Scrutiny,
    ) -> Result<Watched> {
        let candidate = self.variables.candidate(values.into())?;
        let threads = rayon::current_num_threads().div_ceil(members.len());
        let each = in_parallel(members, |_, member| {
            let log = RunLog::default();
            log.watch(threads, || {
                let site = Site { backend, scrutiny, ..self.site((&candidate, member), &log, 0) };
                let (mut accuracy, mut outsider, mut is_sampled) = (Vec::new(), None, false);
                let evaluation = self.sum(
                    site,
                    |_| Mode::Plain,
                    |term, called| {
                        outsider =
                            outsider.or((called.accuracy.runs > called.log.runs).then_some(term));
                        accuracy.push(called.accuracy);
                        is_sampled |= called.log.is_sampled;
                        Ok(())
                    },
                )?;
                Ok(Watched { evaluation, accuracy, outsider, is_sampled })
            })
        })?;
        let sums: Vec<_> = each.iter().map(|own| own.evaluation.clone()).collect();
        let worst = |term: usize| {
            each.iter().fold(Accuracy::default(), |worst, own| worst.joined(own.accuracy[term]))
        };
        Ok(Watched {
            evaluation: self.combine(members, &sums)?,
            accuracy: (0..self.weights.len()).map(worst).collect(),
            outsider: each.iter().find_map(|own| own.outsider),
            is_sampled: each.iter().any(|own| own.is_sampled),
        })
    }

    /// The same on the problem's own members and backend.
    pub fn check(&self, values: &[f64]) -> Result<Watched> {
        self.watch((values, &self.members), self.backend, Scrutiny::Checked)
    }

    /// Each objective's weight times its entry in `values`.
    pub fn weighted(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        self.weights.iter().zip(values).map(|(weight, value)| weight * value).collect()
    }

    /// The most that errors of these sizes in the objectives can add to their sum.
    pub fn total_error(&self, errors: impl IntoIterator<Item = f64>) -> f64 {
        self.weighted(errors).into_iter().map(f64::abs).sum()
    }
}
