//! Finding a steady state in enough levels and harmonics, and judging it.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::average::Averaged;
use super::generator::Generator;
use super::inverse::{Solved, work};
use super::photons::{brightest, ceiling, levels_for};
use super::tones::{Rotating, terms};
use crate::error::{Error, Result, require};
use crate::model::{Layout, ModeInfo, Model, Occupancy, strength};
use crate::pulse::Pulse;
use crate::solve::outcome::Reached;
use crate::solve::problem::LindbladProblem;
use crate::solve::settings::Settings;
use crate::solve::tuning::steady::{AFFORDABLE, GROWTH, PERIODS};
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

/// One model's equation.
struct Search<'a> {
    problem: LindbladProblem<'a>,
    equation: Rotating,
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
            let search = Search::new(&model, &pulses, &ground, &settings)?;
            if levels.is_empty() {
                levels = search.first_levels(&settings);
            }
            let (solved, mut warnings) =
                search.in_enough_levels(&mut levels, settings.auto_levels)?;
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

impl<'a> Search<'a> {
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

    /// Those declared; but for an oscillator no more than can fill, and if automatic no fewer.
    fn first_levels(&self, settings: &Settings) -> Vec<usize> {
        let model = self.problem.model;
        let most = ceiling(model, &self.equation).map_or(usize::MAX, levels_for);
        let first = |(mode, info): (usize, &ModeInfo)| {
            let declared = (info.declared_levels + settings.spare_levels).min(info.levels);
            if model.is_symbolic(mode) { declared.min(most) } else { declared }
        };
        model.modes.iter().enumerate().map(first).collect()
    }

    /// Solves in `levels`, which grow up to the model's while they are too few. Warns of a bright
    /// state beyond them, unless they are `automatic` and can take it in.
    fn in_enough_levels(
        &self,
        levels: &mut Vec<usize>,
        automatic: bool,
    ) -> Result<(Solved, Vec<Warning>)> {
        let model = self.problem.model;
        loop {
            let solved = self.in_enough_harmonics(levels)?;
            let grown = |(mode, &count): (usize, &usize)| match self.is_full(&solved, mode) {
                true => (count + ((GROWTH * count as f64) as usize).max(2))
                    .min(model.modes[mode].levels),
                false => count,
            };
            let grown: Vec<usize> = levels.iter().enumerate().map(grown).collect();
            if grown != *levels {
                *levels = grown;
                continue;
            }
            match self.hidden_state(&solved)? {
                Some((_, Some(larger))) if automatic => *levels = larger,
                hidden => return Ok((solved, Vec::from_iter(hidden.map(|own| own.0)))),
            }
        }
    }

    /// Solves with more and more harmonics, until they no longer change the mean.
    fn in_enough_harmonics(&self, levels: &[usize]) -> Result<Solved> {
        let layout = Layout::declared(levels.into())?;
        let solve =
            |depth: usize| Solved::new(Generator::new(&self.equation, layout.clone(), depth)?);
        let (mut depth, mut solved, allowed) = (1usize, solve(1)?, self.problem.allowance());
        while !solved.generator.is_constant() {
            depth += depth.div_ceil(2);
            let fewer = std::mem::replace(&mut solved, solve(depth)?);
            let (count, first) =
                (layout.size().pow(2), solved.generator.span(solved.generator.outermost).start);
            let change = solved.state.rows(0, count).metric_distance(&fewer.state.rows(0, count));
            // What a harmonic does to the mean goes as its square.
            if change.max(solved.state.rows_range(first..).norm_squared())
                <= allowed.max(solved.uncertainty)
            {
                break;
            }
        }
        Ok(solved)
    }

    fn top_population(&self, solved: &Solved, mode: usize) -> f64 {
        let layout = &solved.generator.layout;
        if self.problem.model.modes[mode].dimension == Some(layout.levels()[mode]) {
            return 0.0;
        }
        let mut terms = self
            .problem
            .coherent_operators()
            .chain(self.problem.model.jump_operators())
            .flat_map(|own| own.terms());
        let edge = self.problem.edge(mode, false).min(layout.levels()[mode]);
        match terms.any(|term| term.0.factor(mode).offset() > 0) {
            true => layout.top_population(mode, edge, &solved.populations()),
            false => 0.0,
        }
    }

    /// Whether more levels of `mode` could change its mean level by the tolerance.
    fn is_full(&self, solved: &Solved, mode: usize) -> bool {
        self.top_population(solved, mode) * solved.generator.layout.levels()[mode] as f64
            > self.problem.allowance()
    }

    /// The warning of a bright state beyond the levels of `solved`, with any levels that were shown to hold it.
    fn hidden_state(&self, solved: &Solved) -> Result<Option<(Warning, Option<Vec<usize>>)>> {
        let (model, levels) = (self.problem.model, solved.generator.layout.levels());
        for mode in (0..levels.len()).filter(|&mode| !self.is_full(solved, mode)) {
            let Some(photons) =
                brightest(model, &self.equation, mode).filter(|&own| own >= levels[mode] as f64)
            else {
                continue;
            };
            let warning = Warning::BrightState {
                mode: model.modes[mode].name.clone(),
                levels: levels[mode],
                photons,
            };
            let mut larger = levels.to_vec();
            larger[mode] = levels_for(photons);
            let generator = Layout::declared(larger.clone())
                .and_then(|own| Generator::new(&self.equation, own, 1));
            if let Some(generator) =
                generator.ok().filter(|own| work(own).iter().any(|work| *work < AFFORDABLE))
            {
                let Ok(other) = Solved::new(generator) else { return Ok(Some((warning, None))) };
                let beyond: f64 = other
                    .generator
                    .layout
                    .marginal(mode, &other.populations())
                    .iter()
                    .skip(levels[mode])
                    .sum();
                if beyond * photons > self.problem.allowance() {
                    return Ok(Some((warning, Some(larger))));
                }
            } else if !self.is_exchanged(mode) {
                return Ok(Some((warning, None)));
            }
        }
        Ok(None)
    }

    /// Whether `mode` trades photons with another, and so is damped by more than its own jumps.
    fn is_exchanged(&self, mode: usize) -> bool {
        terms(&self.equation.hamiltonian)
            .any(|(_, own)| own.factor(mode).offset() != 0 && own.moves().len() > 1)
    }

    fn doubts(&self, solved: &Solved) -> Vec<Warning> {
        let (model, allowed) = (self.problem.model, self.problem.allowance());
        let tops = (0..model.modes.len()).map(|mode| (mode, self.top_population(solved, mode)));
        let cut = tops
            .filter(|(_, top)| *top > allowed)
            .map(|(mode, top)| leak::warning(model, mode, top));
        let uncertainty = Some(solved.uncertainty).filter(|own| *own > self.problem.noticeable());
        let slow = uncertainty.map(|uncertainty| Warning::SlowRelaxation { uncertainty });
        cut.chain(leak::cut_operators(model, allowed)).chain(slow).collect()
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
            let search = Search::new(&model, &pulses, self.problem.initial, settings)?;
            let other = Averaged::of(
                &search.in_enough_harmonics(&levels)?,
                &model,
                &search.equation.frames,
            );
            Ok(averaged.difference(&other))
        }))
    }
}
