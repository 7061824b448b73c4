use lrq_core::prelude::*;

use crate::common::*;

#[test]
fn detuned_rabi_oscillation() {
    let (rabi, detuning) = (mhz(40.0), mhz(25.0));
    let simulation = Spin { detuning, ..Default::default() }
        .driven(Constant::new(rabi))
        .times(linspace(0.0, 50.0, 21));
    let total = rabi.hypot(detuning);
    for backend in backends(2) {
        let run = simulation.run(backend).unwrap();
        assert_follows(&run, Spin::P1, 2e-6, |t| (rabi / total * (total * t / 2.0).sin()).powi(2));
        assert_eq!(run.warnings(), []);
    }
}

#[test]
fn damped_rabi_oscillation() {
    let (rabi, gamma) = (mhz(40.0), mhz(8.0));
    let simulation = Spin { gamma, ..Default::default() }
        .driven(Constant::new(rabi))
        .times(linspace(0.0, 50.0, 11));
    let (steady, beat) = (
        rabi * rabi / (2.0 * rabi * rabi + gamma * gamma),
        (rabi * rabi - gamma * gamma / 16.0).sqrt(),
    );
    let torrey = |t: f64| {
        steady
            * (1.0
                - (-0.75 * gamma * t).exp()
                    * ((beat * t).cos() + 0.75 * gamma / beat * (beat * t).sin()))
    };
    for backend in backends(2) {
        assert_follows(&simulation.run(backend).unwrap(), Spin::P1, 5e-6, torrey);
    }
}

#[test]
fn damped_driven_cavity() {
    let (cavity, amplitude) = (Cavity { detuning: mhz(7.0), ..Default::default() }, mhz(40.0));
    let rate = C64::new(cavity.kappa / 2.0, cavity.detuning);
    let field = |t: f64| -C64::I * amplitude / 2.0 * (1.0 - (-rate * t).exp()) / rate;
    for backend in backends(3) {
        let run = cavity.driven(amplitude).times(linspace(0.0, 40.0, 9)).run(backend).unwrap();
        assert_follows(&run, Cavity::FIELD, 5e-6, field);
        assert_follows(&run, Cavity::PHOTONS, 2e-5, |t| field(t).norm_sqr());
        assert_near(run.diagnostics().purity[8], 1.0, 1e-5, backend);
    }
}

#[test]
fn a_cavity_of_thousands_of_photons_needs_few_displaced_levels() {
    let (cavity, amplitude) = (Cavity::default(), mhz(1000.0));
    let run = cavity
        .driven(amplitude)
        .auto_levels()
        .times(linspace(0.0, 60.0, 7))
        .run(LowRank::adaptive())
        .unwrap();
    assert_follows(&run, Cavity::FIELD, 1e-3, |t| {
        -C64::I * amplitude / cavity.kappa * (1.0 - (-cavity.kappa * t / 2.0).exp())
    });
    let report = &run.diagnostics().modes[0];
    assert!(
        report.displaced && report.levels < 20 && run.expect(Cavity::PHOTONS)[6].re > 2000.0,
        "{report:?}"
    );
}

#[test]
fn jaynes_cummings_with_two_excitations() {
    let device = JaynesCummings::default();
    let start = State::bare([(JaynesCummings::Q, 1), (JaynesCummings::A, 1)]);
    for backend in backends(2) {
        let run = device
            .simulation()
            .initial(start.clone())
            .times(linspace(0.0, 80.0, 9))
            .run(backend)
            .unwrap();
        assert_follows(&run, JaynesCummings::P1, 2e-6, |t| {
            (2f64.sqrt() * device.g * t).cos().powi(2)
        });
    }
}

#[test]
fn jaynes_cummings_with_a_lossy_detuned_cavity() {
    let device = JaynesCummings { wq: ghz(5.03), kappa: mhz(15.0), ..Default::default() };
    let half = C64::new(device.kappa / 4.0, (device.wr - device.wq) / 2.0);
    let root = (half * half - device.g * device.g).sqrt();
    let amplitude =
        |t: f64| (-half * t).exp() * ((root * t).cosh() + half / root * (root * t).sinh());
    let simulation = device
        .simulation()
        .initial(State::bare([(JaynesCummings::Q, 1)]))
        .times(linspace(0.0, 100.0, 11));
    for backend in backends(2) {
        assert_follows(&simulation.run(backend).unwrap(), JaynesCummings::P1, 5e-6, |t| {
            amplitude(t).norm_sqr()
        });
    }
}

device! {
    CoupledPair {
        params { wa = 1.0; wb = 1.3; j = 0.2; }
        modes { a: Oscillator(frequency = wa); b: Oscillator(frequency = wb); }
        normal_modes { a, b => low(levels = 3), high(levels = 3); }
        couplings { j * (a + a.dag()) * (b + b.dag()); }
    }
}

#[test]
fn normal_modes_keep_the_counter_rotating_terms() {
    let CoupledPair { wa, wb, j } = CoupledPair::default();
    let split = ((wa * wa - wb * wb).powi(2) + 16.0 * j * j * wa * wb).sqrt();
    let model = CoupledPair::default().model().unwrap();
    for (mode, sign) in model.spectrum().unwrap().modes.iter().zip([-1.0, 1.0]) {
        assert_near(mode.frequency, ((wa * wa + wb * wb + sign * split) / 2.0).sqrt(), 1e-13, mode);
    }
    assert_eq!(model.terms_by_frequency(), []);
}

#[test]
fn sparse_operators_are_those_of_the_frame() {
    let device = JaynesCummings { wq: ghz(5.1), kappa: mhz(4.0), ..Default::default() };
    let operators = device.model().unwrap().sparse_operators().unwrap();
    let hamiltonian = operators.hamiltonian.at(0.37);
    // |q, a⟩ is row 5q + a.
    assert_near(hamiltonian[[5, 5]], mhz(100.0), 1e-13, "detuning");
    assert_near(hamiltonian[[3, 7]], device.g * 3f64.sqrt(), 1e-13, "coupling");
    assert_near(
        operators.jumps[0].at(0.37)[[0, 1]],
        C64::from_polar(device.kappa.sqrt(), -device.wr * 0.37),
        1e-13,
        "jump",
    );
}
