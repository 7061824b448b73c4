//! Our side of the benchmark of stock models and standard cases: one case, timed, as JSON. `python -m peers.benchmark`
//! runs it beside the peers.

mod standard;
mod timing;

use clap::{Parser, ValueEnum};
use lrq_core::prelude::*;
use lrq_models::cz_gate::TunablePair;
use lrq_models::kerr_cat::KerrCat;
use lrq_models::spin_chain::SpinChain;
use serde_json::{Map, json};

#[derive(Clone, Copy, ValueEnum)]
enum Case {
    /// A cat of four photons over 400 ns, in 30 levels, with the RWA.
    KerrCat,
    /// The plain CZ pulse on |++>, in 4 × 4 levels, without the RWA.
    CzGate,
    /// A domain wall in eight spins, up to t = 5.
    SpinChain,
    Kerr,
    Ising,
    Jc,
    Cavity,
    Chain,
    Cat,
    Stiff,
    Idle,
}

#[derive(Parser)]
struct Flags {
    #[arg(long, value_enum, default_value = "kerr-cat")]
    case: Case,
    #[command(flatten)]
    solver: timing::SolverFlags,
}

fn report<D: Device>(
    simulation: &Simulation<D>,
    backend: Backend,
    flags: &Flags,
) -> lrq_core::Result<()> {
    let (run, seconds) = flags.solver.median(|| simulation.run(backend))?;
    let observables: Map<_, _> =
        run.observables().map(|(name, values)| (name.into(), timing::parts(values))).collect();
    let report = json!({
        "solver": "lrq",
        "settings": backend.to_string(),
        "seconds": seconds,
        "times": run.times(),
        "observables": observables,
        "diagnostics": [run.diagnostics()],
    });
    println!("{report}");
    Ok(())
}

fn main() -> lrq_core::Result<()> {
    let flags = Flags::parse();
    let backend = flags.solver.backend();
    match flags.case {
        Case::KerrCat => {
            report(&KerrCat::default().preparation(2.0, 400.0), Rwa(backend).into(), &flags)
        }
        Case::SpinChain => report(&SpinChain::default().domain_wall(5.0), backend, &flags),
        Case::Kerr => report(&standard::kerr(), backend, &flags),
        Case::Ising => report(&standard::ising(), backend, &flags),
        Case::Jc => report(&standard::jc(), backend, &flags),
        Case::Cavity => report(&standard::cavity(), backend, &flags),
        Case::Chain => report(&standard::chain(), backend, &flags),
        Case::Cat => report(&standard::cat(), backend, &flags),
        Case::Stiff => report(&standard::stiff(), backend, &flags),
        Case::Idle => report(&standard::idle(), backend, &flags),
        Case::CzGate => {
            let (device, plus) =
                (TunablePair::default(), |mode| State::amplitudes(mode, [1.0, 1.0]));
            let (pulse, duration) = device.plain_pulse();
            let simulation = device
                .simulation()
                .pulse(TunablePair::FLUX, pulse)
                .times(linspace(0.0, duration, 21));
            report(
                &simulation.initial(plus(TunablePair::FIXED).and(plus(TunablePair::TUNABLE))),
                backend,
                &flags,
            )
        }
    }
}
