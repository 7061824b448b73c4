//! An axis with a drawable range for any data. plotters' own ranges hang or panic on empty,
//! constant and non-finite data.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// Beyond this, differences between values could overflow.
const LARGEST: f64 = 1e300;
/// A spread below this share of the values is rounding noise, and is drawn flat.
const RESOLUTION: f64 = 1e-9;
const TICKS: f64 = 6.0;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    /// The ends, as decimal exponents on a logarithmic axis.
    low: f64,
    high: f64,
    is_log: bool,
}

/// Whether `value` has a place on an axis.
pub(super) fn is_drawable(value: f64, is_log: bool) -> bool {
    value.abs() < LARGEST && (!is_log || value > 1.0 / LARGEST)
}

impl Axis {
    /// Covers the drawable `values`, and a further share `margin` of their spread at each end.
    pub fn covering(values: impl Iterator<Item = f64>, is_log: bool, margin: f64) -> Self {
        let (low, high) = values
            .filter(|&value| is_drawable(value, is_log))
            .map(|value| if is_log { value.log10() } else { value })
            .fold(None, |ends, x| {
                Some(ends.map_or((x, x), |(l, h): (f64, f64)| (l.min(x), h.max(x))))
            })
            .unwrap_or((0.0, 1.0));
        let size = if is_log { 10.0 } else { low.abs().max(high.abs()) };
        let padding = match high - low {
            _ if size < 1.0 / LARGEST => 1.0,
            spread if spread <= RESOLUTION * size => 0.1 * size,
            spread => margin * spread,
        };
        Self { low: low - padding, high: high + padding, is_log }
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    pub fn with_span(self, span: f64) -> Self {
        let padding = (span - self.span()) / 2.0;
        Self { low: self.low - padding, high: self.high + padding, ..self }
    }

    /// Where `value` lies, from 0 to 1.
    pub fn fraction(self, value: f64) -> f64 {
        let position = if self.is_log { value.log10() } else { value };
        ((position - self.low) / self.span()).clamp(0.0, 1.0)
    }

    /// The inverse of [`Self::fraction`].
    pub fn value_at(self, fraction: f64) -> f64 {
        let position = self.low + fraction * self.span();
        if self.is_log { 10f64.powf(position) } else { position }
    }

    fn ticks(self) -> Vec<f64> {
        let power = |exponent: f64| 10f64.powf(exponent);
        if self.is_log && self.span() >= 2.0 {
            let step = (self.span() / TICKS).ceil();
            multiples(step, self.low, self.high).map(power).collect()
        } else if self.is_log && self.span() >= 0.8 {
            let decades = multiples(1.0, self.low - 1.0, self.high).map(power);
            let ticks = decades.flat_map(|decade| [decade, 2.0 * decade, 5.0 * decade]);
            ticks.filter(|tick| (self.low..=self.high).contains(&tick.log10())).collect()
        } else {
            let Range { start, end } = self.range();
            let rough = (end - start) / (TICKS + 1.0);
            let steps = [1.0, 2.0, 5.0, 10.0].map(|digit| digit * power(rough.log10().floor()));
            let step = steps.into_iter().find(|&step| step >= rough).unwrap_or(rough);
            multiples(step, start, end).collect()
        }
    }
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    let first = (low / step - 1e-9).ceil();
    let candidates = (0..20).map(move |k| (first + f64::from(k)) * step);
    candidates.take_while(move |&tick| tick <= high + 1e-9 * step)
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.fraction(*value) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.max_num_points() == 0 { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.value_at(0.0)..self.value_at(1.0)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, tick: &f64) -> String {
        let tick: f64 = format!("{tick:.11e}").parse().unwrap_or(*tick);
        let size = self.value_at(0.0).abs().max(self.value_at(1.0).abs());
        let is_moderate =
            (1e-3..1e5).contains(&size) && !(self.is_log && self.value_at(0.0) < 1e-3);
        let label = match tick {
            0.0 => "0".into(),
            _ if is_moderate => format!("{tick}"),
            _ => format!("{tick:e}"),
        };
        label.replace('-', "\u{2212}")
    }
}
