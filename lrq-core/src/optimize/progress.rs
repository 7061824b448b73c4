//! Which changes of the loss count, whatever its units, offset or logarithm.

use super::loss::{Loss, Watched};

/// A gain is clear at this share of the loss.
const CLEAR: f64 = 0.05;
/// A change is noticeable at this share of the loss: enough for a finite difference to follow.
const NOTICEABLE: f64 = 1e-4;
/// A step that gains less than this share of the loss has gained nothing.
const NEGLIGIBLE: f64 = 1e-8;
/// The share of a loss that rounding changes, in a run of many steps.
pub(super) const ROUNDING: f64 = 1e-14;
/// Adaptive choices move an objective by about this share of the solver's tolerance.
const ROUGHNESS: f64 = 0.1;
/// A solver that is looser than this does not excuse a larger gain that was missed.
const LOOSEST: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// The loss of the start.
    pub start: f64,
    /// Losses closer than this cannot be told apart, by the user's word.
    pub resolution: f64,
    /// The same for sums of objectives, by the tolerance of their runs.
    noise: f64,
    is_logarithmic: bool,
}

impl Progress {
    pub fn new(loss: &Loss, start: &Watched, resolution: f64) -> Self {
        let tolerances = start.accuracy.iter().map(|runs| runs.tolerance.min(LOOSEST));
        let noise = ROUGHNESS * loss.total_error(tolerances);
        Self {
            start: start.evaluation.loss,
            resolution,
            noise,
            is_logarithmic: loss.is_logarithmic,
        }
    }

    /// How much `loss` may differ between two points for no reason but the solver's choices.
    pub fn roughness(&self, loss: f64) -> f64 {
        let noise = if self.is_logarithmic {
            (1.0 + self.noise / self.sum(loss)).log10()
        } else {
            self.noise
        };
        noise.max(self.resolution).max(ROUNDING * loss.abs())
    }

    /// Whether half of what is left of `loss` would be a clear gain.
    pub fn has_room(&self, loss: f64) -> bool {
        self.is_clear(
            loss,
            if self.is_logarithmic { loss - 2f64.log10() } else { loss - loss.abs() / 2.0 },
        )
    }

    /// Whether a fall of the loss `from` one value `to` another is worth a user's attention.
    pub fn is_clear(&self, from: f64, to: f64) -> bool {
        let least = (CLEAR * self.size(from, to)).max(NEGLIGIBLE * self.sum(from).abs());
        from > to && self.exceeds(from, to, least.max(ROUNDING * self.gained(to)))
    }

    /// Whether that fall is clear, and also a `share` of all that the search has gained.
    pub fn is_major(&self, from: f64, to: f64, share: f64) -> bool {
        self.is_clear(from, to) && self.exceeds(from, to, share * self.gained(to))
    }

    /// Whether `loss` differs noticeably, either way, from `reference`.
    pub fn is_noticeable(&self, reference: f64, loss: f64) -> bool {
        self.exceeds(reference, loss, NOTICEABLE * self.sum(reference).abs())
    }

    /// Whether a fall of the loss is too small to go on for.
    pub fn is_negligible(&self, from: f64, to: f64) -> bool {
        let rounding = ROUNDING * self.gained(to).max(self.sum(from).abs());
        self.sum(from) - self.sum(to) <= (NEGLIGIBLE * self.size(from, to)).max(rounding)
    }

    fn exceeds(&self, a: f64, b: f64, least: f64) -> bool {
        (a - b).abs() > self.resolution && (self.sum(a) - self.sum(b)).abs() > least.max(self.noise)
    }

    /// The size of the loss. It is capped by what has been gained, which no offset inflates.
    fn size(&self, from: f64, to: f64) -> f64 {
        self.sum(from).abs().min(self.gained(to))
    }

    fn gained(&self, loss: f64) -> f64 {
        (self.sum(self.start) - self.sum(loss)).abs()
    }

    fn sum(&self, loss: f64) -> f64 {
        if self.is_logarithmic { 10f64.powf(loss) } else { loss }
    }
}
