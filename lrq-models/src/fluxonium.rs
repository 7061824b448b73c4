//! A fluxonium with its readout resonator.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::fluxonium::FluxoniumResonator;
//!
//! let probe = FluxoniumResonator::default().probe(0, mhz(10.0), ns(2.0));
//! let field = probe.run(LowRank::adaptive())?.expect(FluxoniumResonator::FIELD)[20];
//! // At first the field grows as Ωt/2.
//! assert!((field.norm() / (mhz(10.0) * ns(2.0) / 2.0) - 1.0).abs() < 0.05);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::prelude::*;

device! {
    /// A fluxonium coupled through its charge to a resonator.
    pub FluxoniumResonator {
        params {
            /// The charging energy.
            ec = 1.0 GHz;
            /// The inductive energy.
            el = 0.8 GHz;
            /// The Josephson energy.
            ej = 4.0 GHz;
            /// The external flux, in flux quanta.
            flux = 0.5;
            /// The fluxonium's energy lifetime.
            t1 = 200 us;
            /// The resonator's frequency, and the carrier of its drive.
            wr = 7.0 GHz;
            /// Their coupling.
            g = 100 MHz;
            /// The resonator's decay rate.
            kappa = 5 MHz;
        }
        modes {
            q: Fluxonium(ec = ec, el = el, ej = ej, flux = flux, levels = 8);
            r: Oscillator(frequency = wr, levels = 12);
        }
        couplings { g * q.charge() * (r + r.dag()); }
        drives {
            probe: r + r.dag(), carrier = wr;
            bias: q.phase();
        }
        dissipators { kappa => r; 1 / t1 => q.ket_bra(0, 1); }
        frame { r: wr; }
        observables { field = r; level = q.num(); phase = q.phase(); }
    }
}

impl FluxoniumResonator {
    /// A constant probe of `amplitude` (rad/ns) for `duration` (ns), from the dressed qubit `level`.
    pub fn probe(&self, level: usize, amplitude: f64, duration: f64) -> Simulation<Self> {
        self.simulation()
            .initial(State::dressed([(Self::Q, level)]))
            .pulse(Self::PROBE, Constant::new(amplitude))
            .times(linspace(0.0, duration, 21))
    }
}
