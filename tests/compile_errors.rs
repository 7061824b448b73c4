//! Each file in `compile_errors/` makes one mistake in a device, and must get exactly one error.
//!
//! After changing a message, run this with `TRYBUILD=overwrite` and read the diff.

use std::fs;
use std::path::Path;

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/*.rs");
}

#[test]
fn one_mistake_gives_one_error() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compile_errors");
    for entry in fs::read_dir(cases).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "stderr") {
            let output = fs::read_to_string(&path).unwrap();
            let is_diagnostic =
                |line: &&str| line.starts_with("error") || line.starts_with("warning");
            assert_eq!(output.lines().filter(is_diagnostic).count(), 1, "{}", path.display());
        }
    }
}
