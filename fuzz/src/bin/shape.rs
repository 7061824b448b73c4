//! A pulse shape that is accepted can be evaluated.
#![no_main]

use lrq_core::input::{Units, parse_shape};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for units in [Units::Physical, Units::Dimensionless] {
        let Ok(shape) = parse_shape(text, units) else { continue };
        let envelope = shape.envelope();
        envelope
            .breakpoints(10.0)
            .into_iter()
            .chain([0.0, 1.0])
            .for_each(|time| _ = envelope.value(time));
    }
});
