//! What Adam does about a loss that is sampled, and may have rare samples that are far above the rest.

use std::f64::consts::LOG10_2;

use super::stage::norm;

/// How much of a running mean is kept at each step: it spans some twenty samples.
const KEPT: f64 = 0.95;
/// A gradient counts for at most this many times the usual length. Far longer ones are mostly noise,
/// and would hold Adam's steps down for a hundred more.
const LONGEST: f64 = 4.0;
/// A search has strayed once the running mean of its logarithm is this far above its lowest: a factor of two.
const STRAYED: f64 = LOG10_2;
/// It then goes on from where that was lowest, with steps of this share.
const CAUTION: f64 = 0.7;
/// The steps fall to zero over this last share of the budget, since the last point is the one returned.
const COOLING: f64 = 0.3;

/// A running mean that is a true average from its first value on.
#[derive(Clone, Copy, Default)]
struct Running {
    sum: f64,
    weight: f64,
}

impl Running {
    /// Takes in `value`, and returns the mean.
    fn add(&mut self, value: f64) -> f64 {
        *self = Self { sum: KEPT * self.sum + value, weight: KEPT * self.weight + 1.0 };
        self.mean()
    }

    fn mean(&self) -> f64 {
        self.sum / self.weight
    }
}

/// The running means of a logarithmic loss, and of the points that had it.
#[derive(Clone, Default)]
struct Trail {
    loss: Running,
    point: Vec<Running>,
}

#[derive(Default)]
pub(super) struct Samples {
    /// Of the sum whose logarithm the loss is, and of the gradient's length.
    sum: Running,
    length: Running,
    trail: Trail,
    lowest: Option<Trail>,
    returns: i32,
}

impl Samples {
    /// Takes in the logarithmic `loss` at `point`. If the search has strayed, moves that back.
    pub fn has_strayed(&mut self, point: &mut [f64], loss: f64) -> bool {
        self.trail.point.resize(point.len(), Running::default());
        for (mean, x) in self.trail.point.iter_mut().zip(&*point) {
            mean.add(*x);
        }
        let usual = self.trail.loss.add(loss);
        // The mean of the first few samples is too much a matter of luck.
        if self.trail.loss.weight < 0.5 / (1.0 - KEPT) {
            return false;
        }
        let Some(lowest) = self.lowest.as_ref().filter(|own| own.loss.mean() < usual) else {
            self.lowest = Some(self.trail.clone());
            return false;
        };
        if usual < lowest.loss.mean() + STRAYED {
            return false;
        }
        point.iter_mut().zip(&lowest.point).for_each(|(x, mean)| *x = mean.mean());
        // It is judged anew there, in case that low was luck after all.
        (self.trail, self.lowest, self.sum) = Default::default();
        self.returns += 1;
        true
    }

    /// Scales a sample's `slopes`. Those of a `logarithm` become those of the logarithm of the mean,
    /// since the mean of the logarithm would make little of the rare large samples.
    pub fn weigh(&mut self, slopes: &mut [f64], logarithm: Option<f64>) {
        let sum = logarithm.map(|loss| 10f64.powf(loss));
        let weight = sum.map_or(1.0, |sum| sum / self.sum.add(sum));
        let length = weight * norm(slopes.iter().copied());
        let kept =
            if self.length.sum > 0.0 { length.min(LONGEST * self.length.mean()) } else { length };
        self.length.add(kept);
        if length > 0.0 {
            slopes.iter_mut().for_each(|slope| *slope *= weight * kept / length);
        }
    }

    /// What a step is multiplied by, with this share of the budget `left`.
    pub fn pace(&self, left: f64) -> f64 {
        CAUTION.powi(self.returns) * (left / COOLING).min(1.0)
    }
}
