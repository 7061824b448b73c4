//! Dispersive readout of a transmon.

mod device;

pub use device::PurcellReadout;
