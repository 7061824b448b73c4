//! Our side of the benchmark of Wigner functions, as JSON. `python -m peers.wigner` runs it beside QuTiP.

#[path = "timing/median.rs"]
mod median;

use clap::Parser;
use lrq_core::prelude::*;
use serde_json::json;

/// The work is repeated for about this many seconds.
const REPEAT_FOR: f64 = 1.5;

/// An even cat of a third as many photons as there are levels, on a square grid around it.
#[derive(Parser)]
struct Flags {
    #[arg(long, default_value_t = 60)]
    levels: usize,
    /// The points along each axis.
    #[arg(long, default_value_t = 101)]
    points: usize,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

device! {
    Cavity {
        params { levels = 60; }
        modes { a: Oscillator(frequency = 0, levels); }
    }
}

fn main() -> lrq_core::Result<()> {
    let Flags { levels, points, .. } = Flags::parse();
    let reach = (2.0 * levels as f64).sqrt();
    let cat = State::cat(Cavity::A, (levels as f64 / 3.0).sqrt(), 0.0);
    let simulation = Cavity { levels }.simulation().initial(cat).times([0.0]);
    let run = simulation.run(Full::default().tolerance(1e-12))?;
    let grid = linspace(-reach, reach, points);
    let (values, seconds) =
        median::of(REPEAT_FOR, || run.final_state().wigner(Cavity::A, &grid, &grid))?;
    println!("{}", json!({ "values": values.as_slice(), "seconds": seconds }));
    Ok(())
}
