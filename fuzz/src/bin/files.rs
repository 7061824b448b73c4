//! Pulse and parameter files: a pulse that is accepted can be evaluated and saved.
#![no_main]

use lrq_core::input::{Units, parse_parameter_file, parse_pulse_file};
use lrq_core::units::Dimension;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for units in [Units::Physical, Units::Dimensionless] {
        let _ = parse_parameter_file(
            bytes,
            "file",
            &[("g", Dimension::Frequency), ("t1", Dimension::Time)],
            units,
        );
        let Ok(shape) = parse_pulse_file(bytes, "file", units) else { continue };
        let envelope = shape.envelope();
        envelope.breakpoints(10.0).into_iter().for_each(|time| _ = envelope.value(time));
        let _ = lrq_core::report::pulse_json(&shape, units);
    }
});
