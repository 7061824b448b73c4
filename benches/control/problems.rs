//! Two problems of optimal control that lrq was not built on.

use lrq_core::prelude::*;

device! {
    /// The two qubits of the CNOT in Quandary's regression tests.
    pub QubitPair {
        params { w0 = 4.80595 GHz; w1 = 4.8601 GHz; j = 5 MHz; }
        modes { a: Qubit(frequency = w0); b: Qubit(frequency = w1); }
        couplings { j * a.dag() * b + h.c.; }
        drives {
            a0: a.sx(), carrier = w0;
            a1: a.sx(), carrier = w1;
            b0: b.sx(), carrier = w0;
            b1: b.sx(), carrier = w1;
        }
        frame { _: (w0 + w1) / 2; }
    }
}

device! {
    /// A cavity that is controlled through a dispersively coupled qubit.
    pub Storage {
        params { wq = 5.6 GHz; wc = 4.45 GHz; chi = -2.194 MHz; kerr = -3.7 kHz; }
        modes {
            q: Qubit(frequency = wq);
            c: Oscillator(frequency = wc, kerr = kerr, levels = 14);
        }
        couplings { chi * q.num() * c.num(); }
        drives { qubit: q.sx(), carrier = wq; cavity: c + c.dag(), carrier = wc; }
        frame { q: wq; c: wc; }
    }
}

/// `count` spline coefficients over `duration`, which wander about the modulus `size`.
fn wandering(count: usize, duration: f64, size: f64, seed: usize) -> Control {
    let start = move |time: f64| {
        let (x, k) = (time / duration, seed as f64);
        size * C64::new((5.0 * x + 1.3 * k).cos(), (7.0 * x + 2.9 * k).sin())
    };
    Control::spline(&start, count, 0.0..duration, 10.0 * size)
}

/// A CNOT in 200 ns, on 160 variables.
pub fn cnot(seed: usize) -> Problem<QubitPair> {
    let gate = DMatrix::from_fn(4, 4, |r, c| C64::from(f64::from(c == [0, 1, 3, 2][r])));
    let problem = Problem::new(QubitPair::default().simulation().times([200.0]))
        .backend(Rwa(Full::default()))
        .term(1.0, Gate::new([QubitPair::A, QubitPair::B], gate));
    let drives = [QubitPair::A0, QubitPair::A1, QubitPair::B0, QubitPair::B1];
    drives.into_iter().enumerate().fold(problem, |problem, (k, drive)| {
        problem.control(drive, wandering(20, 200.0, mhz(3.0), 4 * seed + k))
    })
}

/// Two photons in 800 ns, on 200 variables.
pub fn fock(seed: usize) -> Problem<Storage> {
    Problem::new(Storage::default().simulation().times([800.0]))
        .backend(Rwa(Full::default()))
        .control(Storage::QUBIT, wandering(50, 800.0, mhz(1.0), 2 * seed))
        .control(Storage::CAVITY, wandering(50, 800.0, mhz(1.0), 2 * seed + 1))
        .term(1.0, StateTransfer::new(State::ground(), State::bare([(Storage::C, 2)])))
}
