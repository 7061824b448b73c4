//! The gradient of a loss: through each objective by calling it again on its recorded runs, and
//! through the runs by their adjoints.

mod caveats;
mod check;
mod members;
mod numerical;
mod readings;
mod replayer;
mod result;
mod term;

pub(super) use caveats::Caveats;
pub use check::GradientCheck;
pub(super) use members::{Differentiated, Sloped};
pub use result::{Differentiation, Gradient};
