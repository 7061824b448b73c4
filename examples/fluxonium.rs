//! A fluxonium's frequency and dispersive shift against flux, and its readout at half a quantum.

use lrq_core::prelude::*;
use lrq_models::fluxonium::FluxoniumResonator as Circuit;

fn main() -> lrq_core::Result<()> {
    println!("flux   qubit (GHz)   2χ (MHz)");
    for flux in linspace(0.0, 0.5, 6) {
        let spectrum = Circuit { flux, ..Default::default() }.model()?.spectrum()?;
        let frequency = spectrum.mode(Circuit::Q).map_or(f64::NAN, |qubit| qubit.frequency);
        let shift = spectrum.shift(Circuit::Q, Circuit::R).unwrap_or(f64::NAN);
        println!("{flux:.1} {:12.4} {:12.4}", to_ghz(frequency), to_mhz(shift));
    }
    for level in [0, 1] {
        let run = Circuit::default()
            .probe(level, mhz(10.0), ns(100.0))
            .auto_levels()
            .run(LowRank::adaptive())?;
        run.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        println!(
            "field after 100 ns from |{level}⟩: {:.4}",
            run.final_state().expect(Circuit::FIELD)
        );
    }
    Ok(())
}
