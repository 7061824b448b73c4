//! The command `describe`.

use serde_json::json;

use super::DeviceArgs;
use super::output::print;
use super::record::{object, parameters};
use crate::error::{Result, require};
use crate::model::{Device, Model};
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
    pub fn run<D: Device>(&self) -> Result<()> {
        let simulation = self.device.apply(D::default().simulation())?;
        let allowed = "MODE=N here, since only a run can choose levels";
        require(!simulation.has_auto_levels(), "--levels", "auto", allowed)?;
        let (device, model) = (simulation.device(), simulation.model()?);
        let description = model.describe(D::DIMENSIONLESS);
        if !self.json {
            return print(format!("{}\n{description}", interface(device, &model)).trim_end());
        }
        let mut body = json!({
            "device": D::NAME,
            "parameters": object(parameters(device)),
            "drives": model.drives().collect::<Vec<_>>(),
            "observables": model.observables().collect::<Vec<_>>(),
            "model": description,
        });
        if model.signals().next().is_some() {
            body["signals"] = model.signals().map(|(name, _)| name).collect();
        }
        print(json_document("lrq-description", 1, body)?)
    }
}

/// The names that the flags accept.
fn interface<D: Device>(device: &D, model: &Model) -> String {
    let mut lines =
        vec![format!("{}\n{}", D::NAME, D::DOC.trim()).trim_end().into(), String::new()];
    let settings: Vec<_> =
        parameters(device).map(|(name, value)| format!("{name} = {value}")).collect();
    let width = settings.iter().map(|setting| setting.chars().count()).max().unwrap_or(0);
    lines.extend((!settings.is_empty()).then(|| "Parameters".into()));
    for (setting, parameter) in settings.iter().zip(D::PARAMETERS) {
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
