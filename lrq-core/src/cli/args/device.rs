//! The flags that change a device's parameters and truncations.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;

use super::{assignments, refusal, whole_number};
use crate::cli::output::note;
use crate::error::{Result, require};
use crate::input::{parse_quantity, read_parameters};
use crate::model::Device;
use crate::solve::{Simulation, Warning};
use crate::sync::lock;

const AUTO: &str = "auto";

/// `--set`, `--params` and `--levels`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Device")]
pub struct DeviceArgs {
    /// Set a parameter, as in g=140MHz. Repeatable, and wins over --params.
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Read parameters from a TOML or JSON file, or from the JSON of an earlier result.
    #[arg(long, value_name = "FILE")]
    params: Option<PathBuf>,
    /// Truncate a mode, as in a=60, or let the tolerance choose with `auto`. Repeatable.
    #[arg(long, value_name = "MODE=N|auto", value_delimiter = ',')]
    levels: Vec<String>,
}

impl DeviceArgs {
    /// `defaults` with the parameters and levels that the flags give. A slow run of it says on
    /// standard error, before it ends, if a mode is cut short.
    ///
    /// # Errors
    ///
    /// If a flag or the parameter file cannot be read, or names a parameter that the device lacks.
    pub fn apply<D: Device>(&self, defaults: Simulation<D>) -> Result<Simulation<D>> {
        let device = self.device(defaults.device().clone())?;
        let mut simulation = defaults.with_device(device).with_alarm(alarm());
        let items = self.levels.iter().map(String::as_str).filter(|&item| item != AUTO);
        let levels = assignments("--levels", "a=60", items)?;
        for (mode, count) in &levels {
            simulation = simulation.levels(*mode, whole_number("--levels", mode, count)?);
        }
        if self.levels.iter().any(|item| item == AUTO) {
            simulation = simulation.auto_levels();
        }
        if simulation.has_auto_levels() && !levels.is_empty() {
            let model = simulation.model()?;
            for (mode, _) in levels {
                if model.modes[model.mode_index(mode)?].is_oscillator {
                    let cause = format!(
                        "`auto` chooses the levels of the oscillator `{mode}`; give only one of the two"
                    );
                    return Err(refusal("--levels", cause));
                }
            }
        }
        Ok(simulation)
    }

    /// The same for a command that makes no run, and so cannot choose levels.
    pub(in crate::cli) fn apply_fixed<D: Device>(
        &self,
        defaults: Simulation<D>,
    ) -> Result<Simulation<D>> {
        let simulation = self.apply(defaults)?;
        let allowed = "MODE=N here, since only a run can choose levels";
        require(!simulation.has_auto_levels(), "--levels", "auto", allowed)?;
        Ok(simulation)
    }

    /// The modes to which `--levels` gives a number of levels.
    pub fn truncated_modes(&self) -> impl Iterator<Item = &str> {
        self.levels.iter().filter_map(|item| Some(item.split_once('=')?.0.trim()))
    }

    fn device<D: Device>(&self, defaults: D) -> Result<D> {
        let info = defaults.device_info();
        let known: Vec<_> =
            info.parameters.iter().map(|known| (known.name, known.dimension)).collect();
        let mut values = match &self.params {
            Some(path) => read_parameters(path, &known, info.units)?,
            None => Vec::new(),
        };
        for (name, text) in assignments("--set", "g=140MHz", self.set.iter().map(String::as_str))? {
            let (_, dimension) = known[info.index(name)?];
            let value = parse_quantity(text, dimension, info.units)
                .map_err(|error| refusal(format_args!("--set {name}"), error))?;
            values.push((name.into(), value));
        }
        values
            .iter()
            .try_fold(defaults, |device, (name, value)| device.with_parameter(name, *value))
    }
}

/// Says once for each mode, while a slow run goes on, that the mode is cut short.
fn alarm() -> impl Fn(&Warning) + Send + Sync {
    let named = Mutex::new(HashSet::new());
    move |warning| {
        let Warning::Truncation { mode, .. } = warning else { return };
        if lock(&named).insert(mode.clone()) {
            note(format_args!(
                "note: {warning}. A mode that is cut short can make the state very mixed and the \
                 run slow, so `--levels auto` may well be faster"
            ));
        }
    }
}
