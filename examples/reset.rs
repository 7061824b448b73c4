//! Optimises a 60 ns reset of a transmon from its first two excited levels.

fn main() -> std::process::ExitCode {
    lrq_core::cli::optimize(&lrq_models::reset::ResetCircuit::default().reset(60.0), 300)
}
