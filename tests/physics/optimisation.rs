use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lrq_core::batch::{Execution, Interrupt};
use lrq_core::input::{Units, read_pulse};
use lrq_core::optimize::{Optimum, Stop};
use lrq_core::prelude::*;
use lrq_core::report::{pulse_json, pulse_samples};
use lrq_core::{Error, Result};
use lrq_models::unitaries;

use crate::common::*;

pub fn optimizers() -> [Optimizer; 4] {
    [
        Optimizer::lbfgs(),
        Optimizer::spsa().seed(3),
        Optimizer::particle_swarm(8).seed(3),
        Optimizer::nelder_mead(),
    ]
}

/// Flipping a detuned qubit in 20 ns, from a pulse that is too weak.
pub fn flip() -> Problem<Spin> {
    let simulation = Spin { detuning: mhz(8.0), gamma: khz(1.0), ..Default::default() }
        .simulation()
        .times([20.0]);
    Problem::new(simulation).backend(Rwa(LowRank::adaptive())).control(
        Spin::X,
        Control::stepwise(&Constant::new(mhz(20.0)), 2, 0.0..20.0, 0.0, mhz(90.0)),
    )
}

pub fn to_excited() -> StateTransfer<Spin> {
    StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)]))
}

pub fn outcome<D>(optimum: &Optimum<D>) -> String {
    format!("{:?} {}", optimum.pulses, serde_json::json!(optimum))
}

#[test]
fn every_optimizer_succeeds_and_ignores_the_thread_count() {
    let problem = flip().term(1.0, to_excited());
    for optimizer in optimizers() {
        let [one, three] = [1, 3].map(|threads| {
            on_threads(threads, || optimizer.clone().evaluations(300).run(&problem).unwrap())
        });
        assert_eq!(outcome(&one), outcome(&three));
        assert!(one.start.loss > 0.6 && one.validated.as_ref().unwrap().loss < 2e-3, "{one}");
        assert!(
            one.evaluations <= 300 && one.history.iter().all(|(_, loss)| *loss >= one.best.loss)
        );
        // The best loss is one that its pulse really gives.
        assert_eq!(
            to_excited().score(&Trial::new(one.simulation.clone(), one.backend)).unwrap().value(),
            one.best.loss
        );
    }
}

#[test]
fn seeds_matter_to_the_random_methods() {
    let problem = flip().term(1.0, to_excited());
    for optimizer in [Optimizer::spsa(), Optimizer::particle_swarm(4)] {
        let [a, b] =
            [1, 2].map(|seed| optimizer.clone().seed(seed).evaluations(20).run(&problem).unwrap());
        assert_ne!(a.pulses, b.pulses);
    }
}

#[test]
fn a_bound_that_binds_is_reached_and_never_passed() {
    let bound = mhz(30.0);
    let control = Control::sampled(&Constant::new(mhz(10.0)), [0.0, 10.0, 20.0], bound);
    let problem = Problem::new(Spin::default().simulation().times([20.0]))
        .backend(Rwa(Full::default()))
        .control(Spin::X, control)
        .term(1.0, to_excited());
    for optimizer in optimizers() {
        let optimum = optimizer.run(&problem).unwrap();
        assert!(
            optimum
                .pulse(Spin::X)
                .unwrap()
                .amplitudes()
                .iter()
                .all(|z| z.norm() <= bound * (1.0 + 1e-15))
        );
        assert_near(
            optimum.best.loss,
            (bound / 2.0 * 20.0 / 2.0).cos().powi(2),
            3e-3,
            optimum.stop,
        );
    }
}

#[test]
fn parameters_and_several_drives_vary_under_weighted_terms() {
    let simulation = Spin { detuning: mhz(20.0), ..Default::default() }.simulation().times([20.0]);
    let control =
        Control::stepwise(&Constant::new(mhz(10.0)), 1, 0.0..20.0, 0.0, mhz(100.0)).real();
    let power = |trial: &Trial<Spin>| {
        Ok(trial.simulation().pulses().map(|(_, pulse)| pulse.value(5.0).norm_sqr()).sum())
    };
    let problem = Problem::new(simulation)
        .backend(Rwa(Full::default()))
        .control(Spin::X, control.clone())
        .control(Spin::Y, control);
    let problem =
        problem.vary("detuning", mhz(-15.0)..=mhz(25.0)).term(1.0, to_excited()).term(0.01, power);
    let optimum = Optimizer::lbfgs().run(&problem).unwrap();
    // The least power flips on resonance, with both drives equal.
    assert_near(to_mhz(optimum.device().detuning), 0.0, 0.01, "detuning");
    for (_, pulse) in &optimum.pulses {
        assert_near(pulse.amplitudes()[0], PI / 20.0 / (1.0 + 0.02 / 100.0), 1e-4, pulse);
    }
    assert_eq!(optimum.stop, Stop::Converged);
}

#[test]
fn an_exported_pulse_replays_with_the_reported_loss() {
    let folder = tempfile::tempdir().unwrap();
    let problem = flip()
        .control(Spin::X, Control::spline(&Constant::new(mhz(30.0)), 4, 0.0..20.0, mhz(90.0)))
        .term(1.0, to_excited());
    for backend in backends(2) {
        let optimum =
            Optimizer::spsa().evaluations(8).run(&problem.clone().backend(backend)).unwrap();
        let shape = optimum.pulse(Spin::X).unwrap();
        let csv = pulse_samples(&shape.envelope(), 20.0, 20.0, Units::Physical)
            .unwrap()
            .to_csv()
            .unwrap();
        for (name, text, within) in [
            ("pulse.json", pulse_json(shape, Units::Physical).unwrap(), 1e-9),
            ("pulse.csv", csv, 1e-5),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
            let replay = optimum.simulation.clone().pulse(
                Spin::X,
                read_pulse(folder.path().join(name), Units::Physical).unwrap().envelope(),
            );
            assert_near(
                to_excited().score(&Trial::new(replay, backend)).unwrap().value(),
                optimum.best.loss,
                within,
                (name, backend),
            );
        }
    }
}

#[test]
fn validation_exposes_an_exploited_truncation() {
    // In two levels a cavity flips like a qubit; a real one holds one photon 1/e of the time at best.
    let simulation =
        Cavity { kappa: 0.0, ..Default::default() }.simulation().levels(Cavity::A, 2).times([10.0]);
    let control = Control::stepwise(&Constant::new(mhz(60.0)), 1, 0.0..10.0, 0.0, mhz(200.0));
    let one_photon = StateTransfer::new(State::ground(), State::bare([(Cavity::A, 1)]));
    let problem = Problem::new(simulation)
        .backend(Rwa(Full::default()))
        .control(Cavity::X, control)
        .term(1.0, one_photon);
    let optimum = Optimizer::lbfgs().run(&problem).unwrap();
    let photons = (PI / 2.0).powi(2);
    assert!(optimum.best.loss < 1e-6);
    assert_near(optimum.validated.unwrap().loss, 1.0 - photons * (-photons).exp(), 1e-3, "Poisson");
    assert!(
        optimum.warnings.iter().any(|warning| warning.contains("disagree")),
        "{:?}",
        optimum.warnings
    );
}

#[test]
fn failed_evaluations_are_passed_over() {
    let fragile = |trial: &Trial<Spin>| match (to_mhz(
        trial.simulation().pulse_of(Spin::X).unwrap().value(5.0).re,
    ) * 1e4) as i64
    {
        200_000 | 199_999 => Ok(0.0),
        digits if digits % 11 == 0 => Ok(f64::NAN),
        digits if digits % 11 == 1 => Err(Error::invalid("the test's point", digits, "luckier")),
        _ => Ok(0.0),
    };
    for optimizer in optimizers() {
        let optimum = optimizer.run(&flip().term(1.0, to_excited()).term(1.0, fragile)).unwrap();
        assert!(optimum.failures > 0 && optimum.best.loss < 0.5 * optimum.start.loss, "{optimum}");
        assert!(optimum.warnings.iter().any(|warning| warning.contains("evaluations failed")));
    }
}

#[test]
fn bad_problems_are_refused() {
    let run = |problem: Problem<Spin>| Optimizer::spsa().run(&problem);
    let flip_to_excited = || flip().term(1.0, to_excited());
    let constant =
        |amplitude: C64, count| Control::spline(&Constant::new(amplitude), count, 0.0..1.0, 1.0);
    assert_refused(run(flip()), &["objectives", "at least 1"]);
    assert_refused(run(flip().term(1.0, |_: &Trial<Spin>| Ok(f64::NAN))), &["objective 0", "NaN"]);
    assert_refused(
        run(flip().term(-1.0, to_excited()).logarithmic()),
        &["logarithmic", "above zero"],
    );
    assert_refused(
        run(Problem::new(Spin::default().simulation()).term(1.0, to_excited())),
        &["variables", "at least 1"],
    );
    assert_refused(
        run(flip_to_excited().control(Spin::X, constant(2.0.into(), 2))),
        &["amplitude of `x`", "bound"],
    );
    assert_refused(run(flip_to_excited().control(Spin::X, constant(C64::I, 2).real())), &["real"]);
    assert_refused(
        run(flip_to_excited().control(Spin::X, constant(C64::ONE, usize::MAX))),
        &["variables", "too large"],
    );
    assert_refused(
        run(flip_to_excited().vary("detuning", 1.0..=2.0)),
        &["`detuning`", "within its bounds"],
    );
    assert_refused(
        run(flip_to_excited().vary("detunning", 0.0..=1.0)),
        &["did you mean `detuning`"],
    );
    assert_refused(
        run(flip().term(1.0, Gate::new([Spin::Q], unitaries::cz()))),
        &["4 × 4", "2 × 2"],
    );
    assert_refused(
        run(flip().term(1.0, Gate::new([Spin::Q], unitaries::x().scale(2.0)))),
        &["unitary"],
    );
    assert_refused(Optimizer::particle_swarm(0).run(&flip_to_excited()), &["particles"]);
}

/// The flip, counting its evaluations and raising `interrupt` at the given one.
fn counted(count: &Arc<AtomicUsize>, interrupt: &Interrupt, at: usize) -> Problem<Spin> {
    let (count, interrupt) = (count.clone(), interrupt.clone());
    flip().term(1.0, to_excited()).term(1.0, move |_: &Trial<Spin>| {
        if count.fetch_add(1, Ordering::Relaxed) + 1 == at {
            interrupt.raise();
        }
        Ok(0.0)
    })
}

#[test]
fn a_search_killed_anywhere_resumes_to_the_same_end() -> Result<()> {
    for optimizer in optimizers().map(|optimizer| optimizer.evaluations(40)) {
        let (folder, count) = (tempfile::tempdir().unwrap(), Arc::default());
        let (path, problem) =
            (folder.path().join("checkpoint"), counted(&count, &Interrupt::default(), 0));
        let unbroken =
            optimizer.clone().execution(Execution::default().checkpoint(&path)).run(&problem)?;
        let (whole, full_count) = (std::fs::read(&path).unwrap(), count.swap(0, Ordering::Relaxed));
        let header = whole.iter().position(|&byte| byte == b'\n').unwrap() + 1;
        for kept in linspace(header as f64, whole.len() as f64, 7) {
            std::fs::write(&path, &whole[..kept as usize]).unwrap();
            count.store(0, Ordering::Relaxed);
            let resumed =
                optimizer.clone().execution(Execution::default().resume(&path)).run(&problem)?;
            assert_eq!(outcome(&resumed), outcome(&unbroken));
        }
        // From the whole file, only the start and the validation are computed again.
        assert!(count.load(Ordering::Relaxed) == 2 && full_count > 30);
    }
    Ok(())
}

#[test]
fn an_interrupt_keeps_the_best_pulse_and_can_be_resumed() -> Result<()> {
    for (optimizer, at) in optimizers()
        .into_iter()
        .flat_map(|optimizer| [3, 19].map(|at| (optimizer.clone().evaluations(60), at)))
    {
        let (folder, interrupt) = (tempfile::tempdir().unwrap(), Interrupt::default());
        let (execution, problem) = (
            Execution::default().resume(folder.path().join("checkpoint")),
            counted(&Arc::default(), &interrupt, at),
        );
        let stopped =
            optimizer.clone().execution(execution.clone().interrupt(interrupt)).run(&problem)?;
        assert!(
            stopped.stop == Stop::Interrupted
                && stopped.validated.is_some()
                && stopped.evaluations < at + 4
        );
        assert!(stopped.best.loss < stopped.start.loss || at == 3);
        assert_eq!(
            outcome(&optimizer.clone().execution(execution).run(&problem)?),
            outcome(&optimizer.run(&problem)?)
        );
    }
    Ok(())
}

#[test]
fn the_checkpoint_of_another_problem_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let resume = |optimizer: Optimizer, problem: Problem<Spin>| {
        optimizer.evaluations(9).execution(Execution::default().resume(&path)).run(&problem)
    };
    let problem = || flip().term(1.0, to_excited());
    resume(Optimizer::spsa(), problem()).unwrap();
    let stored = std::fs::read(&path).unwrap();
    assert_refused(resume(Optimizer::spsa().seed(1), problem()), &["another problem", "seed"]);
    assert_refused(resume(Optimizer::lbfgs(), problem()), &["another problem", "optimizer"]);
    assert_refused(
        resume(Optimizer::spsa(), problem().backend(Full::default())),
        &["another problem", "solver"],
    );
    assert_refused(
        resume(Optimizer::spsa(), flip().term(1.0, Reset::new(Spin::Q, [State::ground()]))),
        &["another problem", "objective"],
    );
    let unnamed = |value: f64| flip().term(1.0, move |_: &Trial<Spin>| Ok(value));
    let elsewhere = Optimizer::spsa()
        .evaluations(3)
        .execution(Execution::default().resume(folder.path().join("unnamed")));
    elsewhere.run(&unnamed(1.0)).unwrap();
    assert_refused(elsewhere.run(&unnamed(2.0)), &["another problem", "starting loss"]);
    assert_refused(
        Optimizer::spsa().execution(Execution::default().checkpoint(&path)).run(&problem()),
        &["earlier run"],
    );
    assert_eq!(std::fs::read(&path).unwrap(), stored);
    std::fs::write(
        &path,
        String::from_utf8(stored).unwrap().replace("\"version\":2", "\"version\":3"),
    )
    .unwrap();
    assert_refused(resume(Optimizer::spsa(), problem()), &["format version is 3"]);
}

device! {
    Idle {
        params { wa = 0.0; wb = 0.0; zz = 0.0; decay = 0.0; leak = 0.0; }
        modes { a: Levels(energies = [0, wa, 0]); b: Qubit(frequency = wb); }
        couplings { zz * a.ket_bra(1, 1) * b.num(); }
        dissipators { decay => b; leak => a.ket_bra(2, 1); }
    }
}

#[test]
fn gate_fidelities_match_closed_forms() {
    for backend in solvers(4) {
        let infidelity = |device: Idle, gate: Gate<Idle>| {
            gate.score(&Trial::new(device.simulation().times([1.0]), backend)).unwrap().value()
        };
        let (idle, identity) = (Idle::default(), || DMatrix::identity(2, 2));
        let kept = (-0.3f64).exp();
        assert_near(
            infidelity(Idle { decay: 0.3, ..idle }, Gate::new([Idle::B], identity())),
            0.5 - kept / 6.0 - kept.sqrt() / 3.0,
            2e-6,
            "T1",
        );
        let leaky = 1.0 - (1.0 + kept + (1.0 + kept.sqrt()).powi(2)) / 6.0;
        assert_near(
            infidelity(Idle { leak: 0.3, ..idle }, Gate::new([Idle::A], identity())),
            leaky,
            2e-6,
            "leakage",
        );
        assert_near(
            infidelity(Idle { wb: 0.8, ..idle }, Gate::new([Idle::B], identity())),
            2.0 / 3.0 * 0.4f64.sin().powi(2),
            1e-9,
            "Z",
        );
        let phase_on_a = DMatrix::from_partial_diagonal(2, 2, &[C64::ONE, C64::cis(-0.8)])
            .kronecker(&identity());
        assert_near(
            infidelity(Idle { wa: 0.8, ..idle }, Gate::new([Idle::A, Idle::B], phase_on_a)),
            0.0,
            1e-9,
            "order of bits",
        );
        let cz = || Gate::new([Idle::A, Idle::B], unitaries::cz()).virtual_z();
        assert_near(
            infidelity(Idle { wa: PI, wb: 2.1, zz: PI, ..idle }, cz().dressed()),
            0.0,
            1e-9,
            "CZ",
        );
        assert_near(
            infidelity(Idle { wa: 1.0, zz: PI - 0.4, ..idle }, cz()),
            0.8 * 0.1f64.sin().powi(2),
            1e-9,
            "conditional phase",
        );
        assert_near(infidelity(Idle { zz: TAU, ..idle }, cz()), 0.4, 1e-9, "no entanglement");
    }
}

#[test]
fn an_ambiguous_target_is_reported() {
    let target = StateTransfer::new(State::ground(), State::dressed([(JaynesCummings::Q, 1)]));
    let problem = Problem::new(JaynesCummings::default().simulation().times([1.0]))
        .vary("g", 0.0..=1.0)
        .term(1.0, target);
    assert!(problem.evaluate_start().unwrap().warnings[0].contains("ambiguous"));
}

#[test]
fn a_resolution_ends_the_search_at_its_noise() {
    let problem = flip().term(1.0, to_excited());
    let [coarse, fine] = [1e-3, 0.0]
        .map(|resolution| Optimizer::lbfgs().resolution(resolution).run(&problem).unwrap());
    assert!(
        coarse.stop == Stop::Converged
            && coarse.best.loss < 1e-3
            && coarse.evaluations < fine.evaluations
    );
}
