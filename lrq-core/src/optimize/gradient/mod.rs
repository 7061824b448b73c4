//! The gradient of a loss: through each objective by calling it again on its recorded runs, and
//! through the runs by their adjoints.

mod check;
mod members;
mod numerical;
mod readings;
mod replayer;
mod result;
mod term;

pub use check::GradientCheck;
pub(super) use members::{Differentiated, Sloped};
pub use result::{Differentiation, Gradient};
