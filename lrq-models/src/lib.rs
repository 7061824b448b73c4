//! Stock devices and protocols, each written with `device!` and the public API of lrq-core.

pub mod readout;
