//! The gradient of the whole loss: over its objectives, and over the members of its ensemble.

use std::f64::consts::LN_10;

use serde::{Deserialize, Serialize};

use super::Caveats;
use super::replayer::{Halt, Replayer};
use super::term::TermGradient;
use crate::error::{Error, Result, finite};
use crate::optimize::Evaluation;
use crate::optimize::ensemble::shares;
use crate::optimize::loss::{Called, LEAST_SUM, Loss, Site, Watched};
use crate::optimize::session::Mode;
use crate::optimize::variables::Candidate;
use crate::solve::{Plan, RunLog};

/// A loss with its adjoint gradient costs about this many runs.
const RUNS_PER_GRADIENT: f64 = 3.0;

/// An evaluation with its gradient. It is the result of a line in a checkpoint.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sloped {
    #[serde(flatten)]
    pub evaluation: Evaluation,
    /// Empty if there is an `obstacle`, which then says why all needs finite differences.
    pub gradient: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub obstacle: Option<String>,
    #[serde(flatten)]
    pub caveats: Caveats,
}

impl Sloped {
    /// Whether it can be that of so many variables, as a damaged line of a checkpoint may not.
    pub fn fits(&self, count: usize) -> bool {
        (self.obstacle.is_some() || self.gradient.len() == count) && self.caveats.fit(count)
    }
}

/// That of the plain sum of the objectives on one member.
#[derive(Serialize, Deserialize)]
pub(crate) struct Differentiated(Sloped);

impl Loss<'_> {
    /// Why a problem whose start is `start` takes finite differences throughout, if that shows already.
    pub fn obstacle(&self, start: &Watched) -> Option<String> {
        if let Some(term) = start.outsider {
            return Some(outside(term));
        }
        let is_formula = start.accuracy.iter().all(|runs| runs.runs == 0);
        (is_formula && self.variables.amplitudes() == 0).then(|| "no objective makes a run".into())
    }

    /// The sum on the `member` of that number, with its derivatives in the values.
    pub fn differentiate(
        &self,
        candidate: &Candidate,
        member: usize,
        seed: u64,
    ) -> Result<Differentiated> {
        self.differentiate_at(self.site(
            (candidate, &self.members[member]),
            &RunLog::default(),
            seed,
        ))
    }

    /// The same where no [obstacle](Self::obstacle) has been looked for: every run is then watched.
    pub(super) fn differentiate_watched(
        &self,
        candidate: &Candidate,
        member: usize,
    ) -> Result<Differentiated> {
        let (log, threads) =
            (RunLog::default(), rayon::current_num_threads().div_ceil(self.members.len()));
        log.watch(threads, || {
            self.differentiate_at(self.site((candidate, &self.members[member]), &log, 0))
        })
    }

    fn differentiate_at(&self, site: Site) -> Result<Differentiated> {
        let mut least_levels = Vec::new();
        loop {
            let (found, wanted) = self.differentiate_in(site, &least_levels)?;
            if wanted.is_empty() {
                return Ok(found);
            }
            if wanted.iter().all(|own| least_levels.contains(own)) {
                return Err(Error::Numerical(
                    "a run did not take the levels that its gradient needs".into(),
                ));
            }
            least_levels.extend(wanted);
        }
    }

    /// The same with some modes in at least some levels. It stands unless more are also returned.
    fn differentiate_in(
        &self,
        site: Site,
        least_levels: &[(usize, usize)],
    ) -> Result<(Differentiated, Vec<(usize, usize)>)> {
        let (mut wanted, mut caveats) = (Vec::new(), Caveats::default());
        let count = self.variables.count();
        let (mut gradient, mut obstacle) = (vec![0.0; count], None);
        let handicap = ((2 * count + 1) as f64 / RUNS_PER_GRADIENT).max(1.0);
        let evaluation = self.sum(
            site,
            |_| Mode::Tape { handicap, least_levels },
            |term, called| {
                let (Called { score, log, accuracy }, weight) = (called, self.weights[term]);
                if accuracy.runs > log.runs {
                    obstacle = Some(outside(term));
                }
                if weight == 0.0 || obstacle.is_some() {
                    return Ok(());
                }
                let TermGradient { mut slopes, left, unresolved } =
                    match Replayer::new(self, term, site, log.recording).gradient(&score) {
                        Ok(found) => found,
                        Err(Halt::Failure(error)) => return Err(error),
                        Err(Halt::Crowded(more)) => {
                            wanted.extend(more);
                            return Ok(());
                        }
                        Err(Halt::Obstacle(what)) => {
                            obstacle = Some(format!("objective {term} {what}"));
                            return Ok(());
                        }
                    };
                caveats.unresolved.extend(unresolved);
                for index in left {
                    let (slope, has_strayed) =
                        self.difference(term, site, index, (&log.plans, score.value))?;
                    slopes[index] = slope;
                    caveats.differenced.insert(index);
                    caveats.unplanned.extend(has_strayed.then_some(index));
                }
                gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += weight * slope);
                Ok(())
            },
        )?;
        if obstacle.is_some() {
            gradient.clear();
        }
        for (index, &slope) in gradient.iter().enumerate() {
            finite(format_args!("the gradient in `{}`", self.variables.owner(index)), slope)?;
        }
        Ok((Differentiated(Sloped { evaluation, gradient, obstacle, caveats }), wanted))
    }

    /// The central difference of one objective in the scalar `index`, along the `plans` of the runs
    /// that gave `value`; and whether a run could not keep to its plan. A side that fails is left out.
    fn difference(
        &self,
        term: usize,
        site: Site,
        index: usize,
        (plans, value): (&[Plan], f64),
    ) -> Result<(f64, bool)> {
        let (variables, centre) = (&self.variables, (site.candidate.values[index], value, false));
        let side = |x: f64| -> Result<_> {
            let (candidate, log) =
                (&variables.moved(site.candidate, index, x)?, &RunLog::default());
            let (score, log) =
                self.call(term, Site { candidate, log, ..site }, Mode::Follow(plans))?;
            Ok((
                x,
                finite(format_args!("the value of objective {term}"), score.value)?,
                log.has_strayed,
            ))
        };
        let [behind, ahead] = variables.scalars[index - variables.amplitudes()].sides(centre.0);
        let (behind, ahead) = match rayon::join(|| side(behind), || side(ahead)) {
            (Err(error), Err(_)) => return Err(error),
            (behind, ahead) => (behind.unwrap_or(centre), ahead.unwrap_or(centre)),
        };
        Ok(((ahead.1 - behind.1) / (ahead.0 - behind.0), behind.2 || ahead.2))
    }

    /// The problem's evaluation and its derivatives in the values, from those of its `members`.
    pub fn combine_slopes(&self, members: Vec<Differentiated>) -> Result<Sloped> {
        let sums: Vec<_> = members.iter().map(|own| own.0.evaluation.clone()).collect();
        let evaluation = self.combine(&self.members, &sums)?;
        let chain = match self.is_logarithmic {
            true if evaluation.loss <= LEAST_SUM.log10() => 0.0,
            true => (LN_10 * 10f64.powf(evaluation.loss)).recip(),
            false => 1.0,
        };
        let (obstacle, caveats) = Default::default();
        let gradient = vec![0.0; self.variables.count()];
        let mut all = Sloped { evaluation, gradient, obstacle, caveats };
        for (Differentiated(own), share) in members.into_iter().zip(shares(&sums, self.is_worst)) {
            all.gradient
                .iter_mut()
                .zip(own.gradient)
                .for_each(|(sum, slope)| *sum += chain * share * slope);
            all.obstacle = all.obstacle.or(own.obstacle);
            all.caveats.include(&own.caveats);
        }
        if all.obstacle.is_some() {
            all.gradient.clear();
        }
        Ok(all)
    }
}

fn outside(term: usize) -> String {
    format!("objective {term} makes runs without its trial")
}
