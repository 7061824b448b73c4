//! Readouts of any device, and what they do to the qubit.

use std::f64::consts::TAU;

use lrq_core::Result;
use lrq_core::prelude::*;
use lrq_models::readout::{AMPLITUDE_BOUND, PurcellReadout, Readout, square_pulse};

use crate::common::*;

/// The stock device at the offset charge `ng`, with the pulse that is best at 0.
fn strong(ng: f64) -> Simulation<PurcellReadout> {
    let heights = [(352.0, 91.0), (330.0, 34.0), (307.0, -36.0), (196.0, -92.0), (142.0, -21.0)];
    let pulse = Stepwise::new(heights.map(|(i, q)| C64::new(mhz(i), mhz(q))), 3.0, 37.0).ramp(0.5);
    PurcellReadout { ng, ..Default::default() }.simulation().pulse(PurcellReadout::READOUT, pulse)
}

/// The figures are from an independent mean-field model, whose field is turned off more slowly.
#[test]
fn the_mean_leakage_over_offset_charge_has_its_known_values() -> Result<()> {
    let (leakage, strong) = (Readout::default().leakage(), strong(0.0).times([40.0]));
    let square =
        leakage.scan(&strong.clone().pulse(PurcellReadout::READOUT, square_pulse(40.0)))?;
    assert_near(square.mean_without_fluctuations, 4.8e-4, 1e-4, "the square pulse");
    let scan = leakage.scan(&strong)?;
    assert_near(scan.mean_without_fluctuations, 0.17, 0.035, "the strong pulse");
    assert!(square.warnings.is_empty() && scan.warnings[0].contains("ionises"));
    assert!(leakage.of_device(&strong)?.mean < 1e-4, "parity guards it at ng = 0");
    Ok(())
}

/// The mean field passes a resonance of |e⟩ twice, and the two cancel; the fluctuations spoil that.
#[test]
fn the_leakage_takes_in_the_fluctuations_that_a_quantum_run_has() -> Result<()> {
    let device = PurcellReadout { ng: 0.02, ..Default::default() };
    let pulse = Stepwise::new([mhz(350.0), mhz(60.0)], 1.5, 18.5).ramp(0.5);
    let simulation = device
        .simulation()
        .pulse(PurcellReadout::READOUT, pulse)
        .levels(PurcellReadout::Q, 12)
        .auto_levels()
        .times([20.0]);
    let leakage = Readout::default().ring_down(4.0).leakage();
    let (scan, (quantum, _)) = (
        leakage.of_device(&simulation)?,
        leakage.quantum(&simulation, LowRank::adaptive().tolerance(1e-3))?,
    );
    let ratios =
        [scan.mean, scan.mean_without_fluctuations].map(|own| own / quantum.iter().sum::<f64>());
    assert!((0.7..1.4).contains(&ratios[0]) && ratios[1] < 0.4, "{ratios:?} of {quantum:?}");
    Ok(())
}

#[test]
fn the_dressed_measure_passes_through_a_resonance_that_the_state_crosses() -> Result<()> {
    let simulation = strong(0.1).levels(PurcellReadout::Q, 12).auto_levels().times([18.0]);
    let found = Readout::default().run(&simulation, LowRank::adaptive().tolerance(3e-2))?;
    let [ground, excited] = [0, 1].map(|k| found.ionization[k].last().unwrap().dressed);
    // From |e⟩ the mean level shows that it has left.
    let level = found.runs[1].final_state().mean_level(PurcellReadout::Q)?;
    assert!(ground < 0.01 && excited > 0.3 && level > 2.5, "{ground}, {excited}, {level}");
    assert!(found.warnings[0].contains("ionised"));
    Ok(())
}

device! {
    /// A qutrit that a field at 6 drives from level 1 to level 2, through a weak coupling.
    Resonant {
        params { g = 2e-4; wd = 6.0; }
        modes { q: Oscillator(frequency = 7.0, kerr = -1.0, levels = 4); r: Oscillator(frequency = 6.0, levels = 8); }
        couplings { g * q.ket_bra(2, 1) * r + h.c.; 0.01 * q.num() * r.num(); }
        drives { probe: r + r.dag(), carrier = wd; direct: q.ket_bra(2, 1) + q.ket_bra(1, 2), carrier = wd; }
        dissipators { 0.5 => r; 0.01 => q; }
        frame { _: wd; }
        observables { field = r; }
    }
}

#[test]
fn the_leakage_of_a_resonant_tone_is_a_rabi_angle_on_either_kind_of_run() -> Result<()> {
    let leakage = Readout::new(Resonant::Q, Resonant::FIELD, |_| 0.5).ring_down(10.0).leakage();
    // The tone stays on, and fades over half the ring-down on average.
    let tone = Resonant { g: 0.0, ..Default::default() }
        .simulation()
        .pulse(Resonant::DIRECT, Constant::new(0.02))
        .times([30.0]);
    let expected = (0.02 * 35.0 / 2.0f64).sin().powi(2);
    assert_near(leakage.scan(&tone)?.by_state[1][0], expected, 1e-3, "mean field");
    let (quantum, _) = leakage.quantum(&tone, Full::default())?;
    assert!(quantum[0] < 1e-9 && (quantum[1] - expected).abs() < 1e-3, "{quantum:?}");
    Ok(())
}

device! {
    /// Written in the frame of the drive, with a second qubit that does nothing.
    Dispersive {
        params { chi = 0.3; kappa = 1.0; }
        modes { p: Qubit(frequency = 1.0); q: Oscillator(frequency = 0, kerr = -5.0, levels = 4); r: Oscillator(frequency = 0, levels = 40); }
        couplings { chi * q.num() * r.num(); }
        drives { probe: r + r.dag(); }
        dissipators { kappa => r; 1e-9 => q; }
        observables { field = r; }
    }
}

#[test]
fn three_states_have_the_closed_form_of_a_dispersive_readout() -> Result<()> {
    let readout = Readout::new(Dispersive::Q, Dispersive::FIELD, |own| own.kappa)
        .states([0, 1, 2])
        .efficiency(0.8);
    let simulation = Dispersive::default()
        .simulation()
        .pulse(Dispersive::PROBE, Constant::new(1.5))
        .times([12.0]);
    let found = readout
        .clone()
        .decay_rate(|_| 1e-4)
        .run(&simulation, LowRank::adaptive().tolerance(1e-6))?;
    let field = |level: f64, time: f64| {
        let rate = C64::new(0.5, 0.3 * level);
        -1.5 * C64::I * (1.0 - (-rate * time).exp()) / rate
    };
    let snr = |j: f64, k: f64| {
        let each = (0..12_000)
            .map(|n| (f64::from(n) + 0.5) * 1e-3)
            .map(|t| (field(j, t) - field(k, t)).norm_sqr());
        (1.6 * 1e-3 * each.sum::<f64>()).sqrt()
    };
    // ½ erfc(SNR/2), as the tail of a normal distribution.
    let tail = |snr: f64| {
        (0..8000)
            .map(|n| snr / 2f64.sqrt() + (f64::from(n) + 0.5) * 1e-3)
            .map(|x| 1e-3 * (-x * x / 2.0).exp())
            .sum::<f64>()
            / TAU.sqrt()
    };
    let error =
        2.0 / 3.0 * (tail(snr(0.0, 1.0)) + tail(snr(0.0, 2.0)) + tail(snr(1.0, 2.0))) + 12e-4;
    assert_near(found.figures.snr, snr(1.0, 2.0), 1e-3, "the SNR of the closest pair");
    assert_near(found.figures.assignment_error, error, 2e-3 * error, "the assignment error");
    assert!(
        found.figures.ionization < 1e-9
            && found.photons[0].mode == "r"
            && found.warnings.is_empty()
    );
    for (states, cause) in [(vec![1], "from 2"), (vec![0, 0], "different"), (vec![0, 4], "level")] {
        assert_refused(readout.clone().states(states).run(&simulation, Full::default()), &[cause]);
    }
    Ok(())
}

#[test]
fn the_robust_loss_has_its_gradient_in_both_pulses_the_carrier_and_a_coupling() -> Result<()> {
    let control = |amplitude| {
        Control::stepwise(
            &Constant::new(C64::new(mhz(amplitude), mhz(20.0))),
            2,
            1.0..6.0,
            0.3,
            ghz(2.0),
        )
    };
    let device = PurcellReadout::default();
    let problem = Problem::new(device.simulation().times([7.0]))
        .backend(MeanField::default().tolerance(1e-5))
        .control(PurcellReadout::READOUT, control(900.0))
        .control(PurcellReadout::TRANSMON, control(100.0))
        .vary("wd", device.wd - mhz(30.0)..=device.wd + mhz(30.0))
        .vary("g", mhz(100.0)..=mhz(200.0));
    let check =
        problem.term(1.0, Readout::default().ring_down(2.0).robust().sampled()).check_gradient()?;
    assert!(check.error < 1e-3, "{check}");
    Ok(())
}

/// A version 1 checkpoint of the main job holds the bound as its flag was read.
#[test]
fn the_default_bound_is_that_of_its_text() -> Result<()> {
    use lrq_core::{input, units::Dimension};
    assert_eq!(
        input::parse_quantity("400MHz", Dimension::Frequency, input::Units::Physical)?,
        AMPLITUDE_BOUND
    );
    Ok(())
}

device! {
    /// The state of a qubit decides where a field goes.
    Forked {
        modes { q: Qubit(frequency = 0); a: Oscillator(frequency = 0, levels = 400); b: Oscillator(frequency = 0.4, levels = 2000); }
        couplings { 0.5 * q.num() * (a + a.dag()); }
        dissipators { 0.02 => a; }
        observables { field = a; }
    }
}

#[test]
fn a_frame_sits_between_two_blobs_whatever_their_weights() -> Result<()> {
    let mostly_ground = State::amplitudes(Forked::Q, [0.98f64.sqrt(), 0.02f64.sqrt()]);
    let simulation = Forked::default().simulation().initial(mostly_ground).times([20.0]);
    let run = simulation.run(LowRank::adaptive().max_rank(8).tolerance(1e-3))?;
    let distance = 50.0 * (1.0 - (-0.2f64).exp());
    assert_near(
        run.expect(Forked::FIELD)[0],
        -0.02 * distance * C64::I,
        1e-3 * distance,
        "the field",
    );
    // About the mean, the lighter blob alone would be centred on this level.
    let held = run.diagnostics().modes[1].levels;
    assert!((held as f64) < (0.98 * distance).powi(2), "{held} levels");
    Ok(())
}

device! {
    /// Large enough for steps in single precision, with a complex operator on its slowest mode.
    Wide {
        modes {
            q: Transmon(ec = 0.3, ej = 12.0, ng = 0.2, levels = 9);
            a: Oscillator(frequency = 6.0, kerr = 0.5, levels = 37);
            b: Oscillator(frequency = 6.5, kerr = 0.5, levels = 13);
        }
        couplings { 0.1 * q.charge() * (a.x() + b.p()); 0.1 * (1 + i) * q.dag() * q.cos_phase() * (a + b + a.dag()) + h.c.; }
        drives { probe: a.p(), carrier = 6.0; }
        observables { field = a; }
    }
}

#[test]
fn steps_in_single_precision_keep_the_tolerance_on_any_number_of_threads() -> Result<()> {
    let states = [0, 1, 2].map(|level| State::bare([(Wide::Q, level)]));
    let simulation =
        Wide::default().simulation().pulse(Wide::PROBE, Constant::new(2.0)).times([0.37, 1.0]);
    let backend = Full::default().levels_on_demand(false).displacement(false).tolerance(1e-3);
    let fields = |simulation: &Simulation<Wide>, backend| -> Vec<C64> {
        simulation
            .run_from(&states, backend)
            .unwrap()
            .iter()
            .flat_map(|run| run.expect(Wide::FIELD).to_vec())
            .collect()
    };
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || fields(&simulation, backend)));
    let error = distance(&one, &fields(&simulation, backend.tolerance(1e-9)));
    assert!(one == three && error < 1e-3, "{error}");
    Ok(())
}

device! {
    /// Written in the frame of the drive, with a neighbour close to the qubit.
    Rotating {
        params { j = 0 MHz; }
        modes {
            q: Oscillator(frequency = -1 GHz, kerr = -250 MHz, levels = 6);
            r: Oscillator(frequency = -5 MHz, levels = 60);
            p: Oscillator(frequency = -950 MHz, kerr = -250 MHz, levels = 2);
        }
        couplings { 80 MHz * q.dag() * r + h.c.; j * q.dag() * p + h.c.; }
        drives { probe: r + r.dag(); }
        dissipators { 10 MHz => r; }
        observables { field = r; }
    }
}

#[test]
fn a_rotating_frame_is_dressed_too_and_a_close_neighbour_is_no_silent_leakage() -> Result<()> {
    let readout = Readout::new(Rotating::Q, Rotating::FIELD, |_| mhz(10.0));
    let pulsed = |j| {
        Rotating { j }
            .simulation()
            .pulse(Rotating::PROBE, Gaussian::new(mhz(40.0), 20.0, 6.0))
            .times([40.0])
    };
    let measures =
        readout.run(&pulsed(0.0), LowRank::adaptive().tolerance(1e-3))?.figures.ionization_measures;
    assert!(measures.bare > 0.02 && measures.dressed < 0.02 * measures.bare, "{measures:?}");
    assert!(readout.leakage().scan(&pulsed(0.0))?.warnings.is_empty());
    assert!(
        readout.leakage().scan(&pulsed(mhz(10.0)))?.warnings.concat().contains("without any pulse")
    );
    Ok(())
}
