//! Dispersive readout, of any device: the figures of merit, the leakage, and a whole program.
//!
//! [`Readout`] names what is read out, and [`PurcellReadout`] is the stock device. The protocol is
//! that of L. Goutte and V. Savona, "Low-rank optimal control of quantum devices", arXiv:2508.18114.

mod device;
mod discrimination;
mod dressing;
mod fading;
mod figures;
mod ionization;
mod leakage;
mod objective;
mod points;
pub mod program;
mod protocol;
mod pulses;
mod robust;
mod sampled;
mod scan;

pub use device::PurcellReadout;
pub use figures::{ModePhotons, ReadoutFigures, ReadoutRuns};
pub use ionization::{Ionization, IonizationMeasure};
pub use leakage::Leakage;
pub use protocol::Readout;
pub use pulses::{AMPLITUDE_BOUND, pulse_window, square_pulse, stepwise_control};
pub use robust::RobustReadout;
pub use scan::LeakageScan;
