//! The chain rule, from the envelopes of a model's modulations to its pulses and parameters.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::Model;
use super::modulation::Signals;
use crate::pulse::{Envelope, Pulse};

/// A small change of a parameter moves a smooth function by far less than this share of itself.
const SMOOTH: f64 = 0.01;

pub(crate) struct Chain<'a> {
    model: &'a Model,
    pulses: &'a [Pulse],
    end: f64,
    signals: Signals,
    /// For each drive, the [inputs](Signals::inputs) of its formula.
    inputs: Vec<Vec<(usize, usize)>>,
}

impl<'a> Chain<'a> {
    /// That of a run of `model` under `pulses`, up to `end`.
    pub fn new(model: &'a Model, pulses: &'a [Pulse], end: f64) -> Self {
        let signals = Signals::new(model, pulses, end);
        let formulas = model.drives.iter().map(|drive| drive.modulation());
        let inputs = formulas
            .map(|own| own.map_or(Vec::new(), |own| signals.inputs(own.0).collect()))
            .collect();
        Self { model, pulses, end, signals, inputs }
    }

    /// Tells `hear` each (drive, time, c) with δf = Σ Re conj(c) δΩ in the pulses that were given, if
    /// δf = Re conj(`slope`) δΩ in the envelope of `drive` at `time`.
    pub fn pull_back(
        &self,
        drive: usize,
        time: f64,
        slope: C64,
        hear: &mut dyn FnMut(usize, f64, C64),
    ) {
        let Some((formula, part_of)) = self.model.drives[drive].modulation() else {
            return hear(drive, time, slope);
        };
        let mut in_formula = slope;
        if let Some(owner) = part_of {
            hear(owner, time, slope * self.signals.change(formula, time).conj());
            in_formula *=
                self.pulses[owner].as_ref().map_or(C64::ZERO, |own| own.value(time).conj());
        }
        for &(input, signal) in &self.inputs[drive] {
            hear(input, time, self.signals.pull_back(formula, signal, time, in_formula));
        }
    }

    /// For each modulation that differs between the `sides`, `scale` times the change of its envelope.
    pub fn changes(&self, sides: [&Model; 2], scale: f64) -> Vec<Pulse> {
        let [behind, ahead] = sides.map(|side| {
            let mut pulses = self.pulses.to_vec();
            side.modulate(&mut pulses, self.end);
            pulses
        });
        let differs = |drive: usize| sides[0].drives[drive].role != sides[1].drives[drive].role;
        let change = |drive: usize| {
            self.model.drives[drive].modulation()?;
            let (behind, ahead) = (behind[drive].clone()?, ahead[drive].clone()?);
            let change = move |time: f64| (ahead.value(time) - behind.value(time)) * scale;
            let is_moved = differs(drive) || self.inputs[drive].iter().any(|own| differs(own.0));
            is_moved.then(|| Arc::new(change) as Arc<dyn Envelope>)
        };
        (0..self.pulses.len()).map(change).collect()
    }

    /// Whether no root in a jump operator starts from zero between the `sides`. There the square of
    /// its change would count, which a response leaves out.
    pub fn is_smooth(&self, sides: [&Model; 2]) -> bool {
        let (changes, times) = (self.changes(sides, 1.0), self.signals.probe_times(self.end));
        let peak = |pulse: &Pulse| {
            pulse
                .iter()
                .flat_map(|own| times.iter().map(|&time| own.value(time).norm()))
                .fold(0.0, f64::max)
        };
        self.model.jumps.iter().flat_map(|jump| &jump.varying).all(|&(drive, _)| {
            let [behind, ahead] = sides
                .map(|side| side.drives[drive].modulation().map_or(C64::ZERO, |own| own.0.idle));
            (ahead - behind).norm() <= SMOOTH * behind.norm()
                && peak(&changes[drive]) <= SMOOTH * (peak(&self.pulses[drive]) + behind.norm())
        })
    }

    /// Adds to `probes`, which are typical changes of the pulses, those that follow for the
    /// modulations from them and from each of the `changes`.
    pub fn add_probes(&self, probes: &mut [Pulse], changes: &[Vec<Pulse>]) {
        let times = self.signals.probe_times(self.end);
        for drive in (0..probes.len()).filter(|&drive| self.pulses[drive].is_some()) {
            let Some((_, part_of)) = self.model.drives[drive].modulation() else { continue };
            let mut parts: Vec<_> =
                changes.iter().filter_map(|own| Some((own[drive].clone()?, 1.0, 0.0))).collect();
            for source in self.inputs[drive].iter().map(|own| own.0).chain(part_of) {
                let Some(probe) = probes[source].clone() else { continue };
                // The slope of a root has no bound, so the median stands for it.
                let mut slopes = Vec::new();
                for &time in &times {
                    self.pull_back(drive, time, C64::new(1.0, 1.0), &mut |own, _, slope| {
                        slopes.extend(
                            Some(slope.norm()).filter(|size| own == source && size.is_normal()),
                        );
                    });
                }
                slopes.sort_by(f64::total_cmp);
                let carrier = self
                    .model
                    .signal_terms()
                    .find(|own| own.0 == source)
                    .and_then(|own| own.1.carrier);
                parts.push((
                    probe,
                    slopes.get(slopes.len() / 2).copied().unwrap_or(0.0),
                    carrier.unwrap_or(0.0),
                ));
            }
            probes[drive] = (!parts.is_empty()).then(|| {
                Arc::new(move |time: f64| {
                    let part = |(own, size, carrier): &(Arc<dyn Envelope>, f64, f64)| {
                        own.value(time) * C64::from_polar(*size, -carrier * time)
                    };
                    parts.iter().map(part).filter(|own| own.is_finite()).sum::<C64>()
                }) as _
            });
        }
    }
}
