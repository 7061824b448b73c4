//! The flags that ask for a field's spectrum and correlations, and what they give.

use num_complex::Complex64 as C64;
use serde_json::{Value, json};

use super::args::refusal;
use super::sweep::Axis;
use crate::error::Result;
use crate::model::{AnyDevice, Device};
use crate::report::{HeatMap, OutputDir, Page, Plot, Series, Table};
use crate::solve::{Backend, Quantity, Simulation, SteadyState, Warning};
use crate::units::{Dimension, to_mhz};

#[derive(clap::Args)]
#[command(next_help_heading = "Correlations")]
pub(super) struct CorrelationArgs {
    /// The observable, a lowering operator, whose spectrum and correlations are wanted.
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Give its emission spectrum at these frequencies from the frame's, as in -50MHz:50MHz:201.
    #[arg(long, value_name = "START:END:COUNT", requires = "field", allow_hyphen_values = true)]
    spectrum: Option<String>,
    /// Give g1 and g2 of a steady state at these delays, as in 0ns:200ns:101. A run gives them
    /// between all its output times.
    #[arg(long, value_name = "START:END:COUNT", requires = "field", allow_hyphen_values = true)]
    delays: Option<String>,
}

/// What those ask for, in rad/ns and ns.
pub(super) struct Wanted {
    field: String,
    frequencies: Option<Vec<f64>>,
    delays: Option<Vec<f64>>,
    has_units: bool,
}

/// The results, in each form in which they are given.
#[derive(Default)]
pub(super) struct Curves {
    pub members: Vec<(&'static str, Value)>,
    pub warnings: Vec<Warning>,
    /// Lines for the terminal.
    pub summary: String,
    tables: Vec<(&'static str, Table)>,
    plots: Vec<Plot>,
    maps: Vec<HeatMap>,
}

impl CorrelationArgs {
    pub fn of_steady_state(&self, simulation: &Simulation<AnyDevice>) -> Result<Option<Wanted>> {
        if self.field.is_some() && self.spectrum.is_none() && self.delays.is_none() {
            return Err(refusal("--field", "it has nothing to act on; add --spectrum or --delays"));
        }
        self.wanted(simulation)
    }

    pub fn of_run(&self, simulation: &Simulation<AnyDevice>) -> Result<Option<Wanted>> {
        if self.delays.is_some() {
            return Err(refusal(
                "--delays",
                "a run is correlated between its output times; set --samples",
            ));
        }
        self.wanted(simulation)
    }

    fn wanted(&self, simulation: &Simulation<AnyDevice>) -> Result<Option<Wanted>> {
        let Some(field) = self.field.clone() else { return Ok(None) };
        simulation.model()?.observable_index(&field)?;
        let info = simulation.device().device_info();
        let read = |flag, text: &Option<String>, dimension| {
            text.as_ref().map(|text| Axis::values_of(flag, text, dimension, info.units)).transpose()
        };
        Ok(Some(Wanted {
            field,
            frequencies: read("--spectrum", &self.spectrum, Dimension::Frequency)?,
            delays: read("--delays", &self.delays, Dimension::Time)?,
            has_units: !info.is_dimensionless(),
        }))
    }
}

impl Wanted {
    pub fn in_steady_state(&self, steady: &SteadyState<AnyDevice>) -> Result<Curves> {
        let mut curves = Curves::default();
        if let Some(frequencies) = &self.frequencies {
            let spectrum = steady.spectrum_of(&self.field, frequencies)?;
            self.add_spectrum(&mut curves, frequencies, &spectrum.density, "ns");
            curves.members.push(("spectrum", json!(spectrum)));
        }
        let Some(delays) = &self.delays else { return Ok(curves) };
        let first = steady.correlate(Quantity::FirstOrder(self.field.clone()), delays)?;
        let second = steady.correlate(Quantity::SecondOrder(self.field.clone()), delays)?;
        let ([re, im], [g2, _]) = (parts(&first.values), parts(&second.values));
        curves.members.push((
            "correlations",
            json!({ "delays": delays, "g1": { "re": re, "im": im }, "g2": g2 }),
        ));
        curves.summary += &format!(
            "\ng2 of {} is {:.6} at the first delay, and {:.6} at the last",
            self.field,
            g2[0],
            g2[g2.len() - 1]
        );
        let (label, line) = (self.label("delay", "ns"), |name, values: &[f64]| {
            Series::line(name, delays.clone(), values.to_vec())
        });
        let plot = |order| Plot::new(format!("{order} of {}", self.field), &label, order);
        curves.plots.extend([
            plot("g¹").series(line("Re", &re)).series(line("Im", &im).dashed()),
            plot("g²").series(line("g²", &g2)),
        ]);
        let table =
            Table::new().column(&label, delays.clone()).column("g1_re", re).column("g1_im", im);
        curves.tables.push(("correlations.csv", table.column("g2", g2)));
        curves.warnings = [first.warnings, second.warnings].concat();
        Ok(curves)
    }

    pub fn in_run(&self, simulation: &Simulation<AnyDevice>, backend: Backend) -> Result<Curves> {
        let (mut curves, own) = (Curves::default(), simulation.two_time_of(&self.field, backend)?);
        if let Some(frequencies) = &self.frequencies {
            let density = own.spectrum(frequencies)?;
            self.add_spectrum(&mut curves, frequencies, &density, "ns²");
            curves
                .members
                .push(("spectrum", json!({ "frequencies": frequencies, "density": density })));
        }
        let ([re, im], count) = (parts(own.first_order.transpose().as_slice()), own.times.len());
        let rows = |values: &[f64]| json!(values.chunks(count).collect::<Vec<_>>());
        let first = json!({ "re": rows(&re), "im": rows(&im) });
        curves.members.push((
            "correlations",
            json!({ "first_order": first, "second_order": rows(own.second_order.as_slice()) }),
        ));
        let label = self.label("time", "ns");
        for (title, values) in [
            ("|⟨A†(t′) A(t)⟩|", own.first_order.map(C64::norm)),
            ("⟨A†(t) A†(t′) A(t′) A(t)⟩", own.second_order),
        ] {
            let title = format!("{title}, A = {}", self.field);
            curves.maps.push(HeatMap::new(
                title,
                (&label, &own.times),
                (&label, &own.times),
                values.as_slice(),
            )?);
        }
        Ok(Curves { warnings: own.warnings, ..curves })
    }

    /// `unit` is that of the `density`.
    fn add_spectrum(&self, curves: &mut Curves, frequencies: &[f64], density: &[f64], unit: &str) {
        let shown: Vec<f64> =
            frequencies.iter().map(|&own| if self.has_units { to_mhz(own) } else { own }).collect();
        let (x, y) = (self.label("frequency", "MHz"), self.label("S", unit));
        if let Some((at, peak)) = shown.iter().zip(density).max_by(|a, b| a.1.total_cmp(b.1)) {
            curves.summary += &format!(
                "\nthe spectrum of {} peaks at {y} = {peak:.6e}, at {x} = {at:.4}",
                self.field
            );
        }
        let series = Series::line(&self.field, shown.clone(), density.to_vec());
        curves.plots.push(Plot::new(format!("Spectrum of {}", self.field), &x, &y).series(series));
        curves
            .tables
            .push(("spectrum.csv", Table::new().column(x, shown).column(y, density.to_vec())));
    }

    fn label(&self, name: &str, unit: &str) -> String {
        if self.has_units { format!("{name} ({unit})") } else { name.into() }
    }
}

impl Curves {
    pub fn section(&self, page: Page) -> Page {
        let page = self.plots.iter().fold(page.section("Spectrum and correlations"), Page::plot);
        self.maps.iter().fold(page, Page::heat_map)
    }

    pub fn save(&self, folder: &OutputDir) -> Result<()> {
        self.tables
            .iter()
            .try_for_each(|(name, table)| folder.write(name, table.to_csv()?).map(drop))
    }
}

fn parts(values: &[C64]) -> [Vec<f64>; 2] {
    [values.iter().map(|z| z.re).collect(), values.iter().map(|z| z.im).collect()]
}
