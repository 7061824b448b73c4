//! The 40 ns square pulse on every backend: paths, photon numbers, errors, purity and run times.

use std::time::Instant;

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_core::report::{Page, Plot, Series};
use lrq_models::readout::{PurcellReadout, Readout, ReadoutRuns};

use crate::{Size, tabulate};

type ReadoutRun = Run<PurcellReadout>;
/// A name, the runs and their time in seconds.
type Timed = (String, ReadoutRuns, f64);

const STATES: [&str; 2] = ["g", "e"];

fn field(run: &ReadoutRun) -> impl Iterator<Item = C64> {
    run.expect(PurcellReadout::FIELD).iter().copied()
}

fn photons(run: &ReadoutRun) -> Vec<f64> {
    field(run).map(|beta| beta.norm_sqr()).collect()
}

fn purity(run: &ReadoutRun) -> Vec<f64> {
    run.diagnostics().purity.clone()
}

/// `values` of each of `results` from one `state`; with a `reference`, their relative error.
fn over_time(
    title: &str,
    state: usize,
    results: &[Timed],
    reference: Option<&Timed>,
    values: fn(&ReadoutRun) -> Vec<f64>,
) -> Plot {
    let curve = |(name, readout, _): &Timed| {
        let (run, mut shown) = (&readout.runs[state], values(&readout.runs[state]));
        if let Some((_, exact, _)) = reference {
            shown
                .iter_mut()
                .zip(values(&exact.runs[state]))
                .for_each(|(value, exact)| *value = (*value / exact - 1.0).abs());
        }
        Series::line(name, run.times().to_vec(), shown)
    };
    let y_label = if reference.is_some() { "relative error" } else { title };
    let plot = results.iter().map(curve).fold(
        Plot::new(format!("{title}, from {}", STATES[state]), "time (ns)", y_label),
        Plot::series,
    );
    if reference.is_some() { plot.log_y() } else { plot }
}

pub fn square_pulse(mut page: Page, size: &Size) -> Result<Page> {
    let (low, rank) = (Size::fixed(size.rank), size.rank);
    let backends: [(String, Backend); 5] = [
        ("full".into(), Size::full()),
        (format!("rank {rank}"), low.into()),
        ("RWA".into(), Rwa(Size::full()).into()),
        (format!("rank {rank} and RWA"), Rwa(low).into()),
        ("adaptive".into(), Size::adaptive().into()),
    ];
    let mut results = Vec::new();
    for (name, backend) in backends {
        let start = Instant::now();
        results.push((
            name,
            Readout::default().run(&size.simulation(40.0), backend)?,
            start.elapsed().as_secs_f64(),
        ));
    }
    let (drawn, full) = (&results[..3], &results[0]);
    page = page.section("The square pulse: full, low rank and RWA");
    for (state, label) in STATES.into_iter().enumerate() {
        let path = |(name, readout, _): &Timed| {
            Series::line(
                name,
                field(&readout.runs[state]).map(|z| z.re),
                field(&readout.runs[state]).map(|z| z.im),
            )
        };
        let weakest =
            |run: &ReadoutRun| run.diagnostics().weakest_ratio.clone().unwrap_or_default();
        page = page
            .plot(&drawn.iter().map(path).fold(
                Plot::new(format!("Path, from {label}"), "Re β", "Im β").equal_aspect(),
                Plot::series,
            ))
            .plot(&over_time("|β|²", state, drawn, None, photons))
            .plot(&over_time("|β|²", state, &drawn[1..], Some(full), photons))
            .plot(&over_time("Purity", state, drawn, None, purity))
            .plot(&over_time("Purity", state, &drawn[1..], Some(full), purity))
            .plot(&over_time("p_M/p_1", state, &drawn[1..2], None, weakest).log_y());
    }
    let row = |(name, readout, seconds): &Timed| {
        let errors = readout
            .runs
            .iter()
            .zip(&full.1.runs)
            .flat_map(|(run, exact)| field(run).zip(field(exact)));
        let error = errors.map(|(a, b)| (a - b).norm()).fold(0.0, f64::max);
        vec![
            name.clone(),
            format!("{seconds:.2}"),
            format!("{error:.4}"),
            format!("{:.3}", readout.figures.snr),
        ]
    };
    let header = ["backend", "seconds for both states", "largest error in β", "SNR"];
    Ok(tabulate(page, "Run times", &header, results.iter().map(row).collect()))
}
