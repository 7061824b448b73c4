//! Optimises a 10 ns X gate on a transmon, without the RWA.

use std::process::ExitCode;

use lrq_core::cli;
use lrq_models::x_gate::DrivenTransmon;

fn main() -> ExitCode {
    match DrivenTransmon::default().x_gate(10.0) {
        Ok(problem) => cli::optimize(&problem, 300),
        Err(error) => cli::exit_code(Err(error)),
    }
}
