//! Pulses in `.npy` and `.npz` files. NumPy 2.4 wrote the fixtures, from the numbers of `pulse.csv`
//! or of `waveform`.

use std::fs;
use std::io::{self, Cursor, Read};

use lrq_core::input::{Hold, PulseOptions};
use lrq_core::units::mhz;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zip::write::SimpleFileOptions;

use crate::samples::{generator, in_ns_and_mhz, read, sampled, waveform};
use crate::{assert_refused, clean_pulse, fixture, pulse};

fn bytes(name: &str) -> Vec<u8> {
    fs::read(fixture(&format!("files/numpy/{name}"))).unwrap()
}

fn npy(descr: &str, shape: &str, numbers: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}\n");
    let data: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
    let length = (header.len() as u32).to_le_bytes();
    [b"\x93NUMPY\x02\x00", &length[..], header.as_bytes(), &data].concat()
}

fn zipped(name: &str, mut contents: impl Read) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
    io::copy(&mut contents, &mut archive).unwrap();
    archive.finish().unwrap().into_inner()
}

#[test]
fn arrays_are_read_in_every_type_order_and_shape() {
    for name in [
        "columns.npy",
        "columns_fortran.npy",
        "rows.npy",
        "rows_fortran_big_endian_f4.npy",
        "complex.npy",
        "rows_c8.npy",
        "structured.npy",
        "positional.npz",
        "compressed.npz",
        "table.npz",
        "with_units.npz",
    ] {
        assert_eq!(read(&in_ns_and_mhz(), bytes(name)), Ok(clean_pulse()), "{name}");
    }
    assert_eq!(read(&generator(), bytes("waveform.npy")), waveform());
    assert_eq!(read(&generator(), bytes("waveform.npz")), waveform());
    assert_eq!(read(&generator().scale(0.125), bytes("waveform_i2.npy")), waveform());
    let negative = npy("'>i4'", "(2L,)", &[f64::from_le_bytes([255, 255, 255, 253, 0, 0, 1, 0])]);
    assert_eq!(read(&generator(), negative), sampled(&[0.0, 0.5], &[-3.0, 256.0]));
    let row = read(&generator(), npy("'<f8'", "(1, 2)", &[1e-300, -3.0]));
    assert_eq!(row, sampled(&[0.0, 0.5], &[1e-300, -3.0]));
}

#[test]
fn an_archive_may_state_its_units_and_the_edges_of_its_steps() {
    assert_eq!(pulse(bytes("with_units.npz")), Ok(clean_pulse()));
    let other_unit = PulseOptions::new().units("GHz");
    assert_refused(read(&other_unit, bytes("with_units.npz")), &["contradicts"]);

    let steps = sampled(&[0.0, 1.0, 1.0, 3.0], &[5.0, 5.0, -7.0, -7.0].map(mhz));
    assert_eq!(read(&PulseOptions::new().hold(Hold::Step), bytes("edges.npz")), steps);
    assert_refused(pulse(bytes("edges.npz")), &["--pulse-hold step"]);
}

#[test]
fn unclear_arrays_name_the_flag_that_settles_them() {
    assert_refused(pulse(bytes("columns.npy")), &["--pulse-units"]);
    assert_refused(pulse(bytes("waveform.npy")), &["--pulse-rate", "--pulse-scale"]);
    assert_refused(read(&generator(), bytes("complex.npy")), &["must be real"]);

    let controls = bytes("two_controls.npz");
    assert_refused(read(&in_ns_and_mhz(), &controls), &["--pulse-columns time,I,Q"]);
    assert_eq!(read(&in_ns_and_mhz().columns("time,I,Q"), controls), Ok(clean_pulse()));

    let square = npy("'<f8'", "(2, 2)", &[0.0, 1.0, 2.0, 3.0]);
    assert_refused(read(&in_ns_and_mhz(), &square), &["--pulse-columns", "--pulse-rows"]);
    let by_rows = sampled(&[0.0, 1.0], &[mhz(2.0), mhz(3.0)]);
    assert_eq!(read(&in_ns_and_mhz().rows("time,I"), square), by_rows);
    let only_by_rows = npy("'<f8'", "(2, 3)", &[0.0, 1.0, 2.0, 0.0, 5.0, 0.0]);
    let expected = sampled(&[0.0, 1.0, 2.0], &[0.0, mhz(5.0), 0.0]);
    assert_eq!(read(&in_ns_and_mhz(), only_by_rows), expected);
}

#[test]
fn files_that_hold_no_plain_array_are_refused() {
    let nested = format!("{}1,{}", "(".repeat(3000), ")".repeat(3000));
    for (file, cause) in [
        (bytes("objects.npy"), "pickled"),
        (npy("'<f8'", "(3,)", &[1.0; 2]), "cut short"),
        (npy("'<f8'", "(2,)", &[1.0; 3]), "more than one array"),
        (npy("'<f8'", "(1000000000000,)", &[1.0; 2]), "cut short"),
        (npy("'<f8'", "(9223372036854775809, 2)", &[1.0; 2]), "header"),
        (npy("'<f8'", &nested, &[1.0; 2]), "header"),
        (npy("'<f8'", "(0, 1000000000000)", &[]), "the shape is"),
        (npy("'<f8'", "(2, 2, 2)", &[1.0; 8]), "the shape is"),
        (npy("'<m8[ns]'", "(2,)", &[1.0; 2]), "its type is"),
        (npy("'<f8'", "(2,)", &[1.0, f64::NAN]), "sample 2"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{".into(), "cut short"),
        (zipped("xl/workbook.xml", &b"<workbook/>"[..]), "save it as CSV"),
        (zipped("pulse.npy", io::repeat(0).take(161_000_000)), "limit of 160.0 MB"),
    ] {
        assert_refused(read(&generator(), file), &[cause]);
    }
    for whole in [bytes("columns.npy"), bytes("compressed.npz")] {
        let is_refused = |length| read(&in_ns_and_mhz(), &whole[..length]).is_err();
        assert!((0..whole.len()).all(is_refused));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damaged_arrays_never_panic(
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"0129(),' ifcUO"[..])]),
            1..4,
        ),
    ) {
        for name in ["rows.npy", "structured.npy", "waveform.npy", "compressed.npz", "with_units.npz"] {
            let mut file = bytes(name);
            for (place, byte) in &edits {
                *place.get_mut(&mut file) = *byte;
            }
            let _ = (read(&in_ns_and_mhz(), &file), read(&generator(), &file));
        }
    }
}
