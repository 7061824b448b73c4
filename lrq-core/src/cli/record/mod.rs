//! Runs and the settings that made them, as JSON, traces, a report and a summary.

mod json;
mod optimum;
mod page;
mod states;
mod summary;
mod traces;
mod typed;

use num_complex::Complex64 as C64;
use serde_json::Value;

use crate::error::Result;
use crate::input::{Units, format_quantity};
use crate::limits::check_memory;
use crate::model::{AnyDevice, Device, DeviceInfo};
use crate::optimize::Optimum;
use crate::solve::{Backend, Run, Simulation};
use crate::units::Dimension;
pub(super) use optimum::documents;
use states::Populations;
pub(super) use states::{run_for_report, wigner_map};
pub use typed::Record;

/// The times and the diagnostics.
const SHARED_SERIES: usize = 5;
/// What one number takes as a JSON value, as text and in the traces together.
const BYTES_PER_NUMBER: f64 = 160.0;

/// What a [`Record`] holds, without the device's type.
struct AnyRecord {
    simulation: Simulation<AnyDevice>,
    backend: Backend,
    seed: u64,
    /// Each mode's levels, or none if they are automatic.
    levels: Option<Vec<(String, usize)>>,
    settings: Vec<(String, String)>,
    runs: Vec<(String, Run<AnyDevice>)>,
    populations: Vec<Populations>,
    further_traces: Vec<(String, Vec<f64>)>,
    further_warnings: Vec<String>,
    optimum: Option<Optimum<AnyDevice>>,
}

impl AnyRecord {
    pub fn new(simulation: Simulation<AnyDevice>, backend: Backend, seed: u64) -> Result<Self> {
        let model = simulation.model()?;
        simulation.pulses().try_for_each(|(drive, _)| model.drive_index(drive).map(drop))?;
        let series = SHARED_SERIES + 2 * model.observables.len() + model.modes.len();
        let numbers = series as f64 * simulation.output_times().len() as f64;
        check_memory("the run's output", numbers * BYTES_PER_NUMBER, "Use fewer --samples")?;
        let levels = model.modes().map(|(mode, levels)| (mode.into(), levels)).collect();
        let levels = (!simulation.has_auto_levels()).then_some(levels);
        let (settings, runs, further_warnings) = Default::default();
        Ok(Self {
            simulation,
            backend,
            seed,
            levels,
            settings,
            runs,
            populations: Vec::new(),
            further_traces: Vec::new(),
            further_warnings,
            optimum: None,
        })
    }

    fn info(&self) -> DeviceInfo {
        self.simulation.device().device_info()
    }

    fn time_label(&self) -> &'static str {
        if self.info().is_dimensionless() { "time" } else { "time (ns)" }
    }

    fn all_warnings(&self) -> Vec<String> {
        let of_run = |(label, run): &(String, Run<AnyDevice>)| -> Vec<String> {
            let prefix = if label.is_empty() { String::new() } else { format!("run {label}: ") };
            run.warnings().iter().map(|warning| format!("{prefix}{warning}")).collect()
        };
        // An optimisation's own warnings include those of its validation runs.
        let own = match &self.optimum {
            Some(optimum) => optimum.warnings.clone(),
            None => self.runs.iter().flat_map(of_run).collect(),
        };
        [own, self.further_warnings.clone()].concat()
    }
}

/// Each parameter's name, and its value as `--set` reads it back to the last bit.
pub(super) fn parameters(device: &AnyDevice) -> Vec<(&'static str, String)> {
    written(device, |units, value, dimension| format_quantity(value, dimension, units))
}

/// The same as people write it.
pub(super) fn quoted_parameters(device: &AnyDevice) -> Vec<(&'static str, String)> {
    written(device, Units::quote)
}

fn written(
    device: &AnyDevice,
    write: fn(Units, f64, Dimension) -> String,
) -> Vec<(&'static str, String)> {
    let info = device.device_info();
    let each = info.parameters.iter().zip(device.values());
    each.map(|(own, value)| (own.name, write(info.units, value, own.dimension))).collect()
}

pub(super) fn object(
    members: impl IntoIterator<Item = (impl Into<String>, impl Into<Value>)>,
) -> Value {
    members.into_iter().collect()
}

/// `name`, followed by the label of its run if that has one.
fn labelled(name: &str, label: &str) -> String {
    if label.is_empty() || name.is_empty() {
        format!("{name}{label}")
    } else {
        format!("{name}, {label}")
    }
}

/// Whether the imaginary parts are more than rounding noise.
fn is_complex(values: &[C64]) -> bool {
    let size = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    values.iter().any(|value| value.im.abs() > 1e-9 * size + 1e-14)
}

fn re(values: &[C64]) -> impl Iterator<Item = f64> {
    values.iter().map(|value| value.re)
}

fn im(values: &[C64]) -> impl Iterator<Item = f64> {
    values.iter().map(|value| value.im)
}
