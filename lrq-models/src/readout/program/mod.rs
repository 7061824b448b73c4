//! The readout program: `optimize` (the default), `simulate`, `sweep` and `describe`.

mod flags;
mod optimize;
mod present;
mod simulate;

use std::process::ExitCode;

use clap::Parser;
use lrq_core::Result;
use lrq_core::cli::{Describe, SweepArgs, exit_code};
use lrq_core::prelude::*;

use super::PurcellReadout;
use flags::{DURATION, ProtocolArgs, TOLERANCE, with_default_pulse};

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
            Ok(figures.beside(Score::new(figures.total_error)).figure("loss", figures.loss))
        },
    )
}
