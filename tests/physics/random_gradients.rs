//! Adjoint gradients of random devices and objectives, against central differences of runs that
//! adapt by themselves.

use lrq_core::Result;
use lrq_core::optimize::Differentiation;
use lrq_core::prelude::*;
use lrq_core::pulse::PulseShape;
use lrq_core::solve::Method;
use lrq_models::unitaries;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::common::*;

device! {
    Circuit {
        params {
            ej = 14.0; w = 5.5; kerr = 0.0; g = 0.1; wd = 5.2; phase = 0.0;
            kappa = 0.0; gamma = 0.0; alpha = 0.5; depth = 5;
        }
        modes {
            q: Transmon(ec = 0.25, ej = ej, ng = 0.2, levels = 3);
            a: Oscillator(frequency = w, kerr = kerr, levels = depth);
        }
        couplings { g * q.charge() * (a + a.dag()); }
        drives { push: a + a.dag(), carrier = wd, phase = phase; tilt: q.charge(), carrier = 5.0; }
        dissipators { thermal(kappa, occupation = 0.02) => a; gamma => q.charge(); gamma => q.num(); }
        frame { a: wd; q: 5.0; }
        observables { field = a; charge = q.charge(); }
    }
}

const END: f64 = 6.0;
const OBJECTIVES: usize = 7;
const DRIVES: [&str; 2] = ["push", "tilt"];
/// A change of each parameter that matters.
const PARAMETERS: [(&str, f64); 9] = [
    ("ej", 1.0),
    ("w", 0.3),
    ("kerr", 0.01),
    ("g", 0.1),
    ("wd", 0.3),
    ("phase", 0.5),
    ("alpha", 0.3),
    ("kappa", 0.02),
    ("gamma", 0.004),
];
const AMPLITUDE: f64 = 0.3;
/// What a low rank discards is a share of the state, however small the gradient. So the gap of a
/// gradient below this is measured against this.
const FAINT: f64 = 0.1;

#[derive(Clone)]
struct Case {
    seed: usize,
    device: Circuit,
    amplitudes: [Vec<C64>; 2],
}

impl Case {
    fn random(seed: usize, is_open: bool) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
        let mut near = |centre: f64, spread: f64| centre + spread * random.random_range(-1.0..1.0);
        let device = Circuit {
            ej: near(14.0, 1.5),
            w: near(5.5, 0.3),
            kerr: near(0.0, 0.02),
            g: near(0.12, 0.06),
            wd: near(5.3, 0.3),
            phase: near(0.0, 3.0),
            kappa: f64::from(is_open) * near(0.15, 0.12),
            gamma: f64::from(is_open) * near(0.012, 0.007),
            alpha: near(0.6, 0.3),
            // A long ladder is displaced, and takes its levels on demand.
            depth: if seed.is_multiple_of(2) { 4 } else { 26 },
        };
        // In some, a drive is off: the run's own steps then know nothing of it.
        let sizes = [AMPLITUDE, if seed.is_multiple_of(3) { 0.0 } else { AMPLITUDE }];
        let amplitudes =
            sizes.map(|size| (0..4).map(|_| C64::new(near(0.0, size), near(0.0, size))).collect());
        Self { seed, device, amplitudes }
    }

    fn shape(&self, drive: usize) -> PulseShape {
        let values = self.amplitudes[drive].clone();
        match (self.seed / 2 + drive) % 4 {
            0 => PulseShape::Spline { coefficients: values, start: 0.0, end: END },
            1 => PulseShape::Stepwise { heights: values, start: 0.5, end: 5.0, ramp: 0.1 },
            2 => PulseShape::Stepwise { heights: values, start: 0.0, end: END, ramp: 0.0 },
            _ => PulseShape::Sampled { times: vec![0.3, 2.0, 2.7, 5.5], values },
        }
    }

    fn simulation(&self) -> Simulation<Circuit> {
        let simulation = self.device.simulation().times(linspace(0.0, END, 13));
        (0..2).fold(simulation, |own, k| own.pulse(DRIVES[k], self.shape(k).envelope()))
    }

    fn parameters(&self) -> &'static [(&'static str, f64)] {
        &PARAMETERS[..if self.device.kappa > 0.0 { 9 } else { 7 }]
    }

    fn problem(&self) -> Problem<Circuit> {
        let kind = self.seed % OBJECTIVES;
        let mut problem = Problem::new(self.simulation())
            .term(1.0, move |trial: &Trial<Circuit>| score(kind, trial));
        for (k, drive) in DRIVES.into_iter().enumerate() {
            problem = problem.control(drive, Control::new(self.shape(k), 5.0));
        }
        self.parameters().iter().fold(problem, |problem, &(name, size)| {
            let value = self.device.parameter(name).unwrap();
            problem.vary(name, value - size..=value + size)
        })
    }

    /// The derivatives by the adjoint, each per typical change: the parameters, then one direction in each pulse.
    fn adjoint(&self, backend: Backend) -> Result<Vec<f64>> {
        let gradient = self.problem().backend(backend).gradient()?;
        assert_eq!(gradient.method, Differentiation::Adjoint, "case {}, {backend}", self.seed);
        let parameters =
            self.parameters().iter().map(|(name, size)| gradient.parameter(name).unwrap() * size);
        let along = |drive: &str| {
            let slopes = gradient.pulse(drive).unwrap().iter().enumerate();
            slopes.map(|(k, slope)| (slope.conj() * direction(k)).re).sum()
        };
        Ok(parameters.chain(DRIVES.map(along)).collect())
    }

    /// The same by differences of fourth order.
    fn differences(&self, is_rwa: bool) -> Result<Vec<f64>> {
        let exact = Full::default().tolerance(1e-11);
        let backend: Backend = if is_rwa { Rwa(exact).into() } else { exact.into() };
        let loss = |variable: usize, by: f64| {
            let mut case = self.clone();
            match self.parameters().get(variable) {
                Some((name, size)) => {
                    case.device = self
                        .device
                        .with_parameter(name, self.device.parameter(name)? + by * size)?
                }
                None => {
                    let amplitudes = case.amplitudes[variable - self.parameters().len()].iter_mut();
                    amplitudes.enumerate().for_each(|(k, z)| *z += by * direction(k));
                }
            }
            score(self.seed % OBJECTIVES, &Trial::new(case.simulation(), backend))
        };
        let step = 2e-3;
        let slope = |k| {
            Ok((8.0 * (loss(k, step)? - loss(k, -step)?) - loss(k, 2.0 * step)?
                + loss(k, -2.0 * step)?)
                / (12.0 * step))
        };
        (0..self.parameters().len() + 2).into_par_iter().map(slope).collect()
    }
}

fn direction(k: usize) -> C64 {
    C64::from_polar(AMPLITUDE, 1.0 + 2.3 * k as f64)
}

fn score(kind: usize, trial: &Trial<Circuit>) -> Result<f64> {
    let (q, a) = (Circuit::Q, Circuit::A);
    let plus = State::amplitudes(q, [0.6, 0.8]);
    let device = trial.simulation().device();
    match kind {
        // Observables at every output, of which one has matrix elements that depend on a parameter.
        0 => {
            let run = &trial.run_from(&[plus])?[0];
            let pairs = run.expect(Circuit::FIELD).iter().zip(run.expect(Circuit::CHARGE));
            Ok(pairs
                .map(|(field, charge)| (field - 0.3).norm_sqr() + (field.im * charge.re).sin())
                .sum::<f64>()
                / 13.0)
        }
        1 => {
            let transfer = StateTransfer::new(State::dressed([(q, 1)]), State::dressed([(a, 1)]));
            Ok(transfer.and(plus, State::coherent(a, 0.4)).score(trial)?.value())
        }
        // The start and the target depend on a parameter.
        2 => {
            let run = &trial.run_from(&[State::coherent(a, device.alpha).and(plus)])?[0];
            Ok((0.1 + run.final_state().fidelity(&State::coherent(a, C64::I * device.alpha))?).ln())
        }
        3 => Ok(Gate::new([q], unitaries::x()).score(trial)?.value()),
        4 => Ok(Gate::new([q], unitaries::x()).dressed().virtual_z().score(trial)?.value().powi(2)),
        // Probes of a mixed start, and a mixed target.
        5 => {
            let probe = |state: &Snapshot<Circuit>| {
                Ok(state.populations(a)?[1] + state.reduced([q])?[(0, 1)].im)
            };
            let (run, probed) = &trial.probe_from(&[State::thermal(q, 0.3)], probe)?[0];
            Ok(probed.iter().sum::<f64>() / 13.0
                + run.final_state().fidelity(&State::thermal(q, 0.5))?)
        }
        _ => {
            let leaked = PopulationPenalty::new(a, 1..).from([plus]).score(trial)?.value();
            Ok(leaked
                + trial.run()?.mean_level(q)?[7] * device.w.cos()
                + PowerPenalty::new("push").score(trial)?.value())
        }
    }
}

/// The largest gap over the length of the true gradient, or over `least` if that is more.
fn gap(found: &[f64], truth: &[f64], least: f64) -> f64 {
    let gaps = found.iter().zip(truth).map(|(a, b)| (a - b).abs());
    let length = truth.iter().fold(0.0, |length, x| x.hypot(length));
    gaps.max_by(f64::total_cmp).unwrap() / length.max(least)
}

/// Checks each case on each backend, with the gap that it is allowed. Returns the misses.
fn survey(
    seeds: impl Iterator<Item = usize>,
    is_open: bool,
    backends: &[(Backend, f64)],
) -> Result<Vec<String>> {
    let mut misses = Vec::new();
    for seed in seeds {
        let (case, is_rwa) = (Case::random(seed, is_open), seed % 5 >= 2);
        let truth = case.differences(is_rwa)?;
        for &(backend, allowed) in backends {
            let backend = if is_rwa { Rwa(backend).into() } else { backend };
            let found = case.adjoint(backend)?;
            let least = if is_open && allowed > 1e-6 { FAINT } else { 0.0 };
            let [share, relative] = [least, 0.0].map(|least| gap(&found, &truth, least) / allowed);
            println!("case {seed}, {backend}: {share:.3} of what is allowed ({relative:.3})");
            if share.is_nan() || share > 1.0 {
                misses.push(format!("case {seed}, {backend}: {share}\n{found:?}\n{truth:?}"));
            }
        }
    }
    Ok(misses)
}

#[track_caller]
fn assert_at_most(count: usize, misses: Vec<String>) -> Result<()> {
    assert!(misses.len() <= count, "{}", misses.join("\n"));
    Ok(())
}

fn closed_backends() -> [(Backend, f64); 3] {
    [
        (Full::default().into(), 1e-6),
        (LowRank::fixed(3).tolerance(1e-7).into(), 1e-6),
        (LowRank::adaptive().into(), 1e-3),
    ]
}

fn open_backends() -> [(Backend, f64); 6] {
    [
        (Full::default().into(), 1e-6),
        (Full::default().tolerance(1e-4).into(), 1e-3),
        (LowRank::adaptive().into(), 1e-3),
        (never_full().tolerance(1e-2).into(), 1e-1),
        (never_full().tolerance(1e-3).into(), 1e-2),
        (never_full().tolerance(1e-5).into(), 1e-4),
    ]
}

#[test]
fn gradients_of_closed_systems_match_differences() -> Result<()> {
    assert_at_most(0, survey(0..14, false, &closed_backends())?)
}

#[test]
fn gradients_of_open_systems_match_differences() -> Result<()> {
    assert_at_most(0, survey([0, 2, 4, 6, 7, 8, 9, 10, 12].into_iter(), true, &open_backends())?)
}

#[test]
#[ignore = "takes minutes"]
fn gradients_of_many_devices_match_differences() -> Result<()> {
    assert_at_most(0, survey(14..84, false, &closed_backends())?)?;
    // The two that docs/gradients.md reports.
    assert_at_most(2, survey(0..70, true, &open_backends())?)
}

#[test]
fn the_random_devices_change_their_methods_levels_and_ranks() -> Result<()> {
    let simulation =
        Case::random(7, true).simulation().initial(State::amplitudes(Circuit::Q, [0.6, 0.8]));
    let capped = simulation.run(never_full().tolerance(1e-5))?;
    let (diagnostics, ranks) = (capped.diagnostics(), capped.diagnostics().rank.as_ref().unwrap());
    assert!(
        diagnostics.modes[1].displaced && diagnostics.methods.len() > 2 && ranks[12] > ranks[1]
    );
    let methods = simulation.run(LowRank::adaptive())?.diagnostics().methods.clone();
    assert!(
        methods[0].method == Method::AdaptiveRank
            && methods.iter().any(|own| own.method == Method::FullMatrix)
    );
    Ok(())
}
