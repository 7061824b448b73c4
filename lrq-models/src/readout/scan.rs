//! The leakage of a pulse against the parameter that drifts.

use std::fmt;

use serde::Serialize;

use super::figures::LARGE;
use super::points::Points;

/// A worst leakage is a warning by itself from this many times a mean that would be.
const WORST_OVER_MEAN: f64 = 10.0;

/// What has left the initial level once the field is gone, summed over the states, decay aside.
/// It is from the mean field, which is an approximation; see [`Leakage`](super::Leakage).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LeakageScan {
    /// Its mean over the values.
    pub mean: f64,
    /// Its largest.
    pub worst: f64,
    /// The mean that the mean field gives by itself, which misses the resonances just beyond it.
    pub mean_without_fluctuations: f64,
    /// The parameter that drifts; `None` if the device was taken as it is.
    pub parameter: Option<String>,
    /// Its values, in rad/ns and ns; empty without one.
    pub values: Vec<f64>,
    /// For each state, the leakage at each value, or of the device as it is.
    pub by_state: Vec<Vec<f64>>,
    /// The levels that the qubit was given.
    pub levels: usize,
    /// Reasons to doubt the figures, besides the approximation itself, or the pulse.
    pub warnings: Vec<String>,
}

impl LeakageScan {
    /// That over any `drift` and its values, from the leakage of `each` state at each of the `points`;
    /// with a warning if it is large.
    pub(super) fn new(
        drift: Option<(String, Vec<f64>)>,
        points: &Points,
        each: &[Vec<f64>],
        levels: usize,
    ) -> Self {
        let weighted = |lost: &[f64], weights: &[f64]| {
            lost.iter().zip(weights).map(|(p, w)| p * w).sum::<f64>()
        };
        let by_value = |own: &Vec<f64>| {
            let groups = own.chunks(points.group).zip(points.weights.chunks(points.group));
            groups
                .map(|(lost, weights)| weighted(lost, weights) / weights.iter().sum::<f64>())
                .collect()
        };
        let centres = each.iter().flat_map(|own| own.iter().step_by(points.group));
        let (parameter, values) = drift.unzip();
        let mut scan = Self {
            mean: each.iter().map(|own| weighted(own, &points.weights)).sum(),
            worst: 0.0,
            mean_without_fluctuations: centres.sum::<f64>() * points.group as f64
                / points.weights.len() as f64,
            parameter,
            values: values.unwrap_or_default(),
            by_state: each.iter().map(by_value).collect(),
            levels,
            warnings: Vec::new(),
        };
        scan.worst = scan.totals().into_iter().fold(0.0, f64::max);
        if scan.mean > LARGE || scan.worst > WORST_OVER_MEAN * LARGE {
            scan.warnings.push(format!(
                "the pulse ionises the qubit: its leakage is {scan}; the SNR and the assignment error \
                 do not count that, so weaken the pulse, or minimise the leakage too (--robust)"
            ));
        }
        scan
    }

    /// The sum over the states at each value.
    pub fn totals(&self) -> Vec<f64> {
        let count = self.by_state.first().map_or(0, Vec::len);
        (0..count).map(|k| self.by_state.iter().filter_map(|own| own.get(k)).sum()).collect()
    }

    /// The value of the parameter at which the leakage is worst.
    pub fn worst_value(&self) -> Option<f64> {
        self.values.iter().zip(self.totals()).max_by(|a, b| a.1.total_cmp(&b.1)).map(|own| *own.0)
    }
}

impl fmt::Display for LeakageScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2e}", self.mean)?;
        if let (Some(name), Some(value)) = (&self.parameter, self.worst_value()) {
            let count = self.values.len();
            write!(
                f,
                " on average over {count} values of `{name}`, and {:.2e} at {value:.4}",
                self.worst
            )?;
        }
        write!(f, ", in the mean-field approximation")
    }
}
