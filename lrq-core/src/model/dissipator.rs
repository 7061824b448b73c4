//! The jump operators that each form of dissipator stands for.

use crate::algebra::Expr;
use crate::error::{Result, non_negative};
use crate::units::Dimension;
use crate::units::system::Units;

#[derive(Clone)]
pub(super) enum Dissipator {
    Thermal { text: String, rate: (f64, Dimension), occupation: f64, operator: Expr, units: Units },
    Coherence { mode: String, t1: Option<f64>, t2: Option<f64>, units: Units },
}

impl Dissipator {
    /// The text to quote, and each (rate, operator).
    pub fn channels(&self) -> Result<(&str, [(f64, Expr); 2])> {
        match self {
            Self::Thermal { text, rate, occupation, operator, units } => {
                let rate = checked_rate(text, *rate, *units)?;
                let n = non_negative(format_args!("the occupation in `{text}`"), *occupation)?;
                Ok((
                    text,
                    [(rate * (n + 1.0), operator.clone()), (rate * n, operator.clone().dag())],
                ))
            }
            Self::Coherence { mode, t1, t2, units } => {
                let lifetime = |name: &str, time: f64| {
                    let what = format_args!("{name} of `{mode}`");
                    units.require(time > 0.0, what, (time, Dimension::Time), "above zero")
                };
                let t1 = lifetime("T1", t1.unwrap_or(f64::INFINITY))?;
                let t2 = lifetime("T2", t2.unwrap_or(2.0 * t1))?;
                let allowed =
                    format_args!("at most 2·T1 = {}", units.quote(2.0 * t1, Dimension::Time));
                units.require(
                    t2 <= 2.0 * t1 * (1.0 + 1e-12),
                    format_args!("T2 of `{mode}`"),
                    (t2, Dimension::Time),
                    allowed,
                )?;
                let dephasing = (2.0 / t2 - 1.0 / t1).max(0.0);
                Ok((
                    mode,
                    [(1.0 / t1, Expr::lowering(mode)), (dephasing, Expr::named(mode, "num"))],
                ))
            }
        }
    }
}

/// Passes on the `rate` that is part of `text`, unless it is negative.
pub(super) fn checked_rate(text: &str, rate: (f64, Dimension), units: Units) -> Result<f64> {
    let holds = rate.0.is_finite() && rate.0 >= 0.0;
    units.require(holds, format_args!("the rate in `{text}`"), rate, "finite and not negative")
}
