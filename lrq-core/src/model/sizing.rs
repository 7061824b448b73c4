//! How many levels a model is built with: to be held, to be looked at, and to multiply matrices in.

use super::declared_mode::DeclaredMode;
use super::expand::Room;
use super::{Declaration, Model};
use crate::algebra::Workspace;
use crate::error::Result;
use crate::limits::{MAX_DENSE_LEVELS, MAX_DIMENSION};

/// How many levels beyond its truncation a run knows a matrix. The nearest few of each parity
/// carry nearly all of what it couples out.
const MARGIN: usize = 8;
/// With automatic levels, a mode that is held as matrices first gets twice its levels and this many.
const HEADROOM: usize = 24;
/// Matrices are converged once a third of their spare levels matters less than this.
const CONVERGED: f64 = 1e-9;
/// The most spare levels: for an oscillator, and for a kind that must be diagonalised with them.
const MOST_SPARE: [usize; 2] = [648, 72];

/// A device's declaration with its truncations, from which models of any size are built.
pub(crate) struct Blueprint {
    declaration: Declaration,
    modes: Vec<DeclaredMode>,
    levels: Vec<usize>,
    /// The modes that are to be [isolated](Model::isolate).
    isolated: Vec<String>,
    /// The drives and signals that have a pulse.
    pulsed: Vec<String>,
}

/// A model's frequencies that are no part of its operators.
#[derive(Clone)]
pub(crate) struct Tuning {
    /// By declared drive.
    carriers: Vec<f64>,
    /// By mode.
    pub frames: Vec<f64>,
}

impl Tuning {
    /// The carrier of the `drive` of this number in `model`.
    pub fn carrier(&self, model: &Model, drive: usize) -> f64 {
        model.owner(drive).and_then(|owner| self.carriers.get(owner)).copied().unwrap_or_default()
    }
}

impl Blueprint {
    /// That of `declaration`, with some modes' `levels` replaced.
    pub fn new(declaration: Declaration, levels: &[(String, usize)]) -> Result<Self> {
        let modes = declaration.final_modes(levels)?;
        let levels = modes.iter().map(DeclaredMode::checked_levels).collect::<Result<_>>()?;
        Ok(Self { declaration, modes, levels, isolated: Vec::new(), pulsed: Vec::new() })
    }

    pub fn isolating(self, modes: &[String]) -> Self {
        Self { isolated: modes.into(), ..self }
    }

    /// The same with pulses on the drives and signals of these `names`.
    pub fn pulsing(self, names: &[String]) -> Self {
        Self { pulsed: names.into(), ..self }
    }

    /// The lowest carrier of a signal that has a pulse.
    pub fn slowest_signal(&self) -> Option<f64> {
        let pulsed = self.declaration.signals.iter().filter(|(name, _)| self.pulsed.contains(name));
        pulsed
            .filter_map(|(_, signal)| signal.carrier)
            .map(f64::abs)
            .filter(|own| own.is_normal())
            .reduce(f64::min)
    }

    pub fn is_isolated(&self, mode: &str) -> bool {
        self.isolated.iter().any(|own| own == mode)
    }

    /// That of its models, without the cost of building one.
    pub fn tuning(&self) -> Tuning {
        let Declaration { drives, frames, default_frame, .. } = &self.declaration;
        let frame = |mode: &DeclaredMode| {
            frames.iter().rfind(|(name, _)| *name == mode.name).map_or(*default_frame, |own| own.1)
        };
        Tuning {
            carriers: drives.iter().map(|drive| drive.carrier).collect(),
            frames: self.modes.iter().map(frame).collect(),
        }
    }

    /// The model at the declared levels, with nothing beyond them.
    pub fn model(&self) -> Result<Model> {
        self.build(&self.levels, 0)
    }

    /// The model at the declared levels, with what its terms couple to beyond them.
    pub fn model_to_run(&self) -> Result<Model> {
        self.build(&self.levels, MARGIN)
    }

    /// A model to run, in which each mode of `model` that `grows` has room for more levels.
    pub fn enlarged(&self, model: &Model, grows: impl Fn(usize) -> bool) -> Result<Model> {
        let room = |(mode, levels): (usize, usize)| {
            let info = &model.modes[mode];
            if !grows(mode) {
                levels
            } else if model.is_symbolic(mode) && !info.has_functions {
                MAX_DIMENSION
            } else {
                let most = info.dimension.unwrap_or(usize::MAX).min(MAX_DENSE_LEVELS);
                (2 * levels + HEADROOM).min(most).max(levels)
            }
        };
        self.build(&model.levels().into_iter().enumerate().map(room).collect::<Vec<_>>(), MARGIN)
    }

    /// Builds with more and more spare levels, until the matrices no longer depend on them.
    fn build(&self, levels: &[usize], margin: usize) -> Result<Model> {
        let mut spare = vec![MARGIN; levels.len()];
        let attempt = |spare: &[usize]| {
            let rooms = (0..levels.len()).map(|k| self.room(k, levels[k], spare[k], margin));
            self.declaration.build(&self.modes, rooms.collect(), &self.pulsed)
        };
        let (mut model, mut rooms) = attempt(&spare).or_else(|_| {
            // A user's kind may be unable to give more levels than were declared.
            for (mode, spare) in spare.iter_mut().enumerate() {
                let size = self.room(mode, levels[mode], *spare, 0).space.size;
                *spare *= usize::from(self.modes[mode].eigenbasis(size).is_ok());
            }
            attempt(&spare)
        })?;
        loop {
            let before = spare.clone();
            for ((spare, room), info) in spare.iter_mut().zip(&rooms).zip(&model.modes) {
                if room.uncertainty > CONVERGED || room.least_size > room.space.size {
                    *spare = (3 * *spare).min(MOST_SPARE[usize::from(!info.is_oscillator)]);
                }
            }
            // Where a larger workspace cannot be had, the run warns of what is left uncertain.
            match (spare != before).then(|| attempt(&spare)) {
                Some(Ok(larger)) => (model, rooms) = larger,
                _ => break,
            }
        }
        self.isolated
            .iter()
            .enumerate()
            .try_for_each(|(k, mode)| model.isolate(mode, &self.isolated[..k]))?;
        Ok(model)
    }

    fn room(&self, mode: usize, levels: usize, spare: usize, margin: usize) -> Room {
        let space = Workspace::new(levels, spare, self.modes[mode].dimension());
        Room {
            space,
            declared_levels: self.levels[mode],
            known_levels: space.size.min(levels + margin),
            uncertainty: 0.0,
            declared_uncertainty: 0.0,
            least_size: 0,
            has_functions: false,
        }
    }
}
