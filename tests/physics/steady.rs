//! Steady states and their decay rates, against QuTiP and closed forms.

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_core::solve::{SteadyMethod, SteadyState};
use rand::{Rng, SeedableRng};

use crate::common::*;

device! {
    /// Those of peers/fixtures/steady.py.
    Bistable {
        params { detuning = 6.0; kerr = -0.5; drive = 5.0; levels = 40; }
        modes { a: Oscillator(frequency = detuning, kerr, levels); }
        couplings { drive * (a + a.dag()); }
        dissipators { 1 => a; }
        observables { field = a; photons = a.num(); }
    }
}

device! {
    pub Rabi {
        params { turning = 5.1; }
        modes { a: Oscillator(frequency = 5, levels = 6); q: Qubit(frequency = 4); }
        couplings { 0.3 * (a + a.dag()) * q.sx(); }
        drives { probe: a + a.dag(), carrier = 5.1; }
        dissipators { 0.4 => a; 0.05 => q; }
        frame { _: turning; }
        observables { field = a; level = q.num(); }
    }
}

#[track_caller]
fn assert_matches<D>(steady: &SteadyState<D>, case: &str) -> Result<()> {
    let known = &fixture("qutip/steady.json")[case];
    let means: Vec<C64> = steady.observables().map(|(_, value)| value).collect();
    assert!(distance(&means, &complex_series(&known["means"])) < 1e-6, "{means:?}");
    assert_near(steady.gap()? / known["gap"].as_f64().unwrap(), 1.0, 1e-5, "the gap");
    assert!(steady.residual() < 1e-9, "{}", steady.residual());
    Ok(())
}

#[test]
fn a_bistable_kerr_resonator_matches_qutip() -> Result<()> {
    let steady = Bistable::default().simulation().steady(Full::default())?;
    assert_eq!((steady.warnings(), steady.harmonics()), (&[][..], 1));
    assert_matches(&steady, "bistable")?;
    // The top of 32 levels holds under 1e-8, but the bright state is left through it.
    let marginal =
        Bistable { levels: 32, ..Default::default() }.simulation().steady(Full::default())?;
    assert!(marginal.state().populations(Bistable::A)?[31] < 1e-8);
    assert!(matches!(marginal.warnings(), [Warning::Truncation { .. }]), "{marginal:?}");
    let few = Bistable { levels: 3, ..Default::default() }.simulation();
    assert!(matches!(few.steady(Full::default())?.warnings(), [Warning::Truncation { .. }]));
    assert_matches(&few.auto_levels().steady(Full::default())?, "bistable")
}

#[test]
fn a_bright_state_beyond_an_empty_top_level_is_found_or_reported() -> Result<()> {
    let device = Bistable { detuning: 10.0, kerr: -0.5, drive: 11.0, levels: 70 };
    let photons = device.simulation().steady(Full::default())?.expect(Bistable::PHOTONS).re;
    let few = Bistable { levels: 16, ..device }.simulation();
    let dim = few.steady(Full::default())?;
    assert!(photons > 24.0 && dim.expect(Bistable::PHOTONS).re < 1.5, "{photons} and {dim:?}");
    assert!(matches!(dim.warnings(), [Warning::BrightState { .. }]), "{dim:?}");
    assert_near(
        few.auto_levels().steady(Full::default())?.expect(Bistable::PHOTONS),
        photons,
        1e-3,
        "auto",
    );
    // Where the bright state has no weight, its decay is still the slowest.
    let gap = |levels| {
        Bistable { drive: 7.0, levels, ..device }.simulation().steady(Full::default())?.gap()
    };
    assert_near(gap(16)? / gap(70)?, 1.0, 1e-3, gap(70)?);
    Ok(())
}

#[test]
fn a_periodic_state_matches_qutip_and_warns_of_a_field_that_averages_away() -> Result<()> {
    let driven = |turning| Rabi { turning }.simulation().pulse(Rabi::PROBE, Constant::new(0.15));
    assert_matches(&driven(5.1).steady(Full::default())?, "periodic")?;
    let laboratory = driven(0.0).auto_levels().steady(Full::default())?;
    assert!(matches!(laboratory.warnings(), [Warning::Oscillating { .. }]), "{laboratory:?}");
    assert_near(laboratory.expect(Rabi::FIELD), 0.0, 1e-12, "the mean field");
    let rwa = driven(5.1).auto_levels().steady(Rwa(Full::default()))?;
    assert!(rwa.harmonics() == 1 && matches!(rwa.warnings(), [Warning::Rwa { .. }]), "{rwa:?}");
    Ok(())
}

device! {
    pub Wobbling {
        params { wm = 2.0; }
        signals { shift = 0.0, carrier = wm; leak = 0.5; }
        modes { a: Oscillator(frequency = 100 + shift, levels = 8); }
        drives { probe: a + a.dag(), carrier = 102; other: a + a.dag(), carrier = 99 + sqrt(2); }
        dissipators { leak => a; }
        frame { a: 102; }
        observables { field = a; photons = a.num(); }
    }
}

#[test]
fn sidebands_and_two_tones_have_their_closed_forms() -> Result<()> {
    let probed = Wobbling::default()
        .simulation()
        .pulse(Wobbling::PROBE, Constant::new(0.2))
        .pulse(Wobbling::LEAK, Constant::new(0.5));
    let lorentzian = |detuning: f64| 0.01 / (detuning * detuning + 0.25);
    // J_k(1) from k = 0, for a modulation as deep as it is fast.
    let bessel = [
        0.765_197_686_558,
        0.440_050_585_745,
        0.114_903_484_932,
        0.019_563_353_983,
        0.002_476_638_964f64,
    ];
    let sideband =
        |k: i32| bessel[k.unsigned_abs() as usize].powi(2) * lorentzian(2.0 - 2.0 * f64::from(k));
    let steady =
        probed.clone().pulse(Wobbling::SHIFT, Constant::new(2.0)).steady(Rwa(Full::default()))?;
    assert_near(
        steady.expect(Wobbling::PHOTONS),
        (-4..=4).map(sideband).sum::<f64>(),
        1e-7,
        &steady,
    );

    let both = probed.pulse(Wobbling::OTHER, Constant::new(0.2)).steady(Rwa(Full::default()))?;
    assert_near(
        both.expect(Wobbling::PHOTONS),
        lorentzian(2.0) + lorentzian(2f64.sqrt() - 1.0),
        1e-7,
        &both,
    );
    assert_near(both.expect(Wobbling::FIELD), 0.1 / C64::new(2.0, 0.5), 1e-7, &both);
    Ok(())
}

#[test]
fn a_cat_flips_at_its_rate_eleven_orders_below_the_others() -> Result<()> {
    device! {
        Cat {
            modes { a: Oscillator(frequency = 0, levels = 28); b: Oscillator(frequency = 0, levels = 4); }
            couplings { 0.36 MHz * (a.pow(2) - 6.25) * b.dag() + h.c.; }
            dissipators { 13 MHz => b; thermal(5 kHz, occupation = 0.1) => a; }
        }
    }
    let gap = Cat::default().simulation().steady(Full::default())?.gap()?;
    assert_near(gap * us(1.0) / 7.429e-8, 1.0, 1e-2, gap);
    Ok(())
}

device! {
    Chain {
        params { n = 3; hop = 0.4; drive = 0.1; loss = 1.0; levels = 5; }
        modes { a[k in 0..n]: Oscillator(frequency = 0.3 * k, levels); }
        couplings { for k in 0..n - 1 { hop * a[k].dag() * a[k + 1] + h.c.; } drive * (a[0] + a[0].dag()); }
        dissipators { for k in 0..n - 1 { 1 => a[k]; } loss => a[n - 1]; }
        observables { last = a[n - 1]; }
    }
}

#[test]
fn a_large_linear_chain_is_iterated_to_its_classical_field() -> Result<()> {
    let steady = Chain::default().simulation().steady(Full::default())?;
    let response = DMatrix::from_fn(3, 3, |r, c| match r.abs_diff(c) {
        0 => C64::new(0.3 * r as f64, -0.5),
        1 => 0.4.into(),
        _ => C64::ZERO,
    });
    assert_eq!(steady.method(), SteadyMethod::Iterative);
    assert_near(
        steady.expect(Chain::LAST),
        -0.1 * response.try_inverse().unwrap()[(2, 0)],
        1e-7,
        &steady,
    );
    let smaller = Chain { levels: 3, drive: 1e-3, loss: 0.2, hop: 0.0, n: 4 }.simulation();
    assert_near(smaller.steady(Full::default())?.gap()?, 0.1, 1e-6, "half the least linewidth");
    Ok(())
}

#[test]
fn a_warm_chain_under_two_tones_is_iterated_to_its_photon_number() -> Result<()> {
    device! {
        Warm {
            modes { a[k in 0..3]: Oscillator(frequency = 9, levels = 4); }
            couplings { for k in 0..2 { 0.4 * a[k].dag() * a[k + 1] + h.c.; } }
            drives { low: a[0] + a[0].dag(), carrier = 9; high: a[0] + a[0].dag(), carrier = 9.7; }
            dissipators { for k in 0..3 { thermal(1, occupation = 0.002) => a[k]; } }
            frame { _: 9; }
            observables { first = a[0].num(); }
        }
    }
    let tones = [Warm::LOW, Warm::HIGH].into_iter();
    let driven =
        tones.fold(Warm::default().simulation(), |own, tone| own.pulse(tone, Constant::new(0.05)));
    let steady = driven.steady(Rwa(Full::default().tolerance(1e-5)))?;
    let photons = |detuning: f64| {
        let z = C64::new(0.5, -detuning);
        (0.025 / (z + 0.16 / (z + 0.16 / z))).norm_sqr()
    };
    assert!(steady.method() == SteadyMethod::Iterative && steady.harmonics() > 1, "{steady:?}");
    assert_near(steady.expect(Warm::FIRST), 0.002 + photons(0.0) + photons(0.7), 1e-7, &steady);
    Ok(())
}

#[test]
fn a_state_that_is_not_unique_or_has_no_constant_pulses_is_refused() {
    device! {
        Measured {
            params { rate = 1.0; }
            modes { q: Qubit(frequency = 0); }
            drives { x: q.sx(); }
            dissipators { rate => q.sx(); }
        }
    }
    let measured = Measured::default().simulation();
    assert_refused(measured.steady(Full::default()), &["not unique"]);
    assert_refused(
        Measured { rate: 0.0 }.simulation().steady(Full::default()),
        &["no dissipation"],
    );
    assert_refused(measured.steady(MeanField::default()), &["mean field"]);
    let pulsed = measured.pulse(Measured::X, Square::new(1.0, 0.0, 1.0));
    assert_refused(pulsed.steady(Full::default()), &["`x`", "constant"]);
    for levels in [2, 6] {
        let apart = Chain { hop: 0.0, loss: 0.0, levels, ..Default::default() };
        assert_refused(apart.simulation().steady(Full::default()), &["not unique"]);
    }
}

device! {
    Dispersive {
        params { wa = 0.0; wq = 0.0; g = 0.0; push = 0.0; flip = 0.0; gamma = 0.0; noise = 0.0; heat = 0.0; }
        modes { a: Oscillator(frequency = wa, kerr = 0.05, levels = 8); q: Oscillator(frequency = wq, kerr = -8, levels = 3); }
        couplings { g * a.dag() * q + push * a + flip * q + h.c.; }
        dissipators { thermal(1, occupation = heat) => a; gamma => q; noise => q.num(); }
    }
}

#[test]
fn the_slowest_rate_is_found_far_from_zero_frequency() -> Result<()> {
    let device = Dispersive { wq: 70.0, push: 0.1, gamma: 1e-3, noise: 2e-4, ..Default::default() };
    let slowest = device.simulation().steady(Full::default())?.relaxations(2)?;
    assert_near(C64::new(slowest[0].rate, slowest[0].frequency), C64::new(6e-4, 70.0), 1e-9, "T2");
    assert_near(C64::new(slowest[1].rate, slowest[1].frequency), 1e-3, 1e-9, "T1");
    Ok(())
}

#[test]
#[ignore = "it diagonalises 40 Liouvillians, which takes minutes"]
fn the_gaps_of_random_devices_are_those_of_all_eigenvalues() -> Result<()> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..40 {
        let mut any = |low: f64, high: f64| low * (high / low).powf(random.random::<f64>());
        let (wa, wq, g, push) =
            (any(0.1, 5.0) - 2.0, any(1.0, 100.0), any(0.1, 5.0), any(0.01, 1.0));
        let (flip, gamma, noise, heat) =
            (any(1e-3, 1.0), any(1e-4, 1.0), any(1e-6, 0.1), any(1e-3, 0.3));
        let device = Dispersive { wa, wq, g, push, flip, gamma, noise, heat };
        let operators = device.model()?.sparse_operators()?;
        let dense = |own: &lrq_core::model::OscillatingOperator| {
            let own = own.at(0.0);
            DMatrix::from_fn(24, 24, |r, c| own.get(r, c).copied().unwrap_or_default())
        };
        let (jumps, one) =
            (Vec::from_iter(operators.jumps.iter().map(dense)), DMatrix::<C64>::identity(24, 24));
        let k = jumps
            .iter()
            .fold(dense(&operators.hamiltonian) * -C64::I, |k, l| k - (l.adjoint() * l).scale(0.5));
        let whole =
            jumps.iter().fold(one.kronecker(&k) + k.conjugate().kronecker(&one), |sum, l| {
                sum + l.conjugate().kronecker(l)
            });
        let mut rates: Vec<f64> =
            whole.schur().eigenvalues().unwrap().iter().map(|z| -z.re).collect();
        rates.sort_by(f64::total_cmp);
        assert_near(
            device.simulation().steady(Full::default())?.gap()? / rates[1],
            1.0,
            1e-4,
            &device,
        );
    }
    Ok(())
}

#[test]
fn a_resonance_that_leaps_the_top_level_is_found_or_reported() -> Result<()> {
    device! {
        Leaping {
            params { wd = 0 GHz; }
            modes { q: Fluxonium(ec = 1 GHz, el = 0.8 GHz, ej = 4 GHz, flux = 0.5, levels = 3); }
            drives { x: q.charge(), carrier = wd; }
            dissipators { bath(1 MHz) => q.phase(); }
        }
    }
    let kind = lrq_core::modes::Fluxonium { ec: ghz(1.0), el: ghz(0.8), ej: ghz(4.0), flux: 0.5 };
    let driven = Leaping { wd: kind.eigenbasis(4)?.energies[3] }
        .simulation()
        .pulse(Leaping::X, Constant::new(mhz(1.0)));
    let backend = Full::default().tolerance(1e-4);
    assert!(matches!(driven.steady(backend)?.warnings(), [Warning::Truncation { .. }]));
    assert!(driven.auto_levels().steady(backend)?.state().populations(Leaping::Q)?[3] > 1e-3);

    let vacuum = Dispersive { g: 1.0, gamma: 0.1, ..Default::default() }
        .simulation()
        .levels(Dispersive::A, 1);
    assert_eq!(vacuum.steady(Full::default())?.warnings(), []);
    Ok(())
}

#[test]
fn a_weak_fifth_sideband_saturates_a_narrow_line() -> Result<()> {
    device! {
        Narrow {
            signals { shift = 0.0, carrier = 1; }
            modes { q: Qubit(frequency = 5 + shift); }
            couplings { 0.005 * q.sx(); }
            dissipators { 1e-5 => q; }
        }
    }
    let steady = Narrow::default()
        .simulation()
        .pulse(Narrow::SHIFT, Constant::new(1.0))
        .steady(Full::default().tolerance(1e-6))?;
    // With Ω J₅(1) = 2.5e-6, and the Stark shift Ω²/2 Σ J_k²/(5 − k) = 1.02e-5 of the other sidebands.
    let (rabi, shift) = (2.4976e-6f64, 1.0211e-5f64);
    let expected = rabi.powi(2) / (4.0 * shift.powi(2) + 1e-10 + 2.0 * rabi.powi(2));
    assert_near(steady.mean_level(Narrow::Q)? / expected, 1.0, 1e-2, &steady);
    Ok(())
}
