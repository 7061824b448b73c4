//! Pulses as variables, and the smooth maps that keep variables within their bounds.

use num_complex::Complex64 as C64;

use super::quote::quote;
use crate::error::{Result, require};
use crate::input::Units;
use crate::pulse::{Envelope, PulseShape};
use crate::units::Dimension;

/// A search starts no closer to a bound than this share, since the map has no slope on it.
pub(super) const MARGIN: f64 = 0.005;
/// A search measures a variable in units of this many times its natural size, or of its bound if
/// that is less. First steps are a fraction of a unit, and so no larger than the natural size.
pub(super) const SIZES_PER_UNIT: f64 = 4.0;

/// A pulse whose amplitudes are variables, each of modulus at most a bound.
///
/// An amplitude is bound · sin|x| · x/|x| of a free complex x, so any optimiser respects the bound
/// and can reach it.
#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    start: PulseShape,
    bound: f64,
    is_real: bool,
}

impl Control {
    /// Varies the amplitudes of `start`, with moduli up to `bound` (rad/ns); its times stay fixed.
    pub fn new(start: PulseShape, bound: f64) -> Self {
        Self { start, bound, is_real: false }
    }

    /// `count` [`Stepwise`](crate::pulse::Stepwise) heights over `window` (ns) with edges of width
    /// `ramp`, starting from the values of `start` at their centres.
    pub fn stepwise(
        start: &impl Envelope,
        count: usize,
        window: std::ops::Range<f64>,
        ramp: f64,
        bound: f64,
    ) -> Self {
        let heights = centres(start, count, count, 0.5, &window);
        Self::new(
            PulseShape::Stepwise { heights, start: window.start, end: window.end, ramp },
            bound,
        )
    }

    /// `count` [`Spline`](crate::pulse::Spline) coefficients over `window` (ns), starting from the
    /// values of `start` at their centres.
    pub fn spline(
        start: &impl Envelope,
        count: usize,
        window: std::ops::Range<f64>,
        bound: f64,
    ) -> Self {
        let coefficients = centres(start, count, count.saturating_add(2), 1.5, &window);
        Self::new(PulseShape::Spline { coefficients, start: window.start, end: window.end }, bound)
    }

    /// [`Sampled`](crate::pulse::Sampled) values at `times` (ns), starting from those of `start`.
    pub fn sampled(start: &impl Envelope, times: impl Into<Vec<f64>>, bound: f64) -> Self {
        let times = times.into();
        let values = times.iter().map(|&time| start.value(time)).collect();
        Self::new(PulseShape::Sampled { times, values }, bound)
    }

    /// Keeps the amplitudes real, as a baseband drive needs.
    pub fn real(self) -> Self {
        Self { is_real: true, ..self }
    }

    pub(super) fn start(&self) -> &PulseShape {
        &self.start
    }

    /// The free variables of the start.
    pub(super) fn encode(&self, drive: &str, units: Units) -> Result<Vec<f64>> {
        let (bound, quoted) = (self.bound, |value| quote(value, Dimension::Frequency, units));
        require(
            bound.is_finite() && bound > 0.0,
            format_args!("the bound on `{drive}`"),
            quoted(bound),
            "finite and above zero",
        )?;
        self.start.envelope().validate()?;
        let mut variables = Vec::new();
        for amplitude in self.start.amplitudes() {
            require(
                amplitude.norm() <= bound * (1.0 + 1e-9),
                format_args!("the modulus of a starting amplitude of `{drive}`"),
                quoted(amplitude.norm()),
                format_args!("within its bound, {}; start from a weaker pulse", quoted(bound)),
            )?;
            require(
                !self.is_real || amplitude.im == 0.0,
                format_args!("the imaginary part of a starting amplitude of `{drive}`"),
                quoted(amplitude.im),
                "zero, as its control is real",
            )?;
            let share = (amplitude.norm() / bound).min(1.0 - MARGIN);
            let x = C64::from_polar(share.asin(), amplitude.arg());
            variables.extend(&[x.re, x.im][..self.width()]);
        }
        Ok(variables)
    }

    /// The pulse at the next of `variables`.
    pub(super) fn decode(&self, variables: &mut impl Iterator<Item = f64>) -> PulseShape {
        let mut shape = self.start.clone();
        for amplitude in shape.amplitudes_mut() {
            let mut parts = variables.by_ref().take(self.width());
            let x = C64::new(parts.next().unwrap_or(0.0), parts.next().unwrap_or(0.0));
            *amplitude =
                if x == C64::ZERO { x } else { x * (self.bound * x.norm().sin() / x.norm()) };
        }
        shape
    }

    pub(super) fn identity(&self) -> serde_json::Value {
        serde_json::json!({ "start": self.start, "bound": self.bound, "real": self.is_real })
    }

    /// The unit of its variables, for a search around `pulse`. Their natural size is the pulse's
    /// peak, or `least` if that is more.
    pub(super) fn scale(&self, pulse: &PulseShape, least: f64) -> f64 {
        let size = pulse.amplitudes().iter().fold(least, |size, z| z.norm().max(size));
        (SIZES_PER_UNIT * size / self.bound).min(1.0)
    }

    /// The number of its variables.
    pub(super) fn count(&self) -> usize {
        self.width() * self.start.amplitudes().len()
    }

    fn width(&self) -> usize {
        if self.is_real { 1 } else { 2 }
    }
}

/// `pulse` at `count` points, `first` and then 1, 2, … more of `intervals` equal intervals into `window`.
fn centres(
    pulse: &impl Envelope,
    count: usize,
    intervals: usize,
    first: f64,
    window: &std::ops::Range<f64>,
) -> Vec<C64> {
    let time = |k: usize| {
        window.start + (window.end - window.start) * (k as f64 + first) / intervals as f64
    };
    (0..count.min(crate::limits::MAX_VARIABLES + 1)).map(|k| pulse.value(time(k))).collect()
}
