//! Our side of the benchmark of steady states, as JSON. `python -m peers.steady` runs it beside QuTiP.

#[path = "timing/median.rs"]
mod median;
#[allow(dead_code)]
mod standard;

use clap::{Parser, ValueEnum};
use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_models::transmission::LoadedResonator;
use rayon::prelude::*;
use serde_json::json;

/// Short work is repeated for about this many seconds.
const REPEAT_FOR: f64 = 1.5;

#[derive(Clone, Copy, ValueEnum)]
enum Case {
    Jc,
    Cavity,
    Kerr,
    Cat,
    /// 200 frequencies of a resonator with a qubit, at the power of two photons, in 20 × 2 levels.
    S21,
    /// Three coupled Kerr oscillators of ten levels each.
    Large,
}

#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "cavity")]
    case: Case,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

device! {
    Trimer {
        modes { a[k in 0..3]: Oscillator(frequency = 0.3 * k, kerr = -0.2, levels = 10); }
        couplings { for k in 0..2 { 0.5 * a[k].dag() * a[k + 1] + h.c.; } a[0] + a[0].dag(); }
        dissipators { for k in 0..3 { thermal(1.0, occupation = 0.05) => a[k]; } }
        observables { value = a[2].num(); }
    }
}

/// The modulus of the first observable.
fn value<D: Device>(simulation: &Simulation<D>) -> Result<Vec<f64>> {
    Ok(simulation
        .steady(Full::default())?
        .observables()
        .map(|(_, value)| value.norm())
        .take(1)
        .collect())
}

fn sweep() -> Result<Vec<f64>> {
    let at = |detuning| {
        value(&LoadedResonator { detuning, power: 2.0, ..Default::default() }.simulation())
    };
    Ok(linspace(mhz(-20.0), mhz(40.0), 200)
        .into_par_iter()
        .map(at)
        .collect::<Result<Vec<_>>>()?
        .concat())
}

fn main() -> Result<()> {
    let case = Flags::parse().case;
    let (values, seconds) = median::of(REPEAT_FOR, || match case {
        Case::Jc => value(&standard::jc()),
        Case::Cavity => value(&standard::cavity()),
        Case::Kerr => value(&standard::kerr()),
        Case::Cat => value(&standard::cat()),
        Case::S21 => sweep(),
        Case::Large => value(&Trimer::default().simulation()),
    })?;
    println!("{}", json!({ "values": values, "seconds": seconds }));
    Ok(())
}
