//! Draws S21 against frequency and power, from the dispersive peak to punch-out.

use lrq_core::batch::Execution;
use lrq_core::prelude::*;
use lrq_core::report::{HeatMap, OutputDir, Page, Plot, Series};
use lrq_models::transmission::LoadedResonator;

fn main() -> lrq_core::Result<()> {
    let folder = OutputDir::prepare("results/transmission", true)?;
    let (detunings, decibels) = (linspace(-10.0, 26.0, 25), linspace(-15.0, 15.0, 7));
    // A critical photon number of 1.6, so that thirty photons are far beyond it.
    let device =
        LoadedResonator { g: mhz(50.0), qubit: mhz(-125.0), kappa: mhz(8.0), ..Default::default() };
    let sweep = Sweep::new().axis("dB", decibels.clone()).axis("MHz", detunings.clone());
    let result = sweep.execution(Execution::default().progress()).run(|point| {
        let (detuning, power) = (mhz(point.value("MHz")?), 10f64.powf(point.value("dB")? / 10.0));
        let (s21, _) = LoadedResonator { detuning, power, ..device }.transmission()?;
        Ok(Score::new(s21.norm()))
    })?;
    result.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    let moduli = result.column("value")?;

    let (x, y) = ("probe − bare resonator (MHz)", "power (dB over one photon)");
    let mut cuts = Plot::new("Cuts", x, "|S21|");
    println!("power (dB)   peak (MHz)   |S21|");
    for (decibel, row) in decibels.iter().zip(moduli.chunks(detunings.len())) {
        if let Some((at, peak)) = detunings.iter().zip(row).max_by(|a, b| a.1.total_cmp(b.1)) {
            println!("{decibel:10.0} {at:12.1} {peak:7.3}");
        }
        cuts = cuts.series(Series::line(format!("{decibel} dB"), detunings.clone(), row.to_vec()));
    }
    let map = HeatMap::new("|S21|", (x, &detunings), (y, &decibels), &moduli)?;
    let page = Page::new("Punch-out").section("Transmission").heat_map(&map).plot(&cuts);
    println!("The report is {}", folder.write("report.html", page.to_html())?.display());
    Ok(())
}
