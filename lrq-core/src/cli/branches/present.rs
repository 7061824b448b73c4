//! A branch analysis as text, JSON, a table and a report.

use serde_json::{Value, json};

use crate::cli::Output;
use crate::cli::record::{object, parameters, quoted_parameters};
use crate::cli::sweep::Axis;
use crate::error::Result;
use crate::input::{BRANCHES_FORMAT, Units};
use crate::model::{AnyDevice, Branches, Crossing, Device};
use crate::report::{Page, Plot, Series, Table, json_document};
use crate::units::to_mhz;

pub(super) struct Findings<'a> {
    /// The qubit and the resonator.
    pub modes: [String; 2],
    pub states: &'a [usize],
    pub units: Units,
    /// At the device's own parameters.
    pub own: Branches,
    pub scan: Option<(Axis, Vec<Branches>)>,
}

impl Findings<'_> {
    pub fn finish(&self, device: &AnyDevice, output: &Output) -> Result<()> {
        let header = json!({
            "device": device.device_info().name,
            "parameters": object(parameters(device)),
            "qubit": self.modes[0],
            "resonator": self.modes[1],
            "states": self.states,
            "critical_photons": self.critical(&self.own),
        });
        let mut document = json_document(BRANCHES_FORMAT.0, BRANCHES_FORMAT.1, header)?;
        for (name, value) in json!(self.own).as_object().into_iter().flatten() {
            document[name] = value.clone();
        }
        document["warnings"] = json!(self.warnings());
        if let Some((axis, each)) = &self.scan {
            document["scan"] = json!({
                "parameter": axis.heading,
                "values": axis.shown,
                "critical_photons": each.iter().map(|own| self.critical(own)).collect::<Value>(),
                "crossings": each.iter().map(|own| &own.crossings).collect::<Vec<_>>(),
            });
        }
        output.finish_with(self.summary(), &document, |folder| {
            folder.write("branches.json", format!("{document:#}\n"))?;
            folder.write("branches.csv", self.table().to_csv()?)?;
            folder.write(
                "report.html",
                self.page(device.device_info().name)
                    .pairs("Parameters", quoted_parameters(device))
                    .to_html(),
            )
        })
    }

    fn critical(&self, branches: &Branches) -> Value {
        self.states.iter().map(|&level| json!(branches.critical_photons(level))).collect()
    }

    /// Each once, with the first value of the scan that has it.
    fn warnings(&self) -> Vec<String> {
        let (mut seen, mut all) = (self.own.warnings.clone(), self.own.warnings.clone());
        let Some((axis, each)) = &self.scan else { return all };
        for (&shown, own) in axis.shown.iter().zip(each) {
            for warning in &own.warnings {
                if !seen.contains(warning) {
                    all.push(format!("at `{}` = {}: {warning}", axis.name, axis.text(shown)));
                    seen.push(warning.clone());
                }
            }
        }
        all
    }

    /// A frequency as it is shown, and its unit.
    fn shown(&self, frequency: f64) -> (f64, &'static str) {
        if self.units == Units::Physical { (to_mhz(frequency), " (MHz)") } else { (frequency, "") }
    }

    fn crossing_rows(&self) -> (Vec<String>, Vec<Vec<String>>) {
        let gap = format!("gap{}", self.shown(0.0).1);
        let header = ["level", "meets", "at photons", &gap, "taking photons"].map(String::from);
        let row = |&Crossing { level, partner, photons, gap, order }: &Crossing| {
            let (photons, gap) = (format!("{photons:.1}"), format!("{:.3e}", self.shown(gap).0));
            vec![level.to_string(), partner.to_string(), photons, gap, order.to_string()]
        };
        (header.into(), self.own.crossings.iter().map(row).collect())
    }

    fn critical_text(&self, branches: &Branches, level: usize) -> String {
        let most = self.own.photons[self.own.photons.len() - 1];
        branches.critical_photons(level).map_or(format!("over {most}"), |own| format!("{own:.1}"))
    }

    fn summary(&self) -> String {
        let line =
            |cells: Vec<String>| cells.iter().map(|cell| format!("{cell:>16}")).collect::<String>();
        let ([qubit, resonator], (header, rows)) = (&self.modes, self.crossing_rows());
        let levels = self.own.branches.len();
        let mut lines = vec![format!(
            "The crossings of `{qubit}`, with {levels} levels, in the field of `{resonator}`"
        )];
        lines.extend([header].into_iter().chain(rows).map(line));
        let of_states = |own: &Branches| {
            Vec::from_iter(self.states.iter().map(|&k| self.critical_text(own, k)))
        };
        let first = self.scan.as_ref().map_or("", |(axis, _)| &axis.heading).to_string();
        lines.push("\nCritical photon numbers".into());
        lines.push(line(
            [first].into_iter().chain(self.states.iter().map(|k| format!("level {k}"))).collect(),
        ));
        match &self.scan {
            Some((axis, each)) => lines.extend(
                axis.shown
                    .iter()
                    .zip(each)
                    .map(|(x, own)| line([vec![x.to_string()], of_states(own)].concat())),
            ),
            None => lines.push(line([vec![String::new()], of_states(&self.own)].concat())),
        }
        lines.join("\n")
    }

    fn table(&self) -> Table {
        let mut table = Table::new().column("photons", self.own.photons.clone());
        for (level, branch) in self.own.branches.iter().enumerate() {
            table = table
                .column(format!("mean_level_{level}"), branch.mean_level.clone())
                .column(format!("energy_{level}"), branch.energy.clone());
        }
        table
    }

    fn page(&self, device: &str) -> Page {
        let Branches { photons, branches, crossings, frequency, .. } = &self.own;
        let mut shown: Vec<usize> =
            self.states.iter().copied().chain(crossings.iter().map(|own| own.partner)).collect();
        shown.sort_unstable();
        shown.dedup();
        let x_label = format!("photons in {}", self.modes[1]);
        let mut levels =
            Plot::new("Branches", &x_label, format!("mean level of {}", self.modes[0]));
        let y_label = format!("energy, but for whole photons{}", self.shown(0.0).1);
        let mut energies = Plot::new("Quasi-energies", &x_label, y_label);
        for level in shown {
            let (branch, name) = (&branches[level], level.to_string());
            let photons_less = if *frequency > 0.0 {
                (branch.energy[0] / frequency).round()
            } else {
                level as f64
            };
            let start = photons_less * frequency;
            let folded = branch.energy.iter().map(|energy| self.shown(energy - start).0);
            levels = levels.series(Series::line(&name, photons.clone(), branch.mean_level.clone()));
            energies = energies.series(Series::line(name, photons.clone(), folded));
        }
        let mut page = Page::new(format!("Branches of {device}")).warnings(self.warnings());
        for &level in self.states {
            page = page.figure(
                format!("Critical photons of level {level}"),
                self.critical_text(&self.own, level),
            );
        }
        let (header, rows) = self.crossing_rows();
        page =
            page.section("Branches").plot(&levels).plot(&energies).table("Crossings", header, rows);
        if let Some((axis, each)) = &self.scan {
            let mut plot = Plot::new("Crossings", &axis.heading, x_label);
            for &level in self.states {
                let points = axis.shown.iter().zip(each).flat_map(|(x, own)| {
                    own.crossings
                        .iter()
                        .filter(move |own| own.level == level)
                        .map(|own| (*x, own.photons))
                });
                let (x, y): (Vec<f64>, Vec<f64>) = points.unzip();
                plot = plot.series(Series::points(format!("level {level}"), x, y));
            }
            page = page.section(format!("Against {}", axis.name)).plot(&plot);
        }
        page.section("Settings")
    }
}
