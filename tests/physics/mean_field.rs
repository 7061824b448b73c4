//! The mean-field backend, against closed forms and the quantum backends.

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_core::solve::MeanFieldEnsemble;

use crate::common::*;

device! {
    /// A qubit in the field of a Kerr resonator, through a complex and a nonlinear coupling.
    Mixed {
        params { g = 0.02; w = 6.0; wd = 6.1; kerr = 0.0; chi = 0.0; }
        modes {
            q: Transmon(ec = 0.3, ej = 12.0, ng = 0.2, levels = 6);
            a: Oscillator(frequency = w, kerr = kerr, levels = 3);
        }
        couplings { g * (1 + 0.5 * i) * q.dag() * a + h.c.; g * q.charge() * a.x(); chi * q.num() * a.num(); }
        drives { probe: a + a.dag(), carrier = wd, phase = 0.3; direct: q.charge(), carrier = wd - w / 6; }
        dissipators { 0.2 => a; }
        frame { a: wd; q: w - 1; }
        observables { field = a; joint = q.dag() * a.pow(2) + q.ket_bra(1, 2); }
    }
}

fn driven(device: Mixed, amplitude: f64) -> Simulation<Mixed> {
    let pulse = Square::new(amplitude, 1.0, 8.0).ramp(0.3);
    device.simulation().pulse(Mixed::PROBE, pulse).times(linspace(0.0, 10.0, 11))
}

fn tight() -> MeanField {
    MeanField::default().tolerance(1e-8)
}

device! {
    Duffing {
        modes { a: Oscillator(frequency = 0.3, kerr = 1e-3, levels = 2); }
        drives { probe: a + a.dag(); }
        dissipators { 1.0 => a; 2e-3 => a.pow(2); }
        observables { field = a; }
    }
}

#[test]
fn a_nonlinear_oscillator_settles_where_its_classical_equation_does() -> Result<()> {
    let run = Duffing::default()
        .simulation()
        .pulse(Duffing::PROBE, Constant::new(20.0))
        .times([60.0])
        .run(tight())?;
    let alpha = run.expect(Duffing::FIELD)[0];
    let n = alpha.norm_sqr();
    assert_near(alpha * C64::new(0.5 + 2e-3 * n, 0.3 + 1e-3 * n), -20.0 * C64::I, 1e-6, "α̇ = 0");
    assert!(n > 100.0 && run.warnings()[0].to_string().contains("approximation"));
    Ok(())
}

/// With g√n fixed, the fluctuations' share falls as 1/n.
#[test]
fn it_is_the_limit_of_the_quantum_run_at_many_photons() -> Result<()> {
    let error = |scale: f64| -> Result<f64> {
        let simulation = driven(Mixed { g: 0.2 / scale, ..Default::default() }, 0.5 * scale)
            .pulse(Mixed::DIRECT, Gaussian::new(0.3, 5.0, 1.0))
            .initial(State::bare([(Mixed::Q, 1)]))
            .auto_levels();
        let [own, quantum] =
            [simulation.run(tight())?, simulation.run(LowRank::adaptive().tolerance(1e-5))?];
        assert!(distance(own.expect(Mixed::FIELD), quantum.expect(Mixed::FIELD)) < 0.3 / scale);
        let [own, quantum] =
            [own, quantum].map(|run| run.final_state().reduced([Mixed::Q]).unwrap());
        Ok((own.view((0, 0), (4, 4)) - quantum.view((0, 0), (4, 4))).norm())
    };
    let (few, many) = (error(10.0)?, error(40.0)?);
    assert!(many < 2e-3 && many < few / 10.0, "{few}, {many}");
    Ok(())
}

device! {
    Closed {
        modes { q: Qubit(frequency = 1.0); p: Transmon(ec = 0.3, ej = 12.0, levels = 3); }
        couplings { 0.2 * q.sy() * p.charge(); 0.1 * q.sx(); }
        drives { x: q.sy() + p.charge(), carrier = 2.0; }
        frame { p: 3.0; }
        observables { both = q * p.dag(); }
    }
}

#[test]
fn without_a_classical_mode_it_is_the_schrodinger_equation() -> Result<()> {
    let simulation = Closed::default()
        .simulation()
        .pulse(Closed::X, Square::new(C64::new(0.5, 0.2), 1.0, 4.0))
        .initial(State::dressed([(Closed::Q, 1)]))
        .times([0.0, 0.0, 2.5, 6.0]);
    let [own, exact] =
        [simulation.run(tight())?, simulation.run(Full::default().tolerance(1e-10))?];
    assert!(distance(own.expect(Closed::BOTH), exact.expect(Closed::BOTH)) < 1e-7);
    Ok(())
}

#[test]
fn each_lane_is_the_run_of_its_own_device_whatever_was_kept() -> Result<()> {
    let states = [0, 1, 2].map(|level| State::bare([(Mixed::Q, level)]));
    for (name, values) in [("w", [5.9, 6.0, 6.2]), ("g", [0.0, 0.01, 0.05])] {
        let ensemble = MeanFieldEnsemble::new(tight(), name);
        // First another carrier, for which the equations are kept; then another coupling.
        for device in [
            Mixed::default(),
            Mixed { wd: 6.3, ..Default::default() },
            Mixed { chi: 0.01, ..Default::default() },
        ] {
            let runs = ensemble.run(&driven(device.clone(), 3.0), &values, &states)?;
            for run in [(0, 1), (1, 0), (2, 2)] {
                let own = device.with_parameter(name, values[run.0])?;
                let alone = driven(own, 3.0).initial(states[run.1].clone()).run(tight())?;
                for observable in [Mixed::FIELD, Mixed::JOINT] {
                    let error = distance(&runs.expect(run, observable)?, alone.expect(observable));
                    assert!(error < 1e-5, "{name} {run:?} {observable}: {error}");
                }
            }
        }
    }
    Ok(())
}

#[test]
fn the_adjoint_gives_the_slopes_in_the_pulses() -> Result<()> {
    let device = Mixed { g: 0.05, kerr: 2e-3, chi: 5e-3, ..Default::default() };
    let (ensemble, states) = (MeanFieldEnsemble::new(tight(), "w"), [State::bare([(Mixed::Q, 1)])]);
    let (change, weight) = (Gaussian::new(C64::new(0.6, -0.8), 4.0, 1.5), C64::new(0.02, 0.01));
    let run = |drive: &str, by: f64| {
        let own = move |name: &str, base: Gaussian| {
            let by = by * f64::from(name == drive);
            move |time: f64| base.value(time) + change.value(time) * by
        };
        let simulation = driven(device.clone(), 0.0)
            .pulse("probe", own("probe", Gaussian::new(3.0, 4.0, 2.0)))
            .pulse("direct", own("direct", Gaussian::new(0.3, 5.0, 1.0)));
        ensemble.run_offset(&simulation, &[(5.9, 0.7), (6.0, -0.5)], &states)
    };
    let loss = |drive, by| -> Result<f64> {
        let runs = run(drive, by)?;
        let joint: C64 = runs.expect((0, 0), Mixed::JOINT)?.iter().sum();
        Ok((weight.conj() * joint).re + runs.populations((1, 0), Mixed::Q)?[2])
    };
    let centre = run("", 0.0)?;
    let mut slopes = centre.slopes();
    slopes.expect((0, 0), Mixed::JOINT, [weight; 11])?;
    slopes.populations((1, 0), Mixed::Q, &[0.0, 0.0, 1.0])?;
    for (drive, (name, each)) in ["probe", "direct"].into_iter().zip(slopes.of_pulses()?) {
        let adjoint: f64 =
            each.iter().map(|(time, slope)| (slope.conj() * change.value(*time)).re).sum();
        let difference = (loss(drive, 1e-4)? - loss(drive, -1e-4)?) / 2e-4;
        assert!(name == drive && difference.abs() > 1e-2, "{name}: {difference}");
        assert_near(adjoint, difference, 1e-4 * difference.abs(), drive);
    }
    Ok(())
}

#[test]
fn a_search_on_it_takes_finite_differences_and_says_what_it_is() -> Result<()> {
    let problem = Problem::new(Duffing::default().simulation().times([3.0]))
        .backend(MeanField::default())
        .control(Duffing::PROBE, Control::stepwise(&Constant::new(1.0), 1, 0.0..3.0, 0.0, 20.0))
        .term(1.0, |trial: &Trial<Duffing>| {
            Ok((trial.run()?.expect(Duffing::FIELD)[0].norm() - 5.0).powi(2))
        });
    let optimum = Optimizer::lbfgs().run(&problem)?;
    assert!(
        optimum.best.loss < 1e-6
            && optimum.warnings.iter().any(|own| own.contains("approximation")),
        "{optimum} {:?}",
        optimum.warnings
    );
    Ok(())
}

#[test]
fn it_warns_of_few_levels_and_refuses_what_it_cannot_hold() -> Result<()> {
    let strong = driven(Mixed { g: 0.3, ..Default::default() }, 3.0).levels(Mixed::Q, 3);
    let is_cut = |run: Run<Mixed>| {
        run.warnings().iter().any(|own| matches!(own, Warning::Truncation { .. }))
    };
    assert!(
        is_cut(strong.run(MeanField::default())?)
            && !is_cut(strong.clone().auto_levels().run(MeanField::default())?)
    );
    let from = |state| strong.clone().initial(state).run(MeanField::default());
    assert_refused(from(State::bare([(Mixed::A, 2)])), &["`a`", "coherent"]);
    assert_refused(from(State::thermal(Mixed::Q, 0.1)), &["mixed"]);
    assert_refused(
        strong.clone().pulse(Mixed::PROBE, |time: f64| C64::from((2.0 - time).sqrt())).run(tight()),
        &["`probe`", "finite"],
    );
    assert_refused(
        MeanFieldEnsemble::new(tight(), "g").run(&strong, &[], &[State::ground()]),
        &["at least 1"],
    );
    assert_refused(
        MeanFieldEnsemble::new(Full::default(), "g").run(&strong, &[0.1], &[State::ground()]),
        &["MeanField"],
    );
    let kerrs =
        MeanFieldEnsemble::new(tight(), "kerr").run(&strong, &[0.0, -5.0], &[State::ground()]);
    assert_refused(kerrs, &["same modes classical"]);
    Ok(())
}

device! {
    Lossy {
        params { loss = 0.0; dephasing = 0.0; }
        modes { a: Oscillator(frequency = 0, levels = 2); }
        drives { probe: a + a.dag(); }
        dissipators { 2.0 => a; loss => a.pow(2); dephasing => a.num(); }
        observables { field = a; }
    }
}

/// In the steady state (1 + κ₂ n + γ/2) α = −iΩ, so d|α|/dΩ = 1/(1 + 3κ₂ n + γ/2).
#[test]
fn the_adjoint_holds_at_rest_and_under_any_damping() -> Result<()> {
    for (loss, dephasing, amplitude) in [(0.0, 0.0, 0.0), (0.0, 3.0, 1.0), (1.0, 0.0, 130.0)] {
        let driven = Lossy { loss, dephasing }
            .simulation()
            .pulse(Lossy::PROBE, Constant::new(amplitude))
            .times([200.0]);
        let runs = MeanFieldEnsemble::new(MeanField::default(), None).run(
            &driven,
            &[0.0],
            &[State::ground()],
        )?;
        let mut slopes = runs.slopes();
        slopes.expect((0, 0), Lossy::FIELD, [-C64::I])?;
        let total: C64 = slopes.of_pulses()?[0].1.iter().map(|(_, slope)| slope).sum();
        let expected = 1.0 / (1.0 + 3.0 * loss * 25.0 + dephasing / 2.0);
        assert_near(total, expected, 5e-3 * expected, (loss, dephasing));
    }
    Ok(())
}

#[test]
fn two_isolated_modes_lose_their_coupling_once() -> Result<()> {
    let apart =
        Closed::default().simulation().isolate(Closed::Q, 0.0..1.0).isolate(Closed::P, 0.0..1.0);
    let run =
        apart.initial(State::bare([(Closed::P, 1)])).times([1.0, 2.3, 5.0]).run(Full::default())?;
    let levels = run.mean_level(Closed::P)?;
    assert!((levels[0] - levels[1]).abs() + (levels[0] - levels[2]).abs() < 1e-6, "{levels:?}");
    Ok(())
}
