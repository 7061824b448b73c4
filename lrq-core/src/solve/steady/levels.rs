//! Solving in enough levels and harmonics.

use super::generator::Generator;
use super::inverse::{Solved, choice};
use super::photons::{brightest, ceiling, levels_for};
use super::tones::{Rotating, terms, turn};
use crate::algebra::Monomial;
use crate::error::Result;
use crate::model::{Layout, ModeInfo, Model, strength};
use crate::solve::leak;
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::checks::{LEAST_SHARE, SIGNIFICANT};
use crate::solve::tuning::steady::{
    AFFORDABLE, BEARABLE, FAIR_PRICE, FLAT, GROWTH, NEVER_FELT, SIDEBANDS,
};
use crate::solve::warning::Warning;

/// One model's equation.
pub(super) struct Truncated<'a> {
    pub problem: LindbladProblem<'a>,
    pub equation: Rotating,
}

/// A solution whose levels have been judged.
pub(super) struct Judged {
    pub solved: Solved,
    /// Its levels, or more if a bright state of no weight lies beyond them, since that may decay most slowly.
    pub widest: Vec<usize>,
    pub warnings: Vec<Warning>,
}

/// Why a mode whose top is empty may need more levels.
struct Suspect {
    /// Those to try.
    levels: usize,
    warning: Warning,
    /// Whether the warning stands if they cannot be tried.
    is_likely: bool,
}

impl<'a> Truncated<'a> {
    pub fn new(problem: LindbladProblem<'a>) -> Result<Self> {
        Ok(Self {
            equation: Rotating::new(problem.model, problem.pulses, problem.allowance())?,
            problem,
        })
    }

    /// Those declared and `spare` more; but for an oscillator no more than can fill.
    pub fn first_levels(&self, spare: usize) -> Vec<usize> {
        let model = self.problem.model;
        let most = ceiling(model, &self.equation).map_or(usize::MAX, levels_for);
        let first = |(mode, info): (usize, &ModeInfo)| {
            let declared = (info.declared_levels + spare).min(info.levels);
            if self.equation.is_ladder(model, mode) { declared.min(most) } else { declared }
        };
        model.modes.iter().enumerate().map(first).collect()
    }

    /// Solves in `levels`, which grow up to the model's while they are too few.
    pub fn in_enough_levels(&self, levels: &[usize]) -> Result<Judged> {
        let (model, mut levels) = (self.problem.model, levels.to_vec());
        'solving: loop {
            let solved = self.in_enough_harmonics(&levels, None)?;
            let grown = self.grown(&solved);
            if grown != levels {
                levels = grown;
                continue;
            }
            let tops = (0..levels.len()).map(|mode| (mode, self.top_population(&solved, mode)));
            let (full, empty): (Vec<_>, Vec<_>) =
                tops.partition(|(_, top)| *top > self.problem.allowance());
            let mut warnings: Vec<_> =
                full.iter().map(|&(mode, top)| leak::warning(model, mode, top)).collect();
            let mut widest = levels.clone();
            for (mode, top) in empty {
                let Some(suspect) = self.suspect(&solved, mode, top) else { continue };
                let (info, wider) = (&model.modes[mode], replaced(&levels, mode, suspect.levels));
                let is_bright = matches!(suspect.warning, Warning::BrightState { .. });
                // A result that is known to be cut short is not worth a long test.
                let fair = if full.is_empty() { FAIR_PRICE * self.work(&levels) } else { 0.0 };
                let differs = self.differs_in(&solved, wider, is_bright, AFFORDABLE.max(fair));
                if differs == Some(true) && levels[mode] < info.levels {
                    levels[mode] = suspect.levels.min(info.levels);
                    continue 'solving;
                } else if differs.unwrap_or(suspect.is_likely) {
                    warnings.push(suspect.warning);
                } else if differs.is_some() && is_bright {
                    widest[mode] = suspect.levels;
                }
            }
            return Ok(Judged { solved, widest, warnings });
        }
    }

    /// The levels of `solved`, with more for each mode that is full and has room.
    fn grown(&self, solved: &Solved) -> Vec<usize> {
        let (model, held) = (self.problem.model, solved.generator.layout.levels());
        let fullness = |mode: usize| self.top_population(solved, mode) * held[mode] as f64;
        let grown = |mode: usize| match fullness(mode) > self.problem.allowance() {
            true => more_than(held[mode]).min(model.modes[mode].levels),
            false => held[mode],
        };
        let grown: Vec<usize> = (0..held.len()).map(grown).collect();
        // An unstable device fills any levels evenly.
        let is_endless = (0..held.len()).any(|mode| fullness(mode) > FLAT)
            && ceiling(model, &self.equation).is_none()
            && self.work(&grown) > BEARABLE;
        if is_endless { held.into() } else { grown }
    }

    fn work(&self, levels: &[usize]) -> f64 {
        let generator =
            Layout::declared(levels.into()).and_then(|own| Generator::new(&self.equation, own, 1));
        generator.map_or(f64::INFINITY, |own| choice(&own).1)
    }

    /// `solved` with more harmonics.
    pub fn deepened(&self, solved: &Solved) -> Result<Solved> {
        let Generator { layout, depth, .. } = &solved.generator;
        let deeper = Generator::new(&self.equation, layout.clone(), depth + depth.div_ceil(2))?;
        Solved::new(deeper, Some(solved))
    }

    /// Solves with more and more harmonics, until they no longer change the mean. Any `earlier`
    /// solution is as for [`Solved::new`].
    pub fn in_enough_harmonics(
        &self,
        levels: &[usize],
        earlier: Option<&Solved>,
    ) -> Result<Solved> {
        let generator = Generator::new(&self.equation, Layout::declared(levels.into())?, 1)?;
        let mut solved = Solved::new(generator, earlier)?;
        let highest = |own: &Solved| own.generator.frequencies.iter().copied().fold(0.0, f64::max);
        let detuning = |(frequency, term): (f64, &Monomial)| {
            (self.problem.model.transition_frequency(term)
                - turn(&self.equation.frames, term)
                - frequency)
                .abs()
        };
        let detunings = terms(&self.equation.hamiltonian).map(detuning);
        let needed =
            detunings.filter(|own| *own < SIDEBANDS * highest(&solved)).fold(0.0, f64::max);
        while !solved.generator.is_constant() {
            let more = self.deepened(&solved)?;
            let [mean, outermost] = [0, more.generator.outermost].map(|k| more.generator.span(k));
            let change =
                more.state.rows_range(mean.clone()).metric_distance(&solved.state.rows_range(mean));
            // What a harmonic does to the mean goes as its square.
            let doubt = change.max(more.state.rows_range(outermost.start..).norm_squared());
            solved = more;
            if doubt <= self.problem.allowance().max(solved.uncertainty)
                && highest(&solved) > needed
            {
                break;
            }
        }
        Ok(solved)
    }

    /// That of the levels of `mode` which feel its truncation.
    fn top_population(&self, solved: &Solved, mode: usize) -> f64 {
        let (layout, model) = (&solved.generator.layout, self.problem.model);
        let mut terms = self
            .problem
            .coherent_operators()
            .chain(model.jump_operators())
            .flat_map(|own| own.terms());
        if model.modes[mode].dimension == Some(layout.levels()[mode])
            || !terms.any(|term| term.0.factor(mode).offset() > 0)
        {
            return 0.0;
        }
        // Where every level is an edge, only what leads out of them tells.
        let edge = self.problem.edge(mode, false);
        if edge < layout.levels()[mode] {
            layout.top_population(mode, edge, &solved.populations())
        } else {
            0.0
        }
    }

    /// About the population that terms would take from `solved` to beyond the levels of `mode`, and
    /// the levels that would hold what matters of it.
    fn leap(&self, solved: &Solved, mode: usize) -> (f64, usize) {
        let (Self { problem, equation }, layout) = (self, &solved.generator.layout);
        let (held, populations) = (layout.levels()[mode], solved.populations());
        let (mut total, mut levels) = (0.0, held);
        // A dressed level may lie as far from the bare one as a coupling is strong.
        let couplings = problem.model.hamiltonian.terms().filter(|term| term.0.moves().len() > 1);
        let blur = couplings.map(strength).fold(0.0, f64::max);
        for (frequency, operator) in &equation.whole {
            for (monomial, weight) in
                operator.terms().filter(|term| term.0.factor(mode).offset() > 0)
            {
                let (rise, element) =
                    (monomial.factor(mode).offset() as usize, |k: usize, level| {
                        monomial.factor(k).element(level)
                    });
                let gain = |k: usize, level: usize| {
                    equation.energy(k, level.saturating_add_signed(monomial.factor(k).offset()))
                        - equation.energy(k, level)
                };
                let rows = layout.fold(
                    (weight, -frequency),
                    |k, level| (element(k, level), gain(k, level)),
                    |a, b| (a.0 * b.0, a.1 + b.1),
                );
                let leaving = rows
                    .iter()
                    .zip(&populations)
                    .enumerate()
                    .filter(|(row, _)| layout.level(*row, mode) + rise >= held);
                for (row, ((element, detuning), population)) in leaving {
                    let share = element.norm() / (detuning.abs() - blur).max(problem.end.recip());
                    let moved = population * share.min(1.0).powi(2);
                    total += moved;
                    if moved > LEAST_SHARE * problem.allowance() {
                        levels = levels.max(layout.level(row, mode) + rise + 1);
                    }
                }
            }
        }
        (total, levels)
    }

    /// Why `mode` may need more levels, with this population at its `top`.
    fn suspect(&self, solved: &Solved, mode: usize, top: f64) -> Option<Suspect> {
        let (model, held) = (self.problem.model, solved.generator.layout.levels()[mode]);
        if let Some(photons) =
            brightest(model, &self.equation, mode).filter(|&own| own >= held as f64)
        {
            let warning = Warning::BrightState {
                mode: model.modes[mode].name.clone(),
                levels: held,
                photons,
            };
            // Another mode may damp it, or shift it out of resonance.
            let is_alone = terms(&self.equation.hamiltonian).all(|(_, own)| {
                own.factors().len() == 1 || own.factors().iter().all(|factor| factor.0 != mode)
            });
            return Some(Suspect { levels: levels_for(photons), warning, is_likely: is_alone });
        }
        let (felt, levels) =
            if self.equation.is_ladder(model, mode) && held > self.problem.edge(mode, false) {
                // A metastable state is left through rare excursions, and a cut changes those that reach it.
                let time = if top < NEVER_FELT * self.problem.allowance() {
                    0.0
                } else {
                    solved.relaxation_time
                };
                (top * self.equation.decay_rate(mode, held - 1) * time, more_than(held))
            } else {
                self.leap(solved, mode)
            };
        let (warning, is_likely) =
            (leak::warning(model, mode, felt), felt > SIGNIFICANT * self.problem.noticeable());
        (felt > self.problem.allowance() && levels > held).then_some(Suspect {
            levels,
            warning,
            is_likely,
        })
    }

    /// Whether a mean level shows in more `levels` that `solved` is wrong; `None` if those cost more
    /// than `price`. If they may hold a bright state, `solved` is no guide to them.
    fn differs_in(
        &self,
        solved: &Solved,
        levels: Vec<usize>,
        is_bright: bool,
        price: f64,
    ) -> Option<bool> {
        let mut model: Model = self.problem.model.clone();
        model
            .modes
            .iter_mut()
            .zip(&levels)
            .for_each(|(info, own)| info.levels = info.levels.max(*own));
        let larger = Truncated::new(LindbladProblem { model: &model, ..self.problem }).ok()?;
        if larger.work(&levels) >= price {
            return None;
        }
        let other = larger.in_enough_harmonics(&levels, (!is_bright).then_some(solved)).ok()?;
        let allowed =
            SIGNIFICANT * self.problem.allowance() + solved.uncertainty + other.uncertainty;
        Some((0..levels.len()).any(|mode| {
            let [own, other] = [solved, &other].map(|each| {
                let populations = each.generator.layout.marginal(mode, &each.populations());
                populations
                    .iter()
                    .zip(0..)
                    .map(|(weight, level)| weight * f64::from(level))
                    .sum::<f64>()
            });
            (own - other).abs() > allowed * own.max(1.0)
        }))
    }
}

fn more_than(levels: usize) -> usize {
    levels + ((GROWTH * levels as f64) as usize).max(2)
}

fn replaced(levels: &[usize], mode: usize, count: usize) -> Vec<usize> {
    [&levels[..mode], &[count], &levels[mode + 1..]].concat()
}
