//! Envelopes: the complex amplitude Ω(t) of a drive, in rad/ns, against time in ns.

mod basis;
mod line;
mod quadrature;
mod sampled;
mod shape;
mod shapes;
mod spline;
mod stepwise;
mod strength;

use std::sync::Arc;

use num_complex::Complex64 as C64;

pub(crate) use basis::Basis;
pub(crate) use line::Filter;
pub use line::Line;
pub(crate) use quadrature::{nodes, probe_times, smooth_pieces};
pub use sampled::Sampled;
pub use shape::PulseShape;
pub use shapes::{Constant, Drag, Gaussian, Square};
pub use spline::Spline;
pub use stepwise::Stepwise;
pub(crate) use strength::{GOLDEN, Strength};

use crate::error::{Error, Result, require};

/// The fewest and the most evenly spaced points that the default [`Envelope::breakpoints`] looks
/// at. The most take some tens of milliseconds.
const SCAN_POINTS: (f64, f64) = (2e4, 999_999.0);
/// Between those limits they are this far apart, in ns: a sample of a waveform generator.
const SCAN_SPACING: f64 = 1.0;
/// Points are also spaced by this share of their time, since a long wait follows a short pulse.
const EARLY_SPACING: f64 = 0.01;
/// That begins at this share of the even spacing.
const EARLIEST: f64 = 1e-4;

/// A change below this share of an envelope's range may be rounding.
const FLAT: f64 = 1e-9;

/// The complex envelope Ω(t) of a drive, which adds Re[Ω(t) e^{−i(ωt+φ)}] · O to the Hamiltonian.
///
/// Any closure `Fn(f64) -> C64` is one.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// // With H = Ω σx, an area of π/2 flips the qubit.
/// let arch = |time: f64| C64::from(time.sin() * std::f64::consts::FRAC_PI_4);
/// let flip = Spin::default().simulation().pulse(Spin::X, arch).times([std::f64::consts::PI]);
/// assert!((flip.run(Full::default())?.expect(Spin::UP)[0].re - 1.0).abs() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub trait Envelope: Send + Sync + 'static {
    /// Ω at `time` (ns), in rad/ns.
    fn value(&self, time: f64) -> C64;

    /// Times at which the integrator must stop: every jump or kink, and enough points around each
    /// feature that no step can pass over it unseen. Those outside 0 to `end` are ignored.
    ///
    /// The default samples the envelope. It finds every feature wider than `end` / 20,000, than
    /// 1 % of its own time, or, in a run of up to 1 ms, than 1 ns.
    fn breakpoints(&self, end: f64) -> Vec<f64> {
        let count = (end / SCAN_SPACING).clamp(SCAN_POINTS.0, SCAN_POINTS.1);
        let spacing = end / count;
        let early =
            std::iter::successors(Some(EARLIEST * spacing), |t| Some(t * (1.0 + EARLY_SPACING)))
                .take_while(|time| time.is_normal() && time * EARLY_SPACING < spacing);
        let even = crate::units::linspace(0.0, end, count as usize + 1);
        let mut grid: Vec<f64> = [0.0].into_iter().chain(early).collect();
        let last = grid[grid.len() - 1];
        grid.extend(even.into_iter().filter(|&time| time > last));
        let mut marks = landmarks(&grid, |time| self.value(time));
        let brackets = marks.windows(2).filter(|pair| pair[1] - pair[0] < 1.5 * spacing);
        let jumps: Vec<_> =
            brackets.filter_map(|pair| jump_within(self, pair[0], pair[1])).collect();
        marks.extend(jumps);
        marks.sort_by(f64::total_cmp);
        marks
    }

    /// Whether it has one value at all times by its very form, so that a zero is no oversight.
    #[doc(hidden)]
    fn is_constant(&self) -> bool {
        false
    }

    /// Where it lies in memory, by which a control's pulse is known through any number of [`Arc`]s.
    #[doc(hidden)]
    fn location(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Why it has no finite value at `time`, if it knows.
    #[doc(hidden)]
    fn fault(&self, _time: f64) -> Option<Error> {
        None
    }

    /// Checks the envelope's parameters before a run.
    ///
    /// # Errors
    ///
    /// If one is out of range, or not finite.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

/// The envelope of one drive; `None` is off.
pub(crate) type Pulse = Option<Arc<dyn Envelope>>;

/// The error of the envelope of `drive`, which is not finite at `time`.
pub(crate) fn not_finite(pulse: &dyn Envelope, drive: &str, time: f64) -> Error {
    let what = format!("the envelope of `{drive}` at t = {time}");
    pulse.fault(time).unwrap_or_else(|| Error::invalid(what, pulse.value(time), "finite"))
}

impl<F: Fn(f64) -> C64 + Send + Sync + 'static> Envelope for F {
    fn value(&self, time: f64) -> C64 {
        self(time)
    }
}

impl Envelope for Arc<dyn Envelope> {
    fn value(&self, time: f64) -> C64 {
        (**self).value(time)
    }

    fn breakpoints(&self, end: f64) -> Vec<f64> {
        (**self).breakpoints(end)
    }

    fn is_constant(&self) -> bool {
        (**self).is_constant()
    }

    fn location(&self) -> usize {
        (**self).location()
    }

    fn fault(&self, time: f64) -> Option<Error> {
        (**self).fault(time)
    }

    fn validate(&self) -> Result<()> {
        (**self).validate()
    }
}

/// The pairs of neighbouring `times` that bracket each start and turn of `value`, and each move by
/// a quarter of its range.
pub(crate) fn landmarks(times: &[f64], value: impl Fn(f64) -> C64) -> Vec<f64> {
    let values: Vec<C64> = times.iter().map(|&time| value(time)).collect();
    let Some(&first) = values.first() else { return Vec::new() };
    let range = values.iter().map(|z| (z - first).norm_sqr()).fold(0.0, f64::max);
    let (mut marked, mut marks) = (first, Vec::new());
    for k in 1..values.len() {
        // A weak pulse beside a strong one is caught where it leaves a flat stretch, or at its peak.
        let step = |k: usize| {
            values.get(k).zip(values.get(k.wrapping_sub(1))).map_or(C64::ZERO, |(a, b)| a - b)
        };
        let (before, now, moved) = (step(k - 1), step(k), (values[k] - marked).norm_sqr());
        let is_flat = |step: C64| step.norm_sqr() <= FLAT * FLAT * range;
        let departs = is_flat(before) && !is_flat(now);
        let turns = (before.re * now.re < 0.0 || before.im * now.im < 0.0) && moved > 1e-12 * range;
        if departs || turns || moved > range / 16.0 {
            marks.extend([times[k - 1], times[k]]);
            marked = values[k];
        }
    }
    marks.dedup();
    marks
}

/// The time of a jump of `pulse` between `low` and `high`, by bisection. Late in a long run, no
/// step could be short enough to cross one that is not a breakpoint.
fn jump_within(pulse: &(impl Envelope + ?Sized), mut low: f64, mut high: f64) -> Option<f64> {
    let (mut before, mut after) = (pulse.value(low), pulse.value(high));
    // A smooth change halves with the interval, and a jump does not.
    let least = (after - before).norm() / 4.0;
    while (after - before).norm() > least {
        let middle = low.midpoint(high);
        if middle == low || middle == high {
            return Some(high);
        }
        let value = pulse.value(middle);
        if (value - before).norm() > (after - value).norm() {
            (high, after) = (middle, value);
        } else {
            (low, before) = (middle, value);
        }
    }
    None
}

/// The edge s(x) = 1/(1 + e^{−x/σ}); for σ = 0, a step that is on from x = 0.
fn edge(x: f64, sigma: f64) -> f64 {
    if sigma == 0.0 { f64::from(x >= 0.0) } else { 1.0 / (1.0 + (-x / sigma).exp()) }
}

/// Stops that resolve an [`edge`] at `time`.
fn edge_breakpoints(time: f64, sigma: f64) -> impl Iterator<Item = f64> {
    [-12.0, -4.0, 0.0, 4.0, 12.0].into_iter().map(move |widths| time + widths * sigma)
}

fn check_amplitude(what: &str, amplitude: C64) -> Result<()> {
    require(amplitude.is_finite(), what, amplitude, "finite").map(drop)
}

/// Checks that a pulse's `start` and `end` are finite and in order.
fn check_window(shape: &str, start: f64, end: f64) -> Result<()> {
    crate::error::finite(format_args!("the start of the {shape} pulse"), start)?;
    let (what, allowed) =
        (format!("the end of the {shape} pulse"), format!("finite and after its start, {start}"));
    require(end.is_finite() && end > start, what, end, allowed).map(drop)
}
