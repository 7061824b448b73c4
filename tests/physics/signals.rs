//! Signals: in couplings, rates, jump operators and modes, on every backend and with gradients.

use std::f64::consts::PI;

use lrq_core::Result;
use lrq_core::optimize::Differentiation;
use lrq_core::prelude::*;
use lrq_core::solve::MeanFieldEnsemble;

use crate::common::*;

device! {
    /// Those of peers/fixtures/signals.py.
    Coupler {
        params { ej = 36 GHz; asymmetry = 0.3; wm = 195 MHz; }
        signals { flux = 0.28, carrier = wm; }
        modes {
            a: Oscillator(frequency = 5.0 GHz, kerr = -250 MHz, levels = 3);
            c: Transmon(ec = 200 MHz, ej, flux, asymmetry, levels = 6);
            b: Oscillator(frequency = 5.2 GHz, kerr = -250 MHz, levels = 3);
        }
        couplings { 70 MHz * c.charge() * (a + a.dag() + b + b.dag()); }
        dissipators { 1 / 2 us => a; }
        frame { _: 5.1 GHz; }
        observables { left = a.num(); right = b.num(); }
    }
}

device! {
    Cascade {
        params { w = 6 GHz; gain = 1.0; }
        signals { out = 0 MHz; into = 0.1 MHz; }
        modes { a: Qubit(frequency = w); b: Qubit(frequency = w); }
        couplings { 0.5 * i * sqrt(gain * out * into) * a.dag() * b + h.c.; }
        dissipators { sqrt(gain * out) * a + sqrt(into) * b; }
        frame { _: w; }
        observables { sent = a.num(); caught = b.num(); }
    }
}

device! {
    Kicked {
        signals { flux = 0.45; ec = 1 GHz; el = 0.8 GHz; }
        modes { q: Fluxonium(ec, el, ej = 4 GHz, flux, levels = 4); }
        observables { phase = q.phase(); }
    }
}

device! {
    Leaky {
        params { w = 5.0; scale = 1.0; heat = 0.0; }
        signals { leak = 0.0; shift = 0.0; gain = 1.0; }
        modes { a: Oscillator(frequency = w + shift, levels = 24); }
        drives { push: gain * (a + a.dag()), carrier = w; }
        dissipators { thermal(scale * leak, occupation = heat) => a; }
        frame { a: w + shift; }
        observables { field = a; photons = a.num(); }
    }
}

fn follows<D>(run: &Run<D>, case: &str, within: f64) {
    let known = &fixture("qutip/signals.json")[case];
    for (name, values) in run.observables() {
        let expected: Vec<C64> = numbers(&known[name]).into_iter().map(C64::from).collect();
        let gap = distance(values, &expected);
        assert!(gap < within, "`{name}` is off by {gap:e} on {}", run.backend());
    }
}

fn cascade() -> Simulation<Cascade> {
    Cascade::default()
        .simulation()
        .initial(State::bare([(Cascade::A, 1)]))
        .pulse(Cascade::OUT, Square::new(mhz(10.0), 60.0, 400.0).ramp(16.0))
        .pulse(Cascade::INTO, Square::new(mhz(10.0), -280.0, 60.0).ramp(16.0))
        .times(linspace(0.0, 160.0, 17))
}

#[test]
fn a_parametric_gate_through_a_modulated_coupler_matches_qutip() -> Result<()> {
    let simulation = Coupler::default()
        .simulation()
        .initial(State::bare([(Coupler::A, 1)]))
        .pulse(Coupler::FLUX, Square::new(0.05, 4.0, 76.0).ramp(1.0))
        .times(linspace(0.0, 80.0, 17));
    follows(&simulation.run(Full::default().tolerance(1e-6))?, "parametric_gate", 1e-5);
    Ok(())
}

#[test]
fn a_photon_is_released_and_caught_as_in_qutip_on_every_backend() -> Result<()> {
    for backend in backends(2) {
        let run = cascade().run(backend)?;
        follows(&run, "release_and_capture", 1e-5);
        assert_eq!(run.warnings(), [], "{backend}");
    }
    Ok(())
}

#[test]
fn a_fluxonium_follows_its_flux_and_energies_and_warns_of_too_few_levels() -> Result<()> {
    let pulse = |height: f64| Square::new(height, 1.0, 3.0).ramp(0.1);
    let simulation = Kicked::default()
        .simulation()
        .pulse(Kicked::FLUX, pulse(0.04))
        .pulse(Kicked::EC, pulse(mhz(100.0)))
        .pulse(Kicked::EL, pulse(mhz(-50.0)))
        .times(linspace(0.0, 4.0, 9));
    let backend = Full::default().tolerance(1e-6);
    assert!(matches!(simulation.run(backend)?.warnings(), [Warning::Truncation { .. }]));
    follows(&simulation.auto_levels().run(backend)?, "fluxonium_kick", 1e-5);
    Ok(())
}

#[test]
fn sudden_rates_and_shifts_give_their_integrals_on_every_backend() -> Result<()> {
    let simulation = Leaky::default()
        .simulation()
        .initial(State::coherent(Leaky::A, 2.0))
        .pulse(Leaky::LEAK, Square::new(0.8, 1.0, 2.5))
        .pulse(Leaky::SHIFT, Square::new(0.3, 0.5, 3.0))
        .times(linspace(0.0, 4.0, 14));
    let exact = |t: f64| {
        2.0 * C64::new(-0.4 * (t.clamp(1.0, 2.5) - 1.0), -0.3 * (t.clamp(0.5, 3.0) - 0.5)).exp()
    };
    for backend in backends(2).into_iter().chain([MeanField::default().tolerance(1e-7).into()]) {
        assert_follows(&simulation.run(backend)?, Leaky::FIELD, 1e-5, exact);
    }
    // Each lane has the rate of its own parameter.
    let ensemble = MeanFieldEnsemble::new(MeanField::default().tolerance(1e-7), "scale");
    let runs = ensemble.run(&simulation, &[1.0, 2.0], &[State::coherent(Leaky::A, 2.0)])?;
    assert_near(runs.expect((1, 0), Leaky::FIELD)?[13].norm(), 2.0 * (-1.2f64).exp(), 1e-5, "lane");

    let warm =
        simulation.with_device(Leaky { heat: 0.2, ..Default::default() }).initial(State::ground());
    for backend in solvers(12) {
        let exact = |t: f64| -0.2 * (-0.8 * (t.clamp(1.0, 2.5) - 1.0)).exp_m1();
        assert_follows(&warm.run(backend)?, Leaky::PHOTONS, 1e-4, exact);
    }
    Ok(())
}

#[test]
fn a_signal_in_a_drive_multiplies_its_pulse() -> Result<()> {
    let simulation = Leaky::default().simulation().times(linspace(0.0, 3.0, 7));
    let (own, gain) = (Gaussian::new(C64::new(0.5, 0.3), 1.5, 0.5), Gaussian::new(-1.4, 1.0, 0.7));
    let product =
        simulation.clone().pulse(Leaky::PUSH, move |t| own.value(t) * (1.0 + gain.value(t)));
    let modulated = simulation.pulse(Leaky::PUSH, own).pulse(Leaky::GAIN, gain);
    for backend in [Backend::from(Full::default()), Rwa(Full::default()).into()] {
        let [a, b] = [product.run(backend)?, modulated.run(backend)?];
        assert!(distance(a.expect(Leaky::FIELD), b.expect(Leaky::FIELD)) < 1e-6, "{backend}");
    }
    Ok(())
}

device! {
    Pair {
        params { g = 0.0; pump = 220.0; }
        signals { coupling = 0.0, carrier = pump; wobble = 0.0, carrier = pump; step = 0.0; }
        modes { a: Qubit(frequency = 100 + wobble); b: Qubit(frequency = 120); }
        couplings { (g + coupling + step) * a.sx() * b.sx(); }
        frame { a: 100; b: 120; }
        observables { both = a.num() * b.num(); }
    }
}

#[test]
fn the_rwa_keeps_resonant_sidebands_and_no_others() -> Result<()> {
    let (rwa, idle) = (Rwa(Full::default()), Pair::default().simulation().times([10.0]));
    let pumped = idle.clone().pulse(Pair::COUPLING, Constant::new(0.2)).run(rwa)?;
    assert_near(pumped.expect(Pair::BOTH)[0], 1f64.sin().powi(2), 1e-3, "a modulated coupling");

    // At half the sum frequency, the second sideband has J₂(1) = 0.1149 of a static coupling.
    let wobbling = idle.clone().with_device(Pair { g: 0.5, pump: 110.0, ..Default::default() });
    let run = wobbling.pulse(Pair::WOBBLE, Constant::new(110.0)).run(rwa)?;
    assert_near(run.expect(Pair::BOTH)[0], 0.5745f64.sin().powi(2), 1e-2, "a modulated frequency");

    let stepped = idle.pulse(Pair::STEP, Square::new(0.2, 2.0, 7.0));
    assert_eq!(stepped.run(rwa)?.expect(Pair::BOTH)[0], C64::ZERO);
    assert!(stepped.run(Full::default())?.expect(Pair::BOTH)[0].re > 1e-8);
    Ok(())
}

#[test]
fn values_that_break_their_rules_are_refused_with_their_time() {
    let falling = cascade().pulse(Cascade::INTO, Sampled::new([0.0, 80.0], [0.0, mhz(-0.2)]));
    for backend in backends(2) {
        assert_refused(falling.run(backend), &["rate", "sqrt(into)", "at t = 40", "not negative"]);
    }
    let complex = cascade().pulse(Cascade::OUT, Constant::new(C64::I));
    assert_refused(complex.run(Full::default()), &["pulse of `out`", "real"]);
    let collapsing =
        Kicked::default().simulation().pulse(Kicked::EC, Square::new(ghz(-2.0), 1.0, 2.0));
    assert_refused(
        collapsing.times([3.0]).run(Full::default()),
        &["`ec` of `q`", "at t = 1 ns", "-1 GHz"],
    );

    device! {
        Odd {
            signals { x = 1.0; y = 1.0; }
            modes { a: Oscillator(frequency = 1, levels = 4); }
            couplings { sqrt(x) * a.x(); cos(y * a.x()); }
        }
    }
    let odd = |signal| {
        Odd::default().simulation().pulse(signal, Square::new(-2.0, 1.0, 2.0)).times([3.0])
    };
    assert_refused(odd(Odd::X).run(Full::default()), &["at t = 1", "sqrt(x)", "not Hermitian"]);
    assert_refused(odd(Odd::Y).run(Full::default()), &["inside `cos`"]);
}

#[test]
fn a_signal_may_shift_the_argument_of_a_function_of_an_operator() -> Result<()> {
    device! {
        Shifted {
            signals { x = 0.3; }
            modes { q: Qubit(frequency = 0); }
            couplings { cos(q.sx() - x); sin(x + q.sx()); exp(x + 0.1 * q.sx()); }
            observables { z = q.sz(); }
        }
    }
    let simulation = Shifted::default().simulation().pulse(Shifted::X, Constant::new(0.5));
    let run = simulation.times(linspace(0.0, 2.0, 5)).run(Full::default())?;
    let rate = 1f64.sin() * (0.8f64.sin() + 0.8f64.cos()) + 0.8f64.exp() * 0.1f64.sinh();
    assert_follows(&run, Shifted::Z, 1e-6, |t| (2.0 * rate * t).cos());
    Ok(())
}

#[test]
fn the_gradient_in_a_rate_is_that_of_its_integral() -> Result<()> {
    // ⟨n⟩ = 2 exp(−scale ∫ leak), and each of four steps has a quarter of the integral.
    let simulation = Leaky { leak: 0.1, ..Default::default() }.simulation().times([2.0]);
    let problem = Problem::new(simulation.initial(State::bare([(Leaky::A, 2)])))
        .control(Leaky::LEAK, Control::stepwise(&Constant::new(0.3), 4, 0.0..2.0, 0.0, 1.0))
        .vary("scale", 0.5..=2.0)
        .vary("leak", 0.01..=1.0)
        .term(1.0, |trial: &Trial<Leaky>| Ok(trial.run()?.expect(Leaky::PHOTONS)[0].re));
    let photons = 2.0 * (-0.8f64).exp();
    for (backend, within) in
        [(Backend::from(Full::default()), 1e-6), (never_full().tolerance(1e-5).into(), 1e-3)]
    {
        let gradient = problem.clone().backend(backend).gradient()?;
        assert_eq!(gradient.method, Differentiation::Adjoint);
        let steps = gradient.pulse(Leaky::LEAK).unwrap();
        assert!(distance(steps, &[(-0.5 * photons).into(); 4]) < within, "{steps:?} on {backend}");
        assert_near(gradient.parameter("scale").unwrap(), -0.8 * photons, within, backend);
        assert_near(gradient.parameter("leak").unwrap(), -2.0 * photons, within, backend);
    }
    // The root of a rate of zero has no slope, but the photons have.
    let closed = problem.simulation().clone().with_device(Leaky::default());
    let gradient = Problem::new(closed)
        .backend(Full::default())
        .control(
            Leaky::LEAK,
            Control::stepwise(&Constant::new(0.0), 1, 0.0..2.0, 0.0, 1.0).within(0.0..=1.0),
        )
        .term(1.0, |trial: &Trial<Leaky>| Ok(trial.run()?.expect(Leaky::PHOTONS)[0].re))
        .gradient()?;
    assert_near(gradient.pulse(Leaky::LEAK).unwrap()[0], -4.0, 1e-2, &gradient.method);
    Ok(())
}

#[test]
fn gradients_through_signals_match_differences() -> Result<()> {
    fn check<D: Device>(problem: Problem<D>) -> Result<()> {
        for (backend, within) in [
            (Backend::from(Full::default().tolerance(1e-6)), 1e-4),
            (never_full().tolerance(1e-4).into(), 1e-2),
        ] {
            let check = problem.clone().backend(backend).check_gradient()?;
            assert!(
                check.method == Differentiation::Adjoint && check.error < within,
                "{check:?} on {backend}"
            );
        }
        Ok(())
    }
    let rising = Gaussian::new(mhz(8.0), 100.0, 50.0);
    check(
        Problem::new(cascade().times([50.0, 160.0]))
            .control(Cascade::OUT, Control::spline(&rising, 6, 0.0..160.0, mhz(30.0)))
            .vary("gain", 0.5..=2.0)
            .vary("into", mhz(0.01)..=mhz(1.0))
            .term(1.0, |trial: &Trial<Cascade>| {
                Ok(trial.run()?.expect(Cascade::CAUGHT).iter().sum::<C64>().re)
            }),
    )?;
    let driven = Leaky { leak: 0.2, heat: 0.05, ..Default::default() }.simulation().times([3.0]);
    let spline = |height: f64| Control::spline(&Gaussian::new(height, 1.0, 1.0), 3, 0.0..3.0, 2.0);
    check(
        [("push", 1.0), ("gain", -0.5), ("shift", 0.7), ("leak", 0.5)]
            .into_iter()
            .fold(Problem::new(driven), |problem, (name, height)| {
                problem.control(name, spline(height))
            })
            .vary("heat", 0.01..=0.2)
            .term(1.0, |trial: &Trial<Leaky>| {
                let run = trial.run()?;
                Ok(run.expect(Leaky::FIELD)[0].im + run.expect(Leaky::PHOTONS)[0].re)
            }),
    )?;

    device! {
        Loop {
            params { ej = 12.0; asymmetry = 0.3; wm = 4.0; }
            signals { flux = 0.2, carrier = wm; }
            modes { q: Transmon(ec = 0.5, ej, flux, asymmetry, levels = 6); }
            dissipators { 0.05 * (1 + tanh(flux)) => q; }
        }
    }
    let envelope = Gaussian::new(C64::from_polar(0.1, PI / 5.0), 2.0, 1.0);
    let ranges =
        [("ej", 5.0..=20.0), ("asymmetry", 0.0..=0.9), ("wm", 1.0..=9.0), ("flux", 0.0..=0.4)];
    let problem = Problem::new(
        Loop::default().simulation().initial(State::bare([(Loop::Q, 1)])).times([4.0]),
    )
    .control(Loop::FLUX, Control::spline(&envelope, 3, 0.0..4.0, 0.2))
    .term(1.0, |trial: &Trial<Loop>| trial.run()?.final_state().mean_level(Loop::Q));
    check(ranges.into_iter().fold(problem, |problem, (name, range)| problem.vary(name, range)))
}

#[test]
fn a_rate_that_a_parameter_holds_at_zero_still_has_its_slope() -> Result<()> {
    let pulsed = Leaky { scale: 0.0, ..Default::default() }
        .simulation()
        .pulse(Leaky::LEAK, Square::new(0.3, 0.0, 2.0));
    let gradient = Problem::new(pulsed.initial(State::bare([(Leaky::A, 2)])).times([2.0]))
        .backend(Full::default())
        .vary("scale", 0.0..=2.0)
        .term(1.0, |trial: &Trial<Leaky>| Ok(trial.run()?.expect(Leaky::PHOTONS)[0].re))
        .gradient()?;
    assert_near(gradient.parameter("scale").unwrap(), -1.2, 1e-3, &gradient.method);
    Ok(())
}

#[test]
fn the_rwa_keeps_the_sidebands_of_higher_levels_short_bursts_and_idle_controls() -> Result<()> {
    device! {
        Ladder {
            signals { tone = 0.0, carrier = 80; raw = 0.0; }
            modes { q: Levels(energies = [0, 50, 130]); }
            couplings { (tone + raw) * (q + q.dag()); }
            frame { q: 50; }
            observables { top = q.ket_bra(2, 2); coherence = q.ket_bra(1, 2); }
        }
    }
    let (rwa, excited) = (
        Rwa(Full::default()),
        Ladder::default().simulation().initial(State::bare([(Ladder::Q, 1)])),
    );
    let times = linspace(100.0, 104.0, 2001);
    let burst =
        Sampled::new(times.clone(), times.iter().map(|t| C64::from(0.2 * (80.0 * t).cos())));
    let run = excited.clone().pulse(Ladder::RAW, burst).times([2e4]).run(rwa)?;
    assert_near(run.expect(Ladder::TOP)[0], (0.4 * 2f64.sqrt()).sin().powi(2), 1e-2, "a burst");

    let gradient = Problem::new(excited.times([PI]))
        .backend(rwa)
        .control(Ladder::TONE, Control::stepwise(&Constant::new(0.0), 1, 0.0..PI, 0.0, 1.0))
        .term(1.0, |trial: &Trial<Ladder>| Ok(trial.run()?.expect(Ladder::COHERENCE)[0].im))
        .gradient()?;
    assert_near(
        gradient.pulse(Ladder::TONE).unwrap()[0].norm(),
        PI / 2f64.sqrt(),
        1e-4,
        "from zero",
    );
    Ok(())
}

#[test]
fn a_signal_moves_the_levels_that_a_truncation_keeps() -> Result<()> {
    device! {
        Shifted {
            signals { shift = 0.0; }
            modes { q: Levels(energies = [0, shift, 7 + 3 * shift]); }
            couplings { 0.5 * (q.ket_bra(0, 1) + q.ket_bra(1, 0)); }
        }
    }
    let cut = Shifted::default().simulation().levels(Shifted::Q, 2);
    let run = cut.pulse(Shifted::SHIFT, Constant::new(1.0)).times([2.0]).run(Full::default())?;
    assert_near(run.mean_level(Shifted::Q)?[0], 2f64.sqrt().sin().powi(2) / 2.0, 1e-6, "Rabi");
    Ok(())
}
