//! The readout program on a user's own devices.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::{assert_refused, example, stdout};

const CHIPS: [&str; 2] = ["chip_readout", "fluxonium_readout"];

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

#[test]
fn each_chip_agrees_with_qutip_and_is_optimised() {
    let qutip: Value = serde_json::from_str(&read("fixtures/qutip/chips.json")).unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    for name in CHIPS {
        let (folder, program) = (tempfile::tempdir().unwrap(), example(name));
        let output = |arguments: &str| {
            Command::new(&program).args(arguments.split(' ')).current_dir(&folder).output().unwrap()
        };
        let json = |arguments| serde_json::from_str::<Value>(&stdout(output(arguments))).unwrap();

        let small = json("simulate --json --duration 30ns --levels q=6,r=12 --backend full");
        let snr = number(&qutip[name]["snr"]);
        assert!(
            (number(&small["snr"]) / snr - 1.0).abs() < 1e-5,
            "{name}: {} against {snr}",
            small["snr"]
        );
        // With no efficiency to speak of, the assignment error is ½ and the decay.
        let blind = json("simulate --json --duration 30ns --levels q=6,r=12 --efficiency 1e-30");
        let decay =
            15.0 * qutip[name]["decay_rates"].as_array().unwrap().iter().map(number).sum::<f64>();
        assert!(((number(&blind["assignment_error"]) - 0.5) / decay - 1.0).abs() < 1e-3, "{name}");

        let best = json("--json --out run");
        let start = number(&best["optimization"]["start"]["loss"]);
        assert!(
            number(&best["loss"]) < start - 1.0
                && best["leakage"]["values"].as_array().unwrap().len() == 64
        );
        assert_refused(output("--transmon-bound 10MHz"), "no other drive");
        assert!(read(&format!("../examples/{name}.rs")).lines().count() < 40);
    }
    let source = read("../examples/chip_readout.rs");
    assert!(read("../docs/own-readout.md").contains(source.split_once("\n\n").unwrap().1));
}
