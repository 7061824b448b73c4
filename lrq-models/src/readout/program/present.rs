//! A readout's results as text, JSON and a report.

use lrq_core::Result;
use lrq_core::cli::{Output, Record};
use lrq_core::optimize::Optimum;
use lrq_core::prelude::*;
use lrq_core::report::{Page, Plot, Series, Table};
use serde_json::{Value, json};

use super::outcome::{Outcome, Trace};
use super::setup::Setup;
use crate::readout::LeakageScan;

/// A plot of an ionisation or a leakage ends here.
const FAINTEST: f64 = 1e-7;

impl<D: Device> Outcome<'_, D> {
    /// Prints the results, and writes them if there is a folder. A `caveat` goes into each form.
    pub fn finish<'a>(
        &'a self,
        output: &Output,
        record: Record<'a, D>,
        mut summary: String,
        caveat: Option<&str>,
    ) -> Result<()> {
        let record = self.recorded(record);
        if let Some(levels) = record.chosen_levels() {
            summary += &format!("\nlevels chosen     {levels}");
        }
        let mut fields = self.fields();
        if let Some(caveat) = caveat {
            fields["caveat"] = caveat.into();
            summary += &format!("\n\n{caveat}");
        }
        let saved = match (output.folder(), self.scan_table()) {
            (Some(folder), Some(table)) => {
                table.to_csv().and_then(|text| folder.write("leakage.csv", text)).map(drop)
            }
            _ => Ok(()),
        };
        let files = || (record.traces(), record.report(self.page(caveat)));
        output.finish(summary, &record.json(fields)?, files).and(saved)
    }

    fn labelled(&self) -> impl Iterator<Item = (String, &Trace<D>)> {
        self.setup.labels().into_iter().zip(&self.traces)
    }

    /// |β|² of `trace`.
    fn power<'a>(&self, trace: &'a Trace<D>) -> impl Iterator<Item = f64> + use<'a, D> {
        trace.run.expect(self.setup.readout.field).iter().map(C64::norm_sqr)
    }

    fn recorded<'a>(&'a self, record: Record<'a, D>) -> Record<'a, D> {
        let mut record = record.warnings(&self.warnings);
        for (label, trace) in self.labelled() {
            record = record
                .run(&label, &trace.run)
                .populations(&label, &self.setup.readout.qubit, &trace.populations)
                .trace(format!("{label}_field_photons"), self.power(trace))
                .trace(
                    format!("{label}_ionization"),
                    trace.ionization.iter().map(|now| now.dressed),
                );
        }
        for (name, value) in json!(self.setup.readout).as_object().into_iter().flatten() {
            record = record
                .setting(name, value.as_str().map_or_else(|| value.to_string(), String::from));
        }
        record
    }

    fn fields(&self) -> Value {
        let mut fields = json!(self.readout.figures);
        for (label, trace) in self.labelled() {
            let part = |part: fn(&C64) -> f64| {
                trace.run.expect(self.setup.readout.field).iter().map(part).collect::<Value>()
            };
            fields[format!("beta_{label}")] = json!({ "re": part(|z| z.re), "im": part(|z| z.im) });
        }
        fields["photons"] = json!(self.readout.photons);
        if let Some(scan) = &self.scan {
            let duration = self.readout.runs[0].final_state().time();
            fields["leakage"] = json!(scan);
            fields["leakage"]["method"] = json!("mean field");
            fields["leakage"]["ring_down"] = json!(self.setup.readout.ring_down_time(duration));
        }
        if let Some(each) = &self.quantum_leakage {
            fields["quantum_leakage"] =
                json!({ "total": each.iter().sum::<f64>(), "by_state": each });
        }
        fields
    }

    /// The scan, with the name of its parameter, if it has one.
    fn drifting(&self) -> Option<(&String, &LeakageScan)> {
        self.scan.as_ref().and_then(|scan| Some((scan.parameter.as_ref()?, scan)))
    }

    fn scan_table(&self) -> Option<Table> {
        let (name, scan) = self.drifting()?;
        let table = Table::new().column(name, scan.values.clone()).column("leakage", scan.totals());
        let each = self.setup.labels().into_iter().zip(&scan.by_state);
        Some(each.fold(table, |table, (label, own)| {
            table.column(format!("{label}_leakage"), own.clone())
        }))
    }

    fn page(&self, caveat: Option<&str>) -> Page {
        let (figures, time) =
            (&self.readout.figures, if D::DIMENSIONLESS { "time" } else { "time (ns)" });
        let mut ionization =
            Plot::new("Ionisation", time, "population above the dressed qubit").log_y();
        let mut photons = Plot::new("Photon number of the output field", time, "|β|²");
        for (label, trace) in self.labelled() {
            let (times, dressed) =
                (trace.run.times(), trace.ionization.iter().map(|now| now.dressed.max(FAINTEST)));
            ionization = ionization.series(Series::line(&label, times.to_vec(), dressed));
            photons = photons.series(Series::line(label, times.to_vec(), self.power(trace)));
        }
        let mut page = titled(self.setup, caveat.unwrap_or_default())
            .figure("Assignment error", format!("{:.3e}", figures.assignment_error))
            .figure("SNR", format!("{:.3}", figures.snr))
            .figure("Ionisation", format!("{:.2e}", figures.ionization))
            .figure("Loss", format!("{:.3}", figures.loss))
            .section("Readout")
            .plot(&photons);
        // A qubit with no higher level cannot ionise.
        if self.readout.populations[0]
            .iter()
            .any(|now| now.len() > self.setup.readout.bound_levels())
        {
            page = page.plot(&ionization);
        }
        if let Some(scan) = &self.scan {
            let name = scan
                .parameter
                .as_ref()
                .map_or("Leakage".into(), |name| format!("Mean leakage over {name}"));
            page = page.figure(name, format!("{:.2e}", scan.mean));
        }
        let Some((name, scan)) = self.drifting() else { return page };
        let curve = |(label, own): (String, &Vec<f64>)| {
            Series::line(label, scan.values.clone(), own.iter().map(|p| p.max(FAINTEST))).markers()
        };
        let plot = Plot::new("Leakage after the ring-down (mean field)", name, "leakage").log_y();
        page.plot(
            &self
                .setup
                .labels()
                .into_iter()
                .zip(&scan.by_state)
                .map(curve)
                .fold(plot, Plot::series),
        )
    }

    pub fn summary(&self) -> String {
        let (figures, measures) = (&self.readout.figures, self.readout.figures.ionization_measures);
        let photons =
            self.readout.photons.iter().map(|own| format!("{:.1} in {}", own.peak, own.mode));
        let mut lines = vec![
            format!("SNR               {:.4}", figures.snr),
            format!("assignment error  {:.4e}", figures.assignment_error),
            format!(
                "ionisation        {:.3e} dressed, {:.3e} bare, {:.3e} vacuum",
                measures.dressed, measures.bare, measures.vacuum
            ),
        ];
        lines.extend(self.scan.iter().map(|scan| format!("leakage           {scan}")));
        let quantum = self.quantum_leakage.iter().map(|each| each.iter().sum::<f64>());
        lines.extend(quantum.map(|total| format!("quantum leakage   {total:.2e}")));
        lines.push(format!("peak photons      {}", Vec::from_iter(photons).join(", ")));
        lines.push(format!("loss              {:.4}", figures.loss));
        lines.join("\n")
    }
}

/// A page with the title of `setup`, and its device's description and a `caveat` under that.
pub(super) fn titled<D: Device>(setup: &Setup<D>, caveat: &str) -> Page {
    Page::new(&setup.title).subtitle(format!("{} {caveat}", D::DOC.trim()).trim())
}

/// The best pulses, a line for each amplitude, and the carrier.
pub(super) fn best_point<D: Device>(setup: &Setup<D>, optimum: &Optimum<D>) -> String {
    let (mut text, scale) = (String::new(), if D::DIMENSIONLESS { 1.0 } else { to_mhz(1.0) });
    for (drive, shape) in &optimum.pulses {
        text +=
            &format!("{drive} pulse, I + iQ{}:\n", if D::DIMENSIONLESS { "" } else { " in MHz" });
        let largest = shape.amplitudes().iter().map(|z| z.norm() * scale).fold(0.0, f64::max);
        // Five digits of the largest.
        let digits = (4.0 - largest.log10().floor()).clamp(2.0, 12.0) as usize;
        for z in shape.amplitudes() {
            let [re, im, modulus] = [z.re, z.im, z.norm()].map(|x| x * scale);
            text += &format!("  {re:8.digits$} {im:+8.digits$}i   modulus {modulus:6.digits$}\n");
        }
    }
    match optimum.simulation.model().and_then(|model| model.carrier(&setup.drive)) {
        Ok(carrier) if D::DIMENSIONLESS => format!("{text}carrier: {carrier:.7}\n"),
        Ok(carrier) => format!("{text}carrier: {:.7} GHz\n", to_ghz(carrier)),
        Err(_) => text,
    }
}
