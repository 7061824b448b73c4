//! A CZ gate between two transmons, by the flux through the loop of one.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::flux_gate::SquidPair;
//!
//! let pair = SquidPair::default();
//! let (pulse, duration) = pair.plain_pulse()?;
//! let both = State::bare([(SquidPair::FIXED, 1), (SquidPair::TUNABLE, 1)]);
//! let simulation = pair.simulation().initial(both).pulse(SquidPair::FLUX, pulse);
//! let run = simulation.times([duration / 2.0, duration]).run(LowRank::adaptive().tolerance(1e-2))?;
//! // |11⟩ goes to |02⟩ and comes back.
//! assert!(run.expect(SquidPair::BOTH)[0].re < 0.1 && run.expect(SquidPair::BOTH)[1].re > 0.9);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use std::f64::consts::{PI, SQRT_2};

use lrq_core::Result;
use lrq_core::modes::{Squid, Transmon};
use lrq_core::prelude::*;

/// Halvings of the range of the flux, which leave it within 1e-9.
const BISECTIONS: usize = 30;
/// The time before the pulse and after it, and the width of its edges.
const MARGIN: f64 = ns(3.0);
const RAMP: f64 = ns(0.4);

device! {
    /// Two capacitively coupled transmons. The second has two junctions, and idles at its sweet spot.
    pub SquidPair {
        params {
            /// The charging energy of both.
            ec = 250 MHz;
            /// The Josephson energy of the fixed transmon.
            ej_fixed = 13.8 GHz;
            /// The sum of those of the tunable one.
            ej_tunable = 17.2 GHz;
            /// Their difference over their sum.
            asymmetry = 0.2;
            /// The coupling of the two charges.
            g = 11 MHz;
            /// The energy lifetime of both.
            t1 = 80 us;
            /// Their Ramsey time.
            t2 = 60 us;
            /// The frame of both, which lies between their frequencies.
            w_frame = 5.1 GHz;
        }
        signals {
            /// The flux through the loop, in flux quanta.
            flux = 0.0;
        }
        modes {
            fixed: Transmon(ec, ej = ej_fixed, levels = 4);
            tunable: Transmon(ec, ej = ej_tunable, flux, asymmetry, levels = 7);
        }
        couplings { g * fixed.charge() * tunable.charge(); }
        dissipators {
            coherence(fixed, t1 = t1, t2 = t2);
            coherence(tunable, t1 = t1, t2 = t2);
        }
        frame { _: w_frame; }
        observables { both = fixed.num() * tunable.num(); }
    }
}

impl SquidPair {
    /// The flux pulse that holds the bare |11⟩ and |02⟩ in resonance for one whole cycle, and its duration (ns).
    ///
    /// # Errors
    ///
    /// If the parameters describe no transmon.
    pub fn plain_pulse(&self) -> Result<(Square, f64)> {
        let Self { ec, asymmetry, .. } = *self;
        let fixed = Transmon { ec, ej: self.ej_fixed, ng: 0.0 }.eigenbasis(2)?;
        let tunable =
            |flux| Squid { ec, ej: self.ej_tunable, ng: 0.0, flux, asymmetry }.eigenbasis(3);
        let (mut low, mut high) = (0.0f64, 0.5);
        for _ in 0..BISECTIONS {
            let flux = low.midpoint(high);
            let energies = tunable(flux)?.energies;
            *(if energies[2] - energies[1] > fixed.energies[1] { &mut low } else { &mut high }) =
                flux;
        }
        let charges = fixed.operators[0][(0, 1)] * tunable(low)?.operators[0][(0, 1)];
        let hold = PI / (SQRT_2 * self.g * charges.norm());
        // The frequency goes as the square of the flux, so it arrives two widths of an edge late.
        let end = MARGIN + hold + 4.0 * RAMP;
        Ok((Square::new(low - self.flux, MARGIN, end).ramp(RAMP), end + MARGIN))
    }

    /// A CZ gate on the dressed qubits, up to virtual Z, from sixteen steps of the
    /// [plain pulse](Self::plain_pulse). Neither the search nor its validation makes the RWA.
    ///
    /// # Errors
    ///
    /// Those of that pulse.
    pub fn cz_gate(&self) -> Result<Problem<Self>> {
        let (pulse, duration) = self.plain_pulse()?;
        let bound = 1.3 * pulse.value(duration / 2.0).norm();
        let gate = Gate::new([Self::FIXED, Self::TUNABLE], crate::unitaries::cz());
        Ok(Problem::new(self.simulation().times(linspace(0.0, duration, 11)))
            .backend(LowRank::adaptive().tolerance(1e-4))
            .validate_with(LowRank::adaptive().tolerance(1e-5))
            .control(
                Self::FLUX,
                Control::stepwise(&pulse, 16, MARGIN..duration - MARGIN, RAMP, bound),
            )
            .term(1.0, gate.dressed().virtual_z()))
    }
}
