//! Everything that varies in time, as one table.

use super::states::Populations;
use super::{Record, im, re};
use crate::model::Device;
use crate::report::{Amplitudes, Table};
use crate::solve::Diagnostics;

impl<D: Device> Record<'_, D> {
    /// The columns `time_ns` (`time` if dimensionless), `NAME_re` and `NAME_im` for each
    /// observable, `MODE_level` for each mode, `purity` and, at low rank, `rank`.
    /// Those of a run with a label start with `LABEL_`.
    ///
    /// After them comes all else that the report plots against time: `weakest_ratio` and
    /// `discarded_weight` at low rank, `MODE_pK` for the level K, `DRIVE_I` and `DRIVE_Q` in MHz
    /// (as they are if dimensionless, or of a signal that is no frequency), and the caller's own.
    pub fn traces(&self) -> Table {
        let time = if self.info().is_dimensionless() { "time" } else { "time_ns" };
        let mut table = Table::new().column(time, self.simulation.output_times().to_vec());
        for (label, run) in &self.runs {
            let prefix = prefix(label);
            for (name, values) in run.observables() {
                table = table
                    .column(format!("{prefix}{name}_re"), re(values))
                    .column(format!("{prefix}{name}_im"), im(values));
            }
            for (mode, levels) in run.mean_levels() {
                table = table.column(format!("{prefix}{mode}_level"), levels.to_vec());
            }
            table = table.column(format!("{prefix}purity"), run.diagnostics().purity.clone());
            if let Some(ranks) = &run.diagnostics().rank {
                table =
                    table.column(format!("{prefix}rank"), ranks.iter().map(|&rank| rank as f64));
            }
        }
        let mut further = Vec::new();
        for (label, run) in &self.runs {
            let Diagnostics { weakest_ratio, discarded_weight, .. } = run.diagnostics();
            for (name, values) in
                [("weakest_ratio", weakest_ratio), ("discarded_weight", discarded_weight)]
            {
                further.extend(values.clone().map(|values| (prefix(label) + name, values)));
            }
        }
        for Populations { label, mode, levels } in &self.populations {
            let column = |(level, values): &(usize, Vec<f64>)| {
                (format!("{}{mode}_p{level}", prefix(label)), values.clone())
            };
            further.extend(levels.iter().map(column));
        }
        for (drive, pulse) in self.simulation.pulses() {
            let scale = Amplitudes::of(self.simulation.device(), drive).written(1.0);
            let value = |&time: &f64| pulse.value(time) * scale;
            let values: Vec<_> = self.simulation.output_times().iter().map(value).collect();
            further.extend([
                (format!("{drive}_I"), re(&values).collect()),
                (format!("{drive}_Q"), im(&values).collect()),
            ]);
        }
        let further = further.into_iter().chain(self.further_traces.clone());
        further.fold(table, |table, (name, values)| table.column(name, values))
    }
}

fn prefix(label: &str) -> String {
    if label.is_empty() { String::new() } else { format!("{label}_") }
}
