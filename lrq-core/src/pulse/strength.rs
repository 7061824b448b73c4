//! How strong an envelope is over a run, and how fast it changes.

use super::Envelope;

/// The golden ratio's fractional part, whose multiples fill an interval most evenly.
pub(crate) const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// The least number of samples. They keep time with no frequency, so a few hundred give averages
/// to some per cent.
const SAMPLES: usize = 256;
/// The step of the difference that gives the slope, as a share of the stretch between breakpoints.
const SLOPE_STEP: f64 = 1e-7;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Strength {
    /// The largest |Ω|, in rad/ns.
    pub peak: f64,
    /// ∫ |Ω|² dt.
    pub energy: f64,
    /// The root-mean-square frequency of the envelope itself, its jumps aside, in rad/ns.
    pub bandwidth: f64,
}

impl Strength {
    /// That of `pulse` from 0 to `end`, sampled between each pair of the ascending `breakpoints`.
    pub fn of(pulse: &dyn Envelope, breakpoints: &[f64], end: f64) -> Self {
        let points = [&[0.0], breakpoints, &[end]].concat();
        let count = SAMPLES.div_ceil(points.len() - 1);
        let (mut strength, mut slopes, mut scatter) = (Self::default(), 0.0, 0.0);
        for pair in points.windows(2).filter(|pair| pair[1] > pair[0]) {
            let length = pair[1] - pair[0];
            let (weight, step) = (length / count as f64, SLOPE_STEP * length);
            for k in 0..count {
                scatter = (scatter + GOLDEN).fract();
                let time = pair[0] + (k as f64 + 0.01 + 0.98 * scatter) * weight;
                let value = pulse.value(time);
                strength.peak = strength.peak.max(value.norm());
                strength.energy += weight * value.norm_sqr();
                slopes += weight * ((pulse.value(time + step) - value) / step).norm_sqr();
            }
        }
        Self { bandwidth: (slopes / strength.energy.max(f64::MIN_POSITIVE)).sqrt(), ..strength }
    }
}
