//! Optimises the readout of a transmon through one resonator. `--help` lists the other commands.

use lrq_core::prelude::*;
use lrq_models::readout::Readout;

device! {
    /// A transmon and its readout resonator.
    Chip {
        params {
            ng = 0.0;
            g = 70 MHz;
            kappa = 4 MHz;
            wd = 7.003 GHz;
        }
        modes {
            q: Transmon(ec = 240 MHz, ej = 16.5 GHz, ng = ng, levels = 6);
            r: Oscillator(frequency = 7 GHz, levels = 80);
        }
        couplings { g * q.charge() * (r + r.dag()); }
        drives { probe: r + r.dag(), carrier = wd; }
        dissipators { kappa => r; coherence(q, t1 = 80 us); }
        frame { _: wd; }
        observables { field = r; }
    }
}

fn main() -> std::process::ExitCode {
    Readout::new(Chip::Q, Chip::FIELD, |chip| chip.kappa).main(Chip::PROBE, mhz(20.0), ns(120.0))
}
