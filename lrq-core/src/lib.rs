//! Simulation and pulse optimisation of open quantum devices.
//!
//! A device is written once, in the laboratory frame, with [`device!`]. It then runs on any
//! [backend](solve::Backend) and plugs into the [optimisers](optimize).
//!
//! ```
//! use lrq_core::prelude::*;
//!
//! device! {
//!     Cavity {
//!         params { w = 7 GHz; kappa = 10 MHz; }
//!         modes { a: Oscillator(frequency = w, levels = 40); }
//!         drives { probe: a + a.dag(), carrier = w; }
//!         dissipators { kappa => a; }
//!         frame { a: w; }
//!         observables { field = a; }
//!     }
//! }
//!
//! let run = Cavity::default()
//!     .simulation()
//!     .pulse(Cavity::PROBE, Constant::new(mhz(20.0)))
//!     .times(linspace(0.0, ns(300.0), 31))
//!     .run(LowRank::adaptive())?;
//! assert!((run.expect(Cavity::FIELD)[30].norm() - 2.0).abs() < 1e-3);
//! assert!(run.warnings().is_empty());
//! # Ok::<(), lrq_core::Error>(())
//! ```
//!
//! Frequencies are angular, in rad/ns, and times are in ns; see [`units`].
//!
//! The crates whose types appear in this API are re-exported, so that a program can use the same versions.
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `plots` | on | SVG plots and HTML reports |
//! | `cli` | on | the runner that any device gets |
//! | `mpi` | off | batches on the ranks of a cluster |

pub mod algebra;
pub mod batch;
#[cfg(feature = "cli")]
pub mod cli;
mod digest;
mod digits;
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
mod progress;
pub mod pulse;
pub mod report;
pub mod solve;
pub mod state;
mod sync;
pub mod units;

#[cfg(feature = "cli")]
pub use clap;
pub use error::{CustomError, Error, Result};
pub use lrq_macros::device;
pub use num_complex::Complex64 as C64;
pub use {argmin, nalgebra, num_complex, serde, serde_json, sprs};

/// What `device!` expands to needs these; they are no part of the API.
#[doc(hidden)]
pub mod __private {
    pub use serde;
}
