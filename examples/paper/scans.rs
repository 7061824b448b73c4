//! The square pulse against the padding norm and against the readout time.

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_core::report::{Page, Plot, Series};
use lrq_models::readout::Readout;

use crate::{Size, tabulate};

const DURATIONS: [f64; 6] = [30.0, 40.0, 50.0, 60.0, 70.0, 100.0];

pub fn padding(page: Page, size: &Size) -> Result<Page> {
    let norms = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
    let snr = |&norm: &f64| {
        Ok(Readout::default()
            .run(&size.simulation(40.0), Size::fixed(size.rank).padding(norm))?
            .figures
            .snr)
    };
    let snrs = norms.iter().map(snr).collect::<Result<Vec<_>>>()?;
    let plot = Plot::new(format!("Rank {}", size.rank), "ε", "SNR")
        .log_x()
        .series(Series::line("", norms, snrs.clone()).markers());
    let rows = norms
        .iter()
        .zip(snrs)
        .map(|(norm, snr)| vec![format!("{norm:e}"), format!("{snr:.5}")])
        .collect();
    Ok(tabulate(page.section("Convergence in ε").plot(&plot), "SNR against ε", &["ε", "SNR"], rows))
}

pub fn readout_time(page: Page, size: &Size) -> Result<Page> {
    let (exact, name): (Backend, _) = if size.as_in_paper {
        (Size::full(), "full")
    } else {
        (Size::adaptive().max_rank(20).into(), "adaptive")
    };
    let cases = [
        (name, exact, false),
        ("low rank", Size::fixed(size.rank).into(), false),
        ("RWA", Rwa(exact).into(), false),
        ("converged", Size::adaptive().into(), true),
    ];
    let mut error = Plot::new("Assignment error", "readout time (ns)", "ε_a").log_y();
    let mut bare = Plot::new(
        "Ionisation as the paper prints it",
        "readout time (ns)",
        "bare levels from 2 up",
    );
    let mut dressed =
        Plot::new("Ionisation out of the dressed qubit", "readout time (ns)", "dressed").log_y();
    let mut rows: Vec<Vec<String>> =
        DURATIONS.iter().map(|duration| vec![duration.to_string()]).collect();
    let readout = Readout::default();
    for (name, backend, is_converged) in cases {
        let at = |&duration: &f64| {
            // A long pulse would overfill the reduced truncation.
            let simulation = Size::PAPER.simulation(duration);
            Ok(readout
                .run(&if is_converged { simulation.auto_levels() } else { simulation }, backend)?
                .figures)
        };
        let figures = DURATIONS.iter().map(at).collect::<Result<Vec<_>>>()?;
        error = error.series(
            Series::line(name, DURATIONS, figures.iter().map(|f| f.assignment_error)).markers(),
        );
        bare = bare.series(
            Series::line(name, DURATIONS, figures.iter().map(|f| f.ionization_measures.bare))
                .markers(),
        );
        dressed = dressed.series(
            Series::line(name, DURATIONS, figures.iter().map(|f| f.ionization_measures.dressed))
                .markers(),
        );
        rows.iter_mut()
            .zip(&figures)
            .for_each(|(row, figures)| row.push(format!("{:.3e}", figures.assignment_error)));
    }
    let page = page
        .section("The square pulse against the readout time, at (100, 4, 5) and converged")
        .plot(&error)
        .plot(&bare)
        .plot(&dressed);
    Ok(tabulate(page, "Assignment error", &[&["ns"][..], &cases.map(|case| case.0)].concat(), rows))
}
