//! Units as text: `MHz`, `µs`, `rad/ns`, `1/us`, `ns^2`.

use super::{Cause, Units, quoted};
use crate::units::{self, Dimension};

type Conversion = fn(f64) -> f64;

/// Each symbol in lower case, its conversion and its power of time.
const SYMBOLS: [(&str, Conversion, f64); 11] = [
    ("hz", units::hz, -1.0),
    ("khz", units::khz, -1.0),
    ("mhz", units::mhz, -1.0),
    ("ghz", units::ghz, -1.0),
    ("s", units::seconds, 1.0),
    ("ms", units::ms, 1.0),
    ("us", units::us, 1.0),
    ("ns", units::ns, 1.0),
    ("ps", units::ps, 1.0),
    ("rad", |radians| radians, 0.0),
    ("1", |number| number, 0.0),
];

/// The keys under which JSON and npz files may give their units.
pub(super) const TIME_UNIT: &str = "time_unit";
pub(super) const AMPLITUDE_UNIT: &str = "amplitude_unit";

/// A product of powers of symbols; the default is no unit at all.
#[derive(Clone, Debug, Default)]
pub(super) struct Unit {
    factors: Vec<(Conversion, f64)>,
    power_of_time: f64,
}

impl Unit {
    pub fn parse(text: &str) -> Result<Self, Cause> {
        let spelt = text.replace("_per_", "/").replace(" per ", "/").replace("⁻¹", "^-1");
        let mut unit = Self::default();
        for (position, part) in spelt.split('/').enumerate() {
            if position == 0 && part.trim().is_empty() {
                continue;
            }
            let (symbol, exponent) = part.split_once('^').unwrap_or((part, "1"));
            let exponent = exponent.trim().parse::<f64>().ok().filter(|power| power.abs() <= 9.0);
            let symbol = symbol.trim();
            if symbol.starts_with("mH") && symbol.eq_ignore_ascii_case("mhz") {
                return Err(
                    "`mHz` would be millihertz; write `MHz`, or give the value in `Hz`".into()
                );
            }
            let (Some((convert, power)), Some(exponent)) = (find(symbol), exponent) else {
                return Err(format!(
                    "{} is not a unit; the units are Hz, kHz, MHz, GHz, s, ms, us, ns, ps and \
                     rates such as 1/us or rad/ns",
                    quoted(text.trim())
                ));
            };
            let exponent = if position == 0 { exponent } else { -exponent };
            unit.factors.push((convert, exponent));
            unit.power_of_time += power * exponent;
        }
        Ok(unit)
    }

    /// The unit in `text`, which may be empty, if it measures `dimension`.
    pub fn of(text: &str, dimension: Dimension, units: Units) -> Result<Self, Cause> {
        Self::parse(text).and_then(|unit| unit.check(dimension, units).map(|()| unit))
    }

    /// Whether `text` is meant as a unit, which includes the `mHz` that [`Self::parse`] refuses.
    pub fn is_named_by(text: &str) -> bool {
        Self::parse(&text.to_lowercase()).is_ok_and(|unit| unit.power_of_time != 0.0)
    }

    pub fn is_absent(&self) -> bool {
        self.factors.is_empty()
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.power_of_time == other.power_of_time && self.convert(1.0) == other.convert(1.0)
    }

    /// `value` in rad/ns and ns. `150 MHz` gives `mhz(150.0)` to the last bit.
    pub fn convert(&self, value: f64) -> f64 {
        self.factors.iter().fold(value, |value, &(convert, exponent)| match exponent {
            1.0 => convert(value),
            _ => value / convert(1.0).powf(-exponent),
        })
    }

    /// Refuses a unit that does not measure `dimension`. An absent one is for the caller to judge.
    pub fn check(&self, dimension: Dimension, units: Units) -> Result<(), Cause> {
        if self.is_absent() {
            Ok(())
        } else if units == Units::Dimensionless {
            Err("this device is dimensionless, so write plain numbers with no unit".into())
        } else if self.power_of_time != power_of_time(dimension) {
            Err(format!("the unit is wrong: this must be {}", describe(dimension)))
        } else {
            Ok(())
        }
    }
}

fn find(symbol: &str) -> Option<(Conversion, f64)> {
    if symbol == "mK" {
        return Some((units::millikelvin, -1.0));
    }
    // The micro sign and the Greek letter look alike and are both on keyboards.
    let symbol = symbol.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u");
    let symbol = symbol.replace("seconds", "s").replace("sec", "s");
    let symbol = symbol.replace("micro", "u").replace("nano", "n");
    SYMBOLS.iter().find(|known| known.0 == symbol).map(|&(_, convert, power)| (convert, power))
}

pub(super) fn power_of_time(dimension: Dimension) -> f64 {
    match dimension {
        Dimension::Number | Dimension::Count => 0.0,
        Dimension::Frequency => -1.0,
        Dimension::Time => 1.0,
        Dimension::Other(power) => power,
    }
}

/// What a value of `dimension` looks like, to follow "must be".
pub(super) fn describe(dimension: Dimension) -> String {
    match dimension {
        Dimension::Number => "a plain number".into(),
        Dimension::Count => "a whole number, not negative".into(),
        Dimension::Frequency => "a frequency such as `150 MHz`, or a rate such as `0.1/us`".into(),
        Dimension::Time => "a time such as `40 ns`".into(),
        Dimension::Other(power) => format!("a power of time such as `2 ns^{power}`"),
    }
}
