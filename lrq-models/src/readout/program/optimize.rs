//! The command `optimize`.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use lrq_core::cli::{
    DeviceArgs, JobArgs, OutputArgs, PulseArgs, Record, SearchArgs, SolverArgs, TimeArgs,
    save_pulses,
};
use lrq_core::input::{Units, parse_quantity};
use lrq_core::optimize::Optimum;
use lrq_core::prelude::*;
use lrq_core::report::Page;
use lrq_core::units::Dimension;
use lrq_core::{Error, Result};
use serde_json::json;

use super::flags::{DURATION, ProtocolArgs};
use super::present::{Outcome, best_point, caveat};
use crate::readout::pulses::SQUARE_AMPLITUDE;
use crate::readout::{PurcellReadout, Readout, ReadoutRuns, pulse_window, stepwise_control};

const EVALUATIONS: usize = 100;
const SEARCH_TOLERANCE: f64 = 1e-2;
/// The adaptive choices move the loss by up to about this share of the tolerance.
const LOSS_NOISE: f64 = 0.5;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Shape {
    #[default]
    Stepwise,
    Spline,
    Sampled,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Variables")]
pub(super) struct Optimize {
    /// How the pulse is parametrised. It starts from the square pulse, or from --pulse.
    #[arg(long, value_enum, default_value_t)]
    shape: Shape,
    /// The number of complex amplitudes.
    #[arg(long, value_name = "N", default_value_t = 5, allow_negative_numbers = true)]
    steps: usize,
    /// The largest modulus of an amplitude.
    #[arg(long, value_name = "FREQUENCY", default_value = "400MHz", allow_hyphen_values = true)]
    bound: String,
    /// Also optimise a drive on the transmon, up to this modulus.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    transmon_bound: Option<String>,
    /// Also optimise the carrier, within this distance of its value.
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    carrier_range: Option<String>,
    /// Search at the declared levels, and those of --levels, instead of in a converged space.
    #[arg(long)]
    fixed_levels: bool,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// The readout objective, keeping its latest runs. The last are the validation's, which the report
/// shows and which take too long to repeat.
struct Remembering {
    readout: Readout,
    latest: Arc<Mutex<Option<ReadoutRuns>>>,
}

impl Objective<PurcellReadout> for Remembering {
    fn identity(&self) -> String {
        self.readout.identity()
    }

    fn score(&self, trial: &Trial<PurcellReadout>) -> Result<Score> {
        let (runs, score) = self.readout.run_trial(trial)?;
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(runs);
        Ok(score)
    }
}

impl Optimize {
    pub fn run(&self) -> Result<()> {
        let (readout, duration) =
            (self.protocol.readout()?, self.time.duration(Some(DURATION), Units::Physical)?);
        let backend = self.solver.backend(LowRank::adaptive().tolerance(SEARCH_TOLERANCE))?;
        let latest = Arc::default();
        let problem = self
            .problem(duration)?
            .backend(backend)
            .term(1.0, Remembering { readout: readout.clone(), latest: Arc::clone(&latest) });
        let rate = self.search.sample_rate(duration, Units::Physical)?;
        let (execution, output) =
            self.job.prepare(&self.output, Some(Path::new("results/readout")))?;
        let optimizer = self
            .search
            .optimizer(EVALUATIONS, self.solver.seed())
            .resolution(LOSS_NOISE * backend.error_target())
            .execution(execution);
        let start = Instant::now();
        // Whatever goes wrong from here on is reported only after the results.
        let mut kept = Ok(());
        let keep = |found: &Optimum<PurcellReadout>| {
            if let Some(output) = &output {
                kept = output.announce(best_point(found)).and(save_pulses(output, found, rate));
            }
        };
        let optimum = self.solver.install(|| optimizer.run_with(&problem, keep))?;
        let Some(output) = output else { return Ok(()) };
        let (simulation, backend) = match optimum.validated {
            Some(_) => (optimum.simulation.clone().enlarged(), optimum.validation_backend),
            None => (optimum.simulation.clone(), optimum.backend),
        };
        let validation = optimum
            .validated
            .as_ref()
            .and(latest.lock().unwrap_or_else(PoisonError::into_inner).take());
        let outcome =
            self.solver.install(|| Outcome::compute(&readout, &simulation, backend, validation));
        let caveat = caveat(optimum.device());
        let summary = format!("{optimum}; {:.1} s\n\n{caveat}", start.elapsed().as_secs_f64());
        let record = Record::new(&simulation, backend, self.solver.seed())?.optimum(&optimum);
        kept.and(match outcome {
            Ok(outcome) => outcome.finish(&output, record, summary, Some(&caveat)),
            Err(error) => {
                let files = || {
                    (
                        record.traces(),
                        record.report(Page::new("Transmon readout").subtitle(&caveat)),
                    )
                };
                output
                    .finish(summary, &record.json(json!({ "caveat": caveat }))?, files)
                    .and(Err(error))
            }
        })
    }

    fn problem(&self, duration: f64) -> Result<Problem<PurcellReadout>> {
        let defaults = PurcellReadout::default()
            .simulation()
            .times(self.time.times(Some(DURATION), Units::Physical)?);
        let mut simulation = self.pulses.apply(self.device.apply(defaults)?)?;
        // Levels given to a normal mode would mean nothing in a converged space.
        if !self.fixed_levels
            && self.device.truncated_modes().all(|mode| mode == PurcellReadout::Q.to_string())
        {
            simulation = simulation.auto_levels();
        }
        let start = |drive, amplitude: f64| {
            simulation.pulse_of(drive).cloned().unwrap_or(Arc::new(Constant::new(amplitude)))
        };
        let control = self.control(
            &start(PurcellReadout::READOUT, SQUARE_AMPLITUDE),
            duration,
            frequency("--bound", &self.bound)?,
        );
        let mut problem =
            Problem::new(simulation.clone()).control(PurcellReadout::READOUT, control);
        if let Some(bound) = &self.transmon_bound {
            let control = self.control(
                &start(PurcellReadout::TRANSMON, 0.0),
                duration,
                frequency("--transmon-bound", bound)?,
            );
            problem = problem.control(PurcellReadout::TRANSMON, control);
        }
        if let Some(range) = &self.carrier_range {
            let (carrier, range) = (simulation.device().wd, frequency("--carrier-range", range)?);
            problem = problem.vary("wd", carrier - range..=carrier + range);
        }
        Ok(problem.logarithmic())
    }

    fn control(&self, start: &impl Envelope, duration: f64, bound: f64) -> Control {
        let window = pulse_window(duration);
        match self.shape {
            Shape::Stepwise => stepwise_control(start, self.steps, duration, bound),
            Shape::Spline => Control::spline(start, self.steps, 0.0..duration, bound),
            Shape::Sampled => {
                Control::sampled(start, linspace(window.start, window.end, self.steps), bound)
            }
        }
    }
}

fn frequency(flag: &str, text: &str) -> Result<f64> {
    let refusal =
        |error: Error| Error::Parse { origin: flag.into(), line: None, cause: error.to_string() };
    parse_quantity(text, Dimension::Frequency, Units::Physical).map_err(refusal)
}
