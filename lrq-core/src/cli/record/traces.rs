//! Everything that varies in time, as one table.

use super::states::Populations;
use super::{AnyRecord, im, re};
use crate::report::{Amplitudes, Table};
use crate::solve::Diagnostics;

impl AnyRecord {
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
