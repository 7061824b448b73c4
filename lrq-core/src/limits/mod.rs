//! Size limits. Whatever exceeds one is refused with [`Error::TooLarge`] before it is allocated.

mod available;
mod ledger;
mod memory;

#[cfg(feature = "mpi")]
pub(crate) use memory::share_memory_through;
pub(crate) use memory::{begin_run, check_memory, format_bytes};

use crate::error::{Error, Result};

/// The most output times in a run, and the most samples in a pulse.
pub const MAX_SAMPLES: usize = 1_000_000;
/// The most modes in a device, and the longest range in `device!`.
pub const MAX_MODES: usize = 1000;
/// The largest dimension of a space in which a state is held.
pub const MAX_DIMENSION: usize = 1 << 30;
/// The most levels of a mode that is diagonalised numerically, or whose operator is exponentiated.
pub const MAX_DENSE_LEVELS: usize = 200;
/// The most products of two terms spent on expanding a device's expressions.
pub const MAX_EXPANSION: usize = 500_000;
/// The most operations in a function of signals.
pub const MAX_FORMULA: usize = 1000;
/// The most different functions of signals in one expression.
pub const MAX_VARYING_PARTS: usize = 200;
/// The most variables of an optimisation.
pub const MAX_VARIABLES: usize = 100_000;
/// The most short steps that a run may be heading for.
pub const MAX_STEPS: f64 = 1e9;

/// Refuses more than [`MAX_SAMPLES`] samples.
pub(crate) fn check_samples(what: &str, count: f64) -> Result<()> {
    if count <= MAX_SAMPLES as f64 {
        return Ok(());
    }
    let estimate = format!("it exceeds the limit of {MAX_SAMPLES}");
    Err(Error::too_large(what, estimate, "Use fewer samples; accuracy does not depend on them"))
}
