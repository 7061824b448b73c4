//! The flags that the commands share.

use lrq_core::input::{Units, parse_quantity};
use lrq_core::prelude::*;
use lrq_core::units::Dimension;
use lrq_core::{Error, Result};

use super::setup::dimension_of;
use crate::readout::{IonizationMeasure, Readout};

#[derive(clap::Args)]
#[command(next_help_heading = "Readout")]
pub(super) struct ProtocolArgs {
    /// What the loss counts as ionisation; dressed unless the program says otherwise.
    #[arg(long, value_enum)]
    ionization: Option<IonizationMeasure>,
    /// The measurement efficiency; 0.6 unless the program says otherwise.
    #[arg(long, value_name = "ETA", allow_hyphen_values = true)]
    efficiency: Option<f64>,
    /// Start from the dressed qubit states.
    #[arg(long)]
    dressed_start: bool,
    /// Start from the bare ones.
    #[arg(long, conflicts_with = "dressed_start")]
    bare_start: bool,
    /// The qubit's levels that are told apart, as in 0,1,2.
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    states: Option<Vec<usize>>,
    /// The parameter over which the leakage is averaged, as in flux=0.49:0.51; or `none`.
    #[arg(long, value_name = "NAME=START:END|none")]
    drift: Option<String>,
    /// The time over which the field is turned off before the leakage is counted.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    ring_down: Option<String>,
    /// The weight of a penalty on photons in the undriven oscillators.
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    undriven_weight: Option<f64>,
    /// The weight of a penalty on exceeding the critical photon number.
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    critical_weight: Option<f64>,
}

impl ProtocolArgs {
    /// `defaults` with the settings that the flags give.
    pub(super) fn readout<D: Device>(&self, defaults: &Readout<D>) -> Result<Readout<D>> {
        let mut readout = self.ionization.into_iter().fold(defaults.clone(), Readout::measure);
        readout = self.efficiency.into_iter().fold(readout, Readout::efficiency);
        readout = self.states.clone().into_iter().fold(readout, Readout::states);
        readout = self.undriven_weight.into_iter().fold(readout, Readout::penalise_undriven_mode);
        readout =
            self.critical_weight.into_iter().fold(readout, Readout::penalise_critical_photons);
        if self.dressed_start || self.bare_start {
            readout = readout.dressed_start(self.dressed_start);
        }
        if let Some(text) = &self.ring_down {
            readout = readout.ring_down(quantity::<D>("--ring-down", text, Dimension::Time)?);
        }
        if self.drift.as_deref() == Some("none") {
            readout.drift = None;
        } else if let Some(text) = &self.drift {
            let parts = text
                .split_once('=')
                .and_then(|(name, range)| Some((name.trim(), range.split_once(':')?)));
            let (name, (start, end)) =
                parts.ok_or_else(|| refusal("--drift", "write NAME=START:END, as in ng=0:0.5"))?;
            D::default().parameter(name)?;
            let read = |text| quantity::<D>("--drift", text, dimension_of::<D>(name));
            readout = readout.drift(name, read(start)?..=read(end)?);
        }
        readout.check().map(|()| readout)
    }
}

/// The value of `flag`, in rad/ns and ns.
pub(super) fn quantity<D: Device>(flag: &str, text: &str, dimension: Dimension) -> Result<f64> {
    parse_quantity(text, dimension, Units::of::<D>()).map_err(|error| refusal(flag, error))
}

pub(super) fn refusal(flag: &str, cause: impl ToString) -> Error {
    Error::Parse { origin: flag.into(), line: None, cause: cause.to_string() }
}
