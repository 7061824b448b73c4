use std::path::Path;

use lrq_core::model::FieldDressing;
use lrq_core::modes::Transmon;
use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, Readout, ReadoutRuns, square_pulse};

use crate::common::*;

fn benchmark() -> Simulation<PurcellReadout> {
    PurcellReadout::default()
        .simulation()
        .pulse(PurcellReadout::READOUT, square_pulse(40.0))
        .times([40.0])
}

fn small(level: usize) -> Simulation<PurcellReadout> {
    let levels = [(PurcellReadout::LOWER, 6), (PurcellReadout::UPPER, 3), (PurcellReadout::Q, 4)];
    let simulation = levels
        .into_iter()
        .fold(benchmark(), |simulation, (mode, levels)| simulation.levels(mode, levels));
    let pulse = Square::new(mhz(60.0), 1.5, 6.5).ramp(0.5);
    simulation
        .pulse(PurcellReadout::READOUT, pulse)
        .initial(State::bare([(PurcellReadout::Q, level)]))
        .times(linspace(0.0, 8.0, 17))
}

/// The largest distance of β from a file with columns t, g_re, g_im, e_re, e_im.
fn error_against(path: &Path, readout: &ReadoutRuns) -> f64 {
    let text = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let error = |k: usize| {
        let expected: Vec<_> =
            rows.iter().map(|row| C64::new(row[1 + 2 * k], row[2 + 2 * k])).collect();
        distance(readout.runs[k].expect(PurcellReadout::FIELD), &expected)
    };
    error(0).max(error(1))
}

fn check_ends(readout: &ReadoutRuns, ends: [(f64, f64); 2], snr: f64) {
    for (run, (re, im)) in readout.runs.iter().zip(ends) {
        assert_near(
            run.final_state().expect(PurcellReadout::FIELD),
            C64::new(re, im),
            0.03,
            run.backend(),
        );
    }
    assert_near(readout.figures.snr, snr, 0.015, "SNR");
}

#[test]
fn the_full_backend_agrees_with_qutip_in_the_laboratory_frame() {
    let qutip = fixture("qutip/readout_small.json");
    for (level, name) in ["beta_g", "beta_e"].into_iter().enumerate() {
        let run = small(level).run(Full::default()).unwrap();
        assert!(distance(run.expect(PurcellReadout::FIELD), &complex_series(&qutip[name])) < 1e-6);
    }
}

#[test]
fn fixed_rank_approaches_qutip_as_the_rank_grows() {
    let exact = complex_series(&fixture("qutip/readout_small.json")["beta_e"]);
    let errors = [1, 3, 8, 24].map(|rank| {
        distance(small(1).run(LowRank::fixed(rank)).unwrap().expect(PurcellReadout::FIELD), &exact)
    });
    assert!(
        errors.windows(2).all(|pair| pair[1] < pair[0] / 2.0) && errors[3] < 1e-5,
        "{errors:?}"
    );
}

#[test]
fn the_full_backend_gives_the_same_bits_on_any_number_of_threads() {
    let simulation = small(1).levels(PurcellReadout::LOWER, 13).times([0.3]);
    let [one, three] =
        [1, 3].map(|threads| on_threads(threads, || history(&simulation, Full::default()).1));
    assert_eq!(one, three);
}

/// The figures are those of Goutte and Savona's published data.
#[test]
fn the_benchmark_truncation_gives_the_published_fields_and_a_warning() {
    let backend = LowRank::adaptive().tolerance(1e-2);
    let readout = Readout::default().run(&benchmark(), backend).unwrap();
    check_ends(&readout, [(1.002, 2.942), (-0.661, 2.982)], 2.834);
    assert!(error_against(&fixture_path("readout_full.csv"), &readout) < 0.02);
    for run in &readout.runs {
        assert!(run.warnings().iter().any(|w| matches!(w, Warning::Truncation { mode, population, .. } if mode == "upper" && *population > 0.07)));
    }
    let with_rwa = Readout::default().run(&benchmark(), Rwa(backend)).unwrap();
    check_ends(&with_rwa, [(1.237, 2.851), (-0.335, 3.088)], 2.795);
}

/// The figures are dynamiqs's at (80, 10, 6).
#[test]
fn automatic_levels_give_the_converged_fields() {
    let readout = Readout::default()
        .run(&benchmark().auto_levels(), LowRank::adaptive().tolerance(1e-2))
        .unwrap();
    check_ends(&readout, [(1.059, 3.081), (-0.780, 3.002)], 2.891);
    assert!(readout.runs.iter().all(|run| run.warnings().is_empty()));
    let measures = readout.figures.ionization_measures;
    assert!(
        (0.13..0.15).contains(&measures.bare)
            && (0.9e-4..1.2e-4).contains(&measures.vacuum)
            && measures.dressed < 7e-4,
        "{measures:?}"
    );
}

/// A count of work catches a slowdown without a clock.
#[test]
fn the_benchmark_stays_cheap() {
    let run =
        benchmark().initial(State::bare([(PurcellReadout::Q, 1)])).times(linspace(0.0, 40.0, 81));
    let steps = run.run(LowRank::adaptive().tolerance(3e-2)).unwrap().diagnostics().steps;
    assert!(
        steps.evaluations < 14_000
            && steps.long_accepted < 200
            && steps.multiply_adds < 1_300_000_000,
        "{steps:?}"
    );
}

#[test]
#[ignore = "needs the authors' data, in the folder that LRQ_REFERENCE names"]
fn reference_data_at_every_time() {
    let folder = std::path::PathBuf::from(std::env::var_os("LRQ_REFERENCE").unwrap());
    let (fixed, adaptive) =
        (LowRank::fixed(20).tolerance(0.1), LowRank::adaptive().tolerance(1e-2));
    let cases: [(_, Backend, _); 4] = [
        (benchmark(), fixed.into(), "authors_full.csv"),
        (benchmark(), Rwa(fixed).into(), "authors_rwa.csv"),
        (benchmark(), adaptive.tolerance(3e-2).into(), "authors_full.csv"),
        (benchmark().auto_levels(), adaptive.into(), "converged.csv"),
    ];
    for (simulation, backend, name) in cases {
        let error = error_against(
            &folder.join(name),
            &Readout::default().run(&simulation, backend).unwrap(),
        );
        println!("{backend} against {name}: {error:.4}");
        assert!(error < 0.03);
    }
}

#[test]
fn the_transmon_and_normal_modes_have_their_known_values() {
    let basis = Transmon { ec: mhz(315.0), ej: 51.0 * mhz(315.0), ng: 0.0 }.eigenbasis(5).unwrap();
    assert_near(to_ghz(basis.energies[1]), 6.0296, 1e-4, "ω01");
    for (index, expected) in [((0, 1), 1.09353), ((1, 2), 1.49872)] {
        assert_near(basis.operators[0][index], expected, 1e-5, index);
    }
    assert_near(basis.operators[0][(0, 3)].norm(), 0.03925, 1e-5, "n03");
    let spectrum =
        PurcellReadout { g: 0.0, ..Default::default() }.model().unwrap().spectrum().unwrap();
    for (mode, expected) in [(PurcellReadout::LOWER, 7.174523), (PurcellReadout::UPPER, 7.235352)] {
        assert_near(to_ghz(spectrum.mode(mode).unwrap().frequency), expected, 1e-6, mode);
    }
}

device! {
    OneResonator {
        modes {
            q: Transmon(ec = 315 MHz, ej = 16.065 GHz, levels = 5);
            a: Oscillator(frequency = 7.2 GHz, levels = 50);
        }
        couplings { 60 MHz * q.charge() * (a + a.dag()); }
    }
}

/// An exact eigenstate with n photons is the average over the field's phase of a Floquet mode at |α|² = n.
#[test]
fn floquet_levels_match_the_exact_branches_of_a_static_hamiltonian() {
    let basis = Transmon { ec: mhz(315.0), ej: ghz(16.065), ng: 0.0 }.eigenbasis(5).unwrap();
    let mut dressing = FieldDressing::new(&basis, 0, ghz(7.2), 2, mhz(40.0)).unwrap();
    for (level, photons) in [(0, 10), (1, 10), (0, 30), (1, 30)] {
        let start = State::dressed([(OneResonator::Q, level), (OneResonator::A, photons)]);
        let run = OneResonator::default()
            .simulation()
            .initial(start)
            .times([0.0])
            .run(Full::default())
            .unwrap();
        let exact = run.final_state().populations(OneResonator::Q).unwrap();
        let field = 2.0 * mhz(60.0) * (photons as f64 + level as f64 / 2.0).sqrt();
        let modes: Vec<_> = (0..16)
            .map(|k| {
                dressing
                    .levels(C64::from_polar(field, std::f64::consts::TAU * f64::from(k) / 16.0))
                    .unwrap()
            })
            .collect();
        assert!(exact[level] < 0.98, "the field must dress the transmon");
        for (k, exact) in exact.into_iter().enumerate() {
            let average =
                modes.iter().map(|modes| modes[(k, level)].norm_sqr()).sum::<f64>() / 16.0;
            assert_near(average, exact, 3e-3, (level, photons, k));
        }
    }
}

#[test]
fn the_dressed_measure_counts_real_leakage_and_no_dressing() {
    let readout = Readout::default().dressed_start(true);
    let simulation = benchmark().auto_levels();
    for backend in
        [Backend::default().tolerance(1e-2), Rwa(LowRank::adaptive().tolerance(1e-2)).into()]
    {
        // A slow tone on the transmon dresses it strongly and excites nothing.
        let dressed = simulation
            .clone()
            .pulse(PurcellReadout::TRANSMON, Gaussian::new(mhz(700.0), 20.0, 5.0));
        let measures = readout.run(&dressed, backend).unwrap().figures.ionization_measures;
        assert!(measures.bare > 0.05 && measures.dressed < 1e-3, "{measures:?}");
    }
    // Switching the same tone on at once does excite it.
    let sudden = simulation.pulse(PurcellReadout::TRANSMON, Constant::new(mhz(700.0))).times([8.0]);
    assert!(
        readout.run(&sudden, LowRank::adaptive().tolerance(1e-2)).unwrap().figures.ionization
            > 0.05
    );
}
