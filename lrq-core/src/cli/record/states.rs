//! What a report shows of the states themselves: level populations, and the final Wigner functions.

use std::f64::consts::SQRT_2;

use super::{AnyRecord, labelled};
use crate::error::Result;
use crate::limits::MAX_DENSE_LEVELS;
use crate::model::{AnyDevice, ModeInfo, Model};
use crate::report::{HeatMap, Plot, Series};
use crate::solve::{Backend, Run, Simulation};
use crate::state::Snapshot;
use crate::units::linspace;

/// A level that never holds this much is left out, and the plot ends there.
const FAINTEST: f64 = 1e-6;
/// The most levels of one mode that are kept: the fullest.
const MOST_LEVELS: usize = 12;
/// The most populations that a run keeps for its report, over all modes, levels and times.
const MOST_POPULATIONS: usize = 20_000_000;
/// An oscillator with more levels than this holds a field, which its Wigner function shows better.
const LADDER: usize = 12;
/// The points along each axis of a Wigner function, and the most of those in a report.
const WIGNER: (usize, usize) = (41, 8);
/// It costs the square of the levels held at each point, which beyond this many takes most of a second.
const MOST_WIGNER_LEVELS: usize = 1000;
/// A mode with fewer photons than this shows only the vacuum.
const EMPTY: f64 = 1e-3;
/// Its grid reaches this many root-mean-square radii of the state from its centre, and this much more.
const REACH: (f64, f64) = (1.8, 1.5);

/// The levels of one mode in one run.
pub(super) struct Populations {
    pub label: String,
    pub mode: String,
    /// Each level that is kept, with its population at each output time.
    pub levels: Vec<(usize, Vec<f64>)>,
}

/// For each mode worth showing, its name and its populations at each output time.
pub(in crate::cli) type Histories = Vec<(String, Vec<Vec<f64>>)>;

/// Runs `simulation`, and calls `progress` with each output time. If `has_report`, it also keeps
/// the populations of each mode that has a few levels.
pub(in crate::cli) fn run_for_report(
    simulation: &Simulation<AnyDevice>,
    (backend, has_report): (Backend, bool),
    progress: impl Fn(f64) + Sync,
) -> Result<(Run<AnyDevice>, Histories)> {
    let mut modes = if has_report {
        few_levelled(&simulation.model()?, simulation.has_auto_levels())
    } else {
        Vec::new()
    };
    modes.truncate(MOST_POPULATIONS / (MAX_DENSE_LEVELS * simulation.output_times().len().max(1)));
    let (run, mut by_time) = simulation.run_with(backend, |state| {
        progress(state.time());
        modes.iter().map(|mode| state.populations(mode)).collect::<Result<Vec<_>>>()
    })?;
    let mut history =
        |k: usize| by_time.iter_mut().map(|now| std::mem::take(&mut now[k])).collect();
    Ok((run, modes.into_iter().enumerate().map(|(k, mode)| (mode, history(k))).collect()))
}

/// The modes whose levels say more than their mean: those of more than two that hold no field. With
/// automatic levels, any oscillator may come to.
fn few_levelled(model: &Model, is_automatic: bool) -> Vec<String> {
    let is_shown = |mode: &&ModeInfo| {
        mode.levels > 2 && !(mode.is_oscillator && (is_automatic || mode.levels > LADDER))
    };
    model.modes.iter().filter(is_shown).map(|mode| mode.name.clone()).collect()
}

impl AnyRecord {
    pub fn add_populations(&mut self, label: &str, mode: String, by_time: &[Vec<f64>]) {
        let series = |level: usize| {
            Vec::from_iter(by_time.iter().map(|now| now.get(level).copied().unwrap_or(0.0)))
        };
        let peak = |series: &[f64]| series.iter().copied().fold(0.0, f64::max);
        let count = by_time.iter().map(Vec::len).max().unwrap_or(0);
        let mut levels: Vec<_> = (0..count).map(|level| (level, series(level))).collect();
        levels.retain(|(_, series)| peak(series) >= FAINTEST);
        levels.sort_by(|a, b| peak(&b.1).total_cmp(&peak(&a.1)));
        levels.truncate(MOST_LEVELS);
        levels.sort_by_key(|(level, _)| *level);
        self.populations.push(Populations { label: label.into(), mode, levels });
    }

    pub(super) fn population_plots(&self) -> impl Iterator<Item = Plot> {
        self.populations.iter().map(|Populations { label, mode, levels }| {
            let title = labelled(&format!("Levels of {mode}"), label);
            let curve = |(level, series): &(usize, Vec<f64>)| {
                let shown = series.iter().map(|population| population.max(FAINTEST));
                Series::line(level.to_string(), self.simulation.output_times().to_vec(), shown)
            };
            levels
                .iter()
                .map(curve)
                .fold(Plot::new(title, self.time_label(), "population").log_y(), Plot::series)
        })
    }

    /// That of each oscillator that holds anything at the end of each run.
    pub(super) fn wigner_maps(&self) -> impl Iterator<Item = HeatMap> {
        let modes = self
            .runs
            .iter()
            .flat_map(|(label, run)| run.model.oscillators().map(move |mode| (label, run, mode)));
        modes
            .filter_map(|(label, run, mode)| {
                wigner_map(run.final_state(), mode, labelled(mode, label))
            })
            .take(WIGNER.1)
    }
}

pub(in crate::cli) fn wigner_map(
    state: &Snapshot<AnyDevice>,
    mode: &str,
    title: String,
) -> Option<HeatMap> {
    let (photons, centre) = (state.mean_level(mode).ok()?, state.amplitude(mode).ok()?);
    let held = state.view.state.layout().levels()[state.view.model.mode_index(mode).ok()?];
    if photons < EMPTY || held > MOST_WIGNER_LEVELS {
        return None;
    }
    let radius = REACH.0 * (2.0 * (photons - centre.norm_sqr()).max(0.0) + 1.0).sqrt() + REACH.1;
    let [xs, ps] = [centre.re, centre.im]
        .map(|x| linspace(SQRT_2 * x - radius, SQRT_2 * x + radius, WIGNER.0));
    let values = state.wigner(mode, &xs, &ps).ok()?.transpose();
    HeatMap::new(title, ("x", &xs), ("p", &ps), values.as_slice()).ok()
}
