//! A whole program around one optimisation problem.

use std::process::ExitCode;

use clap::Parser;

use super::{JobArgs, Output, OutputArgs, Record, SearchArgs, exit_code};
use crate::error::Result;
use crate::input::Units;
use crate::model::Device;
use crate::optimize::{Optimum, Problem};
use crate::report::{Page, pulse_json, pulse_samples};

/// Optimises the pulse, validates it, and prints the figures of both.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    search: SearchArgs,
    /// The seed of SPSA or the swarm.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// A `main` that optimises `problem` as the process's arguments say, in at most `evaluations`
/// unless they say otherwise. With `--out` it writes the pulses, a checkpoint and a report.
pub fn optimize<D: Device>(problem: &Problem<D>, evaluations: usize) -> ExitCode {
    exit_code(Flags::parse().run(problem, evaluations))
}

impl Flags {
    fn run<D: Device>(&self, problem: &Problem<D>, evaluations: usize) -> Result<()> {
        let duration = problem.simulation().output_times().last().copied().unwrap_or_default();
        let (execution, output) = self.job.prepare(&self.output, None)?;
        let has_folder = self.output.folder().is_some();
        let rate =
            if has_folder { self.search.sample_rate(duration, Units::of::<D>())? } else { 0.0 };
        let optimum =
            self.search.optimizer(evaluations, self.seed).execution(execution).run(problem)?;
        let Some(output) = output else { return Ok(()) };
        save_pulses(&output, &optimum, rate)?;
        let run = has_folder.then(|| optimum.simulation.run(optimum.backend)).transpose()?;
        let record =
            Record::new(&optimum.simulation, optimum.backend, self.seed)?.optimum(&optimum);
        let record = run.iter().fold(record, |record, run| record.run("", run));
        let page = Page::new(D::NAME).subtitle(D::DOC.trim());
        output.finish(&optimum, &record.json(serde_json::Map::new())?, || {
            (record.traces(), record.report(page))
        })
    }
}

/// Writes each of the best pulses into the output's folder, if it has one: as JSON, and as I/Q
/// samples at `rate` (GS/s) in CSV. The first is called `pulse`, and any others `pulse-DRIVE`.
pub fn save_pulses<D: Device>(output: &Output, optimum: &Optimum<D>, rate: f64) -> Result<()> {
    let Some(folder) = output.folder() else { return Ok(()) };
    let (duration, units) =
        (optimum.simulation.output_times().last().copied().unwrap_or_default(), Units::of::<D>());
    for (index, (drive, shape)) in optimum.pulses.iter().enumerate() {
        let name = if index == 0 { "pulse".into() } else { format!("pulse-{drive}") };
        folder.write(&format!("{name}.json"), pulse_json(shape, units)?)?;
        folder.write(
            &format!("{name}.csv"),
            pulse_samples(&shape.envelope(), duration, rate, units)?.to_csv()?,
        )?;
    }
    Ok(())
}
