//! The readout device.

use lrq_core::prelude::*;

device! {
    /// A transmon read out through a resonator and a Purcell filter, with the parameters of
    /// Goutte and Savona (arXiv:2508.18114).
    pub PurcellReadout {
        params {
            /// The transmon's charging energy.
            ec = 315 MHz;
            /// Its Josephson energy over its charging energy.
            ej_over_ec = 51.0;
            /// Its offset charge, in Cooper pairs.
            ng = 0.0;
            /// The resonator's frequency.
            wr = 7.2 GHz;
            /// The filter's frequency.
            wf = 7.21 GHz;
            /// The carrier of both drives.
            wd = 7.1804026 GHz;
            /// The coupling of transmon and resonator.
            g = 150 MHz;
            /// The coupling of resonator and filter.
            j = 30 MHz;
            /// The filter's decay rate.
            kappa = 30 MHz;
            /// The transmon's decay rate.
            gamma = 8 kHz;
        }
        modes {
            q: Transmon(ec = ec, ej = ej_over_ec * ec, ng = ng, levels = 5);
            a: Oscillator(frequency = wr);
            f: Oscillator(frequency = wf);
        }
        normal_modes { a, f => lower(levels = 100), upper(levels = 4); }
        couplings {
            -j * (a.dag() - a) * (f.dag() - f);
            i * g * q.charge() * (a.dag() - a);
        }
        drives {
            readout: i * (f.dag() - f), carrier = wd, phase = -pi / 2;
            transmon: q.charge(), carrier = wd, phase = -pi / 2;
        }
        dissipators { kappa => f; gamma => q; }
        frame { _: wd; }
        observables { field = f; resonator = a; }
    }
}
