//! How searches get going, and what they say about where they end.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

use lrq_core::optimize::{Optimum, Stop};
use lrq_core::prelude::*;
use lrq_core::{Error, Result};

use crate::common::*;
use crate::optimisation::{flip, optimizers, to_excited};

device! {
    Plane { params { x = 0.0; y = 0.0; } modes { q: Qubit(frequency = x + y); } }
}

device! {
    Kerr {
        modes { a: Oscillator(frequency = 0, kerr = -1.0, levels = 6); }
        drives { push: a + a.dag(); }
    }
}

device! {
    TwoLevels { modes { q: Qubit(frequency = 0); } drives { push: q.sx(); } }
}

/// The least of `loss` within ±`bound` in both variables.
fn on_plane(
    (x, y): (f64, f64),
    bound: f64,
    loss: impl Fn(f64, f64) -> Result<f64> + Send + Sync + 'static,
) -> Problem<Plane> {
    Problem::new(Plane { x, y }.simulation())
        .vary("x", -bound..=bound)
        .vary("y", -bound..=bound)
        .term(1.0, move |trial: &Trial<Plane>| {
            loss(trial.simulation().device().x, trial.simulation().device().y)
        })
}

/// A flip in a time of 5, which an amplitude of π/10 makes.
fn push(start: f64, bound: f64) -> Problem<TwoLevels> {
    let control = Control::stepwise(&Constant::new(start), 2, 0.0..5.0, 0.0, bound);
    Problem::new(TwoLevels::default().simulation().times([5.0]))
        .backend(Full::default())
        .control(TwoLevels::PUSH, control.real())
        .term(1.0, StateTransfer::new(State::ground(), State::bare([(TwoLevels::Q, 1)])))
}

#[track_caller]
pub fn assert_warns<D>(optimum: &Optimum<D>, words: &str) {
    let warnings = &optimum.warnings;
    assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:?}\n{optimum}");
}

#[track_caller]
fn assert_converged<D>(optimum: &Optimum<D>, below: f64) {
    assert!(
        optimum.best.loss < below && optimum.stop == Stop::Converged && optimum.warnings.is_empty(),
        "{optimum}\n{:?}",
        optimum.warnings
    );
}

#[test]
fn lbfgs_solves_ill_scaled_problems() -> Result<()> {
    for (stiffness, bound) in [(1e4, 1.0), (1e4, 1e3), (1e8, 2.0), (1e12, 1.0)] {
        let bowl = move |x: f64, y: f64| Ok(stiffness * (x - 0.3).powi(2) + (y - 0.7).powi(2));
        assert_converged(&Optimizer::lbfgs().run(&on_plane((0.3001, 0.0), bound, bowl))?, 1e-8);
    }
    let slanted = |x: f64, y: f64| Ok(1e7 * (x - y).powi(2) + (x + y - 1.0).powi(2));
    assert_converged(&Optimizer::lbfgs().run(&on_plane((0.0, 1e-5), 1.0, slanted))?, 1e-8);
    let banana = |x: f64, y: f64| Ok(100.0 * (y - x * x).powi(2) + (1.0 - x).powi(2));
    assert_converged(&Optimizer::lbfgs().run(&on_plane((-1.2, 1.0), 3.0, banana))?, 1e-10);
    // Short steps tie on any slope, so a resolution must not end the search on them.
    let bowl = |x: f64, y: f64| Ok(1e6 * (x - 0.3).powi(2) + (y - 0.7).powi(2));
    let coarse = Optimizer::lbfgs().resolution(1e-3);
    assert_converged(&coarse.run(&on_plane((0.30001, 0.0), 1.0, bowl))?, 1e-2);
    Ok(())
}

#[test]
fn a_long_pulse_finds_its_carrier_in_a_wide_range() -> Result<()> {
    let simulation = Spin { detuning: mhz(0.3), ..Default::default() }.simulation().times([200.0]);
    let control = Control::stepwise(&Constant::new(mhz(3.0)), 1, 0.0..200.0, 0.0, mhz(10.0));
    let problem = Problem::new(simulation)
        .backend(Rwa(Full::default()))
        .control(Spin::X, control.real())
        .vary("detuning", mhz(-500.0)..=mhz(500.0))
        .term(1.0, to_excited());
    for optimizer in optimizers() {
        let optimum = optimizer.evaluations(300).target(1e-4).run(&problem)?;
        assert!(optimum.best.loss < 1e-4, "{optimum}");
    }
    Ok(())
}

#[test]
fn every_optimizer_leaves_a_stationary_start() -> Result<()> {
    for optimizer in optimizers() {
        let optimum = optimizer.target(1e-6).run(&push(0.0, 1.0))?;
        assert!(optimum.best.loss < 1e-6, "{optimum}");
    }
    let two_photons = Problem::new(Kerr::default().simulation().times([20.0]))
        .backend(Full::default().tolerance(1e-5))
        .control(Kerr::PUSH, Control::spline(&Constant::new(0.0), 8, 0.0..20.0, 1.0))
        .term(1.0, StateTransfer::new(State::ground(), State::bare([(Kerr::A, 2)])));
    let [first, again, other] =
        [0, 0, 1].map(|seed| Optimizer::lbfgs().seed(seed).target(0.05).run(&two_photons).unwrap());
    assert!(first.best.loss < 0.05 && other.best.loss < 0.05, "{first}\n{other}");
    assert!(first.pulses == again.pulses && first.pulses != other.pulses);
    // The slope leads along y = 0 to a saddle.
    let saddle = |x: f64, y: f64| Ok((x - 0.5).powi(2) + (y * y - 0.25).powi(2));
    assert_converged(&Optimizer::lbfgs().run(&on_plane((0.0, 0.0), 1.0, saddle))?, 1e-10);
    Ok(())
}

#[test]
fn no_step_scales_with_a_generous_bound() -> Result<()> {
    for (optimizer, start) in optimizers().into_iter().flat_map(|o| [(o.clone(), 0.0), (o, 0.1)]) {
        let strongest = Arc::new(Mutex::new(0.0));
        let seen = strongest.clone();
        let problem = push(start, 1e3).term(0.0, move |trial: &Trial<TwoLevels>| {
            let pulse = trial.simulation().pulse_of(TwoLevels::PUSH).unwrap();
            let mut strongest = seen.lock().unwrap();
            *strongest = pulse.value(1.0).norm().max(*strongest);
            Ok(0.0)
        });
        let optimum = optimizer.evaluations(200).target(1e-3).run(&problem)?;
        let strongest = *strongest.lock().unwrap();
        assert!(optimum.best.loss < 1e-3 && strongest < 10.0, "{strongest} in\n{optimum}");
    }
    // A finite difference of a millionth of this range would span the whole valley.
    let bowl = |x: f64, y: f64| Ok((x - 0.3).powi(2) + (y - 0.7).powi(2));
    assert_converged(&Optimizer::lbfgs().run(&on_plane((0.0, 0.0), 1e6, bowl))?, 1e-10);
    let near_one_end = on_plane((0.1, 0.0), 1.0, |x, y| Ok(x.cos() + y * y)).vary("x", 0.0..=1e4);
    assert_near(Optimizer::lbfgs().run(&near_one_end)?.device().x, PI, 1e-3, "the nearest");
    Ok(())
}

#[test]
fn steps_grow_when_the_answer_is_far_from_a_small_start() -> Result<()> {
    let far = on_plane((0.0, 0.0), 1e3, |x, y| Ok((x - 600.0).hypot(y + 300.0).powi(2)));
    for optimizer in optimizers() {
        let optimum = optimizer.run(&far)?;
        assert!(optimum.best.loss < 1e-3 * optimum.start.loss, "{optimum}");
    }
    Ok(())
}

#[test]
fn a_stall_is_not_convergence() -> Result<()> {
    let cliff = on_plane((0.0, 0.1), 1.0, |x, y| Ok(if x < 0.3 { 1.0 - x + y * y } else { 2.0 }));
    // The jump lies between the search's own points, as one from an adaptive choice does.
    let rough = on_plane((0.0, 0.0), 1.0, |x, y| {
        Ok(1.0 - x + if x.abs().max(y.abs()) > 1e-4 { 2.0 } else { 0.0 })
    });
    let flat = on_plane((0.0, 0.0), 1.0, |_, _| Ok(1.0));
    for optimizer in [Optimizer::lbfgs(), Optimizer::nelder_mead()] {
        for (problem, words) in [(&cliff, "slope along `x`"), (&rough, "slope"), (&flat, "hardly")]
        {
            let optimum = optimizer.clone().evaluations(5000).run(problem)?;
            assert_warns(&optimum, words);
            assert_eq!(serde_json::json!(optimum.stop), "stalled");
        }
    }
    Ok(())
}

#[test]
fn a_failure_is_not_convergence() -> Result<()> {
    let fail = || Err(Error::invalid("the test's point", "beyond the wall", "before it"));
    let wall =
        on_plane((0.0, 0.1), 1.0, move |x, y| if x < 0.3 { Ok(1.0 - x + y * y) } else { fail() });
    for optimizer in [Optimizer::lbfgs(), Optimizer::nelder_mead()] {
        let optimum = optimizer.evaluations(5000).run(&wall)?;
        assert_warns(&optimum, "slope along `x`");
        assert_eq!(serde_json::json!(optimum.stop), "failed");
    }
    // A start on its bound is moved inwards, so here even the first centre fails.
    let lone =
        on_plane((1.0, 0.0), 1.0, move |x, y| if (x, y) == (1.0, 0.0) { Ok(1.0) } else { fail() });
    for optimizer in optimizers() {
        assert_eq!(serde_json::json!(optimizer.evaluations(60).run(&lone)?.stop), "failed");
    }
    Ok(())
}

#[test]
fn true_minima_converge_without_a_warning() -> Result<()> {
    let bowl = |x: f64, y: f64| (x - 0.3).powi(2) + (y - 0.7).powi(2);
    for optimizer in [Optimizer::lbfgs(), Optimizer::nelder_mead()] {
        let run = |problem| optimizer.clone().evaluations(2000).run(&problem);
        for (scale, offset) in [(1.0, 0.0), (1e-12, 0.0), (1e9, 0.0), (1.0, -1e3)] {
            for start in [(0.0, 0.0), (0.3, 0.7)] {
                let problem = on_plane(start, 1.0, move |x, y| Ok(scale * bowl(x, y) + offset));
                assert_converged(&run(problem)?, offset + 1e-7 * scale);
            }
        }
        assert_converged(&run(on_plane((0.0, 0.0), 1.0, |x, y| Ok(2.0 + x - y)))?, 1e-8);
        assert_converged(&run(on_plane((0.0, 0.0), 1.0, |x, _| Ok((x - 0.3).abs())))?, 1e-5);
        assert_converged(&optimizer.run(&push(PI / 10.0, 1.0))?, 1e-10);
        assert_converged(&optimizer.run(&push(0.1, 1.0).logarithmic())?, -8.0);
    }
    Ok(())
}

#[test]
fn a_budget_that_ends_on_a_slope_is_reported() -> Result<()> {
    let banana = |x: f64, y: f64| Ok(10.0 * (y - x * x).powi(2) + (1.0 - x).powi(2));
    for (optimizer, budget) in optimizers().into_iter().zip([7, 10, 17, 6]) {
        let optimum = optimizer.evaluations(budget).run(&on_plane((-2.0, -2.0), 3.0, banana))?;
        assert_eq!(optimum.stop, Stop::BudgetSpent);
        assert_warns(&optimum, "on a slope");
    }
    Ok(())
}

#[test]
fn a_finite_difference_that_cannot_follow_its_plan_is_reported() -> Result<()> {
    let search = |outputs: fn(f64) -> usize| {
        let timed = move |trial: &Trial<Spin>| {
            let detuning = trial.simulation().device().detuning;
            let times = linspace(0.0, 20.0 + detuning, outputs(detuning));
            let runs = trial.run_all(vec![trial.simulation().clone().times(times)], |_| Ok(()))?;
            Ok(1.0 - runs[0].0.final_state().mean_level(Spin::Q)?)
        };
        Optimizer::lbfgs().evaluations(8).run(&flip().vary("detuning", -1.0..=1.0).term(1.0, timed))
    };
    // A plan stretches with the times, but not to another number of them.
    assert!(search(|_| 2)?.warnings.iter().all(|warning| !warning.contains("varying")));
    let optimum = search(|detuning| 2 + usize::from(detuning > mhz(8.0)))?;
    assert_warns(&optimum, "varying `detuning`");
    assert!(optimum.warnings.iter().all(|warning| !warning.contains("varying `x`")));
    Ok(())
}

#[test]
fn refusals_quote_the_users_units() {
    let problem = flip().term(1.0, to_excited());
    let strong = Control::spline(&Constant::new(mhz(150.0)), 2, 0.0..20.0, mhz(100.0) / 3.0);
    assert_refused(
        problem.clone().control(Spin::X, strong).evaluate_start(),
        &["is 150 MHz", "33.33333333 MHz"],
    );
    assert_refused(
        problem.vary("w", ghz(5.1)..=ghz(5.2)).evaluate_start(),
        &["is 5 GHz", "5.1 GHz to 5.2 GHz"],
    );
    assert_refused(push(2.0, 1.0).evaluate_start(), &["is 2,", "bound, 1;"]);
}
