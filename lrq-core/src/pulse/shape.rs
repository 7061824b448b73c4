//! The built-in envelopes as plain data, which files can hold.

use std::sync::Arc;

use num_complex::Complex64 as C64;
use serde::{Deserialize, Serialize};

use super::{Constant, Drag, Envelope, Gaussian, Sampled, Spline, Square, Stepwise};

/// A description of one built-in envelope. Amplitudes are in rad/ns and times in ns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "shape", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field is the argument of that name of the linked envelope")]
pub enum PulseShape {
    /// A [`Constant`].
    Constant { amplitude: C64 },
    /// A [`Square`].
    Square { amplitude: C64, start: f64, end: f64, ramp: f64 },
    /// A [`Gaussian`].
    Gaussian { amplitude: C64, centre: f64, sigma: f64 },
    /// A [`Drag`].
    Drag { amplitude: C64, centre: f64, sigma: f64, beta: f64 },
    /// A [`Stepwise`].
    Stepwise { heights: Vec<C64>, start: f64, end: f64, ramp: f64 },
    /// A [`Spline`].
    Spline { coefficients: Vec<C64>, start: f64, end: f64 },
    /// A [`Sampled`].
    Sampled { times: Vec<f64>, values: Vec<C64> },
}

impl PulseShape {
    /// The envelope that this describes.
    pub fn envelope(&self) -> Arc<dyn Envelope> {
        match self.clone() {
            Self::Constant { amplitude } => Arc::new(Constant::new(amplitude)),
            Self::Square { amplitude, start, end, ramp } => {
                Arc::new(Square::new(amplitude, start, end).ramp(ramp))
            }
            Self::Gaussian { amplitude, centre, sigma } => {
                Arc::new(Gaussian::new(amplitude, centre, sigma))
            }
            Self::Drag { amplitude, centre, sigma, beta } => {
                Arc::new(Drag::new(amplitude, centre, sigma, beta))
            }
            Self::Stepwise { heights, start, end, ramp } => {
                Arc::new(Stepwise::new(heights, start, end).ramp(ramp))
            }
            Self::Spline { coefficients, start, end } => {
                Arc::new(Spline::new(coefficients, start, end))
            }
            Self::Sampled { times, values } => Arc::new(Sampled::new(times, values)),
        }
    }

    /// Its amplitudes, heights, coefficients or samples, in rad/ns.
    pub fn amplitudes(&self) -> Vec<C64> {
        self.clone().amplitudes_mut().into()
    }

    pub(crate) fn amplitudes_mut(&mut self) -> &mut [C64] {
        self.parts_mut().0
    }

    /// The amplitudes and the times.
    fn parts_mut(&mut self) -> (&mut [C64], Vec<&mut f64>) {
        use std::slice::from_mut as one;
        match self {
            Self::Constant { amplitude } => (one(amplitude), vec![]),
            Self::Square { amplitude, start, end, ramp } => {
                (one(amplitude), vec![start, end, ramp])
            }
            Self::Gaussian { amplitude, centre, sigma } => (one(amplitude), vec![centre, sigma]),
            Self::Drag { amplitude, centre, sigma, beta } => {
                (one(amplitude), vec![centre, sigma, beta])
            }
            Self::Stepwise { heights, start, end, ramp } => (heights, vec![start, end, ramp]),
            Self::Spline { coefficients, start, end } => (coefficients, vec![start, end]),
            Self::Sampled { times, values } => (values, times.iter_mut().collect()),
        }
    }

    /// The same pulse in other units: every time and amplitude goes through its conversion.
    pub(crate) fn converted(
        mut self,
        convert_time: impl Fn(f64) -> f64,
        convert_amplitude: impl Fn(f64) -> f64,
    ) -> Self {
        let (amplitudes, times) = self.parts_mut();
        for amplitude in amplitudes {
            *amplitude = C64::new(convert_amplitude(amplitude.re), convert_amplitude(amplitude.im));
        }
        for time in times {
            *time = convert_time(*time);
        }
        self
    }
}
