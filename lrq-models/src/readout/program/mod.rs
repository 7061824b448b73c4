//! The readout program: `optimize` (the default), `simulate`, `sweep`, `branches` and `describe`.

mod flags;
mod optimize;
mod outcome;
mod present;
mod search;
mod setup;
mod simulate;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use lrq_core::Result;
use lrq_core::cli::{BranchesArgs, Describe, SweepArgs, exit_code};
use lrq_core::model::DriveName;
use lrq_core::prelude::*;
use serde_json::json;

use super::protocol::STOCK_DURATION;
use super::pulses::SQUARE_AMPLITUDE;
use super::{AMPLITUDE_BOUND, PurcellReadout, Readout};
use flags::ProtocolArgs;
use setup::Setup;

/// The stock device's keeps β within about 0.02 of the exact answer, at fields of a few units.
const TOLERANCES: (f64, f64) = (3e-2, 1e-3);

#[derive(Parser)]
#[command(name = "readout", version, args_conflicts_with_subcommands = true)]
struct Program {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    optimize: optimize::Optimize,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Optimise the pulse, validate it and write a report. This is the default.
    Optimize(Box<optimize::Optimize>),
    /// Run one pulse from each qubit state; by default the square pulse.
    Simulate(Box<simulate::Simulate>),
    /// Tabulate the readout's figures over a grid of parameters.
    Sweep(Box<Sweep>),
    /// Follow the qubit's dressed levels against the photon number, and list their crossings.
    Branches(Box<BranchesArgs>),
    /// Print the parameters, modes, terms and dressed spectrum.
    Describe(Describe),
}

#[derive(clap::Args)]
struct Sweep {
    #[command(flatten)]
    sweep: SweepArgs,
    #[command(flatten)]
    protocol: ProtocolArgs,
    /// Also tabulate the leakage after the ring-down, from the mean field.
    #[arg(long)]
    leakage: bool,
}

/// Runs the command that the process's arguments name, on the stock device.
pub fn main() -> ExitCode {
    run(Setup {
        title: "Transmon readout".into(),
        readout: Readout::default(),
        drive: PurcellReadout::READOUT.to_string(),
        amplitude: SQUARE_AMPLITUDE,
        bound: AMPLITUDE_BOUND,
        duration: STOCK_DURATION,
        tolerance: TOLERANCES.0,
    })
}

impl<D: Device> Readout<D> {
    /// A `main` with the stock program's commands and report, for this readout.
    ///
    /// Unless the flags say otherwise, the readout takes `duration` (ns), and starts from a square
    /// pulse of `amplitude` (rad/ns) on `drive`, which may grow to 8/3 of that.
    ///
    /// ```no_run
    /// use lrq_core::prelude::*;
    /// use lrq_models::fluxonium::FluxoniumResonator as Chip;
    /// use lrq_models::readout::Readout;
    ///
    /// fn main() -> std::process::ExitCode {
    ///     Readout::new(Chip::Q, Chip::FIELD, |chip| chip.kappa).main(Chip::PROBE, mhz(10.0), ns(200.0))
    /// }
    /// ```
    pub fn main(self, drive: impl DriveName<D>, amplitude: f64, duration: f64) -> ExitCode {
        run(Setup {
            title: format!("Readout of {}", D::NAME),
            readout: self,
            drive: drive.to_string(),
            amplitude,
            bound: amplitude.abs() * (AMPLITUDE_BOUND / SQUARE_AMPLITUDE),
            duration,
            tolerance: TOLERANCES.1,
        })
    }
}

fn run<D: Device>(setup: Setup<D>) -> ExitCode {
    let about = format!("Optimises a readout pulse, without the RWA. {}", D::DOC.trim());
    let matches = Program::command().about(about.trim().to_string()).get_matches();
    let program = Program::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    exit_code(match program.command {
        None => program.optimize.run(setup),
        Some(Command::Optimize(command)) => command.run(setup),
        Some(Command::Simulate(command)) => command.run(setup),
        Some(Command::Sweep(command)) => command.run(&setup),
        Some(Command::Branches(command)) => command.run::<D>(Some(&setup.readout.qubit)),
        Some(Command::Describe(command)) => command.run::<D>(),
    })
}

impl Sweep {
    fn run<D: Device>(&self, setup: &Setup<D>) -> Result<()> {
        let readout = self.protocol.readout(&setup.readout)?;
        let mut settings = json!(readout);
        if self.leakage {
            settings["ring_down"] = json!(readout.ring_down_time(1.0));
        }
        if !readout.is_stock() {
            settings["rates"] = json!(readout.rates());
            settings["square_pulse"] = json!((&setup.drive, setup.amplitude));
        }
        let backend = LowRank::adaptive().tolerance(setup.tolerance);
        self.sweep.run(Some(setup.duration), backend, settings, |simulation, backend| {
            let simulation = setup.with_default_pulse(simulation)?;
            let runs = readout.run(&simulation, backend)?;
            let score =
                runs.scored(Score::new(runs.figures.total_error)).figure("loss", runs.figures.loss);
            if !self.leakage {
                return Ok(score);
            }
            let scan = readout.leakage().of_device(&simulation)?;
            Ok(scan.warnings.iter().fold(score.figure("leakage", scan.mean), Score::warning))
        })
    }
}
