//! A 50 µs Mølmer–Sørensen gate: the motion's loop, and the gate's error.

use lrq_core::prelude::*;
use lrq_models::ion_gate::IonPair;

fn main() -> lrq_core::Result<()> {
    let (simulation, backend) = (IonPair::default().one_loop(), Rwa(LowRank::adaptive()));
    let run = simulation.run(backend)?;
    run.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    for (time, phonons) in run.times().iter().zip(run.expect(IonPair::PHONONS)).step_by(4) {
        println!("{:4.0} µs: {:.3} phonons", time / us(1.0), phonons.re);
    }
    println!(
        "infidelity {:.2e}",
        IonPair::entangler().score(&Trial::new(simulation, backend))?.value()
    );
    Ok(())
}
