//! What a mode's truncation has done to a run, and the warnings that follow from that alone.

use super::Warning;
use super::problem::LindbladProblem;
use crate::model::Model;

/// What one mode's truncation has done to a stretch of the run. See [`Outflow`](crate::dynamics::Outflow) for the rates.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Leak {
    /// The highest population of the top levels.
    pub top_population: f64,
    /// The integral of the estimated rate.
    pub estimate: f64,
    /// The integral of the bound on the rate.
    pub bound: f64,
    /// ∫ √(Σ p V²) dt, which no amplitude that leaves coherently can exceed.
    pub amplitude: f64,
    /// The weight that jumps would have taken out.
    pub jumps: f64,
}

impl Leak {
    pub fn extend(&mut self, later: &Self) {
        self.top_population = self.top_population.max(later.top_population);
        self.estimate += later.estimate;
        self.bound += later.bound;
        self.amplitude += later.amplitude;
        self.jumps += later.jumps;
    }

    /// The likely error of a run that leaked this much, unless a resonance lies beyond.
    pub fn likely_error(&self) -> f64 {
        let lost = self.at_most(self.estimate);
        // What is lost would have had a coherence with the top levels.
        lost + (lost * self.top_population).sqrt()
    }

    /// The population at the top, or that which probably passed it.
    pub fn population(&self) -> f64 {
        self.top_population.max(self.at_most(self.estimate))
    }

    /// About the largest error that it can have.
    pub fn worst_error(&self) -> f64 {
        self.at_most(self.bound).max(self.likely_error())
    }

    /// The rates allow for a build-up over the whole run, which a short pulse does not give.
    fn at_most(&self, integral: f64) -> f64 {
        integral.min(self.amplitude.powi(2) + self.jumps).max(0.0)
    }
}

/// The warning that `population` is at or beyond the last level of `mode`.
pub(super) fn warning(model: &Model, mode: usize, population: f64) -> Warning {
    let info = &model.modes[mode];
    Warning::Truncation {
        mode: info.name.clone(),
        levels: info.levels,
        population: population.min(1.0),
    }
}

/// The modes whose top levels are plainly too full, by their `leaks`.
pub(super) fn overfull(problem: &LindbladProblem, leaks: &[Leak]) -> Vec<Warning> {
    let is_overfull = |(mode, leak): &(usize, &Leak)| {
        let info = &problem.model.modes[*mode];
        // Of a kind that could give no further levels, nothing else is known.
        let is_blind = info.known_levels == info.levels;
        info.is_truncated()
            && leak.top_population > problem.noticeable()
            && (is_blind || leak.likely_error() > problem.allowance())
    };
    let modes = leaks.iter().enumerate().filter(is_overfull);
    modes.map(|(mode, leak)| warning(problem.model, mode, leak.top_population)).collect()
}

/// The warnings that the monitor's estimates give, unchecked.
pub(super) fn estimated(problem: &LindbladProblem, leaks: &[Leak]) -> Vec<Warning> {
    let is_large = |(_, leak): &(usize, &Leak)| leak.likely_error() > problem.allowance();
    let modes = leaks.iter().enumerate().filter(is_large);
    modes.map(|(mode, leak)| warning(problem.model, mode, leak.population())).collect()
}

/// A warning for each mode whose matrices are less converged than is `allowed`.
pub(super) fn cut_operators(model: &Model, allowed: f64) -> impl Iterator<Item = Warning> {
    let doubtful = model.modes.iter().filter(move |info| info.matrix_uncertainty > allowed);
    doubtful.map(|info| Warning::OperatorCut {
        mode: info.name.clone(),
        uncertainty: info.matrix_uncertainty,
    })
}
