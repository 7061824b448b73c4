//! Prepares an even cat of two photons in a lossy cavity, through a qubit, on 1040 variables.

use std::process::ExitCode;

use lrq_core::cli;
use lrq_core::prelude::*;

device! {
    /// A cavity that is controlled through a dispersively coupled qubit.
    Memory {
        params { wq = 5.6 GHz; wc = 4.45 GHz; chi = -2.2 MHz; lifetime = 500 us; }
        modes {
            q: Qubit(frequency = wq);
            c: Oscillator(frequency = wc, kerr = -3.7 kHz, levels = 22);
        }
        couplings { chi * q.num() * c.num(); }
        drives { qubit: q.sx(), carrier = wq; cavity: c + c.dag(), carrier = wc; }
        dissipators { 1 / lifetime => c; coherence(q, t1 = 150 us, t2 = 100 us); }
        frame { q: wq; c: wc; }
        observables { photons = c.num(); excited = q.num(); }
    }
}

const DURATION: f64 = 780.0;
/// One complex coefficient every 3 ns, on each drive.
const COEFFICIENTS: usize = 260;

fn main() -> ExitCode {
    let blob = |sign: f64| (C64::ONE, State::coherent(Memory::C, sign * 2f64.sqrt()));
    let cat = State::superposition([blob(1.0), blob(-1.0)]);
    // The start turns at about χ, so that it tells photon numbers apart.
    let control = |turns: f64| {
        let start = move |time: f64| C64::from_polar(mhz(0.5), turns * time / DURATION);
        Control::spline(&start, COEFFICIENTS, 0.0..DURATION, mhz(10.0))
    };
    let problem = Problem::new(Memory::default().simulation().times(linspace(0.0, DURATION, 53)))
        .backend(Rwa(Full::default().tolerance(1e-5)))
        .control(Memory::QUBIT, control(9.0))
        .control(Memory::CAVITY, control(4.0))
        .term(1.0, StateTransfer::new(State::ground(), cat))
        // Or the search would make use of the edge of the truncation.
        .term(10.0, PopulationPenalty::new(Memory::C, 17..));
    cli::optimize(&problem, 150)
}
