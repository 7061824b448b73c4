//! Envelopes given by a formula. Amplitudes are real or complex, in rad/ns; times are in ns.

use num_complex::Complex64 as C64;

use super::{Envelope, check_amplitude, check_window, edge, edge_breakpoints};
use crate::error::{Result, finite, non_negative, positive};

/// Ω(t) = A.
///
/// ```
/// # use lrq_core::prelude::*;
/// assert_eq!(Constant::new(mhz(5.0)).value(us(1.0)).re, mhz(5.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constant {
    amplitude: C64,
}

impl Constant {
    /// A drive that is always on.
    pub fn new(amplitude: impl Into<C64>) -> Self {
        Self { amplitude: amplitude.into() }
    }
}

impl Envelope for Constant {
    fn value(&self, _: f64) -> C64 {
        self.amplitude
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        Vec::new()
    }

    fn is_constant(&self) -> bool {
        true
    }

    fn validate(&self) -> Result<()> {
        check_amplitude("the constant pulse's amplitude", self.amplitude)
    }
}

/// Ω(t) = A · s(t − start) · [1 − s(t − end)], with s(x) = 1/(1 + e^{−x/σ}).
///
/// ```
/// # use lrq_core::prelude::*;
/// let pulse = Square::new(2.0, 10.0, 30.0).ramp(0.5);
/// assert!((pulse.value(10.0).re - 1.0).abs() < 1e-9 && (pulse.value(20.0).re - 2.0).abs() < 1e-6);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Square {
    amplitude: C64,
    start: f64,
    end: f64,
    sigma: f64,
}

impl Square {
    /// A pulse with sharp edges, σ = 0.
    pub fn new(amplitude: impl Into<C64>, start: f64, end: f64) -> Self {
        Self { amplitude: amplitude.into(), start, end, sigma: 0.0 }
    }

    /// Smooths the edges with width σ; the rise takes about 5σ.
    pub fn ramp(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }
}

impl Envelope for Square {
    fn value(&self, time: f64) -> C64 {
        let (rise, fall) = (edge(time - self.start, self.sigma), edge(time - self.end, self.sigma));
        self.amplitude * rise * (1.0 - fall)
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        [self.start, self.end]
            .into_iter()
            .flat_map(|time| edge_breakpoints(time, self.sigma))
            .collect()
    }

    fn validate(&self) -> Result<()> {
        check_amplitude("the square pulse's amplitude", self.amplitude)?;
        non_negative("the square pulse's ramp", self.sigma)?;
        check_window("square", self.start, self.end)
    }
}

/// Ω(t) = A · exp(−(t − centre)²/2σ²).
///
/// ```
/// # use lrq_core::prelude::*;
/// assert!((Gaussian::new(1.0, 8.0, 2.0).value(10.0).re - (-0.5f64).exp()).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    amplitude: C64,
    centre: f64,
    sigma: f64,
}

impl Gaussian {
    /// A Gaussian of peak A; its area is A σ √(2π).
    pub fn new(amplitude: impl Into<C64>, centre: f64, sigma: f64) -> Self {
        Self { amplitude: amplitude.into(), centre, sigma }
    }
}

impl Envelope for Gaussian {
    fn value(&self, time: f64) -> C64 {
        self.amplitude * (-0.5 * ((time - self.centre) / self.sigma).powi(2)).exp()
    }

    fn breakpoints(&self, _: f64) -> Vec<f64> {
        [-6.0, -2.0, 0.0, 2.0, 6.0].map(|widths| self.centre + widths * self.sigma).into()
    }

    fn validate(&self) -> Result<()> {
        check_amplitude("the Gaussian pulse's amplitude", self.amplitude)?;
        finite("the Gaussian pulse's centre", self.centre)?;
        positive("the Gaussian pulse's sigma", self.sigma).map(drop)
    }
}

/// A Gaussian G with its derivative in quadrature: Ω(t) = G(t) + iβ G′(t).
///
/// For a transition of anharmonicity α (negative in a transmon), β = −1/α removes leakage and
/// β = −1/2α removes the phase error, each to first order.
///
/// ```
/// # use lrq_core::prelude::*;
/// let anharmonicity = mhz(-200.0);
/// let pulse = Drag::new(mhz(50.0), ns(10.0), ns(3.0), -1.0 / anharmonicity);
/// assert!(pulse.value(7.0).im > 0.0 && pulse.value(10.0).im == 0.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Drag {
    gaussian: Gaussian,
    beta: f64,
}

impl Drag {
    /// The pulse with G = [`Gaussian::new`]`(amplitude, centre, sigma)`; `beta` is in ns.
    pub fn new(amplitude: impl Into<C64>, centre: f64, sigma: f64, beta: f64) -> Self {
        Self { gaussian: Gaussian::new(amplitude, centre, sigma), beta }
    }
}

impl Envelope for Drag {
    fn value(&self, time: f64) -> C64 {
        let Gaussian { centre, sigma, .. } = self.gaussian;
        self.gaussian.value(time) * C64::new(1.0, -self.beta * (time - centre) / (sigma * sigma))
    }

    fn breakpoints(&self, end: f64) -> Vec<f64> {
        self.gaussian.breakpoints(end)
    }

    fn validate(&self) -> Result<()> {
        finite("the DRAG pulse's beta", self.beta)?;
        self.gaussian.validate()
    }
}
