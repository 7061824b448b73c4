//! What signals do to a model in time.
//!
//! A term f(s) O with signals s is its idle value plus [f(s(t)) − f(idle)] O. That second part is a
//! drive like any other, whose envelope follows from the signals' pulses.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::hermiticity::check_hermitian;
use super::{DriveTerm, Model};
use crate::algebra::{Formula, Point, Polynomial};
use crate::error::{Error, Result};
use crate::pulse::{Envelope, Pulse, probe_times};
use crate::units::Dimension;
use crate::units::system::Units;

/// The first time at which a value breaks its rule is found to this share of itself. At the very
/// crossing, the value would be quoted as a rounding error.
const LOCATED: f64 = 1e-3;
/// A real pulse may have this share of itself as an imaginary part, as one with a phase of π does.
const IMAGINARY: f64 = 1e-12;

/// What a [`DriveTerm`] stands for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Drive,
    /// It has no operator, and only takes the pulse Ω of a signal.
    Signal(Signal),
    /// Its envelope is the change of `formula`, times the envelope of the drive that it is `part_of`.
    Modulation { formula: Formula, part_of: Option<usize> },
}

/// s(t) = `idle` + Re[Ω(t) e^{−i `carrier` t}]. Without a carrier, Ω must be real.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Signal {
    pub idle: f64,
    pub dimension: Dimension,
    pub carrier: Option<f64>,
    pub units: Units,
}

/// The offsets of a model's signals from their idle values, against time.
pub(crate) struct Signals {
    /// By the signal's number: its place among the drives, its carrier and its pulse.
    each: Vec<(usize, f64, Pulse)>,
    /// The offset of each that is furthest from zero.
    peaks: Vec<f64>,
    units: Units,
}

/// The envelope of a [`Role::Modulation`].
struct Modulation {
    signals: Arc<Signals>,
    formula: Formula,
    factor: Pulse,
}

impl Signals {
    /// Those of `model`, whose own `pulses` are given, in a run up to `end`.
    pub fn new(model: &Model, pulses: &[Pulse], end: f64) -> Self {
        let (mut each, mut units) = (Vec::new(), Units::Dimensionless);
        for (drive, signal) in model.signal_terms() {
            each.push((drive, signal.carrier.unwrap_or(0.0), pulses[drive].clone()));
            units = signal.units;
        }
        let mut signals = Self { each, peaks: Vec::new(), units };
        let times = signals.probe_times(end);
        let peak = |signal: usize| {
            let offsets = times.iter().map(|&time| signals.offset(signal, time));
            offsets.fold(
                0.0,
                |peak: f64, offset| if offset.abs() > peak.abs() { offset } else { peak },
            )
        };
        signals.peaks = (0..signals.each.len()).map(peak).collect();
        signals
    }

    /// Times up to `end` that show every feature of the pulses.
    pub fn probe_times(&self, end: f64) -> Vec<f64> {
        let pulses = self.each.iter().flat_map(|own| &own.2);
        probe_times(pulses.flat_map(|pulse| pulse.breakpoints(end)).collect(), end)
    }

    fn offset(&self, signal: usize, time: f64) -> f64 {
        match self.each.get(signal) {
            Some((_, 0.0, Some(pulse))) => pulse.value(time).re,
            Some((_, carrier, Some(pulse))) => (pulse.value(time) * C64::cis(-carrier * time)).re,
            _ => 0.0,
        }
    }

    /// The value of `formula` at `time`, and its slope in the signal of any `direction`.
    fn at(&self, formula: &Formula, time: f64, direction: Option<usize>) -> Result<[C64; 2]> {
        let offset = &|signal| self.offset(signal, time);
        let value = formula.at(Point { offset, peaks: &self.peaks, direction });
        value.map_err(|breach| breach.error(self.when(time)))
    }

    /// How far `formula` is from its idle value at `time`; not a number if it breaks a rule there.
    pub fn change(&self, formula: &Formula, time: f64) -> C64 {
        self.at(formula, time, None).map_or(f64::NAN.into(), |[value, _]| value - formula.idle)
    }

    /// The places among the drives of the signals with a pulse that `formula` depends on, each with
    /// the signal's number.
    pub fn inputs(&self, formula: &Formula) -> impl Iterator<Item = (usize, usize)> {
        let pulsed = self.each.iter().enumerate().filter(|(_, own)| own.2.is_some());
        let used = pulsed.filter(|(signal, _)| formula.has_signal(&|own| own == *signal));
        used.map(|(signal, own)| (own.0, signal))
    }

    /// The c with δf = Re conj(c) δΩ in the pulse of `signal`, if δf = Re conj(`slope`) δ`formula`.
    pub fn pull_back(&self, formula: &Formula, signal: usize, time: f64, slope: C64) -> C64 {
        let [_, own] = self.at(formula, time, Some(signal)).unwrap_or([f64::NAN.into(); 2]);
        (slope.conj() * own).re * C64::cis(self.each[signal].1 * time)
    }

    /// The error of `formula` at `time`, if it has no value there.
    fn fault(&self, formula: &Formula, time: f64) -> Option<Error> {
        match self.at(formula, time, None) {
            Ok([value, _]) if value.is_finite() => None,
            Ok([value, _]) => Some(Error::invalid(
                format!("a function of the signals{}", self.when(time)),
                value.re,
                "finite",
            )),
            Err(error) => Some(error),
        }
    }

    /// The first error of `formula` at or before one of the ascending `times`.
    fn first_fault(&self, formula: &Formula, times: &[f64]) -> Option<Error> {
        let first = times.iter().position(|&time| self.fault(formula, time).is_some())?;
        let (mut sound, mut faulty) = (times[first.saturating_sub(1)], times[first]);
        while faulty - sound > LOCATED * times[first] {
            let middle = sound.midpoint(faulty);
            *(if self.fault(formula, middle).is_some() { &mut faulty } else { &mut sound }) =
                middle;
        }
        self.fault(formula, faulty)
    }

    fn when(&self, time: f64) -> String {
        let rounded = format!("{time:.3e}").parse().unwrap_or(time);
        format!(" at t = {}", self.units.quote(rounded, Dimension::Time))
    }
}

impl Envelope for Modulation {
    fn value(&self, time: f64) -> C64 {
        let change = self.signals.change(&self.formula, time);
        self.factor.as_ref().map_or(change, |factor| change * factor.value(time))
    }

    /// Those of the signals' own pulses serve.
    fn breakpoints(&self, _: f64) -> Vec<f64> {
        Vec::new()
    }

    fn is_constant(&self) -> bool {
        let is_steady = |(_, signal): (usize, usize)| {
            let (_, carrier, pulse) = &self.signals.each[signal];
            *carrier == 0.0 && pulse.iter().all(|own| own.is_constant())
        };
        self.signals.inputs(&self.formula).all(is_steady)
            && self.factor.iter().all(|own| own.is_constant())
    }

    fn fault(&self, time: f64) -> Option<Error> {
        self.signals.fault(&self.formula, time)
    }
}

impl DriveTerm {
    /// The carrier of its pulse, whether it is a drive or a signal.
    pub fn declared_carrier(&self) -> f64 {
        match self.role {
            Role::Signal(signal) => signal.carrier.unwrap_or(0.0),
            _ => self.carrier,
        }
    }

    /// Its formula and the drive that it is part of, if it is a modulation.
    pub fn modulation(&self) -> Option<(&Formula, Option<usize>)> {
        match &self.role {
            Role::Modulation { formula, part_of } => Some((formula, *part_of)),
            _ => None,
        }
    }
}

impl Model {
    /// Each signal, with its place among the drives.
    pub(crate) fn signal_terms(&self) -> impl Iterator<Item = (usize, &Signal)> {
        self.drives.iter().enumerate().filter_map(|(place, drive)| match &drive.role {
            Role::Signal(signal) => Some((place, signal)),
            _ => None,
        })
    }

    /// The first multiples of the carrier of each signal in the modulation `drive` that has one of `pulses`.
    /// At a sweet spot the second is the strongest.
    pub(crate) fn harmonics_of<P>(&self, drive: usize, pulses: &[Option<P>]) -> Vec<f64> {
        let Some((formula, _)) = self.drives[drive].modulation() else { return Vec::new() };
        let used = self.signal_terms().enumerate().filter(|(k, (place, _))| {
            pulses[*place].is_some() && formula.has_signal(&|own| own == *k)
        });
        let carriers = used.filter_map(|(_, (_, signal))| signal.carrier).map(f64::abs);
        carriers.flat_map(|carrier| [carrier, 2.0 * carrier]).collect()
    }

    /// Whether signals change any of its terms.
    pub(crate) fn is_modulated(&self) -> bool {
        self.drives.iter().any(|drive| drive.modulation().is_some())
    }

    /// Whether they change a jump operator.
    pub(crate) fn has_varying_jumps(&self) -> bool {
        self.jumps.iter().any(|jump| !jump.varying.is_empty())
    }

    /// Gives each modulation its place in `pulses`, from those of the signals, for a run up to `end`.
    pub(crate) fn modulate(&self, pulses: &mut [Pulse], end: f64) {
        if !self.is_modulated() {
            return;
        }
        let signals = Arc::new(Signals::new(self, pulses, end));
        for (place, drive) in self.drives.iter().enumerate() {
            let Some((formula, part_of)) = drive.modulation() else { continue };
            let factor = part_of.and_then(|drive| pulses[drive].clone());
            pulses[place] = (part_of.is_none() || factor.is_some()).then(|| {
                Arc::new(Modulation { signals: signals.clone(), formula: formula.clone(), factor })
                    as _
            });
        }
    }

    /// Refuses `pulses` under which a signal is not real, a value breaks its rule or the Hamiltonian
    /// is not Hermitian, at some time up to `end`.
    pub(crate) fn check_signals(&self, pulses: &[Pulse], end: f64) -> Result<()> {
        if self.signal_terms().all(|(place, _)| pulses[place].is_none()) {
            return Ok(());
        }
        let signals = Signals::new(self, pulses, end);
        let times = signals.probe_times(end);
        for (place, signal) in self.signal_terms() {
            let Some(pulse) = &pulses[place] else { continue };
            let is_sound = |z: C64| {
                z.is_finite() && (signal.carrier.is_some() || z.im.abs() <= IMAGINARY * z.re.abs())
            };
            if let Some(&time) = times.iter().find(|&&time| !is_sound(pulse.value(time))) {
                let what = format_args!(
                    "the pulse of `{}`{}",
                    self.drives[place].name,
                    signals.when(time)
                );
                return Err(Error::invalid(
                    what,
                    pulse.value(time),
                    "finite, and real unless the signal has a carrier",
                ));
            }
        }
        let mut formulas = self.drives.iter().filter_map(DriveTerm::modulation);
        if let Some(error) = formulas.find_map(|(formula, _)| signals.first_fault(formula, &times))
        {
            return Err(error);
        }
        let drives = (0..self.drives.len()).filter(|&place| self.drives[place].role == Role::Drive);
        [None]
            .into_iter()
            .chain(drives.map(Some))
            .try_for_each(|owner| self.check_modulations(owner, &signals, &times))
    }

    /// Checks that the modulations of the drive `owner`, or else of the Hamiltonian, add up to a
    /// Hermitian operator wherever one of them is largest in its real or its imaginary part.
    fn check_modulations(
        &self,
        owner: Option<usize>,
        signals: &Signals,
        times: &[f64],
    ) -> Result<()> {
        let terms: Vec<(&DriveTerm, &Formula)> = (self.drives.iter())
            .filter_map(|drive| Some((drive, drive.modulation().filter(|own| own.1 == owner)?.0)))
            .filter(|(drive, _)| drive.operator.len() > 0)
            .collect();
        let mut extremes = Vec::new();
        for (_, formula) in &terms {
            let changes: Vec<_> =
                times.iter().map(|&time| (signals.change(formula, time), time)).collect();
            for part in [|z: C64| z.re.abs(), |z: C64| z.im.abs()] {
                let largest = changes.iter().rev().max_by(|a, b| part(a.0).total_cmp(&part(b.0)));
                extremes.extend(largest.filter(|own| part(own.0) > 0.0).map(|own| own.1));
            }
        }
        extremes.sort_by(f64::total_cmp);
        extremes.dedup();
        for time in extremes {
            // The idle value stands apart, so that its rounding is allowed for.
            let sides = |(drive, formula): &(&DriveTerm, &Formula)| -> [(String, Polynomial); 2] {
                let weights = [-formula.idle, formula.idle + signals.change(formula, time)];
                weights.map(|weight| (drive.name.clone(), drive.operator.scaled(weight)))
            };
            let parts: Vec<_> = terms.iter().flat_map(sides).collect();
            check_hermitian(&parts, &self.levels()).map_err(|error| {
                Error::InvalidDevice(format!("with the signals{}, {error}", signals.when(time)))
            })?;
        }
        Ok(())
    }
}
