//! The default backend's choice of method, beside each method alone, on seeded random devices.
//! Prints a Markdown table.

#[path = "timing/median.rs"]
mod median;

use clap::Parser;
use lrq_core::prelude::*;
use lrq_core::solve::Method;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Each timing is a median over this many seconds, and the least of so many rounds, in which the
/// methods take turns so that a drift of the machine's speed meets them all.
const REPEAT_FOR: f64 = 0.1;
const ROUNDS: usize = 4;
/// A method alone is given up once it has taken this many times the default's time.
const HOPELESS: f64 = 5.0;
const METHODS: [Method; 4] =
    [Method::AdaptiveRank, Method::FullMatrix, Method::Krylov, Method::Propagator];

#[derive(Parser)]
struct Flags {
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long, default_value_t = 18)]
    devices: u64,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

device! {
    TwoModes {
        params { na = 12; nb = 10; detuning = 1.0; kerr = 0.1; g = 0.5; kappa = 0.3; warmth = 0.1; }
        modes {
            a: Oscillator(frequency = detuning, kerr = kerr, levels = na);
            b: Oscillator(frequency = 0.3, kerr = -kerr, levels = nb);
        }
        couplings { g * a.dag() * b + h.c.; }
        drives { push: a + a.dag(); }
        dissipators { thermal(kappa, occupation = warmth) => a; kappa / 2 => b; }
        observables { photons = a.num(); }
    }
}

device! {
    Spins {
        params { n = 6; field = 0.5; jz = 0.5; gamma = 0.05; }
        modes { s[k in 0..n]: Qubit(frequency = 0.1 * k); }
        couplings {
            for k in 0..n - 1 { s[k].dag() * s[k + 1] + h.c.; jz * s[k].sz() * s[k + 1].sz(); }
        }
        drives { push: field * s[0].sx(); }
        dissipators { for k in 0..n { gamma => s[k]; } }
        observables { last = s[n - 1].num(); }
    }
}

device! {
    Laboratory {
        params { levels = 6; wq = 30.0; g = 0.3; kappa = 0.02; }
        modes {
            q: Oscillator(frequency = wq, kerr = -1.5, levels = 4);
            r: Oscillator(frequency = 42, levels = levels);
        }
        couplings { g * (q + q.dag()) * (r + r.dag()); }
        drives { push: q + q.dag(), carrier = wq; }
        dissipators { kappa => r; kappa / 50 => q; }
        observables { level = q.num(); }
    }
}

device! {
    PairLoss {
        params { levels = 30; size = 4.0; loss = 0.01; }
        modes { a: Oscillator(frequency = 0, levels = levels); }
        drives { push: a + a.dag(); }
        dissipators { 1 => a * a - size; loss => a; }
        observables { photons = a.num(); }
    }
}

device! {
    Bistable {
        params { levels = 80; detuning = -1.0; kerr = 0.05; warmth = 0.1; }
        modes { a: Oscillator(frequency = detuning, kerr = kerr, levels = levels); }
        drives { push: a + a.dag(); }
        dissipators { thermal(0.5, occupation = warmth) => a; }
        observables { photons = a.num(); }
    }
}

device! {
    Dispersive {
        params { levels = 40; g = 0.3; kappa = 0.2; gamma = 0.01; }
        modes { q: Qubit(frequency = 3); a: Oscillator(frequency = 0, levels = levels); }
        couplings { g * a.dag() * q + h.c.; }
        drives { push: a + a.dag(); }
        dissipators { kappa => a; gamma => q; gamma => q.sz(); }
        observables { field = a; }
    }
}

struct Draw(Xoshiro256PlusPlus);

impl Draw {
    /// Even in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.0.random())
    }

    fn count(&mut self, low: usize, high: usize) -> usize {
        self.0.random_range(low..=high)
    }

    /// `simulation` over `end`, with its drive `push` constant, pulsed or, if it `may_idle`, off.
    fn driven<D: Device>(
        &mut self,
        simulation: Simulation<D>,
        amplitude: f64,
        end: f64,
        may_idle: bool,
    ) -> (Simulation<D>, &'static str) {
        let simulation = simulation.times(linspace(0.0, end, self.count(20, 100)));
        match self.count(usize::from(!may_idle), 2) {
            0 => (simulation, "no drive"),
            1 => (simulation.pulse("push", Constant::new(amplitude)), "constant"),
            _ => {
                (simulation.pulse("push", Gaussian::new(amplitude, end / 2.0, end / 5.0)), "pulsed")
            }
        }
    }
}

/// Prints a row, and returns the default's time over that of the best method.
fn compare<D: Device>((simulation, drive): (Simulation<D>, &str)) -> lrq_core::Result<f64> {
    let time = |backend: Backend| median::of(REPEAT_FOR, || simulation.run(backend));
    let (run, first) = time(Backend::default())?;
    let mut backends = vec![Some(Backend::default())];
    for method in METHODS {
        let (backend, began) = (Backend::default().only(method), std::time::Instant::now());
        let is_late = || began.elapsed().as_secs_f64() > HOPELESS * first;
        let in_time = |_: &Snapshot<D>| match is_late() {
            false => Ok(()),
            true => Err(lrq_core::Error::Numerical("given up".into())),
        };
        let tried = simulation.run_with(backend, in_time);
        let serves = |(run, _): (Run<D>, _)| {
            run.diagnostics().methods.iter().any(|change| change.method == method)
        };
        backends.push((!is_late() && serves(tried?)).then_some(backend));
    }
    let mut seconds = vec![f64::INFINITY; backends.len()];
    for _ in 0..ROUNDS {
        for (least, backend) in seconds.iter_mut().zip(&backends) {
            if let Some(backend) = *backend {
                *least = least.min(time(backend)?.1);
            }
        }
    }
    let mut taken: Vec<_> =
        run.diagnostics().methods.iter().map(|change| change.method.to_string()).collect();
    taken.dedup();
    let cell = |seconds: &f64| {
        if seconds.is_finite() { format!("{:.1}", 1e3 * seconds) } else { String::new() }
    };
    let cells: Vec<_> = seconds.iter().map(cell).collect();
    let ratio = seconds[0] / seconds[1..].iter().copied().fold(f64::INFINITY, f64::min);
    let dimension = simulation.model()?.dimension();
    println!(
        "| {}, {drive} | {dimension} | {} | {} | {ratio:.2} |",
        D::NAME,
        taken.join(", "),
        cells.join(" | ")
    );
    Ok(ratio)
}

fn random_device(seed: u64) -> lrq_core::Result<f64> {
    let mut draw = Draw(Xoshiro256PlusPlus::seed_from_u64(seed));
    match seed % 6 {
        0 => {
            let device = TwoModes {
                na: draw.count(10, 14),
                nb: draw.count(8, 11),
                detuning: draw.between(0.3, 3.0),
                kerr: draw.between(0.05, 0.5),
                g: draw.between(0.2, 1.0),
                kappa: draw.between(0.1, 1.0),
                warmth: draw.between(0.01, 0.3),
            };
            let (amplitude, end) = (draw.between(0.2, 0.6), draw.between(10.0, 40.0));
            compare(draw.driven(device.simulation(), amplitude, end, false))
        }
        1 => {
            let n = draw.count(5, 8);
            let device = Spins {
                n,
                field: draw.between(0.2, 1.0),
                jz: draw.between(0.1, 1.0),
                gamma: draw.between(1e-3, 0.3),
            };
            let start = State::bare((0..n).step_by(2).map(|k| (Spins::S.at(k), 1)));
            let end = draw.between(5.0, 30.0);
            compare(draw.driven(device.simulation().initial(start), 1.0, end, true))
        }
        2 => {
            let device = Laboratory {
                levels: draw.count(3, 5),
                wq: draw.between(28.0, 36.0),
                g: draw.between(0.1, 0.4),
                kappa: draw.between(5e-3, 0.05),
            };
            let (amplitude, end) = (draw.between(0.01, 0.05), draw.between(100.0, 2000.0));
            let start = State::bare([(Laboratory::Q, 1)]);
            compare(draw.driven(device.simulation().initial(start), amplitude, end, true))
        }
        3 => {
            let device = PairLoss {
                levels: draw.count(28, 44),
                size: draw.between(2.0, 8.0),
                loss: draw.between(1e-3, 0.1),
            };
            let (amplitude, end) = (draw.between(0.01, 0.2), draw.between(5.0, 50.0));
            compare(draw.driven(device.simulation(), amplitude, end, true))
        }
        4 => {
            let device = Bistable {
                levels: draw.count(70, 120),
                detuning: -draw.between(0.2, 1.5),
                kerr: draw.between(0.01, 0.1),
                warmth: draw.between(1e-3, 0.5),
            };
            let (amplitude, end) = (draw.between(0.5, 1.2), draw.between(10.0, 40.0));
            compare(draw.driven(device.simulation(), amplitude, end, false))
        }
        _ => {
            let device = Dispersive {
                levels: draw.count(40, 70),
                g: draw.between(0.1, 0.5),
                kappa: draw.between(0.2, 0.6),
                gamma: draw.between(1e-4, 0.02),
            };
            let (amplitude, end) = (draw.between(0.1, 0.35), draw.between(20.0, 80.0));
            let start = State::amplitudes(Dispersive::Q, [1.0, 1.0]);
            compare(draw.driven(device.simulation().initial(start), amplitude, end, false))
        }
    }
}

fn main() -> lrq_core::Result<()> {
    let Flags { seed, devices, .. } = Flags::parse();
    let names: Vec<_> = METHODS.iter().map(Method::to_string).collect();
    println!(
        "| Device | N | Methods taken | Default (ms) | {} | Over the best |",
        names.join(" | ")
    );
    println!("|---|--:|---|{}", "--:|".repeat(METHODS.len() + 2));
    let ratios = (seed..seed + devices).map(random_device).collect::<lrq_core::Result<Vec<_>>>()?;
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "\nGeometric mean {mean:.2}, worst {:.2}.",
        ratios.iter().fold(0.0, |a: f64, b| a.max(*b))
    );
    Ok(())
}
