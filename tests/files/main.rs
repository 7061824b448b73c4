//! Quantities, pulse files and parameter files as people write them, and the files that lrq writes.

mod numpy;
mod samples;

use std::fmt::Debug;
use std::fs;

use lrq_core::input::Units::{Dimensionless, Physical};
use lrq_core::input::{
    format_quantity, parse_parameter_file, parse_pulse, parse_pulse_file, parse_quantity,
    parse_shape, read_parameters, read_pulse,
};
use lrq_core::pulse::{Gaussian, PulseShape};
use lrq_core::report::{HeatMap, OutputDir, Page, Plot, Series, Table, pulse_json, pulse_samples};
use lrq_core::units::Dimension::{self, Count, Frequency, Number, Other, Time};
use lrq_core::units::{ghz, hz, mhz, us};
use lrq_core::{C64, Result};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const KNOWN: [(&str, Dimension); 4] =
    [("g", Frequency), ("t1", Time), ("ratio", Number), ("cutoff", Count)];

fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The fixture with `\n` line ends, however git checked it out.
fn fixture_text(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap().replace("\r\n", "\n")
}

fn iq(i: f64, q: f64) -> C64 {
    C64::new(mhz(i), mhz(q))
}

fn clean_pulse() -> PulseShape {
    let values = vec![iq(0.0, 0.0), iq(75.25, -10.5), iq(1500.5, 20.125), iq(0.0, 0.0)];
    PulseShape::Sampled { times: vec![0.0, 2.5, 10.0, 40.0], values }
}

fn pulse(bytes: impl AsRef<[u8]>) -> Result<PulseShape> {
    parse_pulse_file(bytes.as_ref(), "pulse", Physical)
}

fn parameters(bytes: impl AsRef<[u8]>) -> Result<Vec<(String, f64)>> {
    parse_parameter_file(bytes.as_ref(), "file", &KNOWN, Physical)
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>, parts: &[&str]) {
    let message = result.expect_err(&format!("expected {parts:?}")).to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

/// The same text as editors on various systems save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\u{a0}").replace('-', "\u{2212}").into(),
        format!("```\n{text}```\n\n").into(),
    ]
}

#[test]
fn quantities_are_read_in_every_usual_spelling() {
    for (text, dimension, expected) in [
        ("150MHz", Frequency, mhz(150.0)),
        (" 150 mhz ", Frequency, mhz(150.0)),
        ("1.5e8 Hz", Frequency, hz(1.5e8)),
        ("−7.2\u{a0}GHz", Frequency, ghz(-7.2)),
        ("0.1/us", Frequency, 1e-4),
        ("0.1 1/us", Frequency, 1e-4),
        ("0.1 µs^-1", Frequency, 1e-4),
        ("1/20us", Frequency, 5e-5),
        ("1 / (20 us)", Frequency, 5e-5),
        ("0.5 rad/ns", Frequency, 0.5),
        ("0", Frequency, 0.0),
        ("40 ns", Time, 40.0),
        ("2us", Time, 2e3),
        ("2 \u{b5}s", Time, 2e3),
        ("2 \u{3bc}s", Time, 2e3),
        ("12.0", Count, 12.0),
        ("2 MHz/ns", Other(-2.0), mhz(2.0)),
    ] {
        assert_eq!(parse_quantity(text, dimension, Physical), Ok(expected), "{text}");
    }
    assert_eq!(parse_quantity("1.5", Frequency, Dimensionless), Ok(1.5));
}

#[test]
fn bad_quantities_are_refused_with_their_cause() {
    for (text, dimension, cause) in [
        ("150", Frequency, "unit is missing"),
        ("1/20", Frequency, "unit is missing"),
        ("40", Time, "unit is missing"),
        ("150 mHz", Frequency, "millihertz"),
        ("150 ns", Frequency, "must be a frequency"),
        ("1/20MHz", Frequency, "must be a time"),
        ("5 GHz", Number, "plain number"),
        ("1,5 GHz", Frequency, "decimal point"),
        ("1 500 MHz", Frequency, "not a unit"),
        ("150 dBm", Frequency, "not a unit"),
        ("NaN", Number, "finite"),
        ("inf ns", Time, "finite"),
        ("1e308 s", Time, "finite"),
        ("1/0us", Frequency, "finite"),
        ("2.5", Count, "whole"),
        ("-1", Count, "whole"),
        ("", Number, "missing"),
    ] {
        assert_refused(parse_quantity(text, dimension, Physical), &[text, cause]);
    }
    assert_refused(parse_quantity("1 GHz", Frequency, Dimensionless), &["dimensionless"]);
}

#[test]
fn shapes_are_read_with_real_or_complex_amplitudes() {
    let amplitude = iq(150.0, 0.0);
    for (text, expected) in [
        ("constant(150MHz)", PulseShape::Constant { amplitude }),
        ("constant((1e2-20i) MHz)", PulseShape::Constant { amplitude: iq(100.0, -20.0) }),
        ("constant(20j MHz)", PulseShape::Constant { amplitude: iq(0.0, 20.0) }),
        ("square(150MHz,0,1us)", PulseShape::Square { amplitude, start: 0.0, end: 1e3, ramp: 0.0 }),
        (
            "Square(150 MHz, 3 ns, 7 ns, 1 ns)",
            PulseShape::Square { amplitude, start: 3.0, end: 7.0, ramp: 1.0 },
        ),
        ("gaussian(150MHz,9ns,2ns)", PulseShape::Gaussian { amplitude, centre: 9.0, sigma: 2.0 }),
        (
            "drag(150MHz,9ns,2ns,-0.5ns)",
            PulseShape::Drag { amplitude, centre: 9.0, sigma: 2.0, beta: -0.5 },
        ),
    ] {
        assert_eq!(parse_shape(text, Physical), Ok(expected));
    }
    for (text, cause) in [
        ("gausian(1MHz,9ns,2ns)", "did you mean `gaussian`"),
        ("square(150,3ns,37ns)", "unit is missing"),
        ("square(150MHz,3ns)", "square(A,START,END[,RAMP])"),
        ("square(150MHz,37ns,3ns)", "after its start"),
        ("gaussian(1MHz,9ns,0)", "above zero"),
        ("constant(1.5MHz", "a pulse is"),
        ("absent (copy).csv", "absent (copy).csv: "),
    ] {
        assert_refused(parse_pulse(text, Physical).map(drop), &[cause]);
    }
}

#[test]
fn pulse_files_are_read_in_every_encoding() {
    for name in ["files/pulse.csv", "files/pulse.json", "files/pulse_numpy.txt"] {
        assert_eq!(read_pulse(fixture(name), Physical), Ok(clean_pulse()), "{name}");
        for bytes in encodings(&fixture_text(name)) {
            assert_eq!(pulse(&bytes), Ok(clean_pulse()), "{}", String::from_utf8_lossy(&bytes));
        }
    }
}

#[test]
fn pulse_tables_are_read_in_every_layout() {
    let clean = fixture_text("files/pulse.csv");
    let (header, rows) = clean.split_once('\n').unwrap();
    let german = clean.replace(',', ";").replace('.', ",");
    let headers = [
        "TIME (NS),I (MHZ),Q (MHZ)",
        "t_ns,i_mhz,q_mhz",
        "t [ns], Re [MHz], Im [MHz]",
        "time/ns,Re(Ω)/2π (MHz),Im(Ω)/2π (MHz)",
        "time in ns,omega_real_MHz,omega_imag_MHz",
        "time (ns),I (MHz),Q (MHz)\n-,-,-",
        "time,real,imag\nns,MHz,MHz",
        "# t I Q\n# (ns) (MHz) (MHz)",
        "\"time (ns)\",\"amplitude (MHz)\",\"Q (MHz)\",",
    ];
    let others = [
        format!("Readout pulse,,\nDate,2024-01-02\n1,2\n\n{header}\n# time and amplitude\n,,\n{rows},,\n"),
        format!("sep=;\n{german}"),
        german.replace(';', "\t"),
        german.replace("1500", "1.500"),
        german.replace("1500", "1\u{a0}500"),
        clean.replace("1500.5", "\"1,500.5\""),
        clean.replace(',', "\t"),
        clean.replace(',', "   "),
        clean.replace("-10.5", "-10.5 # the rise"),
        "0,0,0\n2.5ns,75.25MHz,-10.5MHz\n10 ns,1500.5 MHz,20.125 MHz\n0.04us,0,0".into(),
        ",Q (MHz),note,I (MHz),t (ns)\n0,0,,0,0\n1,-10.5,\"a, b\",75.25,2.5\n2,20.125,,1500.5,10\n3,0,,0,40".into(),
        "# t_ns omega_MHz\n0 (0+0j)\n2.5 (75.25-10.5j)\n10 (1.5005e+03+20.125j)\n40 0".into(),
    ];
    for text in headers.map(|header| format!("{header}\n{rows}")).into_iter().chain(others) {
        assert_eq!(pulse(&text), Ok(clean_pulse()), "{text}");
    }
    let real = PulseShape::Sampled { times: vec![0.0, 2.0], values: vec![1.0.into(), 3.0.into()] };
    assert_eq!(parse_pulse_file(b"0 1\n2 3\n", "pulse", Dimensionless), Ok(real));
}

#[test]
fn unclear_pulse_files_are_refused_with_their_line() {
    let cases: &[(&str, &[&str])] = &[
        ("time,I,Q\n0,0,0\n1,2,3", &["line 3", "time (ns),I (MHz),Q (MHz)"]),
        ("0,0\n1,2", &["line 2", "time (ns),I (MHz),Q (MHz)"]),
        ("x,y\n0,0\n1,2", &["line 2", "no header"]),
        ("t_ns,I (mHz)\n0,0\n1,2", &["line 1", "millihertz"]),
        ("t_ns,I_mHz\n0,0\n1,2", &["line 1", "millihertz"]),
        ("t_ns,I (V)\n0,0\n1,2", &["line 1", "`V` is not a unit"]),
        ("t_ns,I_MHz\nus,MHz\n0,0\n1,2", &["line 2", "two different units"]),
        ("t_ns,I_MHz,re_MHz\n0,0,0", &["line 1", "mean the same"]),
        ("t_ns,amplitude_MHz,phase\n0,1,0.5\n1,2,0", &["line 2", "`phase`"]),
        ("t_ns,I_MHz\n0,0\n1,5,2,5", &["line 3", "decimal commas"]),
        ("t_ns;I_MHz\n0;0\n1;1,500", &["line 3", "`1,500`"]),
        ("t_ns;I_MHz\n0;0,5\n1;1.125", &["line 3", "`1.125`"]),
        ("t_ns,I_MHz\n0,0\n1,NaN", &["line 3", "finite"]),
        ("t_ns,I_MHz\n0,0\n#N/A,1\n2,0", &["line 3", "#N/A"]),
        ("t_ns,I_MHz,Q_MHz\n0,0,0\n1,2", &["line 3", "missing"]),
        ("t_ns,I_MHz\n2,0\n1,0", &["line 3", "ascend"]),
        ("t_ns,I_MHz\n2,0", &["at least 2"]),
        ("t_ns,I_MHz\n", &["no samples"]),
        ("\n", &["empty"]),
        ("PK\x03\x04", &["save it as CSV"]),
        ("{\"t_ns\": [0, 1],\n\"I_MHz\": [0]}", &["line 2", "1 values"]),
        ("{\"t_ns\": [0, 1],\n\"I_MHz\": [0,\nnull]}", &["line 3", "null"]),
    ];
    for (text, parts) in cases {
        assert_refused(pulse(text), parts);
    }
}

#[test]
fn parameter_files_are_read_in_every_encoding() {
    let expected = [("g", mhz(140.0)), ("t1", us(20.5)), ("ratio", 51.5), ("cutoff", 12.0)];
    let expected = Ok(expected.map(|(name, value)| (name.to_string(), value)).to_vec());
    for name in ["files/parameters.toml", "files/parameters.json"] {
        assert_eq!(read_parameters(fixture(name), &KNOWN, Physical), expected);
        for bytes in encodings(&fixture_text(name)) {
            assert_eq!(parameters(&bytes), expected, "{}", String::from_utf8_lossy(&bytes));
        }
    }
    assert_eq!(
        parameters(format!("[params]\n{}", fixture_text("files/parameters.toml"))),
        expected
    );
    assert_eq!(parameters("cutoff = 1_000"), Ok(vec![("cutoff".into(), 1000.0)]));
}

#[test]
fn bad_parameter_files_are_refused_with_their_line() {
    for (text, cause) in [
        ("cutoff = 3\ng = 150", "unit is missing"),
        ("cutoff = 3\ng = 150 MHz", "quotes"),
        ("cutoff = 3\nration = 2", "did you mean `ratio`"),
        ("cutoff = 3\ncutoff = 4", "duplicate"),
        ("cutoff = 3\nratio = nan", "finite"),
        ("cutoff = 3\nratio = [1]", "not a finite number"),
        ("{\"cutoff\": 3,\n\"cutoff\": 4}", "twice"),
        ("{\"cutoff\": 3,\n\"g\": 1.5e8}", "unit is missing"),
        ("{\"cutoff\": 3,\n\"ratio\": NaN}", "not valid JSON"),
    ] {
        assert_refused(parameters(text), &["line 2", cause]);
    }
}

#[test]
fn version_1_of_the_pulse_format_is_read_and_a_newer_one_is_refused() {
    let text = fixture_text("formats/pulse_v1.json");
    let heights = vec![iq(150.0, 0.0), iq(80.5, -20.0)];
    assert_eq!(
        pulse(&text),
        Ok(PulseShape::Stepwise { heights, start: 3.0, end: 37.0, ramp: 0.5 })
    );
    assert_refused(pulse(text.replace("\"version\": 1", "\"version\": 2")), &["newer lrq"]);
    assert_refused(pulse(text.replace("\"MHz\"", "null")), &["amplitude_unit"]);
    assert_refused(pulse(text.replace("ramp", "rmap")), &["rmap"]);
    assert_refused(parse_pulse_file(text.as_bytes(), "pulse", Dimensionless), &["dimensionless"]);
}

#[test]
fn exported_samples_replay_and_absurd_rates_are_refused() {
    let gaussian = Gaussian::new(iq(30.0, -5.0), 10.0, 3.0);
    let csv = pulse_samples(&gaussian, 20.0, 2.4, Physical).unwrap().to_csv().unwrap();
    assert!(csv.starts_with("time (ns),I (MHz),Q (MHz)\n0.0,"));
    assert_eq!(csv.lines().count(), 1 + 49);
    assert!((pulse(csv).unwrap().envelope().value(10.0) - iq(30.0, -5.0)).norm() < 1e-15);
    assert_refused(pulse_samples(&gaussian, 20.0, 2.4e9, Physical), &["too large"]);
    assert_refused(pulse_samples(&gaussian, 20.0, f64::NAN, Physical), &["sample rate"]);
    assert_refused(pulse_samples(&|_| C64::from(f64::NAN), 1.0, 1.0, Physical), &["t = 0"]);
}

#[test]
fn tables_are_written_as_csv_and_npz() {
    let table = Table::new().column("t", [0.0, 0.5]).column("a,\"b\"", [1e-30, f64::NAN]);
    assert_eq!(table.to_csv().unwrap(), "t,\"a,\"\"b\"\"\"\n0.0,1e-30\n0.5,NaN\n");
    let npz = table.to_npz().unwrap();
    for part in [&b"t.npy"[..], b"\x93NUMPY", b"'<f8'", &0.5f64.to_le_bytes()] {
        assert!(npz.windows(part.len()).any(|window| window == part));
    }
    assert_refused(table.clone().column("short", [1.0]).to_csv(), &["`short`"]);
    assert_refused(table.column("t", [1.0, 2.0]).to_npz(), &["name is t"]);
}

#[test]
fn an_output_folder_keeps_earlier_results() {
    let root = tempfile::tempdir().unwrap();
    let path = root.path().join("new/run");
    let [first, rival] = [(); 2].map(|()| OutputDir::prepare(&path, false).unwrap());
    first.write("run.json", "draft").unwrap();
    let file = first.write("run.json", "first").unwrap();
    assert_refused(rival.write("run.json", "rival"), &["already exists"]);
    assert_refused(OutputDir::prepare(&path, false), &["run.json", "--overwrite"]);
    assert_refused(OutputDir::prepare(file.join("below"), true), &["cannot write"]);
    assert_refused(first.write("../run.json", ""), &["no folder"]);
    assert_eq!(fs::read_to_string(&file).unwrap(), "first");

    OutputDir::prepare(&path, true).unwrap().write("run.json", "second").unwrap();
    assert_eq!(fs::read_to_string(&file).unwrap(), "second");
    assert_eq!(fs::read_dir(&path).unwrap().count(), 1, "a temporary file is left");
}

#[test]
fn a_page_escapes_every_string() {
    let name = "<script>\"&\u{1}";
    let plot = Plot::new(name, name, name).series(Series::line(name, [0.0, 1.0], [0.0, 1.0]));
    let map = HeatMap::new(name, (name, &[0.0]), (name, &[0.0]), &[1.0]).unwrap();
    let page = Page::new(name).subtitle(name).figure(name, name).warnings([name]).section(name);
    let page = page.text(name).plot(&plot).heat_map(&map).pairs(name, [(name, name)]);
    let html = page.table(name, [name], [[name]]).to_html();
    assert!(!html.contains("<script"));
    assert_eq!(html.matches("&lt;script&gt;&quot;&amp;").count(), 21);
    assert!(!plot.to_svg().contains('\u{1}'));
}

#[test]
fn plots_survive_any_data() {
    let data: [&[f64]; 9] = [
        &[],
        &[0.0, 0.0],
        &[3.0, 3.0],
        &[1.0, 1.0 + f64::EPSILON],
        &[f64::NAN, f64::INFINITY],
        &[-1.0, f64::NAN, 2.0, 3.0],
        &[f64::MIN, f64::MAX, 9e299, -9e299],
        &[5e-324, 1e-320],
        &[2e-300, 9e299],
    ];
    for (x, y) in data.iter().flat_map(|x| data.map(|y| (*x, y))) {
        let series = Series::line("a", x.to_vec(), y.to_vec());
        let plot = Plot::new("", "", "").series(series.clone().dashed()).series(series.markers());
        let values: Vec<f64> = y.iter().flat_map(|&value| vec![value; x.len()]).collect();
        let map = HeatMap::new("", ("", x), ("", y), &values).unwrap();
        let plots = [plot.clone(), plot.clone().log_x().log_y(), plot.equal_aspect()];
        for svg in plots.iter().map(Plot::to_svg).chain([map.to_svg(), map.log_colours().to_svg()])
        {
            assert!(svg.trim_end().ends_with("</svg>") && !svg.contains("NaN"), "{x:?} {y:?}");
        }
    }
}

fn shapes() -> impl Strategy<Value = PulseShape> {
    let amplitude = (-9.0..9.0, -9.0..9.0).prop_map(|(re, im)| C64::new(re, im));
    (prop::collection::vec(amplitude, 2..6), -5.0..5.0, 6.0..20.0, 0.1..2.0, 0..7usize).prop_map(
        |(values, start, end, width, kind)| {
            let (amplitude, times) =
                (values[0], lrq_core::units::linspace(start, end, values.len()));
            match kind {
                0 => PulseShape::Constant { amplitude },
                1 => PulseShape::Square { amplitude, start, end, ramp: width },
                2 => PulseShape::Gaussian { amplitude, centre: end, sigma: width },
                3 => PulseShape::Drag { amplitude, centre: end, sigma: width, beta: start },
                4 => PulseShape::Stepwise { heights: values, start, end, ramp: width },
                5 => PulseShape::Spline { coefficients: values, start, end },
                _ => PulseShape::Sampled { times, values },
            }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn exported_pulses_replay_to_rounding(shape in shapes(), time in 0.0..20.0) {
        for units in [Physical, Dimensionless] {
            let text = pulse_json(&shape, units).unwrap();
            let replayed = parse_pulse_file(text.as_bytes(), "pulse", units).unwrap();
            prop_assert!((replayed.envelope().value(time) - shape.envelope().value(time)).norm() < 1e-12);
        }
    }

    #[test]
    fn formatted_quantities_read_back_exactly(value in prop::num::f64::NORMAL, whole in 0..9000u16) {
        for dimension in [Number, Frequency, Time, Other(-2.0)] {
            for value in [value, mhz(whole.into()), us(whole.into())] {
                let text = format_quantity(value, dimension, Physical);
                prop_assert_eq!(parse_quantity(&text, dimension, Physical), Ok(value), "{}", text);
            }
        }
    }

    #[test]
    fn damaged_text_never_panics(
        edits in prop::collection::vec((any::<prop::sample::Index>(), r#"[-+0-9.,;e ij()\[\]{}"/^#\n\tµΩ]{0,3}"#), 1..5),
    ) {
        let files = ["files/pulse.csv", "files/pulse.json", "files/parameters.toml", "formats/pulse_v1.json", "files/qdyn.dat", "files/waveform.csv", "files/numpy/rows.txt"];
        for text in files.map(fixture_text).into_iter().chain(["drag((1+2i)MHz,1ns,2ns,0)".into(), "1/20us".into()]) {
            let mut characters: Vec<char> = text.chars().collect();
            for (place, replacement) in &edits {
                let at = place.index(characters.len());
                characters.splice(at..=at, replacement.chars());
            }
            let text: String = characters.into_iter().collect();
            let _ = (pulse(&text), parameters(&text), parse_shape(&text, Physical));
            let _ = parse_quantity(&text, Frequency, Physical);
            for options in [samples::generator(), samples::in_ns_and_mhz(), samples::generator().rows("_,I,Q")] {
                let _ = samples::read(&options, &text);
            }
        }
    }
}
