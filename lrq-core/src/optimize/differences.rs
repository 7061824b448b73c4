//! Finite differences, in a stage's units.

use super::Stop;
use super::cache::Point;
use super::derivatives::{CENTRAL_STEP, Derivatives};
use super::stage::Stage;
use crate::model::Device;

/// The step of a forward difference. Frozen plans leave only rounding noise.
const FORWARD_STEP: f64 = 1e-6;
/// A side that rises this many times more than the other is a jump, not a slope or a curvature.
const JUMP: f64 = 1e3;

impl Derivatives {
    /// Central differences around `centre`.
    pub fn take<D: Device>(stage: &Stage<D>, centre: &Point) -> Result<Self, Stop> {
        let both = |(k, scale): (usize, &f64)| [1.0, -1.0].map(|to| (k, to * CENTRAL_STEP * scale));
        let shifts: Vec<_> = stage.scales.iter().enumerate().flat_map(both).collect();
        let changes = stage.cache().changes(&centre.variables, &shifts)?;
        let (slopes, curvatures, is_barred, has_gaps) = Default::default();
        let mut derivatives = Self { loss: centre.loss, slopes, curvatures, is_barred, has_gaps };
        for pair in changes.chunks(2) {
            let (rise, bend) = match (pair[0], pair[1]) {
                (Some(ahead), Some(behind)) if ahead > JUMP * behind.abs() => (-behind, 0.0),
                (Some(ahead), Some(behind)) if behind > JUMP * ahead.abs() => (ahead, 0.0),
                (Some(ahead), Some(behind)) => ((ahead - behind) / 2.0, ahead + behind),
                (ahead, behind) => {
                    derivatives.is_barred |= ahead.or(behind).is_none_or(|change| change > 0.0);
                    derivatives.has_gaps |= ahead.or(behind).is_none();
                    (ahead.unwrap_or(0.0) - behind.unwrap_or(0.0), 0.0)
                }
            };
            derivatives.slopes.push(rise / CENTRAL_STEP);
            derivatives.curvatures.push(bend / CENTRAL_STEP.powi(2));
        }
        Ok(derivatives)
    }
}

/// Forward differences at the free `variables`; backward ones where those fail, or else zero.
pub(super) fn forward_slopes<D: Device>(
    stage: &Stage<D>,
    variables: &[f64],
) -> Result<Vec<f64>, Stop> {
    let mut slopes = vec![0.0; variables.len()];
    let mut unknown: Vec<usize> = (0..variables.len()).collect();
    for step in [FORWARD_STEP, -FORWARD_STEP] {
        let shifts: Vec<_> = unknown.drain(..).map(|k| (k, step * stage.scales[k])).collect();
        for ((k, _), change) in shifts.iter().zip(stage.cache().changes(variables, &shifts)?) {
            match change {
                Some(change) => slopes[*k] = change / step,
                None => unknown.push(*k),
            }
        }
    }
    Ok(slopes)
}
