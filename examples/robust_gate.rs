//! Makes a transmon's X gate robust to a detuning, and plots its error against the detuning beside
//! that of a gate which was optimised on resonance. The plot goes to results/robust_gate.

use lrq_core::Result;
use lrq_core::batch::Execution;
use lrq_core::optimize::Optimum;
use lrq_core::prelude::*;
use lrq_core::report::{OutputDir, Plot, Series};
use lrq_models::unitaries;

device! {
    /// A transmon whose frequency has drifted from the carrier.
    Drifting {
        params { w = 5 GHz; detuning = 0 MHz; }
        modes { q: Oscillator(frequency = w + detuning, kerr = -250 MHz, levels = 4); }
        drives { x: q + q.dag(), carrier = w; }
        dissipators { coherence(q, t1 = 200 us, t2 = 200 us); }
        frame { q: w; }
    }
}

const DURATION: f64 = 50.0;
/// The gate must hold this far to either side, in MHz.
const SPREAD: f64 = 3.0;

fn gate() -> Gate<Drifting> {
    Gate::new([Drifting::Q], unitaries::x())
}

/// The error of the gate that was `found`, at each of the `detunings` (MHz).
fn errors(found: &Optimum<Drifting>, detunings: &[f64]) -> Result<Vec<f64>> {
    let error = |&detuning: &f64| {
        let device = Drifting { detuning: mhz(detuning), ..Drifting::default() };
        let simulation = found.simulation.clone().with_device(device).enlarged();
        Ok(gate().score(&Trial::new(simulation, found.validation_backend))?.value())
    };
    detunings.iter().map(error).collect()
}

fn main() -> Result<()> {
    let folder = OutputDir::prepare("results/robust_gate", true)?;
    let start = Gaussian::new(mhz(24.0), DURATION / 2.0, DURATION / 6.0);
    let plain = Problem::new(Drifting::default().simulation().times([DURATION]))
        .backend(Rwa(Full::default()))
        .control(Drifting::X, Control::spline(&start, 12, 0.0..DURATION, mhz(80.0)))
        .term(1.0, gate());
    let spread = Ensemble::over("detuning", linspace(mhz(-SPREAD), mhz(SPREAD), 5));
    let robust = plain.clone().robust(spread);

    let detunings = linspace(-2.0 * SPREAD, 2.0 * SPREAD, 49);
    let mut plot = Plot::new("A 50 ns X gate", "Detuning (MHz)", "Infidelity").log_y();
    for (name, problem) in [("Optimised on resonance", plain), ("Robust", robust)] {
        let optimizer = Optimizer::lbfgs().execution(Execution::default().progress());
        let found = optimizer.evaluations(200).run(&problem)?;
        found.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        let errors = errors(&found, &detunings)?;
        let within = detunings.iter().zip(&errors).filter(|(at, _)| at.abs() <= SPREAD);
        let worst = within.fold(0.0, |worst, (_, error)| error.max(worst));
        println!("{name}\n{found}\nThe worst error within {SPREAD} MHz is {worst:.2e}.\n");
        plot = plot.series(Series::line(name, detunings.clone(), errors));
    }
    let path = folder.write("error.svg", plot.to_svg())?;
    println!("The plot is {}", path.display());
    Ok(())
}
