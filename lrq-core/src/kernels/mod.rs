//! The inner loops: banded products and sums on SIMD, dense products on faer.
//!
//! Each kernel is written once against [`pulp::Simd`] and dispatched at run time, so a plain
//! `--release` build uses AVX-512, AVX2 or NEON where the machine has it.

mod bands;
mod block;
mod dense;
mod jump_map;
mod lanes;
mod lindbladian;
mod one_mode;
mod overlaps;
mod packing;
mod simd;
mod single;
mod skyline;
mod sparse_rows;
mod square;
mod sum;
#[cfg(test)]
mod tests;
mod transpose;
mod vectors;
mod wigner;

pub(crate) use bands::{Bands, Finish, MOST_ADDENDS, panels};
pub(crate) use block::Block;
pub(crate) use dense::Dense;
pub(crate) use jump_map::JumpMap;
pub(crate) use lanes::{LANES, LaneMatrix, Lanes, ROWS, RealLanes, vectorised};
pub(crate) use lindbladian::Lindbladian;
pub(crate) use one_mode::OneMode;
pub(crate) use overlaps::{DensityOverlaps, FactorOverlaps, OneDiagonal};
pub(crate) use packing::Diagonal;
pub(crate) use single::{
    SingleBands, SingleBlock, SingleOneMode, SinglePieces, has_single_kernels,
};
pub(crate) use skyline::Skyline;
pub(crate) use sparse_rows::SparseRows;
pub(crate) use square::Square;
pub(crate) use sum::Sum;
pub(crate) use vectors::{RealColumns, dot, shared_dot};
pub(crate) use wigner::wigner;
