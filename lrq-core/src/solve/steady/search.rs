//! From a simulation to its steady state: check the input, solve, judge the result.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::average::Averaged;
use super::inverse::Solved;
use super::levels::{Judged, Truncated};
use crate::algebra::Polynomial;
use crate::error::{Error, Result, require};
use crate::limits::begin_run;
use crate::model::{Layout, Model, Occupancy, strength};
use crate::pulse::{Constant, Pulse, probe_times};
use crate::solve::outcome::Reached;
use crate::solve::problem::LindbladProblem;
use crate::solve::settings::Settings;
use crate::solve::tuning::steady::PERIODS;
use crate::solve::warning::Warning;
use crate::solve::{leak, rwa};
use crate::state::Columns;

/// A steady state of no device in particular.
pub(super) struct Found {
    pub setting: Setting,
    pub frames: Vec<f64>,
    pub judged: Judged,
    pub averaged: Averaged,
}

/// A model with its pulses.
pub(super) struct Setting {
    pub settings: Settings,
    pub model: Arc<Model>,
    pulses: Vec<Pulse>,
    /// Stands for the initial state, which nothing here depends on.
    ground: Columns,
}

impl Found {
    pub fn new(mut settings: Settings) -> Result<Self> {
        settings.backend.validate()?;
        let allowed = "another than the mean field, which has no steady state of its own";
        require(!settings.backend.is_mean_field(), "the backend", settings.backend, allowed)?;
        if let Some((name, _)) = settings.pulses.iter().find(|(_, pulse)| !pulse.is_constant()) {
            let allowed = "`constant` for a steady state; a carrier makes it periodic";
            return Err(Error::invalid(
                format_args!("the pulse of `{name}`"),
                "one that may change",
                allowed,
            ));
        }
        begin_run();
        let blueprint = settings.blueprint()?;
        settings.times = [PERIODS * TAU / blueprint.slowest_signal().unwrap_or(TAU)].into();
        let (mut enlargements, mut levels) = (0, None);
        loop {
            let laboratory = settings.laboratory(&blueprint, enlargements)?;
            let setting = Setting::new(&settings, &laboratory)?;
            let (own, model) = (setting.truncated()?, &setting.model);
            let mut judged = own.in_enough_levels(
                &levels.unwrap_or_else(|| own.first_levels(settings.spare_levels)),
            )?;
            let held = judged.solved.generator.layout.levels();
            let is_at_its_limit = |mode: &usize| held[*mode] == model.modes[*mode].levels;
            if settings.auto_levels
                && !judged.warnings.is_empty()
                && (0..held.len()).any(|mode| is_at_its_limit(&mode))
            {
                let larger = blueprint
                    .enlarged(&laboratory, |_| true)
                    .map_or(model.levels(), |own| own.levels());
                if (0..held.len()).filter(is_at_its_limit).any(|mode| larger[mode] > held[mode]) {
                    (enlargements, levels) = (enlargements + 1, Some(held.to_vec()));
                    continue;
                }
            }
            let (frames, solved) = (own.equation.frames.clone(), &judged.solved);
            let averaged = Averaged::of(solved, model, &frames);
            let uncertainty =
                Some(solved.uncertainty).filter(|doubt| *doubt > own.problem.noticeable());
            let mut warnings = averaged.warnings(solved, model, &frames);
            warnings.extend(uncertainty.map(|uncertainty| Warning::SlowRelaxation { uncertainty }));
            warnings.extend(leak::cut_operators(model, own.problem.allowance()));
            warnings.extend(settings.backend.unused_when_steady());
            if settings.backend.rwa {
                warnings.extend(setting.judge_rwa((solved, &averaged), &laboratory)?);
            }
            judged.warnings = Warning::worst_of_each(judged.warnings.iter().chain(&warnings));
            return Ok(Self { setting, frames, judged, averaged });
        }
    }

    /// What `read` makes of `solved`, with more and more harmonics until that `has_settled` from one
    /// solution to the next. A coherence may need far more of them than the state itself.
    pub fn settled<T>(
        &self,
        solved: &Solved,
        read: impl Fn(&Solved) -> Result<T>,
        has_settled: impl Fn(&T, &T) -> bool,
    ) -> Result<T> {
        let mut value = read(solved)?;
        if solved.generator.is_constant() {
            return Ok(value);
        }
        let own = self.setting.truncated()?;
        let mut deeper = own.deepened(solved)?;
        loop {
            let before = std::mem::replace(&mut value, read(&deeper)?);
            if has_settled(&before, &value) {
                return Ok(value);
            }
            deeper = own.deepened(&deeper)?;
        }
    }
}

impl Setting {
    fn new(settings: &Settings, laboratory: &Arc<Model>) -> Result<Self> {
        let (model, pulses) = (settings.approximated(laboratory)?, settings.pulses_of(laboratory)?);
        laboratory.check_signals(&pulses, settings.times[0])?;
        let ground = Columns::zeros(Layout::declared(vec![1; model.modes.len()])?, 1)?;
        Ok(Self { settings: settings.clone(), model, pulses, ground })
    }

    /// Its `end` is the time over which a small shift can build up, which is that of the slowest jumps.
    pub fn problem(&self) -> LindbladProblem<'_> {
        let Self { settings, model, pulses, ground } = self;
        let plain = LindbladProblem::plain(
            model,
            pulses,
            ground,
            settings.times[0],
            settings.backend.tolerance,
        );
        let rate = |jump: &Polynomial| jump.terms().map(strength).fold(0.0, f64::max).powi(2);
        let rates = plain
            .strongest_jumps()
            .iter()
            .map(rate)
            .filter(|rate| rate.is_normal())
            .reduce(f64::min);
        LindbladProblem {
            end: rates.map_or(1.0, f64::recip),
            is_checked: settings.is_checked,
            ..plain
        }
    }

    pub fn truncated(&self) -> Result<Truncated<'_>> {
        Truncated::new(self.problem())
    }

    fn judge_rwa(
        &self,
        (solved, averaged): (&Solved, &Averaged),
        laboratory: &Model,
    ) -> Result<Vec<Warning>> {
        let (problem, layout) = (self.problem(), &solved.generator.layout);
        let (count, occupancy) = (
            self.model.modes.len(),
            Occupancy { layout: layout.clone(), peaks: solved.populations() },
        );
        let reached =
            [Reached { displaced: vec![false; count], occupancy, peak_fields: vec![0.0; count] }];
        let cutoff = laboratory.cutoff(self.settings.backend.rwa_cutoff)?;
        Ok(rwa::judge_by(&problem, &reached, laboratory, cutoff, |terms, allowed| {
            let Some((model, mut pulses)) =
                rwa::second_order(&problem, &self.model, terms, cutoff, allowed)?
            else {
                return Ok(0.0);
            };
            // A shift that follows a periodic signal acts by its mean.
            let times = probe_times(Vec::new(), self.settings.times[0]);
            for pulse in pulses[self.pulses.len()..].iter_mut().flatten() {
                let mean =
                    times.iter().map(|&time| pulse.value(time)).sum::<C64>() / times.len() as f64;
                *pulse = Arc::new(Constant::new(mean));
            }
            let shifted =
                Truncated::new(LindbladProblem { model: &model, pulses: &pulses, ..problem })?;
            let other = shifted.in_enough_harmonics(layout.levels(), None)?;
            Ok(averaged.difference(&Averaged::of(&other, &model, &shifted.equation.frames)))
        }))
    }
}
