//! The kinds of fault that other solvers are known for, each on every backend that it applies to.

use std::f64::consts::{E, PI, TAU};

use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, Readout, square_pulse};
use lrq_models::x_gate::DrivenTransmon;

use crate::common::*;

#[test]
fn no_step_jumps_over_a_pulse() {
    let own = |t: f64| C64::from(if (1000.0..1002.0).contains(&t) { PI / 2.0 } else { 0.0 });
    let slow = Spin { w: mhz(100.0), ..Default::default() };
    for device in [slow.clone(), Spin { gamma: 1e-9, ..slow }] {
        let simulations = [
            device.driven(Square::new(PI / 2.0, 1000.0, 1002.0)),
            device.driven(Gaussian::new(PI / (0.3 * TAU.sqrt()), 1001.0, 0.3)),
            device.driven(Sampled::new([1000.0, 1001.0, 1002.0], [0.0, PI, 0.0])),
            device.driven(own),
        ];
        for (simulation, count) in
            simulations.iter().flat_map(|simulation| [2, 267, 268].map(|count| (simulation, count)))
        {
            for backend in solvers(2) {
                let run =
                    simulation.clone().times(linspace(0.0, 1100.0, count)).run(backend).unwrap();
                assert_near(run.final_state().expect(Spin::P1), 1.0, 5e-6, (count, backend));
            }
        }
    }
}

#[test]
fn no_long_step_jumps_over_a_pulse() {
    // A 2π pulse ends where it began; only jumps during it leave a trace.
    let simulation = Spin { w: mhz(100.0), gamma: 0.05, ..Default::default() }
        .driven(Square::new(PI, 1000.0, 1002.0))
        .times([1003.0]);
    let [exact, others @ ..] =
        solvers(2).map(|backend| simulation.run(backend).unwrap().expect(Spin::P1)[0]);
    assert!(exact.re > 0.01);
    others.into_iter().for_each(|found| assert_near(found, exact, 1e-5, "P1"));
}

#[test]
fn pulse_edges_on_output_times() {
    let rabi = mhz(30.0);
    for gamma in [0.0, 1e-9] {
        let simulation = Spin { gamma, ..Default::default() }
            .driven(Stepwise::new([rabi; 3], 0.0, 10.0))
            .times(linspace(0.0, 10.0, 4));
        for backend in backends(2) {
            assert_follows(&simulation.run(backend).unwrap(), Spin::P1, 2e-6, |t| {
                (rabi * t / 2.0).sin().powi(2)
            });
        }
    }
}

#[test]
fn a_loose_tolerance_keeps_the_fast_terms() {
    let simulation = PurcellReadout::default()
        .simulation()
        .levels(PurcellReadout::LOWER, 12)
        .levels(PurcellReadout::UPPER, 2)
        .levels(PurcellReadout::Q, 3);
    let simulation = simulation
        .pulse(PurcellReadout::READOUT, Square::new(mhz(60.0), 3.0, 37.0).ramp(0.5))
        .initial(State::bare([(PurcellReadout::Q, 1)]));
    let field = |backend: Backend| {
        simulation
            .clone()
            .times([20.0, 40.0])
            .run(backend)
            .unwrap()
            .expect(PurcellReadout::FIELD)
            .to_vec()
    };
    let exact = field(Full::default().tolerance(1e-5).into());
    assert!(
        distance(&field(Rwa(Full::default()).into()), &exact) > 0.05,
        "the fast terms must matter"
    );
    for backend in solvers(12) {
        assert!(distance(&field(backend.tolerance(1e-3)), &exact) < 5e-3, "{backend}");
        assert!(distance(&field(backend.tolerance(1e-1)), &exact) < 0.15, "{backend}");
    }
    let loosest = PurcellReadout::default()
        .simulation()
        .pulse(PurcellReadout::READOUT, square_pulse(40.0))
        .times([40.0]);
    assert_near(
        Readout::default().run(&loosest, LowRank::adaptive().tolerance(0.1)).unwrap().figures.snr,
        2.834,
        0.1,
        "SNR",
    );
}

device! {
    Relaxing {
        modes { a: Oscillator(frequency = 0, levels = 20); }
        dissipators { 1.0 => a - 2; }
        observables { field = a; }
    }
}

#[test]
fn a_long_run_keeps_its_trace() {
    for backend in solvers(3) {
        let run = Relaxing::default()
            .simulation()
            .levels(Relaxing::A, 26)
            .times([3.0, 300.0])
            .run(backend)
            .unwrap();
        assert_follows(&run, Relaxing::FIELD, 1e-5, |t| 2.0 * (1.0 - (-t / 2.0).exp()));
        let diagnostics = run.diagnostics();
        assert!(
            diagnostics.trace_drift < 2.0 * backend.error_target(),
            "{backend}: {diagnostics:?}"
        );
        assert_eq!(diagnostics.hermiticity_drift.is_some(), diagnostics.rank.is_none());
    }
}

#[test]
fn the_trace_drift_is_that_of_the_integrator() {
    // A Runge–Kutta step is not unitary, so a loose tolerance shows in the norm.
    for (gamma, backend) in [0.0, 1e-6].into_iter().flat_map(|gamma| solvers(2).map(|b| (gamma, b)))
    {
        let drift = |tolerance| {
            let simulation = Spin { gamma, ..Default::default() }.driven(Constant::new(1.0));
            let run = simulation.times([200.0]).run(Rwa(backend.tolerance(tolerance))).unwrap();
            (run.diagnostics().trace_drift, run.diagnostics().hermiticity_drift.is_some())
        };
        let ((loose, is_density), (tight, _)) = (drift(1e-2), drift(1e-6));
        // The Lindblad equation conserves the trace of ρ itself at every stage.
        assert!(
            if is_density { loose < 1e-12 } else { (1e-5..2e-2).contains(&loose) },
            "{backend}: {loose:e}"
        );
        assert!(tight < 2e-6, "{backend}: {tight:e}");
    }
}

device! {
    Swap {
        params { g = 10 MHz; back = 1.0; }
        modes { a: Qubit(frequency = 5 GHz); b: Qubit(frequency = 5 GHz); }
        couplings { g * a.dag() * b; back * g * b.dag() * a; }
        frame { _: 5 GHz; }
        observables { second = b.num(); }
    }
}

device! {
    OneSided {
        modes { a: Qubit(frequency = 1.0); }
        drives { x: a.dag(); }
    }
}

#[test]
fn a_non_hermitian_hamiltonian_is_refused() {
    for (backend, back) in backends(2).into_iter().zip([0.0, 0.999].into_iter().cycle()) {
        assert_refused(
            Swap { back, ..Default::default() }.simulation().times([1.0]).run(backend),
            &["g * a.dag() * b", "+ h.c."],
        );
    }
    assert_refused(OneSided::default().model(), &["drive x", "+ h.c."]);
}

#[test]
fn ten_megahertz_swaps_in_25_ns() {
    for backend in backends(2) {
        let run = Swap::default()
            .simulation()
            .initial(State::bare([(Swap::A, 1)]))
            .times([25.0])
            .run(backend)
            .unwrap();
        assert_near(run.expect(Swap::SECOND)[0], 1.0, 1e-6, backend);
    }
}

#[test]
fn the_scale_of_time_changes_nothing() {
    for backend in backends(2) {
        let populations = |unit: f64| {
            let device = Spin { w: 20.0 * unit, detuning: 0.3 * unit, gamma: 0.1 * unit };
            device
                .driven(Constant::new(unit))
                .times(linspace(0.0, 7.0 / unit, 5))
                .run(backend)
                .unwrap()
                .expect(Spin::P1)
                .to_vec()
        };
        assert!(populations(hz(1.0))[2].re > 0.5);
        assert!(distance(&populations(hz(1.0)), &populations(ghz(1.0))) < 2e-6, "{backend}");
    }
}

#[test]
fn a_one_hertz_drive_on_a_gigahertz_qubit() {
    for backend in solvers(2) {
        let run = Spin::default()
            .simulation()
            .pulse(Spin::X, Constant::new(hz(2.0)))
            .times(linspace(0.0, seconds(1.0), 5))
            .run(Rwa(backend));
        assert_follows(&run.unwrap(), Spin::P1, 2e-6, |t| (hz(1.0) * t / 2.0).sin().powi(2));
    }
}

#[test]
fn dressed_labels_stay_unique_through_a_crossing() {
    for detuning in [-200.0, -5.0, -1e-9, 0.0, 1e-9, 5.0, 200.0] {
        let device = JaynesCummings { wq: ghz(5.0) + mhz(detuning), ..Default::default() };
        let model = device.model().unwrap();
        let [qubit, photon] =
            [vec![1, 0], vec![0, 1]].map(|label| model.dressed_states(&[label]).unwrap().remove(0));
        assert_near(
            (qubit.energy - photon.energy).abs(),
            mhz(detuning).hypot(2.0 * device.g),
            1e-12,
            detuning,
        );
        assert_eq!(qubit.is_ambiguous(), detuning.abs() < 1.0, "{qubit:?}");
        for backend in solvers(1) {
            let run = device
                .simulation()
                .initial(State::dressed([(JaynesCummings::Q, 1)]))
                .times([1.0])
                .run(backend)
                .unwrap();
            assert_eq!(
                matches!(run.warnings(), [Warning::AmbiguousLabel { .. }]),
                qubit.is_ambiguous()
            );
        }
    }
}

#[test]
fn quadratures_have_the_same_sign_with_and_without_the_rwa() {
    let (sigma, n01, alpha) = (5.0, 1.1594, -mhz(247.0));
    let pulse =
        Drag::new(C64::I * (PI / 2.0) / (n01 * sigma * TAU.sqrt()), 20.0, sigma, -0.5 / alpha);
    let simulation =
        DrivenTransmon::default().simulation().pulse(DrivenTransmon::CHARGE, pulse).times([40.0]);
    for backend in backends(3) {
        // H = |Ω| n01 σy/2 turns |0⟩ towards +x.
        assert_near(
            2.0 * simulation.run(backend).unwrap().expect(DrivenTransmon::LOWERING)[0].re,
            1.0,
            2e-3,
            backend,
        );
    }
}

#[test]
fn drag_cuts_leakage() {
    let leaked = |beta: f64| {
        let pulse = Drag::new(PI / (1.1594 * 1.5 * TAU.sqrt()), 7.0, 1.5, beta);
        let run = DrivenTransmon::default()
            .simulation()
            .pulse(DrivenTransmon::CHARGE, pulse)
            .times([14.0])
            .run(Full::default());
        run.unwrap().expect(DrivenTransmon::LEAKED)[0].re
    };
    assert!(leaked(1.0 / mhz(247.0)) < 0.2 * leaked(0.0));
}

device! {
    Decohering {
        params { t1 = 20 us; t2 = 15 us; }
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { coherence(q, t1 = t1, t2 = t2); }
        frame { q: 5 GHz; }
        observables { p1 = q.num(); sx = q.sx(); }
    }
}

#[test]
fn t1_and_t2_mean_what_they_say() {
    let device = Decohering::default();
    for backend in backends(2) {
        let from =
            |state, time| device.simulation().initial(state).times([time]).run(backend).unwrap();
        assert_follows(
            &from(State::bare([(Decohering::Q, 1)]), device.t1),
            Decohering::P1,
            5e-6,
            |_| 1.0 / E,
        );
        assert_follows(
            &from(State::amplitudes(Decohering::Q, [1.0, 1.0]), device.t2),
            Decohering::SX,
            5e-6,
            |_| 1.0 / E,
        );
        assert_refused(
            Decohering { t2: us(41.0), ..device }.simulation().times([1.0]).run(backend),
            &["T2", "41 us", "2·T1"],
        );
        assert_refused(
            Spin { gamma: -0.1, ..Default::default() }.simulation().times([1.0]).run(backend),
            &["gamma", "-1/(10 ns)", "not negative"],
        );
    }
}

#[test]
fn odd_time_grids() {
    let rabi = mhz(30.0);
    let simulation = Spin { gamma: 1e-9, ..Default::default() }.driven(Constant::new(rabi));
    let quadratic: Vec<f64> = (0..9).map(|k| 0.3 * f64::from(k * k)).collect();
    for backend in backends(2) {
        for times in
            [&quadratic[..], &[0.0, 0.0, 4.0, 4.0, 4.0 + 1e-15, 9.0], &[5.0, 6.0, 12.0], &[0.0]]
        {
            let run = simulation.clone().times(times).run(backend).unwrap();
            assert_eq!(run.times(), times);
            assert_follows(&run, Spin::P1, 2e-6, |t| (rabi * t / 2.0).sin().powi(2));
        }
        assert_refused(
            simulation.clone().times([3.0, 2.0]).run(backend),
            &["output time is 2", "after"],
        );
        assert_refused(simulation.clone().times([]).run(backend), &["output times", "at least 1"]);
    }
}

#[test]
fn a_singular_factor_gives_the_answer_or_says_what_was_cut() {
    let rabi = mhz(30.0);
    let damped =
        Spin { gamma: mhz(5.0), ..Default::default() }.driven(Constant::new(rabi)).times([20.0]);
    let exact = damped.run(Full::default()).unwrap().expect(Spin::P1)[0];
    for (rank, warnings) in
        [(2, vec![]), (7, vec![Warning::RankAboveDimension { rank: 7, dimension: 2 }])]
    {
        let run = damped.run(LowRank::fixed(rank)).unwrap();
        assert_near(run.expect(Spin::P1)[0], exact, 2e-5, rank);
        assert_eq!(run.warnings(), warnings);
    }
    assert!(matches!(
        damped.run(LowRank::fixed(1)).unwrap().warnings(),
        [Warning::RankTooLow { .. }]
    ));

    let cavity = Cavity::default();
    let purifying = cavity
        .simulation()
        .levels(Cavity::A, 6)
        .initial(State::bare([(Cavity::A, 3)]))
        .times([10.0, 100.0, 1000.0]);
    for backend in [LowRank::fixed(4), LowRank::fixed(6), never_full().tolerance(1e-5)] {
        assert_follows(&purifying.run(backend).unwrap(), Cavity::PHOTONS, 1e-4, |t| {
            3.0 * (-cavity.kappa * t).exp()
        });
    }

    let warm = cavity.simulation().initial(State::thermal(Cavity::A, 1.0)).times([1.0]);
    for backend in [LowRank::fixed(3), LowRank::adaptive().max_rank(3)] {
        let run = warm.run(backend).unwrap();
        let cut = |warning: &Warning| matches!(warning, Warning::InitialStateCut { rank: 3, discarded } if (discarded - 0.125).abs() < 1e-6);
        assert!(run.warnings().iter().any(cut), "{:?}", run.warnings());
    }
}

device! {
    TwoFrequencies {
        params { fa = 1.0; fb = 1.7; }
        modes { a: Qubit(frequency = 1.1); b: Oscillator(frequency = 1.5, levels = 4); }
        drives { x: a.sx() + 0.3 * b.x(), carrier = 1.2; }
        dissipators { 0.3 => a + 0.8 * b; }
        frame { a: fa; b: fb; }
        observables { pa = a.num(); nb = b.num(); }
    }
}

#[test]
fn every_backend_has_time_dependent_drives_and_jumps() {
    let modulated = |t: f64| C64::from_polar(0.5 * (1.0 + (0.8 * t).sin()), 0.2 * t);
    let run = |fa, fb, backend| {
        TwoFrequencies { fa, fb }
            .simulation()
            .pulse(TwoFrequencies::X, modulated)
            .times(linspace(0.0, 12.0, 7))
            .run(backend)
            .unwrap()
    };
    let laboratory = run(0.0, 0.0, solvers(8)[0]);
    for backend in solvers(8) {
        let framed = run(1.0, 1.7, backend);
        for observable in [TwoFrequencies::PA, TwoFrequencies::NB] {
            assert!(
                distance(framed.expect(observable), laboratory.expect(observable)) < 5e-6,
                "{backend}"
            );
        }
    }
}

#[test]
fn a_weak_pulse_of_ones_own_is_seen_beside_a_strong_one() {
    let bump = |t: f64, centre: f64| (-(t - centre).powi(2) / 2.0).exp() / TAU.sqrt();
    let own = move |t: f64| {
        C64::from(1e-4 * (1.0 + t / 1e3) + 6.0 * bump(t, 10.0) + 0.5 * bump(t, 500.0))
    };
    for backend in solvers(2) {
        let run = Spin::default().driven(own).times([1000.0]).run(Rwa(backend)).unwrap();
        assert_follows(&run, Spin::P1, 2e-6, |_| (6.65f64 / 2.0).sin().powi(2));
    }
}

#[test]
fn a_narrow_closure_is_found_or_reported() {
    let flip = |start: f64, width: f64| {
        let pulse = move |t: f64| {
            C64::from(if (start..start + width).contains(&t) { PI / width } else { 0.0 })
        };
        Spin::default().driven(pulse).times([ms(1.0)])
    };
    for backend in solvers(2).map(Rwa) {
        for (start, width) in [(us(1.0) + 10.0, 20.0), (us(700.0) + 10.0, 20.0), (3.2, 0.5)] {
            let run = flip(start, width).run(backend).unwrap();
            assert_follows(&run, Spin::P1, 1e-5, |_| 1.0);
        }
        let run = flip(us(700.0) + 0.8, 0.01).run(backend).unwrap();
        assert!(matches!(run.warnings(), [Warning::PulseUnseen { drive }, _] if drive == "x"));
        let off = Spin::default().driven(Constant::new(0.0)).times([ms(1.0)]);
        assert_eq!(off.run(backend).unwrap().warnings(), []);
    }
}
