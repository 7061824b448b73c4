//! A simulation without its device's type, and the checks of its input.

use std::sync::Arc;

use super::backend::Backend;
use super::problem::Alarm;
use super::run_log::RunLog;
use super::warning::Warning;
use crate::error::{Result, finite, non_negative, require};
use crate::limits::check_samples;
use crate::model::{Blueprint, Model};
use crate::pulse::{Envelope, Pulse};

/// Declares the device, with some modes' levels replaced.
type Declare = dyn Fn(&[(String, usize)]) -> Result<Blueprint> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Settings {
    pub backend: Backend,
    pub times: Arc<[f64]>,
    pub pulses: Vec<(String, Arc<dyn Envelope>)>,
    /// What tells the device from another: its parameters, and as text any other data that it holds.
    pub device: (Vec<f64>, String),
    pub(super) declare: Arc<Declare>,
    pub(super) levels: Vec<(String, usize)>,
    pub(super) auto_levels: bool,
    pub(super) spare_levels: usize,
    pub is_checked: bool,
    pub(super) alarm: Option<Arc<Alarm>>,
    pub(super) log: Option<RunLog>,
}

impl Settings {
    /// Whether `other` has the same times and levels, and pulses on the same drives.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        let sizes = |own: &Self| (own.auto_levels, own.spare_levels);
        (&self.times, &self.levels, sizes(self)) == (&other.times, &other.levels, sizes(other))
            && self
                .pulses
                .iter()
                .map(|(name, _)| name)
                .eq(other.pulses.iter().map(|(name, _)| name))
    }

    pub(super) fn blueprint(&self) -> Result<Blueprint> {
        (self.declare)(&self.levels)
    }

    /// The model before any RWA, after automatic levels have run out of room so many times.
    pub(super) fn laboratory(
        &self,
        blueprint: &Blueprint,
        enlargements: usize,
    ) -> Result<Arc<Model>> {
        if !self.auto_levels {
            return self.with_sidebands(blueprint.model_to_run()?).map(Arc::new);
        }
        let mut model = blueprint.model()?;
        for _ in 0..=enlargements {
            model = blueprint.enlarged(&model, |_| true)?;
        }
        self.with_sidebands(model).map(Arc::new)
    }

    /// The model that the backend makes of `laboratory`.
    pub(super) fn approximated(&self, laboratory: &Arc<Model>) -> Result<Arc<Model>> {
        match self.backend.rwa {
            true => Ok(Arc::new(laboratory.rwa(self.backend.rwa_cutoff)?)),
            false => Ok(laboratory.clone()),
        }
    }

    /// `model`, which is before any RWA, with the sidebands that this run's RWA must keep.
    pub(super) fn with_sidebands(&self, mut model: Model) -> Result<Model> {
        if self.backend.rwa && model.is_modulated() {
            let (pulses, end) = (self.pulses_of(&model)?, self.end()?);
            let (breakpoints, _) = breakpoints(&model, &pulses, end)?;
            let cutoff = model.cutoff(self.backend.rwa_cutoff)?;
            model.sidebands = model.find_sidebands(&pulses, (&breakpoints, end), cutoff);
        }
        Ok(model)
    }

    /// The model that a run has after so many `enlargements`.
    pub fn model(&self, enlargements: usize) -> Result<Arc<Model>> {
        self.approximated(&self.laboratory(&self.blueprint()?, enlargements)?)
    }

    /// The checked pulse of each drive of `model`, if it has one.
    pub(super) fn pulses_of(&self, model: &Model) -> Result<Vec<Pulse>> {
        let mut pulses = vec![None; model.drives.len()];
        for (name, envelope) in &self.pulses {
            envelope.validate()?;
            pulses[model.drive_index(name)?] = Some(envelope.clone());
        }
        model.modulate(&mut pulses, self.times.last().copied().unwrap_or_default());
        Ok(pulses)
    }

    /// Checks the output times, and returns the last.
    pub(super) fn end(&self) -> Result<f64> {
        let times = &self.times;
        check_samples("the number of output times", times.len() as f64)?;
        require(
            !times.is_empty(),
            "the number of output times",
            0,
            "at least 1; set them with `times`",
        )?;
        times.iter().try_fold(0.0, |previous, &time| {
            non_negative("an output time", time)?;
            require(
                time >= previous,
                "an output time",
                time,
                format_args!("at or after the one before it, {previous}"),
            )
        })
    }
}

/// The pulses' breakpoints within the run, and a warning for each pulse that shows no feature.
pub(super) fn breakpoints(
    model: &Model,
    pulses: &[Pulse],
    end: f64,
) -> Result<(Vec<f64>, Vec<Warning>)> {
    let (mut points, mut unseen) = (Vec::new(), Vec::new());
    for (drive, pulse) in model.drives.iter().zip(pulses) {
        let Some(pulse) = pulse.as_ref().filter(|_| drive.modulation().is_none()) else { continue };
        let own = pulse.breakpoints(end);
        for &point in own.iter().filter(|point| point.is_nan()) {
            finite("an envelope's breakpoint", point)?;
        }
        if own.is_empty()
            && end > 0.0
            && !pulse.is_constant()
            && pulse.value(end / 2.0).norm() == 0.0
        {
            unseen.push(Warning::PulseUnseen { drive: drive.name.clone() });
        }
        points.extend(own.into_iter().filter(|&point| point > 0.0 && point < end));
    }
    points.sort_by(f64::total_cmp);
    points.dedup();
    Ok((points, unseen))
}
