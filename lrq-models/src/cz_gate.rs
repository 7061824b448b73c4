//! A CZ gate between two transmons, by tuning |11⟩ into resonance with |02⟩.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::cz_gate::TunablePair;
//!
//! let pair = TunablePair::default();
//! let (pulse, duration) = pair.plain_pulse();
//! let simulation = pair.simulation().pulse(TunablePair::FLUX, pulse).times([duration]);
//! let error = TunablePair::cz().score(&Trial::new(simulation, Rwa(Full::default())))?.value();
//! assert!(error < 0.02);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::prelude::*;

device! {
    /// Two capacitively coupled transmons as Kerr oscillators, the second with a flux line.
    pub TunablePair {
        params {
            /// The frequency of the fixed transmon.
            w_fixed = 5.0 GHz;
            /// The frequency of the tunable transmon when idle.
            w_tunable = 5.6 GHz;
            /// The anharmonicity of both.
            alpha = -250 MHz;
            /// Their coupling.
            g = 15 MHz;
            /// The energy lifetime of both.
            t1 = 80 us;
            /// Their Ramsey time.
            t2 = 60 us;
            /// The levels of each.
            depth = 4;
        }
        modes {
            fixed: Oscillator(frequency = w_fixed, kerr = alpha, levels = depth);
            tunable: Oscillator(frequency = w_tunable, kerr = alpha, levels = depth);
        }
        couplings { g * (fixed + fixed.dag()) * (tunable + tunable.dag()); }
        drives { flux: tunable.num(); }
        dissipators {
            coherence(fixed, t1 = t1, t2 = t2);
            coherence(tunable, t1 = t1, t2 = t2);
        }
        frame { fixed: w_fixed; tunable: w_tunable; }
        observables { a = fixed; b = tunable; both = fixed.num() * tunable.num(); }
    }
}

impl TunablePair {
    /// The flux pulse that holds the bare |11⟩ and |02⟩ in resonance for one whole cycle, and its duration (ns).
    pub fn plain_pulse(&self) -> (Square, f64) {
        let (edge, hold) = (ns(3.0), std::f64::consts::PI / (2f64.sqrt() * self.g));
        (Square::new(self.detuning(), edge, edge + hold).ramp(ns(0.4)), hold + 2.0 * edge)
    }

    /// A CZ gate on the dressed qubits, up to virtual Z, from sixteen steps of the [plain pulse](Self::plain_pulse).
    /// The search makes the RWA, and the validation does not.
    pub fn cz_gate(&self) -> Problem<Self> {
        let (pulse, duration) = self.plain_pulse();
        let control = Control::stepwise(
            &pulse,
            16,
            ns(3.0)..duration - ns(3.0),
            ns(0.4),
            1.3 * self.detuning().abs(),
        );
        Problem::new(self.simulation().times(linspace(0.0, duration, 11)))
            .backend(Rwa(LowRank::adaptive().tolerance(1e-5)))
            .validate_with(Full::default())
            .control(Self::FLUX, control.real())
            .term(1.0, Self::cz())
    }

    /// The objective of that gate.
    pub fn cz() -> Gate<Self> {
        Gate::new([Self::FIXED, Self::TUNABLE], crate::unitaries::cz()).dressed().virtual_z()
    }

    fn detuning(&self) -> f64 {
        self.w_fixed - self.w_tunable - self.alpha
    }
}
