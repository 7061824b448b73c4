//! Dispersive readout of a transmon: the device, the figures of merit, and the program.
//!
//! The protocol is that of L. Goutte and V. Savona, "Low-rank optimal control of quantum devices",
//! arXiv:2508.18114.

mod device;
mod ionization;
pub mod program;
mod protocol;
mod pulses;
mod slopes;

pub use device::PurcellReadout;
pub use ionization::{Ionization, IonizationMeasure};
pub use protocol::{Readout, ReadoutFigures, ReadoutRuns};
pub use pulses::{AMPLITUDE_BOUND, pulse_window, square_pulse, stepwise_control};
