use std::f64::consts::{FRAC_1_PI, SQRT_2};

use lrq_core::prelude::*;

use crate::common::*;

device! {
    Pair {
        modes { q: Qubit(frequency = 0); a: Oscillator(frequency = 0, levels = 40); }
        dissipators { 1e-12 => q; }
    }
}

/// The state as each backend holds it: a matrix, a factor, and a displaced factor.
fn held(state: State<Pair>) -> Vec<Snapshot<Pair>> {
    let simulation = Pair::default().simulation().initial(state).times([0.0]);
    let backends: [Backend; 3] = [
        Full::default().into(),
        LowRank::fixed(40).padding(1e-7).into(),
        LowRank::adaptive().tolerance(1e-10).into(),
    ];
    backends
        .into_iter()
        .map(|backend| simulation.run(backend).unwrap().final_state().clone())
        .collect()
}

#[test]
fn a_coherent_state() {
    let (alpha, beta) = (C64::new(1.5, -1.0), C64::new(1.0, -0.7));
    for state in held(State::coherent(Pair::A, alpha)) {
        assert_near(state.mean_level(Pair::A).unwrap(), alpha.norm_sqr(), 1e-9, "mean");
        assert_near(
            state.populations(Pair::A).unwrap()[2],
            (-3.25f64).exp() * 3.25 * 3.25 / 2.0,
            1e-9,
            "Poisson",
        );
        assert_near(
            state.fidelity(&State::coherent(Pair::A, beta)).unwrap(),
            (-(alpha - beta).norm_sqr()).exp(),
            1e-9,
            "overlap",
        );
        assert_near(
            state.reduced([Pair::A]).unwrap()[(1, 0)],
            alpha * (-3.25f64).exp(),
            1e-9,
            "coherence",
        );
        let (xs, ps) = ([1.0, 2.5], [-1.4, 0.0, -2.0]);
        let wigner = state.wigner(Pair::A, &xs, &ps).unwrap();
        for (row, column) in (0..6).map(|k| (k / 2, k % 2)) {
            let distance = C64::new(xs[column], ps[row]) - alpha * SQRT_2;
            assert_near(
                wigner[(row, column)],
                FRAC_1_PI * (-distance.norm_sqr()).exp(),
                1e-7,
                (row, column),
            );
        }
    }
}

#[test]
fn a_fock_state_has_a_negative_wigner_function() {
    for state in held(State::bare([(Pair::A, 1)])) {
        let wigner = state.wigner(Pair::A, &[0.0, 0.8], &[0.0]).unwrap();
        assert_near(wigner[0], -FRAC_1_PI, 1e-9, "origin");
        assert_near(wigner[1], FRAC_1_PI * (2.0 * 0.64 - 1.0) * (-0.64f64).exp(), 1e-9, "ring");
    }
}

#[test]
fn a_cat_of_five_hundred_photons_has_its_blobs_and_its_fringes() -> lrq_core::Result<()> {
    let centre = 1000f64.sqrt();
    let cat = State::cat(Pair::A, centre / SQRT_2, 0.0);
    let simulation = Pair::default().simulation().levels(Pair::A, 720).initial(cat).times([0.0]);
    let run = simulation.run(LowRank::fixed(1).tolerance(1e-12))?;
    let (xs, ps) = ([-centre, 0.0, 0.4, centre + 0.5, 60.0, 1e300], [0.0, 0.03, -0.7]);
    let wigner = run.final_state().wigner(Pair::A, &xs, &ps)?;
    for (k, value) in wigner.iter().enumerate() {
        let (x, p) = (xs[k / ps.len()], ps[k % ps.len()]);
        let blob = |at: f64| (-(x - at).powi(2) - p * p).exp();
        let expected = (blob(centre) + blob(-centre)) / 2.0 + blob(0.0) * (2.0 * centre * p).cos();
        assert_near(*value, FRAC_1_PI * expected, 1e-8, (x, p));
    }
    Ok(())
}

#[test]
fn thermal_states_and_their_fidelity() {
    let (n, m) = (0.5f64, 0.2f64);
    for state in held(State::thermal(Pair::A, n)) {
        assert_near(state.mean_level(Pair::A).unwrap(), n, 1e-8, "mean");
        let expected = (((n + 1.0) * (m + 1.0)).sqrt() - (n * m).sqrt()).powi(-2);
        assert_near(
            state.fidelity(&State::thermal(Pair::A, m)).unwrap(),
            expected,
            1e-6,
            "Uhlmann",
        );
    }
}

#[test]
fn an_entangled_state_in_every_form() {
    let mut amplitudes = vec![C64::ZERO; 80];
    (amplitudes[2], amplitudes[40]) = (0.6.into(), C64::new(0.0, 0.8));
    let vector = DMatrix::from_column_slice(80, 1, &amplitudes);
    let rho = &vector * vector.adjoint();
    let terms = [
        (C64::from(3.0), State::bare([(Pair::A, 2)])),
        (C64::new(0.0, 4.0), State::bare([(Pair::Q, 1)])),
    ];
    for state in
        [State::superposition(terms), State::vector(amplitudes), State::density(rho.clone())]
            .into_iter()
            .flat_map(held)
    {
        assert!((state.density_matrix().unwrap() - &rho).norm() < 1e-9);
        assert_near(state.reduced([Pair::Q]).unwrap()[(1, 1)], 0.64, 1e-9, "qubit");
        // With the modes swapped, |a, q⟩ is row 2a + q.
        assert_near(
            state.reduced([Pair::A, Pair::Q]).unwrap()[(1, 4)],
            C64::new(0.0, 0.48),
            1e-9,
            "swapped",
        );
        if let Some(m) = state.factor().unwrap() {
            assert!((&m * m.adjoint() - &rho).norm() < 1e-9);
        }
    }
}

device! {
    Rabi {
        params { size = 8; }
        modes { q: Qubit(frequency = 1.0); a: Oscillator(frequency = 1.6, levels = size); }
        couplings { 0.1 * q.sx() * (a + a.dag()); }
        frame { q: 0.9; a: 1.7; }
    }
}

#[test]
fn a_dressed_state_is_stationary() {
    let dressed = State::dressed([(Rabi::Q, 1), (Rabi::A, 1)]);
    for (size, backend) in
        [12, 400].into_iter().flat_map(|size| solvers(1).map(|backend| (size, backend)))
    {
        let run =
            Rabi { size }.simulation().initial(dressed.clone()).times([7.3]).run(backend).unwrap();
        assert_near(run.final_state().fidelity(&dressed).unwrap(), 1.0, 1e-8, backend);
        assert!(
            run.final_state().fidelity(&State::bare([(Rabi::Q, 1), (Rabi::A, 1)])).unwrap() < 0.96
        );
    }
}

#[test]
fn the_dispersive_shift_of_jaynes_cummings() {
    let device = JaynesCummings { wq: ghz(4.0), g: mhz(80.0), ..Default::default() };
    let level = |n: f64| -((device.wr - device.wq).powi(2) / 4.0 + n * device.g * device.g).sqrt();
    let spectrum = device.model().unwrap().spectrum().unwrap();
    assert_near(
        spectrum.shift(JaynesCummings::A, JaynesCummings::Q).unwrap(),
        level(2.0) - level(0.0),
        1e-12,
        "2χ",
    );
    assert_near(
        spectrum.mode(JaynesCummings::Q).unwrap().frequency,
        device.wq + level(1.0) - level(0.0),
        1e-12,
        "Lamb shift",
    );
}
