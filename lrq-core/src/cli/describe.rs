//! The command `describe`.

use serde_json::json;

use super::DeviceArgs;
use super::output::print;
use super::record::{object, parameters, quoted_parameters};
use crate::error::Result;
use crate::input::DESCRIPTION_FORMAT;
use crate::model::{AnyDevice, Device, Model};
use crate::report::json_document;
use crate::solve::Simulate;

/// The command `describe`, with its flags.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Describe {
    /// Print one JSON object instead of text.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Describe {
    /// Prints the description of the device `D`.
    ///
    /// # Errors
    ///
    /// If a flag or the device is at fault.
    pub fn run<D: Device>(&self) -> Result<()> {
        self.run_on(&AnyDevice::new(D::default()))
    }

    pub(super) fn run_on(&self, device: &AnyDevice) -> Result<()> {
        let _progress = crate::progress::spinner();
        let simulation = self.device.apply_fixed(device.simulation())?;
        let (device, model) = (simulation.device(), simulation.model()?);
        let description = model.describe(device.device_info().is_dimensionless());
        if !self.json {
            return print(format!("{}\n{description}", interface(device, &model)).trim_end());
        }
        let mut body = json!({
            "device": device.device_info().name,
            "parameters": object(parameters(device)),
            "drives": model.drives().collect::<Vec<_>>(),
            "observables": model.observables().collect::<Vec<_>>(),
            "model": description,
        });
        if model.signals().next().is_some() {
            body["signals"] = model.signals().map(|(name, _)| name).collect();
        }
        print(json_document(DESCRIPTION_FORMAT.0, DESCRIPTION_FORMAT.1, body)?)
    }
}

/// The names that the flags accept.
fn interface(device: &AnyDevice, model: &Model) -> String {
    let info = device.device_info();
    let mut lines =
        vec![format!("{}\n{}", info.name, info.doc.trim()).trim_end().into(), String::new()];
    let settings: Vec<_> =
        quoted_parameters(device).iter().map(|(name, value)| format!("{name} = {value}")).collect();
    let width = settings.iter().map(|setting| setting.chars().count()).max().unwrap_or(0);
    lines.extend((!settings.is_empty()).then(|| "Parameters".into()));
    for (setting, parameter) in settings.iter().zip(info.parameters) {
        let doc = parameter.doc.split_whitespace().collect::<Vec<_>>().join(" ");
        lines.push(format!("  {setting:<width$}  {doc}").trim_end().into());
    }
    let list = |names: Vec<&str>| if names.is_empty() { "none".into() } else { names.join(", ") };
    lines.push(format!("Drives: {}", list(model.drives().collect())));
    let signals: Vec<_> = model.signals().map(|(name, _)| name).collect();
    lines.extend((!signals.is_empty()).then(|| format!("Signals: {}", list(signals))));
    lines.push(format!("Observables: {}\n", list(model.observables().collect())));
    lines.join("\n")
}
