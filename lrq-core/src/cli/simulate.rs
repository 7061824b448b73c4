//! The command `simulate`.

use std::time::Instant;

use super::correlation::{CorrelationArgs, Curves};
use super::record::{object, run_for_report};
use super::{DeviceArgs, InitialArgs, OutputArgs, PulseArgs, Record, SolverArgs, TimeArgs};
use crate::error::Result;
use crate::model::{AnyDevice, Device, DeviceInfo};
use crate::progress;
use crate::report::Page;
use crate::solve::{LowRank, Run, Simulate as _, Simulation};
use crate::units::Dimension;

#[derive(clap::Args)]
pub(super) struct Simulate {
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    initial: InitialArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    correlation: CorrelationArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Simulate {
    pub fn run(&self, device: &AnyDevice) -> Result<()> {
        let simulation = self.simulation(device)?;
        let backend = self.solver.backend(LowRank::adaptive())?;
        let mut record = Record::new(&simulation, backend, self.solver.seed())?
            .setting("initial", self.initial.text().unwrap_or("ground".into()));
        for (drive, text) in self.pulses.texts()? {
            record = record.setting(format!("pulse {drive}"), text);
        }
        let correlated = self.correlation.of_run(&simulation)?;
        let output = self.output.prepare(None)?;

        let start = Instant::now();
        let times = simulation.output_times();
        let bar = progress::bar(times.len());
        let progress =
            move |now: f64| bar.set_position(times.partition_point(|&time| time <= now) as u64);
        let wanted = (backend, output.folder().is_some());
        let (run, histories) =
            self.solver.install(|| run_for_report(&simulation, wanted, progress))?;
        let seconds = start.elapsed().as_secs_f64();

        // Whatever goes wrong here is reported only after the run's own results.
        let curves = correlated.map(|own| self.solver.install(|| own.in_run(&simulation, backend)));
        let (curves, mut outcome) = match curves.transpose() {
            Ok(curves) => (curves.unwrap_or_default(), Ok(())),
            Err(error) => (Curves::default(), Err(error)),
        };
        let further = curves.warnings.iter().filter(|own| !run.warnings().contains(own));
        let record = record.run("", &run).histories(&histories).warnings(further);
        // The run time stays out of the JSON, which is then the same for the same command.
        let document = record.json(object(curves.members.iter().cloned()))?;
        let files = || {
            (
                record.traces(),
                record.report(curves.section(headline(device.device_info(), &run, seconds))),
            )
        };
        outcome = outcome.and(output.folder().map_or(Ok(()), |folder| curves.save(folder)));
        output.finish(record.summary() + &curves.summary, &document, files).and(outcome)
    }

    fn simulation(&self, device: &AnyDevice) -> Result<Simulation<AnyDevice>> {
        let mut simulation = self.device.apply(device.simulation())?;
        if let Some(state) = self.initial.state()? {
            simulation = simulation.initial(state);
        }
        self.pulses.apply(simulation.times(self.time.times(None, device.device_info().units)?))
    }
}

fn headline(info: DeviceInfo, run: &Run<AnyDevice>, seconds: f64) -> Page {
    let diagnostics = run.diagnostics();
    let duration = run.times().last().copied().unwrap_or_default();
    let rank = diagnostics.rank.iter().flatten().max();
    Page::new(info.name)
        .subtitle(info.doc.trim())
        .figure("Duration", info.units.quote(duration, Dimension::Time))
        .figure("Final purity", format!("{:.4}", diagnostics.purity.last().unwrap_or(&1.0)))
        .figure("Highest rank", rank.map_or("full".into(), usize::to_string))
        .figure("Run time", format!("{seconds:.2} s"))
}
