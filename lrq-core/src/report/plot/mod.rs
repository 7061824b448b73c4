//! Plots as SVG text. They need no fonts on the machine that draws them.

mod axis;
mod canvas;
mod heat_map;
mod lines;
mod series;

pub use heat_map::HeatMap;
pub use lines::Plot;
pub use series::Series;
