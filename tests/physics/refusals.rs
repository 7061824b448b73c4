//! Bad values and impossible sizes get an error that names them.

use lrq_core::Error;
use lrq_core::prelude::*;
use lrq_models::readout::PurcellReadout;
use lrq_models::spin_chain::SpinChain;

use crate::common::*;

fn cavity() -> Simulation<Cavity> {
    Cavity::default().simulation().times([1.0])
}

#[test]
fn bad_values() {
    let nan = f64::NAN;
    let with = |device: Cavity| cavity().with_device(device);
    let cases: Vec<(Simulation<Cavity>, &[&str])> = vec![
        (with(Cavity { kappa: nan, ..Default::default() }), &["`kappa`", "NaN", "finite"]),
        (with(Cavity { w: f64::INFINITY, ..Default::default() }), &["`w`", "inf"]),
        (cavity().times([-1.0]), &["time is -1", "not negative"]),
        (cavity().times([1.0, nan]), &["time is NaN"]),
        (cavity().levels(Cavity::A, 0), &["levels of `a` is 0", "at least 1"]),
        (cavity().levels("b", 3), &["unknown mode `b`", "choices are: a"]),
        (cavity().pulse("z", Constant::new(1.0)), &["unknown drive `z`", "x, p"]),
        (cavity().initial(State::bare([(Cavity::A, 30)])), &["`a` is 30", "below its 30 levels"]),
        (cavity().initial(State::dressed([(Cavity::A, 31)])), &["`a` is 31"]),
        (cavity().initial(State::bare([(Cavity::A, 1), (Cavity::A, 2)])), &["given twice"]),
        (cavity().initial(State::coherent(Cavity::A, nan)), &["coherent amplitude", "NaN"]),
        (cavity().initial(State::thermal(Cavity::A, -1.0)), &["occupation", "-1"]),
        (cavity().initial(State::amplitudes(Cavity::A, [0.0; 2])), &["norm", "above zero"]),
        (cavity().initial(State::amplitudes(Cavity::A, [0.0; 0])), &["norm", "above zero"]),
        (cavity().initial(State::superposition(Vec::<(f64, _)>::new())), &["norm", "above zero"]),
        (
            cavity().initial(State::superposition([(1.0, State::thermal(Cavity::A, 1.0))])),
            &["pure"],
        ),
        (cavity().initial(State::dressed([(Cavity::A, 1)]).and(State::ground())), &["`and`"]),
        (cavity().initial(State::vector([1.0; 3])), &["length", "30"]),
        (cavity().initial(State::vector([1.0; 30])), &["norm of the state vector"]),
        (cavity().initial(State::density(DMatrix::identity(30, 30))), &["trace", "30"]),
        (
            cavity().initial(State::density(DMatrix::from_partial_diagonal(
                30,
                30,
                &[2.0.into(), -C64::ONE],
            ))),
            &["eigenvalue", "-1"],
        ),
        (cavity().pulse(Cavity::X, Constant::new(nan)), &["amplitude", "NaN"]),
        (
            cavity().pulse(Cavity::X, Square::new(1.0, 2.0, 1.0)),
            &["end of the square", "after its start"],
        ),
        (cavity().pulse(Cavity::X, Square::new(1.0, 0.0, 1.0).ramp(-1.0)), &["ramp", "-1"]),
        (cavity().pulse(Cavity::X, Gaussian::new(1.0, 0.0, 0.0)), &["sigma", "above zero"]),
        (cavity().pulse(Cavity::X, Stepwise::new([0.0; 0], 0.0, 1.0)), &["steps", "at least 1"]),
        (cavity().pulse(Cavity::X, Sampled::new([1.0, 0.0], [0.0; 2])), &["sample time", "after"]),
        (cavity().pulse(Cavity::X, Sampled::new([0.0, 1.0], [0.0; 3])), &["pulse values is 3"]),
        (
            cavity().pulse(Cavity::X, |t: f64| C64::from((0.5 - t).sqrt())),
            &["envelope of `x` at t = 0.5", "NaN"],
        ),
    ];
    for (simulation, words) in &cases {
        backends(2).into_iter().for_each(|backend| assert_refused(simulation.run(backend), words));
    }
}

#[test]
fn bad_solver_settings() {
    assert_refused(cavity().run(LowRank::fixed(0)), &["rank is 0", "at least 1"]);
    assert_refused(cavity().run(LowRank::adaptive().max_rank(0)), &["rank is 0"]);
    assert_refused(cavity().run(LowRank::fixed(2).padding(0.0)), &["padding"]);
    assert_refused(cavity().run(Rwa(Full::default()).cutoff(-1.0)), &["cutoff", "-1"]);
    assert_refused(cavity().run(Full::default().tolerance(1e-20)), &["is 1e-20"]);
    for backend in solvers(2) {
        for tolerance in [0.0, -1.0, 2.0, f64::NAN] {
            assert_refused(cavity().run(backend.tolerance(tolerance)), &["tolerance", "to 0.1"]);
        }
        assert_refused(
            SpinChain::default().domain_wall(1.0).run(Rwa(backend)),
            &["RWA needs a rotating frame"],
        );
    }
}

#[test]
fn impossible_devices() {
    let readout = PurcellReadout::default();
    assert_refused(PurcellReadout { j: ghz(4.0), ..readout }.model(), &["a, f", "unstable"]);
    assert_refused(PurcellReadout { ec: 0.0, ..readout }.model(), &["ec is 0", "above zero"]);
    assert_refused(PurcellReadout { ej_over_ec: 1e15, ..readout }.model(), &["basis", "too large"]);
    assert_refused(readout.with_parameter("kapa", 1.0), &["did you mean `kappa`"]);
    assert_refused(SpinChain::default().with_parameter("n", 2.5), &["`n` is 2.5", "whole"]);
    assert_refused(Spin::default().simulation().levels(Spin::Q, 3).model(), &["at most 2"]);
}

#[test]
fn a_collapsing_step_ends_with_its_time() {
    let singular = |t: f64| C64::from(if t < 0.5 { 1.0 } else { 1e30 });
    let qubit = Spin { gamma: 0.01, ..Default::default() };
    for backend in solvers(2) {
        let outcome = qubit.driven(singular).times([1.0]).run(backend.tolerance(1e-4));
        assert!(
            matches!(outcome, Err(Error::StepCollapsed { time, .. }) if (time - 0.5).abs() < 1e-3),
            "{:?}",
            outcome.err()
        );
        // An amplitude in Hz where rad/ns is meant.
        let outcome =
            qubit.driven(Constant::new(1.5e8)).times([1000.0]).run(backend.tolerance(1e-4));
        assert!(matches!(outcome, Err(Error::StepCollapsed { .. })), "{:?}", outcome.err());
    }
}

device! {
    Exploding {
        params { power = 40; }
        modes { a[6]: Oscillator(frequency = 1, levels = 3); }
        couplings { sum(k in 0..6, a[k].x()).pow(power); }
    }
}

/// `.ci/run` repeats the tests named `too_large` under a cap of 1 GB.
#[test]
fn too_large_is_refused_with_an_estimate() {
    let readout = PurcellReadout::default().simulation().times([1.0]);
    let lower = |levels| readout.clone().levels(PurcellReadout::LOWER, levels);
    assert_refused(lower(10_000).run(Full::default()), &["dimension 200000", "TB", "low-rank"]);
    assert_refused(
        lower(1_000_000).run(LowRank::fixed(1000).levels_on_demand(false)),
        &["rank 1000", "TB", "Lower the rank"],
    );
    assert_refused(
        lower(50_000_000).run(LowRank::adaptive().displacement(false).levels_on_demand(false)),
        &["GB", "fewer levels"],
    );
    for backend in solvers(2) {
        assert_refused(lower(usize::MAX).run(backend), &["levels of `lower`", "limit"]);
        assert_refused(
            SpinChain { n: 100, ..Default::default() }.domain_wall(1.0).run(backend),
            &["dimension is", "fewer modes"],
        );
        assert_refused(
            SpinChain { n: usize::MAX, ..Default::default() }.domain_wall(1.0).run(backend),
            &["limit is 1000"],
        );
        assert_refused(
            readout.clone().levels(PurcellReadout::Q, 5000).run(backend),
            &["limit for this kind is 200"],
        );
        assert_refused(
            readout.clone().times(linspace(0.0, 1.0, usize::MAX)).run(backend),
            &["output times", "limit of 1000000"],
        );
    }
    assert_refused(
        cavity().auto_levels().initial(State::thermal(Cavity::A, 1e5)).run(LowRank::adaptive()),
        &["too large"],
    );
    for power in [40, usize::MAX] {
        assert_refused(Exploding { power }.model(), &["expansion", "Lower its powers"]);
    }
}

#[test]
fn too_large_for_a_matrix_is_fine_for_a_factor() {
    // ρ would take 160 GB.
    let cavity = Cavity { kappa: khz(100.0), ..Default::default() };
    let simulation = cavity
        .simulation()
        .levels(Cavity::A, 100_000)
        .initial(State::bare([(Cavity::A, 3)]))
        .times([1.0]);
    for backend in [
        LowRank::fixed(4).levels_on_demand(false),
        LowRank::adaptive().tolerance(1e-6).displacement(false).levels_on_demand(false),
    ] {
        let run = simulation.run(backend).unwrap();
        assert_eq!(run.diagnostics().modes[0].levels, 100_000);
        assert_follows(&run, Cavity::PHOTONS, 1e-4, |t| 3.0 * (-cavity.kappa * t).exp());
        assert_refused(run.final_state().density_matrix(), &["density matrix", "factor"]);
    }
}

#[test]
fn a_setting_that_does_nothing_says_so() -> lrq_core::Result<()> {
    let named = |warnings: &[Warning]| -> Vec<&str> {
        let name = |own: &Warning| match own {
            Warning::UnusedSetting { setting, .. } => Some(*setting),
            _ => None,
        };
        warnings.iter().filter_map(name).collect()
    };
    let cases: [(Backend, &[&str]); 5] = [
        (LowRank::adaptive().padding(1e-3).seed(4).into(), &["padding", "seed"]),
        (LowRank::fixed(2).padding(1e-3).seed(4).displacement(false).into(), &[]),
        (LowRank::fixed(2).displacement(true).into(), &["displacement"]),
        (Full::default().levels_on_demand(true).into(), &["levels_on_demand"]),
        (Full::default().levels_on_demand(true).tolerance(1e-4).into(), &[]),
    ];
    for (backend, unused) in cases {
        assert_eq!(named(cavity().run(backend)?.warnings()), unused, "{backend}");
    }
    let lossy = cavity().with_device(Cavity { kappa: 0.1, ..Default::default() });
    assert_eq!(named(lossy.steady(LowRank::fixed(2))?.warnings()), ["rank"]);
    assert_eq!(
        named(lossy.steady(Full::default().displacement(true))?.warnings()),
        ["displacement"]
    );
    Ok(())
}

#[test]
fn errors_have_their_own_variants_and_keep_a_source() {
    let mixed = State::thermal(Cavity::A, 1.0);
    let two_fields = cavity().initial(State::vector([1.0]).and(mixed)).run(Full::default());
    assert!(matches!(two_fields, Err(Error::InvalidState(_))), "{two_fields:?}");

    let nul = std::ffi::CString::new([255]).unwrap().into_string().unwrap_err();
    let probe = |_: &Snapshot<Cavity>| Err::<(), _>(Error::custom(nul.clone()));
    let error = cavity().run_with(Full::default(), probe).unwrap_err();
    assert!(std::error::Error::source(&error).is_some_and(|own| own.is::<std::str::Utf8Error>()));
}
