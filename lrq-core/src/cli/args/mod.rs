//! Groups of flags. Each turns into the library's own types, on top of the caller's defaults.

mod device;
mod initial;
mod job;
mod protocol;
mod search;
mod solver;

pub use device::DeviceArgs;
pub use initial::InitialArgs;
pub use job::JobArgs;
pub use protocol::{PulseArgs, TimeArgs};
pub use search::SearchArgs;
pub use solver::SolverArgs;

use crate::error::{Error, Result};

/// An error in the value of `flag`.
pub(super) fn refusal(flag: impl ToString, cause: impl ToString) -> Error {
    Error::Parse { origin: flag.to_string(), line: None, cause: cause.to_string() }
}

/// Splits each `NAME=VALUE` of `flag`, which is written as in `example`. No name may come twice.
pub(super) fn assignments<'a>(
    flag: &str,
    example: &str,
    items: impl IntoIterator<Item = &'a str>,
) -> Result<Vec<(&'a str, &'a str)>> {
    let mut pairs: Vec<(&str, &str)> = Vec::new();
    for item in items {
        let Some((name, value)) =
            item.split_once('=').map(|(name, value)| (name.trim(), value.trim()))
        else {
            return Err(refusal(
                flag,
                format!("`{item}` needs a name and a value, as in {example}"),
            ));
        };
        if pairs.iter().any(|pair| pair.0 == name) {
            return Err(refusal(flag, format!("`{name}` is given twice")));
        }
        pairs.push((name, value));
    }
    Ok(pairs)
}

pub(super) fn whole_number(flag: &str, name: &str, text: &str) -> Result<usize> {
    let allowed = "a whole number, not negative";
    text.parse().map_err(|_| {
        Error::invalid(format_args!("`{name}` in {flag}"), format_args!("`{text}`"), allowed)
    })
}
