//! Optimises the flux waveform of a CZ gate between two transmons.

use lrq_core::cli;
use lrq_models::flux_gate::SquidPair;

fn main() -> std::process::ExitCode {
    match SquidPair::default().cz_gate() {
        Ok(problem) => cli::optimize(&problem, 100),
        Err(error) => cli::exit_code(Err(error)),
    }
}
