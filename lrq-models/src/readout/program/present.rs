//! A readout's results as text, JSON and a report.

use lrq_core::Result;
use lrq_core::cli::{Output, Record};
use lrq_core::optimize::Optimum;
use lrq_core::prelude::*;
use lrq_core::report::{Page, Plot, Series};
use serde_json::{Value, json};

use crate::readout::{PurcellReadout, Readout, ReadoutFigures, ReadoutRuns};

const LABELS: [&str; 2] = ["g", "e"];

pub(super) struct Outcome {
    protocol: Readout,
    pub readout: ReadoutRuns,
    /// Both runs at the output times that the user asked for.
    traces: Vec<Run<PurcellReadout>>,
}

impl Outcome {
    /// Runs the protocol, unless its runs are `known`.
    pub fn compute(
        protocol: &Readout,
        simulation: &Simulation<PurcellReadout>,
        backend: Backend,
        known: Option<ReadoutRuns>,
    ) -> Result<Self> {
        let readout = known.map_or_else(|| protocol.run(simulation, backend), Ok)?;
        let traces = match readout.runs[0].times() == simulation.output_times() {
            true => readout.runs.clone(),
            false => {
                Trial::new(simulation.clone(), backend).run_from(&protocol.initial_states())?
            }
        };
        Ok(Self { protocol: protocol.clone(), readout, traces })
    }

    /// Prints the results, and writes them if there is a folder. A `caveat` goes into each form.
    pub fn finish<'a>(
        &'a self,
        output: &Output,
        record: Record<'a, PurcellReadout>,
        summary: String,
        caveat: Option<&str>,
    ) -> Result<()> {
        let mut record = LABELS
            .iter()
            .zip(&self.traces)
            .fold(record, |record, (label, run)| record.run(*label, run));
        for (name, value) in json!(self.protocol).as_object().into_iter().flatten() {
            record = record
                .setting(name, value.as_str().map_or_else(|| value.to_string(), String::from));
        }
        let mut fields = json!(self.readout.figures);
        for (label, run) in LABELS.iter().zip(&self.traces) {
            let part = |part: fn(&C64) -> f64| {
                run.expect(PurcellReadout::FIELD).iter().map(part).collect::<Value>()
            };
            fields[format!("beta_{label}")] = json!({ "re": part(|z| z.re), "im": part(|z| z.im) });
        }
        if let Some(caveat) = caveat {
            fields["caveat"] = caveat.into();
        }
        output.finish(summary, &record.json(fields)?, || {
            (record.traces(), record.report(self.page(caveat)))
        })
    }

    fn page(&self, caveat: Option<&str>) -> Page {
        let figures = &self.readout.figures;
        let mut ionization =
            Plot::new("Ionisation", "time (ns)", "population outside the dressed qubit").log_y();
        let mut photons = Plot::new("Photon number in the filter", "time (ns)", "|β|²");
        for ((label, run), series) in
            LABELS.iter().zip(&self.readout.runs).zip(&self.readout.ionization)
        {
            let times = || run.times().iter().copied();
            ionization = ionization.series(Series::line(
                *label,
                times(),
                series.iter().map(|now| now.dressed.max(1e-7)),
            ));
            photons = photons.series(Series::line(
                *label,
                times(),
                run.expect(PurcellReadout::FIELD).iter().map(C64::norm_sqr),
            ));
        }
        Page::new("Transmon readout")
            .subtitle(
                format!("{} {}", PurcellReadout::DOC.trim(), caveat.unwrap_or_default()).trim(),
            )
            .figure("Assignment error", format!("{:.3e}", figures.assignment_error))
            .figure("SNR", format!("{:.3}", figures.snr))
            .figure("Ionisation", format!("{:.2e}", figures.ionization))
            .figure("Loss", format!("{:.3}", figures.loss))
            .section("Readout")
            .plot(&photons)
            .plot(&ionization)
    }
}

pub(super) fn summary(figures: &ReadoutFigures) -> String {
    let measures = figures.ionization_measures;
    [
        format!("SNR               {:.4}", figures.snr),
        format!("assignment error  {:.4e}", figures.assignment_error),
        format!(
            "ionisation        {:.3e} dressed, {:.3e} bare, {:.3e} vacuum",
            measures.dressed, measures.bare, measures.vacuum
        ),
        format!("peak photons      {:.1}", figures.peak_photons),
        format!("loss              {:.4}", figures.loss),
    ]
    .join("\n")
}

/// The best pulses, a line for each amplitude, and the carrier.
pub(super) fn best_point(optimum: &Optimum<PurcellReadout>) -> String {
    let mut text = String::new();
    for (drive, shape) in &optimum.pulses {
        text += &format!("{drive} pulse, I + iQ in MHz:\n");
        for z in shape.amplitudes() {
            let [re, im, modulus] = [z.re, z.im, z.norm()].map(to_mhz);
            text += &format!("  {re:8.2} {im:+8.2}i   modulus {modulus:6.2}\n");
        }
    }
    format!("{text}carrier: {:.7} GHz\n", to_ghz(optimum.device().wd))
}

/// The limit of any optimum that is found at one offset charge.
pub(super) fn caveat(device: &PurcellReadout) -> String {
    format!(
        "This optimum holds only at the offset charge that it was optimised for, ng = {}. A real \
         transmon's offset charge drifts, and at other values the same pulse can ionise it.",
        device.ng
    )
}
