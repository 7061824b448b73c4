//! Spectra and two-time correlations, against QuTiP and closed forms.

use lrq_core::Result;
use lrq_core::prelude::*;

use crate::common::*;
use crate::steady::{Rabi, Wobbling};

device! {
    /// That of peers/fixtures/steady.py, in the frame of the drive if `turning` is 50.
    Atom {
        params { turning = 50.0; }
        modes { q: Qubit(frequency = 51.5); }
        drives { x: q.sx(), carrier = 50; }
        dissipators { 1 => q; 0.2 => q.num(); }
        frame { q: turning; }
        observables { field = q; raising = q.dag(); }
    }
}

#[test]
fn the_mollow_triplet_and_antibunching_match_qutip_in_any_frame() -> Result<()> {
    let known = &fixture("qutip/steady.json")["fluorescence"];
    let real = |values: Vec<f64>| Vec::from_iter(values.into_iter().map(C64::from));
    let delays = linspace(0.0, 4.0, 21);
    for lead in [0.0, 3.0] {
        let driven = Atom { turning: 50.0 - lead }.simulation().pulse(Atom::X, Constant::new(5.0));
        let steady = driven.steady(Rwa(Full::default()))?;
        let spectrum = steady.spectrum(Atom::FIELD, &linspace(lead - 8.0, lead + 8.0, 32))?;
        assert!(distance(&real(spectrum.density), &real(numbers(&known["spectrum"]))) < 1e-8);
        assert!(
            matches!(spectrum.coherent[..], [(at, _)] if (at - lead).abs() < 1e-9),
            "{:?}",
            spectrum.coherent
        );
        let g1 = complex_series(&known["g1"])
            .into_iter()
            .zip(&delays)
            .map(|(z, t)| z * C64::cis(lead * t));
        let g1: Vec<_> = g1.collect();
        assert!(distance(&steady.g1(Atom::FIELD, &delays)?.values, &g1) < 1e-6);
        assert!(
            distance(&steady.g2(Atom::FIELD, &delays)?.values, &real(numbers(&known["g2"]))) < 1e-6
        );
        let product = steady.correlation(Atom::RAISING, Atom::FIELD, &delays)?.values;
        assert_near(product[7], g1[7] * steady.mean_level(Atom::Q)?, 1e-6, lead);
    }
    Ok(())
}

#[test]
fn the_spectrum_of_a_periodic_state_is_the_transform_of_its_coherence() -> Result<()> {
    let steady = Rabi::default()
        .simulation()
        .pulse(Rabi::PROBE, Constant::new(0.15))
        .steady(Full::default().tolerance(1e-6))?;
    let (frequencies, step) = ([-1.2, 0.0, 0.3, -10.1], 0.05);
    let (spectrum, delays) =
        (steady.spectrum(Rabi::FIELD, &frequencies)?, linspace(0.0, 250.0, 5001));
    let (g1, photons) = (steady.g1(Rabi::FIELD, &delays)?.values, steady.mean_level(Rabi::A)?);
    for (frequency, density) in frequencies.iter().zip(&spectrum.density) {
        let term = |(k, (g1, t)): (usize, (&C64, &f64))| {
            let coherent: C64 =
                spectrum.coherent.iter().map(|(f, weight)| C64::from_polar(*weight, f * t)).sum();
            ((g1 * photons - coherent) * C64::cis(-frequency * t)).re
                * step
                * if k == 0 { 1.0 } else { 2.0 }
        };
        assert_near(
            g1.iter().zip(&delays).enumerate().map(term).sum::<f64>(),
            *density,
            2e-5,
            frequency,
        );
    }
    Ok(())
}

#[test]
fn a_coherent_pulse_has_correlations_that_factorise() -> Result<()> {
    let simulation = Wobbling::default()
        .simulation()
        .pulse(Wobbling::OTHER, Gaussian::new(4.0, 1.5, 0.6))
        .pulse(Wobbling::SHIFT, Square::new(0.8, 0.5, 3.0))
        .pulse(Wobbling::LEAK, Square::new(1.0, 2.0, 5.0))
        .times(linspace(0.0, 4.0, 6))
        .auto_levels();
    for backend in [Backend::from(Full::default()), Rwa(never_full().tolerance(1e-6)).into()] {
        let (run, own) = (simulation.run(backend)?, simulation.two_time(Wobbling::FIELD, backend)?);
        let field = run.expect(Wobbling::FIELD);
        for (j, k) in (0..36).map(|place| (place / 6, place % 6)) {
            assert_near(own.first_order[(j, k)], field[j].conj() * field[k], 1e-4, (j, k, backend));
            assert_near(
                own.second_order[(j, k)],
                (field[j] * field[k]).norm_sqr(),
                1e-3,
                (j, k, backend),
            );
        }
        let product = simulation.correlation([Wobbling::FIELD; 2], 1.6, &[1.6], backend)?;
        assert_near(product.values[0], field[4] * field[2], 1e-4, backend);
        assert_refused(own.spectrum(&[0.0, 2.0]), &["spacing", "more samples"]);
    }
    Ok(())
}

#[test]
fn a_modulated_thermal_line_has_bessel_sidebands_although_its_state_is_constant() -> Result<()> {
    device! {
        Warm {
            params { frame = 100.0; }
            signals { shift = 0.0, carrier = 1; }
            modes { a: Oscillator(frequency = 100 + shift, levels = 6); }
            dissipators { thermal(0.1, occupation = 0.01) => a; }
            frame { a: frame; }
            observables { field = a; }
        }
    }
    let bessel = |order: i32, x: f64| {
        let angles = (0..64).map(|k| std::f64::consts::TAU * f64::from(k) / 64.0);
        angles.map(|angle| (f64::from(order) * angle - x * angle.sin()).cos()).sum::<f64>() / 64.0
    };
    let steady = Warm::default()
        .simulation()
        .pulse(Warm::SHIFT, Constant::new(3.0))
        .steady(Full::default())?;
    let line = |k: i32| bessel(k, 3.0).powi(2) * 1e-3 / (f64::from(2 - k).powi(2) + 0.0025);
    assert_near(
        steady.spectrum(Warm::FIELD, &[2.0])?.density[0],
        (-12..=12).map(line).sum::<f64>(),
        1e-7,
        "S",
    );
    assert_near(steady.gap()?, 0.05, 1e-6, "the gap");
    let coherence = bessel(0, 6.0 * 1f64.sin()) * (-0.1f64).exp();
    assert_near(steady.g1(Warm::FIELD, &[2.0])?.values[0], coherence, 1e-5, "g1");

    // Samples a whole period apart would show the line at zero.
    let aliased = Warm { frame: 100.0 - std::f64::consts::TAU, shift: 0.0 }
        .simulation()
        .times(linspace(0.0, 20.0, 21));
    assert_refused(
        aliased.two_time(Warm::FIELD, Full::default())?.spectrum(&[0.0]),
        &["frame nearer"],
    );
    Ok(())
}
