//! Reaching a state.

use crate::digest::digest;
use crate::error::{Result, require};
use crate::model::{Device, ModeName};
use crate::optimize::{Objective, Score, Trial};
use crate::solve::Warning;
use crate::state::State;

/// 1 − F, with F the fidelity of the final state with its target, averaged over the pairs.
/// Its figure is `infidelity`.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let to_equator = StateTransfer::new(State::ground(), State::amplitudes(Spin::Q, [1.0, 1.0]));
/// let idle = Trial::new(Spin::default().simulation().times([1.0]), Full::default());
/// assert!((to_equator.score(&idle)?.value() - 0.5).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct StateTransfer<D> {
    starts: Vec<State<D>>,
    targets: Vec<State<D>>,
}

impl<D> StateTransfer<D> {
    /// Takes `start` to `target`, which is given in the frame.
    pub fn new(start: State<D>, target: State<D>) -> Self {
        Self { starts: vec![start], targets: vec![target] }
    }

    /// Adds another pair for the same pulses.
    pub fn and(mut self, start: State<D>, target: State<D>) -> Self {
        self.starts.push(start);
        self.targets.push(target);
        self
    }
}

impl<D: Device> Objective<D> for StateTransfer<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let runs = trial.run_from(&self.starts)?;
        let (mut infidelity, mut warnings) = (1.0, Vec::new());
        for (run, target) in runs.iter().zip(&self.targets) {
            infidelity -= run.final_state().fidelity(target)? / runs.len() as f64;
            let ambiguous = run.final_state().ambiguous_labels(target)?;
            warnings.extend(ambiguous.into_iter().map(Warning::ambiguous));
        }
        Ok(warnings
            .into_iter()
            .fold(Score::new(infidelity).figure("infidelity", infidelity), Score::warning))
    }

    fn identity(&self) -> String {
        format!("transfer {} to {}", digest_of(&self.starts), digest_of(&self.targets))
    }
}

/// The population that a mode has left outside its level 0 at the end, averaged over starting
/// states. Its figure is `residual`.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Lossy { modes { q: Qubit(frequency = 0); } dissipators { 1 => q; } } }
/// let wait = Trial::new(Lossy::default().simulation().times([3.0]), Full::default());
/// let residual = Reset::new(Lossy::Q, [State::bare([(Lossy::Q, 1)])]).score(&wait)?.value();
/// assert!((residual - (-3f64).exp()).abs() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct Reset<D> {
    mode: String,
    starts: Vec<State<D>>,
}

impl<D> Reset<D> {
    /// Empties `mode` from each of `starts`.
    pub fn new(mode: impl ModeName<D>, starts: impl IntoIterator<Item = State<D>>) -> Self {
        Self { mode: mode.to_string(), starts: starts.into_iter().collect() }
    }
}

impl<D: Device> Objective<D> for Reset<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let count = require(
            !self.starts.is_empty(),
            "the number of states to reset",
            self.starts.len(),
            "at least 1",
        )?;
        let runs = trial.run_from(&self.starts)?;
        let left = runs.iter().map(|run| Ok(1.0 - run.final_state().populations(&self.mode)?[0]));
        let residual = left.sum::<Result<f64>>()? / count as f64;
        Ok(Score::new(residual).figure("residual", residual))
    }

    fn identity(&self) -> String {
        format!("reset {} from {}", self.mode, digest_of(&self.starts))
    }
}

pub(super) fn digest_of<D>(states: &[State<D>]) -> String {
    digest(&states.iter().map(|state| &state.spec).collect::<Vec<_>>())
}
