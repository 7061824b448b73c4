//! The error of a Rydberg CZ gate against the Rabi frequency: decay at one end, blockade at the other.

use lrq_core::prelude::*;
use lrq_models::rydberg::RydbergPair;

fn main() -> lrq_core::Result<()> {
    for rabi in [1.0, 2.0, 5.0, 10.0, 20.0, 50.0] {
        let trial = Trial::new(RydbergPair::default().cz_pulses(mhz(rabi)), Full::default());
        println!(
            "Ω/2π = {rabi:4} MHz: infidelity {:.2e}",
            RydbergPair::cz().score(&trial)?.value()
        );
    }
    Ok(())
}
