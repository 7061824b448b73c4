use std::fmt::Debug;
use std::path::Path;

use lrq_core::prelude::*;
use serde_json::Value;

/// A cap on the rank, however high, keeps a run at adaptive rank.
pub fn never_full() -> LowRank {
    LowRank::adaptive().max_rank(1000)
}

/// Every solver, each accurate to about 1e-6. `rank` is the fixed one.
pub fn solvers(rank: usize) -> [Backend; 3] {
    [
        Full::default().into(),
        LowRank::fixed(rank).tolerance(1e-7).into(),
        never_full().tolerance(1e-6).into(),
    ]
}

/// Those, and each of them under the RWA.
pub fn backends(rank: usize) -> Vec<Backend> {
    solvers(rank).into_iter().flat_map(|solver| [solver, Rwa(solver).into()]).collect()
}

#[track_caller]
pub fn assert_near(
    found: impl Into<C64>,
    expected: impl Into<C64>,
    within: f64,
    context: impl Debug,
) {
    let (found, expected) = (found.into(), expected.into());
    assert!(
        (found - expected).norm() <= within,
        "{found} is not within {within:e} of {expected}: {context:?}"
    );
}

/// Checks an observable against `exact(time)` at every output time.
#[track_caller]
pub fn assert_follows<D, T: Into<C64>>(
    run: &Run<D>,
    observable: lrq_core::model::Observable<D>,
    within: f64,
    exact: impl Fn(f64) -> T,
) {
    assert_eq!(run.times().len(), run.expect(observable).len());
    for (&time, &value) in run.times().iter().zip(run.expect(observable)) {
        assert_near(value, exact(time), within, (time, run.backend()));
    }
}

/// The largest |a − b|; infinite if there is a NaN.
pub fn distance(a: &[C64], b: &[C64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).norm())
        .fold(0.0, |most, d| if d.is_nan() { f64::INFINITY } else { d.max(most) })
}

/// The sum of the moduli of the eigenvalues of a − b.
pub fn trace_norm(a: &DMatrix<C64>, b: &DMatrix<C64>) -> f64 {
    (a - b).symmetric_eigenvalues().abs().sum()
}

/// ρ at every output time.
pub fn history<D: Device>(
    simulation: &Simulation<D>,
    backend: impl Into<Backend>,
) -> (Run<D>, Vec<DMatrix<C64>>) {
    simulation.run_with(backend, Snapshot::density_matrix).unwrap()
}

pub fn largest_trace_norm(a: &[DMatrix<C64>], b: &[DMatrix<C64>]) -> f64 {
    a.iter().zip(b).map(|(a, b)| trace_norm(a, b)).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
pub fn assert_refused<T>(outcome: lrq_core::Result<T>, words: &[&str]) {
    let Err(error) = outcome else { panic!("accepted, but expected an error about {words:?}") };
    assert!(
        words.iter().all(|word| error.to_string().contains(word)),
        "`{error}` lacks one of {words:?}"
    );
}

pub fn fixture_path(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

pub fn fixture(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(fixture_path(name)).unwrap()).unwrap()
}

pub fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

pub fn complex_series(value: &Value) -> Vec<C64> {
    numbers(&value["re"])
        .into_iter()
        .zip(numbers(&value["im"]))
        .map(|(re, im)| C64::new(re, im))
        .collect()
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

device! {
    /// A qubit driven without counter-rotating terms, so that the RWA changes nothing.
    pub Spin {
        params { w = 5 GHz; detuning = 0 MHz; gamma = 0 MHz; }
        modes { q: Qubit(frequency = w + detuning); }
        drives {
            x: q.sx() / 2, carrier = w;
            y: q.sy() / 2, carrier = w, phase = pi / 2;
        }
        dissipators { gamma => q; }
        frame { q: w; }
        observables { p1 = q.num(); sx = q.sx(); sy = q.sy(); }
    }
}

impl Spin {
    /// Rabi frequency |Ω| for the envelope Ω.
    pub fn driven(&self, envelope: impl Envelope + Clone) -> Simulation<Self> {
        self.simulation().pulse(Self::X, envelope.clone()).pulse(Self::Y, envelope)
    }
}

device! {
    pub Cavity {
        params { w = 1 GHz; detuning = 0 MHz; kappa = 20 MHz; }
        modes { a: Oscillator(frequency = w + detuning, levels = 30); }
        drives {
            x: (a + a.dag()) / 2, carrier = w;
            p: i * (a.dag() - a) / 2, carrier = w, phase = pi / 2;
        }
        dissipators { kappa => a; }
        frame { a: w; }
        observables { field = a; photons = a.num(); }
    }
}

impl Cavity {
    /// H = Ω (a + a†)/2 in the frame.
    pub fn driven(&self, amplitude: f64) -> Simulation<Self> {
        self.simulation()
            .pulse(Self::X, Constant::new(amplitude))
            .pulse(Self::P, Constant::new(amplitude))
    }
}

device! {
    pub JaynesCummings {
        params { wq = 5 GHz; wr = 5 GHz; g = 10 MHz; kappa = 0 MHz; }
        modes { q: Qubit(frequency = wq); a: Oscillator(frequency = wr, levels = 5); }
        couplings { g * a.dag() * q + h.c.; }
        dissipators { kappa => a; }
        frame { _: wr; }
        observables { p1 = q.num(); }
    }
}
