//! Eight master equations that were not chosen to suit lrq; `peers/standard_cases.py` has the same.
//!
//! The first two are from the benchmarks of QuantumToolbox.jl's paper, and the next three from
//! qutip-benchmark.

use lrq_core::prelude::*;

device! {
    pub Kerr {
        modes { a: Oscillator(frequency = 0.1, kerr = 0.05, levels = 50); }
        couplings { 2 * (a + a.dag()); }
        dissipators { 1.2 => a; 0.2 => a.dag(); }
        observables { value = a.num(); }
    }
}

pub fn kerr() -> Simulation<Kerr> {
    Kerr::default().simulation().times(linspace(0.0, 10.0, 100))
}

device! {
    pub Ising {
        modes { s[6]: Qubit(frequency = 100); }
        couplings { for k in 0..5 { 25 * s[k].sx() * s[k + 1].sx(); } }
        dissipators { for k in 0..6 { 1 => s[k]; } }
        observables { value = s[5].num(); }
    }
}

pub fn ising() -> Simulation<Ising> {
    let excited = State::bare((0..6).map(|k| (Ising::S.at(k), 1)));
    Ising::default().simulation().initial(excited).times(linspace(0.0, 10.0, 100))
}

device! {
    pub Jc {
        modes { a: Oscillator(frequency = 2 * pi, levels = 64); q: Qubit(frequency = 2 * pi); }
        couplings { pi / 2 * a.dag() * q + h.c.; }
        dissipators { 0.015 => a; 0.15 => q; }
        observables { value = a.num(); }
    }
}

pub fn jc() -> Simulation<Jc> {
    let plus = State::amplitudes(Jc::Q, [1.0, 1.0]);
    Jc::default().simulation().initial(plus).times(linspace(0.0, 20.0, 80))
}

device! {
    pub Cavity {
        modes { a: Oscillator(frequency = 0.2, levels = 128); }
        couplings { 1.5 * (a + a.dag()); }
        dissipators { 1 => a; }
        observables { value = a.num(); }
    }
}

pub fn cavity() -> Simulation<Cavity> {
    let coherent = State::coherent(Cavity::A, C64::new(0.3, -0.5));
    Cavity::default().simulation().initial(coherent).times(linspace(0.0, 20.0, 80))
}

device! {
    pub Chain {
        modes { s[7]: Qubit(frequency = 2 * pi); }
        couplings {
            for k in 0..6 {
                -0.1 * pi * s[k].sx() * s[k + 1].sx();
                -0.1 * pi * s[k].sy() * s[k + 1].sy();
                -0.1 * pi * s[k].sz() * s[k + 1].sz();
            }
        }
        dissipators { for k in 0..7 { 0.02 => s[k].sz(); } }
        observables { value = s[6].num(); }
    }
}

pub fn chain() -> Simulation<Chain> {
    let first = State::bare([(Chain::S.at(0), 1)]);
    Chain::default().simulation().initial(first).times(linspace(0.0, 20.0, 80))
}

device! {
    pub Cat {
        modes { a: Oscillator(frequency = 0, levels = 24); b: Oscillator(frequency = 0, levels = 6); }
        couplings { (a * a - 4) * b.dag() + h.c.; 0.05 * (a + a.dag()); }
        dissipators { 8 => b; 0.002 => a; }
        observables { value = a.num(); }
    }
}

pub fn cat() -> Simulation<Cat> {
    Cat::default().simulation().times(linspace(0.0, 10.0, 50))
}

device! {
    pub Stiff {
        modes { a: Oscillator(frequency = 0, levels = 40); }
        couplings { 0.02 * (a + a.dag()); }
        dissipators { 1 => a * a - 9; 0.001 => a; }
        observables { value = exp(i * pi * a.num()); }
    }
}

pub fn stiff() -> Simulation<Stiff> {
    Stiff::default().simulation().times(linspace(0.0, 30.0, 50))
}

device! {
    pub Idle {
        modes {
            q: Oscillator(frequency = 31, kerr = -1.5, levels = 3);
            a: Oscillator(frequency = 44, levels = 4);
        }
        couplings { 0.6 * (a + a.dag()) * (q + q.dag()); }
        dissipators { 0.02 => a; 2e-4 => q; 2e-4 => q.num(); }
        observables { value = q.num(); }
    }
}

pub fn idle() -> Simulation<Idle> {
    Idle::default()
        .simulation()
        .initial(State::bare([(Idle::Q, 1)]))
        .times(linspace(0.0, 2000.0, 21))
}
