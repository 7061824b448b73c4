//! The jump operators that each form of dissipator stands for.

use crate::algebra::Expr;
use crate::error::{Result, non_negative, require};

#[derive(Clone)]
pub(super) enum Dissipator {
    Thermal { text: String, rate: f64, occupation: f64, operator: Expr },
    Coherence { mode: String, t1: Option<f64>, t2: Option<f64> },
}

impl Dissipator {
    /// The text to quote, and each (rate, operator).
    pub fn channels(&self) -> Result<(&str, [(f64, Expr); 2])> {
        match self {
            Self::Thermal { text, rate, occupation, operator } => {
                let rate = non_negative(format_args!("the rate in `{text}`"), *rate)?;
                let n = non_negative(format_args!("the occupation in `{text}`"), *occupation)?;
                Ok((
                    text,
                    [(rate * (n + 1.0), operator.clone()), (rate * n, operator.clone().dag())],
                ))
            }
            Self::Coherence { mode, t1, t2 } => {
                let lifetime = |name: &str, time: f64| {
                    require(time > 0.0, format_args!("{name} of `{mode}`"), time, "above zero")
                };
                let t1 = lifetime("T1", t1.unwrap_or(f64::INFINITY))?;
                let t2 = lifetime("T2", t2.unwrap_or(2.0 * t1))?;
                let allowed = format_args!("at most 2·T1 = {}", 2.0 * t1);
                require(
                    t2 <= 2.0 * t1 * (1.0 + 1e-12),
                    format_args!("T2 of `{mode}`"),
                    t2,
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
