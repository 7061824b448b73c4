//! How well the output fields of several states can be told apart.

use std::f64::consts::PI;

use lrq_core::C64;

/// The weight of each of `count` evenly spaced samples in their time average, by the trapezoidal rule.
pub(super) fn trapezoid(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| if k == 0 || k + 1 == count { 0.5 } else { 1.0 } / (count - 1) as f64)
}

/// The time average of evenly spaced `samples`.
pub(super) fn average(samples: impl ExactSizeIterator<Item = f64>) -> f64 {
    trapezoid(samples.len()).zip(samples).map(|(weight, value)| weight * value).sum()
}

pub(super) struct Discrimination {
    /// That of the two states that are hardest to tell apart.
    pub snr: f64,
    /// The mean over the states of Σ ½ erfc(SNR/2) over the others.
    pub error: f64,
    /// Its slope in each state's field at each time.
    pub slopes: Vec<Vec<C64>>,
}

impl Discrimination {
    /// That of evenly sampled `fields`, where SNR² is `gain` times the average of |β_j − β_k|².
    pub fn new(fields: &[&[C64]], gain: f64) -> Self {
        let (count, samples) = (fields.len(), fields[0].len());
        let mut own =
            Self { snr: f64::INFINITY, error: 0.0, slopes: vec![vec![C64::ZERO; samples]; count] };
        for (j, k) in (0..count).flat_map(|k| (0..k).map(move |j| (j, k))) {
            let distances = fields[j].iter().zip(fields[k]).map(|(a, b)| a - b);
            let snr = (gain * average(distances.clone().map(|z| z.norm_sqr()))).sqrt();
            own.snr = if snr < own.snr || snr.is_nan() { snr } else { own.snr };
            own.error += libm::erfc(snr / 2.0) / count as f64;
            // With no signal at all, no direction is better than its opposite.
            let in_snr =
                if snr > 0.0 { -(-snr * snr / 4.0).exp() / (PI.sqrt() * snr) } else { 0.0 };
            for (time, (distance, weight)) in distances.zip(trapezoid(samples)).enumerate() {
                let slope = distance * (in_snr * gain * weight / count as f64);
                own.slopes[j][time] += slope;
                own.slopes[k][time] -= slope;
            }
        }
        own
    }
}
