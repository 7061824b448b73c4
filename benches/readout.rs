//! Our side of the readout benchmark: one setting, timed, as JSON. `python -m peers.benchmark`
//! runs it beside the peers.

use std::time::Instant;

use clap::{Parser, ValueEnum};
use lrq_core::prelude::*;
use lrq_models::readout::PurcellReadout;
use serde_json::{Value, json};

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    Full,
    Fixed,
    Adaptive,
}

#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "adaptive")]
    backend: Method,
    #[arg(long, default_value_t = 20)]
    rank: usize,
    #[arg(long)]
    tolerance: Option<f64>,
    #[arg(long)]
    no_displacement: bool,
    #[arg(long)]
    auto_levels: bool,
    #[arg(long)]
    rwa: bool,
    /// The first 0.25 ns of a constant drive, from |g> only.
    #[arg(long)]
    window: bool,
    /// Repeat for about this many seconds, and report the median time.
    #[arg(long, default_value_t = 2.0)]
    repeat_for: f64,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Flags {
    fn backend(&self) -> Backend {
        let backend: Backend = match self.backend {
            Method::Full => Full::default().into(),
            Method::Fixed => LowRank::fixed(self.rank).into(),
            Method::Adaptive => LowRank::adaptive().displacement(!self.no_displacement).into(),
        };
        let backend = self.tolerance.map_or(backend, |tolerance| backend.tolerance(tolerance));
        if self.rwa { Rwa(backend).into() } else { backend }
    }

    /// The runs from |g> and |e>, or the one run of the window.
    fn solve(&self) -> lrq_core::Result<Vec<Run<PurcellReadout>>> {
        let mut simulation = PurcellReadout::default().simulation();
        if self.auto_levels {
            simulation = simulation.auto_levels();
        }
        if self.window {
            let driven = simulation.pulse(PurcellReadout::READOUT, Constant::new(mhz(150.0)));
            return Ok(vec![driven.times(linspace(0.0, 0.25, 6)).run(self.backend())?]);
        }
        let pulse = Square::new(mhz(150.0), 3.0, 37.0).ramp(0.5);
        let simulation =
            simulation.pulse(PurcellReadout::READOUT, pulse).times(linspace(0.0, 40.0, 81));
        let from = |level| {
            simulation
                .clone()
                .initial(State::bare([(PurcellReadout::Q, level)]))
                .run(self.backend())
        };
        let (ground, excited) = rayon::join(|| from(0), || from(1));
        Ok(vec![ground?, excited?])
    }
}

fn field(run: &Run<PurcellReadout>) -> Value {
    let (re, im): (Vec<f64>, Vec<f64>) =
        run.expect(PurcellReadout::FIELD).iter().map(|z| (z.re, z.im)).unzip();
    json!({ "re": re, "im": im })
}

fn main() -> lrq_core::Result<()> {
    let flags = Flags::parse();
    let mut seconds = Vec::new();
    let runs = loop {
        let start = Instant::now();
        let runs = flags.solve()?;
        seconds.push(start.elapsed().as_secs_f64());
        if seconds.iter().sum::<f64>() >= flags.repeat_for {
            break runs;
        }
    };
    seconds.sort_by(f64::total_cmp);
    let mut settings = flags.backend().to_string().replace(", without the RWA", "");
    for (is_set, text) in
        [(flags.no_displacement, ", no displacement"), (flags.auto_levels, ", automatic levels")]
    {
        settings += if is_set { text } else { "" };
    }
    let report = json!({
        "solver": "lrq",
        "settings": settings,
        "seconds": seconds[seconds.len() / 2],
        "times": runs[0].times(),
        "beta_g": field(&runs[0]),
        "beta_e": runs.get(1).map(field),
        "level_g": runs[0].mean_level(PurcellReadout::Q)?,
        "diagnostics": runs.iter().map(Run::diagnostics).collect::<Vec<_>>(),
        "warnings": runs.iter().flat_map(Run::warnings).collect::<Vec<_>>(),
    });
    println!("{report}");
    Ok(())
}
