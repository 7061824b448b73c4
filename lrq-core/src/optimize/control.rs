//! Pulses as variables, and the smooth maps that keep their amplitudes within bounds.

use std::ops::RangeInclusive;

use num_complex::Complex64 as C64;

use super::interval::{Interval, MARGIN, SIZES_PER_UNIT};
use crate::error::{Result, require};
use crate::input::Units;
use crate::pulse::{Envelope, Line, PulseShape};
use crate::units::Dimension;

/// A start may pass its bound by this share of it, as a stored pulse does by rounding.
const SLACK: f64 = 1e-9;
/// The least natural size of a signal that is no frequency, as a share of its bound.
const SHARE_OF_BOUND: f64 = 0.1;

/// A pulse whose amplitudes are variables, each of modulus at most a bound.
///
/// An amplitude is bound · sin|x| · x/|x| of a free complex x, so any optimiser respects the bound
/// and can reach it. On a signal, amplitudes and bounds are offsets in the signal's own unit, and the
/// amplitudes are real unless it has a carrier.
///
/// ```
/// # use lrq_core::prelude::*;
/// let start = Gaussian::new(mhz(30.0), ns(20.0), ns(6.0));
/// // Ten coefficients of at most 80 MHz, with no quadrature, behind a filter of 100 MHz.
/// let control = Control::spline(&start, 10, 0.0..ns(40.0), mhz(80.0)).real().bandwidth(mhz(100.0));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    start: PulseShape,
    bound: f64,
    is_real: bool,
    /// Those of the real and the imaginary part, if they replace the bound on the modulus.
    ranges: Option<[RangeInclusive<f64>; 2]>,
    line: Option<Line>,
    /// That of its amplitudes.
    dimension: Dimension,
}

impl Control {
    /// Varies the amplitudes of `start`, with moduli up to `bound` (rad/ns); its times stay fixed.
    pub fn new(start: PulseShape, bound: f64) -> Self {
        Self {
            start,
            bound,
            is_real: false,
            ranges: None,
            line: None,
            dimension: Dimension::Frequency,
        }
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

    /// Keeps the real part of each amplitude in `range` (rad/ns), and the imaginary part too unless
    /// the control is [real](Self::real). An end may be infinite, as in `0.0..=f64::INFINITY`.
    ///
    /// The control's bound then limits each part, and not the modulus.
    pub fn within(self, range: RangeInclusive<f64>) -> Self {
        self.quadratures(range.clone(), range)
    }

    /// The same, with a range for the real part I and another for the imaginary part Q.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// let start = Gaussian::new(mhz(40.0), 10.0, 3.0);
    /// let drag = Control::spline(&start, 8, 0.0..20.0, mhz(100.0))
    ///     .quadratures(0.0..=f64::INFINITY, mhz(-10.0)..=mhz(10.0));
    /// ```
    pub fn quadratures(self, i: RangeInclusive<f64>, q: RangeInclusive<f64>) -> Self {
        Self { ranges: Some([i, q]), ..self }
    }

    /// Sends the pulse through `line` on its way to the drive, replacing any earlier one. The bounds
    /// hold for what is sent, which is [`Optimum::sent`](super::Optimum::sent).
    pub fn through(self, line: Line) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Limits the pulse's bandwidth (rad/ns), by sending it [through](Self::through) a
    /// [Gaussian filter](Line::gaussian).
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// let steps = Control::stepwise(&Constant::new(mhz(20.0)), 40, 5.0..45.0, 0.0, mhz(80.0));
    /// let smooth = steps.bandwidth(mhz(150.0));
    /// ```
    pub fn bandwidth(self, bandwidth: f64) -> Self {
        self.through(Line::gaussian(bandwidth))
    }

    /// The same for a signal of this `dimension`, whose pulse `is_real` unless it has a carrier.
    pub(super) fn of_signal(self, dimension: Dimension, is_real: bool) -> Self {
        Self { dimension, is_real: self.is_real || is_real, ..self }
    }

    pub(super) fn line(&self) -> Option<&Line> {
        self.line.as_ref()
    }

    /// The interval of each part in turn, over and over, if the modulus is not what is bounded.
    fn intervals(&self) -> Option<impl Iterator<Item = Interval> + Clone> {
        let interval = |range: &RangeInclusive<f64>| Interval {
            low: range.start().clamp(-self.bound, f64::INFINITY),
            high: range.end().clamp(f64::NEG_INFINITY, self.bound),
        };
        Some(self.ranges.as_ref()?[..self.width()].iter().map(interval).cycle())
    }

    /// Checks that its start is a valid pulse within its bounds.
    pub(super) fn check(&self, drive: &str, units: Units) -> Result<()> {
        let (bound, quoted) = (self.bound, |value| units.quote(value, self.dimension));
        let refuse = |what: &str, value: f64, allowed: String| {
            require(false, format_args!("{what} of `{drive}`"), quoted(value), allowed).map(drop)
        };
        require(
            bound.is_finite() && bound > 0.0,
            format_args!("the bound on `{drive}`"),
            quoted(bound),
            "finite and above zero",
        )?;
        self.start.envelope().validate()?;
        for amplitude in self.start.amplitudes() {
            if self.ranges.is_none() && amplitude.norm() > bound * (1.0 + SLACK) {
                let allowed =
                    format!("within its bound, {}; start from a weaker pulse", quoted(bound));
                return refuse("the modulus of a starting amplitude", amplitude.norm(), allowed);
            }
            if self.is_real && amplitude.im != 0.0 {
                let allowed = "zero, as its control is real".into();
                return refuse("the imaginary part of a starting amplitude", amplitude.im, allowed);
            }
        }
        for (value, Interval { low, high }) in
            self.start_values().zip(self.intervals().into_iter().flatten())
        {
            if !(low <= high && (low - SLACK * bound..=high + SLACK * bound).contains(&value)) {
                let allowed = format!("within its range, {} to {}", quoted(low), quoted(high));
                return refuse("a part of a starting amplitude", value, allowed);
            }
        }
        Ok(())
    }

    /// The real numbers in `amplitudes` that it varies.
    pub(super) fn parts(&self, amplitudes: Vec<C64>) -> impl Iterator<Item = f64> + use<> {
        let width = self.width();
        amplitudes.into_iter().flat_map(move |z| [z.re, z.im].into_iter().take(width))
    }

    /// The inverse of that.
    pub(super) fn amplitudes(&self, parts: &[f64]) -> Vec<C64> {
        let amplitude = |parts: &[f64]| C64::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
        parts.chunks(self.width()).map(amplitude).collect()
    }

    pub(super) fn start_values(&self) -> impl Iterator<Item = f64> + use<> {
        self.parts(self.start.amplitudes())
    }

    /// Its pulse with these `values`, before any line.
    pub(super) fn shape(&self, values: &[f64]) -> PulseShape {
        let mut shape = self.start.clone();
        shape.amplitudes_mut().copy_from_slice(&self.amplitudes(values));
        shape
    }

    /// The free variables of the start, whose natural size is at least `least`.
    pub(super) fn encode(&self, least: f64) -> Vec<f64> {
        let values: Vec<f64> = self.start_values().collect();
        if let Some(intervals) = self.intervals() {
            let size = self.size(&values, least);
            return values
                .iter()
                .zip(intervals)
                .map(|(value, own)| own.encode(*value, size))
                .collect();
        }
        let free = |amplitude: C64| {
            let share = (amplitude.norm() / self.bound).min(1.0 - MARGIN);
            C64::from_polar(share.asin(), amplitude.arg())
        };
        self.parts(self.start.amplitudes().into_iter().map(free).collect()).collect()
    }

    /// The values at the `free` variables.
    pub(super) fn decode(&self, free: &[f64]) -> Vec<f64> {
        if let Some(intervals) = self.intervals() {
            return free.iter().zip(intervals).map(|(x, own)| own.decode(*x)).collect();
        }
        let amplitude =
            |x: C64| if x == C64::ZERO { x } else { x * (self.bound * x.norm().sin() / x.norm()) };
        self.parts(self.amplitudes(free).into_iter().map(amplitude).collect()).collect()
    }

    /// The derivatives in the `free` variables, from the `slopes` in the values there.
    pub(super) fn pull_back(&self, free: &[f64], slopes: &[f64]) -> Vec<f64> {
        if let Some(intervals) = self.intervals() {
            return free
                .iter()
                .zip(slopes)
                .zip(intervals)
                .map(|((x, slope), own)| slope * own.slope(*x))
                .collect();
        }
        // The map stretches by cos|x| along x, and by sin|x|/|x| across it.
        let pulled = |(x, slope): (C64, C64)| {
            let radius = x.norm();
            if radius == 0.0 {
                return slope * self.bound;
            }
            let turned = slope * x.conj() / radius;
            C64::new(turned.re * radius.cos(), turned.im * radius.sin() / radius)
                * x
                * (self.bound / radius)
        };
        let pairs = self.amplitudes(free).into_iter().zip(self.amplitudes(slopes));
        self.parts(pairs.map(pulled).collect()).collect()
    }

    /// Its settings. Those that version 1 of a checkpoint lacks stand in it only if they are used.
    pub(super) fn identity(&self) -> serde_json::Value {
        let mut identity =
            serde_json::json!({ "start": self.start, "bound": self.bound, "real": self.is_real });
        if let Some(intervals) = self.intervals() {
            identity["ranges"] =
                intervals.take(self.width()).map(|own| vec![own.low, own.high]).collect();
        }
        if let Some(line) = &self.line {
            identity["line"] = line.identity();
        }
        identity
    }

    /// The unit of each variable, for a search around `free`.
    pub(super) fn scales(&self, free: &[f64], least: f64) -> Vec<f64> {
        let size = self.size(&self.decode(free), least);
        match self.intervals() {
            Some(intervals) => {
                free.iter().zip(intervals).map(|(x, own)| own.scale(*x, size)).collect()
            }
            None => vec![(SIZES_PER_UNIT * size / self.bound).min(1.0); free.len()],
        }
    }

    /// A change of its `values` that matters, and that its bound allows.
    pub(super) fn typical(&self, values: &[f64], least: f64) -> f64 {
        self.size(values, least).min(self.bound)
    }

    /// The natural size of its variables: the peak of `values`, or `least` if that is more.
    fn size(&self, values: &[f64], least: f64) -> f64 {
        // A half turn over the run says nothing of a flux, whose bound is all that is known of it.
        let least = if self.dimension == Dimension::Frequency {
            least
        } else {
            SHARE_OF_BOUND * self.bound
        };
        self.amplitudes(values).iter().fold(least, |size, z| z.norm().max(size))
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
