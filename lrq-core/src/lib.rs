//! lrq.

pub mod algebra;
mod error;
pub mod limits;
mod linalg;
pub mod modes;
pub mod pulse;
pub mod units;

pub use error::{Error, Result};
pub use num_complex::Complex64 as C64;
