//! The driver: each method against exact results, changes between them, dense output, plans, and
//! several initial states.

#[path = "../../benches/standard/mod.rs"]
mod standard;

use std::f64::consts::PI;

use lrq_core::prelude::*;
use lrq_core::solve::Method;
use lrq_models::spin_chain::SpinChain;

use crate::common::*;

/// The methods that a run took, in order.
fn methods<D>(run: &Run<D>) -> Vec<Method> {
    let mut methods: Vec<_> =
        run.diagnostics().methods.iter().map(|change| change.method).collect();
    methods.dedup();
    methods
}

fn check_standard<D: Device>(name: &str, simulation: Simulation<D>) {
    let exact = numbers(&fixture("standard_cases.json")[name]["value"]);
    let exact: Vec<C64> = exact.into_iter().map(C64::from).collect();
    let range = exact.iter().map(|z| z.norm()).fold(1.0, f64::max);
    for backend in
        [Backend::default(), Full::default().tolerance(1e-4).into(), Full::default().into()]
    {
        let run = simulation.run(backend).unwrap();
        let error = distance(run.observables().next().unwrap().1, &exact) / range;
        assert!(
            error < 2.0 * backend.error_target(),
            "{name}, {backend}: {error:e} by {:?}",
            methods(&run)
        );
    }
}

#[test]
fn the_standard_cases_match_the_exponential_of_their_liouvillian() {
    check_standard("kerr", standard::kerr());
    check_standard("ising", standard::ising());
    check_standard("jc", standard::jc());
    check_standard("cavity", standard::cavity());
    check_standard("chain", standard::chain());
    check_standard("cat", standard::cat());
    check_standard("stiff", standard::stiff());
    check_standard("idle", standard::idle());
}

#[test]
fn a_long_wait_after_a_pulse_is_leapt_over() {
    // A π/2 pulse, then 40,000 turns of a detuning while the qubit decays.
    let (detuning, gamma, end) = (mhz(200.0), 1e-5, us(200.0));
    let device = Spin { detuning, gamma, ..Default::default() };
    let pulsed = device.driven(Gaussian::new(0.25 * (2.0 * PI).sqrt(), 8.0, 1.0));
    let start = pulsed.clone().times([20.0]).run(Full::default().tolerance(1e-10)).unwrap();
    let coherence =
        |run: &Run<Spin>, k: usize| run.expect(Spin::SX)[k] + C64::I * run.expect(Spin::SY)[k];
    let long = pulsed.times(linspace(20.0, end, 38));
    for backend in [Backend::default(), Full::default().into()] {
        let run = long.run(backend).unwrap();
        assert!(run.diagnostics().steps.accepted < 2000, "{:?}", run.diagnostics().steps);
        let within = 2.0 * backend.error_target();
        let decayed = |time: f64| start.expect(Spin::P1)[0] * (-gamma * (time - 20.0)).exp();
        assert_follows(&run, Spin::P1, within, decayed);
        for (k, time) in run.times().iter().enumerate() {
            let turned = (C64::new(-gamma / 2.0, -detuning) * (time - 20.0)).exp();
            assert_near(coherence(&run, k), coherence(&start, 0) * turned, within, time);
        }
    }
}

#[test]
fn a_run_goes_on_through_the_pulse_that_ends_a_wait() {
    // Two resonant π/2 pulses, with decay between them and none to speak of during them.
    let (gamma, wait, width) = (2e-5, us(50.0), 1e-3);
    let pair = move |time: f64| {
        C64::from(if time < width || time >= wait { PI / 2.0 / width } else { 0.0 })
    };
    let echo = Spin { gamma, detuning: 2.0 * PI * 5000.0 / (wait - width), ..Default::default() };
    let run = echo.driven(pair).times([wait + width]).run(Backend::default()).unwrap();
    assert_near(
        run.expect(Spin::P1)[0],
        0.5 + 0.5 * (-gamma * wait / 2.0).exp(),
        2e-4,
        methods(&run),
    );
}

device! {
    Ladder {
        params { levels = 3; carrier = 30.0; gamma = 1e-3; }
        modes { q: Oscillator(frequency = 30, kerr = -1.5, levels = levels); }
        drives { x: q + q.dag(), carrier = carrier; }
        dissipators { gamma => q; }
        observables { lowering = q; }
    }
}

#[test]
fn a_periodic_drive_is_solved_for_one_period() {
    // The last few outputs share a period.
    let times = [linspace(0.0, 1500.0, 14), linspace(1500.01, 1500.2, 5)].concat();
    let simulation =
        Ladder::default().simulation().pulse(Ladder::X, Constant::new(0.05)).times(times);
    let (stepped, exact) =
        history(&simulation, Backend::from(Full::default()).only(Method::FullMatrix));
    let (run, states) = history(&simulation, Backend::default());
    assert_eq!(methods(&run).last(), Some(&Method::Propagator));
    assert!(largest_trace_norm(&states, &exact) < 1e-4);
    assert!(20 * run.diagnostics().steps.evaluations < stepped.diagnostics().steps.evaluations);
}

#[test]
fn a_propagator_sees_levels_that_fill_only_within_a_period() {
    // Far above resonance, the mode is back at rest after every period.
    let device = Ladder { carrier: 3000.0, ..Default::default() };
    let simulation = device.simulation().pulse(Ladder::X, Constant::new(900.0)).times([2.0 * PI]);
    let top = |method| {
        let run = simulation.run(Backend::default().only(method)).unwrap();
        assert_eq!(methods(&run), [method]);
        run.diagnostics().modes[0].top_population
    };
    let stepped = top(Method::FullMatrix);
    assert_near(top(Method::Propagator), stepped, 0.2 * stepped, "the top population");
}

#[test]
fn conserved_excitations_leave_few_states_to_hold() {
    // One excitation on 16 spins. The whole density matrix would take 900 GB.
    let (n, gamma) = (16, 0.1);
    let chain = SpinChain { n, gamma, jz: 0.0, hx: 0.0, ..Default::default() };
    let start = State::bare([(SpinChain::SPIN.at(0), 1)]);
    let run = chain.simulation().initial(start).times([3.0]).run(Full::default()).unwrap();
    for site in [0, 3, 7] {
        let wave = |k: usize| {
            let angle = PI * k as f64 / (n + 1) as f64;
            C64::cis(-6.0 * angle.cos()) * angle.sin() * (angle * (site + 1) as f64).sin()
        };
        let amplitude = (1..=n).map(wave).sum::<C64>() * 2.0 / (n + 1) as f64;
        let level = run.mean_level(SpinChain::SPIN.at(site)).unwrap()[0];
        assert_near(level, amplitude.norm_sqr() * (-3.0 * gamma).exp(), 1e-7, site);
    }
}

device! {
    WarmCavity {
        modes { a: Oscillator(frequency = 0, levels = 5000); }
        drives { x: a + a.dag(); }
        dissipators { thermal(1, occupation = 0.5) => a; }
        observables { field = a; photons = a.num(); }
    }
}

#[test]
fn the_full_backend_displaces_and_takes_levels_on_demand() {
    let ramp = |time: f64| C64::from(4.0 * time);
    let simulation =
        WarmCavity::default().simulation().pulse(WarmCavity::X, ramp).times(linspace(0.0, 6.0, 7));
    let run = simulation.run(Full::default().tolerance(1e-5)).unwrap();
    let field = |time: f64| -C64::I * (8.0 * time + 16.0 * (-time / 2.0).exp_m1());
    assert_follows(&run, WarmCavity::FIELD, 1e-4, field);
    assert_follows(&run, WarmCavity::PHOTONS, 1e-2, |t| field(t).norm_sqr() - 0.5 * (-t).exp_m1());
    let mode = &run.diagnostics().modes[0];
    assert!(mode.displaced && mode.levels < 60 && run.warnings().is_empty(), "{mode:?}");
    let held = |backend: Full| {
        let short = simulation.clone().levels(WarmCavity::A, 60).times([0.5]);
        let mode = short.run(backend).unwrap().diagnostics().modes[0].clone();
        (mode.displaced, mode.levels == 60)
    };
    let plain = Full::default().tolerance(1e-5).displacement(false);
    assert_eq!([held(plain), held(plain.levels_on_demand(false))], [(false, false), (false, true)]);
    assert_eq!(held(Full::default()), (false, true));
}

device! {
    Squeezed {
        modes { a: Oscillator(frequency = 0, levels = 1200); }
        drives { pump: a * a + h.c.; }
        dissipators { 1e-5 => a; }
        observables { photons = a.num(); }
    }
}

#[test]
fn a_state_that_grows_pure_returns_to_low_rank_and_no_output_is_made_twice() {
    let pump = |time: f64| C64::from(0.12 * time);
    let simulation =
        Squeezed::default().simulation().pulse(Squeezed::PUMP, pump).times(linspace(0.0, 4.3, 30));
    let mut seen = 0;
    let count = |_: &Snapshot<_>| {
        seen += 1;
        Ok(())
    };
    let (run, _) = simulation.run_with(Backend::default(), count).unwrap();
    assert_eq!(seen, run.times().len());
    assert_eq!(methods(&run), [Method::AdaptiveRank, Method::FullMatrix, Method::AdaptiveRank]);
    assert_follows(&run, Squeezed::PHOTONS, 5e-3, |time| (0.12 * time * time).sinh().powi(2));
}

#[test]
fn a_low_rank_backend_gives_a_factor_whatever_it_holds() {
    let run = standard::idle().run(Backend::default()).unwrap();
    assert!(run.diagnostics().rank.is_none());
    let (m, rho) =
        (run.final_state().factor().unwrap().unwrap(), run.final_state().density_matrix().unwrap());
    assert!(trace_norm(&(&m * m.adjoint()), &rho) < 1e-10);
}

device! {
    Probed {
        params { g = 0.6; gamma = 0.01; }
        modes { q: Qubit(frequency = 4.0); a: Oscillator(frequency = 10.0, levels = 26); }
        couplings { g * q.sx() * (a + a.dag()); }
        drives { probe: a + a.dag(), carrier = 10.0; }
        dissipators { 0.3 => a; gamma => q; }
        frame { _: 10.0; }
    }
}

fn check_dense_output<D: Device>(simulation: Simulation<D>, end: f64, rank: usize) {
    let [few, many] = [20, 2000].map(|count| simulation.clone().times(linspace(0.0, end, count)));
    // Every 37th state, which keeps time with no step.
    let sampled = |backend: Backend| {
        let mut index = 0;
        let every_37th = |state: &Snapshot<D>| {
            index += 1;
            (index % 37 == 0).then(|| state.density_matrix()).transpose()
        };
        let (run, states) = many.run_with(backend, every_37th).unwrap();
        (run, states.into_iter().flatten().collect::<Vec<_>>())
    };
    let (_, exact) = sampled(Full::default().tolerance(1e-9).into());
    let fixed = LowRank::fixed(rank).tolerance(1e-4);
    let full = Full::default().tolerance(1e-4);
    for backend in [
        Backend::default(),
        never_full().into(),
        never_full().tolerance(1e-2).into(),
        full.into(),
        fixed.into(),
    ] {
        let (run, states) = sampled(backend);
        let (before, after) =
            (few.run(backend).unwrap().diagnostics().steps, run.diagnostics().steps);
        let error = largest_trace_norm(&states, &exact) / backend.error_target();
        println!("{}, {backend}: {error:.2} tolerances, {before:?} {after:?}", D::NAME);
        assert!(error < 2.0, "{}, {backend}: {error}", D::NAME);
        assert!(10 * after.accepted <= 13 * before.accepted, "{backend}: {before:?} {after:?}");
        assert!(
            10 * after.long_accepted <= 13 * before.long_accepted,
            "{backend}: {before:?} {after:?}"
        );
    }
}

#[test]
fn many_outputs_add_few_steps_and_no_error() {
    let pulse = Square::new(0.5, 1.0, 5.0).ramp(0.3);
    let start = State::amplitudes(Probed::Q, [1.0, 1.0]);
    check_dense_output(
        Probed::default().simulation().initial(start).pulse(Probed::PROBE, pulse),
        6.0,
        10,
    );
    check_dense_output(SpinChain { n: 4, ..Default::default() }.domain_wall(4.0), 4.0, 16);
    check_dense_output(
        SpinChain { n: 4, gamma: 0.0, ..Default::default() }.domain_wall(4.0),
        4.0,
        1,
    );
}

/// Checks that runs which follow the plan of `at(x)` give the slope of `observe` in x.
fn check_plan<D: Device>(at: impl Fn(f64) -> Simulation<D>, x: f64, last: Method) {
    let observe = |run: &Run<D>| *run.mean_levels().next().unwrap().1.last().unwrap();
    let first = at(x).keep_plan().run(Backend::default()).unwrap();
    assert!(
        methods(&first).len() > 1 && methods(&first).ends_with(&[last]),
        "{:?}",
        methods(&first)
    );
    let followed = |x: f64| {
        let run = at(x).follow(first.plan().unwrap()).run(Backend::default()).unwrap();
        assert_eq!(methods(&run), methods(&first));
        observe(&run)
    };
    let exact = |x: f64| observe(&at(x).run(Full::default().tolerance(1e-11)).unwrap());
    let slope = (exact(x * 1.0001) - exact(x * 0.9999)) / (2e-4 * x);
    assert_near(
        (followed(x + 1e-7 * x) - observe(&first)) / (1e-7 * x),
        slope,
        1e-2 * slope.abs(),
        last,
    );
}

#[test]
fn a_plan_is_smooth_across_changes_of_method() {
    let chain = |n, gamma, end| SpinChain { n, gamma, ..Default::default() }.domain_wall(end);
    check_plan(|gamma| chain(5, gamma, 3.0), 0.2, Method::Krylov);
    check_plan(|gamma| chain(2, gamma, 300.0), 0.004, Method::Propagator);
    let pulsed = |amplitude: f64| {
        let device = Probed { gamma: 0.3, ..Default::default() };
        let start = State::bare([(Probed::Q, 1)]);
        device
            .simulation()
            .initial(start)
            .pulse(Probed::PROBE, Gaussian::new(amplitude, 3.0, 2.0))
            .times([2.0, 6.0])
    };
    check_plan(pulsed, 0.5, Method::FullMatrix);
}

#[test]
fn a_plan_for_another_state_is_refused() {
    let cavity = Cavity::default().simulation().times([5.0]);
    let vacuum = cavity.clone().keep_plan().run(Backend::default()).unwrap();
    let filled = cavity.initial(State::bare([(Cavity::A, 10)])).follow(vacuum.plan().unwrap());
    assert_refused(filled.run(Backend::default()), &["plan", "does not suit"]);
}

#[test]
fn a_decay_that_is_over_within_the_first_step_is_followed() {
    let decay =
        Spin { gamma: 1.0, ..Default::default() }.simulation().initial(State::bare([(Spin::Q, 1)]));
    for backend in [LowRank::adaptive(), never_full()] {
        let run = decay.clone().times([1.0, 1e6]).run(backend).unwrap();
        assert_follows(&run, Spin::P1, 2e-4, |time| (-time).exp());
    }
}

#[test]
fn neither_the_choice_nor_the_result_depends_on_the_threads() {
    let simulation = SpinChain { n: 7, gamma: 0.2, ..Default::default() }.domain_wall(1.0);
    for backend in [Backend::default(), Backend::default().only(Method::FullMatrix)] {
        let [one, three] =
            [1, 3].map(|threads| on_threads(threads, || simulation.run(backend).unwrap()));
        assert_eq!(one.diagnostics(), three.diagnostics());
        assert!(one.observables().eq(three.observables()));
    }
}

#[test]
fn several_initial_states_give_what_each_gives_alone() {
    let states = [0, 1, 2].map(|level| State::bare([(Ladder::Q, level)]));
    for gamma in [0.0, 0.05] {
        let device = Ladder { levels: 7, gamma, ..Default::default() };
        let simulation =
            device.simulation().pulse(Ladder::X, Gaussian::new(0.3, 5.0, 2.0)).times([4.0, 10.0]);
        for backend in solvers(7) {
            let runs = simulation.run_from(&states, backend).unwrap();
            for (run, state) in runs.iter().zip(&states) {
                let alone = simulation.clone().initial(state.clone()).run(Full::default()).unwrap();
                assert!(
                    distance(run.expect(Ladder::LOWERING), alone.expect(Ladder::LOWERING)) < 1e-5
                );
            }
            let steps = |k: usize| runs[k].diagnostics().steps;
            assert_eq!((runs.len(), steps(0) == steps(2)), (3, gamma == 0.0), "{backend}");
        }
    }
}

#[test]
fn one_state_of_a_block_that_lacks_levels_is_reported() {
    let device = Ladder { levels: 5, gamma: 0.0, ..Default::default() };
    let simulation =
        device.simulation().pulse(Ladder::X, Gaussian::new(0.1, 5.0, 2.0)).times([10.0]);
    let warns = |levels: [usize; 2]| {
        let states = levels.map(|level| State::bare([(Ladder::Q, level)]));
        let runs = simulation.run_from(&states, Backend::default()).unwrap();
        runs[1].warnings().iter().any(|warning| matches!(warning, Warning::Truncation { .. }))
    };
    assert!(warns([0, 4]) && !warns([0, 1]));
    assert!(simulation.run_from(&[], Backend::default()).unwrap().is_empty());
    assert_refused(simulation.run_from(&[State::bare([(Ladder::Q, 9)])], Full::default()), &["9"]);
}

#[test]
fn a_fixed_rank_takes_no_finer_steps_than_it_can_repay() {
    let simulation = SpinChain { n: 5, gamma: 0.002, ..Default::default() }.domain_wall(40.0);
    let (_, exact) = history(&simulation, Full::default());
    let [(default, error), (asked, least)] = [LowRank::fixed(6), LowRank::fixed(6).tolerance(1e-5)]
        .map(|backend| {
            let (run, states) = history(&simulation, backend);
            (run.diagnostics().steps.evaluations, largest_trace_norm(&states, &exact))
        });
    assert!(4 * default < 3 * asked && error < 1.2 * least, "{default} {asked}: {error} {least}");
}
