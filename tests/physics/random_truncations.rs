//! Seeded small devices, each at a tight truncation and at a generous one. The tight run must agree
//! or warn, and with automatic levels it must agree.

use lrq_core::algebra::Expr;
use lrq_core::model::{Declaration, Parameter};
use lrq_core::modes::{Oscillator, Qubit, Transmon};
use lrq_core::prelude::*;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rayon::prelude::*;

/// An observable must be within this many tolerances, of its largest value or of 1.
const AGREEMENT: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Family {
    /// A Kerr oscillator under a two-photon drive, whose parity is kept or nearly so.
    #[default]
    Parity,
    /// An oscillator in a cosine potential.
    Cosine,
    /// A transmon driven hard, near a multiphoton resonance.
    Transmon,
    /// An oscillator that is nonlinear only while a qubit is excited.
    Conditional,
    /// A linear oscillator that inherits its nonlinearity from a qubit.
    Inherited,
    /// A transmon in the field of a driven resonator.
    Resonator,
    /// A driven Kerr oscillator in a warm bath.
    Warm,
}

const FAMILIES: [Family; 7] = [
    Family::Parity,
    Family::Cosine,
    Family::Transmon,
    Family::Conditional,
    Family::Inherited,
    Family::Resonator,
    Family::Warm,
];

/// The mode `a` is the one that is cut.
#[derive(Clone, Debug, Default)]
struct Drawn {
    family: Family,
    /// Each from 0 to 1.
    numbers: Vec<f64>,
}

fn real(value: f64) -> Expr {
    value.into()
}

fn a() -> Expr {
    Expr::lowering("a")
}

impl Drawn {
    fn between(&self, k: usize, low: f64, high: f64) -> f64 {
        low + (high - low) * self.numbers[k]
    }

    fn pick<T: Copy>(&self, k: usize, choices: &[T]) -> T {
        choices[(self.numbers[k] * choices.len() as f64) as usize]
    }

    /// No offset half of the time, so that resonances are met and not just approached.
    fn offset(&self, size: f64) -> f64 {
        self.pick(0, &[0.0, 1.0]) * self.between(1, -size, size)
    }

    fn transmon(&self) -> Transmon {
        let ng = self.pick(2, &[0.0, 0.25, self.between(3, 0.0, 0.5)]);
        Transmon { ec: 0.05, ej: 0.05 * self.between(4, 25.0, 70.0), ng }
    }

    /// The frequency at which some photons take the transmon from its lowest level to a high one.
    fn multiphoton_frequency(&self) -> f64 {
        let (level, photons) =
            self.pick(5, &[(2, 1), (4, 2), (4, 3), (5, 3), (6, 3), (6, 4), (7, 4)]);
        self.transmon().eigenbasis(8).unwrap().energies[level] / f64::from(photons)
            + self.offset(0.03)
    }

    fn oscillator(device: &mut Declaration, frequency: f64, kerr: f64) {
        device.oscillator("a", Oscillator { frequency, kerr }, Some(2));
    }

    /// The range of tight levels, the generous levels, the duration and the pulse's amplitude.
    fn sizes(&self) -> ([f64; 2], usize, f64, f64) {
        let between = |low, high| self.between(6, low, high);
        match self.family {
            Family::Parity => ([3.0, 20.0], 36, 15.0, between(0.05, 0.4)),
            Family::Cosine => ([3.0, 22.0], 60, 8.0, between(0.0, 0.3)),
            Family::Transmon => ([3.0, 10.0], 18, 300.0, between(0.005, 0.12)),
            Family::Conditional => ([3.0, 13.0], 20, 200.0, between(0.03, 0.15)),
            Family::Inherited => ([3.0, 13.0], 18, 300.0, between(0.01, 0.06)),
            Family::Resonator => ([3.0, 9.0], 14, 80.0, between(0.03, 0.1)),
            Family::Warm => ([3.0, 14.0], 28, 12.0, between(0.05, 0.3)),
        }
    }

    fn at(&self, levels: usize) -> Simulation<Self> {
        let (_, _, duration, amplitude) = self.sizes();
        let pulse = Square::new(amplitude, 0.1 * duration, 0.9 * duration).ramp(0.02 * duration);
        let initial = match self.family {
            Family::Conditional => State::amplitudes("q", [self.pick(7, &[0.0, 1.0, 3.0]), 1.0]),
            Family::Inherited | Family::Warm => State::ground(),
            _ => State::amplitudes("a", self.pick(7, &[[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])),
        };
        let simulation = self.simulation().levels("a", levels).pulse("drive", pulse);
        simulation.initial(initial).times(linspace(0.0, duration, 9))
    }
}

impl Device for Drawn {
    const NAME: &'static str = "Drawn";
    const DOC: &'static str = "";
    const DIMENSIONLESS: bool = true;
    const PARAMETERS: &'static [Parameter] = &[];

    fn values(&self) -> Vec<f64> {
        Vec::new()
    }

    fn from_values(_: &[f64]) -> Self {
        Self::default()
    }

    fn declare(&self) -> lrq_core::Result<Declaration> {
        let mut device = Declaration::new();
        let (x, q) = (|| a() + a().dag(), || Expr::lowering("q"));
        let (photons, damped) =
            (self.pick(5, &[2.0, 3.0, 4.0, 5.0]), self.pick(8, &[0.0, 0.0, 0.0, 1.0]));
        let nearly = self.pick(2, &[0.0, 1e-9, 1e-4, 0.3]);
        match self.family {
            Family::Parity => {
                Self::oscillator(
                    &mut device,
                    self.between(3, -0.8, 0.8),
                    self.between(4, 0.15, 0.6),
                );
                device.drive("drive", a() * a() + (a() * a()).dag() + real(nearly) * x(), 0.0, 0.0);
                device.dissipator("loss", 0.05 * damped, self.pick(9, &[a, || a() * a()])());
            }
            Family::Cosine => {
                Self::oscillator(&mut device, 1.0, 0.0);
                let angle = real(self.between(3, 0.2, 1.3)) * x() + real(nearly);
                device.coupling("junction", real(self.between(4, -1.0, 1.0)) * angle.cos());
                let operator =
                    if self.pick(9, &[true, false]) { x() } else { x().pow(2) / real(4.0) };
                device.drive("drive", operator, 1.0, 0.0);
                device.observable("cosine", x().cos().pow(2));
            }
            Family::Transmon => {
                device.mode("a", self.transmon(), Some(2));
                let (operator, scale) = self.pick(9, &[("charge", 1.0), ("cos_phase", 4.0)]);
                let operator = real(scale) * Expr::named("a", operator);
                device.drive("drive", operator, self.multiphoton_frequency(), 0.0);
                device.dissipator("decay", 1e-4 * damped, a());
            }
            Family::Conditional => {
                Self::oscillator(&mut device, (1.0 - photons) / 2.0 + self.offset(0.01), 0.0);
                device.mode("q", Qubit { frequency: 0.0 }, None);
                device
                    .coupling("kerr", real(0.5) * q().dag() * q() * a().dag().pow(2) * a().pow(2));
                device.drive("drive", x(), 0.0, 0.0);
                device.dissipator("loss", 1e-3 * damped, a());
            }
            Family::Inherited => {
                // The n-photon resonance of a Jaynes–Cummings ladder is at g/√n.
                let (g, detuning) = (0.6, 0.6 / photons.sqrt() + self.offset(0.005));
                Self::oscillator(&mut device, detuning, 0.0);
                device.mode("q", Qubit { frequency: detuning }, None);
                device.coupling("exchange", real(g) * (a().dag() * q() + q().dag() * a()));
                device.drive("drive", x(), 0.0, 0.0);
                device.dissipator("loss", 1e-3 * damped, a());
            }
            Family::Resonator => {
                let (frequency, r) = (self.multiphoton_frequency(), || Expr::lowering("r"));
                device.mode("a", self.transmon(), Some(2));
                device.oscillator("r", Oscillator { frequency, kerr: 0.0 }, Some(40));
                let coupling = real(self.between(9, 0.005, 0.025)) * Expr::named("a", "charge");
                device.coupling("coupling", coupling * (r() + r().dag()));
                device.drive("drive", r() + r().dag(), frequency, 0.0);
                device.observable("field", r());
            }
            Family::Warm => {
                Self::oscillator(
                    &mut device,
                    self.between(3, -0.5, 0.5),
                    self.between(4, -0.2, 0.2),
                );
                device.drive("drive", x(), 0.0, 0.0);
                device.thermal(
                    "bath",
                    self.between(9, 0.2, 1.0),
                    self.pick(2, &[0.0, 0.05, 0.4]),
                    a(),
                );
            }
        }
        device.observable("number", Expr::named("a", "num"));
        device.observable("lowering", a());
        // A projector keeps an oscillator from being displaced, or given levels on demand.
        if self.pick(10, &[false, false, true]) {
            device.observable("lowest", Expr::ket_bra("a", 0, 0));
        }
        Ok(device)
    }
}

/// What came of one device. Errors are in tolerances.
#[derive(Debug)]
struct Verdict {
    tight_error: f64,
    has_warning: bool,
    auto_error: f64,
}

fn examine(device: &Drawn) -> Verdict {
    let ([fewest, most], generous, ..) = device.sizes();
    let levels = device.between(11, fewest, most) as usize;
    let tolerance = device.pick(12, &[1e-2, 1e-3, 1e-4, 1e-5]);
    let backend =
        device.pick(13, &[Backend::default(), Backend::default(), Full::default().into()]);
    let exact = device.at(generous).run(Full::default().tolerance(tolerance / 100.0)).unwrap();
    let error = |run: &Run<Drawn>| {
        let each = run.observables().zip(exact.observables()).map(|((_, found), (_, exact))| {
            let range = exact.iter().map(|z| z.norm()).fold(1.0, f64::max);
            crate::common::distance(found, exact) / (range * tolerance)
        });
        each.fold(0.0, f64::max)
    };
    let [tight, auto] = [device.at(levels), device.at(levels).auto_levels()]
        .map(|simulation| simulation.run(backend.tolerance(tolerance)).unwrap());
    let names_a =
        |warning: &Warning| matches!(warning, Warning::Truncation { mode, .. } if mode == "a");
    Verdict {
        tight_error: error(&tight),
        has_warning: tight.warnings().iter().any(names_a),
        auto_error: error(&auto),
    }
}

/// Prints the rates over `count` devices of each family, and returns those that failed.
fn survey(seed: u64, count: usize) -> Vec<(Drawn, Verdict)> {
    let mut runner =
        TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() });
    let numbers = prop::collection::vec(0.0..1.0, 14);
    let mut failures = Vec::new();
    for family in FAMILIES {
        let draw = |_| Drawn { family, numbers: numbers.new_tree(&mut runner).unwrap().current() };
        let devices: Vec<_> = (0..count).map(draw).collect();
        let verdicts: Vec<_> = devices.par_iter().with_max_len(1).map(examine).collect();
        let tally = |holds: &dyn Fn(&Verdict) -> bool| verdicts.iter().filter(|v| holds(v)).count();
        let worst =
            |error: &dyn Fn(&Verdict) -> f64| verdicts.iter().map(error).fold(0.0, f64::max);
        println!(
            "{family:?}: {} wrong, {} of them missed; {} within one tolerance, {} of them warned of; \
             worst without a warning {:.1}, with automatic levels {:.1}",
            tally(&|v| v.tight_error > AGREEMENT),
            tally(&|v| v.tight_error > AGREEMENT && !v.has_warning),
            tally(&|v| v.tight_error <= 1.0),
            tally(&|v| v.tight_error <= 1.0 && v.has_warning),
            worst(&|v| if v.has_warning { 0.0 } else { v.tight_error }),
            worst(&|v| v.auto_error),
        );
        let fails =
            |v: &Verdict| (v.tight_error > AGREEMENT && !v.has_warning) || v.auto_error > AGREEMENT;
        failures.extend(devices.into_iter().zip(verdicts).filter(|(_, verdict)| fails(verdict)));
    }
    failures
}

#[test]
fn a_tight_truncation_agrees_or_warns_and_automatic_levels_agree() {
    let failures = survey(1, 20);
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
#[ignore = "takes some minutes; it gives the rates in docs/backends.md"]
fn thousands_of_truncations() {
    let failures = survey(2, 500);
    let is_missed = |(_, verdict): &(Drawn, Verdict)| verdict.auto_error <= AGREEMENT;
    assert!(failures.len() <= 1 && failures.iter().all(is_missed), "{failures:?}");
}
