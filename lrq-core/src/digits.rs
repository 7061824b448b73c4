//! Numbers as messages write them.

/// The nearest number to `value` that has this many significant `digits`.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Every digit of `value`, with an exponent only if it is very small or very large.
pub(crate) fn number(value: f64) -> String {
    let is_moderate = value == 0.0 || (1e-4..1e15).contains(&value.abs());
    if is_moderate { format!("{value}") } else { format!("{value:e}") }
}
