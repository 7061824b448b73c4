//! Correlations between two times, by the quantum regression theorem.

mod origin;
mod quantity;
mod two_time;

pub(super) use origin::Origin;
pub use quantity::Correlation;
pub(crate) use quantity::Quantity;
pub use two_time::TwoTime;
