//! Each stock model against a QuTiP model written separately, and its protocol against its aim.

use lrq_core::modes::{Fluxonium, Transmon};
use lrq_core::prelude::*;
use lrq_models::cz_gate::TunablePair;
use lrq_models::fluxonium::FluxoniumResonator;
use lrq_models::ion_gate::IonPair;
use lrq_models::kerr_cat::KerrCat;
use lrq_models::reset::ResetCircuit;
use lrq_models::rydberg::RydbergPair;
use lrq_models::spin_chain::SpinChain;
use lrq_models::x_gate::DrivenTransmon;

use crate::common::*;

fn check_against_qutip<D: Device>(name: &str, simulation: Simulation<D>) {
    let qutip = fixture(&format!("qutip/{name}.json"));
    for backend in [Backend::from(Full::default()), LowRank::adaptive().tolerance(1e-6).into()] {
        let run = simulation.clone().times(numbers(&qutip["times"])).run(backend).unwrap();
        for (observable, values) in run.observables() {
            let error = distance(values, &complex_series(&qutip["observables"][observable]));
            assert!(error < 1e-5, "{name}: {observable} is off by {error:e} with {backend}");
        }
    }
}

fn plus<D>(mode: impl lrq_core::model::ModeName<D>) -> State<D> {
    State::amplitudes(mode, [1.0, 1.0])
}

#[test]
fn driven_transmon() {
    let device = DrivenTransmon { t1: ns(200.0), t2: ns(150.0), ..Default::default() };
    let pulse = Drag::new(C64::new(mhz(90.0), mhz(20.0)), 5.0, 1.7, 0.4);
    check_against_qutip("x_gate", device.simulation().pulse(DrivenTransmon::CHARGE, pulse));
}

#[test]
fn tunable_pair() {
    let device = TunablePair { t1: ns(400.0), t2: ns(300.0), depth: 3, ..Default::default() };
    let start = plus(TunablePair::FIXED).and(plus(TunablePair::TUNABLE));
    check_against_qutip(
        "cz_gate",
        device
            .simulation()
            .initial(start)
            .pulse(TunablePair::FLUX, Square::new(mhz(-350.0), 2.0, 14.0).ramp(0.4)),
    );
}

#[test]
fn reset_circuit() {
    let simulation = ResetCircuit { occupation: 0.05, ..Default::default() }
        .simulation()
        .initial(State::bare([(ResetCircuit::Q, 2)]));
    check_against_qutip(
        "reset",
        simulation.pulse(
            ResetCircuit::FLUX,
            Stepwise::new([mhz(-250.0), mhz(-500.0)], 1.0, 15.0).ramp(0.3),
        ),
    );
}

#[test]
fn kerr_cat() {
    check_against_qutip(
        "kerr_cat",
        KerrCat { w: mhz(500.0), t1: ns(500.0), ..Default::default() }
            .preparation(1.3, 60.0)
            .levels(KerrCat::A, 14),
    );
}

#[test]
fn fluxonium_with_its_resonator() {
    let simulation =
        FluxoniumResonator { flux: 0.43, t1: ns(100.0), ..Default::default() }.simulation();
    let simulation = simulation
        .levels(FluxoniumResonator::Q, 5)
        .levels(FluxoniumResonator::R, 4)
        .initial(plus(FluxoniumResonator::Q));
    let simulation = simulation.pulse(FluxoniumResonator::PROBE, Constant::new(mhz(30.0)));
    check_against_qutip(
        "fluxonium",
        simulation.pulse(FluxoniumResonator::BIAS, Gaussian::new(mhz(100.0), 3.0, 0.5)),
    );
}

#[test]
fn rydberg_pair() {
    let start = plus(RydbergPair::ATOM.at(0)).and(plus(RydbergPair::ATOM.at(1)));
    check_against_qutip(
        "rydberg",
        RydbergPair { lifetime: us(1.0), ..Default::default() }.cz_pulses(mhz(20.0)).initial(start),
    );
}

#[test]
fn ion_pair() {
    let device = IonPair {
        w0: mhz(10.0),
        delta: khz(100.0),
        heating: 1.0 / us(200.0),
        ..Default::default()
    };
    check_against_qutip("ion_gate", device.one_loop().levels(IonPair::MOTION, 6));
}

#[test]
fn spin_chain() {
    check_against_qutip(
        "spin_chain",
        SpinChain { n: 4, gamma: 0.1, ..Default::default() }.domain_wall(4.0),
    );
}

#[test]
fn circuit_spectra_agree_with_scqubits() {
    for case in fixture("scqubits.json")["cases"].as_array().unwrap() {
        let (number, expected) =
            (|name: &str| case[name].as_f64().unwrap(), numbers(&case["energies"]));
        let (ec, ej) = (ghz(number("ec")), ghz(number("ej")));
        let basis = match case["kind"].as_str().unwrap() {
            "transmon" => Transmon { ec, ej, ng: number("ng") }.eigenbasis(expected.len()),
            _ => Fluxonium { ec, ej, el: ghz(number("el")), flux: number("flux") }
                .eigenbasis(expected.len()),
        };
        for (found, expected) in basis.unwrap().energies.into_iter().zip(expected) {
            assert_near(to_ghz(found), expected, 1e-6 * expected, case);
        }
    }
}

fn check_tenfold<D: Device>(problem: Problem<D>, target: impl Fn(f64) -> f64) {
    let start = problem.evaluate_start().unwrap();
    let optimum = Optimizer::lbfgs().target(target(start.terms[0] / 12.0)).run(&problem).unwrap();
    assert!(optimum.validated.as_ref().unwrap().terms[0] < start.terms[0] / 10.0, "{optimum}");
    assert_eq!(optimum.warnings, [""; 0]);
}

#[test]
fn the_x_gate_improves_tenfold() {
    check_tenfold(DrivenTransmon::default().x_gate(10.0).unwrap(), |error| error);
}

#[test]
fn the_cz_gate_reaches_its_decoherence_limit() {
    let device = TunablePair::default();
    let optimum = Optimizer::lbfgs().evaluations(400).run(&device.cz_gate()).unwrap();
    let ideal = optimum.simulation.clone().with_device(TunablePair {
        t1: seconds(1e3),
        t2: seconds(1e3),
        ..device
    });
    let coherent = TunablePair::cz().score(&Trial::new(ideal, Full::default())).unwrap().value();
    let total = optimum.validated.as_ref().unwrap().loss;
    assert!(
        coherent < 0.1 * total && total < optimum.start.loss / 3.0,
        "{coherent:e} is coherent in\n{optimum}"
    );
}

#[test]
fn the_reset_improves_tenfold() {
    check_tenfold(ResetCircuit::default().reset(60.0), f64::log10);
}

#[test]
fn the_textbook_protocols_work() {
    let ideal = RydbergPair { lifetime: seconds(1.0), blockade: ghz(5.0), ..Default::default() };
    assert!(
        RydbergPair::cz()
            .score(&Trial::new(ideal.cz_pulses(mhz(10.0)), Full::default()))
            .unwrap()
            .value()
            < 1e-5
    );
    let ions = Trial::new(
        IonPair { heating: 0.0, ..Default::default() }.one_loop(),
        Rwa(Full::default().tolerance(1e-5)),
    );
    assert!(IonPair::entangler().score(&ions).unwrap().value() < 3e-3);
    let cat = KerrCat { t1: seconds(1.0), ..Default::default() }
        .preparation(2.0, 400.0)
        .run(Rwa(LowRank::adaptive()))
        .unwrap();
    assert!(cat.final_state().fidelity(&KerrCat::cat(2.0)).unwrap() > 0.999);
}
