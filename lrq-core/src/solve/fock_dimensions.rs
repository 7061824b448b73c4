//! Levels on demand: how many levels of each mode are held at the moment.
//!
//! A window of levels is wide enough while its top is nearly empty, and while what the generator
//! couples out of it could not add up to the tolerance even if it were resonant. The second test
//! is what finds a resonance to a level far above the occupied ones, whatever its cause.

use num_complex::Complex64 as C64;

use super::leak::{Leak, overfull};
use super::monitor::TruncationMonitor;
use super::problem::LindbladProblem;
use super::tuning::levels::{
    CLASSICAL_FIELD, COHERENT_SPREAD, GROW_SQUARE_THRESHOLD, GROW_THRESHOLD, GROWTH,
    HANDOVER_MARGIN, HIGHEST_THRESHOLD, LADDER_SHARE, LOWEST_THRESHOLD, OVERFLOW, PATIENCE,
    SHORT_LADDER, SHRINK_MARGIN, STRAY_BRANCH, TURNING_MARGIN,
};
use crate::error::Result;
use crate::model::Layout;
use crate::state::SolverState;

#[derive(Clone)]
pub(super) struct FockDimensions {
    windows: Vec<Window>,
    wanted: Vec<usize>,
    /// The most that the top of a window may hold.
    threshold: f64,
    tolerance: f64,
    /// Whether the displaced modes are [harmonic](LindbladProblem::is_harmonic).
    is_harmonic: bool,
    displaced: Vec<usize>,
    /// Whether those have so far been nearly coherent, so that their mean fields stand for them.
    pub is_classical: bool,
    /// Up to this time, some mode was not wary of resonances.
    pub deferred_until: f64,
}

#[derive(Clone, Copy)]
struct Window {
    least: usize,
    most: usize,
    edge: usize,
    /// Whether it grows for any resonance that might lie beyond it.
    is_wary: bool,
    /// The most error that it may add per unit time.
    error_rate: f64,
    /// Steps since the last change.
    age: usize,
    widest: usize,
    highest_peak: f64,
    /// What leaked while it was at its most.
    leak: Leak,
    /// What leaked, at any width, while it was not wary.
    deferred_leak: Leak,
}

impl Window {
    /// `levels` and that `share` more, or as many more as one term moves the mode by.
    fn widened(&self, levels: usize, share: f64) -> usize {
        (levels + self.edge.max((share * levels as f64) as usize)).min(self.most)
    }
}

impl FockDimensions {
    /// Unless levels on demand `is_wanted`, only displaced modes and automatic levels get them.
    pub fn new(
        problem: &LindbladProblem,
        is_wanted: bool,
        displaced: &[bool],
        (layout, populations): (&Layout, &[f64]),
        is_under_way: bool,
    ) -> Self {
        let threshold = grow_threshold(problem.tolerance);
        let margin = if is_under_way { HANDOVER_MARGIN } else { SHRINK_MARGIN };
        let (mut windows, mut wanted) = (Vec::new(), Vec::new());
        for (mode, info) in problem.model.modes.iter().enumerate() {
            let edge = problem.edge(mode, displaced[mode]);
            let is_automatic = info.levels > info.declared_levels;
            let on_demand =
                is_automatic || displaced[mode] || (is_wanted && info.levels > SHORT_LADDER);
            let is_linear = problem.is_nearly_linear(mode);
            let least = if on_demand && is_linear {
                2 * edge + 2
            } else {
                info.declared_levels + problem.spare_levels
            };
            let asked = problem.least_levels.iter().filter(|(own, _)| *own == mode);
            let least = asked.fold(least, |least, (_, levels)| least.max(*levels)).min(info.levels);
            let occupied = occupied(&layout.marginal(mode, populations), threshold / margin);
            wanted.push((occupied + 2 * edge).clamp(least, info.levels));
            let share = if is_linear && !displaced[mode] { LADDER_SHARE } else { 1.0 };
            windows.push(Window {
                least,
                most: info.levels,
                edge,
                is_wary: is_linear || !(problem.defers_resonances && displaced.contains(&true)),
                error_rate: share * problem.allowance() / problem.end,
                age: 0,
                widest: 0,
                highest_peak: 0.0,
                leak: Leak::default(),
                deferred_leak: Leak::default(),
            });
        }
        let is_harmonic = displaced.contains(&true) && problem.is_harmonic();
        let displaced: Vec<_> = (0..displaced.len()).filter(|&mode| displaced[mode]).collect();
        let (tolerance, is_classical) = (problem.tolerance, !displaced.is_empty());
        Self {
            windows,
            wanted,
            threshold,
            tolerance,
            is_harmonic,
            displaced,
            is_classical,
            deferred_until: 0.0,
        }
    }

    /// These, for a run that goes on from the `earlier` ones in other frames.
    pub fn after(mut self, earlier: &Self) -> Self {
        for (window, old) in self.windows.iter_mut().zip(&earlier.windows) {
            // No one mean field now stands for the whole run.
            *window = Window {
                least: window.least,
                edge: window.edge,
                error_rate: window.error_rate,
                is_wary: true,
                age: 0,
                ..*old
            };
        }
        Self { is_classical: false, deferred_until: earlier.deferred_until, ..self }
    }

    /// The levels for the next step.
    pub fn wanted(&self) -> &[usize] {
        &self.wanted
    }

    pub fn want(&mut self, levels: &[usize]) {
        self.wanted.copy_from_slice(levels);
    }

    /// How many top levels to watch in each mode.
    pub fn edges(&self, problem: &LindbladProblem) -> Vec<usize> {
        let watched = |(window, info): (&Window, &crate::model::ModeInfo)| {
            if info.is_truncated() || window.least < window.most { window.edge } else { 0 }
        };
        self.windows.iter().zip(&problem.model.modes).map(watched).collect()
    }

    /// How many times fuller than it may be the window of `mode` was in the monitor's step.
    fn crowding(&self, monitor: &TruncationMonitor, mode: usize) -> f64 {
        let Window { is_wary, error_rate, .. } = self.windows[mode];
        // In a harmonic mode with a field, whatever gives several photons at once also gives them
        // one by one with the field's help, and so fills the levels between.
        let can_leap = !(self.is_harmonic && monitor.fields[mode] > CLASSICAL_FIELD);
        let by_error = monitor.error_rate(mode, is_wary && can_leap) / error_rate;
        by_error.max(monitor.leaks[mode].top_population / self.threshold)
    }

    /// Whether the monitor's step may stand. If not, widens the windows at fault.
    pub fn admit(&mut self, monitor: &TruncationMonitor, is_exponential: bool) -> bool {
        let growth = if is_exponential { GROWTH.2 } else { GROWTH.1 };
        let mut fits = true;
        for mode in 0..self.windows.len() {
            // A long step can lose in one go an amplitude that a resonance would have built on.
            let is_leaky = monitor.leaks[mode].amplitude > self.tolerance;
            let is_overfull = self.crowding(monitor, mode) > if is_leaky { 1.0 } else { OVERFLOW };
            let (window, levels) = (&mut self.windows[mode], &mut self.wanted[mode]);
            if is_overfull && *levels < window.most {
                *levels = window.widened(*levels, growth);
                (window.age, fits) = (0, false);
            }
        }
        fits
    }

    /// Keeps the figures of a step that stands, and raises the alarm if a mode is overfull. It
    /// ended at `time`.
    pub fn note(&mut self, problem: &LindbladProblem, monitor: &TruncationMonitor, time: f64) {
        for ((window, &levels), leak) in
            self.windows.iter_mut().zip(monitor.levels()).zip(&monitor.leaks)
        {
            window.widest = window.widest.max(levels);
            window.highest_peak = window.highest_peak.max(leak.top_population);
            if !window.is_wary {
                window.deferred_leak.extend(leak);
                self.deferred_until = time;
            }
            if levels == window.most {
                window.leak.extend(leak);
            }
        }
        let is_coherent =
            |&mode: &usize| is_nearly_coherent(&monitor.marginal(mode), problem.tolerance);
        if self.is_classical && !self.displaced.iter().all(is_coherent) {
            self.is_classical = false;
            self.windows.iter_mut().for_each(|window| window.is_wary = true);
        }
        if let Some(alarm) = problem.alarm {
            overfull(problem, &self.leaks()).iter().for_each(alarm);
        }
    }

    /// Widens the windows until they hold `size` states, or can widen no more.
    pub fn with_room_for(mut self, size: f64) -> Self {
        while self.can_grow()
            && self.wanted.iter().map(|&levels| levels as f64).product::<f64>() < size
        {
            for (window, levels) in self.windows.iter().zip(&mut self.wanted) {
                *levels = window.widened(*levels, GROWTH.1);
            }
        }
        self
    }

    pub fn can_grow(&self) -> bool {
        self.windows.iter().zip(&self.wanted).any(|(window, &levels)| levels < window.most)
    }

    /// Widens the windows, or narrows them if it `may_shrink`, after a step that stands.
    pub fn adjust(&mut self, monitor: &TruncationMonitor, may_shrink: bool) {
        for (mode, &levels) in monitor.levels().iter().enumerate() {
            let (crowding, top) =
                (self.crowding(monitor, mode), monitor.leaks[mode].top_population);
            let window = &mut self.windows[mode];
            window.age += 1;
            self.wanted[mode] = levels;
            if crowding > 1.0 {
                self.wanted[mode] = window.widened(levels, GROWTH.0);
                window.age = 0;
            } else if may_shrink
                && window.age >= PATIENCE
                && levels > window.least
                && crowding < SHRINK_MARGIN.recip()
            {
                // The population that would make its top crowded, by whichever test is stricter.
                let crowded = if top > 0.0 { top / crowding } else { self.threshold };
                let needed =
                    occupied(&monitor.marginal(mode), crowded / SHRINK_MARGIN) + window.edge;
                if needed + ((GROWTH.0 * levels as f64) as usize) < levels {
                    self.wanted[mode] = needed.max(window.least);
                    window.age = 0;
                }
            }
        }
    }

    /// The displaced modes whose `levels`, at this `displacement`, may reach their declared top.
    pub fn near_their_top(&self, levels: &[usize], displacement: &[C64]) -> Vec<usize> {
        let is_near = |&mode: &usize| {
            let turning_point = displacement[mode].norm() + (levels[mode] as f64).sqrt();
            (turning_point + TURNING_MARGIN).powi(2) >= self.windows[mode].most as f64
        };
        self.displaced.iter().copied().filter(is_near).collect()
    }

    /// One of `modes` that has come to feel its declared truncation, in the plain Fock basis.
    pub fn outgrown(
        &self,
        problem: &LindbladProblem,
        modes: &[usize],
        state: &SolverState,
    ) -> Result<Option<usize>> {
        for &mode in modes {
            let most = self.windows[mode].most;
            let below_top = most.saturating_sub(problem.edge(mode, false));
            let inside: f64 = state.marginal(mode, below_top)?.iter().sum();
            if state.layout().levels()[mode] >= most || 1.0 - inside > self.threshold {
                return Ok(Some(mode));
            }
        }
        Ok(None)
    }

    /// For each mode, the most levels held and the highest population of the top ones.
    pub fn extremes(&self) -> impl Iterator<Item = (usize, f64)> {
        self.windows.iter().map(|window| (window.widest, window.highest_peak))
    }

    /// For each mode, what leaked out of all the levels that the model gives it.
    pub fn leaks(&self) -> Vec<Leak> {
        self.windows.iter().map(|window| window.leak).collect()
    }

    /// The largest error that a resonance could have made while a mode was not wary of one.
    pub fn deferred_error(&self) -> f64 {
        self.windows.iter().map(|window| window.deferred_leak.worst_error()).fold(0.0, f64::max)
    }
}

/// The population at its top that makes a window grow.
pub(super) fn grow_threshold(tolerance: f64) -> f64 {
    let share = GROW_THRESHOLD.min(GROW_SQUARE_THRESHOLD * tolerance);
    (share * tolerance).clamp(LOWEST_THRESHOLD, HIGHEST_THRESHOLD)
}

/// Whether a mode with these populations about its displacement is close to a coherent state: not
/// a few photons, and with no branch of any weight in another place.
fn is_nearly_coherent(marginal: &[f64], tolerance: f64) -> bool {
    let mean: f64 = marginal.iter().enumerate().map(|(level, p)| level as f64 * p).sum();
    let (levels, tolerances) = STRAY_BRANCH;
    mean < COHERENT_SPREAD && marginal.iter().skip(levels).sum::<f64>() < tolerances * tolerance
}

/// The fewest levels that leave out no more than `negligible`.
fn occupied(marginal: &[f64], negligible: f64) -> usize {
    let mut tail = 0.0;
    let is_needed = |population: &f64| {
        tail += population;
        tail > negligible
    };
    marginal.iter().rposition(is_needed).map_or(1, |level| level + 1)
}
