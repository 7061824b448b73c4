//! The command `branches`.

mod present;

use super::args::{assignments, refusal};
use super::sweep::Axis;
use super::{DeviceArgs, OutputArgs};
use crate::error::{Result, require};
use crate::input::parse_quantity;
use crate::model::{AnyDevice, BranchAnalysis, Device, DeviceInfo, Model};
use crate::solve::Simulate;
use crate::units::Dimension;
use present::Findings;

/// The command `branches`, with its flags.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct BranchesArgs {
    /// The mode whose levels are followed; by default the first that is not a linear oscillator.
    #[arg(long, value_name = "MODE")]
    qubit: Option<String>,
    /// The oscillator that holds the photons; by default the one that is coupled most strongly.
    #[arg(long, value_name = "MODE")]
    resonator: Option<String>,
    /// The highest photon number.
    #[arg(long, value_name = "N", default_value_t = 100, allow_negative_numbers = true)]
    photons: usize,
    /// The levels whose crossings are listed.
    #[arg(long, value_name = "LEVELS", value_delimiter = ',', default_value = "0,1")]
    states: Vec<usize>,
    /// The field's frequency; by default the resonator's own.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    frequency: Option<String>,
    /// The least gap of a crossing that is listed; by default a ten-thousandth of that frequency.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    least_gap: Option<String>,
    /// Repeat the analysis over a parameter, as in ng=0:0.5:26.
    #[arg(long, value_name = "NAME=START:END:COUNT")]
    vary: Option<String>,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl BranchesArgs {
    /// Prints, and saves if asked, the branch analysis of the device `D`. Unless the flags say
    /// otherwise it is that of `qubit`, if there is one.
    ///
    /// # Errors
    ///
    /// If a flag, the device or the output folder is at fault.
    pub fn run<D: Device>(&self, qubit: Option<&str>) -> Result<()> {
        self.run_on(&AnyDevice::new(D::default()), qubit)
    }

    pub(super) fn run_on(&self, device: &AnyDevice, qubit: Option<&str>) -> Result<()> {
        let info = device.device_info();
        let simulation = self.device.apply_fixed(device.simulation())?;
        let (device, model) = (simulation.device(), simulation.model()?);
        let modes = self.modes(&model, self.qubit.as_deref().or(qubit))?;
        let mut analysis =
            BranchAnalysis::new(&modes[0], &modes[1], self.photons).states(self.states.clone());
        for mode in self.device.truncated_modes() {
            require(
                mode == modes[0],
                "--levels",
                mode,
                format_args!("those of `{}`, the only ones used", modes[0]),
            )?;
            analysis = analysis.levels(model.modes[model.mode_index(mode)?].levels);
        }
        let frequency = |flag: &str, text: &str| {
            parse_quantity(text, Dimension::Frequency, info.units)
                .map_err(|error| refusal(flag, error))
        };
        if let Some(text) = &self.frequency {
            analysis = analysis.frequency(frequency("--frequency", text)?);
        }
        if let Some(text) = &self.least_gap {
            analysis = analysis.least_gap(frequency("--least-gap", text)?);
        }
        let axis = self.axis(info)?;
        let output = self.output.prepare(None)?;
        let own = analysis.floquet(device)?;
        let scan = match axis {
            Some(axis) => {
                let values: Vec<f64> = axis.shown.iter().map(|&shown| axis.value(shown)).collect();
                let each = analysis.over(device, &axis.name, &values)?;
                Some((axis, each))
            }
            None => None,
        };
        Findings { modes, states: &self.states, units: info.units, own, scan }
            .finish(device, &output)
    }

    fn axis(&self, info: DeviceInfo) -> Result<Option<Axis>> {
        let varied = assignments("--vary", "ng=0:0.5:26", self.vary.as_deref())?;
        let Some(&(name, text)) = varied.first() else { return Ok(None) };
        info.index(name)?;
        Axis::parse(info, name, text).map(Some)
    }

    /// The names of the qubit and the resonator.
    fn modes(&self, model: &Model, qubit: Option<&str>) -> Result<[String; 2]> {
        let is_nonlinear = |&mode: &usize| {
            let energy = |level| model.bare_energy(mode, level);
            let kerr = energy(2) - 2.0 * energy(1) + energy(0);
            !model.modes[mode].is_oscillator || kerr.abs() > 1e-9 * energy(1).abs()
        };
        let first =
            (0..model.modes.len()).find(is_nonlinear).map(|mode| model.modes[mode].name.as_str());
        let qubit = qubit
            .or(first)
            .ok_or_else(|| refusal("--qubit", "every mode is a linear oscillator; name one"))?;
        let strongest =
            model.field_coupling(qubit)?.oscillators.into_iter().next().map(|own| own.name);
        let none = || refusal("--resonator", format!("no oscillator's field acts on `{qubit}`"));
        Ok([qubit.into(), self.resonator.clone().or(strongest).ok_or_else(none)?])
    }
}
