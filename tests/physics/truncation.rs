//! Too few levels give a warning, automatic levels the right value, and enough levels no warning.

use std::f64::consts::E;

use lrq_core::prelude::*;

use crate::common::*;

#[track_caller]
fn assert_cut_short<D>(run: &Run<D>, name: &str) {
    let names =
        |warning: &Warning| matches!(warning, Warning::Truncation { mode, .. } if mode == name);
    assert!(run.warnings().iter().any(names), "{}: {:?}", run.backend(), run.warnings());
}

/// `mode` is cut short as declared, and with automatic levels its mean level ends at `exact`.
#[track_caller]
fn check_cut<D: Device>(
    simulation: Simulation<D>,
    mode: &str,
    exact: f64,
    within: f64,
    backends: &[Backend],
) {
    for &backend in backends {
        assert_cut_short(&simulation.run(backend).unwrap(), mode);
        let run = simulation.clone().auto_levels().run(backend).unwrap();
        assert_near(run.final_state().mean_level(mode).unwrap(), exact, within, backend);
        assert_eq!(run.warnings(), []);
    }
}

fn loose_solvers(rank: usize, tolerance: f64) -> [Backend; 3] {
    solvers(rank).map(|backend| backend.tolerance(tolerance))
}

device! {
    Quadratures {
        modes { a: Oscillator(frequency = 1, levels = 10); }
        observables { energy = (a.x().pow(2) + a.p().pow(2)) / 2; }
    }
}

#[test]
fn the_top_level_has_no_truncation_artefact() {
    for (level, backend) in (0..10).flat_map(|level| solvers(1).map(|backend| (level, backend))) {
        let run = Quadratures::default()
            .simulation()
            .initial(State::bare([(Quadratures::A, level)]))
            .times([1.0])
            .run(backend);
        assert_follows(&run.unwrap(), Quadratures::ENERGY, 1e-12, |_| level as f64 + 0.5);
    }
}

device! {
    Squeezer {
        modes { a: Oscillator(frequency = 0, levels = 8); }
        couplings { a * a + h.c.; }
    }
}

#[test]
fn an_overfull_mode_is_named() {
    let names_a = |warnings: &[Warning]| {
        warnings
            .iter()
            .any(|w| matches!(w, Warning::Truncation { mode, levels: 8, .. } if mode == "a"))
    };
    for backend in backends(4) {
        // The mode is empty again by the only output time.
        let pulse = Square::new(mhz(240.0), 0.0, 4.0);
        let simulation = Cavity::default()
            .simulation()
            .levels(Cavity::A, 8)
            .pulse(Cavity::X, pulse)
            .pulse(Cavity::P, pulse);
        assert!(
            names_a(simulation.times([120.0]).run(backend.tolerance(1e-4)).unwrap().warnings()),
            "{backend}"
        );
    }
    for backend in solvers(1) {
        // Pairs of photons never reach the top level, which is odd.
        assert!(
            names_a(Squeezer::default().simulation().times([1.0]).run(backend).unwrap().warnings()),
            "{backend}"
        );
    }
}

device! {
    Parametric {
        modes { q: Transmon(ec = 250 MHz, ej = 12 GHz, levels = 4); }
        drives { flux: q.cos_phase(), carrier = 8.99 GHz; }
        frame { q: 4.495 GHz; }
    }
}

#[test]
fn a_matrix_that_keeps_parity_does_not_hide_a_full_mode() {
    for backend in backends(1) {
        let run = Parametric::default()
            .simulation()
            .pulse(Parametric::FLUX, Constant::new(mhz(500.0)))
            .times([5.0])
            .run(backend);
        assert!(matches!(run.unwrap().warnings(), [Warning::Truncation { .. }]), "{backend}");
    }
}

device! {
    Multiphoton {
        modes { a: Oscillator(frequency = -1.5, kerr = 1, levels = 30); }
        drives { x: a + a.dag(); }
        observables { photons = a.num(); }
    }
}

#[test]
fn a_resonance_that_leaps_over_empty_levels_is_kept() {
    let pulse = Square::new(0.1, 60.0, 900.0).ramp(8.0);
    let simulation =
        Multiphoton::default().simulation().pulse(Multiphoton::X, pulse).times([960.0]);
    let exact = simulation.run(Full::default()).unwrap().expect(Multiphoton::PHOTONS)[0];
    assert!(exact.re > 0.02, "{exact}");
    for simulation in [simulation.clone(), simulation.auto_levels()] {
        assert_follows(
            &simulation.run(LowRank::adaptive().tolerance(1e-3)).unwrap(),
            Multiphoton::PHOTONS,
            2e-3,
            |_| exact,
        );
    }
}

device! {
    Junction {
        modes { a: Oscillator(frequency = 2 GHz, levels = 10); }
        couplings { 4 GHz * cos(sqrt(2) * (a + a.dag())); }
    }
}

device! {
    NearlyEven {
        modes { q: Transmon(ec = 200 MHz, ej = 18 GHz, ng = 0.25, levels = 6); }
        drives { flux: q.cos_phase(), carrier = 10.1 GHz; }
    }
}

#[test]
fn an_empty_top_level_hides_nothing() {
    check_cut(Junction::default().simulation().times([5.0]), "a", 1.418187, 2e-5, &solvers(1));
    let driven =
        NearlyEven::default().simulation().pulse(NearlyEven::FLUX, Constant::new(ghz(2.0)));
    for levels in [4, 6] {
        let simulation = driven.clone().levels(NearlyEven::Q, levels).times([7.5]);
        check_cut(simulation, "q", 1.979278, 2e-5, &solvers(1));
    }
}

device! {
    ConditionalKerr {
        params { loss = 0.0; }
        modes { q: Qubit(frequency = 0); a: Oscillator(frequency = -1.5, levels = 12); }
        couplings { 0.5 * q.num() * a.dag().pow(2) * a.pow(2); }
        drives { x: a + a.dag(); }
        dissipators { loss => a; }
    }
}

#[test]
fn a_conditional_resonance_is_kept_on_demand_and_missed_with_a_warning() {
    // Only with a jump operator does fixed rank hold levels on demand.
    for loss in [0.0, 1e-9] {
        let simulation = ConditionalKerr { loss }
            .simulation()
            .initial(State::bare([(ConditionalKerr::Q, 1)]))
            .pulse(ConditionalKerr::X, Square::new(0.1, 60.0, 900.0).ramp(8.0))
            .times([960.0]);
        for backend in loose_solvers(1, 1e-3) {
            let run = simulation.run(backend).unwrap();
            assert_near(run.final_state().mean_level("a").unwrap(), 0.030427, 1e-3, backend);
            assert_eq!(run.warnings(), []);
        }
        check_cut(simulation.levels("a", 4), "a", 0.030427, 1e-3, &loose_solvers(1, 1e-3));
    }
}

device! {
    DownConversion {
        modes { q: Qubit(frequency = 4.7736); a: Oscillator(frequency = 1, levels = 20); }
        couplings { 0.3 * q.sx() * (a + a.dag()); }
    }
}

#[test]
fn a_partner_that_gives_five_photons_at_once_is_not_cut_off() {
    let simulation = DownConversion::default()
        .simulation()
        .initial(State::bare([(DownConversion::Q, 1)]))
        .times([3000.0]);
    let exact = simulation.run(Full::default()).unwrap().final_state().mean_level("a").unwrap();
    assert!(exact > 4.0, "{exact}");
    let backend = LowRank::adaptive().tolerance(1e-3);
    assert_near(
        simulation.run(backend).unwrap().final_state().mean_level("a").unwrap(),
        exact,
        5e-3,
        "on demand",
    );
    check_cut(simulation.levels("a", 5), "a", exact, 5e-3, &[backend.into()]);
}

device! {
    Ionising {
        params { ng = 0.2; }
        modes { q: Transmon(ec = 315 MHz, ej = 16.065 GHz, ng, levels = 5); }
        drives { charge: q.charge(), carrier = 7.1804 GHz; }
    }
}

#[test]
fn a_resonance_beyond_the_top_level_is_found() {
    let at = |amplitude| {
        let pulse = Square::new(mhz(amplitude), 20.0, 320.0).ramp(2.0);
        Ionising::default().simulation().pulse(Ionising::CHARGE, pulse).times([350.0])
    };
    for tolerance in [1e-2, 1e-3] {
        check_cut(at(931.0), "q", 3.974, 6.0 * tolerance, &loose_solvers(1, tolerance));
    }
    assert_eq!(at(300.0).run(LowRank::adaptive().tolerance(1e-2)).unwrap().warnings(), []);
}

device! {
    InAField {
        params { ng = 0.2; }
        modes {
            q: Transmon(ec = 315 MHz, ej = 16.065 GHz, ng, levels = 5);
            r: Oscillator(frequency = 7.1804 GHz, levels = 10000);
        }
        couplings { 10 MHz * q.charge() * (r + r.dag()); }
        drives { probe: r + r.dag(), carrier = 7.1804 GHz; }
    }
}

#[test]
fn a_resonance_in_a_displaced_field_is_found() {
    // The resonator fills to 46.55² photons, whose field on the transmon is the 931 MHz above.
    let pulse = Square::new(2.0 * 46.55 / 10.0, 1.0, 11.0).ramp(0.1);
    let simulation = InAField::default().simulation().pulse(InAField::PROBE, pulse).times([150.0]);
    let backend = LowRank::adaptive().tolerance(3e-3);
    let generous = simulation.clone().levels("q", 14).run(backend).unwrap();
    let populations = generous.final_state().populations("q").unwrap();
    assert!(populations[6..].iter().sum::<f64>() > 0.02, "{populations:?}");
    check_cut(
        simulation,
        "q",
        generous.final_state().mean_level("q").unwrap(),
        0.02,
        &[backend.into()],
    );
}

device! {
    Swallowing {
        modes {
            q: Oscillator(frequency = 1.3, kerr = -0.2, levels = 4);
            r: Oscillator(frequency = 1, levels = 30);
        }
        couplings { 0.004 * q.dag() * r + h.c.; }
    }
}

#[test]
fn photons_that_are_not_in_the_mean_field_find_their_resonance() {
    // Four photons of a Fock state, whose mean field is zero, match level 4 of `q`.
    let start = State::bare([(Swallowing::R, 16)]);
    let simulation = Swallowing::default().simulation().initial(start).times([15000.0]);
    let generous = simulation.clone().levels("q", 9).run(Full::default()).unwrap();
    assert!(generous.final_state().populations("q").unwrap()[4] > 0.01);
    let exact = generous.final_state().mean_level("q").unwrap();
    check_cut(simulation, "q", exact, 1e-2, &[Backend::default().tolerance(2e-3)]);
}

#[test]
fn a_full_top_level_that_nothing_leads_out_of_is_no_doubt() {
    let swap = JaynesCummings { kappa: mhz(1.0), ..Default::default() }
        .simulation()
        .levels(JaynesCummings::A, 2)
        .initial(State::bare([(JaynesCummings::Q, 1)]))
        .times([25.0]);
    for backend in backends(2) {
        let run = swap.run(backend).unwrap();
        assert!(run.diagnostics().modes[1].top_population > 0.9);
        assert_eq!(run.warnings(), []);
    }
}

#[test]
fn a_long_wait_in_a_steady_state_is_no_doubt() {
    // Nine photons, whose Poisson tail has 1e-6 at the top; damping heals what that does.
    let simulation = Cavity::default().driven(mhz(60.0)).levels(Cavity::A, 28).times([us(1.0)]);
    for backend in [Backend::from(Full::default()).tolerance(1e-4), Backend::default()] {
        let run = simulation.run(Rwa(backend)).unwrap();
        assert_follows(&run, Cavity::PHOTONS, 1e-3, |_| 9.0);
        assert_eq!(run.warnings(), []);
    }
}

#[test]
fn a_target_is_not_cut_and_a_cut_start_is_reported() {
    let cavity = Cavity::default().simulation().levels(Cavity::A, 10).times([0.0]);
    let (fock, coherent) =
        (State::bare([(Cavity::A, 5)]), |alpha| State::coherent(Cavity::A, alpha));
    let poisson = E.powi(-9) * 9f64.powi(5) / 120.0;
    let odd_cat = State::superposition([(1.0, coherent(3.0)), (-1.0, coherent(-3.0))]);
    for backend in solvers(1) {
        let from =
            |state: &State<Cavity>| cavity.clone().initial(state.clone()).run(backend).unwrap();
        let fidelity = |start, target| from(start).final_state().fidelity(&target).unwrap();
        assert_near(fidelity(&fock, coherent(3.0)), poisson, 1e-9, backend);
        assert_near(
            fidelity(&fock, odd_cat.clone()),
            2.0 * poisson / (1.0 - E.powi(-18)),
            1e-9,
            backend,
        );
        assert_near(
            fidelity(&State::ground(), State::thermal(Cavity::A, 20.0)),
            1.0 / 21.0,
            1e-9,
            backend,
        );
        assert_near(
            from(&fock).final_state().elements(&[coherent(3.0)]).unwrap()[0],
            poisson,
            1e-9,
            backend,
        );
        let transfer = StateTransfer::new(fock.clone(), coherent(3.0));
        let score = transfer.score(&Trial::new(cavity.clone(), backend)).unwrap();
        assert_near(score.value(), 1.0 - poisson, 1e-9, backend);
        assert_cut_short(&from(&coherent(3.0)), "a");
        assert_cut_short(&from(&odd_cat), "a");
        assert_eq!(from(&coherent(0.3)).warnings(), []);
    }
    // A qubit has no levels to cut.
    let warm = Spin::default().simulation().initial(State::thermal(Spin::Q, 1.0)).times([0.0]);
    let run = warm.run(Full::default()).unwrap();
    assert_near(
        run.final_state().fidelity(&State::thermal(Spin::Q, 1.0)).unwrap(),
        1.0,
        1e-12,
        "qubit",
    );
    assert_eq!(run.warnings(), []);
}

device! {
    Array {
        modes { a[7]: Oscillator(frequency = 1, levels = 3); }
    }
}

#[test]
fn a_cat_of_many_modes_is_not_built_uncut() {
    let all = |alpha: f64| {
        (0..7).fold(State::ground(), |state, k| state.and(State::coherent(Array::A.at(k), alpha)))
    };
    let cat = State::superposition([(1.0, all(0.3)), (1.0, all(-0.3))]);
    let run = Array::default().simulation().times([0.0]).run(Full::default()).unwrap();
    assert_near(run.final_state().fidelity(&cat).unwrap(), 1.0 / 0.63f64.cosh(), 1e-8, "vacuum");
}

#[test]
fn a_density_matrix_may_fall_off_by_hundreds_of_orders() {
    let mut amplitudes = vec![C64::from((-1.9f64.powi(2) / 2.0).exp())];
    (1..300).for_each(|k| amplitudes.push(amplitudes[k - 1] * 1.9 / (k as f64).sqrt()));
    for phase in [0.0, 0.7] {
        let ket = DMatrix::from_fn(300, 1, |k, _| amplitudes[k] * C64::cis(phase * k as f64));
        let start = State::density(&ket * ket.adjoint());
        let simulation = Cavity::default().simulation().levels(Cavity::A, 300).initial(start);
        let run = simulation.times([0.0]).run(LowRank::adaptive()).unwrap();
        assert_follows(&run, Cavity::FIELD, 1e-6, |_| C64::from_polar(1.9, phase));
    }
}

device! {
    Functions {
        modes {
            a: Oscillator(frequency = 1, levels = 10);
            b: Oscillator(frequency = 1, levels = 4);
            q: Transmon(ec = 0.25, ej = 12, levels = 2);
        }
        let d = exp(3 * (a.dag() - a));
        let squeeze = exp(0.4 * (b * b - h.c.));
        observables {
            shifted = d.dag() * a * d;
            unit = d.dag() * d;
            square = cos(2 * b.x()).pow(2);
            two_modes = cos(2 * b.x() + a.p()).pow(2);
            squeezed = squeeze.dag() * b.num() * squeeze;
            energy = q.charge().pow(2) - 12 * q.cos_phase();
        }
    }
}

#[test]
fn products_of_operator_functions_are_formed_before_the_cut() {
    let at = |level, backend| {
        let simulation =
            Functions::default().simulation().initial(State::bare([(Functions::Q, level)]));
        simulation.times([0.0]).run(backend).unwrap()
    };
    for backend in solvers(1) {
        let run = at(0, backend);
        assert_follows(&run, Functions::SHIFTED, 1e-9, |_| 3.0);
        assert_follows(&run, Functions::UNIT, 1e-9, |_| 1.0);
        assert_follows(&run, Functions::SQUARE, 1e-9, |_| (1.0 + E.powi(-4)) / 2.0);
        assert_follows(&run, Functions::TWO_MODES, 1e-9, |_| (1.0 + E.powi(-5)) / 2.0);
        assert_follows(&run, Functions::SQUEEZED, 1e-8, |_| 0.8f64.sinh().powi(2));
        assert_eq!(run.warnings(), []);
        // 4 E_C n² − E_J cos φ is the transmon's own Hamiltonian.
        let gap = lrq_core::modes::Transmon { ec: 0.25, ej: 12.0, ng: 0.0 }
            .eigenbasis(2)
            .unwrap()
            .energies[1];
        let ground = run.expect(Functions::ENERGY)[0];
        assert_follows(&at(1, backend), Functions::ENERGY, 1e-8, |_| ground + gap);
    }
}

/// A particle in a box of unit length, whose momentum couples each level to all of the other parity.
struct Well {
    most: f64,
}

impl ModeKind for Well {
    const OPERATORS: &'static [&'static str] = &["momentum"];

    fn eigenbasis(&self, levels: usize) -> lrq_core::Result<Eigenbasis> {
        if levels as f64 > self.most {
            return Err(lrq_core::Error::invalid("the well's levels", levels, "fewer"));
        }
        let element = |j: usize, k: usize| {
            let (m, n) = (j as f64 + 1.0, k as f64 + 1.0);
            if (j + k).is_multiple_of(2) {
                C64::ZERO
            } else {
                C64::I * 4.0 * m * n / (n * n - m * m)
            }
        };
        let energies = (1..=levels).map(|n| (n * n) as f64).collect();
        Ok(Eigenbasis { energies, operators: vec![DMatrix::from_fn(levels, levels, element)] })
    }
}

device! {
    Boxed {
        params { most = 1000.0; power = 1; }
        modes { w: Well(most, levels = 3); }
        drives { push: w.momentum(); }
        observables { moment = w.momentum().pow(power); }
    }
}

#[test]
fn a_kind_that_cannot_be_converged_or_enlarged_still_warns() {
    let run =
        Boxed { power: 2, ..Default::default() }.simulation().times([0.0]).run(Full::default());
    assert!(matches!(run.unwrap().warnings(), [Warning::OperatorCut { mode, .. }] if mode == "w"));
    let pushed = |amplitude: f64| {
        let simulation =
            Boxed { most: 3.0, power: 1 }.simulation().pulse(Boxed::PUSH, Constant::new(amplitude));
        simulation.times([1.0]).run(Full::default()).unwrap()
    };
    assert_cut_short(&pushed(1.0), "w");
    assert_eq!(pushed(1e-3).warnings(), []);
}

device! {
    Steep {
        modes { a: Oscillator(frequency = 1, levels = 100); }
        observables { steep = (0.3 * a.num()).exp(); }
    }
}

#[test]
fn large_elements_do_not_erase_small_ones() {
    let run = Steep::default().simulation().times([0.0]).run(Full::default()).unwrap();
    assert_follows(&run, Steep::STEEP, 1e-12, |_| 1.0);
}
