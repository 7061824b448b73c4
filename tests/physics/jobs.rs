//! Sweeps, and the files that long jobs leave.

use std::sync::atomic::{AtomicUsize, Ordering};

use lrq_core::Error;
use lrq_core::batch::{Execution, Interrupt};
use lrq_core::optimize::SweepPoint;
use lrq_core::prelude::*;

use crate::common::*;
use crate::optimisation::{flip, to_excited};

pub fn chevron() -> Sweep {
    Sweep::new().axis("detuning", linspace(-0.2, 0.2, 5)).axis("rabi", [0.1, 0.25, 0.3])
}

pub fn excite(point: &SweepPoint) -> lrq_core::Result<Score> {
    let run = point
        .device(&Spin::default())?
        .driven(Constant::new(point.value("rabi")?))
        .times([10.0])
        .run(Rwa(Full::default()))?;
    Ok(Score::new(run.expect(Spin::P1)[0].re))
}

#[test]
fn a_sweep_of_a_device_and_a_pulse_parameter() {
    let [result, other] =
        [1, 3].map(|threads| on_threads(threads, || chevron().run(excite).unwrap()));
    assert_eq!(result, other);
    let [detunings, rabis, values] =
        ["detuning", "rabi", "value"].map(|name| result.column(name).unwrap());
    assert_eq!((&rabis[..4], values.len()), (&[0.1, 0.25, 0.3, 0.1][..], 15));
    for ((detuning, rabi), value) in detunings.into_iter().zip(rabis).zip(values) {
        let total = rabi.hypot(detuning);
        assert_near(value, (rabi / total * (total * 5.0).sin()).powi(2), 1e-6, (detuning, rabi));
    }
    assert!(
        result
            .table()
            .unwrap()
            .to_csv()
            .unwrap()
            .starts_with("detuning,rabi,value,failed,warnings")
    );
}

#[test]
fn a_failed_point_is_recorded_and_the_rest_go_on() {
    let result =
        Sweep::new().axis("gamma", [0.1, -0.1, 0.2]).axis("rabi", [0.1]).run(excite).unwrap();
    assert_eq!(
        result.column("value").unwrap().iter().map(|value| value.is_nan()).collect::<Vec<_>>(),
        [false, true, false]
    );
    assert!(
        matches!(result.failures().collect::<Vec<_>>()[..], [(1, message)] if message.contains("not negative"))
    );
    assert!(result.warnings()[0].starts_with("1 of 3 points failed"));
}

#[test]
fn the_warnings_of_a_steady_state_become_those_of_its_point() -> lrq_core::Result<()> {
    device! {
        Cramped {
            params { drive = 0.0; }
            modes { a: Oscillator(frequency = 0, levels = 4); }
            couplings { drive * (a + a.dag()); }
            dissipators { 1 => a; }
        }
    }
    let result = Sweep::new().axis("drive", [0.0, 2.0]).run(|point| {
        let steady = point.device(&Cramped::default())?.simulation().steady(Full::default())?;
        steady.mean_level(Cramped::A).map(Score::new)
    })?;
    assert!(
        matches!(result.point_warnings().collect::<Vec<_>>()[..], [(1, text)] if text.contains("`a`"))
    );
    Ok(())
}

#[test]
fn finished_points_are_not_recomputed() {
    let folder = tempfile::tempdir().unwrap();
    let (execution, interrupt, count) = (
        Execution::default().resume(folder.path().join("points")),
        Interrupt::default(),
        AtomicUsize::new(0),
    );
    let counted = |point: &SweepPoint| {
        if count.fetch_add(1, Ordering::Relaxed) == 5 {
            interrupt.raise();
        }
        excite(point)
    };
    let stopped = chevron().execution(execution.clone().interrupt(interrupt.clone()));
    assert!(!on_threads(2, || stopped.run(counted)).unwrap().is_complete());
    assert_eq!(
        chevron().execution(execution.clone()).run(counted).unwrap(),
        chevron().run(excite).unwrap()
    );
    assert_eq!(count.into_inner(), 15);
    assert_refused(
        chevron().label("other").execution(execution.clone()).run(excite),
        &["another problem"],
    );
    assert_refused(
        chevron().axis("w", [1.0]).execution(execution).run(excite),
        &["another problem", "grid"],
    );
}

#[test]
fn bad_grids_are_refused() {
    assert_refused(Sweep::new().run(excite), &["axes"]);
    assert_refused(chevron().axis("rabi", [1.0]).run(excite), &["`rabi`", "twice"]);
    assert_refused(chevron().axis("w", [f64::NAN]).run(excite), &["`w`", "NaN"]);
    assert_refused(chevron().axis("w", linspace(0.0, 1.0, 100_000)).run(excite), &["too large"]);
}

#[test]
fn version_1_checkpoints_keep_opening() {
    let folder = tempfile::tempdir().unwrap();
    let copy = |name: &str| {
        let path = folder.path().join(name);
        std::fs::copy(fixture_path("formats").join(name), &path).unwrap();
        Execution::default().resume(path)
    };
    let stored = chevron().execution(copy("sweep-v1.jsonl")).run(|_| panic!("recomputed")).unwrap();
    assert_near(stored.column("value").unwrap()[8], 1.5f64.sin().powi(2), 1e-6, "on resonance");
    assert!(stored.warnings()[0].contains("cannot vouch for the device"));
    assert!(stored.warnings()[1].contains("begun by lrq 0.1.0"));
    let optimizer = Optimizer::spsa().evaluations(12).execution(copy("checkpoint-v1.jsonl"));
    let optimum = optimizer.run(&flip().term(1.0, to_excited())).unwrap();
    assert!(optimum.best.loss < optimum.start.loss);
}

#[test]
fn an_axis_that_nothing_reads_is_reported() {
    assert!(
        chevron().axis("gama", [0.1]).run(excite).unwrap().warnings()[0]
            .contains("`gama` was never used")
    );
}

#[test]
fn a_point_that_lacked_a_file_is_tried_again() {
    let folder = tempfile::tempdir().unwrap();
    let missing = std::fs::read(folder.path().join("calibration")).unwrap_err();
    for error in [Error::io(folder.path(), &missing), Error::custom(missing)] {
        let folder = tempfile::tempdir().unwrap();
        let sweep = chevron().execution(Execution::default().resume(folder.path().join("points")));
        assert_eq!(sweep.run(|_| Err(error.clone())).unwrap().failures().count(), 15);
        assert_eq!(sweep.run(excite).unwrap().failures().count(), 0);
    }
}

#[test]
fn points_that_fit_only_alone_are_computed_alone() {
    let (memory, refusals) = (std::sync::Mutex::new(()), AtomicUsize::new(0));
    let measure = |point: &SweepPoint| {
        let (x, held) = (point.value("x")?, memory.try_lock());
        if held.is_err() || x > 6.5 {
            refusals.fetch_add(1, Ordering::SeqCst);
            let [what, estimate, remedy] = ["the state", "1 TB", "Use less"].map(String::from);
            return Err(Error::TooLarge { what, estimate, remedy });
        }
        // The first to get the memory keeps it until others have been refused.
        while refusals.load(Ordering::SeqCst) < 2 {
            std::thread::yield_now();
        }
        Ok(Score::new(x))
    };
    let sweep = Sweep::new().axis("x", linspace(0.0, 7.0, 8));
    let result = on_threads(2, || sweep.run(measure)).unwrap();
    assert_eq!(result.failures().map(|(row, _)| row).collect::<Vec<_>>(), [7]);
}

#[test]
fn a_checkpoint_of_another_lrq_resumes_and_says_so() -> lrq_core::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let sweep = chevron().execution(Execution::default().resume(&path));
    assert_eq!(sweep.run(excite)?.warnings(), sweep.run(excite)?.warnings());
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(&path, text.replacen(env!("CARGO_PKG_VERSION"), "0.0.1", 1)).unwrap();
    assert!(sweep.run(excite)?.warnings().concat().contains("begun by lrq 0.0.1"));
    Ok(())
}

#[test]
fn points_begin_in_order_and_never_within_one_that_waits() {
    use lrq_core::batch::{Threads, Workers};
    use rayon::prelude::*;

    let ended = AtomicUsize::new(0);
    let nap = |k: u64| std::thread::sleep(std::time::Duration::from_micros(300 * k));
    let work = |index: usize| {
        assert!(index < ended.load(Ordering::SeqCst) + 4, "point {index} began early");
        (0..4).into_par_iter().for_each(nap);
        ended.fetch_add(1, Ordering::SeqCst);
        index.to_string()
    };
    assert_eq!(on_threads(4, || Threads.map(200, &work, &|_, _| ()))[199], "199");
}
