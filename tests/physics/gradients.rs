//! Gradients against dynamiqs and closed forms, and what happens where there is no adjoint.

use lrq_core::Result;
use lrq_core::optimize::Differentiation;
use lrq_core::prelude::*;
use lrq_core::pulse::PulseShape;
use lrq_models::readout::{IonizationMeasure, PurcellReadout, Readout};

use crate::common::*;

device! {
    /// That of peers/fixtures/gradient.py.
    Rabi {
        params { w = 3.1; g = 0.2; kappa = 0.15; wd = 2.9; }
        modes { q: Qubit(frequency = 2.8); a: Oscillator(frequency = w, kerr = -0.2, levels = 8); }
        couplings { g * q.sx() * (a + a.dag()); }
        drives { push: a + a.dag(), carrier = wd; }
        dissipators { kappa => a; 0.02 => q; }
        observables { field = a; }
    }
}

device! {
    pub Rotor {
        params { delta = 0.0; gain = 1.0; gamma = 0.0; }
        modes { q: Qubit(frequency = delta); }
        drives { x: gain * q.sx() / 2; y: gain * q.sy() / 2, phase = pi / 2; }
        dissipators { gamma => q; }
    }
}

pub fn excitation(trial: &Trial<Rotor>) -> Result<f64> {
    trial.run()?.final_state().mean_level(Rotor::Q)
}

/// A rotation by 2 `height` about x, in so many `steps`.
pub fn rotation(height: f64, steps: usize) -> Problem<Rotor> {
    let control = Control::stepwise(&Constant::new(height), steps, 0.0..2.0, 0.0, 5.0).real();
    let simulation = Rotor::default().simulation().times([2.0]);
    Problem::new(simulation).backend(Full::default()).control(Rotor::X, control)
}

#[test]
fn a_gradient_matches_jax_through_dynamiqs() -> Result<()> {
    let known = fixture("gradient.json");
    let heights = complex_series(&known["heights"]);
    let shape = PulseShape::Stepwise { heights, start: 0.0, end: 6.0, ramp: 0.0 };
    let start = Rabi::default().simulation().initial(State::bare([(Rabi::Q, 1)])).times([6.0]);
    let names = ["w", "g", "kappa", "wd"];
    let problem = names
        .iter()
        .fold(Problem::new(start), |problem, name| problem.vary(name, 0.01..=4.0))
        .control(Rabi::PUSH, Control::new(shape, 1.0))
        .term(1.0, |trial: &Trial<Rabi>| {
            let run = trial.run()?;
            let product = run.mean_level(Rabi::A)?[0] * run.mean_level(Rabi::Q)?[0];
            Ok(product + run.expect(Rabi::FIELD)[0].re)
        });
    let backends: [(Backend, f64); 2] =
        [(Full::default().into(), 1e-6), (never_full().tolerance(1e-4).into(), 1e-3)];
    for (backend, within) in backends {
        let gradient = problem.clone().backend(backend).gradient()?;
        assert_eq!(gradient.method, Differentiation::Adjoint);
        assert_near(gradient.evaluation.loss, known["loss"].as_f64().unwrap(), within, backend);
        let gap =
            distance(gradient.pulse(Rabi::PUSH).unwrap(), &complex_series(&known["by_height"]));
        assert!(gap < within, "{gap:e} on {backend}");
        for name in names {
            let expected = known["by_parameter"][name].as_f64().unwrap();
            assert_near(gradient.parameter(name).unwrap(), expected, within, (name, backend));
        }
    }
    Ok(())
}

#[test]
fn ten_thousand_variables_each_get_their_share_of_the_angle() -> Result<()> {
    let gradient = rotation(0.4, 10_000).term(1.0, excitation).gradient()?;
    let shares = vec![C64::from(0.8f64.sin() * 1e-4); 10_000];
    assert!(distance(gradient.pulse(Rotor::X).unwrap(), &shares) < 1e-10);
    Ok(())
}

#[test]
fn a_pulse_of_zero_has_the_gradient_of_linear_response() -> Result<()> {
    // From |+⟩, a weak y pulse Ω(t) excites by ±(1/2) ∫ Ω cos(δt) dt, though the run takes one step.
    let start = State::amplitudes(Rotor::Q, [1.0, 1.0]);
    let simulation = Rotor { delta: 7.0, ..Rotor::default() }.simulation().initial(start);
    let control = Control::stepwise(&Constant::new(0.0), 1, 0.0..20.0, 0.0, 1.0);
    let problem = Problem::new(simulation.times([20.0])).control(Rotor::Y, control);
    let gradient = problem.backend(Full::default()).term(1.0, excitation).gradient()?;
    let slope = gradient.pulse(Rotor::Y).unwrap()[0];
    assert_near(slope.norm(), 140f64.sin().abs() / 14.0, 1e-6, slope);
    Ok(())
}

#[test]
fn the_duration_has_a_gradient() -> Result<()> {
    let gradient = rotation(0.4, 3).vary_duration(1.0..=4.0).term(1.0, excitation).gradient()?;
    assert_near(gradient.duration().unwrap(), 0.2 * 0.8f64.sin(), 1e-6, &gradient.method);
    Ok(())
}

#[test]
fn what_has_no_adjoint_takes_finite_differences_and_says_why() -> Result<()> {
    // W(0) = (2/π)(1 − 2 p₁) in the units of α, so only its proportion to p₁ is assumed here.
    let by_wigner = |trial: &Trial<Rotor>| {
        let origin = |run: Run<Rotor>| run.final_state().wigner(Rotor::Q, &[0.0], &[0.0]);
        let vacuum = origin(Rotor::default().simulation().times([1.0]).run(Full::default())?)?[0];
        Ok((1.0 - origin(trial.run()?)?[0] / vacuum) / 2.0)
    };
    let outside = |trial: &Trial<Rotor>| {
        trial.simulation().run(trial.backend())?.final_state().mean_level(Rotor::Q)
    };
    let by_factor = |trial: &Trial<Rotor>| {
        Ok(trial.run()?.final_state().factor()?.unwrap().row(1).norm_squared())
    };
    let chained = |trial: &Trial<Rotor>| {
        let angle = excitation(trial)?.sqrt().asin();
        let again = trial.simulation().clone().pulse(Rotor::X, move |_: f64| C64::from(angle));
        trial.run_all(vec![again], |_| Ok(()))?[0].0.final_state().mean_level(Rotor::Q)
    };
    struct Forgetful;
    impl Objective<Rotor> for Forgetful {
        fn score(&self, trial: &Trial<Rotor>) -> Result<Score> {
            trial.score_with_slopes(excitation(trial)?, |_| Ok(()))
        }
    }
    let open = Rotor { gamma: 1e-9, ..Rotor::default() }.simulation().times([2.0]);
    let control = Control::stepwise(&Constant::new(0.4), 1, 0.0..2.0, 0.0, 5.0).real();
    let fixed =
        Problem::new(open).backend(LowRank::fixed(2).tolerance(1e-8)).control(Rotor::X, control);
    for (problem, words) in [
        (rotation(0.4, 1).term(1.0, by_wigner), "objective 0"),
        (rotation(0.4, 1).term(1.0, outside), "objective 0"),
        (rotation(0.4, 1).term(1.0, by_factor), "factor"),
        (rotation(0.4, 1).term(1.0, chained), "from the result of another"),
        (rotation(0.4, 1).term(1.0, Forgetful), "leave out one of its runs"),
        (fixed.term(1.0, excitation), "no reverse pass"),
    ] {
        let gradient = problem.gradient()?;
        let Differentiation::FiniteDifferences { reason } = &gradient.method else {
            panic!("{:?}, but expected {words}", gradient.method)
        };
        assert!(reason.contains(words), "{reason}");
        assert_near(gradient.pulse(Rotor::X).unwrap()[0], 0.8f64.sin(), 1e-4, reason);
    }
    Ok(())
}

#[test]
fn no_use_of_a_run_or_a_pulse_is_lost() -> Result<()> {
    let twice = |trial: &Trial<Rotor>| {
        let run = trial.run()?;
        let level = run.mean_level(Rotor::Q)?[0];
        let declared =
            trial.score_with_slopes(level, |own| own.mean_level(&run, Rotor::Q, [1.0]))?;
        Ok(declared.value() + level)
    };
    let gradient = rotation(0.4, 1).term(1.0, twice).gradient()?;
    assert_near(gradient.pulse(Rotor::X).unwrap()[0], 2.0 * 0.8f64.sin(), 1e-6, &gradient.method);
    let signs = [1.0, -1.0, -1.0, 1.0];
    let contrast = move |trial: &Trial<Rotor>| {
        let height =
            |k: usize| trial.simulation().pulse_of(Rotor::X).unwrap().value(0.5 * k as f64 + 0.25);
        Ok(1e3 + (0..4).map(|k| signs[k] * height(k).re).sum::<f64>())
    };
    let gradient = rotation(0.4, 4).term(1.0, contrast).gradient()?;
    assert!(distance(gradient.pulse(Rotor::X).unwrap(), &signs.map(C64::from)) < 1e-5);
    Ok(())
}

#[test]
fn the_check_finds_slopes_that_are_wrong() -> Result<()> {
    struct Claiming(f64);
    impl Objective<Rotor> for Claiming {
        fn score(&self, trial: &Trial<Rotor>) -> Result<Score> {
            let run = trial.run()?;
            let value = run.mean_level(Rotor::Q)?[0];
            trial.score_with_slopes(value, |slopes| slopes.mean_level(&run, Rotor::Q, [self.0]))
        }
    }
    assert!(rotation(0.4, 4).term(1.0, Claiming(1.0)).check_gradient()?.error < 1e-6);
    assert!(rotation(0.4, 4).term(1.0, Claiming(1.1)).check_gradient()?.error > 0.05);
    Ok(())
}

#[test]
fn the_readout_has_an_adjoint_by_every_measure() -> Result<()> {
    let levels = [(PurcellReadout::LOWER, 4), (PurcellReadout::UPPER, 2), (PurcellReadout::Q, 4)];
    let (device, backend) = (PurcellReadout::default(), Full::default().tolerance(1e-6));
    let simulation =
        levels.iter().fold(device.simulation(), |own, (mode, n)| own.levels(*mode, *n));
    let control = |size| Control::spline(&Constant::new(mhz(size)), 3, 0.0..2.5, mhz(900.0));
    let problem = Problem::new(simulation.times([2.5]))
        .backend(backend)
        .control(PurcellReadout::READOUT, control(300.0))
        .control(PurcellReadout::TRANSMON, control(60.0))
        .vary("wd", device.wd - 0.5..=device.wd + 0.5)
        .logarithmic();
    let measured = |measure| Readout::default().measure(measure);
    for readout in [
        measured(IonizationMeasure::Dressed),
        measured(IonizationMeasure::Bare).dressed_start(true).penalise_undriven_mode(1.0),
        measured(IonizationMeasure::Vacuum).penalise_critical_photons(1.0),
    ] {
        let check = problem.clone().term(1.0, readout).check_gradient()?;
        assert!(check.method == Differentiation::Adjoint && check.error < 1e-5, "{check:?}");
    }
    Ok(())
}

#[test]
fn a_run_too_long_for_its_checkpoints_keeps_its_gradient() -> Result<()> {
    // Each further run of an objective has half the room, so the last ones must thin theirs out.
    let cavity = Cavity { kappa: mhz(2.0), ..Cavity::default() };
    let simulation = cavity.simulation().levels(Cavity::A, 12).times([100.0]);
    let control = Control::stepwise(&Constant::new(0.01), 50, 0.0..100.0, 0.0, 1.0).real();
    let problem = Problem::new(simulation)
        .backend(Rwa(Full::default()))
        .control(Cavity::X, control)
        .term(1.0, |trial: &Trial<Cavity>| {
            let fields = (0..24).map(|_| Ok(trial.run()?.expect(Cavity::FIELD)[0].im));
            fields.sum::<Result<f64>>().map(|sum| sum / 24.0)
        });
    // α(T) = −(i/4) ∫ Ω e^{−κ(T − t)/2} dt.
    let decay = |step: usize| (-cavity.kappa / 2.0 * (100.0 - 2.0 * step as f64)).exp();
    let slope = |step| C64::from(-(decay(step + 1) - decay(step)) / (2.0 * cavity.kappa));
    let gradient = problem.gradient()?;
    assert_eq!(gradient.method, Differentiation::Adjoint);
    let expected: Vec<_> = (0..50).map(slope).collect();
    assert!(distance(gradient.pulse(Cavity::X).unwrap(), &expected) < 1e-6);
    Ok(())
}

device! {
    /// An excited qubit pushes an oscillator, which a qubit in its ground state leaves empty.
    Pushed {
        params { kappa = 0.0; warmth = 0.0; offset = 0.0; quartic = 0.0; }
        modes { q: Qubit(frequency = 2.25); a: Oscillator(frequency = 1.0, levels = 36); }
        couplings { 1.5 * q.num() * (a + a.dag()); quartic * a * a * a * a + h.c.; }
        drives { x: q.sx(); }
        dissipators { kappa => a + offset; kappa * warmth => a.dag(); }
        observables { coherence = q; field = a; }
    }
}

#[test]
fn levels_on_demand_make_room_for_the_adjoint() -> Result<()> {
    // δ⟨q⟩ = −i ∫ Ω exp(g²(e^{−it} − 1)) dt, which over a period is −2πi Ω e^{−g²}.
    let period = std::f64::consts::TAU;
    let control = Control::stepwise(&Constant::new(0.0), 1, 0.0..period, 0.0, 1.0).real();
    let looser = Full::default().tolerance(1e-4);
    for (kappa, backend) in [(0.0, Backend::default()), (1e-9, looser.into())] {
        let problem =
            Problem::new(Pushed { kappa, ..Pushed::default() }.simulation().times([period]))
                .backend(backend)
                .control(Pushed::X, control.clone())
                .term(
                    1.0,
                    |trial: &Trial<Pushed>| Ok(trial.run()?.expect(Pushed::COHERENCE)[0].im),
                );
        let gradient = problem.gradient()?;
        let expected = -period * (-2.25f64).exp();
        assert_near(
            gradient.pulse(Pushed::X).unwrap()[0],
            expected,
            1e-3,
            (kappa, &gradient.method),
        );
    }
    Ok(())
}

#[test]
fn a_parameter_near_zero_gets_its_slope_or_a_warning() -> Result<()> {
    let lossy = Pushed { kappa: 1.0, ..Pushed::default() };
    let start = |device: &Pushed| device.simulation().initial(State::coherent(Pushed::A, 1.0));
    let photons = |trial: &Trial<Pushed>| trial.run()?.final_state().mean_level(Pushed::A);
    let warns = |problem: Problem<Pushed>| {
        let warnings = problem.term(1.0, photons).gradient()?.evaluation.warnings;
        Ok::<_, lrq_core::Error>(warnings.iter().any(|own| own.contains("may be far too small")))
    };
    for (warmth, is_rare) in [(1e-9, true), (0.05, false)] {
        let warm =
            Problem::new(start(&Pushed { warmth, ..lossy }).times([3.0])).backend(never_full());
        assert_eq!(warns(warm.vary("warmth", 1e-9..=0.1))?, is_rare, "{warmth}");
    }
    let empty = Problem::new(Pushed::default().simulation().times([1.0]));
    assert!(warns(empty.vary("quartic", -0.01..=0.01))?);

    // The vacuum stays as it is, but with an offset β the field would settle at −β.
    let problem = Problem::new(lossy.simulation().times([1.0]))
        .backend(Full::default())
        .vary("offset", -1.0..=1.0)
        .term(1.0, |trial: &Trial<Pushed>| Ok(trial.run()?.expect(Pushed::FIELD)[0].re));
    let (gradient, rate) = (problem.gradient()?, C64::new(0.5, 1.0));
    let expected = (-0.5 * (1.0 - (-rate).exp()) / rate).re;
    assert_near(gradient.parameter("offset").unwrap(), expected, 1e-4, &gradient.method);
    Ok(())
}

#[test]
fn populations_at_the_start_of_automatic_levels_have_a_gradient() -> Result<()> {
    let simulation = Rabi::default().simulation().levels(Rabi::A, 2).enlarged().times([1.0]);
    let of_start = |trial: &Trial<Rabi>| {
        let start = State::coherent(Rabi::A, trial.simulation().device().g);
        PopulationPenalty::new(Rabi::A, 1..).from([start]).score(trial).map(|own| own.value())
    };
    let problem = Problem::new(simulation).backend(Full::default()).vary("g", 0.0..=1.0);
    let fixed = PopulationPenalty::new(Rabi::A, 1..).from([State::bare([(Rabi::A, 1)])]);
    for problem in [problem.clone().term(1.0, fixed), problem.term(1.0, of_start)] {
        let check = problem.check_gradient()?;
        assert!(check.error < 1e-4, "{check:?}");
    }
    Ok(())
}
