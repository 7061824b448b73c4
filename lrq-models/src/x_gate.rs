//! A fast X gate on a transmon.
//!
//! ```
//! use lrq_core::prelude::*;
//! use lrq_models::x_gate::DrivenTransmon;
//!
//! let problem = DrivenTransmon::default().x_gate(ns(10.0))?;
//! let optimum = Optimizer::lbfgs().evaluations(5).run(&problem)?;
//! assert!(optimum.best.loss < optimum.start.loss / 2.0);
//! # Ok::<(), lrq_core::Error>(())
//! ```

use std::f64::consts::{PI, TAU};

use lrq_core::Result;
use lrq_core::modes::Transmon;
use lrq_core::prelude::*;

device! {
    /// A transmon with a charge drive.
    pub DrivenTransmon {
        params {
            /// The charging energy.
            ec = 220 MHz;
            /// The Josephson energy.
            ej = 14 GHz;
            /// The carrier, at the qubit's frequency.
            wd = 4.7328 GHz;
            /// The energy lifetime.
            t1 = 80 us;
            /// The Ramsey time.
            t2 = 60 us;
        }
        modes { q: Transmon(ec = ec, ej = ej, levels = 5); }
        drives { charge: q.charge(), carrier = wd; }
        dissipators { coherence(q, t1 = t1, t2 = t2); }
        frame { q: wd; }
        observables { lowering = q; excited = q.ket_bra(1, 1); leaked = q.ket_bra(2, 2); }
    }
}

impl DrivenTransmon {
    /// An X gate of `duration` (ns) without the RWA, on six complex spline coefficients that start
    /// from a Gaussian of area π.
    ///
    /// # Errors
    ///
    /// If `ec` or `ej` is out of range. The rest is checked when the problem runs.
    pub fn x_gate(&self, duration: f64) -> Result<Problem<Self>> {
        let n01 =
            Transmon { ec: self.ec, ej: self.ej, ng: 0.0 }.eigenbasis(2)?.operators[0][(0, 1)].re;
        let sigma = duration / 6.0;
        let peak = PI / (n01 * sigma * TAU.sqrt());
        let control = Control::spline(
            &Gaussian::new(peak, duration / 2.0, sigma),
            6,
            0.0..duration,
            2.5 * peak,
        );
        Ok(Problem::new(self.simulation().times(linspace(0.0, duration, 41)))
            .backend(Full::default())
            .control(Self::CHARGE, control)
            .term(1.0, Gate::new([Self::Q], crate::unitaries::x())))
    }
}
