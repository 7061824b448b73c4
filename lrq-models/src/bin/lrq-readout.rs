//! The readout program, as `cargo install` builds it.

fn main() -> std::process::ExitCode {
    lrq_models::readout::program::main()
}
