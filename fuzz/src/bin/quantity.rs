//! A quantity that is accepted is finite, and is read back from its own text.
#![no_main]

use lrq_core::input::{Units, format_quantity, parse_quantity};
use lrq_core::units::Dimension;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for units in [Units::Physical, Units::Dimensionless] {
        for dimension in [
            Dimension::Number,
            Dimension::Count,
            Dimension::Frequency,
            Dimension::Time,
            Dimension::Other(-0.5),
        ] {
            let Ok(value) = parse_quantity(text, dimension, units) else { continue };
            let again = parse_quantity(&format_quantity(value, dimension, units), dimension, units)
                .unwrap();
            assert!(value.is_finite() && (again - value).abs() <= 1e-14 * value.abs() + 1e-300);
        }
    }
});
