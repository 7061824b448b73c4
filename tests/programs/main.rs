//! The programs end to end, as processes.

mod chips;
mod compile_errors;
mod formats;
mod optimize;
mod readout;
mod runner;
mod steady;
mod sweep;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// The executable of an example. Cargo tells a test where binaries are, but neither finds nor
/// builds examples for one that is run alone.
fn example(name: &str) -> PathBuf {
    artifacts(name).iter().find_map(|own| Some(own["executable"].as_str()?.into())).unwrap()
}

/// Cargo's messages about all that goes into the example `name`.
fn artifacts(name: &str) -> Vec<Value> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([
        "build",
        "--workspace",
        "--example",
        name,
        "--message-format",
        "json",
        "--profile",
    ]);
    cargo.arg(if cfg!(debug_assertions) { "test" } else { "release" });
    let messages = stdout(cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap());
    messages.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

/// Puts the stored checkpoint `fixture` into the subfolder `run` of `folder`.
fn restore(fixture: &str, folder: &Path) {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/formats").join(fixture);
    std::fs::create_dir(folder.join("run")).unwrap();
    std::fs::copy(stored, folder.join("run/checkpoint.jsonl")).unwrap();
}

#[track_caller]
fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)), "{cause}: {message}");
    assert!(output.stdout.is_empty() && message.contains(cause), "{message:?} lacks {cause:?}");
}
