//! The format `lrq-run`.

use serde_json::{Value, json};

use super::{AnyRecord, im, object, parameters, re};
use crate::error::Result;
use crate::model::AnyDevice;
use crate::solve::Run;

impl AnyRecord {
    /// `document` with the members that it lacks.
    pub fn json(&self, mut document: Value) -> Result<Value> {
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
        for (name, value) in members {
            if document.get(name).is_none() {
                document[name] = value;
            }
        }
        Ok(document)
    }
}

fn results(run: &Run<AnyDevice>) -> [(&'static str, Value); 3] {
    let parts = |values| {
        object([("re", Value::from_iter(re(values))), ("im", Value::from_iter(im(values)))])
    };
    [
        ("observables", object(run.observables().map(|(name, values)| (name, parts(values))))),
        ("mean_levels", object(run.mean_levels())),
        ("diagnostics", json!(run.diagnostics())),
    ]
}
