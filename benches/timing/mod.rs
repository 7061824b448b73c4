//! What the benchmarks share.

mod median;

use lrq_core::prelude::*;
use serde_json::{Value, json};

/// Short work is repeated for about this many seconds.
const REPEAT_FOR: f64 = 1.5;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    Full,
    Fixed,
    Adaptive,
}

#[derive(clap::Args)]
pub struct SolverFlags {
    #[arg(long, value_enum, default_value = "adaptive")]
    backend: Method,
    #[arg(long, default_value_t = 20)]
    rank: usize,
    #[arg(long)]
    tolerance: Option<f64>,
    #[arg(long)]
    pub no_displacement: bool,
    /// Hold every declared level from the start.
    #[arg(long)]
    pub all_levels: bool,
    /// Run once, for the result alone.
    #[arg(long)]
    once: bool,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

impl SolverFlags {
    pub fn backend(&self) -> Backend {
        let backend: Backend = match self.backend {
            Method::Full => Full::default()
                .displacement(!self.no_displacement)
                .levels_on_demand(!self.all_levels)
                .into(),
            Method::Fixed => LowRank::fixed(self.rank).levels_on_demand(!self.all_levels).into(),
            Method::Adaptive => LowRank::adaptive()
                .displacement(!self.no_displacement)
                .levels_on_demand(!self.all_levels)
                .into(),
        };
        self.tolerance.map_or(backend, |tolerance| backend.tolerance(tolerance))
    }

    /// The result of `work`, and its median wall time in seconds.
    pub fn median<T>(&self, work: impl Fn() -> lrq_core::Result<T>) -> lrq_core::Result<(T, f64)> {
        median::of(if self.once { 0.0 } else { REPEAT_FOR }, work)
    }
}

pub fn parts(values: &[C64]) -> Value {
    let (re, im): (Vec<f64>, Vec<f64>) = values.iter().map(|z| (z.re, z.im)).unzip();
    json!({ "re": re, "im": im })
}
