//! Stock devices and protocols, each written with `device!` and the public API of lrq-core.
//!
//! Each module has a device, a method of it that sets up its protocol, and an example.

pub mod cz_gate;
pub mod flux_gate;
pub mod fluxonium;
pub mod ion_gate;
pub mod kerr_cat;
pub mod readout;
pub mod reset;
pub mod rydberg;
pub mod spin_chain;
pub mod transmission;
pub mod unitaries;
pub mod x_gate;
