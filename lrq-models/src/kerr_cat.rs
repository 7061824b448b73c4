//! Preparing a cat state in a Kerr oscillator, by turning on a two-photon drive slowly.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::kerr_cat::KerrCat;
//!
//! let run = KerrCat::default().preparation(1.5, ns(200.0)).run(Rwa(LowRank::adaptive()))?;
//! assert!(run.final_state().fidelity(&KerrCat::cat(1.5))? > 0.95);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use std::f64::consts::FRAC_PI_2;

use lrq_core::prelude::*;

device! {
    /// A Kerr oscillator with a squeezing drive at twice its frequency.
    pub KerrCat {
        params {
            /// The oscillator's frequency.
            w = 6 GHz;
            /// K in (K/2) a†a†aa.
            kerr = -13.4 MHz;
            /// The photon lifetime.
            t1 = 15 us;
        }
        modes { a: Oscillator(frequency = w, kerr = kerr, levels = 30); }
        drives { squeeze: a.dag().pow(2) + h.c., carrier = 2 * w; }
        dissipators { 1 / t1 => a; }
        frame { a: w; }
        observables { photons = a.num(); pair = a * a; }
    }
}

impl KerrCat {
    /// The ramp Ω = −K α² sin²(πt/2T) over `duration` T (ns), which takes the vacuum to [`cat`](Self::cat).
    pub fn preparation(&self, alpha: f64, duration: f64) -> Simulation<Self> {
        let peak = -self.kerr * alpha * alpha;
        let ramp = move |time: f64| C64::from(peak * (FRAC_PI_2 * time / duration).sin().powi(2));
        self.simulation().pulse(Self::SQUEEZE, ramp).times(linspace(0.0, duration, 41))
    }

    /// |α⟩ + |−α⟩, normalised.
    pub fn cat(alpha: f64) -> State<Self> {
        State::superposition([alpha, -alpha].map(|alpha| (1.0, State::coherent(Self::A, alpha))))
    }
}
