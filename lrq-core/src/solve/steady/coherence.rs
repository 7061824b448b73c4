//! Correlations in a steady state, averaged over its period.

use std::f64::consts::TAU;

use super::average::lead;
use super::search::{Found, Setting};
use crate::algebra::Moves;
use crate::error::{Error, Result};
use crate::solve::correlation::{Correlation, Origin, Quantity};
use crate::solve::stationary::common_period;
use crate::solve::tuning::checks::SIGNIFICANT;

/// The most times within a period that a correlation starts from.
const MOST_ORIGINS: usize = 512;

impl Found {
    pub fn correlate(&self, quantity: &Quantity, delays: &[f64]) -> Result<Correlation> {
        let (Setting { settings, model, .. }, solved) = (&self.setting, &self.judged.solved);
        let mean = |count: usize, period: f64| {
            let times = (0..count).map(|k| period * k as f64 / count as f64);
            let origins = times.map(|time| {
                Origin::new(settings, model, &solved.at(time, model, &self.frames), time)
            });
            Correlation::averaged(&origins.collect::<Result<Vec<_>>>()?, quantity, delays)
        };
        let Some((period, mut count)) = self.period(quantity)? else { return mean(1, 0.0) };
        let mut own = mean(count, period)?;
        // The evolution itself may have more harmonics than the state shows.
        while !solved.generator.is_constant() {
            count = Some(2 * count - 1).filter(|own| *own <= MOST_ORIGINS).ok_or_else(too_long)?;
            let before = std::mem::replace(&mut own, mean(count, period)?);
            let allowed = SIGNIFICANT * self.setting.problem().allowance();
            if before
                .values
                .iter()
                .zip(&own.values)
                .all(|(a, b)| (a - b).norm() <= allowed * b.norm().max(1.0))
            {
                break;
            }
        }
        Ok(own)
    }

    /// The period of `quantity` in the earlier time, if it has one, and the fewest times to average it over.
    fn period(&self, quantity: &Quantity) -> Result<Option<(f64, usize)>> {
        let (generator, lead) =
            (&self.judged.solved.generator, lead(&self.setting.model, &self.frames));
        let turn = |moves: &Moves| {
            moves.iter().map(|&(mode, offset)| offset as f64 * lead[mode]).sum::<f64>().abs()
        };
        let turns = quantity.terms(&self.setting.model)?.iter().map(turn).collect::<Vec<_>>();
        let all = turns.iter().chain(&generator.frequencies).map(|own| own.abs());
        let all: Vec<f64> = all.filter(|own| generator.harmonic(*own) != Some(0)).collect();
        if all.is_empty() {
            return Ok(None);
        }
        let period = common_period(&all, generator.resolution * generator.frequencies.len() as f64)
            .ok_or_else(too_long)?;
        let count = (turns.into_iter().fold(0.0, f64::max) * period / TAU).round() as usize + 3;
        Ok(Some((period, Some(count).filter(|own| *own <= MOST_ORIGINS).ok_or_else(too_long)?)))
    }
}

fn too_long() -> Error {
    let allowed =
        "short for a correlation; let the frames turn with the drives, or take the spectrum";
    Error::invalid("the period of the steady state in the declared frame", "too long", allowed)
}
