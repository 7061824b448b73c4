//! Levels on demand: how many levels of each mode are held at the moment.

use super::ModeReport;
use super::columns::EdgeWatch;
use super::task::Task;
use crate::dynamics::Dynamics;
use crate::error::Result;
use crate::kernels::Block;
use crate::model::Layout;
use crate::state::{Columns, Held};

/// A window grows once its top holds this share of the tolerance.
const CROWDED: f64 = 3e-3;
/// Or this many times its square, since what is cut from a pure state is an amplitude.
const AMPLITUDE: f64 = 5.0;
/// Or this much at any tolerance, so that a window never earns a warning about truncation.
const FULLEST: f64 = 1.2e-4;
/// A long step is taken again if the top held this many times as much.
const OVERFLOW: f64 = 8.0;
/// Levels are given up once they hold this many times less.
const VACANT: f64 = 100.0;
/// Long steps after a change before a window may shrink.
const PATIENCE: usize = 10;
/// A declared ladder no longer than this is kept whole.
const SHORT_LADDER: usize = 8;

pub(super) struct Windows {
    windows: Vec<Window>,
    wanted: Vec<usize>,
    threshold: f64,
}

struct Window {
    least: usize,
    most: usize,
    edge: usize,
    /// Long steps since the last change.
    age: usize,
    widest: usize,
    highest_peak: f64,
}

impl Windows {
    /// Unless levels on demand `is_wanted`, only displaced modes and automatic levels get them.
    pub fn new(task: &Task, is_wanted: bool, displaced: &[bool], initial: &Columns) -> Self {
        let threshold = (task.tolerance * CROWDED.min(AMPLITUDE * task.tolerance)).min(FULLEST);
        let populations = initial.populations();
        let (mut windows, mut wanted) = (Vec::new(), Vec::new());
        for (mode, info) in task.model.modes.iter().enumerate() {
            let edge = task.edge(mode, displaced[mode]);
            let on_demand =
                task.auto_levels || displaced[mode] || (is_wanted && info.levels > SHORT_LADDER);
            let least = if on_demand && task.is_nearly_linear(mode) {
                2 * edge + 2
            } else {
                info.declared_levels + task.spare_levels
            };
            let least = least.min(info.levels);
            let occupied =
                occupied(&initial.layout.marginal(mode, &populations), threshold / VACANT);
            wanted.push((occupied + 2 * edge).clamp(least, info.levels));
            windows.push(Window {
                least,
                most: info.levels,
                edge,
                age: 0,
                widest: 0,
                highest_peak: 0.0,
            });
        }
        Self { windows, wanted, threshold }
    }

    /// The levels for the next long step.
    pub fn wanted(&self) -> &[usize] {
        &self.wanted
    }

    /// How many top levels to watch in each mode.
    pub fn edges(&self, task: &Task) -> Vec<usize> {
        let watched = |(window, info): (&Window, &crate::model::ModeInfo)| {
            if info.is_truncated || window.least < window.most { window.edge } else { 0 }
        };
        self.windows.iter().zip(&task.model.modes).map(watched).collect()
    }

    /// Whether a step with these top populations may stand. If not, widens the windows at fault.
    pub fn admit(&mut self, peaks: &[f64]) -> bool {
        let mut fits = true;
        for ((window, levels), &peak) in self.windows.iter_mut().zip(&mut self.wanted).zip(peaks) {
            if peak > OVERFLOW * self.threshold && *levels < window.most {
                *levels = (*levels + window.edge.max(*levels / 4)).min(window.most);
                (window.age, fits) = (0, false);
            }
        }
        fits
    }

    /// Keeps the figures of a step that stands.
    pub fn note(&mut self, peaks: &[f64], layout: &Layout) {
        for ((window, &levels), &peak) in self.windows.iter_mut().zip(layout.levels()).zip(peaks) {
            window.widest = window.widest.max(levels);
            window.highest_peak = window.highest_peak.max(peak);
        }
    }

    /// Widens the windows until they hold `size` states, or can widen no more.
    pub fn make_room(&mut self, size: f64) {
        while self.can_grow()
            && self.wanted.iter().map(|&levels| levels as f64).product::<f64>() < size
        {
            for (window, levels) in self.windows.iter().zip(&mut self.wanted) {
                *levels = (*levels + levels.div_ceil(4)).min(window.most);
            }
        }
    }

    pub fn can_grow(&self) -> bool {
        self.windows.iter().zip(&self.wanted).any(|(window, &levels)| levels < window.most)
    }

    /// Widens the windows, or narrows them if it `may_shrink`, after a step that stands.
    pub fn adjust(&mut self, watch: &EdgeWatch, layout: &Layout, may_shrink: bool) {
        for (mode, window) in
            self.windows.iter_mut().enumerate().filter(|(_, window)| window.least < window.most)
        {
            let levels = layout.levels()[mode];
            window.age += 1;
            self.wanted[mode] = levels;
            if watch.peaks[mode] > self.threshold {
                self.wanted[mode] = (levels + window.edge.max(levels / 8)).min(window.most);
                window.age = 0;
            } else if may_shrink
                && window.age >= PATIENCE
                && watch.peaks[mode] < self.threshold / VACANT
            {
                let needed =
                    occupied(&layout.marginal(mode, &watch.populations), self.threshold / VACANT)
                        + window.edge;
                if needed + levels / 8 < levels {
                    self.wanted[mode] = needed.max(window.least);
                    window.age = 0;
                }
            }
        }
    }

    /// A displaced mode that has come to feel its declared truncation, in the plain Fock basis.
    pub fn outgrown(
        &self,
        task: &Task,
        dynamics: &Dynamics,
        state: impl Fn() -> Held,
    ) -> Result<Option<usize>> {
        for (mode, (path, window)) in dynamics.paths.modes.iter().zip(&self.windows).enumerate() {
            let Some(path) = path else { continue };
            let held = dynamics.layout().levels()[mode];
            // No displaced level reaches much past its classical turning point.
            if (path.value().norm() + (held as f64).sqrt() + 2.0).powi(2) < window.most as f64 {
                continue;
            }
            let below_top = window.most.saturating_sub(task.edge(mode, false));
            let inside: f64 = state().marginal(mode, below_top)?.iter().sum();
            if held >= window.most || 1.0 - inside > self.threshold.max(1e-12) {
                return Ok(Some(mode));
            }
        }
        Ok(None)
    }

    /// For each mode, the most levels held and the highest population of the top ones.
    pub fn reports(&self, task: &Task, dynamics: &Dynamics) -> Vec<ModeReport> {
        let report = |(mode, window): (usize, &Window)| ModeReport {
            mode: task.model.modes[mode].name.clone(),
            levels: window.widest,
            displaced: matches!(dynamics.paths.modes.get(mode), Some(Some(_))),
            top_population: window.highest_peak,
        };
        self.windows.iter().enumerate().map(report).collect()
    }
}

/// The factor `m` in the layout `from`, moved to `to` and normalised, and the weight that was cut.
pub(super) fn move_factor(m: &Block, from: &Layout, to: &Layout) -> Result<(Block, f64)> {
    let mut moved = Columns { layout: from.clone(), matrix: m.to_matrix() }.moved_to(to)?;
    let cut = (1.0 - moved.matrix.normalize_mut().powi(2)).max(0.0);
    Ok((Block::from_matrix(&moved.matrix), cut))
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
