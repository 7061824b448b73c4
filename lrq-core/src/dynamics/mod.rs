//! A model and its pulses compiled for the kernels: the operators at any instant.
//!
//! States are kept in the declared frame. Within a step the diagonal part of each mode is
//! integrated exactly (an interaction picture), and the rest is applied as in the laboratory, where
//! the static terms are constant. So all frame rotation reduces to one vector of phases.

mod operator;
mod outflow;
mod path;
mod picture;
mod terms;

use std::sync::Arc;

use num_complex::Complex64 as C64;

use operator::Operator;
pub(crate) use outflow::{Outflow, Rates};
pub(crate) use path::{Path, Paths};
use picture::Picture;
use terms::{Signal, Term, Terms};

use crate::error::{Error, Result};
use crate::kernels::{Bands, Block};
use crate::limits::check_memory;
use crate::model::{Layout, Model};
use crate::pulse::Envelope;

/// One envelope for each drive of a model; `None` is off.
pub(crate) type Pulses = [Option<Arc<dyn Envelope>>];

/// An instant within a step.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub time: f64,
    /// Since the start of the step.
    pub elapsed: f64,
    /// `time`, moved off a breakpoint to the side that is being integrated.
    pub envelope_time: f64,
}

pub(crate) struct Dynamics<'a> {
    model: &'a Model,
    pulses: &'a Pulses,
    terms: Terms,
    layout: Layout,
    generator: Operator,
    jumps: Vec<Operator>,
    picture: Picture,
    /// Each signal and its conjugate.
    signals: Vec<C64>,
    pub paths: Paths,
}

impl<'a> Dynamics<'a> {
    /// Compiles the model in `layout`, displaced and shifted wherever `paths` has a path.
    pub fn new(model: &'a Model, pulses: &'a Pulses, layout: Layout, paths: Paths) -> Result<Self> {
        let terms = Terms::new(model, pulses, &paths);
        let mut dynamics = Self {
            signals: vec![C64::ZERO; Signal::table_size(model)],
            generator: Operator::default(),
            jumps: Vec::new(),
            picture: Picture::default(),
            layout: layout.clone(),
            model,
            pulses,
            terms,
            paths,
        };
        dynamics.resize(layout)?;
        Ok(dynamics)
    }

    /// Assembles the operators for other levels.
    pub fn resize(&mut self, layout: Layout) -> Result<()> {
        let generator = self.terms.generator(layout.levels());
        let count = generator.len() + self.terms.jumps.iter().map(Vec::len).sum::<usize>();
        let diagonals: std::collections::BTreeSet<_> =
            generator.iter().map(|term| layout.offset(&term.monomial)).collect();
        // Pieces that repeat are shared; a long ladder's do not, which is the case allowed for here.
        let longest = layout.levels().iter().copied().max().unwrap_or(1);
        let bytes = layout.size() as f64 * (128.0 + 3.0 * diagonals.len() as f64)
            + 64.0 * longest as f64 * count as f64;
        check_memory("the set of operators", bytes, "Use fewer levels")?;
        self.generator = Operator::assemble(&layout, &generator);
        self.jumps =
            self.terms.jumps.iter().map(|jump| Operator::assemble(&layout, jump)).collect();
        self.picture = Picture::new(self.model, &self.terms.diagonal, &layout);
        self.layout = layout;
        Ok(())
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// −iH − ½ Σ L†L in the laboratory, less the diagonal that the phases carry.
    pub fn generator(&self) -> &Bands {
        &self.generator.bands
    }

    /// The jump operators in the laboratory.
    pub fn jumps(&self) -> impl ExactSizeIterator<Item = &Bands> {
        self.jumps.iter().map(|jump| &jump.bands)
    }

    /// The scalar that turns each of the [`jumps`](Self::jumps) into the model's jump operator.
    pub fn jump_offsets(&self) -> impl Iterator<Item = C64> {
        let value =
            |term: &Term| term.signals.iter().fold(term.weight, |z, &k| z * self.signals[k]);
        self.terms.offsets.iter().map(move |terms| terms.iter().map(value).sum())
    }

    /// The diagonal that the last `set_` call prepared, as one column.
    pub fn phases(&self) -> &Block {
        self.picture.phases()
    }

    /// Prepares the generator, and the phases that take a stage to the laboratory.
    pub fn set_stage(&mut self, clock: Clock) -> Result<()> {
        for (index, (drive, pulse)) in self.model.drives.iter().zip(self.pulses).enumerate() {
            let Some(pulse) = pulse else { continue };
            let value = pulse.value(clock.envelope_time);
            if !value.is_finite() {
                let what = format_args!("the envelope of `{}` at t = {}", drive.name, clock.time);
                return Err(Error::invalid(what, value, "finite"));
            }
            self.set_signal(Signal::Drive(index), value * turn(drive.carrier, clock.time));
        }
        self.set_paths(clock.time);
        self.generator.update(&self.signals);
        self.picture.set(clock.time, clock.elapsed);
        Ok(())
    }

    /// Prepares the jump operators, and the phases that take a state in the frame to the laboratory.
    pub fn set_jumps(&mut self, time: f64) {
        self.set_paths(time);
        self.jumps.iter_mut().for_each(|jump| jump.update(&self.signals));
        self.picture.set(time, 0.0);
    }

    /// Prepares the phases that take a state in the laboratory back to the frame.
    pub fn set_return(&mut self, time: f64) {
        self.picture.set(-time, 0.0);
    }

    /// Prepares the phases that take the result of a step of length `step` back to the frame.
    pub fn set_conclusion(&mut self, step: f64) {
        self.picture.set(0.0, step);
    }

    /// The ω with which the signal at `index` in the table goes as e^{−iωt}.
    fn frequency(&self, index: usize) -> f64 {
        let carriers = self.model.drives.iter().map(|drive| drive.carrier);
        let Paths { modes, jumps } = &self.paths;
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

/// e^{−iωt}. Every rotation is computed this one way, so that those at one frequency cancel to
/// rounding however large ωt is.
#[inline]
fn turn(frequency: f64, time: f64) -> C64 {
    let angle = frequency * time;
    if angle == 0.0 { C64::ONE } else { C64::cis(-angle) }
}
