//! Solving in enough levels and harmonics.

use super::generator::Generator;
use super::inverse::{Solved, work};
use super::photons::{brightest, ceiling, levels_for};
use super::tones::{Rotating, terms};
use crate::error::Result;
use crate::model::{Layout, ModeInfo};
use crate::solve::leak;
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::checks::SIGNIFICANT;
use crate::solve::tuning::steady::{AFFORDABLE, FAIR_PRICE, GROWTH, NEVER_FELT};
use crate::solve::warning::Warning;

/// One model's equation.
pub(super) struct Truncated<'a> {
    pub problem: LindbladProblem<'a>,
    pub equation: Rotating,
}

/// A mode whose top is empty, but which more levels may change.
struct Suspect {
    mode: usize,
    /// Those to try.
    levels: usize,
    warning: Warning,
    /// Whether the warning stands if those levels cannot be tried.
    is_likely: bool,
}

impl Truncated<'_> {
    /// Those declared and `spare` more; but for an oscillator no more than can fill.
    pub fn first_levels(&self, spare: usize) -> Vec<usize> {
        let model = self.problem.model;
        let most = ceiling(model, &self.equation).map_or(usize::MAX, levels_for);
        let first = |(mode, info): (usize, &ModeInfo)| {
            let declared = (info.declared_levels + spare).min(info.levels);
            if model.is_symbolic(mode) { declared.min(most) } else { declared }
        };
        model.modes.iter().enumerate().map(first).collect()
    }

    /// Solves in `levels`, which grow up to the model's while they are too few, and warns where those are.
    pub fn in_enough_levels(&self, levels: &[usize]) -> Result<(Solved, Vec<Warning>)> {
        let (model, allowed) = (self.problem.model, self.problem.allowance());
        let mut solved = self.in_enough_harmonics(levels)?;
        'solved: loop {
            let levels = solved.generator.layout.levels().to_vec();
            let grown = |(mode, &count): (usize, &usize)| match self.is_full(&solved, mode) {
                true => more_than(count).min(model.modes[mode].levels),
                false => count,
            };
            let grown: Vec<usize> = levels.iter().enumerate().map(grown).collect();
            if grown != levels {
                solved = self.in_enough_harmonics(&grown)?;
                continue;
            }
            let mut warnings = Vec::new();
            for mode in 0..levels.len() {
                let top = self.top_population(&solved, mode);
                if top > allowed {
                    warnings.push(leak::warning(model, mode, top));
                } else if let Some(suspect) = self.suspect(&solved, mode, top)? {
                    match self.with_more_levels(&solved, &suspect) {
                        Some(other) if !self.differ(&solved, &other) => {}
                        Some(other) if suspect.levels <= model.modes[mode].levels => {
                            solved = other;
                            continue 'solved;
                        }
                        Some(_) if levels[mode] < model.modes[mode].levels => {
                            solved = self.in_enough_harmonics(&replaced(
                                &levels,
                                mode,
                                model.modes[mode].levels,
                            ))?;
                            continue 'solved;
                        }
                        other => warnings.extend(
                            (other.is_some() || suspect.is_likely).then_some(suspect.warning),
                        ),
                    }
                }
            }
            return Ok((solved, warnings));
        }
    }

    /// Solves with more and more harmonics, until they no longer change the mean.
    pub fn in_enough_harmonics(&self, levels: &[usize]) -> Result<Solved> {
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
        let edge = self.problem.edge(mode, false).min(layout.levels()[mode]);
        layout.top_population(mode, edge, &solved.populations())
    }

    /// Whether the levels above its top could change the mean level of `mode` by the tolerance.
    pub fn is_full(&self, solved: &Solved, mode: usize) -> bool {
        self.top_population(solved, mode) * solved.generator.layout.levels()[mode] as f64
            > self.problem.allowance()
    }

    /// Why an oscillator `mode` with this population at its `top` may still need more levels.
    fn suspect(&self, solved: &Solved, mode: usize, top: f64) -> Result<Option<Suspect>> {
        let (model, held) = (self.problem.model, solved.generator.layout.levels()[mode]);
        if let Some(photons) =
            brightest(model, &self.equation, mode).filter(|&own| own >= held as f64)
        {
            let warning = Warning::BrightState {
                mode: model.modes[mode].name.clone(),
                levels: held,
                photons,
            };
            // One that trades photons with another mode is damped by more than its own jumps.
            let is_alone = terms(&self.equation.hamiltonian)
                .all(|(_, own)| own.factor(mode).offset() == 0 || own.moves().len() == 1);
            return Ok(Some(Suspect {
                mode,
                levels: levels_for(photons),
                warning,
                is_likely: is_alone,
            }));
        }
        if !model.is_symbolic(mode) || top < NEVER_FELT * self.problem.allowance() {
            return Ok(None);
        }
        // A metastable state is left through rare excursions, and a cut changes those that reach it.
        let felt = top * model.decay_rate(mode, held - 1) * solved.relaxation_time()?;
        let (levels, is_likely) = (more_than(held), felt > SIGNIFICANT * self.problem.noticeable());
        let suspect =
            Suspect { mode, levels, warning: leak::warning(model, mode, felt), is_likely };
        Ok((felt > self.problem.allowance()).then_some(suspect))
    }

    /// The solution with the levels of `suspect`, if it can be had at a fair price.
    fn with_more_levels(&self, solved: &Solved, suspect: &Suspect) -> Option<Solved> {
        let levels = replaced(solved.generator.layout.levels(), suspect.mode, suspect.levels);
        let generator =
            Generator::new(&self.equation, Layout::declared(levels.clone()).ok()?, 1).ok()?;
        let cost =
            |generator: &Generator| work(generator).into_iter().fold(f64::INFINITY, f64::min);
        let is_affordable = cost(&generator) < AFFORDABLE.max(FAIR_PRICE * cost(&solved.generator));
        is_affordable.then(|| self.in_enough_harmonics(&levels).ok()).flatten()
    }

    /// Whether a mean level of `other` shows that `solved` is wrong.
    fn differ(&self, solved: &Solved, other: &Solved) -> bool {
        let allowed =
            SIGNIFICANT * self.problem.allowance() + solved.uncertainty + other.uncertainty;
        (0..self.problem.model.modes.len()).any(|mode| {
            let [own, other] = [solved, other].map(|each| {
                let populations = each.generator.layout.marginal(mode, &each.populations());
                populations
                    .iter()
                    .zip(0..)
                    .map(|(weight, level)| weight * f64::from(level))
                    .sum::<f64>()
            });
            (own - other).abs() > allowed * own.max(1.0)
        })
    }
}

fn more_than(levels: usize) -> usize {
    levels + ((GROWTH * levels as f64) as usize).max(2)
}

fn replaced(levels: &[usize], mode: usize, count: usize) -> Vec<usize> {
    [&levels[..mode], &[count], &levels[mode + 1..]].concat()
}
