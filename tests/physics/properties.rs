//! Properties of random small devices, with fixed seeds.

use lrq_core::algebra::Expr;
use lrq_core::model::{Declaration, Parameter};
use lrq_core::modes::{Oscillator, Qubit};
use lrq_core::prelude::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::common::*;

const NAMES: [&str; 3] = ["a", "b", "q"];

/// Two oscillators and a qubit with random frequencies, couplings, drives and baths.
#[derive(Clone, Debug, Default)]
struct Random {
    numbers: Vec<f64>,
    levels: [usize; 2],
    frames: [f64; 3],
    is_reversed: bool,
}

impl Device for Random {
    const NAME: &'static str = "Random";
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
        let (x, mut device) = (&self.numbers, Declaration::new());
        for k in if self.is_reversed { [2, 1, 0] } else { [0, 1, 2] } {
            match self.levels.get(k) {
                Some(&levels) => device.oscillator(
                    NAMES[k],
                    Oscillator { frequency: 2.0 * x[k], kerr: 0.1 * x[3 + k] },
                    Some(levels),
                ),
                None => device.mode(NAMES[k], Qubit { frequency: 2.0 * x[k] }, None),
            }
            device.frame(NAMES[k], self.frames[k]);
        }
        let [a, b, q] = NAMES.map(|name| move || Expr::lowering(name));
        let weight = |k: usize| Expr::from(0.3 * C64::new(x[k], x[k + 1]));
        let coupling = weight(5) * a().dag() * q()
            + weight(7) * a() * b()
            + weight(9) * b().dag() * q().dag() * q();
        device.coupling("coupling", coupling.clone() + coupling.dag());
        device.drive("drive", Expr::named("a", "x") + Expr::named("q", "sy"), x[11], x[12]);
        device.thermal("bath", 0.2 * x[13].abs(), 0.2 * x[14].abs(), a() + weight(15) * b());
        device.dissipator(
            "dephasing",
            0.1 * x[17].abs(),
            Expr::named("q", "sz") + weight(18) * q(),
        );
        Ok(device)
    }
}

impl Random {
    fn simulate(&self) -> Simulation<Self> {
        let pulse = Gaussian::new(C64::new(self.numbers[20], self.numbers[21]), 1.0, 0.6);
        self.simulation()
            .pulse("drive", pulse)
            .initial(State::amplitudes("q", [0.6, 0.8]))
            .times([2.5])
    }

    /// The final state in the laboratory, with the modes in the order of `NAMES`.
    fn final_state(&self, backend: impl Into<Backend>) -> DMatrix<C64> {
        let rho = self.simulate().run(backend).unwrap().final_state().reduced(NAMES).unwrap();
        let levels =
            |index: usize| [index / (2 * self.levels[1]), index / 2 % self.levels[1], index % 2];
        let phase = |index| {
            C64::cis(
                -2.5 * levels(index)
                    .iter()
                    .zip(self.frames)
                    .map(|(&n, f)| n as f64 * f)
                    .sum::<f64>(),
            )
        };
        rho.map_with_location(|row, column, z| phase(row) * z * phase(column).conj())
    }
}

fn devices() -> impl Strategy<Value = Random> {
    (prop::collection::vec(-1.0..1.0, 22), [2..5usize, 1..4usize])
        .prop_map(|(numbers, levels)| Random { numbers, levels, ..Default::default() })
}

proptest! {
    #![proptest_config(Config { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_trace_and_hermiticity_hardly_drift_and_states_are_positive(device in devices()) {
        for backend in solvers(3) {
            let run = device.simulate().run(backend.tolerance(1e-5)).unwrap();
            let (diagnostics, rho) = (run.diagnostics(), run.final_state().density_matrix().unwrap());
            // At fixed rank, the weight lost is summed only to first order in the step.
            let lost = diagnostics.discarded_weight.as_ref().map_or(0.0, |weights| weights[0]);
            prop_assert!(diagnostics.trace_drift < 2e-5 + 0.3 * lost, "{backend}: {diagnostics:?}");
            prop_assert!(rho.symmetric_eigenvalues().min() > -1e-6);
        }
    }

    #[test]
    fn frames_and_the_order_of_modes_change_nothing(device in devices(), frames in [-3.0..3.0, -3.0..3.0, -3.0..3.0]) {
        let (exact, other) = (device.final_state(Full::default()), Random { frames, is_reversed: true, ..device });
        prop_assert!(trace_norm(&other.final_state(Full::default()), &exact) < 1e-6);
        prop_assert!(trace_norm(&other.final_state(never_full()), &exact) < 1e-3);
    }

    #[test]
    fn low_rank_at_full_rank_is_the_full_equation(device in devices()) {
        let rank = 2 * device.levels[0] * device.levels[1];
        let fixed = device.final_state(LowRank::fixed(rank).tolerance(1e-7));
        prop_assert!(trace_norm(&fixed, &device.final_state(Full::default())) < 2e-6);
    }

    #[test]
    fn displacement_changes_nothing(device in devices()) {
        let device = Random { levels: [30, device.levels[1]], ..device };
        prop_assert!(device.simulate().run(never_full()).unwrap().diagnostics().modes[0].displaced);
        let [on, off] = [true, false].map(|on| device.final_state(never_full().displacement(on)));
        prop_assert!(trace_norm(&on, &off) < 1e-3);
    }

    /// The reference is plain RK4 on the public sparse operators, and shares no kernel with the backends.
    #[test]
    fn the_full_backend_solves_the_sparse_operators(device in devices(), frames in [-1.0..1.0, -1.0..1.0, -1.0..1.0]) {
        let simulation = Random { frames, ..device }.simulate();
        let operators = simulation.model().unwrap().sparse_operators().unwrap();
        let dense = |operator: &lrq_core::model::OscillatingOperator, time: f64| {
            let sparse = operator.at(time);
            DMatrix::from_fn(sparse.rows(), sparse.cols(), |r, c| sparse.get(r, c).copied().unwrap_or_default())
        };
        let slope = |time: f64, rho: &DMatrix<C64>| {
            let drive = dense(&operators.drives[0], time) * simulation.pulse_of("drive").unwrap().value(time);
            let mut half = (dense(&operators.hamiltonian, time) + drive.adjoint() + drive) * rho * -C64::I;
            for jump in operators.jumps.iter().map(|jump| dense(jump, time)) {
                half += (&jump * rho * jump.adjoint() - jump.adjoint() * &jump * rho).scale(0.5);
            }
            half.adjoint() + half
        };
        let (_, states) = history(&simulation.clone().times([0.0, 1.0]), Full::default());
        let (mut rho, h) = (states[0].clone(), 0.01);
        for time in (0..100).map(|k| f64::from(k) * h) {
            let k1 = slope(time, &rho);
            let k2 = slope(time + h / 2.0, &(&rho + k1.scale(h / 2.0)));
            let k3 = slope(time + h / 2.0, &(&rho + k2.scale(h / 2.0)));
            let k4 = slope(time + h, &(&rho + k3.scale(h)));
            rho += (k1 + (k2 + k3).scale(2.0) + k4).scale(h / 6.0);
        }
        prop_assert!(trace_norm(&rho, &states[1]) < 1e-6);
    }
}
