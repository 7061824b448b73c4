//! The master equation in the levels held: its terms, and its signals and phases at any instant.

use num_complex::Complex64 as C64;

use super::path::{Path, Paths};
use super::picture::{Picture, turn};
use super::terms::{Signal, Term, Terms};
use crate::error::Result;
use crate::kernels::Block;
use crate::model::{Layout, Model};
use crate::pulse::{Pulse, not_finite};

/// An instant within a step.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub time: f64,
    /// Since the start of the step.
    pub elapsed: f64,
    /// `time`, moved off a breakpoint to the side that is being integrated.
    pub envelope_time: f64,
}

pub(crate) struct Equation<'a> {
    pub(super) model: &'a Model,
    pub(super) pulses: Vec<Pulse>,
    pub(super) terms: Terms,
    layout: Layout,
    /// The frequency at which each mode's frame turns.
    frames: Vec<f64>,
    picture: Picture,
    /// Each signal and its conjugate.
    pub(super) signals: Vec<C64>,
    pub paths: Paths,
}

impl<'a> Equation<'a> {
    /// The model's in `layout`, displaced and shifted wherever `paths` has a path.
    pub fn new(model: &'a Model, pulses: &[Pulse], layout: Layout, paths: Paths) -> Self {
        let terms = Terms::new(model, pulses, &paths);
        let frames: Vec<f64> = model.modes.iter().map(|mode| mode.frame).collect();
        Self {
            signals: vec![C64::ZERO; Signal::table_size(model)],
            // Made once the memory for the operators has been checked.
            picture: Picture::default(),
            pulses: pulses.to_vec(),
            model,
            terms,
            layout,
            frames,
            paths,
        }
    }

    /// Makes it ready to be set, in `layout`.
    pub fn resize(&mut self, layout: Layout) {
        self.picture = Picture::new(&self.frames, &self.terms.diagonal, &layout);
        self.layout = layout;
    }

    /// The same equation for a state in other `frames`. It must not be displaced.
    pub fn in_frames(self, frames: &[f64]) -> Self {
        Self { frames: frames.to_vec(), ..self }
    }

    /// The adjoint equation, whose K and L are the adjoints of these. Its phases are the same.
    pub fn adjoint(self) -> Self {
        Self { terms: self.terms.adjoint(), ..self }
    }

    /// e^{−iωt} of the carrier of `drive`, which turns its envelope into its signal.
    pub fn carrier(&self, drive: usize, time: f64) -> C64 {
        turn(self.model.drives[drive].carrier, time)
    }

    pub fn has_varying_jumps(&self) -> bool {
        self.model.has_varying_jumps()
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The energy of each basis state in the frame, under the terms that the phases carry.
    pub fn energies(&self) -> Vec<f64> {
        let energy = |mode: usize, level: usize| {
            self.terms.diagonal.local_energy(mode, level) - level as f64 * self.frames[mode]
        };
        self.layout.fold(0.0, energy, |a, b| a + b)
    }

    /// The scalar that turns each jump operator as it is applied into the model's.
    pub fn jump_offsets(&self) -> impl Iterator<Item = C64> {
        let value =
            |term: &Term| term.signals.iter().fold(term.weight, |z, &k| z * self.signals[k]);
        self.terms.offsets.iter().map(move |terms| terms.iter().map(value).sum())
    }

    /// The diagonal that the last `set_` call prepared, as one column.
    pub fn phases(&self) -> &Block {
        self.picture.phases()
    }

    /// Prepares the signals, and the phases that take a stage to the laboratory.
    pub fn set_stage(&mut self, clock: Clock) -> Result<()> {
        for (index, drive) in self.model.drives.iter().enumerate() {
            let Some(pulse) = &self.pulses[index] else { continue };
            let value = pulse.value(clock.envelope_time);
            if !value.is_finite() {
                return Err(not_finite(&**pulse, &drive.name, clock.envelope_time));
            }
            self.set_signal(Signal::Drive(index), value * self.carrier(index, clock.time));
        }
        self.set_paths(clock.time);
        self.picture.set(clock.time, clock.elapsed);
        Ok(())
    }

    /// Prepares the signals of the paths and the jump operators, and the phases that take a state in
    /// the frame to the laboratory. Short steps have found any fault of an envelope.
    pub fn set_instant(&mut self, time: f64) {
        for &(drive, _) in self.model.jumps.iter().flat_map(|jump| &jump.varying) {
            let value = self.pulses[drive].as_ref().map_or(C64::ZERO, |pulse| pulse.value(time));
            self.set_signal(Signal::Drive(drive), value);
        }
        self.set_paths(time);
        self.picture.set(time, 0.0);
    }

    /// Prepares the phases alone of a stage at `time`, that long after the start of its step.
    pub fn set_phases(&mut self, time: f64, elapsed: f64) {
        self.picture.set(time, elapsed);
    }

    /// Prepares the phases that take a state in the laboratory back to the frame.
    pub fn set_return(&mut self, time: f64) {
        self.picture.set(-time, 0.0);
    }

    /// Prepares the phases that take the result of a step of length `step` back to the frame.
    pub fn set_conclusion(&mut self, step: f64) {
        self.picture.set(0.0, step);
    }

    /// Prepares the phases that take a state at `time` from the frames `old` to the frames `new`.
    pub fn set_change_of_frames(&mut self, old: &[f64], new: &[f64], time: f64) {
        self.picture
            .set_ratios(self.layout.order().iter().map(|&mode| turn(old[mode] - new[mode], time)));
    }

    /// The ω with which the signal at `index` in the table goes as e^{−iωt}.
    pub(super) fn frequency(&self, index: usize) -> f64 {
        let carriers = self.model.drives.iter().map(|drive| drive.carrier);
        let Paths { modes, jumps, .. } = &self.paths;
        let paths = modes.iter().chain(modes).chain(jumps);
        let mut all = carriers.chain(paths.map(|path| path.as_ref().map_or(0.0, Path::frequency)));
        all.nth(index / 2).unwrap_or(0.0) * if index.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    fn set_paths(&mut self, time: f64) {
        for mode in 0..self.paths.modes.len() {
            if let Some((value, drift)) =
                self.paths.modes[mode].as_ref().map(|path| path.in_laboratory(time))
            {
                self.set_signal(Signal::Displacement(mode), value);
                self.set_signal(Signal::Drift(mode), drift);
            }
        }
        for jump in 0..self.paths.jumps.len() {
            if let Some((value, _)) =
                self.paths.jumps[jump].as_ref().map(|path| path.in_laboratory(time))
            {
                self.set_signal(Signal::Shift(jump), value);
            }
        }
    }

    fn set_signal(&mut self, signal: Signal, value: C64) {
        let index = signal.index(self.model);
        self.signals[index..index + 2].copy_from_slice(&[value, value.conj()]);
    }
}
