//! The kernels of a step in single precision, for large states at a loose tolerance.
//!
//! Their time goes into loads, which this halves. Real and imaginary parts alternate, so that a
//! chunk of rows is one vector of the widest machine.

mod bands;
mod block;
mod one_mode;

pub(crate) use bands::{SingleBands, SinglePieces};
pub(crate) use block::{SingleBlock, has_single_kernels};
pub(crate) use one_mode::SingleOneMode;
