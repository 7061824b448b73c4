//! The jump operators that each form of dissipator stands for.

use super::bath::Bath;
use crate::algebra::{Check, Expr, Rule};
use crate::error::Result;
use crate::units::Dimension;
use crate::units::system::Units;

/// T2 may pass 2·T1 by this share, which is rounding.
const SLACK: f64 = 1e-12;

#[derive(Clone)]
pub(super) enum Dissipator {
    Thermal { text: String, rate: (Expr, Dimension), occupation: Expr, operator: Expr },
    Coherence { mode: String, t1: Option<Expr>, t2: Option<Expr> },
    Bath { text: String, rate: Expr, dephasing: Expr, bath: Bath, operator: Expr },
}

/// The jump operator √`rate` · `operator`.
pub(super) struct Channel {
    pub rate: Expr,
    pub operator: Expr,
    pub transitions: Transitions,
}

/// Which elements of an operator count.
#[derive(Clone, Copy)]
pub(super) enum Transitions {
    All,
    /// Those that give energy to a bath, or take it, each by the root of its spectrum.
    Emission(Bath),
    Absorption(Bath),
    /// The diagonal.
    Elastic,
}

impl Dissipator {
    /// The text to quote, and the channels.
    pub fn channels(&self, units: Units) -> Result<(&str, Vec<Channel>)> {
        let whole = |rate, operator| Channel { rate, operator, transitions: Transitions::All };
        match self {
            Self::Thermal { text, rate, occupation, operator } => {
                let rate = checked_rate(text, rate, units)?;
                let (what, dimension) = (format!("the occupation in `{text}`"), Dimension::Number);
                let n = occupation.checked(Check {
                    rule: Rule::NotNegative,
                    what,
                    dimension,
                    units,
                })?;
                let down = whole(rate.clone() * (n.clone() + 1.0.into()), operator.clone());
                // With no occupation there is no such channel, whatever the rate does.
                let is_cold = n.real("").is_ok_and(|n| n == 0.0);
                Ok((
                    text,
                    vec![down, whole(if is_cold { n } else { rate * n }, operator.clone().dag())],
                ))
            }
            Self::Coherence { mode, t1, t2 } => {
                let [decay, dephasing] = coherence(mode, t1.as_ref(), t2.as_ref(), units)?;
                Ok((
                    mode,
                    vec![
                        whole(decay, Expr::lowering(mode)),
                        whole(dephasing, Expr::named(mode, "num")),
                    ],
                ))
            }
            Self::Bath { text, rate, dephasing, bath, operator } => {
                bath.check(text, units)?;
                let channel = |rate: &Expr, transitions| {
                    let rate = checked_rate(text, &(rate.clone(), Dimension::Frequency), units)?;
                    Ok(Channel { rate, operator: operator.clone(), transitions })
                };
                let channels = [
                    channel(rate, Transitions::Emission(*bath)),
                    channel(rate, Transitions::Absorption(*bath)),
                    channel(dephasing, Transitions::Elastic),
                ];
                Ok((text, channels.into_iter().collect::<Result<_>>()?))
            }
        }
    }
}

/// 1/T1 and 2/T2 − 1/T1.
fn coherence(mode: &str, t1: Option<&Expr>, t2: Option<&Expr>, units: Units) -> Result<[Expr; 2]> {
    let idle = |name: &str, time: Option<&Expr>, default: f64| {
        let what = format!("{name} of `{mode}`");
        // Unlike `real`, this lets an infinite lifetime through.
        let time = time.map_or(Ok(default), |time| time.clone().idle().number(&what))?;
        units.require(time > 0.0, what, (time, Dimension::Time), "above zero")
    };
    let idle_t1 = idle("T1", t1, f64::INFINITY)?;
    let idle_t2 = idle("T2", t2, 2.0 * idle_t1)?;
    let allowed = format_args!("at most 2·T1 = {}", units.quote(2.0 * idle_t1, Dimension::Time));
    let holds = idle_t2 <= 2.0 * idle_t1 * (1.0 + SLACK);
    units.require(holds, format_args!("T2 of `{mode}`"), (idle_t2, Dimension::Time), allowed)?;
    if !t1.iter().chain(&t2).any(|time| time.has_signals()) {
        return Ok([1.0 / idle_t1, (2.0 / idle_t2 - 1.0 / idle_t1).max(0.0)].map(Expr::from));
    }
    let rate = |name: &str, rate: Expr| {
        let (what, dimension) = (format!("{name} of `{mode}`"), Dimension::Frequency);
        rate.checked(Check { rule: Rule::NotNegative, what, dimension, units })
    };
    let decay = rate("1/T1", t1.map_or(0.0.into(), |t1| Expr::from(1.0) / t1.clone()))?;
    let dephasing = t2.map(|t2| Expr::from(2.0 + 4.0 * SLACK) / t2.clone() - decay.clone());
    Ok([decay, rate("2/T2 − 1/T1", dephasing.unwrap_or(0.0.into()))?])
}

/// Passes on the `rate` that is part of `text`, which must never be negative.
pub(super) fn checked_rate(
    text: &str,
    (rate, dimension): &(Expr, Dimension),
    units: Units,
) -> Result<Expr> {
    let (what, dimension) = (format!("the rate in `{text}`"), *dimension);
    rate.checked(Check { rule: Rule::NotNegative, what, dimension, units })
}
