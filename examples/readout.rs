//! The main job: optimise a transmon's readout pulse. `--help` lists the other commands.

fn main() -> std::process::ExitCode {
    lrq_models::readout::program::main()
}
