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
