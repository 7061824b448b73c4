//! The one loop of every run. It owns the output times, the levels and the changes of method.

mod chooser;
mod displacement;
mod estimate;
mod history;
mod stage;
mod time_loop;

pub(super) use time_loop::solve;
