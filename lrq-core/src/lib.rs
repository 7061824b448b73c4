//! lrq.

pub mod algebra;
pub mod batch;
#[cfg(feature = "cli")]
pub mod cli;
mod dynamics;
mod error;
pub mod input;
mod kernels;
pub mod limits;
mod linalg;
pub mod model;
pub mod modes;
pub mod optimize;
pub mod prelude;
pub mod pulse;
pub mod report;
pub mod solve;
pub mod state;
pub mod units;

pub use error::{Error, Result};
pub use lrq_macros::device;
pub use nalgebra;
pub use num_complex::Complex64 as C64;

/// What `device!` expands to needs these; they are no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use serde;
}
