use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;

use crate::{assert_refused, example, restore, stdout};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| example("readout"));
/// A short search on a weak pulse.
const SMALL: &str =
    "--rwa --duration 20ns --optimizer spsa --evaluations 40 --steps 2 --bound 200MHz --json";

fn command(arguments: &str, folder: &Path) -> Command {
    let mut command = Command::new(&*PROGRAM);
    command.args(arguments.split_whitespace()).current_dir(folder);
    command
}

fn json_in(folder: &Path, arguments: &str) -> Value {
    serde_json::from_str(&stdout(command(arguments, folder).output().unwrap())).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Starts a search, and returns once its checkpoint holds a few points.
fn under_way(folder: &Path, arguments: &str) -> Child {
    let child =
        command(arguments, folder).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let lines = || {
        fs::read_to_string(folder.join("run/checkpoint.jsonl"))
            .map_or(0, |text| text.lines().count())
    };
    for _ in 0..60_000 {
        if lines() > 8 {
            break;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn simulate_gives_the_same_figures_for_any_output_times() {
    let folder = tempfile::tempdir().unwrap();
    let [fine, coarse] = [81, 3]
        .map(|samples| json_in(folder.path(), &format!("simulate --json --samples {samples}")));
    assert_eq!(
        (&fine["snr"], coarse["beta_e"]["im"].as_array().unwrap().len()),
        (&coarse["snr"], 3)
    );
    assert!(
        (number(&fine["snr"]) - 2.834).abs() < 0.02
            && (number(&fine["beta_g"]["re"][80]) - 1.002).abs() < 0.03
    );
    let total = number(&fine["assignment_error"]) + number(&fine["ionization"]);
    assert!((number(&fine["loss"]) - total.log10()).abs() < 1e-12);
    assert!(fine["warnings"].to_string().contains("`upper`"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn the_main_job_reaches_the_papers_error_and_its_files_replay() {
    let folder = tempfile::tempdir().unwrap();
    let best = json_in(folder.path(), "--json --target -2.7");
    assert!(
        number(&best["assignment_error"]) <= 1.2e-3 && number(&best["ionization"]) < 1e-3,
        "{}",
        best["optimization"]
    );
    assert_eq!(best["loss"], best["optimization"]["validated"]["loss"]);
    // Its one fault is that it holds only at its own offset charge.
    let [warning] = &best["warnings"].as_array().unwrap()[..] else {
        panic!("{}", best["warnings"])
    };
    assert!(warning.to_string().contains("ionises") && number(&best["leakage"]["mean"]) > 0.05);
    assert!(
        best["caveat"]
            .to_string()
            .contains("holds only at the offset charge that it was optimised for, ng = 0.")
    );
    for file in ["pulse.json", "pulse.csv"] {
        let replay = json_in(
            folder.path(),
            &format!(
                "simulate --json --levels auto --tolerance 1e-2 --pulse readout=results/readout/{file}"
            ),
        );
        assert!(
            (number(&replay["loss"]) - number(&best["optimization"]["best"]["loss"])).abs() < 0.01,
            "{file}"
        );
    }
    let read =
        |name: &str| fs::read_to_string(folder.path().join("results/readout").join(name)).unwrap();
    let (report, traces) = (read("report.html"), read("traces.csv"));
    for plot in
        ["Loss history", "Levels of q, e", "Leakage after the ring-down", "Final Wigner functions"]
    {
        assert!(report.contains(plot), "{plot}");
    }
    for column in
        [",e_q_p2,", ",readout_Q,", ",g_field_photons,", ",e_ionization", ",g_discarded_weight,"]
    {
        assert!(traces.contains(column), "{column}");
    }
    assert_eq!(read("leakage.csv").lines().count(), 1 + 64);
}

#[test]
fn a_robust_search_cuts_the_error_and_the_leakage_together_and_its_files_replay() {
    let folder = tempfile::tempdir().unwrap();
    let best = json_in(folder.path(), "optimize --robust --json --out run");
    let total = |own: &Value| number(&own["assignment_error"]) + number(&own["leakage"]["mean"]);
    assert!(
        total(&best) < 6e-3 && (number(&best["loss"]) - total(&best).log10()).abs() < 1e-12,
        "{}",
        total(&best)
    );
    assert!(number(&best["leakage"]["worst"]) > number(&best["leakage"]["mean"]));
    assert_ne!(best["parameters"]["wd"], "7.1804026 GHz");
    let flags =
        "--params run/run.json --pulse readout=run/pulse.csv --levels auto --tolerance 1e-2";
    let replay = json_in(folder.path(), &format!("simulate --scan --json {flags}"));
    assert!((total(&replay) / total(&best) - 1.0).abs() < 0.03, "{}", total(&replay));
}

#[test]
fn branches_give_the_critical_photons_against_the_offset_charge() {
    let folder = tempfile::tempdir().unwrap();
    let found = json_in(folder.path(), "branches --vary ng=0,0.1 --json --out run");
    let critical = &found["scan"]["critical_photons"];
    assert!(
        critical[0][1].is_null() && (60.0..70.0).contains(&number(&critical[1][1])),
        "{critical}"
    );
    assert!(
        fs::read_to_string(folder.path().join("run/report.html")).unwrap().contains("Against ng")
    );
}

#[test]
fn a_killed_search_resumes_to_the_same_result() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = under_way(folder.path(), &format!("{SMALL} --out run"));
    child.kill().unwrap();
    child.wait().unwrap();
    assert_refused(
        command(&format!("{SMALL} --out run"), folder.path()).output().unwrap(),
        "--resume",
    );
    assert_refused(
        command(&format!("{SMALL} --out run --resume --set g=140MHz"), folder.path())
            .output()
            .unwrap(),
        "another problem",
    );
    assert_eq!(
        json_in(folder.path(), &format!("{SMALL} --out run --resume")),
        json_in(folder.path(), &format!("{SMALL} --threads 1"))
    );
    // With no folder given, a second run goes beside the first.
    json_in(folder.path(), &format!("{SMALL} --target 0"));
    assert!(folder.path().join("results/readout-2/pulse.csv").exists());
}

#[test]
fn a_folder_in_use_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut child =
        under_way(folder.path(), &format!("{} --out run", SMALL.replace("40", "100000")));
    let outputs = ["--resume", "--overwrite"]
        .map(|flag| command(&format!("{SMALL} --out run {flag}"), folder.path()).output().unwrap());
    child.kill().unwrap();
    child.wait().unwrap();
    outputs.into_iter().for_each(|output| assert_refused(output, "in use"));
    let checkpoint = fs::read_to_string(folder.path().join("run/checkpoint.jsonl")).unwrap();
    assert!(checkpoint.starts_with(r#"{"format""#) && checkpoint.lines().count() > 8);
}

#[test]
fn the_pulse_is_printed_before_the_validation_starts() {
    let folder = tempfile::tempdir().unwrap();
    let mut search = command("--evaluations 1 --out run", folder.path());
    let mut child = search.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let is_printed = lines.any(|line| line.unwrap().starts_with("carrier"));
    // The validation takes seconds.
    let is_validated = folder.path().join("run/run.json").exists();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(is_printed && !is_validated);
}

#[test]
fn a_version_1_search_goes_on_and_every_form_states_the_offset_charge() {
    let folder = tempfile::tempdir().unwrap();
    restore("checkpoint-v1-readout.jsonl", folder.path());
    let stored = fs::read_to_string(folder.path().join("run/checkpoint.jsonl")).unwrap();
    let loss = |line| serde_json::from_str::<Value>(line).ok()?["result"]["Ok"]["loss"].as_f64();
    let best = stored.lines().filter_map(loss).fold(0.0, f64::min);
    let arguments =
        "--rwa --duration 20ns --evaluations 8 --steps 2 --bound 200MHz --out run --resume";
    let printed = stdout(command(arguments, folder.path()).output().unwrap());
    let [json, report] = ["run.json", "report.html"]
        .map(|name| fs::read_to_string(folder.path().join("run").join(name)).unwrap());
    let result: Value = serde_json::from_str(&json).unwrap();
    assert!(number(&result["optimization"]["best"]["loss"]) <= best);
    assert!((number(&result["loss"]) - best).abs() < 0.01, "{best} against {}", result["loss"]);
    assert!(result["warnings"].to_string().contains("cannot vouch for the device"));
    for text in [printed, json, report] {
        assert!(text.contains("was found at ng = 0, and checked from 0 to 0.5."));
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_best_pulse() {
    stop_with("INT");
}

#[cfg(unix)]
#[test]
fn so_does_sigterm() {
    stop_with("TERM");
}

#[cfg(unix)]
fn stop_with(signal: &str) {
    let folder = tempfile::tempdir().unwrap();
    let child = under_way(folder.path(), &format!("{} --out run", SMALL.replace("40", "100000")));
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let result: Value = serde_json::from_str(&stdout(child.wait_with_output().unwrap())).unwrap();
    assert_eq!(result["optimization"]["stop"], "interrupted");
    assert!(number(&result["loss"]) < number(&result["optimization"]["start"]["loss"]));
    assert!(folder.path().join("run/pulse.json").exists());
}

#[test]
fn penalties_a_second_drive_and_the_carrier() {
    let folder = tempfile::tempdir().unwrap();
    let options = "--shape spline --transmon-bound 50MHz --carrier-range 5MHz --dressed-start --undriven-weight 0.01 --critical-weight 0.1";
    let best = json_in(
        folder.path(),
        &format!("{} {options} --ionization vacuum --out run", SMALL.replace("40", "8")),
    );
    let [error, vacuum] =
        [&best["assignment_error"], &best["ionization_measures"]["vacuum"]].map(number);
    let penalties =
        0.01 * number(&best["undriven_photons"]) + 0.1 * number(&best["critical_excess"]);
    assert!(
        penalties > 1e-3
            && (number(&best["total_error"]) - error - vacuum - penalties).abs() < 1e-12
    );
    assert_ne!(best["parameters"]["wd"], "7.1804026 GHz");
    assert!(folder.path().join("run/pulse-transmon.csv").exists());
}

#[test]
fn bad_flags_are_refused_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    for (arguments, cause) in [
        ("--out file/run", "cannot write"),
        ("--bound 400", "unit is missing"),
        ("--bound 100MHz", "within its bound"),
        ("--steps 0", "at least 1"),
        ("--sample-rate 1e12", "too large"),
        ("--efficiency 2", "at most 1"),
        ("--duration 5ns", "after its start"),
        ("simulate --critical-weight -1", "not negative"),
        ("simulate --rank 0", "at least 1"),
        ("simulate --states 1", "from 2"),
        ("simulate --drift ng=0.5:0", "ascending"),
        ("simulate --ring-down 0ns", "above zero"),
        ("--robust --critical-weight 1", "zero in a robust readout"),
        ("--leakage-weight -1", "not negative"),
        ("branches --resonator q", "an oscillator"),
        ("branches --vary nq=0,1", "unknown parameter"),
    ] {
        assert_refused(command(arguments, folder.path()).output().unwrap(), cause);
    }
}

#[test]
fn a_run_that_is_slow_for_its_truncation_says_so_before_it_ends() {
    let arguments = "simulate --pulse readout=square(350MHz,3ns,37ns,0.5ns) --tolerance 1e-3";
    let mut child = command(arguments, Path::new(".")).stderr(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let first = lines.map(Result::unwrap).find(|line| line.contains("`upper`")).unwrap();
    let is_running = child.try_wait().unwrap().is_none();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(is_running && first.starts_with("note") && first.contains("--levels auto"), "{first}");
}
