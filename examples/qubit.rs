//! Any device becomes a program with one line. Try a π pulse:
//!
//! `cargo run --release --example qubit -- simulate --duration 40ns --pulse 'xy=square(25MHz,0,20ns)'`

use std::process::ExitCode;

use lrq_core::prelude::*;

device! {
    /// A driven qubit beside a lossy cavity.
    pub QubitAndCavity {
        params {
            /// Qubit frequency, and the carrier of its drive.
            wq = 5 GHz;
            /// Cavity frequency, and the carrier of its drive.
            wc = 6 GHz;
            /// Coupling strength.
            g = 20 MHz;
            /// Cavity linewidth.
            kappa = 5 MHz;
            /// Qubit lifetime.
            t1 = 20 us;
        }
        modes {
            q: Qubit(frequency = wq);
            a: Oscillator(frequency = wc, levels = 12);
        }
        couplings { g * a.dag() * q + h.c.; }
        drives {
            xy: q.sx(), carrier = wq;
            probe: a + a.dag(), carrier = wc;
        }
        dissipators { kappa => a; 1 / t1 => q; }
        frame { q: wq; a: wc; }
        observables { excited = q.num(); field = a; }
    }
}

fn main() -> ExitCode {
    lrq_core::cli::run::<QubitAndCavity>()
}
