//! What the benchmarks share.

use std::time::Instant;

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
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

impl SolverFlags {
    pub fn backend(&self) -> Backend {
        let backend: Backend = match self.backend {
            Method::Full => Full::default().into(),
            Method::Fixed => LowRank::fixed(self.rank).levels_on_demand(!self.all_levels).into(),
            Method::Adaptive => LowRank::adaptive()
                .displacement(!self.no_displacement)
                .levels_on_demand(!self.all_levels)
                .into(),
        };
        self.tolerance.map_or(backend, |tolerance| backend.tolerance(tolerance))
    }
}

/// The result of `work`, and its median wall time in seconds.
pub fn median<T>(work: impl Fn() -> lrq_core::Result<T>) -> lrq_core::Result<(T, f64)> {
    let (began, mut seconds) = (Instant::now(), Vec::new());
    loop {
        let start = Instant::now();
        let result = work()?;
        seconds.push(start.elapsed().as_secs_f64());
        if began.elapsed().as_secs_f64() >= REPEAT_FOR {
            seconds.sort_by(f64::total_cmp);
            return Ok((result, seconds[seconds.len() / 2]));
        }
    }
}

pub fn parts(values: &[C64]) -> Value {
    let (re, im): (Vec<f64>, Vec<f64>) = values.iter().map(|z| (z.re, z.im)).unzip();
    json!({ "re": re, "im": im })
}
