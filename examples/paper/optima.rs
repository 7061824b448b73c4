//! Optimised pulses: against the readout time, and against the rank.

use lrq_core::Result;
use lrq_core::batch::Execution;
use lrq_core::optimize::{Evaluation, Optimum};
use lrq_core::prelude::*;
use lrq_core::report::{Page, Plot, Series};
use lrq_models::readout::{
    AMPLITUDE_BOUND, PurcellReadout, Readout, square_pulse, stepwise_control,
};

use crate::{Size, tabulate};

const DURATIONS: [f64; 4] = [40.0, 60.0, 80.0, 100.0];
const HEADER: [&str; 4] =
    ["ε_a in the search", "ε_a validated", "ionisation validated", "loss validated"];

fn converged(duration: f64) -> Simulation<PurcellReadout> {
    PurcellReadout::default().simulation().auto_levels().times([duration])
}

fn optimise(
    size: &Size,
    duration: f64,
    (simulation, backend): (Simulation<PurcellReadout>, LowRank),
    evaluations: usize,
) -> Result<Optimum<PurcellReadout>> {
    let control = stepwise_control(&square_pulse(duration), 5, duration, AMPLITUDE_BOUND);
    let problem = Problem::new(simulation)
        .backend(backend)
        .control(PurcellReadout::READOUT, control)
        .term(1.0, Readout::default());
    let optimizer = if size.as_in_paper { Optimizer::spsa() } else { Optimizer::lbfgs() };
    let optimum = optimizer
        .evaluations(evaluations)
        .execution(Execution::default().progress())
        .run(&problem.validate_with(Size::adaptive().tolerance(size.validation)).logarithmic())?;
    optimum.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(optimum)
}

fn row(label: impl ToString, optimum: &Optimum<PurcellReadout>) -> Vec<String> {
    let figure = |evaluation: Option<&Evaluation>, name| {
        evaluation
            .and_then(|found| found.figure(name))
            .map_or("-".into(), |value| format!("{value:.3e}"))
    };
    let validated = optimum.validated.as_ref();
    let loss = validated.map_or("-".into(), |found| format!("{:.3}", found.loss));
    vec![
        label.to_string(),
        figure(Some(&optimum.best), "assignment_error"),
        figure(validated, "assignment_error"),
        figure(validated, "ionization_dressed"),
        loss,
    ]
}

fn with_pulse(plot: Plot, name: &str, optimum: &Optimum<PurcellReadout>) -> Plot {
    let times = linspace(0.0, 40.0, 401);
    optimum.simulation.pulses().fold(plot, |plot, (_, pulse)| {
        let values = || times.iter().map(|&time| pulse.value(time) * to_mhz(1.0));
        plot.series(Series::line(format!("I, {name}"), times.clone(), values().map(|z| z.re)))
            .series(
                Series::line(format!("Q, {name}"), times.clone(), values().map(|z| z.im)).dashed(),
            )
    })
}

pub fn against_time(page: Page, size: &Size) -> Result<Page> {
    let optima = DURATIONS.map(|duration| {
        optimise(size, duration, (converged(duration), size.search()), size.evaluations.0)
    });
    let optima = optima.into_iter().collect::<Result<Vec<_>>>()?;
    let losses = Plot::new("Loss", "readout time (ns)", "log₁₀(ε_a + T)")
        .series(
            Series::line("square", DURATIONS, optima.iter().map(|optimum| optimum.start.loss))
                .markers(),
        )
        .series(
            Series::line("optimised", DURATIONS, optima.iter().map(|optimum| optimum.best.loss))
                .markers(),
        );
    let (counts, history): (Vec<f64>, Vec<f64>) =
        optima[0].history.iter().map(|&(count, loss)| (count as f64, loss)).unzip();
    let mut paths = Plot::new("Paths at 40 ns", "Re β", "Im β").equal_aspect();
    for (name, backend) in
        [("", Size::adaptive().into()), (", RWA", Backend::from(Rwa(Size::adaptive())))]
    {
        for (run, state) in
            Readout::default().run(&optima[0].simulation, backend)?.runs.iter().zip(["g", "e"])
        {
            let field = run.expect(PurcellReadout::FIELD);
            paths = paths.series(Series::line(
                format!("{state}{name}"),
                field.iter().map(|z| z.re),
                field.iter().map(|z| z.im),
            ));
        }
    }
    let page = page
        .section("The optimum against the readout time, converged")
        .warnings(optima.iter().flat_map(|optimum| &optimum.warnings))
        .plot(&losses)
        .plot(
            &Plot::new("The search at 40 ns", "evaluations", "loss")
                .series(Series::line("", counts, history).markers()),
        )
        .plot(&with_pulse(
            Plot::new("The pulse at 40 ns", "time (ns)", "Ω/2π (MHz)"),
            "optimised",
            &optima[0],
        ))
        .plot(&paths);
    let rows =
        DURATIONS.iter().zip(&optima).map(|(duration, optimum)| row(duration, optimum)).collect();
    Ok(tabulate(page, "Optima by readout time", &[&["ns"][..], &HEADER].concat(), rows))
}

pub fn against_rank(page: Page, size: &Size, search_ranks: &[usize]) -> Result<Page> {
    // An optimised pulse would overfill the reduced truncation.
    let at_rank = |rank| (Size::PAPER.simulation(40.0), Size::fixed(rank));
    let search = |&rank: &usize| optimise(size, 40.0, at_rank(rank), size.evaluations.1);
    let optima = search_ranks.iter().map(search).collect::<Result<Vec<_>>>()?;
    let ranked = || search_ranks.iter().zip(&optima);
    let Some((_, highest)) = ranked().max_by_key(|(rank, _)| **rank) else { return Ok(page) };
    let pulses = Plot::new("The pulse found at each rank", "time (ns)", "Ω/2π (MHz)");
    let pulses = ranked()
        .fold(pulses, |plot, (rank, optimum)| with_pulse(plot, &format!("rank {rank}"), optimum));
    let error = |&rank: &usize| {
        Ok(Readout::default().run(&highest.simulation, Size::fixed(rank))?.figures.assignment_error)
    };
    let errors = size.ranks.iter().map(error).collect::<Result<Vec<_>>>()?;
    let by_rank =
        Series::line("", size.ranks.iter().map(|&rank| rank as f64), errors.clone()).markers();
    let page = page
        .section("The optimum against the fixed rank, at (100, 4, 5)")
        .warnings(optima.iter().flat_map(|optimum| &optimum.warnings))
        .plot(&pulses)
        .plot(&Plot::new("One pulse at each rank", "rank", "ε_a").series(by_rank));
    let page = tabulate(
        page,
        "Optima by rank",
        &[&["rank"][..], &HEADER].concat(),
        ranked().map(|(rank, optimum)| row(rank, optimum)).collect(),
    );
    let rows = size
        .ranks
        .iter()
        .zip(errors)
        .map(|(rank, error)| vec![rank.to_string(), format!("{error:.4e}")])
        .collect();
    Ok(tabulate(page, "One pulse by rank", &["rank", "ε_a"], rows))
}
