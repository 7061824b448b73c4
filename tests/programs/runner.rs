//! The runner end to end, as a process, and its parts as another program uses them.

use std::f64::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use clap::Parser;
use lrq_core::cli::{DeviceArgs, PulseArgs, Record, SolverArgs, TimeArgs};
use lrq_core::input::Units;
use lrq_core::prelude::*;
use lrq_core::report::Page;
use serde_json::{Value, json};

use crate::{assert_refused, example, stdout};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| example("qubit"));
const PI_PULSE: &str = "simulate --duration 20ns --set g=0 --pulse xy=constant(25MHz) --rwa";

fn command(arguments: &str, folder: &Path) -> Command {
    let mut command = Command::new(&*PROGRAM);
    command.args(arguments.split_whitespace()).current_dir(folder);
    command
}

pub fn run_in(folder: &Path, arguments: &str) -> Output {
    command(arguments, folder).output().unwrap()
}

pub fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}

#[track_caller]
pub fn json_of(arguments: &str) -> Value {
    serde_json::from_str(&stdout(run_in(&fixtures(), &format!("{arguments} --json")))).unwrap()
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() < tolerance, "{value} is not {expected}");
}

#[test]
fn every_backend_makes_a_pi_pulse() {
    for (flags, method) in [
        ("", "adaptive-rank"),
        ("--backend low-rank --no-displacement --max-rank 4", "adaptive-rank"),
        ("--levels auto", "adaptive-rank"),
        ("--rank 2 --seed 7", "fixed-rank"),
        ("--backend full --tolerance 1e-6 --threads 2 --levels a=3", "full"),
    ] {
        let run = json_of(&format!("{PI_PULSE} --samples 3 {flags}"));
        assert_eq!(run["solver"]["method"], method);
        assert_eq!(run["times"], json!([0.0, 10.0, 20.0]));
        assert_eq!(run["warnings"], json!([]), "{flags}");
        assert_near(&run["observables"]["excited"]["re"][1], 0.5, 1e-3);
        assert_near(&run["observables"]["excited"]["re"][2], 1.0, 1e-3);
    }
}

#[test]
fn initial_states_have_their_forms() {
    let start =
        |state: &str| json_of(&format!("simulate --duration 1ns --samples 2 --initial {state}"));
    let run = start("q=1,a=coherent(0.5-1i)");
    assert_near(&run["mean_levels"]["q"][0], 1.0, 1e-6);
    assert_near(&run["observables"]["field"]["im"][0], -1.0, 1e-4);
    let run = start("q=amplitudes(1,1i) --initial a=thermal(0.2)");
    assert_near(&run["mean_levels"]["q"][0], 0.5, 1e-6);
    assert_near(&run["mean_levels"]["a"][0], 0.2, 1e-3);
    // The dressed qubit holds (g/Δ)² of a photon.
    assert_near(&start("dressed(q=1)")["mean_levels"]["a"][0], 4e-4, 1e-5);
}

#[test]
fn a_pulse_file_drives_like_its_formula() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("pi.csv"), "t (µs);I (MHz)\r\n0;25\r\n0,02;25\r\n").unwrap();
    let from_file = stdout(run_in(folder.path(), &PI_PULSE.replace("constant(25MHz)", "pi.csv")));
    let row = from_file.lines().find(|line| line.starts_with("excited")).unwrap();
    assert!(row.split_whitespace().last().unwrap().starts_with("0.999"), "{from_file}");
}

#[test]
fn files_of_other_programs_drive_with_the_flags_that_they_need() {
    // Each has the area of a π pulse.
    for pulse in [
        "qdyn.dat",
        "krotov.dat --pulse-units ns,rad/ns",
        "quandary.dat --pulse-units xy=GHz,ns",
        "waveform.csv --pulse-rate 200MS/s --pulse-scale 50MHz --pulse-hold step",
        "waveform.csv --pulse-rate 0.2GHz --pulse-scale 50MHz --pulse-hold step --pulse-columns I,_",
        "waveform.csv --pulse-rate 1/5ns --pulse-scale 50MHz --pulse-hold step",
    ] {
        let flags = PI_PULSE.replace("constant(25MHz)", &format!("files/{pulse}"));
        assert_near(&json_of(&flags)["observables"]["excited"]["re"][80], 1.0, 1e-3);
    }
}

#[test]
fn each_drive_has_its_own_file_flags_and_they_are_recorded() {
    let run = json_of(
        "simulate --duration 20ns --set g=0 --rwa --pulse xy=files/waveform.csv \
         --pulse probe=files/numpy/waveform.npz --pulse-hold step --pulse-rate 2e8Sa/s \
         --pulse-scale 0 --pulse-scale xy=25MHz",
    );
    assert_near(&run["observables"]["excited"]["re"][80], 0.5, 1e-3);
    assert_near(&run["mean_levels"]["a"][80], 0.0, 1e-9);
    assert_eq!(
        run["settings"]["pulse xy"],
        "files/waveform.csv --pulse-rate 2e8Sa/s --pulse-scale 25MHz --pulse-hold step"
    );
}

#[test]
fn a_sweep_varies_the_scale_of_a_file() {
    let table = json_of(
        "sweep --duration 20ns --set g=0 --rwa --pulse xy=files/waveform.csv --pulse-hold step \
         --pulse-rate 0.2GS/s --pulse-scale {A} --vary A=25MHz,50MHz",
    );
    assert_near(&table["columns"]["excited_re"][0], 0.5, 1e-3);
    assert_near(&table["columns"]["excited_re"][1], 1.0, 1e-3);
}

#[test]
fn warnings_reach_both_kinds_of_output() {
    let crowded =
        "simulate --duration 20ns --backend full --levels a=3 --rwa --pulse probe=constant(50MHz)";
    assert!(json_of(crowded)["warnings"][0].as_str().unwrap().contains("`a`"));
    assert!(
        String::from_utf8_lossy(&run_in(&fixtures(), crowded).stderr).contains("warning: mode `a`")
    );
}

#[test]
fn describe_shows_the_device_as_changed() {
    let text = stdout(run_in(&fixtures(), "describe --set g=35MHz --levels a=5"));
    for part in
        ["g = 35 MHz", "Coupling strength.", "Drives: xy, probe", "a: 5 levels", "rate 1/(20 us)"]
    {
        assert!(text.contains(part), "{text}");
    }
    assert_eq!(json_of("describe")["model"]["dimension"], 24.0);
}

#[test]
fn version_1_of_the_run_format_restores_its_parameters_and_set_wins() {
    let parameters = &json_of("describe --params formats/run_v1.json --set t1=5us")["parameters"];
    assert_eq!((&parameters["g"], &parameters["t1"]), (&json!("35 MHz"), &json!("5 us")));
}

#[test]
fn results_are_saved_and_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    let arguments = format!("{PI_PULSE} --set kappa=1/3us --seed 9 --json --out out");
    let printed: Value = serde_json::from_str(&stdout(run_in(folder.path(), &arguments))).unwrap();
    let saved = read("run.json");
    assert_eq!(serde_json::from_str::<Value>(&saved).unwrap(), printed);
    assert_eq!((&printed["format"], &printed["seed"]), (&json!("lrq-run"), &json!(9)));
    assert_eq!(printed["lrq_version"], env!("CARGO_PKG_VERSION"));
    assert!(
        read("traces.csv").starts_with("time_ns,excited_re,excited_im,field_re,field_im,q_level,")
    );
    assert_eq!(read("traces.csv").lines().count(), 1 + 81);
    assert!(read("report.html").contains("<svg") && folder.path().join("out/traces.npz").is_file());

    assert_refused(run_in(folder.path(), &arguments), "--overwrite");
    assert_eq!(read("run.json"), saved);
    let again = "simulate --duration 1ns --params out/run.json --out out --overwrite";
    stdout(run_in(folder.path(), again));
    let replaced: Value = serde_json::from_str(&read("run.json")).unwrap();
    assert_eq!((&replaced["parameters"], &replaced["seed"]), (&printed["parameters"], &json!(0)));
}

#[test]
fn an_unusable_folder_is_found_before_the_computation() {
    // The run itself would fail, with another message.
    let arguments = "simulate --duration 1ns --initial q=7 --out files/pulse.csv/out";
    assert_refused(run_in(&fixtures(), arguments), "cannot write");
}

#[test]
fn bad_flags_are_refused_with_their_cause() {
    for (flags, cause) in [
        ("--set g=140", "unit is missing"),
        ("--set g=140mHz", "millihertz"),
        ("--set g=NaN", "finite"),
        ("--set kapa=1MHz", "did you mean `kappa`"),
        ("--set kappa=-1MHz", "negative"),
        ("--set g", "g=140MHz"),
        ("--set g=1MHz --set g=2MHz", "twice"),
        ("--params absent.toml", "absent.toml"),
        ("--levels b=3", "unknown mode `b`"),
        ("--levels a=-3", "whole number"),
        ("--levels auto --levels a=3", "only one"),
        ("--levels a=10000000 --backend full --pulse xy=constant(1MHz)", "too large"),
        ("--initial q=2", "`q`"),
        ("--initial q=up", "must be a level"),
        ("--initial q=1,q=0", "twice"),
        ("--initial a=thermal(-1)", "negative"),
        ("--initial dressed(q=1),a=1", "stand alone"),
        ("--pulse z=constant(1MHz)", "unknown drive `z`"),
        ("--pulse xy=constant(1)", "unit is missing"),
        ("--pulse-rate 1GS/s", "nothing to act on"),
        ("--pulse xy=constant(1MHz) --pulse-hold step", "nothing to act on"),
        ("--pulse xy=files/qdyn.dat --pulse-hold probe=step", "gives `probe` a file"),
        ("--pulse xy=files/qdyn.dat --pulse-hold linear --pulse-hold xy=linear", "nothing to act"),
        ("--pulse xy=files/qdyn.dat --pulse-hold linear --pulse-hold step", "twice"),
        ("--pulse xy=files/qdyn.dat --pulse-hold cubic", "linear, step, centred"),
        ("--pulse xy=files/waveform.csv --pulse-rate 2.4", "`2.4GS/s`"),
        ("--pulse xy=files/waveform.csv --pulse-scale 50", "unit is missing"),
        ("--samples 0", "at least 1"),
        ("--samples 99999999999", "too large"),
        ("--rank 0", "at least 1"),
        ("--rank 2 --backend full", "no rank"),
        ("--rank 2 --max-rank 3", "cannot be used with"),
        ("--tolerance nan", "tolerance"),
        ("--tolerance -1e-3", "tolerance"),
        ("--threads 0", "from 1"),
        ("--overwrite", "--out"),
    ] {
        assert_refused(run_in(&fixtures(), &format!("simulate --duration 1ns {flags}")), cause);
    }
    for (arguments, cause) in [
        ("simulate", "--duration 40ns"),
        ("simulate --duration 40", "unit is missing"),
        ("simulate --duration -5ns", "above zero"),
        ("describe --levels auto", "only a run"),
    ] {
        assert_refused(run_in(&fixtures(), arguments), cause);
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut command = command(&format!("{PI_PULSE} --samples 5000 --json"), &fixtures());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

device! {
    Spin {
        params { w = 1.0; }
        modes { q: Qubit(frequency = w); }
        drives { x: q.sx(); }
        observables { z = q.sz(); }
    }
}

#[derive(Parser)]
struct OwnProgram {
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    solver: SolverArgs,
}

#[test]
fn another_program_has_its_own_defaults_and_several_runs() -> lrq_core::Result<()> {
    let flags = OwnProgram::parse_from(["own", "--set", "w=0", "--samples", "2"]);
    let times = flags.time.times(Some(TAU / 4.0), Units::of::<Spin>())?;
    let defaults = Spin::default().simulation().times(times).pulse(Spin::X, Constant::new(1.0));
    let simulation = flags.pulses.apply(flags.device.apply(defaults)?)?;
    let backend = flags.solver.backend(LowRank::adaptive().tolerance(1e-6))?;
    let from = |level| simulation.clone().initial(State::bare([(Spin::Q, level)])).run(backend);
    let (ground, excited) = (from(0)?, from(1)?);

    let record = Record::new(&simulation, backend, 0)?.run("g", &ground).run("e", &excited);
    let record = record.warnings(["a doubt"]);
    let document = record.json(json!({ "snr": 3.0 }))?;
    assert_eq!((&document["snr"], &document["solver"]["tolerance"]), (&json!(3.0), &json!(1e-6)));
    assert_eq!(
        (&document["parameters"]["w"], &document["warnings"]),
        (&json!("0"), &json!(["a doubt"]))
    );
    assert_near(&document["runs"]["g"]["observables"]["z"]["re"][1], -1.0, 1e-5);
    assert_near(&document["runs"]["e"]["observables"]["z"]["re"][1], 1.0, 1e-5);
    assert!(record.traces().to_csv()?.starts_with("time,g_z_re,"));
    assert!(record.report(Page::new("Own")).to_html().contains("a doubt"));
    Ok(())
}

#[test]
fn the_terminal_shows_automatic_levels_and_a_report_names_what_is_flat() {
    let folder = tempfile::tempdir().unwrap();
    let printed = stdout(run_in(folder.path(), &format!("{PI_PULSE} --levels auto --out out")));
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    assert!(printed.contains("levels chosen: q="), "{printed}");
    // Without a coupling the resonator stays empty.
    assert!(read("report.html").contains("Constant throughout: field"));
    assert!(read("traces.csv").lines().next().unwrap().ends_with(",xy_I,xy_Q"));
}
