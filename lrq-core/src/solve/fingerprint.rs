//! What tells one simulation from another, for a checkpoint.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::Simulation;
use crate::digest::{Fingerprint, digest};
use crate::model::{Declaration, Device};
use crate::pulse::Envelope;
use crate::units::linspace;

/// A pulse is sampled in each of this many cells: those in which a closure is scanned for
/// breakpoints. Which of their edges the scan picks depends on rounding, so all of them count.
const CELLS: usize = 20_000;
/// A breakpoint within this share of a cell from its edge is that edge.
const ON_EDGE: f64 = 1e-6;
/// Where an interval is sampled: clear of a jump at either end, and of round numbers.
const WITHIN: f64 = 0.381_966_011_250_105;

impl<D: Device> Simulation<D> {
    /// The settings that a checkpoint's header shows. Version 1 holds nothing else, so they stay.
    pub(crate) fn identity(&self) -> serde_json::Value {
        let probes = linspace(0.0, self.duration(), 101);
        // Single precision, since the last bits of a pulse differ between maths libraries.
        let samples = |pulse: &Arc<dyn Envelope>| -> [f32; 2] {
            if pulse.validate().is_err() {
                return [f32::NAN; 2];
            }
            let moment: C64 = probes
                .iter()
                .zip(1..)
                .map(|(&time, k)| pulse.value(time) * f64::from(k).sqrt())
                .sum();
            [moment.re as f32, moment.im as f32]
        };
        let info = self.device.device_info();
        serde_json::json!({
            "device": info.name,
            "parameters": info.parameters.iter().map(|parameter| parameter.name).zip(self.device.values()).collect::<Vec<_>>(),
            "initial": digest(&self.initial.spec),
            "levels": (&self.levels, self.auto_levels, self.spare_levels),
            "times": (self.times.len(), self.times.first(), self.times.last()),
            "pulses": self.pulses.iter().map(|(drive, pulse)| (drive, samples(pulse))).collect::<Vec<_>>(),
        })
    }

    /// The fingerprints of its device, its pulses and its output times, with their names.
    pub(crate) fn fingerprints(&self) -> [(&'static str, Fingerprint); 3] {
        let mut pulses = Fingerprint::default();
        for (drive, pulse) in &self.pulses {
            pulses.exact(drive);
            if pulse.validate().is_ok() {
                add_pulse(&mut pulses, &**pulse, self.duration());
            }
        }
        let mut times = Fingerprint::default();
        self.times.iter().for_each(|&time| times.scalar(time));
        let device = Declaration::fingerprint_of(&self.device, &self.levels);
        [("device", device), ("pulses", pulses), ("times", times)]
    }
}

/// Adds the breakpoints of `pulse`, and its value between each of them and the next.
fn add_pulse(fingerprint: &mut Fingerprint, pulse: &dyn Envelope, end: f64) {
    if !end.is_normal() || end < 0.0 {
        return;
    }
    let mut cuts = pulse.breakpoints(end);
    cuts.retain(|&time| {
        let cell = time / end * CELLS as f64;
        time > 0.0 && time < end && (cell - cell.round()).abs() > ON_EDGE
    });
    cuts.iter().for_each(|&time| fingerprint.scalar(time));
    cuts.extend(linspace(0.0, end, CELLS + 1));
    cuts.sort_by(f64::total_cmp);
    let sample = |pair: &[f64]| pulse.value(pair[0] + WITHIN * (pair[1] - pair[0]));
    fingerprint.series(&cuts.windows(2).map(sample).collect::<Vec<_>>());
}
