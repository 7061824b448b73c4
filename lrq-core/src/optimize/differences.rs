//! Finite differences, in a stage's units.

use super::Stop;
use super::derivatives::{CENTRAL_STEP, Derivatives};
use super::record::Point;
use super::stage::{Stage, norm};

/// The step between the two gradients that give a curvature: long enough for their errors not to show.
const CURVATURE_STEP: f64 = 1e-3;
/// A variable that has moved by less than this share of the furthest has been held by a symmetry.
const UNMOVED: f64 = 1e-7;
/// A side that rises this many times more than the other is a jump, not a slope or a curvature.
const JUMP: f64 = 1e3;

impl Derivatives {
    /// Central differences around `centre`.
    pub fn take(stage: &Stage, centre: &Point) -> Result<Self, Stop> {
        let both = |(k, scale): (usize, &f64)| [1.0, -1.0].map(|to| (k, to * CENTRAL_STEP * scale));
        let shifts: Vec<_> = stage.scales.iter().enumerate().flat_map(both).collect();
        let changes = stage.cache().changes(&centre.variables, &shifts)?;
        let mut derivatives = Self { loss: centre.loss, ..Self::default() };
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

    /// The slope and the curvature at `centre` along its gradient, from that and one more. They
    /// stand in the place of the variable with the steepest slope.
    pub fn along_gradient(stage: &Stage, centre: &Point) -> Result<Self, Stop> {
        let (count, cache) = (centre.variables.len(), &mut *stage.cache());
        let zeros = || vec![0.0; count];
        let mut derivatives =
            Self { loss: centre.loss, slopes: zeros(), curvatures: zeros(), ..Self::default() };
        let Some(here) = stage.tangent_at(cache, &centre.variables)? else {
            return Ok(Self { has_gaps: true, ..derivatives });
        };
        let moves =
            centre.variables.iter().zip(&stage.origin).map(|(x, origin)| (x - origin).abs());
        let furthest = moves.clone().fold(0.0, f64::max);
        derivatives.is_confined = moves.clone().any(|moved| moved < UNMOVED * furthest);
        let slope = norm(here.slopes.iter().copied());
        if slope == 0.0 {
            return Ok(derivatives);
        }
        let steepest =
            (0..count).max_by(|&a, &b| here.slopes[a].abs().total_cmp(&here.slopes[b].abs()));
        let (index, down) = (steepest.unwrap_or(0), here.slopes.iter().map(|own| -own / slope));
        let step: Vec<f64> = down.clone().map(|along| CURVATURE_STEP * along).collect();
        derivatives.slopes[index] = slope;
        match stage
            .tangent_at(cache, &super::stage::shifted(&centre.variables, &stage.scales, &step))?
        {
            Some(ahead) => {
                let left: f64 = ahead.slopes.iter().zip(down).map(|(own, along)| own * along).sum();
                derivatives.curvatures[index] = (left + slope) / CURVATURE_STEP;
            }
            None => derivatives.is_barred = true,
        }
        Ok(derivatives)
    }
}
