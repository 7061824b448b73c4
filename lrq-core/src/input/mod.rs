//! Quantities, pulses and parameters from text and files, as people and their tools write them.
//!
//! Every reader gives values in rad/ns and ns, or an error with the line and the cause; none
//! guesses where a file is ambiguous. Each `read_` function has a `parse_` twin that takes the
//! file's bytes.

mod hold;
mod json;
mod numpy;
mod options;
mod parameters;
mod pulse_file;
mod pulse_json;
mod quantity;
mod sample_rate;
mod shape;
mod table;
mod text;
mod unit;

pub use hold::Hold;
pub use options::PulseOptions;
pub use parameters::{parse_parameter_file, read_parameters};
pub use pulse_file::{parse_pulse_file, read_pulse};
pub use quantity::{format_quantity, parse_quantity};
#[cfg(feature = "cli")]
pub(crate) use sample_rate::parse_sample_rate;
#[cfg(feature = "cli")]
pub(crate) use shape::names_a_file;
pub use shape::{parse_pulse, parse_shape, parse_signal_shape};

pub use crate::units::system::Units;

use crate::error::Error;

/// A file format's name and its newest version.
pub(crate) type Format = (&'static str, u32);

pub(crate) const PULSE_FORMAT: Format = ("lrq-pulse", 1);
pub(crate) const RUN_FORMAT: Format = ("lrq-run", 1);
pub(crate) const DESCRIPTION_FORMAT: Format = ("lrq-description", 1);
pub(crate) const SWEEP_TABLE_FORMAT: Format = ("lrq-sweep-table", 1);
pub(crate) const STEADY_FORMAT: Format = ("lrq-steady", 1);
pub(crate) const BRANCHES_FORMAT: Format = ("lrq-branches", 1);

/// What is wrong with a piece of text, before it is known where the text came from.
type Cause = String;

/// What is wrong in a file, before the file's name is known.
#[derive(Debug)]
struct Fault {
    line: Option<usize>,
    cause: Cause,
}

impl Fault {
    fn at(line: usize, cause: impl ToString) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }

    fn anywhere(cause: impl ToString) -> Self {
        Self { line: None, cause: cause.to_string() }
    }

    fn of(self, origin: &str) -> Error {
        Error::Parse { origin: origin.into(), line: self.line, cause: self.cause }
    }
}

/// `text` between backticks, cut short and with control characters made visible.
fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let visible = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    let shown: String = text.chars().take(SHOWN).map(visible).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}
