//! Adam (Kingma and Ba, 2015): steps along the running mean of the gradient, over its running size.

use super::derivatives::FIRST_STEP;
use super::samples::Samples;
use super::stage::{End, Stage, Tangent, norm};

/// How much is kept of the mean gradient, and of its mean square. The latter is less than usual,
/// since a search is some hundreds of steps, over which the gradient falls by orders.
const MEMORY: (f64, f64) = (0.9, 0.99);
/// The steps after which the rate has halved. It then falls as one over their number, so that the
/// noise of a sampled loss averages out.
const PLATEAU: f64 = 100.0;
/// A variable whose gradient is below this share of the typical one moves that much less, so that
/// rounding does not drive it.
const FAINT: f64 = 1e-4;

/// Searches from the origin of `stage`, moving each variable by about `rate` natural sizes a step.
pub(super) fn adam(stage: &Stage, rate: f64) -> Result<End, End> {
    let count = stage.origin.len();
    let [mut point, mut last, mut mean, mut square] = [(); 4].map(|()| vec![0.0; count]);
    let (mut steps, mut samples) = (0.0, Samples::default());
    loop {
        let Some(Tangent { loss, mut slopes }) = stage.tangent(&point)? else {
            if point == last {
                return Ok(End::Settled);
            }
            // Half way back to the last point that could be evaluated.
            point.iter_mut().zip(&last).for_each(|(x, good): (&mut f64, _)| *x = x.midpoint(*good));
            continue;
        };
        let promised = loss - norm(slopes.iter().copied()) * FIRST_STEP;
        if steps == 0.0 && stage.may_nudge && !stage.progress.is_noticeable(loss, promised) {
            return Ok(End::Stationary);
        }
        steps += 1.0;
        let mut pace = 1.0;
        if let Some((is_logarithmic, left)) = stage.sampling() {
            if is_logarithmic && samples.has_strayed(&mut point, loss) {
                mean.fill(0.0);
                continue;
            }
            samples.weigh(&mut slopes, is_logarithmic.then_some(loss));
            pace = samples.pace(left);
        }
        // These shares make both true averages from the first step on.
        let shares = [MEMORY.0, MEMORY.1].map(|kept| (1.0 - kept) / (1.0 - kept.powf(steps)));
        for ((mean, square), slope) in mean.iter_mut().zip(&mut square).zip(slopes) {
            *mean += shares[0] * (slope - *mean);
            *square += shares[1] * (slope * slope - *square);
        }
        let faint = FAINT * (square.iter().sum::<f64>() / count as f64).sqrt() + f64::MIN_POSITIVE;
        let length = pace * rate * FIRST_STEP / (1.0 + steps / PLATEAU);
        last.copy_from_slice(&point);
        for ((x, mean), square) in point.iter_mut().zip(&mean).zip(&square) {
            *x -= length * mean / (square.sqrt() + faint);
        }
    }
}
