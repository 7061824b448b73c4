//! A dissipative XXZ chain.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::spin_chain::SpinChain;
//!
//! let pair = SpinChain { n: 2, hx: 0.0, gamma: 0.0, ..Default::default() };
//! let run = pair.domain_wall(std::f64::consts::FRAC_PI_2).run(LowRank::adaptive())?;
//! // The excitation has hopped to the other spin.
//! assert!((run.mean_level(SpinChain::SPIN.at(1))?[20] - 1.0).abs() < 1e-3);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use lrq_core::prelude::*;

device! {
    /// An open XXZ chain in a transverse field, with every spin decaying. Dimensionless.
    pub SpinChain {
        params {
            /// The number of spins.
            n = 8;
            /// The hopping between neighbours.
            hopping = 1.0;
            /// The coupling of their σz.
            jz = 0.25;
            /// The transverse field.
            hx = 0.3;
            /// Each spin's decay rate.
            gamma = 0.01;
        }
        modes { spin[n]: Qubit(frequency = 0); }
        couplings {
            for k in 0..n - 1 {
                hopping * spin[k].dag() * spin[k + 1] + h.c.;
                jz * spin[k].sz() * spin[k + 1].sz();
            }
            hx * sum(k in 0..n, spin[k].sx());
        }
        dissipators { for k in 0..n { gamma => spin[k]; } }
        observables { z[k in 0..n] = spin[k].sz(); }
    }
}

impl SpinChain {
    /// The melting of a domain wall over `duration`: the left half starts in level 1.
    pub fn domain_wall(&self, duration: f64) -> Simulation<Self> {
        let left = (0..self.n.min(lrq_core::limits::MAX_MODES) / 2).map(|k| (Self::SPIN.at(k), 1));
        self.simulation().initial(State::bare(left)).times(linspace(0.0, duration, 21))
    }
}
