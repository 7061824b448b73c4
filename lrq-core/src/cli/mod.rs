//! The command line that any device gets, and its parts, for programs with commands of their own.
//!
//! ```no_run
//! use lrq_core::prelude::*;
//!
//! device! {
//!     Spin { modes { q: Qubit(frequency = 5 GHz); } }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     lrq_core::cli::run::<Spin>()
//! }
//! ```
//!
//! A program of one's own flattens the `…Args` groups into its clap parser, gathers its runs in a
//! [`Record`], hands that to an [`Output`], and ends with [`exit_code`].

mod args;
mod branches;
mod correlation;
mod describe;
mod optimize;
mod output;
mod record;
mod simulate;
mod steady;
mod sweep;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

pub use args::{DeviceArgs, InitialArgs, JobArgs, PulseArgs, SearchArgs, SolverArgs, TimeArgs};
pub use branches::BranchesArgs;
pub use describe::Describe;
pub use optimize::{optimize, save_pulses};
pub use output::{Output, OutputArgs, exit_code};
pub use record::Record;
pub use sweep::SweepArgs;

use crate::model::{AnyDevice, Device};

#[derive(Parser)]
#[command(version)]
enum Command {
    /// Print the parameters, modes, terms and dressed spectrum.
    Describe(Describe),
    /// Solve the master equation and print the observables.
    Simulate(Box<simulate::Simulate>),
    /// Find the state that the device settles in, its decay rates and its spectrum.
    Steady(Box<steady::Steady>),
    /// Tabulate the final values or the steady states of a grid of parameters.
    Sweep(Box<sweep::FinalValues>),
    /// Follow a mode's dressed levels against a resonator's photon number, and list their crossings.
    Branches(Box<BranchesArgs>),
}

/// Runs the command that the process's arguments name, on the device `D`.
pub fn run<D: Device>() -> ExitCode {
    run_on(&AnyDevice::new(D::default()))
}

fn run_on(device: &AnyDevice) -> ExitCode {
    let matches =
        Command::command().name("lrq").about(device.device_info().doc.trim()).get_matches();
    exit_code(match Command::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()) {
        Command::Describe(command) => command.run_on(device),
        Command::Simulate(command) => command.run(device),
        Command::Steady(command) => command.run(device),
        Command::Sweep(command) => command.run(device),
        Command::Branches(command) => command.run_on(device, None),
    })
}
