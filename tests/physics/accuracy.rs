//! Every method against a far tighter run: its error, in trace norm at every output time, must
//! fall with the tolerance and stay within what the manual says.

use lrq_core::prelude::*;
use lrq_core::solve::Method;
use lrq_models::spin_chain::SpinChain;

use crate::common::*;

/// The manual's table ends at 1.8 tolerances, to one decimal.
const MOST_TOLERANCES: f64 = 1.85;

fn check_convergence<D: Device>(simulation: Simulation<D>) {
    let tight = Backend::from(Full::default().tolerance(1e-10)).only(Method::FullMatrix);
    let (_, exact) = history(&simulation, tight);
    let mut errors = Vec::new();
    for tolerance in [1e-2, 1e-3, 1e-4, 1e-5, 1e-6] {
        let (run, states) = history(&simulation, never_full().tolerance(tolerance));
        let (error, steps) = (largest_trace_norm(&states, &exact), run.diagnostics().steps);
        let rank = run.diagnostics().rank.iter().flatten().max().unwrap();
        println!(
            "{} at {tolerance:e}: error {:.2} tolerances, rank {rank}, {steps:?}",
            D::NAME,
            error / tolerance
        );
        assert!(
            error <= MOST_TOLERANCES * tolerance,
            "{}: error {error:e} at tolerance {tolerance:e}",
            D::NAME
        );
        assert!(
            !run.warnings().iter().any(|warning| !matches!(warning, Warning::Truncation { .. })),
            "{:?}",
            run.warnings()
        );
        errors.push(error);
        let chosen = Backend::default().tolerance(tolerance);
        let alone = [Method::FullMatrix, Method::Krylov, Method::Propagator]
            .map(|method| chosen.only(method));
        let errors = [chosen].into_iter().chain(alone).map(|backend| {
            largest_trace_norm(&history(&simulation, backend).1, &exact) / tolerance
        });
        let errors: Vec<f64> = errors.collect();
        println!("{} at {tolerance:e}: the default, then each other method, {errors:.2?}", D::NAME);
        assert!(errors.iter().all(|&error| error <= MOST_TOLERANCES), "{}: {errors:?}", D::NAME);
    }
    assert!(errors.windows(2).all(|pair| pair[1] < pair[0]), "{}: {errors:?}", D::NAME);
}

#[test]
fn purcell_decay() {
    // The detuning makes a whole number of turns between outputs, which invites aliasing.
    let device =
        JaynesCummings { wq: ghz(5.5), g: mhz(50.0), kappa: mhz(40.0), ..Default::default() };
    let start = State::amplitudes(JaynesCummings::Q, [0.6, 0.8]);
    check_convergence(device.simulation().initial(start).times(linspace(0.0, 400.0, 51)));
}

device! {
    WarmKerr {
        modes { a: Oscillator(frequency = 0.3, kerr = -0.4, levels = 14); }
        couplings { 0.5 * (a + a.dag()); }
        dissipators { thermal(0.3, occupation = 0.8) => a; }
    }
}

#[test]
fn warm_bath() {
    check_convergence(WarmKerr::default().simulation().times(linspace(0.0, 10.0, 6)));
}

device! {
    TwoPhotonLoss {
        modes { a: Oscillator(frequency = 0, levels = 20); }
        couplings { 0.1 * (a + a.dag()); }
        dissipators { 1.0 => a * a - 3; 0.02 => a; }
    }
}

#[test]
fn two_photon_loss() {
    check_convergence(TwoPhotonLoss::default().simulation().times(linspace(0.0, 4.0, 5)));
}

device! {
    NoisyQubits {
        modes { s[k in 0..4]: Qubit(frequency = 0.4 * k); }
        couplings { for k in 0..3 { 0.7 * s[k].sx() * s[k + 1].sx(); } }
        drives { x: s[0].sy(), carrier = 0.9; }
        dissipators {
            for k in 0..4 { thermal(0.05, occupation = 0.3) => s[k]; 0.03 => s[k].sz(); }
            0.04 => sum(k in 0..4, s[k]);
        }
    }
}

#[test]
fn qubits_with_many_jump_operators() {
    let pulse = Gaussian::new(1.5, 2.0, 0.7);
    check_convergence(
        NoisyQubits::default()
            .simulation()
            .pulse(NoisyQubits::X, pulse)
            .times(linspace(0.0, 6.0, 4)),
    );
}

device! {
    Dispersive {
        modes { q: Qubit(frequency = 4.0); a: Oscillator(frequency = 10.0, levels = 40); }
        couplings { 0.6 * q.sx() * (a + a.dag()); }
        drives { probe: a + a.dag(), carrier = 10.0; }
        dissipators { 0.3 => a; 0.01 => q; }
        frame { _: 10.0; }
    }
}

#[test]
fn displaced_readout_of_a_superposition() {
    let start = State::amplitudes(Dispersive::Q, [1.0, 1.0])
        .and(State::coherent(Dispersive::A, C64::new(0.5, 1.0)));
    let pulse = Square::new(0.9, 1.0, 8.0).ramp(0.3);
    let simulation = Dispersive::default()
        .simulation()
        .initial(start)
        .pulse(Dispersive::PROBE, pulse)
        .times(linspace(0.0, 10.0, 6));
    assert!(simulation.run(never_full()).unwrap().diagnostics().modes[1].displaced);
    check_convergence(simulation);
}

device! {
    DephasedRabi {
        modes { q: Qubit(frequency = 0); }
        couplings { 2 * pi * q.sx(); }
        dissipators { 0.02 => q.sz(); }
    }
}

#[test]
fn dephasing_under_a_drive_that_keeps_time_with_the_outputs() {
    check_convergence(DephasedRabi::default().simulation().times(linspace(0.0, 40.0, 41)));
}

#[test]
fn weakly_damped_chain() {
    check_convergence(SpinChain { n: 5, ..Default::default() }.domain_wall(4.0));
}

#[test]
fn a_declared_truncation_that_matters_is_kept() {
    // Seventeen photons in 30 levels: the displaced frame would give the untruncated answer.
    let simulation = Cavity::default().driven(mhz(110.0)).times(linspace(0.0, 22.0, 5));
    let ((run, states), (_, exact)) =
        (history(&simulation, never_full()), history(&simulation, Full::default()));
    assert!(largest_trace_norm(&states, &exact) < 1e-3);
    assert!(!run.diagnostics().modes[0].displaced);
    assert!(matches!(run.warnings(), [Warning::Truncation { .. }]));
}

#[test]
fn the_rank_falls_as_the_state_purifies() {
    let simulation = Cavity::default()
        .simulation()
        .initial(State::thermal(Cavity::A, 0.7))
        .times(linspace(0.0, 150.0, 4));
    let ranks = simulation.run(never_full()).unwrap().diagnostics().rank.clone().unwrap();
    assert!(ranks[0] > 10 && ranks[3] == 1, "{ranks:?}");
}

#[test]
fn a_cap_on_the_rank_warns_only_when_it_binds() {
    let simulation = WarmKerr::default().simulation().times([3.0]);
    let about_rank = |cap| {
        let run = simulation.run(LowRank::adaptive().max_rank(cap)).unwrap();
        run.warnings()
            .iter()
            .any(|warning| matches!(warning, Warning::RankTooLow { mode, .. } if mode == "a"))
    };
    assert!(about_rank(3) && !about_rank(14));
}

#[test]
fn automatic_levels_converge_on_every_backend() {
    let simulation = WarmKerr::default().simulation().times([4.0]);
    let photons = |simulation: Simulation<_>, backend| {
        let run = simulation.run(backend).unwrap();
        (run.mean_level(WarmKerr::A).unwrap()[0], run.warnings().to_vec())
    };
    let (exact, _) = photons(simulation.clone().levels(WarmKerr::A, 50), solvers(1)[0]);
    for backend in solvers(16) {
        let (found, warnings) =
            photons(simulation.clone().levels(WarmKerr::A, 3).auto_levels(), backend);
        assert_near(found, exact, 5e-5, backend);
        assert_eq!(warnings, []);
    }
}

#[test]
fn following_a_plan_repeats_a_run_and_makes_it_smooth() {
    let at = |amplitude: f64| {
        Dispersive::default()
            .simulation()
            .pulse(Dispersive::PROBE, Constant::new(amplitude))
            .initial(State::bare([(Dispersive::Q, 1)]))
            .times([5.0])
    };
    for backend in [LowRank::adaptive().tolerance(1e-3), LowRank::fixed(3)] {
        let first = at(0.9).keep_plan().run(backend).unwrap();
        let photons = |amplitude| {
            at(amplitude)
                .follow(first.plan().unwrap())
                .run(backend)
                .unwrap()
                .mean_level(Dispersive::A)
                .unwrap()[0]
        };
        assert_eq!(photons(0.9), first.mean_level(Dispersive::A).unwrap()[0]);
        let slope = |step: f64| (photons(0.9 + step) - photons(0.9 - step)) / (2.0 * step);
        assert_near(slope(1e-7), slope(1e-3), 1e-4 * slope(1e-3), backend);
    }
}

#[test]
fn a_wide_or_crawling_run_changes_to_the_density_matrix() {
    for n in [6, 2] {
        let simulation = SpinChain { n, gamma: 0.2, ..Default::default() }.domain_wall(if n == 6 {
            2.0
        } else {
            200.0
        });
        let ((run, states), (_, exact)) =
            (history(&simulation, LowRank::adaptive()), history(&simulation, Full::default()));
        assert!(run.diagnostics().rank.is_none() && largest_trace_norm(&states, &exact) < 1e-4);
    }
}

#[test]
fn automatic_levels_leave_a_mixed_run_to_the_density_matrix() {
    let chain = SpinChain { n: 6, gamma: 0.2, ..Default::default() }.domain_wall(2.0);
    let run = chain.enlarged().run(LowRank::adaptive()).unwrap();
    assert!(run.diagnostics().rank.is_none());

    // There, an oscillator's levels go on growing.
    let hot = Hot::default().simulation().auto_levels().times([3.0]);
    let run = hot.run(LowRank::adaptive()).unwrap();
    assert!(run.diagnostics().rank.is_none() && run.warnings().is_empty());
    assert_near(run.mean_level(Hot::A).unwrap()[0], 4.0 * (1.0 - (-3f64).exp()), 1e-4, "photons");
}

device! {
    Hot {
        modes { a: Oscillator(frequency = 1, levels = 2); }
        dissipators { thermal(1, occupation = 4) => a; }
    }
}

#[test]
fn the_weakest_ratio_and_the_discarded_weight_are_those_of_the_state() {
    // An excited qubit decays into a mixture of weights e^{−γt} and 1 − e^{−γt}.
    let decay = Spin { gamma: 0.1, ..Default::default() }
        .simulation()
        .initial(State::bare([(Spin::Q, 1)]))
        .times([2.0, 20.0]);
    for backend in &solvers(2)[1..] {
        let diagnostics = decay.run(*backend).unwrap().diagnostics().clone();
        let ratios = diagnostics.weakest_ratio.unwrap();
        assert_near(ratios[0], 0.2f64.exp_m1(), 1e-5, backend);
        assert_near(ratios[1], 1.0 / 2f64.exp_m1(), 1e-5, backend);
        assert!(diagnostics.discarded_weight.unwrap()[1] < 1e-6);
    }
    // At rank 1 every jump is lost: fixed rank reports their probability, adaptive rank their sum.
    let lost =
        |backend: LowRank| decay.run(backend).unwrap().diagnostics().discarded_weight.clone();
    assert_near(lost(LowRank::fixed(1)).unwrap()[0], -(-0.2f64).exp_m1(), 1e-4, "fixed");
    assert_near(lost(LowRank::adaptive().max_rank(1)).unwrap()[0], 0.2, 3e-3, "adaptive");
    let full = decay.run(Full::default()).unwrap();
    assert!(
        full.diagnostics().weakest_ratio.is_none() && full.diagnostics().discarded_weight.is_none()
    );
}

device! {
    Dephasing {
        modes { q: Qubit(frequency = 0); }
        dissipators { 1 => q.sz(); }
        observables { x = q.sx(); }
    }
}

#[test]
fn long_steps_that_miss_the_tolerance_say_so() {
    // At the tightest tolerance, the least error that a long step is allowed adds up.
    let simulation =
        Dephasing::default().simulation().initial(State::amplitudes(Dephasing::Q, [1.0, 1.0]));
    let simulation = simulation.times([2.5]);
    let run = |own: &Simulation<Dephasing>, tolerance| {
        own.run(never_full().tolerance(tolerance)).unwrap()
    };
    // A step that is to be followed has two jumps at most.
    let kept = simulation.clone().keep_plan();
    assert!(
        matches!(run(&kept, 1e-10).warnings(), [Warning::Splitting { error }] if *error > 5e-10)
    );
    assert_eq!(run(&kept, 1e-6).warnings(), []);
    // With more, the tolerance is met.
    let plain = run(&simulation, 1e-10);
    assert_eq!(plain.warnings(), []);
    assert_near(plain.expect(Dephasing::X)[0], (-5f64).exp(), 1e-10, "the coherence");
}
