//! The format `lrq-run`.

use serde::Serialize;
use serde_json::{Value, json};

use super::{Record, im, object, parameters, re};
use crate::error::Result;
use crate::input::RUN_FORMAT;
use crate::model::Device;
use crate::report::json_document;
use crate::solve::Run;

impl<D: Device> Record<'_, D> {
    /// An `lrq-run` document: the caller's `fields` (a struct or a map), the settings and the runs.
    ///
    /// A run with no label puts its results at the top level, and the others go under `runs`.
    /// Where the caller's `fields` have a name that is used here, they win.
    ///
    /// # Errors
    ///
    /// If `fields` is no struct or map.
    pub fn json(&self, fields: impl Serialize) -> Result<Value> {
        let mut members = vec![
            ("device", json!(self.info().name)),
            ("parameters", object(parameters(self.simulation.device()))),
            ("levels", self.levels.clone().map_or(json!("auto"), object)),
            ("solver", json!(self.backend)),
            ("seed", json!(self.seed)),
            ("settings", object(self.settings.clone())),
            ("warnings", json!(self.all_warnings())),
            ("times", json!(self.simulation.output_times())),
        ];
        members.extend(self.optimum_members()?);
        let mut labelled = Vec::new();
        for (label, run) in &self.runs {
            match label.as_str() {
                "" => members.extend(results(run)),
                label => labelled.push((label, object(results(run)))),
            }
        }
        if !labelled.is_empty() {
            members.push(("runs", object(labelled)));
        }
        let mut document = json_document(RUN_FORMAT.0, RUN_FORMAT.1, fields)?;
        for (name, value) in members {
            if document.get(name).is_none() {
                document[name] = value;
            }
        }
        Ok(document)
    }
}

fn results<D>(run: &Run<D>) -> [(&'static str, Value); 3] {
    let parts = |values| {
        object([("re", Value::from_iter(re(values))), ("im", Value::from_iter(im(values)))])
    };
    [
        ("observables", object(run.observables().map(|(name, values)| (name, parts(values))))),
        ("mean_levels", object(run.mean_levels())),
        ("diagnostics", json!(run.diagnostics())),
    ]
}
