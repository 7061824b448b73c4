//! The readout program: `optimize` (the default), `simulate`, `sweep` and `describe`.

mod optimize;
mod present;
mod simulate;

use std::process::ExitCode;

use clap::Parser;
use lrq_core::cli::{Describe, SweepArgs, exit_code};
use lrq_core::prelude::*;
use lrq_core::{Error, Result};

use super::{IonizationMeasure, PurcellReadout, Readout, pulse_window, square_pulse};

const DURATION: f64 = ns(40.0);
/// Keeps β within about 0.02 of the exact answer, at fields of a few units.
const TOLERANCE: f64 = 3e-2;

/// Optimises the readout pulse of a transmon behind a Purcell filter, without the RWA.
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
    /// Run one pulse from both qubit states; by default the 40 ns square pulse.
    Simulate(Box<simulate::Simulate>),
    /// Tabulate the readout's figures over a grid of parameters.
    Sweep {
        #[command(flatten)]
        sweep: Box<SweepArgs>,
        #[command(flatten)]
        protocol: ProtocolArgs,
    },
    /// Print the parameters, modes, terms and dressed spectrum.
    Describe(Describe),
}

#[derive(clap::Args)]
#[command(next_help_heading = "Readout")]
struct ProtocolArgs {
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
    fn readout(&self) -> Result<Readout> {
        let readout = Readout::default()
            .measure(self.ionization)
            .efficiency(self.efficiency)
            .dressed_start(self.dressed_start)
            .penalise_undriven_mode(self.undriven_weight)
            .penalise_critical_photons(self.critical_weight);
        readout.check().map(|()| readout)
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let program = Program::parse();
    exit_code(match program.command {
        None => program.optimize.run(),
        Some(Command::Optimize(command)) => command.run(),
        Some(Command::Simulate(command)) => command.run(),
        Some(Command::Sweep { sweep, protocol }) => run_sweep(&sweep, &protocol),
        Some(Command::Describe(command)) => command.run::<PurcellReadout>(),
    })
}

fn run_sweep(flags: &SweepArgs, protocol: &ProtocolArgs) -> Result<()> {
    let readout = protocol.readout()?;
    flags.run(
        Some(DURATION),
        LowRank::adaptive().tolerance(TOLERANCE),
        &readout,
        |simulation, backend| {
            let figures = readout.run(&with_default_pulse(simulation)?, backend)?.figures;
            Ok(figures.score().figure("loss", figures.loss))
        },
    )
}

/// `simulation` with the square pulse on the readout drive, unless that has a pulse.
fn with_default_pulse(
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
