//! Our side of the readout benchmark: one setting, timed, as JSON. `python -m peers.benchmark`
//! runs it beside the peers.

mod timing;

use clap::Parser;
use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, square_pulse};
use serde_json::json;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    solver: timing::SolverFlags,
    #[arg(long)]
    auto_levels: bool,
    /// The first 0.25 ns of a constant drive, from |g> only.
    #[arg(long)]
    window: bool,
}

impl Flags {
    /// The runs from |g> and |e>, or the one run of the window.
    fn solve(&self) -> lrq_core::Result<Vec<Run<PurcellReadout>>> {
        let (mut simulation, backend) =
            (PurcellReadout::default().simulation(), self.solver.backend());
        if self.auto_levels {
            simulation = simulation.auto_levels();
        }
        if self.window {
            let driven = simulation.pulse(PurcellReadout::READOUT, Constant::new(mhz(150.0)));
            return Ok(vec![driven.times(linspace(0.0, 0.25, 6)).run(backend)?]);
        }
        let simulation = simulation
            .pulse(PurcellReadout::READOUT, square_pulse(40.0))
            .times(linspace(0.0, 40.0, 81));
        let from = |level| {
            simulation.clone().initial(State::bare([(PurcellReadout::Q, level)])).run(backend)
        };
        let (ground, excited) = rayon::join(|| from(0), || from(1));
        Ok(vec![ground?, excited?])
    }
}

fn main() -> lrq_core::Result<()> {
    let flags = Flags::parse();
    let (runs, seconds) = flags.solver.median(|| flags.solve())?;
    let mut settings = flags.solver.backend().to_string().replace(", without the RWA", "");
    for (is_set, text) in [
        (flags.solver.no_displacement, ", no displacement"),
        (flags.solver.all_levels, ", all levels held"),
        (flags.auto_levels, ", automatic levels"),
    ] {
        settings += if is_set { text } else { "" };
    }
    let field = |run: &Run<PurcellReadout>| timing::parts(run.expect(PurcellReadout::FIELD));
    let report = json!({
        "solver": "lrq",
        "settings": settings,
        "seconds": seconds,
        "times": runs[0].times(),
        "beta_g": field(&runs[0]),
        "beta_e": runs.get(1).map(field),
        "level_g": runs[0].mean_level(PurcellReadout::Q)?,
        "diagnostics": runs.iter().map(Run::diagnostics).collect::<Vec<_>>(),
    });
    println!("{report}");
    Ok(())
}
