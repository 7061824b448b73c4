//! The program that any optimisation problem gets.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use lrq_core::input::{Units, parse_pulse_file};
use serde_json::Value;

use crate::{example, stdout};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| example("reset"));

fn run_in(folder: &Path, arguments: &str) -> Output {
    let arguments = ["--evaluations", "1"].into_iter().chain(arguments.split_whitespace());
    Command::new(&*PROGRAM).args(arguments).current_dir(folder).output().unwrap()
}

#[track_caller]
fn assert_holds_the_pulse(printed: &[u8]) {
    let text = String::from_utf8_lossy(printed);
    let line = text.lines().find(|line| line.starts_with('{')).expect("no pulse is printed");
    let pulse = parse_pulse_file(line.as_bytes(), "the output", Units::Physical).unwrap();
    assert_eq!(pulse.amplitudes().len(), 6);
}

#[test]
fn the_best_pulse_is_printed_when_there_is_no_folder() {
    assert_holds_the_pulse(stdout(run_in(Path::new("."), "")).as_bytes());
}

#[test]
fn a_failed_write_costs_neither_the_pulse_nor_the_figures() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("run/pulse.json")).unwrap();
    let output = run_in(folder.path(), "--out run --overwrite --json");
    assert_holds_the_pulse(&output.stderr);
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(result["optimization"]["validated"]["loss"].is_f64());
    assert_eq!(output.status.code(), Some(1));
}

/// util-linux's `script` gives the program a terminal.
#[cfg(target_os = "linux")]
#[test]
fn a_long_job_shows_its_progress_on_a_terminal_and_still_ends() {
    use std::io::Read;
    use std::process::{Command, Stdio};

    let (folder, program) = (tempfile::tempdir().unwrap(), crate::example("readout"));
    let flags = "--rwa --duration 8ns --drift none --optimizer spsa --evaluations 1000000";
    let line = format!("echo $$ >pid; exec '{}' {flags}", program.display());
    let mut script = Command::new("timeout");
    script.args(["-s", "KILL", "120", "script", "-qec", &line, "/dev/null"]).env("TERM", "xterm");
    script.current_dir(folder.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
    if Command::new("script").arg("--version").output().is_err() {
        return eprintln!("skipped, for want of `script`");
    }
    let mut child = script.spawn().unwrap();
    let (mut terminal, mut shown) = (child.stdout.take().unwrap(), Vec::new());
    while !String::from_utf8_lossy(&shown).contains("/1000000 ") {
        let mut more = [0; 256];
        let count = terminal.read(&mut more).unwrap();
        assert!(count > 0, "{}", String::from_utf8_lossy(&shown));
        shown.extend(&more[..count]);
    }
    Command::new("sh")
        .args(["-c", "kill -INT $(cat pid)"])
        .current_dir(folder.path())
        .status()
        .unwrap();
    terminal.read_to_end(&mut shown).unwrap();
    let shown = String::from_utf8_lossy(&shown);
    assert!(child.wait().unwrap().success() && shown.contains("working, "), "{shown}");
}
