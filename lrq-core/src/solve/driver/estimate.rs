//! What a rival would cost, as far as that can be told before it is started.

use super::stage::{Origin, Request, Setup};
use crate::solve::diagnostics::Method;
use crate::solve::tuning::choice::{SPARSEST, TRIAL_EVALUATIONS};
use crate::solve::tuning::exponentials::{KRYLOV_DIMENSION, MOST_UNKNOWNS};
use crate::solve::tuning::work;
use crate::state::SolverState;

pub(super) struct Estimate {
    /// The work of starting it, and that of its whole trial.
    pub start: f64,
    pub trial: f64,
    /// The least work per unit time that it could take, its start included.
    pub least_rate: f64,
}

impl Estimate {
    /// That for `request`, if the share `filled` of ρ could fill when it was last held, and the
    /// present method makes so many `evaluations` per unit time.
    pub fn of(
        setup: &Setup,
        origin: &Origin,
        request: Request,
        filled: Option<f64>,
        evaluations: f64,
    ) -> Self {
        let (problem, states) = (setup.problem, states(setup, origin.state, request.displaced));
        let span =
            request.stationary.map_or(problem.end, |stretch| stretch.until) - origin.position.time;
        let operators = problem.coherent_operators().chain(problem.model.jump_operators());
        let terms = operators.map(|operator| operator.len()).sum();
        let mut start = work::start(states, terms) + work::density_start(states);
        let values = (filled.unwrap_or(SPARSEST) * states * states) as usize;
        let product = work::density_product(values, values.saturating_mul(terms), 0);
        let (step, least_rate) = match request.method {
            _ if states > request.most_states as f64 => (0.0, f64::INFINITY),
            Method::Krylov => (KRYLOV_DIMENSION.0 as f64 * product + work::KRYLOV_STEP, 0.0),
            Method::Propagator if filled.is_some() && values > MOST_UNKNOWNS => {
                (0.0, f64::INFINITY)
            }
            Method::Propagator => (0.0, work::dense_product(values.min(MOST_UNKNOWNS)) / span),
            Method::AdaptiveRank => {
                start += work::eigenvectors(states);
                (TRIAL_EVALUATIONS * product, 0.0)
            }
            _ => {
                let evaluation = product + work::density_stage(values, 0);
                // Long steps can cut the short ones to far less than they need be.
                (TRIAL_EVALUATIONS * evaluation, SPARSEST * evaluations * evaluation)
            }
        };
        Self { start, trial: start + step, least_rate: least_rate + start / span }
    }
}

/// About how many basis states `state` occupies with just the modes `displaced`.
fn states(setup: &Setup, state: &SolverState, displaced: &[bool]) -> f64 {
    let occupied = state.populations().iter().filter(|&&population| population != 0.0).count();
    let widening = |(mode, &levels): (usize, &usize)| {
        let distance = if displaced[mode] { 0.0 } else { state.displacement[mode].norm() };
        let turning_point = (distance + (levels as f64).sqrt()).powi(2);
        turning_point.min(setup.problem.model.modes[mode].levels as f64) / levels as f64
    };
    occupied as f64 * state.layout().levels().iter().enumerate().map(widening).product::<f64>()
}
