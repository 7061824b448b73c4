//! What a checkpoint accepts and refuses, in each version of its format.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lrq_core::Result;
use lrq_core::batch::{Execution, Interrupt};
use lrq_core::optimize::{SweepPoint, SweepResult};
use lrq_core::prelude::*;
use serde_json::Value;

use crate::common::*;
use crate::jobs::{chevron, excite};
use crate::optimisation::{flip, optimizers, outcome, to_excited};
use crate::searches::assert_warns;

/// One device after an edit in each module, always under the same name and parameters.
macro_rules! edits {
    ($($module:ident: $default:tt $ej:tt $coupling:tt $phase:tt $rate:tt $frame:tt $seen:tt;)*) => {
        $(mod $module {
            use lrq_core::prelude::*;

            device! {
                pub Pair {
                    params { g = 0.0; w = $default; }
                    modes {
                        q: Transmon(ec = 0.1, ej = $ej, levels = 3);
                        a: Oscillator(frequency = w, levels = 2);
                    }
                    couplings { g * $coupling * q.charge() * (a + a.dag()); }
                    drives { push: a + a.dag(), carrier = 1.0, phase = $phase; }
                    dissipators { $rate => a; }
                    frame { a: $frame; }
                    observables { seen = q.ket_bra($seen, 0); }
                }
            }
        })*
    };
}

edits! {
    original:   2.0 5.0               1.0                0.0 1e-9 1.0 0;
    last_bits:  2.0 5.000000000000001 1.0000000000000002 0.0 1e-9 1.0 0;
    default:    2.1 5.0               1.0                0.0 1e-9 1.0 0;
    mode:       2.0 5.000001          1.0                0.0 1e-9 1.0 0;
    coupling:   2.0 5.0               1.000001           0.0 1e-9 1.0 0;
    drive:      2.0 5.0               1.0                0.1 1e-9 1.0 0;
    rate:       2.0 5.0               1.0                0.0 2e-9 1.0 0;
    frame:      2.0 5.0               1.0                0.0 1e-9 1.1 0;
    observable: 2.0 5.0               1.0                0.0 1e-9 1.0 1;
}

macro_rules! each_edit {
    ($job:ident) => {
        [
            $job::<default::Pair>,
            $job::<mode::Pair>,
            $job::<coupling::Pair>,
            $job::<drive::Pair>,
            $job::<rate::Pair>,
            $job::<frame::Pair>,
            $job::<observable::Pair>,
        ]
    };
}

fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    (folder, path)
}

fn copy_of(fixture: &str) -> (tempfile::TempDir, PathBuf) {
    let (folder, path) = scratch();
    fs::copy(fixture_path("formats").join(fixture), &path).unwrap();
    (folder, path)
}

fn lines(path: &Path) -> Vec<Value> {
    fs::read_to_string(path)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// A search whose loss is blind to everything in `simulation`, so that only the header can refuse it.
fn search_on<D: Device>(simulation: Simulation<D>, parameter: &str, path: &Path) -> Result<()> {
    let problem =
        Problem::new(simulation).vary(parameter, -1.0..=1.0).term(1.0, |_: &Trial<D>| Ok(1.0));
    Optimizer::spsa()
        .evaluations(4)
        .execution(Execution::default().resume(path))
        .run(&problem)
        .map(drop)
}

#[test]
fn a_search_refuses_an_edited_device() -> Result<()> {
    fn search<D: Device>(path: &Path) -> Result<()> {
        search_on(D::default().simulation(), "g", path)
    }
    let (_folder, path) = scratch();
    search::<original::Pair>(&path)?;
    for edited in each_edit!(search) {
        assert_refused(edited(&path), &["another problem"]);
    }
    search::<last_bits::Pair>(&path)
}

#[test]
fn a_search_refuses_other_pulses_and_times() -> Result<()> {
    let (_folder, path) = scratch();
    let search = |narrow: Square, scale: f64, middle: f64| {
        let flat_top = move |t: f64| C64::from(scale * ((t - 20.0).tanh() - (t - 80.0).tanh()));
        let simulation = Spin::default().simulation().times([0.0, middle, 100.0]);
        search_on(simulation.pulse(Spin::X, narrow).pulse(Spin::Y, flat_top), "detuning", &path)
    };
    let narrow = |amplitude: f64, end: f64| Square::new(amplitude, 50.3001, end);
    search(narrow(0.1, 50.3002), 0.7, 50.0)?;
    assert_refused(search(narrow(0.2, 50.3002), 0.7, 50.0), &["the pulses"]);
    assert_refused(search(narrow(0.1, 50.3003), 0.7, 50.0), &["the pulses"]);
    assert_refused(search(narrow(0.1, 50.3002), 0.7, 51.0), &["the times"]);
    search(narrow(0.1f64.next_up(), 50.3002), 0.7f64.next_up(), 50.0)
}

#[test]
fn a_sweep_refuses_an_edited_device_whether_finished_or_not() -> Result<()> {
    fn sweep<D: Device>(execution: Execution) -> Result<SweepResult> {
        let sweep = Sweep::new().axis("g", [0.0, 0.1, 0.2]).execution(execution);
        sweep.run(|point| Ok(Score::new(point.device(&D::default())?.values()[0])))
    }
    let (_folder, path) = scratch();
    let resume = || Execution::default().resume(&path);
    let unbroken = on_threads(1, || sweep::<original::Pair>(resume()))?;
    let whole = fs::read_to_string(&path).unwrap();
    // The coupling vanishes at the first point, and the last is missing from the shorter file.
    for kept in [3, 4] {
        let stored: String = whole.split_inclusive('\n').take(kept).collect();
        fs::write(&path, &stored).unwrap();
        for edited in each_edit!(sweep) {
            assert_refused(edited(resume()), &["another problem", "device"]);
            assert_eq!(fs::read_to_string(&path).unwrap(), stored);
        }
        assert_eq!(sweep::<last_bits::Pair>(resume())?, unbroken);
    }
    Ok(())
}

#[test]
fn a_row_that_always_fails_hides_no_edit_of_the_device() -> Result<()> {
    let (_folder, path) = scratch();
    let sweep = Sweep::new().axis("x", [0.0, 1.0]).execution(Execution::default().resume(path));
    let run = |gamma| {
        sweep.run(|point| match point.value("x")? {
            0.0 => point.device(&Spin { gamma, ..Default::default() }).map(|_| Score::new(0.0)),
            _ => Err(lrq_core::Error::custom("beyond the calibration")),
        })
    };
    assert_eq!(run(0.1)?, run(0.1)?);
    assert_refused(run(0.2), &["another problem", "device"]);
    Ok(())
}

#[test]
fn a_sweep_may_choose_its_device_by_the_point() -> Result<()> {
    let ((_folder, path), interrupt) = (scratch(), Interrupt::default());
    let measure = |point: &SweepPoint| {
        interrupt.raise();
        let device = Spin { gamma: point.value("root")?.powi(2), ..Default::default() };
        Ok(Score::new(point.device(&device)?.gamma))
    };
    let (sweep, resume) =
        (Sweep::new().axis("root", [1.0, 2.0]), Execution::default().resume(path));
    let first = sweep.clone().execution(resume.clone().interrupt(interrupt.clone()));
    assert!(!on_threads(1, || first.run(measure))?.is_complete());
    for _ in 0..2 {
        assert_eq!(
            sweep.clone().execution(resume.clone()).run(measure)?.column("value")?,
            [1.0, 4.0]
        );
    }
    Ok(())
}

#[test]
fn a_label_is_stored_whole_or_refused() -> Result<()> {
    let (_folder, path) = scratch();
    let sweep = Sweep::new().axis("x", [1.0]).execution(Execution::default().resume(path));
    let run = |sweep: Sweep| sweep.run(|point| point.value("x").map(Score::new));
    assert_refused(run(sweep.clone().label(BTreeMap::from([((0, 1), 0.5)]))), &["label", "keys"]);
    let labelled = |t1: Option<f64>| run(sweep.clone().label(BTreeMap::from([("t1", [t1])])));
    labelled(Some(f64::INFINITY))?;
    for other in [None, Some(f64::NAN), Some(f64::NEG_INFINITY)] {
        assert_refused(labelled(other), &["another problem", "label"]);
    }
    labelled(Some(f64::INFINITY)).map(drop)
}

#[test]
fn a_checkpoint_in_use_is_refused() -> Result<()> {
    let (_folder, path) = scratch();
    let sweep = Sweep::new().axis("x", [1.0]).execution(Execution::default().resume(&path));
    let measure = |point: &SweepPoint| point.value("x").map(Score::new);
    sweep.run(|point| {
        assert_refused(sweep.run(measure), &["in use"]);
        measure(point)
    })?;
    assert!(sweep.run(measure)?.is_complete() && lines(&path).len() == 2);
    Ok(())
}

/// The problem of the fixtures `checkpoint-v1-*`, with an objective that is known only by its values.
fn released_problem(count: &Arc<AtomicUsize>, tilt: f64) -> Problem<Spin> {
    let count = count.clone();
    flip().vary("detuning", mhz(8.0)..=mhz(400.0)).term(1.0, move |trial: &Trial<Spin>| {
        count.fetch_add(1, Ordering::Relaxed);
        Ok((1.0 + tilt) * (to_excited().score(trial)?.value() - 0.68) + 0.68)
    })
}

#[test]
fn version_1_searches_go_on_from_their_best_point() -> Result<()> {
    for (optimizer, name) in optimizers().into_iter().zip(["lbfgs", "spsa", "swarm", "nelder-mead"])
    {
        let ((_folder, path), count) =
            (copy_of(&format!("checkpoint-v1-{name}.jsonl")), Arc::default());
        let stored = lines(&path);
        let losses = stored.iter().filter_map(|line| line["result"]["Ok"]["loss"].as_f64());
        let (best, finished) = (losses.fold(f64::INFINITY, f64::min), stored.len() - 1);
        let resume = |budget: usize| {
            let optimizer = optimizer.clone().execution(Execution::default().resume(&path));
            optimizer.evaluations(budget).run(&released_problem(&count, 0.0))
        };
        let replayed = resume(finished)?;
        assert_warns(&replayed, "cannot vouch for the device");
        assert_eq!((replayed.best.loss, replayed.evaluations), (best, finished), "{name}");
        assert_near(replayed.validated.unwrap().loss, best, 1e-3, name);
        // The start, the validation, and at most one check of the best point.
        assert!(count.load(Ordering::Relaxed) <= 3, "{name}");
        let further = resume(finished + 40)?;
        // L-BFGS stored a loss below the decay, which the solver that wrote it had discarded.
        let is_better = further.best.loss < best || (best < 1e-9 && further.best.loss == best);
        assert!(is_better && further.evaluations > finished, "{name}");
        count.store(0, Ordering::Relaxed);
        assert_eq!(outcome(&resume(finished + 40)?), outcome(&further));
        assert!(count.load(Ordering::Relaxed) <= 3, "{name}");
    }
    Ok(())
}

#[test]
fn version_1_allows_for_another_solver_but_not_another_objective() -> Result<()> {
    let (_folder, path) = copy_of("checkpoint-v1-spsa.jsonl");
    let resume = |problem: Problem<Spin>| {
        let optimizer = Optimizer::spsa().seed(3).evaluations(1);
        optimizer.execution(Execution::default().resume(&path)).run(&problem)
    };
    // The start is within 0.004 of 0.68, so a tilt of 0.05 moves it by two tolerances.
    assert_refused(
        resume(released_problem(&Arc::default(), 0.05)),
        &["another problem", "best loss"],
    );
    assert_refused(
        resume(released_problem(&Arc::default(), 1.0)),
        &["another problem", "starting"],
    );
    let mut stored = lines(&path);
    let start = &mut stored[1]["result"]["Ok"];
    start["loss"] = (start["loss"].as_f64().unwrap() + 2e-4).into();
    start["terms"][0] = start["loss"].clone();
    fs::write(&path, stored.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
    assert!(resume(released_problem(&Arc::default(), 0.0))?.best.loss < 0.5);
    Ok(())
}

#[test]
fn version_2_checkpoints_keep_opening() -> Result<()> {
    let (_folder, path) = copy_of("sweep-v2.jsonl");
    let count = AtomicUsize::new(0);
    let swept = chevron().execution(Execution::default().resume(&path)).run(|point| {
        count.fetch_add(1, Ordering::Relaxed);
        excite(point)
    })?;
    // One point is measured again, to meet the device.
    assert!(swept.is_complete() && count.into_inner() == 1);
    assert!(matches!(&swept.warnings()[..], [only] if only.contains("begun by lrq 0.1.0")));

    let (_folder, path) = copy_of("checkpoint-v2.jsonl");
    let stored = lines(&path);
    let loss = |line: &Value| line["result"]["Ok"]["loss"].as_f64().unwrap_or(f64::INFINITY);
    let best = stored.iter().min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap();
    // The variables alone give the best pulse, even to a search that never comes by it.
    let optimizer = Optimizer::lbfgs().evaluations(1).execution(Execution::default().resume(&path));
    let optimum = optimizer.run(&flip().term(1.0, to_excited()))?;
    assert_eq!((optimum.best.loss, lines(&path).len()), (loss(best), stored.len()));
    let x = C64::new(numbers(&best["variables"])[0], numbers(&best["variables"])[1]);
    let height = optimum.pulse(Spin::X).unwrap().amplitudes()[0];
    assert_near(height, x * mhz(90.0) * x.norm().sin() / x.norm(), 1e-12, "the first height");
    Ok(())
}

#[test]
fn stored_gradients_are_used_unless_they_are_damaged() -> Result<()> {
    let resume = |path: &Path, count: &Arc<AtomicUsize>| {
        let optimizer = Optimizer::lbfgs().execution(Execution::default().resume(path));
        optimizer.evaluations(4).run(&released_problem(count, 0.0))
    };
    let ((_folder, path), count) = (copy_of("checkpoint-v2-gradients.jsonl"), Arc::default());
    let stored = lines(&path);
    let losses = stored.iter().filter_map(|line| line["result"]["Ok"]["loss"].as_f64());
    let best = losses.fold(f64::INFINITY, f64::min);
    assert!(resume(&path, &count)?.best.loss <= best && best < 0.5);

    let (_folder, path) = scratch();
    let whole = outcome(&resume(&path, &count)?);
    count.store(0, Ordering::Relaxed);
    assert_eq!(outcome(&resume(&path, &count)?), whole);
    // The start and the validation.
    assert_eq!(count.load(Ordering::Relaxed), 2);
    let stored = lines(&path);
    for (field, damage) in
        [("gradient", vec![1]), ("differenced", vec![99]), ("unplanned", vec![5])]
    {
        let mut stored = stored.clone();
        stored[2]["result"]["Ok"][field] = damage.into();
        fs::write(&path, stored.iter().map(|line| format!("{line}\n")).collect::<String>())
            .unwrap();
        assert_eq!(outcome(&resume(&path, &count)?), whole, "{field}");
    }
    Ok(())
}

#[test]
fn a_sweep_that_names_its_simulation_refuses_another_pulse() -> Result<()> {
    let (_folder, path) = scratch();
    let run = |end: f64| {
        let simulation = Spin::default().driven(Square::new(0.1, 5.01, end)).times([10.0]);
        chevron().simulation(&simulation).execution(Execution::default().resume(&path)).run(excite)
    };
    assert_eq!(run(5.02)?, run(5.02)?);
    assert_refused(run(5.03), &["the pulses"]);
    Ok(())
}

#[test]
fn a_sweep_refuses_a_mended_device_and_one_among_several() -> Result<()> {
    let (_folder, path) = scratch();
    let sweep = |path: &std::path::Path, rates: [f64; 3]| {
        let sweep =
            Sweep::new().axis("k", [0.0, 1.0, 2.0]).execution(Execution::default().resume(path));
        sweep.run(|point| {
            let device = Spin { gamma: rates[point.value("k")? as usize], ..Default::default() };
            point.device(&device)?.model().map(|_| Score::new(0.0))
        })
    };
    for _ in 0..2 {
        assert_eq!(sweep(&path, [-1.0; 3])?.failures().count(), 3);
    }
    assert_refused(sweep(&path, [1.0; 3]), &["another problem", "device"]);
    let (_folder, path) = scratch();
    for _ in 0..2 {
        sweep(&path, [1.0, 2.0, 3.0])?;
    }
    assert_refused(sweep(&path, [1.0, 2.0, 4.0]), &["another problem", "device"]);
    Ok(())
}
