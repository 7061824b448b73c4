use std::f64::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use clap::Parser;
use lrq_core::cli::SweepArgs;
use lrq_core::prelude::*;
use serde_json::Value;

use crate::{assert_refused, example, restore, stdout};

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| example("qubit"));
const RABI: &str = "sweep --rwa --set g=0 --pulse xy=constant({rabi}) --vary rabi=10MHz:30MHz:3";

fn run_in(folder: &Path, arguments: &str) -> Output {
    Command::new(&*PROGRAM).args(arguments.split_whitespace()).current_dir(folder).output().unwrap()
}

#[test]
fn a_grid_gives_a_table_and_a_report() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = format!("{RABI} --vary duration=10ns,0.02us --json --out grid");
    let printed = stdout(run_in(folder.path(), &arguments));
    let columns = &serde_json::from_str::<Value>(&printed).unwrap()["columns"];
    for row in 0..6 {
        let [rabi, duration, level] = ["rabi (MHz)", "duration (ns)", "q_level"]
            .map(|name| columns[name][row].as_f64().unwrap());
        assert_eq!((rabi, duration), (10.0 * (1 + row / 2) as f64, 10.0 * (1 + row % 2) as f64));
        assert!((level - (PI * rabi * duration * 1e-3).sin().powi(2)).abs() < 2e-3);
    }
    assert_eq!(
        fs::read_to_string(folder.path().join("grid/sweep.csv")).unwrap().lines().count(),
        7
    );
    assert!(fs::read_to_string(folder.path().join("grid/report.html")).unwrap().contains("<svg"));
    assert_refused(run_in(folder.path(), &arguments), "--overwrite");
    assert_eq!(stdout(run_in(folder.path(), &format!("{arguments} --resume"))), printed);
    // A stored point is marked and another is lost: only the lost one may be computed again.
    let checkpoint = folder.path().join("grid/checkpoint.jsonl");
    let stored = fs::read_to_string(&checkpoint).unwrap();
    let kept = stored.lines().filter(|line| !line.starts_with(r#"{"key":"4""#));
    let marked: String = kept.map(|line| line.replace("q_level", "stored") + "\n").collect();
    fs::write(&checkpoint, marked).unwrap();
    let resumed = stdout(run_in(folder.path(), &format!("{arguments} --resume")));
    let resumed = &serde_json::from_str::<Value>(&resumed).unwrap()["columns"];
    for row in 0..6 {
        let column = if row == 4 { "q_level" } else { "stored" };
        assert_eq!(resumed[column][row], columns["q_level"][row], "row {row}");
    }
    assert_refused(
        run_in(folder.path(), &format!("{arguments} --resume --initial q=1")),
        "another problem",
    );
}

#[test]
fn a_failed_point_leaves_the_others() {
    let output = run_in(Path::new("."), "sweep --rwa --duration 1ns --vary kappa=-1MHz,1MHz");
    assert!(String::from_utf8_lossy(&output.stderr).contains("1 of 2 points failed"));
    assert_eq!(stdout(output).lines().count(), 3);
}

#[test]
fn bad_axes_are_refused() {
    for (flags, cause) in [
        ("--vary kapa=1MHz,2MHz", "did you mean `kappa`"),
        ("--vary kappa=1,2", "unit is missing"),
        ("--vary kappa=1MHz:2MHz", "START:END:COUNT"),
        ("--vary kappa=1MHz:2MHz:99999999999", "too large"),
        ("--vary kappa=1MHz:2MHz:0", "at least 2"),
        ("--vary kappa=1MHz --resume", "--out"),
        ("--vary kappa=1MHz --pulse yx=constant(1MHz)", "unknown drive"),
    ] {
        assert_refused(run_in(Path::new("."), &format!("sweep --duration 1ns {flags}")), cause);
    }
}

#[test]
fn a_changed_pulse_file_is_noticed_anywhere_on_the_grid() {
    let folder = tempfile::tempdir().unwrap();
    let write = |k: usize, amplitude: usize| {
        let table = format!("time (ns),I (MHz)\n0,{amplitude}\n5,{amplitude}\n");
        fs::write(folder.path().join(format!("p{k}.csv")), table).unwrap();
    };
    let sweep = "sweep --rwa --duration 5ns --pulse xy=p{k}.csv --vary k=1,2 --out grid --resume";
    write(1, 10);
    write(2, 20);
    assert_eq!(stdout(run_in(folder.path(), sweep)), stdout(run_in(folder.path(), sweep)));
    write(2, 30);
    assert_refused(run_in(folder.path(), sweep), "pulse files");
}

#[test]
fn a_version_1_sweep_goes_on_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    restore("sweep-v1-runner.jsonl", folder.path());
    let output = run_in(folder.path(), &format!("{RABI} --duration 10ns --out run --resume"));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot vouch for the device"));
    assert_eq!(stdout(output).lines().count(), 4);
    // The header, the two stored points, the fingerprints, and the one point that was missing.
    let checkpoint = fs::read_to_string(folder.path().join("run/checkpoint.jsonl")).unwrap();
    assert_eq!(checkpoint.lines().count(), 5);
}

macro_rules! with_coupling {
    ($module:ident, $factor:tt) => {
        mod $module {
            use lrq_core::prelude::*;

            device! {
                pub Spin {
                    params { g = 0.0; }
                    modes { q: Qubit(frequency = 1.0); }
                    couplings { g * $factor * q.sx(); }
                    drives { push: q.sx(); }
                }
            }
        }
    };
}
with_coupling!(original, 1.0);
with_coupling!(edited, 1.5);

#[test]
fn an_edited_device_or_a_narrow_change_of_pulse_is_refused() {
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        sweep: SweepArgs,
    }
    fn sweep<D: Device>(folder: &Path, height: u32) -> lrq_core::Result<()> {
        let pulse = folder.join("pulse.txt");
        let table = format!("time,I\n0,0\n50.2,0\n50.3,{height}\n50.4,0\n100,0\n");
        fs::write(&pulse, table).unwrap();
        let paths = [
            format!("--pulse=push={}", pulse.display()),
            format!("--out={}/run", folder.display()),
        ];
        let flags = "sweep --vary g=0,1 --duration 100 --resume".split(' ').map(String::from);
        let measure = |_: Simulation<D>, _| Ok(Score::new(0.0));
        Flags::parse_from(flags.chain(paths)).sweep.run(None, LowRank::adaptive(), (), measure)
    }
    let folder = tempfile::tempdir().unwrap();
    sweep::<original::Spin>(folder.path(), 1).unwrap();
    let refusal = |outcome: lrq_core::Result<()>| outcome.unwrap_err().to_string();
    assert!(refusal(sweep::<edited::Spin>(folder.path(), 1)).contains("of the device"));
    assert!(refusal(sweep::<original::Spin>(folder.path(), 2)).contains("of the pulses"));
    sweep::<original::Spin>(folder.path(), 1).unwrap();
}
