//! Steady states, spectra and signals from the command line.

use std::fs;

use clap::Parser;
use lrq_core::cli::PulseArgs;
use lrq_core::input::Units;
use lrq_core::prelude::*;
use lrq_core::pulse::PulseShape;
use lrq_core::report::{signal_json, signal_samples};
use lrq_core::units::Dimension;

use crate::runner::{assert_near, json_of, run_in};
use crate::{assert_refused, stdout};

const PROBED: &str = "--rwa --set g=0 --pulse probe=constant(2MHz)";

#[test]
fn a_steady_cavity_has_its_field_its_gap_and_no_bunching() {
    let steady = json_of(&format!("steady {PROBED} --gap --field field --delays 0,20ns"));
    assert_near(&steady["observables"]["field"]["im"], -0.4, 1e-6);
    assert_near(&steady["gap"], 0.5 / us(20.0), 1e-12);
    assert_near(&steady["correlations"]["g2"][1], 1.0, 1e-4);
    assert_eq!(steady["warnings"], serde_json::json!([]));

    let folder = tempfile::tempdir().unwrap();
    let sweep = format!("sweep --steady {PROBED} --vary kappa=4MHz,8MHz --json");
    let table: serde_json::Value =
        serde_json::from_str(&stdout(run_in(folder.path(), &sweep))).unwrap();
    assert_near(&table["columns"]["field_im"][1], -0.25, 1e-6);
    for (flags, cause) in [
        ("steady --pulse xy=square(1MHz,0,9ns)", "constant"),
        ("steady --set kappa=0 --set g=0", "not unique"),
        ("steady --field feld --delays 0", "did you mean `field`"),
        ("steady --field field", "--spectrum"),
        ("steady --field field --spectrum 1:2:3", "--spectrum"),
        ("sweep --steady --duration 1ns --vary g=0,1MHz", "--duration"),
    ] {
        assert_refused(run_in(folder.path(), flags), cause);
    }
}

#[test]
fn the_photons_of_a_cat_leave_in_a_lorentzian_that_is_plotted() {
    let folder = tempfile::tempdir().unwrap();
    let flags = "simulate --rwa --set g=0 --initial a=cat(0.5,odd) --duration 400ns --samples 61 \
                 --field field --spectrum -2.5MHz:2.5MHz:3 --out cat --json";
    let run: serde_json::Value =
        serde_json::from_str(&stdout(run_in(folder.path(), flags))).unwrap();
    // n/(ω² + κ²/4), at ω = κ/2.
    let expected = 0.25 / 0.25f64.tanh() * 2.0 / mhz(5.0).powi(2);
    assert_near(&run["spectrum"]["density"][0], expected, 1e-2 * expected);
    assert!(
        fs::read_to_string(folder.path().join("cat/report.html"))
            .unwrap()
            .contains("Spectrum of field")
    );
    assert!(
        fs::read_to_string(folder.path().join("cat/spectrum.csv"))
            .unwrap()
            .starts_with("frequency (MHz),")
    );
}

#[test]
fn the_pulse_of_a_signal_is_read_in_its_own_unit() -> lrq_core::Result<()> {
    device! {
        Tuned {
            signals { flux = 0.1; leak = 0 MHz; }
            modes { q: Qubit(frequency = flux * 1 GHz); }
            dissipators { leak => q; }
        }
    }
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        pulses: PulseArgs,
    }
    let height = |pulse: &str| {
        let simulation = Flags::parse_from(["", "--pulse", pulse])
            .pulses
            .apply(Tuned::default().simulation())?;
        lrq_core::Result::Ok(
            simulation.pulses().map(|(_, pulse)| pulse.value(10.0).re).sum::<f64>(),
        )
    };
    assert_eq!(height("flux=square(0.05,5ns,25ns)")?, 0.05);
    assert_eq!(height("leak=constant(2MHz)")?, mhz(2.0));
    assert!(height("flux=constant(2MHz)").is_err() && height("leak=constant(2)").is_err());

    let (folder, shape) =
        (tempfile::tempdir().unwrap(), PulseShape::Constant { amplitude: 0.05.into() });
    let samples = signal_samples(&shape.envelope(), 20.0, 1.0, Dimension::Number, Units::Physical)?;
    for (name, text) in [
        ("a.json", signal_json(&shape, Dimension::Number, Units::Physical)?),
        ("a.csv", samples.to_csv()?),
    ] {
        let path = folder.path().join(name);
        fs::write(&path, text).unwrap();
        assert_eq!(height(&format!("flux={}", path.display()))?, 0.05);
        assert!(height(&format!("leak={}", path.display())).is_err());
    }
    Ok(())
}
