//! The runner's results in version 1 of each format. Programs that read them must still find every
//! field, and lrq takes their parameters back.

use serde_json::{Value, json};

use crate::runner::{fixtures, json_of};

/// The commands that wrote the fixtures.
const COMMANDS: [(&str, &str); 4] = [
    ("description_v1.json", "describe"),
    (
        "sweep_table_v1.json",
        "sweep --rwa --duration 20ns --pulse xy=constant(25MHz) --vary kappa=1MHz,2MHz",
    ),
    ("steady_v1.json", "steady --rwa --pulse probe=constant(2MHz) --gap"),
    ("branches_v1.json", "branches --photons 2"),
];

/// Whether `now` has each member of `stored`, of the same type and length.
fn has_shape_of(now: &Value, stored: &Value) -> bool {
    match (now, stored) {
        (Value::Object(now), Value::Object(stored)) => {
            stored.iter().all(|(key, own)| now.get(key).is_some_and(|now| has_shape_of(now, own)))
        }
        (Value::Array(now), Value::Array(stored)) => {
            now.len() == stored.len() && now.iter().zip(stored).all(|(a, b)| has_shape_of(a, b))
        }
        _ => std::mem::discriminant(now) == std::mem::discriminant(stored),
    }
}

#[test]
fn each_stored_result_restores_its_parameters_and_keeps_its_fields() {
    for (name, command) in COMMANDS {
        let text = std::fs::read_to_string(fixtures().join("formats").join(name)).unwrap();
        let stored: Value = serde_json::from_str(&text).unwrap();
        let now = json_of(&format!("{command} --params formats/{name}"));
        assert_eq!(now["parameters"]["g"], json!("35 MHz"), "{name}");
        assert_eq!((&now["format"], &now["version"]), (&stored["format"], &stored["version"]));
        assert!(has_shape_of(&now, &stored), "{now}\nis unlike\n{stored}");
    }
}

#[test]
fn quantities_are_printed_as_people_write_them() {
    let describe = "describe --set kappa=0.36MHz --set g=0";
    let text = crate::stdout(crate::runner::run_in(&fixtures(), describe));
    assert!(text.contains("kappa = 360 kHz") && text.contains("g = 0 Hz"), "{text}");
    let exact = &json_of(describe)["parameters"];
    assert_eq!((&exact["kappa"], &exact["g"]), (&json!("0.36 MHz"), &json!("0 Hz")));
}
