//! The error type of the whole library.

use std::fmt::{self, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::digits::{number, rounded};

/// Enough to find a time within a pulse.
const TIME_DIGITS: usize = 6;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or a computation stopped. Its message names the cause and, where there is
/// one, the remedy.
///
/// ```
/// use lrq_core::Error;
/// use lrq_core::prelude::*;
///
/// device! { Spin { modes { q: Qubit(frequency = 5 GHz); } } }
///
/// let misspelt = Spin::default().simulation().levels("p", 2).times([1.0]).run(Full::default());
/// assert!(matches!(misspelt, Err(Error::UnknownName { known, .. }) if known == ["q"]));
/// ```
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
    /// An initial or target state that is no state.
    #[error("invalid state: {0}")]
    InvalidState(String),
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
    #[error("the step size collapsed at t = {}: {cause}", number(rounded(*time, TIME_DIGITS)))]
    StepCollapsed {
        /// The time reached, in ns.
        time: f64,
        /// The likely reason and its remedy.
        cause: String,
    },
    /// A steady state that does not exist, is not unique, or cannot be found.
    #[error("no steady state: {0}")]
    NoSteadyState(String),
    /// A factorisation or an iteration that broke down or did not converge.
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
    /// A process of an MPI job has ended while the others went on.
    #[error(
        "rank {rank} has left the job early, and its own message says why; a checkpoint holds the \
         finished points"
    )]
    RankLeft {
        /// Its rank.
        rank: usize,
    },
    /// A sweep that was stopped.
    #[error(
        "the sweep is unfinished; if it had --out, go on with --resume for its last {left} points"
    )]
    Unfinished {
        /// The number of points that have no result.
        left: usize,
    },
    /// An error of the program's own, from [`Error::custom`].
    #[error(transparent)]
    Custom(CustomError),
    /// A file or folder that cannot be read or written.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

/// The content of an [`Error::Custom`]. Two are equal if their messages are.
#[derive(Clone, Debug)]
pub struct CustomError(Arc<dyn std::error::Error + Send + Sync>);

impl CustomError {
    /// The error that was wrapped, if it is an `E`.
    pub fn downcast_ref<E: std::error::Error + 'static>(&self) -> Option<&E> {
        self.0.downcast_ref()
    }
}

impl Display for CustomError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

impl std::error::Error for CustomError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source()
    }
}

impl PartialEq for CustomError {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

// It is only ever read, and `Error` is both.
impl UnwindSafe for CustomError {}
impl RefUnwindSafe for CustomError {}

impl Error {
    /// An [`Error::Custom`], for an objective, a probe or a device of one's own. It takes a message
    /// or any error, and keeps that error's type and source.
    ///
    /// A point of a sweep or a search keeps only the message, since it may come from another process.
    ///
    /// ```
    /// use std::num::ParseFloatError;
    ///
    /// use lrq_core::Error;
    ///
    /// let gain = "high".parse::<f64>().map_err(Error::custom);
    /// assert!(matches!(gain, Err(Error::Custom(own)) if own.downcast_ref::<ParseFloatError>().is_some()));
    /// assert_eq!(Error::custom("no calibration").to_string(), "no calibration");
    /// ```
    pub fn custom(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Custom(CustomError(error.into().into()))
    }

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
    require_number(value.is_finite() && value > 0.0, what, value, "finite and above zero")
}

/// Passes `value` on if it is finite and not below zero.
pub(crate) fn non_negative(what: impl Display, value: f64) -> Result<f64> {
    require_number(value.is_finite() && value >= 0.0, what, value, "finite and not negative")
}

/// Like [`require`], but writes 1e-14 and not its zeros.
pub(crate) fn require_number(
    holds: bool,
    what: impl Display,
    value: f64,
    allowed: impl Display,
) -> Result<f64> {
    if holds { Ok(value) } else { Err(Error::invalid(what, number(value), allowed)) }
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
