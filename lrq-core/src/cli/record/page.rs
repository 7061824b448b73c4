//! The sections of the HTML report.

use num_complex::Complex64 as C64;

use super::{AnyRecord, im, is_complex, labelled, quoted_parameters, re};
use crate::model::AnyDevice;
use crate::pulse::Envelope;
use crate::report::{Amplitudes, Page, Plot, Series};
use crate::solve::Run;
use crate::units::linspace;

/// The most plots of one kind. The traces hold the rest.
const MAX_PLOTS: usize = 24;
const PULSE_POINTS: usize = 800;

impl AnyRecord {
    pub fn report(&self, page: Page) -> Page {
        let mut page = self.optimum_section(page.warnings(self.all_warnings()));
        let pulses =
            self.simulation.pulses().map(|(drive, pulse)| self.pulse_plot(drive, &**pulse));
        page = section(page, "Pulses", pulses);
        if let Some((_, first)) = self.runs.first() {
            let observables = first.observables().flat_map(|(name, _)| self.observable_plots(name));
            page = varying(page, "Observables", observables);
            let levels = first.mean_levels().map(|(mode, _)| {
                self.over_time(mode, "mean level", |run| Some(run.mean_level(mode).ok()?.to_vec()))
            });
            page = varying(page, "Mean levels", levels.flatten());
            page = varying(page, "Populations", self.population_plots());
            let wigner = page.section("Final Wigner functions");
            page = self.wigner_maps().fold(wigner, |page, map| page.heat_map(&map));
            page = self.diagnostic_tables(varying(page, "Diagnostics", self.diagnostic_plots()));
        }
        let general =
            [("solver".into(), self.backend.to_string()), ("seed".into(), self.seed.to_string())];
        let levels = match &self.levels {
            Some(levels) => {
                Vec::from_iter(levels.iter().map(|(mode, count)| format!("{mode}={count}")))
                    .join(", ")
            }
            None => "auto".into(),
        };
        let settings =
            general.into_iter().chain([("levels".into(), levels)]).chain(self.settings.clone());
        page.section("Settings")
            .pairs("Parameters", quoted_parameters(self.simulation.device()))
            .pairs("Run", settings)
    }

    fn pulse_plot(&self, drive: &str, pulse: &dyn Envelope) -> Plot {
        let end = self.simulation.output_times().last().copied().unwrap_or_default();
        // Both sides of each breakpoint, so that jumps are upright and no narrow feature is missed.
        let edges = pulse.breakpoints(end).into_iter().flat_map(|time| [time - 1e-9 * end, time]);
        let mut times = linspace(0.0, end, PULSE_POINTS);
        times.extend(edges.filter(|time| (0.0..=end).contains(time)));
        times.sort_by(f64::total_cmp);
        let amplitudes = Amplitudes::of(self.simulation.device(), drive);
        let label = amplitudes.label(if amplitudes.written(1.0) == 1.0 { "Ω" } else { "Ω/2π" });
        let scale = amplitudes.written(1.0);
        let values: Vec<C64> = times.iter().map(|&time| pulse.value(time) * scale).collect();
        Plot::new(drive, self.time_label(), label)
            .series(Series::line("I", times.clone(), re(&values)))
            .series(Series::line("Q", times, im(&values)).dashed())
    }

    /// The observable over time and, if it is complex, its path in the plane.
    fn observable_plots(&self, name: &str) -> Vec<Plot> {
        let mut over_time = Plot::new(name, self.time_label(), format!("⟨{name}⟩"));
        let mut path = Plot::new(format!("{name} in phase space"), "Re", "Im").equal_aspect();
        let mut has_path = false;
        for (label, run) in &self.runs {
            let Some((_, values)) = run.observables().find(|(known, _)| *known == name) else {
                continue;
            };
            let times = || run.times().iter().copied();
            path = path.series(Series::line(label, re(values), im(values)));
            if is_complex(values) {
                has_path = true;
                over_time = over_time
                    .series(Series::line(labelled("Re", label), times(), re(values)))
                    .series(Series::line(labelled("Im", label), times(), im(values)).dashed());
            } else {
                over_time = over_time.series(Series::line(label, times(), re(values)));
            }
        }
        [over_time].into_iter().chain(has_path.then_some(path)).collect()
    }

    /// One curve for each run that has `values`; no plot if none has.
    fn over_time(
        &self,
        title: &str,
        y_label: &str,
        values: impl Fn(&Run<AnyDevice>) -> Option<Vec<f64>>,
    ) -> Option<Plot> {
        let curve = |(label, run): &(String, Run<AnyDevice>)| {
            Some(Series::line(label, run.times().to_vec(), values(run)?))
        };
        let mut curves = self.runs.iter().filter_map(curve).peekable();
        curves.peek()?;
        Some(curves.fold(Plot::new(title, self.time_label(), y_label), Plot::series))
    }

    fn diagnostic_plots(&self) -> impl Iterator<Item = Plot> {
        let on_log_axis = |values: &Option<Vec<f64>>| {
            values.clone().filter(|values| values.iter().any(|&value| value > 0.0))
        };
        let ranks = |run: &Run<AnyDevice>| {
            Some(run.diagnostics().rank.as_ref()?.iter().map(|&rank| rank as f64).collect())
        };
        [
            self.over_time("Purity", "tr ρ²", |run| Some(run.diagnostics().purity.clone())),
            self.over_time("Rank", "M", ranks),
            self.over_time("Weakest eigenvalue kept", "smallest / largest", |run| {
                on_log_axis(&run.diagnostics().weakest_ratio)
            })
            .map(Plot::log_y),
            self.over_time("Weight lost to the rank", "weight", |run| {
                on_log_axis(&run.diagnostics().discarded_weight)
            })
            .map(Plot::log_y),
        ]
        .into_iter()
        .flatten()
    }

    fn diagnostic_tables(&self, page: Page) -> Page {
        let (mut modes, mut steps) = (Vec::new(), Vec::new());
        for (label, run) in &self.runs {
            let diagnostics = run.diagnostics();
            modes.extend(diagnostics.modes.iter().map(|report| {
                let frame = if report.displaced { "yes" } else { "no" };
                let top = format!("{:.1e}", report.top_population);
                [labelled(&report.mode, label), report.levels.to_string(), frame.into(), top]
            }));
            let count = diagnostics.steps;
            let mut row = |name, value| steps.push((labelled(name, label), value));
            let mut changes: Vec<_> =
                diagnostics.methods.iter().map(|change| change.method.to_string()).collect();
            changes.dedup();
            row("methods", changes.join(", then "));
            row("steps", format!("{}, and {} rejected", count.accepted, count.rejected));
            row("evaluations", count.evaluations.to_string());
            if let Some(error) = diagnostics.splitting_error {
                row(
                    "long steps",
                    format!("{}, and {} rejected", count.long_accepted, count.long_rejected),
                );
                row("their estimated error", format!("{error:.1e}"));
            }
        }
        let header = ["mode", "levels held", "displaced", "highest population of the top level"];
        page.table("Truncation", header, modes).pairs("Work", steps)
    }
}

/// The [`section`] of those `plots` that are not flat.
fn varying(page: Page, heading: &str, plots: impl Iterator<Item = Plot>) -> Page {
    let mut flat = Vec::new();
    let varies = |plot: &Plot| {
        flat.extend(plot.is_flat().then(|| plot.title().to_string()));
        !plot.is_flat()
    };
    let page = section(page, heading, plots.filter(varies));
    if flat.is_empty() {
        page
    } else {
        page.text(format_args!("Constant throughout: {}.", flat.join("; ")))
    }
}

fn section(page: Page, heading: &str, mut plots: impl Iterator<Item = Plot>) -> Page {
    let page =
        plots.by_ref().take(MAX_PLOTS).fold(page.section(heading), |page, plot| page.plot(&plot));
    match plots.next() {
        Some(_) => page.text(format_args!("Only the first {MAX_PLOTS} plots are shown.")),
        None => page,
    }
}
