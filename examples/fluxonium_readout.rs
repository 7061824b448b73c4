//! Optimises the readout of a fluxonium whose flux drifts. `--help` lists the other commands.

use lrq_core::prelude::*;
use lrq_models::readout::Readout;

device! {
    /// A fluxonium at half a flux quantum, and its readout resonator.
    Chip {
        params {
            flux = 0.5;
            g = 100 MHz;
            kappa = 5 MHz;
            wd = 7.0012 GHz;
        }
        modes {
            q: Fluxonium(ec = 1 GHz, el = 0.8 GHz, ej = 4 GHz, flux = flux, levels = 8);
            r: Oscillator(frequency = 7 GHz, levels = 80);
        }
        couplings { g * q.charge() * (r + r.dag()); }
        drives { probe: r + r.dag(), carrier = wd; }
        dissipators { kappa => r; 1 / 200 us => q.ket_bra(0, 1); }
        frame { r: wd; }
        observables { field = r; }
    }
}

fn main() -> std::process::ExitCode {
    Readout::new(Chip::Q, Chip::FIELD, |chip| chip.kappa).drift("flux", 0.499..=0.501).main(
        Chip::PROBE,
        mhz(20.0),
        ns(120.0),
    )
}
