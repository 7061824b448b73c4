//! The flags and defaults that the commands share.

use lrq_core::prelude::*;
use lrq_core::{Error, Result};

use crate::readout::{IonizationMeasure, PurcellReadout, Readout, pulse_window, square_pulse};

pub(super) const DURATION: f64 = ns(40.0);
/// Keeps β within about 0.02 of the exact answer, at fields of a few units.
pub(super) const TOLERANCE: f64 = 3e-2;

#[derive(clap::Args)]
#[command(next_help_heading = "Readout")]
pub(super) struct ProtocolArgs {
    /// What the loss counts as ionisation.
    #[arg(long, value_enum, default_value_t)]
    ionization: IonizationMeasure,
    /// The measurement efficiency.
    #[arg(long, value_name = "ETA", default_value_t = 0.6, allow_hyphen_values = true)]
    efficiency: f64,
    /// Start from the dressed qubit states instead of the bare ones.
    #[arg(long)]
    dressed_start: bool,
    /// The weight of a penalty on photons in the undriven normal mode.
    #[arg(long, value_name = "W", default_value_t = 0.0, allow_hyphen_values = true)]
    undriven_weight: f64,
    /// The weight of a penalty on exceeding the critical photon number.
    #[arg(long, value_name = "W", default_value_t = 0.0, allow_hyphen_values = true)]
    critical_weight: f64,
}

impl ProtocolArgs {
    pub(super) fn readout(&self) -> Result<Readout> {
        let readout = Readout::default()
            .measure(self.ionization)
            .efficiency(self.efficiency)
            .dressed_start(self.dressed_start)
            .penalise_undriven_mode(self.undriven_weight)
            .penalise_critical_photons(self.critical_weight);
        readout.check().map(|()| readout)
    }
}

/// `simulation` with the square pulse on the readout drive, unless that has a pulse.
pub(super) fn with_default_pulse(
    simulation: Simulation<PurcellReadout>,
) -> Result<Simulation<PurcellReadout>> {
    if simulation.pulse_of(PurcellReadout::READOUT).is_some() {
        return Ok(simulation);
    }
    let duration = simulation.output_times().last().copied().unwrap_or(DURATION);
    if pulse_window(duration).is_empty() {
        return Err(Error::invalid(
            "--duration",
            format_args!("{duration} ns"),
            "above 6 ns for the default pulse",
        ));
    }
    Ok(simulation.pulse(PurcellReadout::READOUT, square_pulse(duration)))
}
