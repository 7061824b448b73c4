//! The flags that say how long a run lasts and what drives it.

use std::sync::OnceLock;

use super::{assignments, refusal};
use crate::error::{Error, Result, require};
use crate::input::{
    Hold, PulseOptions, Units, names_a_file, parse_quantity, parse_sample_rate, parse_signal_shape,
};
use crate::limits::check_samples;
use crate::model::Device;
use crate::pulse::PulseShape;
use crate::report::Amplitudes;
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
    /// The duration in ns: the flag's, or else `default`.
    ///
    /// # Errors
    ///
    /// If there is neither, or if the flag is no time in these `units`, or is out of range.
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
    ///
    /// # Errors
    ///
    /// As for [`duration`](Self::duration), and if `--samples` is out of range.
    pub fn times(&self, default_duration: Option<f64>, units: Units) -> Result<Vec<f64>> {
        let samples = self.samples.unwrap_or(81);
        require(samples > 0, "--samples", samples, "at least 1")?;
        check_samples(&format!("--samples {samples}"), samples as f64)?;
        Ok(linspace(0.0, self.duration(default_duration, units)?, samples))
    }
}

/// `--pulse`, and the flags for what a pulse file does not state: `--pulse-units`, `--pulse-rate`,
/// `--pulse-scale`, `--pulse-hold`, `--pulse-columns` and `--pulse-rows`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Protocol")]
pub struct PulseArgs {
    /// Give a drive or a signal its pulse: constant(A), square(A,START,END[,RAMP]),
    /// gaussian(A,CENTRE,SIGMA), drag(A,CENTRE,SIGMA,BETA), or a text, JSON, npy or npz file.
    /// Repeatable.
    #[arg(long, value_name = "DRIVE=SHAPE")]
    pulse: Vec<String>,
    /// The units that a pulse file does not state, as in ns,MHz. Like the flags below, it applies
    /// to every file, or with DRIVE= to that drive's.
    #[arg(long, value_name = "[DRIVE=]UNITS")]
    pulse_units: Vec<String>,
    /// The sample rate of a pulse file with no times, as in 2.4GS/s.
    #[arg(long, value_name = "[DRIVE=]RATE", allow_hyphen_values = true)]
    pulse_rate: Vec<String>,
    /// The amplitude that a sample of 1 stands for, as in 50MHz.
    #[arg(long, value_name = "[DRIVE=]A", allow_hyphen_values = true)]
    pulse_scale: Vec<String>,
    /// Between samples: linear (straight lines), step (held until the next), or centred (held
    /// around each time).
    #[arg(long, value_name = "[DRIVE=]HOLD")]
    pulse_hold: Vec<String>,
    /// What each column or array of a pulse file holds, with _ to leave one out, as in time,_,I,Q.
    #[arg(long, value_name = "[DRIVE=]ROLES", allow_hyphen_values = true)]
    pulse_columns: Vec<String>,
    /// The same for a file whose samples run along its rows.
    #[arg(long, value_name = "[DRIVE=]ROLES", allow_hyphen_values = true)]
    pulse_rows: Vec<String>,
    /// What [`texts`](Self::texts) lends out.
    #[arg(skip)]
    texts: OnceLock<Vec<String>>,
}

/// Sets the option that a flag stands for to the flag's value.
type Setter = fn(PulseOptions, &str, Amplitudes) -> Result<PulseOptions, String>;

/// A drive, its shape or file, and the flags that apply to that file, with their values.
struct Pulse<'a> {
    drive: &'a str,
    source: &'a str,
    flags: Vec<(&'static str, &'a str, Setter)>,
}

impl PulseArgs {
    /// Each drive that the flags name, with its pulse as it was typed: a shape, or a file followed
    /// by the flags that apply to it.
    ///
    /// # Errors
    ///
    /// If a `--pulse` lacks its drive or comes twice, or if a flag for files has none to act on.
    pub fn texts(&self) -> Result<Vec<(&str, &str)>> {
        let pulses = self.pulses()?;
        let text = |pulse: &Pulse| {
            let flags = pulse.flags.iter().map(|(flag, value, _)| format!(" {flag} {value}"));
            pulse.source.to_string() + &flags.collect::<String>()
        };
        let texts = self.texts.get_or_init(|| pulses.iter().map(text).collect());
        Ok(pulses.iter().zip(texts).map(|(pulse, text)| (pulse.drive, text.as_str())).collect())
    }

    /// Each drive that the flags name, with its pulse.
    ///
    /// # Errors
    ///
    /// As for [`texts`](Self::texts), and if a shape or a file cannot be read.
    pub fn shapes(&self, units: Units) -> Result<Vec<(&str, PulseShape)>> {
        self.shapes_in(|_| Amplitudes { dimension: Dimension::Frequency, units })
    }

    /// The same, with the `amplitudes` of each drive or signal.
    fn shapes_in(
        &self,
        amplitudes: impl Fn(&str) -> Amplitudes,
    ) -> Result<Vec<(&str, PulseShape)>> {
        let mut shapes = Vec::new();
        for Pulse { drive, source, flags } in self.pulses()? {
            let own @ Amplitudes { dimension, units } = amplitudes(drive);
            let options = flags.iter().try_fold(
                PulseOptions::new().amplitude(dimension),
                |options, (flag, value, set)| {
                    set(options, value, own).map_err(|cause| refusal(flag, cause))
                },
            )?;
            let shape = if names_a_file(source) {
                options.read(source, units)
            } else {
                parse_signal_shape(source, dimension, units)
            };
            shapes.push((
                drive,
                shape.map_err(|error| refusal(format_args!("--pulse {drive}"), error))?,
            ));
        }
        Ok(shapes)
    }

    fn file_flags(&self) -> [(&'static str, &[String], Setter); 6] {
        [
            ("--pulse-units", &self.pulse_units, |options, text, _| Ok(options.units(text))),
            ("--pulse-rate", &self.pulse_rate, |options, text, own| {
                let rate = parse_sample_rate(text, own.units);
                Ok(options.rate(rate.map_err(|cause| format!("`{text}`: {cause}"))?))
            }),
            ("--pulse-scale", &self.pulse_scale, |options, text, own| {
                let scale = parse_quantity(text, own.dimension, own.units);
                Ok(options.scale(scale.map_err(|error| error.to_string())?))
            }),
            ("--pulse-hold", &self.pulse_hold, |options, text, _| Ok(options.hold(hold(text)?))),
            ("--pulse-columns", &self.pulse_columns, |options, text, _| Ok(options.columns(text))),
            ("--pulse-rows", &self.pulse_rows, |options, text, _| Ok(options.rows(text))),
        ]
    }

    /// Gives each file its flags: those that name its drive, and otherwise those that name none.
    fn pulses(&self) -> Result<Vec<Pulse<'_>>> {
        let example = "'drive=constant(10MHz)'";
        let named = assignments("--pulse", example, self.pulse.iter().map(String::as_str))?;
        let mut pulses: Vec<Pulse> = named
            .into_iter()
            .map(|(drive, source)| Pulse { drive, source, flags: Vec::new() })
            .collect();
        for (flag, values, set) in self.file_flags().into_iter().filter(|flag| !flag.1.is_empty()) {
            let (named, general): (Vec<&str>, Vec<&str>) =
                values.iter().map(String::as_str).partition(|value| value.contains('='));
            let mut named = assignments(flag, "drive=VALUE", named)?;
            if general.len() > 1 {
                return Err(refusal(flag, "it is given twice; put DRIVE= before each value"));
            }
            let mut is_general_unused = !general.is_empty();
            for pulse in pulses.iter_mut().filter(|pulse| names_a_file(pulse.source)) {
                let own = named.iter().position(|(drive, _)| *drive == pulse.drive);
                is_general_unused &= own.is_some();
                let value =
                    own.map(|at| named.remove(at).1).or(general.first().map(|value| value.trim()));
                pulse.flags.extend(value.map(|value| (flag, value, set)));
            }
            if let Some((drive, _)) = named.first() {
                let cause = format!("it has nothing to act on: no --pulse gives `{drive}` a file");
                return Err(refusal(flag, cause));
            }
            if is_general_unused {
                return Err(refusal(flag, "it has nothing to act on: no --pulse leaves it a file"));
            }
        }
        Ok(pulses)
    }

    /// The same flags with each `{name}` in a pulse or a scale replaced by `text`; `None` if there
    /// is no such place.
    pub(in crate::cli) fn filled(&self, name: &str, text: &str) -> Option<Self> {
        let place = format!("{{{name}}}");
        let mut filled = Self { texts: OnceLock::new(), ..self.clone() };
        let mut has_place = false;
        for value in filled.pulse.iter_mut().chain(&mut filled.pulse_scale) {
            has_place |= value.contains(&place);
            *value = value.replace(&place, text);
        }
        has_place.then_some(filled)
    }

    /// `defaults` with these pulses, each replacing any that its drive had.
    ///
    /// # Errors
    ///
    /// As for [`shapes`](Self::shapes).
    pub fn apply<D: Device>(&self, defaults: Simulation<D>) -> Result<Simulation<D>> {
        let shapes =
            self.shapes_in(|name| Amplitudes::of(defaults.device(), name)).or_else(|error| {
                // The unit that was missed may be that of a drive, where a signal was misspelt.
                let model = defaults.model()?;
                self.pulses()?
                    .iter()
                    .try_for_each(|pulse| model.drive_index(pulse.drive).map(drop))?;
                Err(error)
            })?;
        let shapes = shapes.into_iter();
        Ok(shapes
            .fold(defaults, |simulation, (drive, shape)| simulation.pulse(drive, shape.envelope())))
    }
}

fn hold(text: &str) -> Result<Hold, String> {
    match text.to_lowercase().as_str() {
        "linear" => Ok(Hold::Linear),
        "step" => Ok(Hold::Step),
        "centred" | "centered" => Ok(Hold::Centred),
        _ => Err(Error::unknown("hold", text, ["linear", "step", "centred"]).to_string()),
    }
}
