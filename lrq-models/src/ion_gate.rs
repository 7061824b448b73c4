//! A Mølmer–Sørensen gate between two trapped ions.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::ion_gate::IonPair;
//!
//! let run = IonPair::default().one_loop().run(Rwa(LowRank::adaptive().tolerance(1e-2)))?;
//! // |00⟩ becomes a Bell state of |00⟩ and |11⟩.
//! assert!((run.expect(IonPair::PAIR)[20].norm() - 0.5).abs() < 0.02);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use std::f64::consts::{PI, TAU};

use lrq_core::prelude::*;

device! {
    /// Two ions sharing one mode of motion, lit near both sidebands, to all orders in η.
    pub IonPair {
        params {
            /// The qubits' frequency.
            w0 = 12.6 GHz;
            /// The frequency of the motion.
            nu = 1 MHz;
            /// How far outside its sideband each tone lies.
            delta = 20 kHz;
            /// The Lamb–Dicke parameter of each ion.
            eta = 0.1;
            /// Phonons gained from the trap per unit time.
            heating = 1 / 10 ms;
        }
        modes {
            ion[2]: Qubit(frequency = w0);
            motion: Oscillator(frequency = nu, levels = 12);
        }
        let kick = (ion[0].dag() + ion[1].dag()) * (i * eta * (motion + motion.dag())).exp() + h.c.;
        drives {
            blue: kick, carrier = w0 + nu + delta;
            red: kick, carrier = w0 - nu - delta;
        }
        dissipators { heating => motion; heating => motion.dag(); }
        frame { ion: w0; }
        observables { z[k in 0..2] = ion[k].sz(); pair = ion[0] * ion[1]; phonons = motion.num(); }
    }
}

impl IonPair {
    /// One loop in phase space, of duration 2π/δ, with both tones at ηΩ = δ/2. It makes
    /// exp(−iπ σy⊗σy/4). Run it with the RWA, which drops only terms near 2ω₀.
    pub fn one_loop(&self) -> Simulation<Self> {
        let debye_waller = (-self.eta * self.eta / 2.0).exp();
        let tone = Constant::new(self.delta / (2.0 * self.eta * debye_waller));
        self.simulation().pulse(Self::BLUE, tone).pulse(Self::RED, tone).times(linspace(
            0.0,
            TAU / self.delta,
            21,
        ))
    }

    /// The objective of that gate, up to virtual Z.
    pub fn entangler() -> Gate<Self> {
        Gate::new([0, 1].map(|k| Self::ION.at(k)), crate::unitaries::xx(PI / 2.0)).virtual_z()
    }
}
