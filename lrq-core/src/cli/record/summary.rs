//! A few numbers for the terminal.

use super::{AnyRecord, im, is_complex, labelled, re};
use crate::solve::ModeReport;

/// How many output times are shown. They run across, as a device may have any number of rows.
const COLUMNS: usize = 5;

impl AnyRecord {
    pub fn summary(&self) -> String {
        let times = self.simulation.output_times();
        let mut shown: Vec<usize> =
            (0..COLUMNS).map(|k| k * times.len().saturating_sub(1) / (COLUMNS - 1)).collect();
        shown.dedup();
        let mut rows = Vec::new();
        let mut row = |name: String, values: &[f64]| {
            let cells = shown.iter().filter_map(|&k| values.get(k)).map(|&value| cell(value));
            rows.push((name, cells.collect::<String>()));
        };
        row(self.time_label().into(), times);
        for (label, run) in &self.runs {
            for (name, values) in run.observables() {
                let name = labelled(name, label);
                if is_complex(values) {
                    row(format!("Re {name}"), &Vec::from_iter(re(values)));
                    row(format!("Im {name}"), &Vec::from_iter(im(values)));
                } else {
                    row(name, &Vec::from_iter(re(values)));
                }
            }
            for (mode, levels) in run.mean_levels() {
                row(labelled(&format!("level of {mode}"), label), levels);
            }
            row(labelled("purity", label), &run.diagnostics().purity);
        }
        let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let rows: String =
            rows.iter().map(|(name, cells)| format!("\n{name:<width$}{cells}")).collect();
        let levels = self.chosen_levels().map(|levels| format!("\nlevels chosen: {levels}"));
        format!("{}: {}{}\n{rows}", self.info().name, self.backend, levels.unwrap_or_default())
    }

    pub fn chosen_levels(&self) -> Option<String> {
        let (_, first) = self.runs.first().filter(|_| self.levels.is_none())?;
        let mode = |(k, own): (usize, &ModeReport)| {
            let all = self.runs.iter().filter_map(|(_, run)| run.diagnostics().modes.get(k));
            let widest = all.max_by_key(|report| report.levels).unwrap_or(own);
            format!(
                "{}={}{}",
                own.mode,
                widest.levels,
                if widest.displaced { " (displaced)" } else { "" }
            )
        };
        Some(Vec::from_iter(first.diagnostics().modes.iter().enumerate().map(mode)).join(", "))
    }
}

fn cell(value: f64) -> String {
    let is_moderate = value == 0.0 || (1e-3..1e5).contains(&value.abs());
    if is_moderate { format!("{value:>13.5}") } else { format!("{value:>13.3e}") }
}
