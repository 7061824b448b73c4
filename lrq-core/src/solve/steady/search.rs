//! From a simulation to its steady state: check the input, solve, judge the result.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::average::Averaged;
use super::inverse::Solved;
use super::levels::Truncated;
use super::tones::Rotating;
use crate::error::{Error, Result, require};
use crate::model::{Layout, ModeInfo, Model, Occupancy, strength};
use crate::pulse::Pulse;
use crate::solve::outcome::Reached;
use crate::solve::problem::LindbladProblem;
use crate::solve::settings::Settings;
use crate::solve::tuning::steady::PERIODS;
use crate::solve::warning::Warning;
use crate::solve::{leak, rwa};
use crate::state::Columns;

/// A steady state of no device in particular.
pub(super) struct Found {
    pub settings: Settings,
    pub model: Arc<Model>,
    pub frames: Vec<f64>,
    pub solved: Solved,
    pub averaged: Averaged,
    pub warnings: Vec<Warning>,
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
        let blueprint = settings.blueprint()?;
        settings.times = [PERIODS * TAU / blueprint.slowest_signal().unwrap_or(TAU)].into();
        let (mut enlargements, mut levels) = (0, Vec::new());
        loop {
            let laboratory = settings.laboratory(&blueprint, enlargements)?;
            let (model, pulses) =
                (settings.approximated(&laboratory)?, settings.pulses_of(&laboratory)?);
            laboratory.check_signals(&pulses, settings.times[0])?;
            let ground = Columns::zeros(Layout::declared(vec![1; model.modes.len()])?, 1)?;
            let search = Truncated::new(&model, &pulses, &ground, &settings)?;
            if levels.is_empty() {
                levels = search.first_levels(settings.spare_levels);
            }
            let (solved, mut warnings) = search.in_enough_levels(&levels)?;
            levels = solved.generator.layout.levels().into();
            let averaged = Averaged::of(&solved, &model, &search.equation.frames);
            let is_short = |(k, info): (usize, &ModeInfo)| {
                levels[k] == info.levels && search.is_full(&solved, k)
            };
            if settings.auto_levels
                && model.modes.iter().enumerate().any(is_short)
                && blueprint
                    .enlarged(&laboratory, |_| true)
                    .is_ok_and(|own| own.levels() != laboratory.levels())
            {
                enlargements += 1;
                continue;
            }
            warnings.extend(search.doubts(&solved));
            warnings.extend(averaged.warnings(&solved, &model, &search.equation.frames));
            if settings.backend.rwa {
                warnings.extend(search.judge_rwa((&solved, &averaged), &laboratory, &settings)?);
            }
            let (frames, warnings) = (search.equation.frames, Warning::worst_of_each(&warnings));
            return Ok(Self { settings, model, frames, solved, averaged, warnings });
        }
    }
}

impl<'a> Truncated<'a> {
    fn new(
        model: &'a Model,
        pulses: &'a [Pulse],
        ground: &'a Columns,
        settings: &Settings,
    ) -> Result<Self> {
        // The time over which a small shift can build up is that of the slowest jumps.
        let rates = model
            .jumps
            .iter()
            .map(|jump| jump.outline().terms().map(strength).fold(0.0, f64::max).powi(2));
        let end = rates.filter(|rate| rate.is_normal()).reduce(f64::min).map_or(1.0, f64::recip);
        let problem =
            LindbladProblem::plain(model, pulses, ground, end, settings.backend.tolerance);
        let problem = LindbladProblem { is_checked: settings.is_checked, ..problem };
        Ok(Self { equation: Rotating::new(model, pulses, problem.allowance())?, problem })
    }

    /// Those about anything but its levels.
    fn doubts(&self, solved: &Solved) -> impl Iterator<Item = Warning> {
        let uncertainty = Some(solved.uncertainty).filter(|own| *own > self.problem.noticeable());
        let slow = uncertainty.map(|uncertainty| Warning::SlowRelaxation { uncertainty });
        leak::cut_operators(self.problem.model, self.problem.allowance()).chain(slow)
    }

    fn judge_rwa(
        &self,
        (solved, averaged): (&Solved, &Averaged),
        laboratory: &Model,
        settings: &Settings,
    ) -> Result<Vec<Warning>> {
        let (model, layout) = (self.problem.model, solved.generator.layout.clone());
        let (count, levels) = (model.modes.len(), layout.levels().to_vec());
        let occupancy = Occupancy { layout, peaks: solved.populations() };
        let reached =
            [Reached { displaced: vec![false; count], occupancy, peak_fields: vec![0.0; count] }];
        let cutoff = laboratory.cutoff(settings.backend.rwa_cutoff)?;
        Ok(rwa::judge_by(&self.problem, &reached, laboratory, cutoff, |terms, allowed| {
            let Some((model, pulses)) =
                rwa::second_order(&self.problem, model, terms, cutoff, allowed)?
            else {
                return Ok(0.0);
            };
            let is_constant = self.problem.pulses.iter().flatten().all(|pulse| pulse.is_constant());
            require(is_constant, "a signal", "periodic", "constant for the RWA to be tested")?;
            let search = Truncated::new(&model, &pulses, self.problem.initial, settings)?;
            let other = Averaged::of(
                &search.in_enough_harmonics(&levels)?,
                &model,
                &search.equation.frames,
            );
            Ok(averaged.difference(&other))
        }))
    }
}
