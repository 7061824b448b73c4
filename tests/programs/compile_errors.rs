//! Each file in `tests/compile_errors` makes one mistake in a device, and must get exactly the one
//! error that stands beside it.
//!
//! The compiler is called on the library that the tests have built, which spares checking every
//! dependency again. After changing a message, run this with `LRQ_OVERWRITE=1` and read the diff.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;

use crate::artifacts;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// What the compiler says of `case`, without its closing remarks.
fn diagnostics(case: &Path, library: &Path, scratch: &Path) -> String {
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.current_dir(ROOT).arg(case).args(["--edition=2024", "--emit=metadata", "--color=never"]);
    rustc.args(["--diagnostic-width=140", "-Adead_code", "--out-dir"]).arg(scratch);
    rustc.arg(format!("--extern=lrq_core={}", library.display()));
    let output = rustc.arg("-L").arg(library.parent().unwrap()).output().unwrap();
    let text = String::from_utf8(output.stderr)
        .unwrap()
        .replace("tests\\compile_errors\\", "tests/compile_errors/");
    let said = text.split("\nerror: aborting").next().unwrap();
    // A quotation from the library would change with that file's lines.
    let own = said.split("\n  ::: lrq-core").next().unwrap();
    own.lines().map(|line| format!("{}\n", line.trim_end())).collect()
}

#[test]
fn each_mistake_gets_one_error_that_explains_it() {
    let built =
        artifacts("qubit").into_iter().find(|own| own["target"]["name"] == "lrq_core").unwrap();
    let library = PathBuf::from(built["filenames"][0].as_str().unwrap());
    let (folder, scratch) = (Path::new("tests/compile_errors"), tempfile::tempdir().unwrap());
    let files = fs::read_dir(Path::new(ROOT).join(folder))
        .unwrap()
        .map(|own| folder.join(own.unwrap().file_name()));
    let cases: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|own| own == "rs")).collect();
    assert!(!cases.is_empty());
    cases.par_iter().for_each(|case| {
        let (found, expected) = (
            diagnostics(case, &library, scratch.path()),
            Path::new(ROOT).join(case).with_extension("stderr"),
        );
        let is_diagnostic = |line: &&str| line.starts_with("error") || line.starts_with("warning");
        assert_eq!(found.lines().filter(is_diagnostic).count(), 1, "{}:\n{found}", case.display());
        if std::env::var_os("LRQ_OVERWRITE").is_some() {
            fs::write(&expected, &found).unwrap();
        }
        let expected = fs::read_to_string(expected).unwrap_or_default().replace('\r', "");
        assert!(found == expected, "{} gives\n{found}\ninstead of\n{expected}", case.display());
    });
}
