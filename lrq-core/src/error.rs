//! The error type of the whole library.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or a computation stopped.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value outside its allowed range.
    #[error("{what} is {value}, but must be {allowed}")]
    InvalidValue {
        /// What the value stands for.
        what: String,
        /// The value as given.
        value: String,
        /// What would be accepted.
        allowed: String,
    },
    /// A name that the device, flag or file does not have.
    #[error("unknown {kind} `{name}`{}", suggestion(name, known))]
    UnknownName {
        /// What sort of thing was named: "mode", "drive" and so on.
        kind: String,
        /// The name as given.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// A Hamiltonian term without its conjugate.
    #[error("`{term}` is not Hermitian; add its conjugate, for example with `+ h.c.`")]
    NotHermitian {
        /// The coupling or drive, as written.
        term: String,
    },
    /// A device that describes no valid physics.
    #[error("{0}")]
    InvalidDevice(String),
    /// A request beyond a size limit, refused before anything was allocated for it.
    #[error("{what} is too large: {estimate}. {remedy}")]
    TooLarge {
        /// What was asked for.
        what: String,
        /// Its size, and the limit.
        estimate: String,
        /// A way out.
        remedy: String,
    },
    /// The integrator cannot get past a time.
    #[error("the step size collapsed at t = {time}: {cause}")]
    StepCollapsed {
        /// The time reached, in ns.
        time: f64,
        /// The likely reason and its remedy.
        cause: String,
    },
    /// A steady state that does not exist, is not unique, or cannot be found.
    #[error("no steady state: {0}")]
    NoSteadyState(String),
    /// A dense factorisation that did not converge.
    #[error("numerical failure: {0}")]
    Numerical(String),
    /// Text or a file that cannot be understood.
    #[error("{origin}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    Parse {
        /// The file or flag.
        origin: String,
        /// The line, counted from 1, where there is one.
        line: Option<usize>,
        /// What is wrong there.
        cause: String,
    },
    /// An error on another process of the same job, or in a point that is known only by its message.
    #[error("{0}")]
    Elsewhere(String),
    /// A file or folder that cannot be read or written.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

impl Error {
    /// An [`Error::InvalidValue`], read as "`what` is `value`, but must be `allowed`".
    pub fn invalid(what: impl Display, value: impl Display, allowed: impl Display) -> Self {
        Self::InvalidValue {
            what: what.to_string(),
            value: value.to_string(),
            allowed: allowed.to_string(),
        }
    }

    /// An [`Error::UnknownName`], which suggests the nearest of the `known` names.
    pub fn unknown(kind: &str, name: &str, known: impl IntoIterator<Item = impl Display>) -> Self {
        Self::UnknownName {
            kind: kind.into(),
            name: name.into(),
            known: known.into_iter().map(|name| name.to_string()).collect(),
        }
    }

    /// An [`Error::Io`] on `path`.
    pub fn io(path: &Path, cause: impl Display) -> Self {
        Self::Io { path: path.into(), cause: cause.to_string() }
    }

    pub(crate) fn too_large(what: impl Display, estimate: impl Display, remedy: &str) -> Self {
        Self::TooLarge {
            what: what.to_string(),
            estimate: estimate.to_string(),
            remedy: remedy.into(),
        }
    }
}

fn suggestion(name: &str, known: &[String]) -> String {
    if known.is_empty() {
        return "; there are none".into();
    }
    let lower = name.to_lowercase();
    let nearest = known
        .iter()
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= name.len() / 3)
        .min();
    let all = known.join(", ");
    match nearest {
        Some((_, near)) => format!("; did you mean `{near}`? The choices are: {all}"),
        None => format!("; the choices are: {all}"),
    }
}

/// Passes `value` on if it is finite.
pub(crate) fn finite(what: impl Display, value: f64) -> Result<f64> {
    require(value.is_finite(), what, value, "a finite number")
}

/// Passes `value` on if it is finite and above zero.
pub(crate) fn positive(what: impl Display, value: f64) -> Result<f64> {
    require(value.is_finite() && value > 0.0, what, value, "finite and above zero")
}

/// Passes `value` on if it is finite and not below zero.
pub(crate) fn non_negative(what: impl Display, value: f64) -> Result<f64> {
    require(value.is_finite() && value >= 0.0, what, value, "finite and not negative")
}

/// Passes `value` on if `holds`.
pub(crate) fn require<T: Display>(
    holds: bool,
    what: impl Display,
    value: T,
    allowed: impl Display,
) -> Result<T> {
    if holds { Ok(value) } else { Err(Error::invalid(what, value, allowed)) }
}
