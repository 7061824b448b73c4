//! Slopes and curvatures in a stage's units, and what they promise.

/// The length of a first step, in a stage's units.
pub(super) const FIRST_STEP: f64 = 0.25;
/// The step of a central difference: longer, since rounding enters a curvature over its square.
pub(super) const CENTRAL_STEP: f64 = 1e-5;

/// The loss around a point, along each variable.
#[derive(Clone, Default)]
pub(super) struct Derivatives {
    pub loss: f64,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// Whether the evaluation failed on the way down some variable, or on both of its sides.
    pub is_barred: bool,
    /// Whether it failed on both sides of some variable.
    pub has_gaps: bool,
    /// Whether a symmetry has held some variable still, so that this may be a saddle.
    pub is_confined: bool,
}

impl Derivatives {
    /// The variable whose slope promises the most within a first step, and the loss that it promises.
    pub fn steepest(&self) -> (usize, f64) {
        let gain = |(slope, curvature): (&f64, &f64)| {
            let curvature = curvature.max(0.0);
            // Newton's step. Where it is 0/0, `min` gives the other number.
            let step = (slope.abs() / curvature).min(FIRST_STEP);
            // A shorter one means that both sides were uphill, so the minimum is here.
            if step < CENTRAL_STEP / 2.0 {
                return 0.0;
            }
            step * (slope.abs() - curvature * step / 2.0)
        };
        let gains = self.slopes.iter().zip(&self.curvatures).map(gain).enumerate();
        let (index, gain) = gains.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        (index, self.loss - gain)
    }

    /// The loss that a first step off a saddle promises.
    pub fn off_the_saddle(&self) -> f64 {
        let sharpest = self.curvatures.iter().fold(0.0, |least, bend| bend.min(least));
        self.loss + sharpest * FIRST_STEP.powi(2) / 2.0
    }
}
