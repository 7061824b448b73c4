//! Fast reset of a transmon, leakage included, through its lossy resonator.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::reset::ResetCircuit;
//!
//! let optimum = Optimizer::lbfgs().evaluations(8).run(&ResetCircuit::default().reset(ns(60.0)))?;
//! // The loss is the base-10 logarithm of the error.
//! assert!(optimum.best.loss < -1.0);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::prelude::*;

device! {
    /// A flux-tunable transmon, as a Kerr oscillator, above a lossy resonator.
    pub ResetCircuit {
        params {
            /// The transmon's frequency when idle.
            wq = 6.0 GHz;
            /// Its anharmonicity.
            alpha = -250 MHz;
            /// Its energy lifetime.
            t1 = 80 us;
            /// The resonator's frequency.
            wr = 5.5 GHz;
            /// Their coupling.
            g = 25 MHz;
            /// The resonator's decay rate.
            kappa = 50 MHz;
            /// The mean photon number of its bath.
            occupation = 0.0005;
        }
        modes {
            q: Oscillator(frequency = wq, kerr = alpha, levels = 4);
            r: Oscillator(frequency = wr, levels = 4);
        }
        couplings { g * (q + q.dag()) * (r + r.dag()); }
        drives { flux: q.num(); }
        dissipators {
            thermal(kappa, occupation = occupation) => r;
            1 / t1 => q;
        }
        frame { _: wr; }
        observables { level = q.num(); photons = r.num(); }
    }
}

impl ResetCircuit {
    /// Reset from |1⟩ and |2⟩ within `duration` (ns), on six flux steps that start by holding the
    /// qubit at the resonator. The search makes the RWA, and the validation does not.
    pub fn reset(&self, duration: f64) -> Problem<Self> {
        let resonance = self.wr - self.wq;
        let control = Control::stepwise(
            &Constant::new(resonance),
            6,
            ns(2.0)..duration - ns(2.0),
            ns(0.3),
            1.5 * resonance.abs(),
        );
        Problem::new(self.simulation().times(linspace(0.0, duration, 41)))
            .backend(Rwa(Full::default().tolerance(1e-6)))
            .validate_with(Full::default())
            .control(Self::FLUX, control.real())
            .term(1.0, Reset::new(Self::Q, [1, 2].map(|level| State::dressed([(Self::Q, level)]))))
            .logarithmic()
    }
}
