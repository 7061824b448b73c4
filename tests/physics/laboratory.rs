//! What a laboratory needs of a pulse: bounds, lines, penalties and robustness; and searches for them.

use std::f64::consts::PI;

use lrq_core::Result;
use lrq_core::batch::Execution;
use lrq_core::optimize::{Differentiation, Stop};
use lrq_core::prelude::*;

use crate::common::*;
use crate::gradients::{Rotor, excitation, rotation};
use crate::optimisation::outcome;
use crate::searches::assert_warns;

fn miss(trial: &Trial<Rotor>) -> Result<f64> {
    Ok(1.0 - excitation(trial)?)
}

fn steps(height: impl Into<C64>, count: usize) -> Control {
    Control::stepwise(&Constant::new(height.into()), count, 0.0..2.0, 0.0, 5.0)
}

#[test]
fn each_quadrature_keeps_within_its_range() -> Result<()> {
    // The loss wants −1 + 2i.
    let pull = |trial: &Trial<Rotor>| {
        Ok((trial.simulation().pulse_of(Rotor::X).unwrap().value(1.0) - C64::new(-1.0, 2.0))
            .norm_sqr())
    };
    let start = steps(C64::new(0.3, 0.1), 1);
    for (control, expected) in [
        (start.clone().within(0.0..=f64::INFINITY), C64::new(0.0, 2.0)),
        (start.clone().quadratures(-2.0..=1.0, -0.5..=0.5), C64::new(-1.0, 0.5)),
        (steps(0.3, 1).real().within(-0.25..=1.0), C64::new(-0.25, 0.0)),
    ] {
        let problem = rotation(0.0, 1).control(Rotor::X, control).term(1.0, pull);
        let optimum = Optimizer::lbfgs().run(&problem)?;
        assert_near(optimum.pulse(Rotor::X).unwrap().amplitudes()[0], expected, 1e-3, optimum.stop);
    }
    let outside = rotation(0.0, 1).control(Rotor::X, start.within(0.2..=1.0)).term(1.0, pull);
    assert_refused(outside.gradient(), &["a part of a starting amplitude", "`x`"]);
    Ok(())
}

#[test]
fn a_line_multiplies_each_tone_by_its_transfer_function() -> Result<()> {
    let delayed = |detuning: f64| C64::from_polar(0.8, 1.5 * detuning);
    let lines: [(Line, &dyn Fn(f64) -> C64); 3] = [
        (Line::low_pass(0.7), &|detuning| 1.0 / C64::new(1.0, -detuning / 0.7)),
        (Line::gaussian(0.7), &|detuning| 0.5f64.powf((detuning / 0.7).powi(2) / 2.0).into()),
        (Line::new(0.2, delayed), &delayed),
    ];
    for (line, transfer) in lines {
        for detuning in [-0.7, 0.0, 0.3] {
            let tone = move |time: f64| C64::from_polar(1.0, -detuning * time);
            let arriving = line.apply(&tone, 60.0)?.envelope();
            assert_near(arriving.value(31.3), transfer(detuning) * tone(31.3), 2e-3, detuning);
        }
    }
    // An echo that comes after the run does not reach it, even by a period of the transform.
    let echo = Line::new(0.5, |detuning| {
        (-detuning * detuning).exp() * (1.0 + C64::cis(256.0 * detuning))
    });
    assert_near(echo.apply(&Constant::new(1.0), 20.0)?.envelope().value(10.0), 1.0, 1e-4, "echo");
    assert_refused(Line::gaussian(-1.0).apply(&Constant::new(1.0), 1.0), &["bandwidth"]);
    let broken = Line::new(0.1, |_| C64::new(f64::NAN, 0.0));
    assert_refused(broken.apply(&Constant::new(1.0), 1.0), &["finite"]);
    Ok(())
}

#[test]
fn a_search_through_a_line_makes_up_for_it() -> Result<()> {
    // A step of height h arrives with the area h (2 − (1 − e^{−2c})/c), which must be π.
    let control = steps(1.0, 1).real().through(Line::low_pass(3.0));
    let problem = rotation(0.0, 1).control(Rotor::X, control).term(1.0, miss);
    let optimum = Optimizer::lbfgs().run(&problem)?;
    assert_eq!(optimum.gradient, Some(Differentiation::Adjoint));
    let area = 2.0 - (1.0 - (-6f64).exp()) / 3.0;
    assert_near(optimum.sent[0].1.amplitudes()[0], PI / area, 2e-3, optimum.stop);
    assert!(optimum.simulation.run(Full::default())?.mean_level(Rotor::Q)?[0] > 1.0 - 1e-6);
    Ok(())
}

#[test]
fn a_line_stays_resolved_at_any_duration() -> Result<()> {
    let line = Line::low_pass(3.0);
    let long = |trial: &Trial<Rotor>| Ok((trial.simulation().output_times()[0] - 30.0).powi(2));
    let problem = rotation(0.0, 1).control(Rotor::X, steps(1.0, 1).through(line));
    let optimum = Optimizer::lbfgs().run(&problem.vary_duration(1.0..=40.0).term(1.0, long))?;
    assert_near(optimum.duration.unwrap(), 30.0, 1e-3, optimum.stop);
    let rising = optimum.sent[0].1.amplitudes()[0] * (1.0 - (-1.5f64).exp());
    assert_near(optimum.pulse(Rotor::X).unwrap().envelope().value(0.5), rising, 2e-3, "rising");
    Ok(())
}

#[test]
fn penalties_and_lines_have_gradients() -> Result<()> {
    let wave = |time: f64| C64::from_polar(0.5 + 0.2 * time, 2.0 * time);
    let controls = [
        Control::spline(&wave, 7, 0.0..2.0, 5.0).bandwidth(6.0),
        Control::stepwise(&wave, 5, 0.2..1.8, 0.0, 5.0).quadratures(-2.0..=1.0, -1.0..=3.0),
        Control::sampled(&wave, [0.0, 0.3, 1.1, 2.0], 5.0),
    ];
    for control in controls {
        let base = rotation(0.0, 1).control(Rotor::X, control);
        for problem in [
            base.clone().term(1.0, PowerPenalty::new(Rotor::X)),
            base.clone().term(1.0, SlopePenalty::new(Rotor::X)),
            base.clone().term(1.0, PopulationPenalty::new(Rotor::Q, [1])),
        ] {
            let check = problem.check_gradient()?;
            assert!(check.method == Differentiation::Adjoint && check.error < 1e-6, "{check:?}");
        }
        let check = base.vary_duration(1.0..=3.0).term(1.0, miss).check_gradient()?;
        assert!(check.error < 1e-5, "{check:?}");
    }
    Ok(())
}

#[test]
fn the_least_power_is_that_of_a_flat_pulse() -> Result<()> {
    // cos²(h) + w h² is least where sin(2h) = 2 w h.
    let ramp = Control::stepwise(&|time: f64| C64::from(time), 40, 0.0..2.0, 0.0, 5.0).real();
    let problem = rotation(0.0, 1).control(Rotor::X, ramp).term(1.0, miss);
    let weight = 2.8f64.sin() / 2.8;
    let optimum = Optimizer::lbfgs().run(&problem.term(weight, PowerPenalty::new(Rotor::X)))?;
    assert!(distance(&optimum.pulse(Rotor::X).unwrap().amplitudes(), &[1.4.into(); 40]) < 1e-3);
    assert!(optimum.stop == Stop::Converged && optimum.evaluations < 100, "{optimum}");
    Ok(())
}

#[test]
fn an_ensemble_gives_the_mean_or_the_worst_with_its_gradient() -> Result<()> {
    let gains = [0.8, 1.0, 1.3];
    let of = |ensemble| rotation(0.4, 1).term(1.0, excitation).robust(ensemble).gradient();
    let (loss, slope) = (|g: f64| (0.4 * g).sin().powi(2), |g: f64| g * (0.8 * g).sin());
    let mean = of(Ensemble::over("gain", gains).and("delta", [0.0]))?;
    assert_near(mean.evaluation.loss, gains.map(loss).iter().sum::<f64>() / 3.0, 1e-7, "mean");
    let expected = gains.map(slope).iter().sum::<f64>() / 3.0;
    assert_near(mean.pulse(Rotor::X).unwrap()[0], expected, 1e-6, "mean");
    let worst = of(Ensemble::over("gain", gains).worst())?;
    assert_near(worst.evaluation.loss, loss(1.3), 1e-7, "worst");
    assert_near(worst.pulse(Rotor::X).unwrap()[0], slope(1.3), 1e-6, "worst");

    assert_refused(of(Ensemble::over("gian", gains)), &["gian"]);
    assert_refused(of(Ensemble::over("gain", [])), &["size of the ensemble"]);
    assert_refused(of(Ensemble::over("gain", gains).and("gain", gains)), &["twice"]);
    assert_refused(of(Ensemble::over("gain", gains).validate_on("delta", [0.0])), &["delta"]);
    assert_refused(of(Ensemble::over("gain", [f64::NAN])), &["gain"]);
    Ok(())
}

#[test]
fn the_least_worst_error_balances_the_ends() -> Result<()> {
    // The angles 0.7 · 2h and 1.1 · 2h lie evenly about π.
    let ensemble = Ensemble::over("gain", [0.7, 1.0, 1.1]).worst();
    let optimum = Optimizer::lbfgs().run(&rotation(1.0, 1).term(1.0, miss).robust(ensemble))?;
    assert_near(optimum.pulse(Rotor::X).unwrap().amplitudes()[0], PI / 1.8, 2e-3, optimum.stop);
    assert!(
        optimum.stop == Stop::Converged && optimum.warnings.is_empty(),
        "{:?}",
        optimum.warnings
    );
    Ok(())
}

#[test]
fn a_pulse_that_fits_only_its_own_ensemble_is_found_out() -> Result<()> {
    // Gains of 1 and 3 both flip the qubit, and one of 2 does not.
    let problem = rotation(1.5, 1).term(1.0, miss).robust(Ensemble::over("gain", [1.0, 3.0]));
    let optimum = Optimizer::lbfgs().run(&problem)?;
    assert!(optimum.best.loss < 1e-6);
    assert_near(optimum.unseen.as_ref().unwrap().loss, 1.0, 1e-4, "between");
    assert_warns(&optimum, "fits the ensemble's own values");
    Ok(())
}

#[test]
fn the_warnings_of_one_member_name_it() -> Result<()> {
    let control = Control::stepwise(&Constant::new(0.2), 1, 0.0..30.0, 0.0, 0.2).real();
    let simulation = Cavity::default().simulation().levels(Cavity::A, 4).times([30.0]);
    let problem = Problem::new(simulation)
        .control(Cavity::X, control)
        .term(1.0, |trial: &Trial<Cavity>| trial.run()?.final_state().mean_level(Cavity::A))
        .robust(Ensemble::over("detuning", [0.0, mhz(500.0)]));
    let warnings = problem.evaluate_start()?.warnings;
    assert!(
        warnings.iter().any(|own| own.contains("`detuning` = 0") && own.contains("`a`")),
        "{warnings:?}"
    );
    Ok(())
}

#[test]
fn adam_finds_the_minimum_of_a_sampled_loss() -> Result<()> {
    let noisy = |trial: &Trial<Rotor>| {
        let gain = 1.0 + 0.2 * ((trial.seed() % 1001) as f64 / 500.0 - 1.0);
        let simulation = trial.simulation().clone().with_device(Rotor { gain, ..Rotor::default() });
        Ok(1.0
            - trial.run_all(vec![simulation], |_| Ok(()))?[0]
                .0
                .final_state()
                .mean_level(Rotor::Q)?)
    };
    let optimum = Optimizer::adam(0.05).evaluations(300).run(&rotation(0.5, 1).term(1.0, noisy))?;
    assert_eq!(optimum.gradient, Some(Differentiation::Adjoint));
    // Near a flip, the mean error is least at (π/2) ⟨g⟩/⟨g²⟩.
    assert_near(
        optimum.pulse(Rotor::X).unwrap().amplitudes()[0],
        PI / 2.0 / (1.0 + 0.04 / 3.0),
        0.1,
        optimum.stop,
    );
    assert_eq!(optimum.best.loss, optimum.history.last().unwrap().1);
    assert_warns(&optimum, "one sample");
    assert_refused(Optimizer::adam(0.0).run(&rotation(0.5, 1).term(1.0, miss)), &["rate"]);
    Ok(())
}

#[test]
fn several_starts_leave_a_local_minimum_the_same_way_on_any_threads_and_when_resumed() -> Result<()>
{
    // The angle of 3π is a minimum too, but a worse one than π.
    let problem = rotation(4.5, 1).term(1.0, miss).term(0.01, PowerPenalty::new(Rotor::X));
    assert!(Optimizer::lbfgs().run(&problem)?.best.loss > 0.2);
    let several = Optimizer::lbfgs().starts(6).seed(2);
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || several.run(&problem).unwrap()));
    assert!(one.best.loss < 0.03);
    assert_eq!(outcome(&one), outcome(&three));

    let folder = tempfile::tempdir().unwrap();
    let kept = several.clone().execution(Execution::default().resume(folder.path().join("search")));
    kept.clone().evaluations(3).run(&problem)?;
    assert_eq!(outcome(&kept.run(&problem)?), outcome(&one));
    assert_refused(kept.starts(5).run(&problem), &["starts"]);
    assert_refused(several.starts(0).run(&problem), &["number of starts"]);
    Ok(())
}
