//! Pulse tables as other programs write them, and the options for what they leave unsaid.

use std::f64::consts::PI;

use lrq_core::input::Units::{Dimensionless, Physical};
use lrq_core::input::{Hold, PulseOptions, read_pulse};
use lrq_core::pulse::PulseShape;
use lrq_core::units::{ghz, mhz};
use lrq_core::{C64, Result};

use crate::{assert_refused, clean_pulse, encodings, fixture, fixture_text, iq, pulse};

const ROWS: &str = "0 0 0\n2.5 75.25 -10.5\n10 1500.5 20.125\n40 0 0\n";

pub fn in_ns_and_mhz() -> PulseOptions {
    PulseOptions::new().units("ns,MHz")
}

/// 2 GS/s, joined by lines, with 1 standing for 1 rad/ns.
pub fn generator() -> PulseOptions {
    PulseOptions::new().rate(2.0).scale(1.0).hold(Hold::Linear)
}

pub fn read(options: &PulseOptions, bytes: impl AsRef<[u8]>) -> Result<PulseShape> {
    options.parse(bytes.as_ref(), "pulse", Physical)
}

pub fn sampled(times: &[f64], values: &[impl Into<C64> + Copy]) -> Result<PulseShape> {
    let values = values.iter().map(|&value| value.into()).collect();
    Ok(PulseShape::Sampled { times: times.into(), values })
}

/// What [`generator`] makes of the samples 0.5, 1 − 0.5i, −0.25 + 0.75i and 0.125.
pub fn waveform() -> Result<PulseShape> {
    let values = [(0.5, 0.0), (1.0, -0.5), (-0.25, 0.75), (0.125, 0.0)];
    sampled(&[0.0, 0.5, 1.0, 1.5], &values.map(|(i, q)| C64::new(i, q)))
}

#[test]
fn any_name_may_stand_inside_re_and_im() {
    for header in [
        "# time [ns]  Re(ampl) [MHz]  Im(ampl) [MHz]",
        "#  4 data rows\n# t [nanosec] Re(E) [MHz] Im(E) [MHz]",
        "# the time and the pulse\n# time [ns] Re(my pulse) [MHz] Im(my pulse) [MHz]",
        "t_ns real(q(t))/2π (MHz) imag(q(t))/2π (MHz)",
        "t (ns) Re[u_1] [MHz] Im[u_1] [MHz]",
        "t Re(eps) Im(eps)\nns MHz MHz",
        "t_ns eps_re_MHz eps_im_MHz",
    ] {
        let text = format!("{header}\n{ROWS}");
        assert_eq!(pulse(&text), Ok(clean_pulse()), "{header}");
    }
    let beside = "t_ns,Re(beta),I_MHz,Im(beta),Q_MHz\n0,9,1,9,2\n1,9,3,9,4";
    assert_eq!(pulse(beside), sampled(&[0.0, 1.0], &[iq(1.0, 2.0), iq(3.0, 4.0)]));
    assert_refused(pulse(format!("t_ns Re(a)_MHz Im(b)_MHz\n{ROWS}")), &["`Im(b)_MHz`"]);
    let polar = format!("t_ns Abs(ampl)_MHz Arg(ampl)\n{ROWS}");
    assert_refused(pulse(polar), &["line 2", "`Arg(ampl)`", "--pulse-columns"]);
}

#[test]
fn qdyn_samples_hold_over_the_intervals_whose_midpoints_they_are() {
    let heights = [10.0, 10.0, 40.0, 40.0, 35.0, 35.0, 15.0, 15.0].map(mhz);
    let steps = sampled(&[0.0, 5.0, 5.0, 10.0, 10.0, 15.0, 15.0, 20.0], &heights);
    let text = fixture_text("files/qdyn.dat");
    assert_eq!(read_pulse(fixture("files/qdyn.dat"), Physical), steps);
    encodings(&text).iter().for_each(|bytes| assert_eq!(pulse(bytes), steps));

    let lines = sampled(&[2.5, 7.5, 12.5, 17.5], &[10.0, 40.0, 35.0, 15.0].map(mhz));
    assert_eq!(read(&PulseOptions::new().hold(Hold::Linear), &text), lines);
    assert_eq!(pulse(text.replace("ampl", "omega")), lines, "any other table keeps its lines");
    assert_refused(read(&PulseOptions::new().hold(Hold::Step), &text), &["--pulse-hold centred"]);

    let internal = text.replace("MHz", "iu").replace("[ns]", "[iu]");
    let as_typed = PulseOptions::new().parse(internal.as_bytes(), "pulse", Dimensionless);
    assert_eq!(as_typed.unwrap().envelope().value(19.9), C64::from(15.0));
    assert_refused(pulse(internal), &["line 3", "--pulse-units"]);
}

#[test]
fn numbers_are_read_as_fortran_writes_them() {
    let text = "0.0D+00 1.5-102 2.5D+00\n1.0E+00-2.0E-100-3.0E-101";
    let values = [C64::new(1.5e-102, 2.5), C64::new(-2e-100, -3e-101)];
    assert_eq!(read(&PulseOptions::new().units("ns,rad/ns"), text), sampled(&[0.0, 1.0], &values));
}

#[test]
fn the_count_of_columns_says_which_words_are_one_name() {
    let krotov = PulseOptions::new().units("ns,rad/ns").read(fixture("files/krotov.dat"), Physical);
    assert_eq!(krotov, sampled(&[0.0, 10.0, 20.0], &[0.0, PI / 10.0, 0.0]));
    for header in [
        "#   tlist   pulse amplitude",
        "# tlist pulse amplitude",
        "# time grid optimised control",
        "# time [ns] drive amplitude [MHz]",
    ] {
        let shape = read(&in_ns_and_mhz(), format!("{header}\n0 1\n2 3"));
        assert_eq!(shape, sampled(&[0.0, 2.0], &[mhz(1.0), mhz(3.0)]), "{header}");
    }
    let parts = format!("# time real part imaginary part\n{ROWS}");
    assert_eq!(read(&in_ns_and_mhz(), parts), Ok(clean_pulse()));
    for header in ["# time I Q", "# time amplitude phase"] {
        assert_refused(
            read(&in_ns_and_mhz(), format!("{header}\n0 1\n2 3")),
            &["line 2", "2 values"],
        );
    }
}

#[test]
fn savetxt_may_write_every_column_as_complex() {
    let text = fixture_text("files/numpy/complex.txt");
    assert_eq!(read(&in_ns_and_mhz(), &text), Ok(clean_pulse()));
    assert_eq!(read(&in_ns_and_mhz(), text.replace(")  (", "), (")), Ok(clean_pulse()));
    assert_eq!(pulse(format!("# t_ns omega_MHz\n{text}")), Ok(clean_pulse()));
    let padded = "# t_ns I_MHz Q_MHz\n(  0.0+  0.0j) (1+0j) (2+0j)\n(10+0j) ( 3.0+0j) (-4-0j)";
    assert_eq!(pulse(padded), sampled(&[0.0, 10.0], &[iq(1.0, 2.0), iq(3.0, -4.0)]));
    assert_refused(pulse(padded.replace("10+0j", "10+1j")), &["line 3", "must be real"]);
}

#[test]
fn a_quandary_pulse_gives_the_field_in_its_own_last_column() {
    let text = fixture_text("files/quandary.dat");
    let rows = text.split_once('\n').unwrap().1;
    let quoted =
        format!("#\"time\"  \"p(t) (rotating)\"  \"q(t) (rotating)\"  \"f(t) (labframe)\"\n{rows}");
    for text in [&text, &quoted] {
        let envelope = read(&PulseOptions::new().units("ns,GHz"), text).unwrap().envelope();
        for row in rows.lines() {
            let row: Vec<f64> = row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
            let field = (envelope.value(row[0]) * C64::cis(-ghz(5.0) * row[0])).re;
            assert!((field - ghz(row[3])).abs() < 1e-10, "{field} at {row:?}");
        }
    }
    assert_refused(pulse(&text), &["line 2", "--pulse-units ns,GHz"]);
}

#[test]
fn samples_with_no_times_stand_in_columns_or_rows() {
    for text in [
        "0.5,0\n1,-0.5\n-0.25,0.75\n0.125,0\n",
        "# made for the readout\n0,5;0\n1;-0,5\n-0,25;0,75\n0,125;0",
        "Q,I\n0,0.5\n-0.5,1\n0.75,-0.25\n0,0.125",
        "I (V)\tQ (V)\n0.5\t0\n1\t-0.5\n-0.25\t0.75\n0.125\t0",
        "0.5 1 -0.25 0.125\n0 -0.5 0.75 0",
        "# Q, I\n0,-0.5,0.75,0,\n0.5,1,-0.25,0.125,",
        "(0.5+0j)\n(1-0.5j)\n(-0.25+0.75j)\n(0.125+0j)",
        "0.5,1-0.5i,-0.25+0.75i,0.125",
        r#"{"I": [0.5, 1, -0.25, 0.125], "Q": [0, -0.5, 0.75, 0], "name": "x"}"#,
    ] {
        assert_eq!(read(&generator(), text), waveform(), "{text}");
    }
    let real = sampled(&[0.0, 0.5, 1.0], &[0.0, 0.5, -1.0]);
    for text in [
        "0\n0.5\n-1",
        "0, 0.5, -1",
        "[0, 0.5, -1]",
        "amplitude\n0\n0,5\n-1",
        "Data:\n0\n.5\n-1",
        "Readout\n\n0\r\r\n0.5\r\r\n-1\r\r\n",
    ] {
        assert_eq!(read(&generator(), text), real, "{text}");
    }
    let long = read(&generator(), "0.5,".repeat(30_000) + "1").unwrap();
    assert_eq!(long.envelope().value(15_000.0), C64::ONE);

    let stated = "SampleRate=2000 MHz\n0\n0.5\n-1";
    assert_eq!(read(&PulseOptions::new().scale(1.0).hold(Hold::Linear), stated), real);
    assert_refused(read(&generator().rate(2.4), stated), &["line 1", "--pulse-rate contradicts"]);
}

#[test]
fn each_hold_has_its_shape() {
    let held = read(&generator().scale(-2.0).hold(Hold::Step), "0.5\n1\n1\n-1");
    assert_eq!(held, sampled(&[0.0, 0.5, 0.5, 1.5, 1.5, 2.0], &[-1.0, -1.0, -2.0, -2.0, 2.0, 2.0]));
    let uneven = |hold| read(&PulseOptions::new().units("ns,rad/ns").hold(hold), "2 5\n4 6\n8 7");
    let heights = [5.0, 5.0, 6.0, 6.0, 7.0, 7.0];
    assert_eq!(uneven(Hold::Step), sampled(&[2.0, 4.0, 4.0, 8.0, 8.0, 12.0], &heights));
    assert_eq!(uneven(Hold::Centred), sampled(&[1.0, 3.0, 3.0, 6.0, 6.0, 10.0], &heights));
}

#[test]
fn roles_settle_what_names_and_counts_do_not() {
    let options = in_ns_and_mhz();
    assert_eq!(options.read(fixture("files/numpy/rows.txt"), Physical), Ok(clean_pulse()));
    assert_eq!(read(&options, format!("# best of run 7\n{ROWS}")), Ok(clean_pulse()));
    let unknown = format!("zeit (ns) u1 [MHz] u2 [MHz]\n{ROWS}");
    assert_eq!(read(&PulseOptions::new().columns("time,I,Q"), unknown), Ok(clean_pulse()));
    let two = sampled(&[0.0, 2.0], &[mhz(7.0), mhz(8.0)]);
    assert_eq!(read(&options.clone().columns("_,I,_,t"), "1 7 1 0\n2 8 1 2"), two);
    assert_eq!(read(&options.rows("I,time"), "7 8\n0 2"), two);
    assert_eq!(read(&generator().columns("I"), "0,5\n1,25"), sampled(&[0.0, 0.5], &[0.5, 1.25]));
    let pairs = sampled(&[0.0, 0.5], &[C64::new(0.0, 5.0), C64::new(1.0, 25.0)]);
    assert_eq!(read(&generator().columns("I,Q"), "0,5\n1,25"), pairs);
}

#[test]
fn an_unclear_file_names_the_flag_that_settles_it() {
    let none = PulseOptions::new;
    let cases: &[(PulseOptions, &str, &[&str])] = &[
        (none(), "0.5\n1", &["line 1", "--pulse-rate", "--pulse-hold", "--pulse-scale"]),
        (none().rate(1.0).scale(1.0), "0.5\n1", &["--pulse-hold (step or linear)"]),
        (none().rate(1.0).hold(Hold::Step), "0\n1", &["line 2", "--pulse-scale 50MHz"]),
        (in_ns_and_mhz(), "1,0\n0.5,0", &["line 2", "ascend", "--pulse-rate"]),
        (in_ns_and_mhz(), "0 1 2\n0 5 0", &["the same", "--pulse-rows"]),
        (in_ns_and_mhz(), "0 1 2 3\n1 1 2 3\n2 1 2 3\n3 1 2 3", &["line 1", "--pulse-columns"]),
        (in_ns_and_mhz(), "# x u v\n0 1 2\n1 1 2", &["line 2", "--pulse-columns time,I,Q"]),
        (generator(), "# columns: magnitude and phase\n1 0.5\n0.5 1", &["--pulse-columns"]),
        (generator(), "0 0.5\n1 0.25\n2 1", &["ascends", "--pulse-columns I,Q"]),
        (generator(), "0,5\n-0,25\n1,0", &["line 1", "decimal comma", "--pulse-columns I"]),
        (generator(), "NaN\n0.5\n1", &["line 1", "finite"]),
        (generator(), "0.5\n1\nx\n0", &["line 3", "`x`"]),
        (generator(), "0.5\n1\n\n0", &["line 3", "missing"]),
        (generator(), "I\n\"\"\n1\n0", &["line 2", "missing"]),
        (generator(), "0.5,0\n,\n0.25,0", &["line 2", "missing"]),
        (generator(), "# Rabi (MHz)\n1\n0", &["--pulse-columns I"]),
        (generator(), "3\n0.5\n1\n0", &["the count of the samples"]),
        (generator(), "Y1,Y2\n1,0.5\n0,0", &["--pulse-columns I,Q"]),
        (generator().columns("I,Q"), "about 1,0.5\n0,0\n0,0", &["line 1", "neither"]),
        (generator(), "1,0.5,,1,0", &["sample 3", "missing"]),
        (generator(), "1 0.5 0 1\n0 0 0", &["4 values", "has 3"]),
    ];
    cases.iter().for_each(|(options, text, parts)| assert_refused(read(options, text), parts));
}

#[test]
fn an_option_that_contradicts_the_file_or_is_idle_is_refused() {
    let (none, table) = (PulseOptions::new, &fixture_text("files/pulse.csv"));
    assert_eq!(read(&in_ns_and_mhz(), table), Ok(clean_pulse()));
    let cases: &[(PulseOptions, &str, &str)] = &[
        (none().units("us"), table, "--pulse-units contradicts"),
        (none().units("GHz"), table, "--pulse-units contradicts"),
        (none().scale(1.0), table, "--pulse-scale contradicts"),
        (none().rate(1.0), table, "--pulse-rate contradicts"),
        (none().columns("time,Q,I"), table, "--pulse-columns contradicts"),
        (none().columns("time,I"), table, "names 2 columns, but there are 3"),
        (in_ns_and_mhz(), "0 0\n1us 5", "leave out --pulse-units"),
        (generator(), "0\n5 MHz", "leave out --pulse-scale"),
        (generator().units("ns"), "0\n1", "nothing to act on"),
        (generator().units("MHz"), "0\n1", "give only one"),
        (generator().hold(Hold::Centred), "0\n1", "needs times"),
        (generator().rate(0.0), "0\n1", "above zero"),
        (generator().scale(f64::NAN), "0\n1", "finite"),
        (generator().columns("I").rows("I"), "0\n1", "not both"),
        (generator().columns("I,I"), "0 0\n1 1", "`I` once"),
        (none().units("ns,us"), "0 0\n1 1", "`ns,MHz`"),
        (none().hold(Hold::Step), &fixture_text("formats/pulse_v1.json"), "nothing to act on"),
    ];
    cases.iter().for_each(|(options, text, cause)| assert_refused(read(options, text), &[cause]));
    assert_refused(in_ns_and_mhz().parse(b"0 0\n1 1", "pulse", Dimensionless), &["dimensionless"]);
}

#[test]
fn a_title_is_not_taken_for_a_header() {
    let pairs = "0.5 0\n1 -0.5\n-0.25 0.75\n0.125 0\n";
    assert_refused(
        read(&generator(), format!("# Sample waveform\n{pairs}")),
        &["`Sample`", "--pulse-columns"],
    );
    let counted = read(&generator(), "# sample value\n0 0.5\n1 1\n2 -0.25\n");
    assert_eq!(counted, sampled(&[0.0, 0.5, 1.0], &[0.5, 1.0, -0.25]));
    let titled = read(&in_ns_and_mhz().columns("time,I"), "# pulse data\n0 0\n2.5 10\n");
    assert_eq!(titled, sampled(&[0.0, 2.5], &[0.0, mhz(10.0)]));
    let noted = "Optimised readout pulse\ntime (ns),I (MHz),Q (MHz),note\n0,0,0,\n2.5,10,0,peak\n";
    assert_eq!(read(&PulseOptions::new(), noted), titled);
}
