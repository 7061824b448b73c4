//! A whole program around one optimisation problem.

use std::process::ExitCode;

use clap::Parser;

use super::record::{documents, run_for_report};
use super::{JobArgs, Output, OutputArgs, Record, SearchArgs, exit_code};
use crate::error::Result;
use crate::model::{AnyDevice, Device, DeviceInfo};
use crate::optimize::{AnyProblem, Optimum, Problem};
use crate::report::{Amplitudes, Page, signal_json, signal_samples};
use crate::units::Dimension;

/// Optimises the pulse, validates it, and prints the figures of both.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    search: SearchArgs,
    /// The seed of SPSA, the swarm, further starts and any nudge off a stationary point.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// A `main` that optimises `problem` as the process's arguments say, in at most `evaluations`
/// unless they say otherwise. It prints the best pulses before it validates them.
/// With `--out` it writes the pulses, a checkpoint and a report.
pub fn optimize<D: Device>(problem: &Problem<D>, evaluations: usize) -> ExitCode {
    optimize_any(&problem.untyped, evaluations)
}

fn optimize_any(problem: &AnyProblem, evaluations: usize) -> ExitCode {
    exit_code(Flags::parse().run(problem, evaluations))
}

impl Flags {
    fn run(&self, problem: &AnyProblem, evaluations: usize) -> Result<()> {
        let (duration, info) =
            (problem.simulation.duration(), problem.simulation.device().device_info());
        let (execution, output) = self.job.prepare(&self.output, None)?;
        let has_folder = self.output.folder().is_some();
        let rate = if has_folder { self.search.sample_rate(duration, info.units)? } else { 0.0 };
        let optimizer = self.search.optimizer(evaluations, self.seed).execution(execution);
        // Whatever goes wrong from here on is reported only after the results.
        let mut kept = Ok(());
        let optimum = optimizer.run_on(
            problem,
            Box::new(|found| {
                if let Some(output) = &output {
                    let printed = best_point(found).and_then(|text| output.announce(text));
                    kept = printed.and(write_pulses(output, found, rate));
                }
                Ok(())
            }),
        )?;
        let Some(output) = output else { return Ok(()) };
        let run =
            has_folder.then(|| run_for_report(&optimum.simulation, (optimum.backend, true), drop));
        let run = run.transpose();
        let record =
            Record::new(&optimum.simulation, optimum.backend, self.seed)?.optimum(&optimum);
        let record = run
            .iter()
            .flatten()
            .fold(record, |record, (run, histories)| record.run("", run).histories(histories));
        let levels = record.chosen_levels().map(|levels| format!("\nlevels chosen: {levels}"));
        let summary = format!("{optimum}{}", levels.unwrap_or_default());
        let page = Page::new(info.name).subtitle(info.doc.trim());
        let finished = output.finish(summary, &record.json(serde_json::Map::new())?, || {
            (record.traces(), record.report(page))
        });
        kept.and(finished).and(run.map(drop))
    }
}

/// Each pulse as one line that is a pulse file, and each varied parameter as `--set` takes it.
fn best_point(optimum: &Optimum<AnyDevice>) -> Result<String> {
    let DeviceInfo { units, parameters, .. } = optimum.device().device_info();
    let mut text = String::new();
    for (what, pulses) in
        [("The best pulse of", &optimum.pulses), ("What to send into the line of", &optimum.sent)]
    {
        for (drive, file) in documents(optimum.device(), pulses)? {
            text += &format!("{what} `{drive}`, as a pulse file:\n{file}\n");
        }
    }
    for (parameter, value) in parameters.iter().zip(optimum.device().values()) {
        if optimum.varied.iter().any(|name| name == parameter.name) {
            let value = units.quote(value, parameter.dimension);
            text += &format!("The best `{}`: {value}\n", parameter.name);
        }
    }
    if let Some(duration) = optimum.duration {
        text += &format!("The best duration: {}\n", units.quote(duration, Dimension::Time));
    }
    Ok(text)
}

/// Writes each of the best pulses into the output's folder, if it has one: as JSON, and as I/Q
/// samples at `rate` (GS/s) in CSV. The first is called `pulse`, and any others `pulse-DRIVE`.
/// What must be sent into a line is called `sent-DRIVE`.
///
/// # Errors
///
/// If a file cannot be written, or `rate` does not suit the duration.
pub fn save_pulses<D: Device>(output: &Output, optimum: &Optimum<D>, rate: f64) -> Result<()> {
    write_pulses(output, &optimum.untyped(), rate)
}

fn write_pulses(output: &Output, optimum: &Optimum<AnyDevice>, rate: f64) -> Result<()> {
    let Some(folder) = output.folder() else { return Ok(()) };
    let duration = optimum.simulation.duration();
    let arriving = optimum.pulses.iter().enumerate().map(|(index, (drive, shape))| {
        (if index == 0 { "pulse".into() } else { format!("pulse-{drive}") }, drive, shape)
    });
    let sent = optimum.sent.iter().map(|(drive, shape)| (format!("sent-{drive}"), drive, shape));
    for (name, drive, shape) in arriving.chain(sent) {
        let Amplitudes { dimension, units } = Amplitudes::of(optimum.device(), drive);
        folder.write(&format!("{name}.json"), signal_json(shape, dimension, units)?)?;
        folder.write(
            &format!("{name}.csv"),
            signal_samples(&shape.envelope(), duration, rate, dimension, units)?.to_csv()?,
        )?;
    }
    Ok(())
}
