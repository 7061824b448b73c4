//! The variables of a search, from their flags.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_core::units::Dimension;

use super::flags::{quantity, refusal};
use super::setup::Setup;

/// The amplitudes of a plain search, which are the paper's; and of a robust one, which must fill the
/// resonator at once and then hold it below its resonances.
const STEPS: (usize, usize) = (5, 12);
/// A robust pulse leaves this share of the usual margins, three widths of an edge, since it cannot
/// make up with more photons for the time that it loses.
const ROBUST_MARGIN: f64 = 0.5;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Shape {
    #[default]
    Stepwise,
    Spline,
    Sampled,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Variables")]
pub(super) struct VariableArgs {
    /// How the pulse is parametrised. It starts from the square pulse, or from --pulse.
    #[arg(long, value_enum, default_value_t)]
    shape: Shape,
    /// The number of complex amplitudes: 5, or 12 with --robust.
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    steps: Option<usize>,
    /// The largest modulus of an amplitude; 8/3 of the square pulse's unless given.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    bound: Option<String>,
    /// Also optimise a drive on the qubit, up to this modulus.
    #[arg(
        long,
        visible_alias = "qubit-bound",
        value_name = "FREQUENCY",
        allow_hyphen_values = true
    )]
    transmon_bound: Option<String>,
    /// Also optimise the carrier, within this distance of its value. With --robust it is one over
    /// the duration unless given, and 0 holds the carrier.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    carrier_range: Option<String>,
}

impl VariableArgs {
    /// The problem on `simulation`, with its variables and no objective yet.
    pub fn problem<D: Device>(
        &self,
        setup: &Setup<D>,
        simulation: &Simulation<D>,
        is_robust: bool,
    ) -> Result<Problem<D>> {
        let frequency = |flag: &str, text: &Option<String>| {
            text.as_ref().map(|text| quantity::<D>(flag, text, Dimension::Frequency)).transpose()
        };
        let duration = simulation.output_times().last().copied().unwrap_or_default();
        let window = setup.window(duration, if is_robust { ROBUST_MARGIN } else { 1.0 });
        let steps = self.steps.unwrap_or(if is_robust { STEPS.1 } else { STEPS.0 });
        let control = |drive: &String, amplitude: f64, window: Range<f64>, bound: f64| {
            let start =
                simulation.pulse_of(drive).cloned().unwrap_or(Arc::new(Constant::new(amplitude)));
            match self.shape {
                Shape::Stepwise => {
                    Control::stepwise(&start, steps, window, setup.ramp(duration), bound)
                }
                Shape::Spline => Control::spline(&start, steps, 0.0..duration, bound),
                Shape::Sampled => {
                    Control::sampled(&start, linspace(window.start, window.end, steps), bound)
                }
            }
        };
        let bound = frequency("--bound", &self.bound)?.unwrap_or(setup.bound);
        let own = control(&setup.drive, setup.amplitude, window.clone(), bound);
        let mut problem = Problem::new(simulation.clone()).control(&setup.drive, own);
        if let Some(bound) = frequency("--transmon-bound", &self.transmon_bound)? {
            let none = || refusal("--transmon-bound", "no other drive acts on the qubit");
            let drive = setup.qubit_drive(simulation)?.ok_or_else(none)?;
            // It must be off by the end, where cutting it would kick the qubit.
            let window = window.start..setup.window(duration, 1.0).end;
            problem = problem.control(&drive, control(&drive, 0.0, window, bound));
        }
        let range = frequency("--carrier-range", &self.carrier_range)?;
        let is_wanted = if is_robust { range != Some(0.0) } else { range.is_some() };
        let Some(name) = is_wanted.then(|| setup.carrier_parameter(simulation)).flatten() else {
            let cause =
                format!("no parameter moves the carrier of `{}` and nothing else", setup.drive);
            return if is_wanted && range.is_some() {
                Err(refusal("--carrier-range", cause))
            } else {
                Ok(problem)
            };
        };
        let (value, range) =
            (simulation.device().parameter(name)?, range.unwrap_or(TAU / duration));
        Ok(problem.vary(name, value - range..=value + range))
    }
}
