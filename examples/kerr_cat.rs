//! Prepares a cat of four photons, and prints its fidelity and a cut through its Wigner function.

use lrq_core::prelude::*;
use lrq_models::kerr_cat::KerrCat;

fn main() -> lrq_core::Result<()> {
    let run = KerrCat::default().preparation(2.0, ns(400.0)).run(Rwa(LowRank::adaptive()))?;
    run.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    let state = run.final_state();
    println!("fidelity with the even cat: {:.4}", state.fidelity(&KerrCat::cat(2.0))?);
    let ps = linspace(-1.2, 1.2, 13);
    for (p, w) in ps.iter().zip(&state.wigner(KerrCat::A, &[0.0], &ps)?) {
        println!("W(0, {p:+.1}) = {w:+.3}");
    }
    Ok(())
}
