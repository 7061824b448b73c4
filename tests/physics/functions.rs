//! Functions of operators, SQUIDs, baths and cats, against closed forms.

use std::f64::consts::PI;

use lrq_core::Result;
use lrq_core::modes::{Squid, Transmon};
use lrq_core::prelude::*;
use lrq_core::units::millikelvin;

use crate::common::*;

device! {
    Read {
        params { slope = tan(0.3) * abs(-2) * sign(-4) + sign(0) + tanh(1); }
        modes { a: Oscillator(frequency = 1, levels = 30); q: Qubit(frequency = 1); }
        observables {
            side = sign(a + a.dag());
            upwards = a.p().sign();
            size = abs(a.x());
            soft = tanh(0.3 * q.sx() + 0.2);
            steep = tan(0.4 * q.sx());
            above = sign(a.num() - 0.5);
            parity = cos(pi * a.num());
        }
    }
}

#[test]
fn functions_of_operators_have_their_closed_forms() -> Result<()> {
    assert_near(Read::default().slope, 1f64.tanh() - 2.0 * 0.3f64.tan(), 1e-15, "a default");
    let start =
        State::coherent(Read::A, C64::new(0.5, -1.0)).and(State::amplitudes(Read::Q, [1.0, 1.0]));
    let run = Read::default().simulation().initial(start).times([0.0]).run(Full::default())?;
    // x is normal about √2 Re α with variance ½. These are erf(1/√2) and erf(√2).
    let (near, far) = (0.682_689_492_137_086, 0.954_499_736_103_642);
    let expected = [
        (Read::SIDE, near),
        (Read::UPWARDS, -far),
        (Read::SIZE, (-0.5f64).exp() / PI.sqrt() + near * 0.5f64.sqrt()),
        (Read::SOFT, 0.5f64.tanh()),
        (Read::STEEP, 0.4f64.tan()),
        (Read::ABOVE, 1.0 - 2.0 * (-1.25f64).exp()),
    ];
    for (observable, value) in expected {
        assert_near(run.expect(observable)[0], value, 1e-9, observable);
    }
    assert_eq!(run.warnings(), []);

    device! {
        Skew { modes { a: Oscillator(frequency = 1, levels = 3); } observables { size = abs(a); } }
    }
    assert_refused(Skew::default().model(), &["`abs`", "Hermitian"]);
    Ok(())
}

#[test]
fn a_cat_has_its_parity_and_photons() -> Result<()> {
    for (phase, parity, photons) in
        [(0.0, 1.0, 1.44 * 1.44f64.tanh()), (PI, -1.0, 1.44 / 1.44f64.tanh())]
    {
        let simulation =
            Read::default().simulation().initial(State::cat(Read::A, 1.2, phase)).times([0.0]);
        let run = simulation.run(Full::default())?;
        assert_near(run.expect(Read::PARITY)[0], parity, 1e-9, phase);
        assert_near(run.mean_level(Read::A)?[0], photons, 1e-9, phase);
        let cut = simulation.levels(Read::A, 4).run(Full::default())?;
        assert!(matches!(cut.warnings(), [Warning::Truncation { .. }, ..]));
    }
    Ok(())
}

#[test]
fn a_squid_is_a_transmon_with_a_shifted_phase() -> Result<()> {
    let (ec, ej, ng, flux, asymmetry) = (1.0, 60.0, 0.2, 0.37, 0.25);
    let effective = ej * C64::new((PI * flux).cos(), asymmetry * (PI * flux).sin());
    let squid = Squid { ec, ej, ng, flux, asymmetry }.eigenbasis(5)?;
    let plain = Transmon { ec, ej: effective.norm(), ng }.eigenbasis(5)?;
    squid
        .energies
        .iter()
        .zip(&plain.energies)
        .for_each(|(a, b)| assert_near(*a, *b, 1e-9, "an energy"));
    let phase = C64::new(squid.operators[1][(0, 0)].re, squid.operators[2][(0, 0)].re);
    assert_near(phase.arg(), effective.arg(), 1e-9, "the mean phase");
    // [n, cos φ] = i sin φ, so E_J sin φ is the rate of change of the charge.
    let unbiased = Squid { ec, ej: effective.norm(), ng, flux: 0.0, asymmetry }.eigenbasis(5)?;
    let ([charge, _], [_, _, sine]) = (&plain.operators[..], &unbiased.operators[..]) else {
        panic!()
    };
    assert_near(
        effective.norm() * sine[(0, 1)],
        C64::I * plain.energies[1] * charge[(0, 1)],
        1e-9,
        "sin φ",
    );
    Ok(())
}

device! {
    Warm {
        params { flux = 0.4; temperature = 60 mK; rate = 30 MHz; noise = 0 MHz; }
        modes { q: Fluxonium(ec = 1 GHz, el = 0.8 GHz, ej = 4 GHz, flux, levels = 7); }
        dissipators {
            bath(rate, frequency = 5 GHz, temperature) => q.charge();
            bath(dephasing = noise) => q.phase();
        }
        observables { coherence = q.ket_bra(0, 1); }
    }
}

#[test]
fn a_bath_decays_at_the_golden_rule_and_dephases_by_the_diagonal() -> Result<()> {
    let kind = lrq_core::modes::Fluxonium { ec: ghz(1.0), el: ghz(0.8), ej: ghz(4.0), flux: 0.4 };
    let Eigenbasis { energies, operators } = kind.eigenbasis(2)?;
    let cold = Warm { temperature: 0.0, rate: mhz(3.0), noise: mhz(0.1), ..Default::default() };
    let decay = cold.rate * energies[1] / ghz(5.0) * operators[0][(0, 1)].norm_sqr();
    let dephasing = cold.noise * (operators[1][(0, 0)] - operators[1][(1, 1)]).norm_sqr() / 2.0;
    let start = State::amplitudes(Warm::Q, [1.0, 1.0]);
    let run = cold.simulation().initial(start).times([100.0]).run(Full::default())?;
    assert_near(run.mean_level(Warm::Q)?[0], 0.5 * (-100.0 * decay).exp(), 1e-6, "T1");
    let coherence = 0.5 * (-100.0 * (decay / 2.0 + dephasing)).exp();
    assert_near(run.expect(Warm::COHERENCE)[0].norm(), coherence, 1e-6, "T2");

    // 60 mK are 1.2502 GHz.
    assert_near(to_ghz(millikelvin(60.0)), 1.250_197, 1e-6, "k_B T/h");
    let run = Warm::default().simulation().times([us(50.0)]).run(Full::default())?;
    let populations = run.final_state().populations(Warm::Q)?;
    let boltzmann = (-energies[1] / millikelvin(60.0)).exp();
    assert_near(populations[1] / populations[0], boltzmann, 1e-4, "the thermal state");
    Ok(())
}

#[test]
fn the_new_words_are_still_free_as_names() -> Result<()> {
    struct Squid {
        flux: f64,
    }
    impl ModeKind for Squid {
        const OPERATORS: &'static [&'static str] = &["sign"];
        fn dimension(&self) -> Option<usize> {
            Some(2)
        }
        fn eigenbasis(&self, _: usize) -> Result<Eigenbasis> {
            let operators = vec![DMatrix::identity(2, 2) * C64::from(self.flux)];
            Ok(Eigenbasis { energies: vec![0.0, 1.0], operators })
        }
    }
    device! {
        Words {
            params { signals = 1.0; abs = 2.0; tan = 3.0; idle = 4.0; bath = 5.0; sin_phase = 6.0; }
            modes { sign: Squid(flux = signals + abs * tan + idle + sin_phase); }
            dissipators { bath => sign; bath * (abs) => sign; }
            observables { tanh = sign.sign(); }
        }
    }
    let run = Words::default().simulation().times([0.0]).run(Full::default())?;
    assert_near(run.expect(Words::TANH)[0], 17.0, 1e-12, "an operator of a user's kind");
    Ok(())
}
