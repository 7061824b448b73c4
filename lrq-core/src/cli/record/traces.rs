//! Everything that varies in time, as one table.

use super::{Record, im, re};
use crate::model::Device;
use crate::report::Table;

impl<D: Device> Record<'_, D> {
    /// The columns `time_ns` (`time` if dimensionless), `NAME_re` and `NAME_im` for each
    /// observable, `MODE_level` for each mode, `purity` and, at low rank, `rank`.
    /// Those of a run with a label start with `LABEL_`.
    pub fn traces(&self) -> Table {
        let time = if D::DIMENSIONLESS { "time" } else { "time_ns" };
        let mut table = Table::new().column(time, self.simulation.output_times().to_vec());
        for (label, run) in &self.runs {
            let prefix = if label.is_empty() { String::new() } else { format!("{label}_") };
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
        table
    }
}
