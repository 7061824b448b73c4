//! The flags that say how long a run lasts and what drives it.

use super::{assignments, refusal};
use crate::error::{Result, require};
use crate::input::{Units, parse_quantity};
use crate::limits::check_samples;
use crate::model::Device;
use crate::pulse::PulseShape;
use crate::solve::Simulation;
use crate::units::{Dimension, linspace};

/// `--duration` and `--samples`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Protocol")]
pub struct TimeArgs {
    /// How long to simulate, as in 40ns.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    duration: Option<String>,
    /// The number of evenly spaced output times, 81 unless given. Accuracy does not depend on it.
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    samples: Option<usize>,
}

impl TimeArgs {
    /// The duration in ns: the flag's, or else `default`. With neither, an error.
    pub fn duration(&self, default: Option<f64>, units: Units) -> Result<f64> {
        let Some(text) = &self.duration else {
            let example = if units == Units::Physical { "40ns" } else { "10" };
            let cause = format!("this flag is needed, as in --duration {example}");
            return default.ok_or_else(|| refusal("--duration", cause));
        };
        let duration = parse_quantity(text, Dimension::Time, units)
            .map_err(|error| refusal("--duration", error))?;
        require(duration > 0.0, "--duration", text, "above zero").map(|_| duration)
    }

    /// The same flags with another duration.
    pub(in crate::cli) fn lasting(&self, duration: String) -> Self {
        Self { duration: Some(duration), ..*self }
    }

    /// The output times from 0 to the [`duration`](Self::duration), in ns.
    pub fn times(&self, default_duration: Option<f64>, units: Units) -> Result<Vec<f64>> {
        let samples = self.samples.unwrap_or(81);
        require(samples > 0, "--samples", samples, "at least 1")?;
        check_samples(&format!("--samples {samples}"), samples as f64)?;
        Ok(linspace(0.0, self.duration(default_duration, units)?, samples))
    }
}

/// `--pulse`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Protocol")]
pub struct PulseArgs {
    /// Give a drive its envelope: constant(A), square(A,START,END[,RAMP]),
    /// gaussian(A,CENTRE,SIGMA), drag(A,CENTRE,SIGMA,BETA), or a CSV or JSON file. Repeatable.
    #[arg(long, value_name = "DRIVE=SHAPE")]
    pulse: Vec<String>,
}

impl PulseArgs {
    /// Each drive that the flags name, with its pulse as it was typed.
    pub fn texts(&self) -> Result<Vec<(&str, &str)>> {
        assignments("--pulse", "'drive=constant(10MHz)'", self.pulse.iter().map(String::as_str))
    }

    /// Each drive that the flags name, with its pulse.
    pub fn shapes(&self, units: Units) -> Result<Vec<(&str, PulseShape)>> {
        let shape = |(drive, text)| match PulseShape::from_shape_or_file(text, units) {
            Ok(shape) => Ok((drive, shape)),
            Err(error) => Err(refusal(format_args!("--pulse {drive}"), error)),
        };
        self.texts()?.into_iter().map(shape).collect()
    }

    /// The same flags with each `{name}` replaced by `text`; `None` if there is no such place.
    pub(in crate::cli) fn filled(&self, name: &str, text: &str) -> Option<Self> {
        let place = format!("{{{name}}}");
        let pulse = self.pulse.iter().map(|pulse| pulse.replace(&place, text)).collect();
        self.pulse.iter().any(|pulse| pulse.contains(&place)).then_some(Self { pulse })
    }

    /// `defaults` with these pulses, each replacing any that its drive had.
    pub fn apply<D: Device>(&self, defaults: Simulation<D>) -> Result<Simulation<D>> {
        let shapes = self.shapes(Units::of::<D>())?.into_iter();
        Ok(shapes
            .fold(defaults, |simulation, (drive, shape)| simulation.pulse(drive, shape.envelope())))
    }
}
