//! Correlations within a run.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use rayon::prelude::*;

use super::{Correlation, Origin, Quantity};
use crate::error::{Error, Result, require};
use crate::limits::check_memory;
use crate::model::{Device, Observable};
use crate::pulse::GOLDEN;
use crate::solve::{Backend, Simulation, Warning};

/// The trapezoid rule is trusted while every other sample gives the
/// spectrum to this share. Its own error is a third of that.
const RESOLVED: f64 = 3e-2;
/// The frequency of the field is measured over this share of the time to the next output.
const GLIMPSE: f64 = 1e-3 * GOLDEN;

/// The correlations of a field A between every two output times of a run, in the declared frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TwoTime {
    /// The output times, in ns.
    pub times: Vec<f64>,
    /// ⟨A†(t_j) A(t_k)⟩ at (j, k). Its diagonal is the intensity.
    pub first_order: DMatrix<C64>,
    /// ⟨A†(t_k) A†(t_j) A(t_j) A(t_k)⟩ at (j, k) for j ≥ k, and the same at (k, j).
    pub second_order: DMatrix<f64>,
    /// Those of the runs that it took.
    pub warnings: Vec<Warning>,
    /// The root-mean-square frequency at which the field turns, which its samples may alias.
    frequency: f64,
}

impl<D: Device> Simulation<D> {
    /// ⟨A(t + τ) B(t)⟩ for the observables A = `later` and B = `earlier`, at t = `start` and each of the
    /// `delays` τ (ns). It takes a run up to t, and three from there.
    ///
    /// # Errors
    ///
    /// If a time is negative or out of order, the backend is the mean field, or a run fails.
    pub fn correlation(
        &self,
        [later, earlier]: [Observable<D>; 2],
        start: f64,
        delays: &[f64],
        backend: impl Into<Backend>,
    ) -> Result<Correlation> {
        let (origins, before) = self.clone().times([start]).origins(backend.into())?;
        let quantity = Quantity::Product([later.to_string(), earlier.to_string()]);
        let own = Correlation::averaged(&origins, &quantity, delays)?;
        Ok(Correlation {
            warnings: Warning::worst_of_each(before.iter().chain(&own.warnings)),
            ..own
        })
    }

    /// The correlations of `field`, a lowering operator, between every two output times. It takes four
    /// runs from each.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Atom {
    ///         modes { q: Qubit(frequency = 0); }
    ///         dissipators { 1.0 => q; }
    ///         observables { field = q; }
    ///     }
    /// }
    /// let excited = Atom::default().simulation().initial(State::bare([(Atom::Q, 1)]));
    /// let photon = excited.times(linspace(0.0, 20.0, 81)).two_time(Atom::FIELD, Full::default())?;
    /// // One photon, with the spectrum 1/(ω² + γ²/4).
    /// assert!(photon.second_order.max() < 1e-12);
    /// assert!((photon.spectrum(&[0.5])?[0] - 2.0).abs() < 1e-2);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the backend is the mean field, the output times are too many, or a run fails.
    pub fn two_time(&self, field: Observable<D>, backend: impl Into<Backend>) -> Result<TwoTime> {
        self.two_time_of(&field.to_string(), backend.into())
    }

    pub(crate) fn two_time_of(&self, field: &str, backend: Backend) -> Result<TwoTime> {
        let (times, count) = (self.output_times().to_vec(), self.output_times().len());
        check_memory(
            "the table of correlations",
            64.0 * (count as f64).powi(2),
            "Use fewer output times",
        )?;
        self.model()?.observable_index(field)?;
        let (origins, mut warnings) = self.origins(backend)?;
        let orders = [Quantity::FirstOrder(field.into()), Quantity::SecondOrder(field.into())];
        let operator = orders[0].earlier(&origins[0].model)?;
        let peak = origins.iter().map(|origin| origin.intensity(operator)).fold(0.0, f64::max);
        let from = |(k, origin): (usize, &Origin)| {
            let delays: Vec<f64> = times[k..].iter().map(|time| time - times[k]).collect();
            let glimpse = GLIMPSE * delays.get(1).unwrap_or(&0.0);
            let mut first =
                orders[0].series(origin, peak, &[&[0.0, glimpse], &delays[1..]].concat())?;
            let (soon, now) = (first.0.remove(1), first.0[0]);
            let turning = if glimpse > 0.0 { now.re * (soon.arg() / glimpse).powi(2) } else { 0.0 };
            Ok(([first, orders[1].series(origin, peak, &delays)?], turning))
        };
        let each: Vec<Result<_>> =
            origins.par_iter().enumerate().with_max_len(1).map(from).collect();
        let (mut first_order, mut second_order) =
            (DMatrix::zeros(count, count), DMatrix::zeros(count, count));
        let mut squares = 0.0;
        for (k, series) in each.into_iter().enumerate() {
            let ([first, second], turning) = series?;
            squares += turning;
            for (j, (first, second)) in (k..).zip(first.0.into_iter().zip(second.0)) {
                (first_order[(k, j)], first_order[(j, k)]) = (first.conj(), first);
                (second_order[(k, j)], second_order[(j, k)]) = (second.re, second.re);
            }
            warnings.extend(first.1.into_iter().chain(second.1));
        }
        let frequency = (squares / first_order.trace().re.max(f64::MIN_POSITIVE)).sqrt();
        Ok(TwoTime {
            frequency,
            times,
            first_order,
            second_order,
            warnings: Warning::worst_of_each(&warnings),
        })
    }

    /// One for each output time, and the warnings of the run.
    fn origins(&self, backend: Backend) -> Result<(Vec<Origin>, Vec<Warning>)> {
        require(
            !backend.is_mean_field(),
            "the backend of a correlation",
            backend,
            "one that has fluctuations",
        )?;
        let settings = self.settings(backend);
        let (run, origins) = self.run_with(backend, |own| {
            Origin::new(&settings, &own.view.model, &own.view.state, own.time())
        })?;
        Ok((origins, run.warnings().into()))
    }
}

impl TwoTime {
    /// g²(t_j, t_k): the second order over both intensities. It is not a number where there is no field.
    pub fn g2(&self) -> DMatrix<f64> {
        let intensity = |k: usize| self.first_order[(k, k)].re;
        self.second_order.map_with_location(|j, k, value| value / (intensity(j) * intensity(k)))
    }

    /// S(ω) = ∬ ⟨A†(t′) A(t)⟩ e^{−iω(t′ − t)} dt dt′ over the run, in ns², at these `frequencies`
    /// (rad/ns) from the frame's. Times the field's rate, it is the photons emitted per unit of ω/2π.
    ///
    /// # Errors
    ///
    /// If the output times are too far apart for a frequency, or for the field.
    pub fn spectrum(&self, frequencies: &[f64]) -> Result<Vec<f64>> {
        let spacing = self.times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        let too_coarse =
            |need: String| Error::invalid("the spacing of the output times", spacing, need);
        if let Some(frequency) = frequencies
            .iter()
            .chain([&self.frequency])
            .find(|own| !(own.is_finite() && own.abs() * spacing <= PI))
        {
            return Err(too_coarse(format!(
                "at most π over the frequency {frequency} for a spectrum; use more samples, or a frame nearer to the field"
            )));
        }
        let [fine, coarse] = [1, 2].map(|stride| {
            Vec::from_iter(frequencies.iter().map(|own| self.transform(*own, stride)))
        });
        // No spectrum exceeds (∫ √intensity)², so one far out in a tail need not be accurate by itself.
        let weights = self
            .weights(1)
            .into_iter()
            .map(|(k, weight)| weight * self.first_order[(k, k)].re.max(0.0).sqrt());
        let peak = fine.iter().copied().fold(RESOLVED * weights.sum::<f64>().powi(2), f64::max);
        if fine.iter().zip(coarse).any(|(fine, coarse)| (fine - coarse).abs() > RESOLVED * peak) {
            return Err(too_coarse("fine enough for every other one to give the same spectrum; use more samples, or a frame nearer to the field".into()));
        }
        Ok(fine)
    }

    /// The trapezoid rule on every `stride`-th time and the last: each number with its weight.
    fn weights(&self, stride: usize) -> Vec<(usize, f64)> {
        let count = self.times.len();
        let kept: Vec<usize> = (0..count).filter(|k| k % stride == 0 || k + 1 == count).collect();
        let time = |place: usize| self.times[kept[place.min(kept.len() - 1)]];
        (0..kept.len())
            .map(|place| (kept[place], (time(place + 1) - time(place.saturating_sub(1))) / 2.0))
            .collect()
    }

    fn transform(&self, frequency: f64, stride: usize) -> f64 {
        let terms = self
            .weights(stride)
            .into_iter()
            .map(|(k, weight)| (k, C64::from_polar(weight, frequency * self.times[k])));
        let terms: Vec<_> = terms.collect();
        let row = |(j, later): &(usize, C64)| {
            later.conj()
                * terms.iter().map(|(k, own)| self.first_order[(*j, *k)] * own).sum::<C64>()
        };
        terms.iter().map(row).sum::<C64>().re
    }
}
