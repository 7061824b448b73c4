//! The RWA warns where it changes a result, and not where it serves.

use std::f64::consts::PI;

use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, Readout, square_pulse};

use crate::common::*;

/// The largest change that the RWA makes in an observable, and whether it warns of that.
fn error_and_warning<D: Device>(simulation: &Simulation<D>, backend: Backend) -> (f64, bool) {
    let [exact, run] =
        [backend, Rwa(backend).into()].map(|backend| simulation.run(backend).unwrap());
    let errors = exact.observables().zip(run.observables()).map(|(a, b)| distance(a.1, b.1));
    let is_rwa = |warning: &Warning| matches!(warning, Warning::Rwa { .. });
    (errors.fold(0.0, f64::max), run.warnings().iter().any(is_rwa))
}

#[track_caller]
fn check<D: Device>(simulation: &Simulation<D>, is_served: bool) {
    for backend in solvers(6).map(|backend| backend.tolerance(1e-4)) {
        let (error, has_warning) = error_and_warning(simulation, backend);
        assert!(if is_served { error < 3e-4 } else { error > 3e-3 }, "{backend}: {error:e}");
        assert_eq!(has_warning, !is_served, "{backend}: {error:e}");
    }
}

#[test]
fn the_readout_is_not_served() {
    let simulation = PurcellReadout::default()
        .simulation()
        .pulse(PurcellReadout::READOUT, square_pulse(40.0))
        .times([40.0]);
    for simulation in [simulation.clone().auto_levels(), simulation] {
        let backend = Rwa(LowRank::adaptive().tolerance(3e-2));
        for run in Readout::default().run(&simulation, backend).unwrap().runs {
            assert!(
                matches!(&run.warnings()[0], Warning::Rwa { term, .. } if term.contains("q[")),
                "{:?}",
                run.warnings()
            );
        }
    }
}

device! {
    Rabi {
        params { g = 4 MHz; detuning = 200 MHz; kappa = 0 MHz; gamma = 0 MHz; fa = 1 GHz; }
        modes { q: Qubit(frequency = 1 GHz + detuning); a: Oscillator(frequency = 1 GHz, levels = 6); }
        couplings { g * q.sx() * (a + a.dag()); }
        dissipators { kappa => a; gamma => q; }
        frame { q: 1 GHz + detuning; a: fa; }
        observables { lowering = q; excited = q.num(); }
    }
}

#[test]
fn a_shift_is_a_doubt_only_once_it_shows() {
    let from = |amplitudes: [f64; 2], duration: f64| {
        let device = Rabi { gamma: khz(100.0), ..Default::default() };
        let start = State::amplitudes(Rabi::Q, amplitudes);
        device.simulation().initial(start).times(linspace(0.0, duration, 5))
    };
    // The Bloch–Siegert shift of 7 kHz turns a Ramsey fringe, given time, but not a decay.
    check(&from([1.0, 1.0], 2.0), true);
    check(&from([1.0, 1.0], 500.0), false);
    check(&from([0.0, 1.0], 500.0), true);
}

#[test]
fn a_shift_grows_with_the_photons_reached() {
    let among = |photons: f64| {
        let start =
            State::amplitudes(Rabi::Q, [1.0, 1.0]).and(State::coherent(Rabi::A, photons.sqrt()));
        let device = Rabi { g: mhz(1.0), ..Default::default() };
        device.simulation().levels(Rabi::A, 90).initial(start).times([60.0])
    };
    check(&among(0.0), true);
    check(&among(36.0), false);
}

#[test]
fn a_dropped_exchange_is_missed_in_its_purcell_decay() {
    let device =
        Rabi { g: mhz(4.0), detuning: mhz(800.0), kappa: mhz(100.0), ..Default::default() };
    let start = State::bare([(Rabi::Q, 1)]);
    check(&device.simulation().initial(start).times([400.0]), false);
}

device! {
    Flipped {
        modes { q: Qubit(frequency = 1 GHz); }
        drives { x: q.sx(), carrier = 1 GHz; }
        frame { q: 1 GHz; }
        observables { excited = q.num(); }
    }
}

#[test]
fn a_drive_shifts_its_own_resonance() {
    let after = |pulse: Square, duration: f64| {
        Flipped::default().simulation().pulse(Flipped::X, pulse).times([duration])
    };
    // The shift Ω²/4ω costs a π pulse next to nothing, but tilts the axes of two half pulses.
    check(&after(Square::new(PI / 50.0, 10.0, 60.0).ramp(1.0), 70.0), true);
    let echo = |t: f64| C64::from_polar(mhz(40.0), if t < 6.25 { 0.0 } else { PI / 2.0 });
    check(&Flipped::default().simulation().pulse(Flipped::X, echo).times([12.5]), false);
}

#[test]
fn a_doubtful_rwa_is_reported() {
    let warnings = |rabi: f64| {
        let simulation = Spin { w: mhz(100.0), ..Default::default() }
            .simulation()
            .pulse(Spin::X, Constant::new(rabi));
        simulation.times([1.0]).run(Rwa(Full::default())).unwrap().warnings().to_vec()
    };
    assert!(matches!(warnings(mhz(150.0))[..], [Warning::Rwa { .. }]));
    assert_eq!(warnings(mhz(1.0)), []);
}

device! {
    OwnFrames {
        modes { q: Qubit(frequency = 4 GHz); a: Oscillator(frequency = 7 GHz, levels = 100); }
        couplings { 100 MHz * a.dag() * q + h.c.; }
        drives { baseband: q.sx(); }
        frame { q: 4 GHz; a: 7 GHz; }
    }
}

#[test]
fn the_rwa_says_when_it_drops_an_exchange_or_a_whole_drive() {
    let simulation = OwnFrames::default()
        .simulation()
        .levels(OwnFrames::A, 3)
        .pulse(OwnFrames::BASEBAND, Constant::new(mhz(1.0)));
    let run = simulation.times([1.0]).run(Rwa(Full::default())).unwrap();
    assert!(
        matches!(run.warnings(), [Warning::Rwa { .. }, Warning::DriveDropped { .. }]),
        "{:?}",
        run.warnings()
    );
}

device! {
    Duffing {
        modes { a: Oscillator(frequency = 1 GHz, kerr = -60 MHz, levels = 6); }
        drives { stark: a + a.dag(), carrier = 0.8 GHz; }
        frame { a: 1 GHz; }
        observables { field = a; }
    }
}

#[test]
fn an_anharmonic_ladder_is_shifted_by_a_counter_rotating_drive() {
    let simulation = Duffing::default()
        .simulation()
        .initial(State::amplitudes(Duffing::A, [1.0, 1.0]))
        .pulse(Duffing::STARK, Square::new(mhz(40.0), 30.0, 370.0).ramp(3.0));
    check(&simulation.times([400.0]), false);
}

device! {
    Expanded {
        modes { a: Oscillator(frequency = 5 GHz, levels = 8); }
        let phase = 0.2 * (a + a.dag());
        couplings { -30 GHz * (cos(phase) + phase.pow(2) / 2); }
        frame { a: 5 GHz; }
        observables { photons = a.num(); }
    }
}

#[test]
fn fast_terms_that_cancel_are_no_doubt() {
    check(&Expanded::default().simulation().times([5.0]), true);
}
