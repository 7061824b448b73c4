//! Optimises the flux pulse of a CZ gate between two transmons.

fn main() -> std::process::ExitCode {
    lrq_core::cli::optimize(&lrq_models::cz_gate::TunablePair::default().cz_gate(), 600)
}
