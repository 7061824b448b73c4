//! What lies between a waveform generator and the device.

use std::f64::consts::{LN_2, TAU};
use std::fmt;
use std::sync::Arc;

use num_complex::Complex64 as C64;
use rustfft::FftDirection;

use super::quadrature::{nodes, smooth_pieces};
use super::{Basis, Envelope, GOLDEN, PulseShape, Spline};
use crate::error::{Error, Result, positive, require};
use crate::limits::{MAX_SAMPLES, check_samples};
use crate::linalg::fourier;

/// The knots of a Gaussian line are this many radians of its bandwidth apart, at which a spline
/// follows a wave at the bandwidth to 1e-3. A single pole passes far more above it.
const GAUSSIAN_SPACING: f64 = 0.5;
const POLE_SPACING: f64 = 0.25;
/// The output's knots go on for this many beyond the run, where a spline would fall to zero.
const OVERHANG: usize = 2;
/// The input is taken this many knots further still; a spline feels an edge less by 0.43 a knot.
const MARGIN: usize = 24;
/// A spline's images of a frequency fall as the sixth power of their order, so few count.
const IMAGES: i32 = 3;
/// The response has died away once its far half holds this share of all of it.
const FADED: f64 = 1e-6;

/// The frequencies between those of the transform at which the response must give the transfer,
/// and how closely. An echo that has come round to the start passes every other test.
const BETWEEN: (i32, f64) = (8, 1e-4);

/// A linear filter: the part of an envelope that goes as e^{−iδt} is multiplied by H(δ).
///
/// That part drives the device at its carrier plus δ, in rad/ns. Network analysers take signals to
/// go as e^{+iωt}, so H(δ) is the conjugate of their S21 there.
///
/// What arrives is a [`Spline`] with knots a `spacing` apart, so it can be stored and replayed.
///
/// ```
/// use lrq_core::prelude::*;
///
/// let step = Square::new(1.0, 0.0, 100.0);
/// let arriving = Line::low_pass(0.5).apply(&step, 20.0)?.envelope();
/// assert!((arriving.value(4.0).re - (1.0 - (-2.0f64).exp())).abs() < 1e-3);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Line {
    spacing: f64,
    transfer: Arc<dyn Fn(f64) -> C64 + Send + Sync>,
}

impl Line {
    /// The line with H = `transfer`, resolved to `spacing` (ns). That should be at most half the
    /// inverse of the highest angular frequency that passes and matters.
    pub fn new(spacing: f64, transfer: impl Fn(f64) -> C64 + Send + Sync + 'static) -> Self {
        Self { spacing, transfer: Arc::new(transfer) }
    }

    /// H = 1/(1 − iδ/`cutoff`): a single pole, which settles as e^{−cutoff · t}.
    pub fn low_pass(cutoff: f64) -> Self {
        Self::new(POLE_SPACING / cutoff, move |detuning| C64::new(1.0, -detuning / cutoff).inv())
    }

    /// H = 2^{−δ²/2B²}: half the power at the `bandwidth` B, with no delay and no ringing.
    pub fn gaussian(bandwidth: f64) -> Self {
        Self::new(GAUSSIAN_SPACING / bandwidth, move |detuning| {
            (-LN_2 / 2.0 * (detuning / bandwidth).powi(2)).exp().into()
        })
    }

    /// What arrives from t = 0 to `end` (ns), when `pulse` is sent during that time.
    ///
    /// # Errors
    ///
    /// If the line, `pulse` or `end` is invalid, or the response does not die away within the limit
    /// on samples.
    pub fn apply(&self, pulse: &impl Envelope, end: f64) -> Result<PulseShape> {
        pulse.validate()?;
        Ok(self.over(end, end)?.pass(pulse))
    }

    /// The line over a run to `end`, on as many knots as the `longest` run takes.
    pub(crate) fn over(&self, end: f64, longest: f64) -> Result<Filter> {
        let spacing = positive("the spacing of a line, or one over its bandwidth", self.spacing)?;
        let end = positive("the duration of a pulse through a line", end)?;
        let intervals = (longest / spacing).ceil();
        check_samples("the number of knots of a pulse through a line", intervals)?;
        let grid = Grid { end, intervals: intervals as usize };
        // The transform is periodic, so it must be long enough for the response not to come round.
        let mut size = (4 * grid.count(MARGIN)).next_power_of_two();
        loop {
            let angle = |index| TAU * (index as f64 / size as f64 - f64::from(2 * index > size));
            let factor = |index| Ok(self.factor(grid.spacing(), angle(index))? / size as f64);
            let spectrum = (0..size).map(factor).collect::<Result<Vec<_>>>()?;
            if self.is_resolved(grid.spacing(), spectrum.clone())? {
                return Ok(Filter { grid, spectrum });
            }
            size *= 2;
            if size > 8 * MAX_SAMPLES {
                let estimate = format_args!("it lasts over {MAX_SAMPLES} times the line's spacing");
                let remedy = "Give it a transfer function with no jump, or a wider spacing";
                return Err(Error::too_large("the response of a line", estimate, remedy));
            }
        }
    }

    /// Whether the response that has this `spectrum` dies away within its period.
    fn is_resolved(&self, spacing: f64, mut spectrum: Vec<C64>) -> Result<bool> {
        let size = spectrum.len();
        fourier(&mut spectrum, FftDirection::Forward);
        let mut response = spectrum;
        let weight = |part: &[C64]| part.iter().map(|z| z.l1_norm()).sum::<f64>();
        let whole = weight(&response);
        let mut is_resolved = weight(&response[size / 4..3 * size / 4]) <= FADED * whole;
        response.rotate_left(size / 2);
        for angle in (0..BETWEEN.0).map(|k| (-GOLDEN).powi(k)) {
            let turn = C64::cis(angle);
            let sum = response.iter().rfold(C64::ZERO, |sum, z| sum * turn + z);
            let gap = sum * C64::cis(-angle * (size / 2) as f64) - self.factor(spacing, angle)?;
            is_resolved &= gap.norm() <= BETWEEN.1 * whole;
        }
        Ok(is_resolved)
    }

    /// What takes the overlaps of a wave of this `angle` a knot with the splines to the coefficients
    /// of what arrives: the wave's nearest spline is filtered, and the nearest spline taken again.
    fn factor(&self, spacing: f64, angle: f64) -> Result<C64> {
        let (mut passed, mut total) = (C64::ZERO, 0.0);
        for angle in (-IMAGES..=IMAGES).map(|image| angle + TAU * f64::from(image)) {
            let sinc = if angle == 0.0 { 1.0 } else { (angle / 2.0).sin() / (angle / 2.0) };
            let transfer = (self.transfer)(angle / spacing);
            let what = format_args!("the line's transfer at {} rad/ns", angle / spacing);
            // The last images fade out, since a jump in the spectrum would ring for ever.
            let weight = sinc.powi(6) * (f64::from(IMAGES) + 0.5 - angle.abs() / TAU).min(1.0);
            passed += require(transfer.is_finite(), what, transfer, "finite")? * weight;
            total += weight;
        }
        Ok(passed / (total * total))
    }

    /// Enough of it to tell it from another line.
    pub(crate) fn identity(&self) -> serde_json::Value {
        let sample = |k: i32| (self.transfer)(0.137 * f64::from(k * k.abs()) / 8.0 / self.spacing);
        // Single precision, since the last bits differ between maths libraries.
        let samples = (-12..=12).map(sample).map(|z| [z.re as f32, z.im as f32]);
        serde_json::json!([self.spacing, crate::digest::digest(&samples.collect::<Vec<_>>())])
    }
}

impl PartialEq for Line {
    /// A line equals its own copies.
    fn eq(&self, other: &Self) -> bool {
        self.spacing == other.spacing && Arc::ptr_eq(&self.transfer, &other.transfer)
    }
}

impl fmt::Debug for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Line").field("spacing", &self.spacing).finish_non_exhaustive()
    }
}

/// Knots at equal intervals from 0 to `end`.
#[derive(Clone, Copy)]
struct Grid {
    end: f64,
    intervals: usize,
}

impl Grid {
    fn spacing(self) -> f64 {
        self.end / self.intervals as f64
    }

    /// How many coefficients reach into the run, with a `margin` on either side.
    fn count(self, margin: usize) -> usize {
        self.intervals + OVERHANG + 2 * margin
    }

    /// The start and the end of the spline that has those.
    fn window(self, margin: usize) -> (f64, f64) {
        let beyond = (OVERHANG + margin) as f64 * self.spacing();
        (-beyond, self.end + beyond)
    }

    /// Calls `visit(time, index, weight)` for each term of the overlaps of `pulse` with the splines.
    fn overlaps(self, pulse: &dyn Envelope, mut visit: impl FnMut(f64, [(usize, f64); 3])) {
        let (start, end) = self.window(MARGIN);
        let splines = Spline::new(vec![C64::ZERO; self.count(MARGIN)], start, end);
        let breakpoints = [pulse.breakpoints(self.end), splines.breakpoints(self.end)].concat();
        for piece in smooth_pieces(breakpoints, 0.0..self.end) {
            for (time, weight) in nodes(&piece, 1) {
                visit(time, splines.weights(time).map(|(k, b)| (k, b * weight / self.spacing())));
            }
        }
    }
}

/// A line on the knots of one run.
pub(crate) struct Filter {
    grid: Grid,
    spectrum: Vec<C64>,
}

impl Filter {
    pub fn pass(&self, pulse: &dyn Envelope) -> PulseShape {
        let mut overlaps = vec![C64::ZERO; self.spectrum.len()];
        self.grid.overlaps(pulse, |time, weights| {
            let value = pulse.value(time);
            weights.into_iter().for_each(|(index, weight)| overlaps[index] += value * weight);
        });
        self.convolve(&mut overlaps, |factor| factor);
        let (start, end) = self.grid.window(0);
        PulseShape::Spline {
            coefficients: overlaps[MARGIN..][..self.grid.count(0)].into(),
            start,
            end,
        }
    }

    /// The derivatives in the amplitudes of `sent`, from the `slopes` in those of what arrives.
    pub fn pull_back(&self, sent: &PulseShape, slopes: &[C64]) -> Vec<C64> {
        let mut overlaps = vec![C64::ZERO; self.spectrum.len()];
        overlaps[MARGIN..][..slopes.len()].copy_from_slice(slopes);
        self.convolve(&mut overlaps, |factor| factor.conj());
        let (basis, mut slopes) = (Basis::of(sent), vec![C64::ZERO; sent.amplitudes().len()]);
        self.grid.overlaps(&sent.envelope(), |time, weights| {
            let slope = weights.into_iter().map(|(index, weight)| overlaps[index] * weight).sum();
            basis.spread(time, slope, &mut slopes);
        });
        slopes
    }

    fn convolve(&self, values: &mut [C64], factor: impl Fn(C64) -> C64) {
        // The inverse transform is the one that finds the parts that go as e^{−iδt}.
        fourier(values, FftDirection::Inverse);
        values.iter_mut().zip(&self.spectrum).for_each(|(value, own)| *value *= factor(*own));
        fourier(values, FftDirection::Forward);
    }
}
