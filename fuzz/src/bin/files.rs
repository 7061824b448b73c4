//! Pulse and parameter files: a pulse that is accepted can be evaluated and saved.
#![no_main]

use lrq_core::input::{Hold, PulseOptions, Units, parse_parameter_file};
use lrq_core::units::Dimension;

/// Between them, these reach every layout, every hold and the pulses of signals.
fn all_options() -> [PulseOptions; 10] {
    let timed = || PulseOptions::new().units("ns,MHz");
    let untimed = || PulseOptions::new().rate(2.4).scale(0.3);
    [
        PulseOptions::new(),
        timed().hold(Hold::Step),
        timed().hold(Hold::Centred).columns("time,_,I,Q"),
        timed().rows("time,I"),
        untimed().hold(Hold::Step),
        untimed().hold(Hold::Linear),
        untimed().hold(Hold::Step).columns("I"),
        untimed().hold(Hold::Linear).rows("Q,I"),
        PulseOptions::new().amplitude(Dimension::Number),
        untimed().hold(Hold::Step).amplitude(Dimension::Time),
    ]
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for units in [Units::Physical, Units::Dimensionless] {
        let _ = parse_parameter_file(
            bytes,
            "file",
            &[("g", Dimension::Frequency), ("t1", Dimension::Time)],
            units,
        );
        for options in all_options() {
            let Ok(shape) = options.parse(bytes, "file", units) else { continue };
            let envelope = shape.envelope();
            envelope.breakpoints(10.0).into_iter().for_each(|time| _ = envelope.value(time));
            let _ = lrq_core::report::pulse_json(&shape, units);
        }
    }
});
