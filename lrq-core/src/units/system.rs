//! Whether a device has units, and its values as messages quote them.

use super::{Dimension, ghz, hz, khz, mhz, ms, ns, ps, seconds, us};
use crate::digits::{number, rounded};
use crate::error::{Error, Result};

/// Enough to tell a value from the limit that it breaks, and too few to show rounding.
const QUOTED_DIGITS: usize = 10;
/// A number with no more digits than this is taken to be the one that was typed.
const TYPED_DIGITS: usize = 6;

const FREQUENCIES: [(&str, f64); 4] =
    [("GHz", ghz(1.0)), ("MHz", mhz(1.0)), ("kHz", khz(1.0)), ("Hz", hz(1.0))];
const TIMES: [(&str, f64); 5] =
    [("s", seconds(1.0)), ("ms", ms(1.0)), ("us", us(1.0)), ("ns", ns(1.0)), ("ps", ps(1.0))];

/// Whether a device's quantities carry units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Units {
    /// Every frequency and time but 0 needs its unit.
    Physical,
    /// Quantities are plain numbers, taken as typed, and a unit is an error.
    Dimensionless,
}

impl Units {
    /// `value` (rad/ns and ns) as people write it, to ten digits. Flags and files take that form too.
    ///
    /// ```
    /// use lrq_core::input::Units;
    /// use lrq_core::units::{Dimension::Frequency, mhz, us};
    ///
    /// assert_eq!(Units::Physical.quote(mhz(0.36), Frequency), "360 kHz");
    /// assert_eq!(Units::Physical.quote(1.0 / us(30.0), Frequency), "1/(30 us)");
    /// assert_eq!(Units::Physical.quote(0.0, Frequency), "0 Hz");
    /// ```
    pub fn quote(self, value: f64, dimension: Dimension) -> String {
        self.quote_to(QUOTED_DIGITS, value, dimension)
    }

    /// The same, to no more `digits`.
    pub(crate) fn quote_to(self, digits: usize, value: f64, dimension: Dimension) -> String {
        let shown = |value| number(rounded(value, digits));
        let plain = || shown(value);
        if self == Self::Dimensionless || !value.is_finite() {
            return plain();
        }
        match dimension {
            Dimension::Number | Dimension::Count => plain(),
            Dimension::Other(power) => format!("{} ns^{power}", plain()),
            Dimension::Time if value == 0.0 => "0 ns".into(),
            Dimension::Time => {
                let (time, symbol) = in_largest_unit(value, &TIMES);
                format!("{} {symbol}", shown(time))
            }
            Dimension::Frequency => {
                let (frequency, symbol) = in_largest_unit(value, &FREQUENCIES);
                let (lifetime, time_symbol) = in_largest_unit(1.0 / value.abs(), &TIMES);
                let is_typed = |number| rounded(number, TYPED_DIGITS) == number;
                if is_typed(lifetime) && !is_typed(frequency) {
                    format!("{}/({lifetime} {time_symbol})", value.signum())
                } else {
                    format!("{} {symbol}", shown(frequency))
                }
            }
        }
    }

    /// Passes `frequency` on if it is finite and above zero.
    pub(crate) fn positive_frequency(
        self,
        what: impl std::fmt::Display,
        frequency: f64,
    ) -> Result<f64> {
        let holds = frequency.is_finite() && frequency > 0.0;
        self.require(holds, what, (frequency, Dimension::Frequency), "finite and above zero")
    }

    /// Passes `value` on if `holds`, and otherwise [quotes](Self::quote) it in the error.
    pub(crate) fn require(
        self,
        holds: bool,
        what: impl std::fmt::Display,
        (value, dimension): (f64, Dimension),
        allowed: impl std::fmt::Display,
    ) -> Result<f64> {
        if holds {
            Ok(value)
        } else {
            Err(Error::invalid(what, self.quote(value, dimension), allowed))
        }
    }
}

/// `value` in the first of `units` in which it is at least one, or else in the last.
fn in_largest_unit(value: f64, units: &[(&'static str, f64)]) -> (f64, &'static str) {
    let mut written = (value, "");
    for &(symbol, size) in units {
        written = (rounded(value / size, QUOTED_DIGITS), symbol);
        if written.0.abs() >= 1.0 {
            break;
        }
    }
    written
}
