//! The transmission of a resonator with a qubit in it, against frequency and power.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::transmission::LoadedResonator;
//!
//! // Without the qubit, everything passes on resonance.
//! let (s21, warnings) = LoadedResonator { g: 0.0, ..Default::default() }.transmission()?;
//! assert!((s21.norm() - 1.0).abs() < 1e-4 && warnings.is_empty());
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::Result;
use lrq_core::prelude::*;

device! {
    /// A resonator with two equal ports and a qubit, in the frame of the probe and under the RWA.
    /// The coupling is strong, so that a few photons already pass the critical number.
    pub LoadedResonator {
        params {
            /// The probe's frequency less that of the bare resonator.
            detuning = 0 MHz;
            /// The qubit's frequency less that of the bare resonator.
            qubit = -400 MHz;
            /// Their coupling.
            g = 100 MHz;
            /// The resonator's linewidth, half of it through each port.
            kappa = 12 MHz;
            /// The qubit's decay rate.
            gamma = 4 MHz;
            /// The photons that the probe would hold in the bare resonator, on resonance.
            power = 0.1;
        }
        modes {
            r: Oscillator(frequency = -detuning, levels = 20);
            q: Qubit(frequency = qubit - detuning);
        }
        let drive = sqrt(power) * kappa / 2;
        couplings { g * r.dag() * q + h.c.; drive * (r + r.dag()); }
        dissipators { kappa => r; gamma => q; }
        observables {
            /// The amplitude that leaves by one port over that which enters by the other.
            s21 = i * r / sqrt(power);
        }
    }
}

impl LoadedResonator {
    /// S21 in the steady state, with automatic levels, and any warnings.
    ///
    /// # Errors
    ///
    /// If a parameter is invalid, or the power too high for the memory.
    pub fn transmission(&self) -> Result<(C64, Vec<Warning>)> {
        let steady = self.simulation().auto_levels().steady(Full::default().tolerance(1e-4))?;
        Ok((steady.expect(Self::S21), steady.warnings().into()))
    }
}
