//! The smooth map that keeps a number within an interval.

/// A search starts no closer to a bound than this share, since the map has no slope on it.
pub(super) const MARGIN: f64 = 0.005;
/// A search measures a variable in units of this many times its natural size, or of its bound if
/// that is less. First steps are a fraction of a unit, and so no larger than the natural size.
pub(super) const SIZES_PER_UNIT: f64 = 4.0;

/// A number that is low + (high − low)(1 + sin x)/2 of a free x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn half_width(self) -> f64 {
        (self.high - self.low) / 2.0
    }

    /// The free variable of `value`, whose natural size is `size`.
    pub fn encode(self, value: f64, size: f64) -> f64 {
        if self.low == self.high {
            return 0.0;
        }
        let inside = 1.0 - MARGIN * self.reach(size).min(1.0);
        (2.0 * (value - self.low) / (self.high - self.low) - 1.0).clamp(-inside, inside).asin()
    }

    pub fn decode(self, x: f64) -> f64 {
        (self.low + (self.high - self.low) * (1.0 + x.sin()) / 2.0).min(self.high)
    }

    /// The derivative of that.
    pub fn slope(self, x: f64) -> f64 {
        self.half_width() * x.cos()
    }

    /// The change of `x` that moves the number inwards by a unit; at most 1.
    pub fn scale(self, x: f64, size: f64) -> f64 {
        let (reach, share) = (self.reach(size), x.sin().abs());
        if reach < 1.0 { (share.asin() - (share - reach).asin()).min(1.0) } else { 1.0 }
    }

    /// A unit, as a share of half the interval.
    fn reach(self, size: f64) -> f64 {
        SIZES_PER_UNIT * size / self.half_width()
    }
}
