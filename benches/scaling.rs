//! Time and memory of the adaptive backend against the dimension, with nothing displaced or left
//! out, at one rank and one number of steps. Each size runs in a process of its own.

use std::process::Command;
use std::time::Instant;

use lrq_core::prelude::*;

const RANK: usize = 8;

device! {
    /// The readout device's couplings, with an idle oscillator to set the dimension.
    Padded {
        params { spare = 1; }
        modes {
            q: Transmon(ec = 315 MHz, ej = 16.065 GHz, levels = 5);
            a: Oscillator(frequency = 7.17 GHz, levels = 100);
            b: Oscillator(frequency = 7.24 GHz, levels = 4);
            idle: Oscillator(frequency = 1 GHz, levels = spare);
        }
        couplings { 110 MHz * q.charge() * (a + b + h.c.); }
        drives { probe: a + b + h.c., carrier = 7.18 GHz; }
        dissipators { 15 MHz => a + b; 8 kHz => q; }
    }
}

fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1.024e-3)
}

fn measure(spare: usize) -> lrq_core::Result<()> {
    let simulation = Padded { spare }.simulation().initial(State::thermal(Padded::A, 0.3));
    let simulation = simulation.pulse(Padded::PROBE, Constant::new(mhz(100.0))).times([1.0]);
    let backend = LowRank::adaptive().displacement(false).levels_on_demand(false).max_rank(RANK);
    let mut timed = Vec::new();
    for _ in 0..3 {
        let start = Instant::now();
        let diagnostics = simulation.run(backend)?.diagnostics().clone();
        timed.push((start.elapsed().as_secs_f64(), diagnostics));
    }
    timed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (seconds, diagnostics) = timed.swap_remove(1);
    let steps = diagnostics.steps;
    let (rank, memory) =
        (diagnostics.rank.map_or(0, |rank| rank[0]), peak_megabytes().unwrap_or(f64::NAN));
    println!(
        "| {} | {rank} | {} | {} | {seconds:.3} | {memory:.0} |",
        2000 * spare,
        steps.accepted,
        steps.long_accepted
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    if let Some(spare) = std::env::args().nth(1).and_then(|argument| argument.parse().ok()) {
        return Ok(measure(spare)?);
    }
    println!(
        "| N | Rank | Short steps | Long steps | Seconds | Peak MB |\n|---|---|---|---|---|---|"
    );
    for spare in ["1", "10", "100"] {
        Command::new(std::env::current_exe()?).arg(spare).status()?;
    }
    Ok(())
}
