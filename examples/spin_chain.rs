//! A domain wall melting in a dissipative chain of eight spins: ⟨σz⟩ of each over time.

use lrq_core::prelude::*;
use lrq_models::spin_chain::SpinChain;

fn main() -> lrq_core::Result<()> {
    let run = SpinChain::default().domain_wall(5.0).run(Full::default())?;
    for (k, time) in run.times().iter().enumerate().step_by(2) {
        let spins = run.expect_each(SpinChain::Z).into_iter().map(|z| format!(" {:+.2}", z[k].re));
        println!(
            "t = {time:.1}:{}   purity {:.3}",
            spins.collect::<String>(),
            run.diagnostics().purity[k]
        );
    }
    Ok(())
}
