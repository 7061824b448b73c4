//! An optimisation's part of the JSON and of the report.

use serde_json::{Value, json};

use super::{AnyRecord, object};
use crate::error::Result;
use crate::model::AnyDevice;
use crate::pulse::PulseShape;
use crate::report::{Amplitudes, Page, Plot, Series, signal_json};

impl AnyRecord {
    pub(super) fn optimum_members(&self) -> Result<Vec<(&'static str, Value)>> {
        let Some(optimum) = &self.optimum else { return Ok(Vec::new()) };
        let pulses = documents(optimum.device(), &optimum.pulses)?;
        let first = pulses.first().map(|(_, document)| document.clone());
        let mut members = vec![("pulse", json!(first)), ("pulses", object(pulses))];
        if !optimum.sent.is_empty() {
            members.push(("sent", object(documents(optimum.device(), &optimum.sent)?)));
        }
        members.push(("optimization", json!(optimum)));
        Ok(members)
    }

    pub(super) fn optimum_section(&self, page: Page) -> Page {
        let Some(optimum) = &self.optimum else { return page };
        let counts = || optimum.history.iter().map(|(count, _)| *count as f64);
        let losses = || optimum.history.iter().map(|(_, loss)| *loss);
        let best = losses().scan(f64::INFINITY, |best, loss| {
            *best = loss.min(*best);
            Some(*best)
        });
        let history = Plot::new("Loss history", "evaluations", "loss")
            .series(Series::points("evaluated", counts(), losses()))
            .series(Series::line("best so far", counts(), best));
        let history = if losses().all(|loss| loss > 0.0) { history.log_y() } else { history };
        let rows = optimum.figures().into_iter().map(|(name, values)| {
            let [start, best, validated] = values.map(crate::optimize::format_figure);
            [name.to_string(), start, best, validated]
        });
        let ending = format!("{} evaluations; {}", optimum.evaluations, optimum.stop);
        let validation = format!("{}, in a larger space", optimum.validation_backend);
        page.section("Optimisation")
            .plot(&history)
            .table("Figures", ["", "start", "search", "validated"], rows)
            .pairs(
                "Method",
                [
                    ("search", optimum.backend.to_string()),
                    ("validation", validation),
                    ("end", ending),
                ]
                .into_iter()
                .chain(optimum.gradient.as_ref().map(|method| ("slopes", method.to_string())))
                .chain(optimum.unseen.as_ref().map(|unseen| {
                    ("loss on unseen values", crate::optimize::format_figure(Some(unseen.loss)))
                })),
            )
    }
}

/// Each of `pulses` as its pulse file.
pub(in crate::cli) fn documents<'a>(
    device: &AnyDevice,
    pulses: &'a [(String, PulseShape)],
) -> Result<Vec<(&'a String, Value)>> {
    let document = |(drive, shape): &'a (String, PulseShape)| {
        let Amplitudes { dimension, units } = Amplitudes::of(device, drive);
        Ok((
            drive,
            serde_json::from_str(&signal_json(shape, dimension, units)?).unwrap_or_default(),
        ))
    };
    pulses.iter().map(document).collect()
}
