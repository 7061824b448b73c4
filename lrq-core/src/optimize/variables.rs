//! A problem's variables: as values in physical units, and as the free numbers of a search.
//!
//! Both lists hold each control in turn, then the parameters, then any duration.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::Control;
use super::parameter::{Varied, half_turn};
use crate::error::{Error, Result, require};
use crate::input::Units;
use crate::limits::MAX_VARIABLES;
use crate::pulse::{Envelope, Filter, PulseShape};

pub(super) struct Variables {
    /// Each with its drive, and its place in the lists.
    pub controls: Vec<(String, Control, Range<usize>)>,
    /// The parameters, then the duration if it `has_duration`.
    pub scalars: Vec<Varied>,
    pub has_duration: bool,
    /// The duration of the start.
    end: f64,
}

/// The values of all variables, with the pulses that they make.
#[derive(Clone)]
pub(super) struct Candidate {
    pub values: Vec<f64>,
    pub pulses: Arc<[Shaped]>,
    /// The duration over that of the start.
    pub stretch: f64,
}

/// The pulse of one control.
pub(super) struct Shaped {
    /// As it reaches the device.
    pub shape: PulseShape,
    pub envelope: Arc<dyn Envelope>,
    /// Any line on its way, with what is sent into that.
    pub line: Option<(Filter, PulseShape)>,
}

impl Variables {
    pub fn new(
        controls: &[(String, Control)],
        (mut scalars, duration): (Vec<Varied>, Option<Varied>),
        end: f64,
        units: Units,
    ) -> Result<Self> {
        let (mut placed, mut count) = (Vec::new(), 0);
        for (drive, control) in controls {
            control.check(drive, units)?;
            placed.push((drive.clone(), control.clone(), count..count + control.count()));
            count += control.count();
        }
        let has_duration = duration.is_some();
        scalars.extend(duration);
        count += scalars.len();
        if count > MAX_VARIABLES {
            let estimate = format_args!("it has more than {MAX_VARIABLES} variables");
            return Err(Error::too_large("the problem", estimate, "Use a spline or fewer samples"));
        }
        let allowed = "at least 1; add one with `control` or `vary`";
        require(count > 0, "the number of variables", 0, allowed)?;
        Ok(Self { controls: placed, scalars, has_duration, end })
    }

    /// How many belong to controls.
    pub fn amplitudes(&self) -> usize {
        self.controls.last().map_or(0, |(_, _, place)| place.end)
    }

    pub fn count(&self) -> usize {
        self.amplitudes() + self.scalars.len()
    }

    /// The device's parameters among the scalars, with their values in `values`.
    pub fn parameters(&self, values: &[f64]) -> impl Iterator<Item = (&str, f64)> {
        let parameters = &self.scalars[..self.scalars.len() - usize::from(self.has_duration)];
        parameters.iter().zip(&values[self.amplitudes()..]).map(|(own, x)| (own.name.as_str(), *x))
    }

    /// The drive or parameter to which the variable `index` belongs.
    pub fn owner(&self, index: usize) -> &str {
        match self.controls.iter().find(|(_, _, place)| place.contains(&index)) {
            Some((drive, ..)) => drive,
            None => &self.scalars[index - self.amplitudes()].name,
        }
    }

    /// The values of the start, exactly as given.
    pub fn start(&self) -> Vec<f64> {
        let amplitudes = self.controls.iter().flat_map(|(_, control, _)| control.start_values());
        amplitudes.chain(self.scalars.iter().map(|scalar| scalar.start)).collect()
    }

    /// Its free variables.
    pub fn free_start(&self) -> Vec<f64> {
        let least = half_turn(self.end);
        let amplitudes = self.controls.iter().flat_map(|(_, control, _)| control.encode(least));
        let scalars =
            self.scalars.iter().map(|own| own.bounds.encode(own.start, own.size(own.start)));
        amplitudes.chain(scalars).collect()
    }

    /// The values at the `free` variables.
    pub fn decode(&self, free: &[f64]) -> Vec<f64> {
        self.map(free, |control, place| control.decode(&free[place]), |own, x| own.bounds.decode(x))
    }

    /// The derivatives in the `free` variables, from the `slopes` in the values there.
    pub fn pull_back(&self, free: &[f64], slopes: &[f64]) -> Vec<f64> {
        let mut pulled = self.map(
            free,
            |control, place| control.pull_back(&free[place.clone()], &slopes[place]),
            |own, x| own.bounds.slope(x),
        );
        pulled
            .iter_mut()
            .zip(slopes)
            .skip(self.amplitudes())
            .for_each(|(own, slope)| *own *= slope);
        pulled
    }

    /// The unit of each free variable for a search around `free`. It follows from the size of the
    /// pulses and the length of the run, so that a generous bound does not lengthen any step.
    pub fn scales(&self, free: &[f64]) -> Vec<f64> {
        let scales = self.map(
            free,
            |control, place| control.scales(&free[place], half_turn(self.end)),
            |own, x| own.bounds.scale(x, own.size(own.bounds.decode(x))),
        );
        // Single precision drops the bits in which machines differ, so that each takes the same steps.
        scales.into_iter().map(|scale| f64::from((scale as f32).max(f32::MIN_POSITIVE))).collect()
    }

    /// A change of each of `values` that matters, and that its bounds allow.
    pub fn typical(&self, values: &[f64]) -> Vec<f64> {
        let of_control = |control: &Control, place: Range<usize>| {
            vec![control.typical(&values[place.clone()], half_turn(self.end)); place.len()]
        };
        self.map(values, of_control, |own, _| own.typical())
    }

    fn map(
        &self,
        list: &[f64],
        of_control: impl Fn(&Control, Range<usize>) -> Vec<f64>,
        of_scalar: impl Fn(&Varied, f64) -> f64,
    ) -> Vec<f64> {
        let controls = self.controls.iter();
        let amplitudes =
            controls.flat_map(|(_, control, place)| of_control(control, place.clone()));
        let scalars = self.scalars.iter().zip(&list[self.amplitudes()..]);
        amplitudes.chain(scalars.map(|(own, x)| of_scalar(own, *x))).collect()
    }

    pub fn candidate(&self, values: Vec<f64>) -> Result<Candidate> {
        let stretch = if self.has_duration { values[values.len() - 1] / self.end } else { 1.0 };
        let duration = self.scalars.last().filter(|_| self.has_duration);
        let longest = duration.map_or(self.end, |own| own.bounds.high);
        let shaped = |(_, control, place): &(String, Control, Range<usize>)| {
            let mut shape = control.shape(&values[place.clone()]).converted(|t| t * stretch, |a| a);
            let mut line = None;
            if let Some(filter) =
                control.line().map(|line| line.over(self.end * stretch, longest)).transpose()?
            {
                let arriving = filter.pass(&shape.envelope());
                line = Some((filter, std::mem::replace(&mut shape, arriving)));
            }
            Ok(Shaped { envelope: shape.envelope(), shape, line })
        };
        let pulses = self.controls.iter().map(shaped).collect::<Result<_>>()?;
        Ok(Candidate { values, pulses, stretch })
    }

    /// `candidate` with the variable `index` at `value`. Pulses that this leaves alone stay the same objects.
    pub fn moved(&self, candidate: &Candidate, index: usize, value: f64) -> Result<Candidate> {
        let mut values = candidate.values.clone();
        values[index] = value;
        if index < self.amplitudes() || (self.has_duration && index + 1 == values.len()) {
            return self.candidate(values);
        }
        Ok(Candidate { values, pulses: candidate.pulses.clone(), stretch: candidate.stretch })
    }

    /// Adds to `slopes` the derivatives in the values of the controls, from those in the amplitudes
    /// of each pulse of `candidate` as it `arrives`.
    pub fn add_pulse_slopes(
        &self,
        candidate: &Candidate,
        arrives: Vec<Vec<C64>>,
        slopes: &mut [f64],
    ) {
        let pulses = self.controls.iter().zip(&*candidate.pulses).zip(arrives);
        for (((_, control, place), pulse), own) in pulses {
            let sent = pulse.line.as_ref().map(|(filter, sent)| filter.pull_back(sent, &own));
            let parts = control.parts(sent.unwrap_or(own));
            slopes[place.clone()].iter_mut().zip(parts).for_each(|(sum, slope)| *sum += slope);
        }
    }
}
