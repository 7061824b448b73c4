//! Results as files: JSON, CSV and npz, and with the feature `plots`, SVG and HTML.

mod amplitudes;
mod json;
mod output;
#[cfg(feature = "plots")]
mod page;
#[cfg(feature = "plots")]
mod plot;
mod pulse;
mod table;

pub(crate) use amplitudes::Amplitudes;
pub use json::json_document;
pub use output::{OutputDir, write_atomic};
#[cfg(feature = "plots")]
pub use page::Page;
#[cfg(feature = "plots")]
pub use plot::{HeatMap, Plot, Series};
pub use pulse::{pulse_json, pulse_samples, signal_json, signal_samples};
pub use table::Table;

/// The version of lrq, which every JSON file and report records.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");
