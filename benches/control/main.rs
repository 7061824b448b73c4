//! Optimal control: the time to solve two problems, and what a gradient costs.

mod cost;
#[path = "../timing/median.rs"]
mod median;
mod problems;

use std::time::Instant;

use clap::{Parser, ValueEnum};
use lrq_core::Result;
use lrq_core::prelude::*;

/// The starts from which each problem is solved.
const SEEDS: usize = 3;

#[derive(Clone, Copy, ValueEnum)]
enum Case {
    /// A CNOT to 1e-4, and a Fock state to 1e-3.
    Searches,
    /// A loss with its gradient over a plain run, at 10 variables and at 10,000.
    Cost,
    /// The peak memory of one of those, with or without --gradient.
    Memory,
    /// The gradient of a Kerr resonator's photon number in three parameters, as JSON.
    Kerr,
}

#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "searches")]
    case: Case,
    /// For `memory`: the row of `cost`.
    #[arg(long, default_value_t = 0)]
    row: usize,
    #[arg(long)]
    gradient: bool,
    /// For `kerr`.
    #[arg(long, default_value_t = 1e-4)]
    tolerance: f64,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

fn solve<D: Device>(name: &str, problem: &Problem<D>, target: f64) -> Result<()> {
    let start = Instant::now();
    let optimum = Optimizer::lbfgs().evaluations(100_000).target(target).run(problem)?;
    let (seconds, loss) = (start.elapsed().as_secs_f64(), optimum.best.loss);
    println!(
        "{name}: {seconds:.3} s, {} evaluations, {loss:.2e}; {}",
        optimum.evaluations, optimum.stop
    );
    Ok(())
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    match flags.case {
        Case::Searches => (0..SEEDS).try_for_each(|seed| {
            solve("CNOT", &problems::cnot(seed), 1e-4)?;
            solve("Fock", &problems::fock(seed), 1e-3)
        }),
        Case::Cost => cost::table(),
        Case::Memory => cost::memory(flags.row, flags.gradient),
        Case::Kerr => cost::kerr(flags.tolerance),
    }
}
