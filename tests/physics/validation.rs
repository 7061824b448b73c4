//! The check at the end of a search, and the warnings that reach a result.

use lrq_core::Result;
use lrq_core::optimize::SweepPoint;
use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, Readout, square_pulse};
use rayon::prelude::*;

use crate::common::*;
use crate::optimisation::{flip, to_excited};
use crate::searches::assert_warns;

/// A run that overfills its cavity, and so warns, unless the drive is weak.
fn overfilled(amplitude: f64) -> Simulation<Cavity> {
    Cavity::default().driven(amplitude).levels(Cavity::A, 3).times([10.0])
}

#[test]
fn every_run_of_an_objective_passes_its_warnings_on() -> Result<()> {
    type Way = fn(&Trial<Spin>) -> Result<()>;
    // A rank above the dimension is a doubt that no validation removes.
    let ways: [Way; 4] = [
        |trial| Trial::new(trial.simulation().clone(), LowRank::fixed(3)).run().map(drop),
        |trial| trial.simulation().run(LowRank::fixed(3)).map(drop),
        |trial| {
            trial.simulation().device().simulation().times([1.0]).run(LowRank::fixed(3)).map(drop)
        },
        |_| {
            let fresh = |rank| Spin::default().simulation().times([1.0]).run(LowRank::fixed(rank));
            [1, 1, 1, 1, 1, 3].into_par_iter().try_for_each(|rank| fresh(rank).map(drop))
        },
    ];
    for way in ways {
        let problem = flip().term(1.0, move |trial: &Trial<Spin>| way(trial).map(|()| 0.0));
        let [one, three] = [1, 3].map(|threads| {
            on_threads(threads, || {
                Optimizer::particle_swarm(3).evaluations(4).run(&problem).unwrap()
            })
        });
        assert_warns(&one, "rank 3 exceeds");
        assert_eq!(serde_json::json!(one), serde_json::json!(three));
    }
    Ok(())
}

#[test]
fn every_run_of_a_sweep_passes_its_warnings_to_its_own_point() -> Result<()> {
    let measure = |point: &SweepPoint| {
        let amplitude = point.value("amplitude")?;
        let runs = [0.0, 0.0, amplitude].into_par_iter();
        runs.try_for_each(|amplitude| overfilled(amplitude).run(Rwa(Full::default())).map(drop))?;
        Ok(Score::new(0.0))
    };
    let sweep = Sweep::new().axis("amplitude", [0.0, 0.3, 0.0, 0.0, 0.4, 0.0]);
    for threads in [1, 4] {
        let result = on_threads(threads, || sweep.run(measure))?;
        assert_eq!(result.point_warnings().map(|(row, _)| row).collect::<Vec<_>>(), [1, 4]);
    }
    let by_hand = Sweep::new().axis("amplitude", [0.3]).run(|point| {
        let run = overfilled(point.value("amplitude")?).run(Rwa(Full::default()))?;
        Ok(run.warnings().iter().fold(Score::new(0.0), Score::warning))
    })?;
    assert_eq!(by_hand.point_warnings().count(), 1);
    Ok(())
}

#[test]
fn validate_with_scores_on_the_backend_that_it_names() -> Result<()> {
    // So slow a qubit feels the counter-rotating term that the search leaves out.
    let simulation = Spin { w: mhz(40.0), ..Default::default() }.simulation().times([20.0]);
    let control = Control::stepwise(&Constant::new(mhz(40.0)), 1, 0.0..20.0, 0.0, mhz(90.0));
    let problem = Problem::new(simulation)
        .backend(Rwa(Full::default()))
        .control(Spin::X, control)
        .term(1.0, to_excited());
    let optimizer = Optimizer::lbfgs().target(1e-6);
    assert!(optimizer.run(&problem)?.validated.unwrap().loss < 1e-6);
    let optimum = optimizer.run(&problem.validate_with(Full::default()))?;
    let exact = 1.0 - optimum.simulation.run(Full::default())?.expect(Spin::P1)[0].re;
    assert!(exact > 1e-3 && optimum.validation_backend == Full::default().into());
    assert_warns(&optimum, "disagree");
    assert_near(optimum.validated.unwrap().loss, exact, 1e-6, "without the RWA");
    Ok(())
}

#[test]
fn a_loss_too_small_for_the_validation_is_reported() -> Result<()> {
    let run_checked = |gamma: f64, backend: Backend, validation: Backend| {
        // At this frequency the RWA gives no warning of its own.
        let simulation =
            Spin { gamma, w: ghz(500.0), ..Default::default() }.simulation().times([20.0]);
        let control = Control::stepwise(&Constant::new(mhz(40.0)), 1, 0.0..20.0, 0.0, mhz(90.0));
        let problem = Problem::new(simulation).backend(backend).control(Spin::X, control.real());
        Optimizer::lbfgs().run(&problem.validate_with(validation).term(1.0, to_excited()))
    };
    let run = |gamma, backend: Backend| run_checked(gamma, backend, backend.tightened());
    let (loose, full) =
        (Rwa(LowRank::adaptive().tolerance(1e-3)).into(), Rwa(Full::default()).into());
    // Decay costs a π pulse 3γT/8.
    let (gamma, truth) = (1e-7, 7.5e-7);
    let rare = run(gamma, loose)?;
    assert_near(rare.validated.unwrap().loss, truth, 0.05 * truth, "adaptive");
    let capped = Rwa(LowRank::adaptive().max_rank(1).tolerance(1e-3));
    assert_warns(&run_checked(gamma, capped.into(), capped.into())?, "cannot resolve");
    let resolved = run(gamma, full)?;
    assert_near(resolved.validated.unwrap().loss, truth, 0.05 * truth, "full");
    for warnings in [resolved.warnings, run(0.0, loose)?.warnings, run(0.0, full)?.warnings] {
        assert_eq!(warnings, [""; 0]);
    }
    Ok(())
}

#[test]
fn the_photon_figures_follow_the_mode_that_is_driven() -> Result<()> {
    let device = PurcellReadout { wf: ghz(7.15), wd: ghz(7.24), ..Default::default() };
    let simulation = device.simulation().pulse(PurcellReadout::READOUT, square_pulse(40.0));
    let backend = Rwa(LowRank::adaptive().tolerance(3e-2));
    let readout = Readout::default().run(&simulation.auto_levels().times([40.0]), backend)?;
    let upper = readout.runs.iter().flat_map(|run| run.mean_level(PurcellReadout::UPPER).unwrap());
    let (peak, figures) = (upper.fold(0.0, |peak, n| n.max(peak)), readout.figures);
    assert!(peak > 10.0 && figures.peak_photons == peak, "{peak} against {figures:?}");
    assert!(figures.undriven_photons < 2.0, "{figures:?}");
    Ok(())
}

#[test]
fn a_large_ionisation_is_reported() -> Result<()> {
    let sudden = Control::spline(&Constant::new(mhz(700.0)), 4, -1.0..3.0, ghz(1.0));
    let problem = Problem::new(PurcellReadout::default().simulation().auto_levels().times([3.0]))
        .backend(Rwa(LowRank::adaptive().tolerance(3e-2)))
        .control(PurcellReadout::TRANSMON, sudden)
        .term(1.0, Readout::default());
    let warnings = problem.evaluate_start()?.warnings;
    assert!(warnings.iter().any(|warning| warning.contains("ionis")), "{warnings:?}");
    Ok(())
}
