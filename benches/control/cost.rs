//! What a gradient costs.

use lrq_core::Result;
use lrq_core::optimize::Differentiation;
use lrq_core::prelude::*;
use serde_json::json;

use crate::median;

/// Short work is repeated for about this many seconds.
const REPEAT_FOR: f64 = 1.0;
const DURATION: f64 = 100.0;

device! {
    /// A qubit with a driven, lossy cavity.
    Coupled {
        params { kappa = 2 MHz; depth = 12; }
        modes {
            q: Oscillator(frequency = 5 GHz, kerr = -200 MHz, levels = 3);
            a: Oscillator(frequency = 5.3 GHz, levels = depth);
        }
        couplings { 30 MHz * (q + q.dag()) * (a + a.dag()); }
        drives { push: a + a.dag(), carrier = 5.3 GHz; }
        dissipators { kappa => a; kappa / 20 => q; }
        frame { _: 5.3 GHz; }
    }
}

device! {
    /// The case `kerr` of the standard ones, with its frequency, drive and overall rate free.
    Kerr {
        params { w = 0.1; drive = 2.0; rate = 1.0; }
        modes { a: Oscillator(frequency = w, kerr = 0.05, levels = 50); }
        couplings { drive * (a + a.dag()); }
        dissipators { 1.2 * rate => a; 0.2 * rate => a.dag(); }
    }
}

struct Row {
    name: String,
    simulation: Simulation<Coupled>,
    backend: Backend,
    problem: Problem<Coupled>,
}

fn rows() -> Vec<Row> {
    let open = Coupled::default();
    let kinds: [(_, _, Backend); 5] = [
        ("closed", Coupled { kappa: 0.0, depth: 40 }, Full::default().into()),
        ("full, dimension 36", open.clone(), Rwa(Full::default()).into()),
        ("full, dimension 120", Coupled { depth: 40, ..open }, Rwa(Full::default()).into()),
        ("adaptive rank", Coupled { depth: 40, ..open }, LowRank::adaptive().max_rank(100).into()),
        ("default", Coupled { depth: 40, ..open }, Rwa(Backend::default()).into()),
    ];
    let row = |(name, device, backend): (&str, Coupled, Backend), count: usize| {
        let pulse = Spline::new(vec![mhz(4.0); count], 0.0, DURATION);
        let plus = State::amplitudes(Coupled::Q, [1.0, 1.0]);
        let simulation = device.simulation().initial(plus).times([DURATION]);
        let problem = Problem::new(simulation.clone())
            .backend(backend)
            .control(
                Coupled::PUSH,
                Control::spline(&Constant::new(mhz(4.0)), count, 0.0..DURATION, mhz(20.0)),
            )
            .term(1.0, |trial: &Trial<Coupled>| {
                trial.run()?.final_state().fidelity(&State::coherent(Coupled::A, 1.0))
            });
        let name = format!("{name}, {} variables", 2 * count);
        Row { name, simulation: simulation.pulse(Coupled::PUSH, pulse), backend, problem }
    };
    kinds.into_iter().flat_map(|kind| [5, 5000].map(|count| row(kind.clone(), count))).collect()
}

pub fn table() -> Result<()> {
    for Row { name, simulation, backend, problem } in rows() {
        let (_, run) = median::of(REPEAT_FOR, || simulation.run(backend))?;
        let (gradient, both) = median::of(REPEAT_FOR, || problem.gradient())?;
        assert_eq!(gradient.method, Differentiation::Adjoint);
        println!(
            "{name}: a run takes {run:.4} s, and with its gradient {:.1} times that",
            both / run
        );
    }
    Ok(())
}

pub fn memory(row: usize, with_gradient: bool) -> Result<()> {
    let Row { name, simulation, backend, problem } = rows().swap_remove(row);
    if with_gradient { problem.gradient().map(drop) } else { simulation.run(backend).map(drop) }?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    println!(
        "{name}: {}",
        status.lines().find(|line| line.starts_with("VmHWM")).unwrap_or("unknown")
    );
    Ok(())
}

pub fn kerr(tolerance: f64) -> Result<()> {
    let problem = Problem::new(Kerr::default().simulation().times([10.0]))
        .backend(LowRank::adaptive().tolerance(tolerance))
        .vary("w", -1.0..=1.0)
        .vary("drive", 1.0..=3.0)
        .vary("rate", 0.5..=2.0)
        .term(1.0, |trial: &Trial<Kerr>| trial.run()?.final_state().mean_level(Kerr::A));
    let (gradient, seconds) = median::of(REPEAT_FOR, || problem.gradient())?;
    let slopes = ["w", "drive", "rate"].map(|name| gradient.parameter(name));
    let (value, method) = (gradient.evaluation.loss, gradient.method);
    println!(
        "{}",
        json!({ "seconds": seconds, "value": value, "gradient": slopes, "method": method })
    );
    Ok(())
}
