//! What a readout program is made of, besides its flags.

use std::ops::Range;

use lrq_core::input::Units;
use lrq_core::prelude::*;
use lrq_core::units::Dimension;
use lrq_core::{Error, Result};

use crate::readout::Readout;
use crate::readout::protocol::time_scale;
use crate::readout::pulses::{MARGIN, RAMP};

/// A readout, with the defaults of its flags. Amplitudes are in rad/ns and times in ns.
pub(super) struct Setup<D> {
    pub title: String,
    pub readout: Readout<D>,
    /// The drive that fills the resonator, and the amplitude of its square pulse.
    pub drive: String,
    pub amplitude: f64,
    pub bound: f64,
    pub duration: f64,
    /// That of `simulate` and `sweep`.
    pub tolerance: f64,
}

impl<D: Device> Setup<D> {
    /// From the middle of the rising edge to that of the falling one, in a readout of `duration`
    /// that leaves this `share` of the usual margins.
    pub fn window(&self, duration: f64, share: f64) -> Range<f64> {
        let margin = share * MARGIN * time_scale::<D>(duration);
        margin..duration - margin
    }

    pub fn ramp(&self, duration: f64) -> f64 {
        RAMP * time_scale::<D>(duration)
    }

    /// `simulation` with the square pulse on the drive, unless that has a pulse.
    pub fn with_default_pulse(&self, simulation: Simulation<D>) -> Result<Simulation<D>> {
        if simulation.pulse_of(&self.drive).is_some() {
            return Ok(simulation);
        }
        let duration = simulation.output_times().last().copied().unwrap_or(self.duration);
        let window = self.window(duration, 1.0);
        if window.is_empty() {
            let allowed = format!("above {} ns for the default pulse", 2.0 * MARGIN);
            return Err(Error::invalid("--duration", format_args!("{duration} ns"), allowed));
        }
        let square =
            Square::new(self.amplitude, window.start, window.end).ramp(self.ramp(duration));
        Ok(simulation.pulse(&self.drive, square))
    }

    /// The parameter of `simulation` that moves the drive's carrier, and nothing but carriers and frames.
    pub fn carrier_parameter(&self, simulation: &Simulation<D>) -> Option<&'static str> {
        let tunes = |name: &str| {
            simulation
                .carrier_slopes(name)
                .is_some_and(|drives| drives.iter().any(|own| own.0 == self.drive))
        };
        let mut frequencies = D::PARAMETERS
            .iter()
            .filter(|own| D::DIMENSIONLESS || own.dimension == Dimension::Frequency);
        frequencies
            .find(|own| !self.readout.drifts(own.name) && tunes(own.name))
            .map(|own| own.name)
    }

    /// Another drive of `simulation` that acts on the qubit; as the field does, if there is one such.
    pub fn qubit_drive(&self, simulation: &Simulation<D>) -> Result<Option<String>> {
        let coupling = simulation.model()?.field_coupling(&self.readout.qubit)?;
        let alike = coupling.drives.into_iter().map(|drive| drive.name);
        Ok(alike.chain(coupling.other_drives).find(|name| *name != self.drive))
    }

    /// The name of each state's run: g, e, f and h, and then the level's number.
    pub fn labels(&self) -> Vec<String> {
        let label = |&level: &usize| {
            ["g", "e", "f", "h"].get(level).map_or(level.to_string(), |own| own.to_string())
        };
        self.readout.states.iter().map(label).collect()
    }
}

/// The `value` of the device's parameter `name`, as `--set` takes it.
pub(super) fn quoted<D: Device>(name: &str, value: f64) -> String {
    Units::of::<D>().quote(value, dimension_of::<D>(name))
}

/// That of the device's parameter `name`; a plain number if there is none.
pub(super) fn dimension_of<D: Device>(name: &str) -> Dimension {
    D::PARAMETERS.iter().find(|own| own.name == name).map_or(Dimension::Number, |own| own.dimension)
}
