//! A CZ gate between two atoms by Rydberg blockade.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::rydberg::RydbergPair;
//!
//! let pulses = RydbergPair::default().cz_pulses(mhz(5.0));
//! assert!(RydbergPair::cz().score(&Trial::new(pulses, Full::default()))?.value() < 2e-3);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::prelude::*;

/// The two-pulse protocol of Levine et al., Phys. Rev. Lett. 123, 170503 (2019): Δ/Ω, the laser's
/// phase jump, and Ω times the length of each pulse.
const DETUNING: f64 = 0.377371;
const PHASE_JUMP: f64 = 3.90242;
const AREA: f64 = 4.29268;

device! {
    /// Two atoms with levels |0⟩, |1⟩ and Rydberg |2⟩, in the frame of a laser that drives 1 ↔ 2 on both.
    pub RydbergPair {
        params {
            /// The laser's detuning Δ.
            detuning = 0 MHz;
            /// The shift of the doubly excited state.
            blockade = 500 MHz;
            /// The Rydberg level's lifetime.
            lifetime = 100 us;
        }
        modes { atom[2]: Levels(energies = [0, 0, -detuning]); }
        let raise = atom[0].ket_bra(2, 1) + atom[1].ket_bra(2, 1);
        couplings { blockade * atom[0].ket_bra(2, 2) * atom[1].ket_bra(2, 2); }
        drives {
            in_phase: (raise + h.c.) / 2;
            quadrature: (i * raise + h.c.) / 2;
        }
        dissipators { for k in 0..2 { 1 / lifetime => atom[k].ket_bra(1, 2); } }
        observables {
            excited = atom[0].ket_bra(2, 2) + atom[1].ket_bra(2, 2);
            coherence[k in 0..2] = atom[k].ket_bra(0, 1);
        }
    }
}

impl RydbergPair {
    /// The two detuned pulses of Rabi frequency `rabi` (rad/ns) that make a CZ gate up to virtual Z.
    pub fn cz_pulses(&self, rabi: f64) -> Simulation<Self> {
        let (duration, second) = (2.0 * AREA / rabi, C64::from_polar(rabi, -PHASE_JUMP));
        Self { detuning: DETUNING * rabi, ..self.clone() }
            .simulation()
            .pulse(Self::IN_PHASE, Stepwise::new([rabi, second.re], 0.0, duration))
            .pulse(Self::QUADRATURE, Stepwise::new([0.0, second.im], 0.0, duration))
            .times(linspace(0.0, duration, 21))
    }

    /// The objective of that gate.
    pub fn cz() -> Gate<Self> {
        Gate::new([0, 1].map(|k| Self::ATOM.at(k)), crate::unitaries::cz()).virtual_z()
    }
}
