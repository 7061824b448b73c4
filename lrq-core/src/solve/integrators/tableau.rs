//! The Runge–Kutta pair: Verner's "most efficient" 7(6) method (Numer. Algorithms 53, 383, 2010).

pub(crate) const STAGES: usize = 10;
/// The stages that the solution needs; the last serves the error estimate alone.
pub(super) const SOLUTION_STAGES: usize = 9;
/// The error per unit time goes as the step to this power.
pub(crate) const ERROR_ORDER: f64 = 6.0;

pub(crate) const NODES: [f64; STAGES] = [
    0.0,
    0.005,
    0.10888888888888888,
    0.16333333333333333,
    0.4555,
    0.6095094489978381,
    0.884,
    0.925,
    1.0,
    1.0,
];

#[rustfmt::skip]
pub(crate) const COUPLINGS: [&[f64]; STAGES] = [
    &[],
    &[0.005],
    &[-1.07679012345679, 1.185679012345679],
    &[0.04083333333333333, 0.0, 0.1225],
    &[0.6389139236255726, 0.0, -2.455672638223657, 2.272258714598084],
    &[-2.6615773750187572, 0.0, 10.804513886456137, -8.3539146573962, 0.820487594956657],
    &[6.067741434696771, 0.0, -24.711273635911084, 20.427517930788895, -1.9061579788166472,
      1.006172249242068],
    &[12.054670076253203, 0.0, -49.75478495046899, 41.142888638604674, -4.461760149974004,
      2.042334822239175, -0.09834843665406108],
    &[10.138146522881808, 0.0, -42.6411360317175, 35.76384003992257, -4.3480228403929075,
      2.0098622683770357, 0.3487490460338272, -0.27143900510483127],
    &[-45.030072034298676, 0.0, 187.3272437654589, -154.02882369350186, 18.56465306347536,
      -7.141809679295079, 1.3088085781613785],
];

#[rustfmt::skip]
pub(crate) const WEIGHTS: [f64; SOLUTION_STAGES] = [
    0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.2621665397741262, 0.15216092656738558,
    0.49399691700324844, -0.29430311714032503, 0.0813174723249511,
];

/// The weights of the seventh-order solution less those of the sixth-order one.
#[rustfmt::skip]
pub(crate) const ERROR_WEIGHTS: [f64; STAGES] = [
    0.0025470118799310465, 0.0, 0.0, -0.00965839487279574, 0.042064709756396895,
    -0.0666822437469301, 0.26500974646212816, -0.29430311714032503, 0.0813174723249511,
    -0.020295184663356284,
];

/// Three more stages give an interpolant of order 6, which errs about as much as the estimate.
/// Each is (place, node, couplings), and takes the place of a stage that has no weight in it.
///
/// These and the next table are not Verner's. They solve the order conditions, with what freedom is
/// left spent on the least squares of the next order's.
#[rustfmt::skip]
pub(super) const INTERPOLATION_STAGES: [(usize, f64, [f64; STAGES]); 3] = [
    (1, 1.0, [0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.2621665397741262,
     0.15216092656738558, 0.49399691700324844, -0.29430311714032503, 0.0813174723249511, 0.0]),
    (2, 0.4, [0.03989891577052485, 0.00768000000001827, 0.0, 0.2797129572412663,
     0.08254318053017032, 0.010143044604346755, -0.03669105718774305, 0.019002859062114914,
     -0.002289900020698236, 0.0]),
    (9, 0.55, [0.05002205852213518, -0.0009652488876284145, 0.15398656792050014,
     0.24146304707359967, 0.08581727658102994, 0.02009176133124385, -0.0027102955928192504,
     0.0007088299316577462, 0.001586003120281075, 0.0]),
];

/// The stages' weights at a share θ of the step are Σ_k θ^(k + 1) · `INTERPOLANT[k]`.
#[rustfmt::skip]
const INTERPOLANT: [[f64; STAGES]; 6] = [
    [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-6.374300185433246, 1.2677789610698236, -13.78904863328967, 11.230701381402547,
     5.781023479840407, 1.6258038802001127, -4.729112977982028, 3.7079371963026495,
     -1.4746261115540173, 2.7538430094434196],
    [18.614841087637508, -8.08038496430547, 83.25937758840811, -48.76268360249462,
     -22.81945304975718, -5.03714610572491, 31.13613641659137, -22.775582284125818,
     8.428958696840269, -33.96406378306928],
    [-27.525980837837384, 20.123654005445875, -174.33217962360783, 85.44975114197116,
     34.88643444015687, 4.305258723342895, -78.27240684338959, 54.84051806916892,
     -19.301858167356563, 99.82680909210562],
    [19.987572865412776, -22.077268962254543, 154.04242101514618, -67.98922314416221,
     -22.86560441175358, 0.9106709090948719, 85.01683785095202, -57.9518567740124,
     19.703249524357886, -108.776798872781],
    [-5.654977311293414, 8.766220960044393, -49.18057034665823, 20.328959866267574,
     5.2797660812898055, -1.6524264803448583, -32.65745752916885, 21.88468067552665,
     -7.274406469962789, 40.160210554299695],
];

/// The stages' weights in the interpolant, a `share` of the way through the step.
pub(super) fn interpolation_weights(share: f64) -> [f64; STAGES] {
    std::array::from_fn(|k| INTERPOLANT.iter().rfold(0.0, |sum, row| (sum + row[k]) * share))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn meets_its_quadrature_conditions() {
        for (row, node) in COUPLINGS.iter().zip(NODES) {
            assert!((row.iter().sum::<f64>() - node).abs() < 1e-13);
        }
        let moment = |weights: &[f64], power: i32| -> f64 {
            weights.iter().zip(NODES).map(|(weight, node)| weight * node.powi(power)).sum()
        };
        for power in 0..7 {
            assert!((moment(&WEIGHTS, power) - 1.0 / f64::from(power + 1)).abs() < 1e-14);
            assert_eq!(moment(&ERROR_WEIGHTS, power).abs() < 1e-14, power < 6);
        }
    }

    /// The interpolant's largest error in one step of ẏ = y² cos t, which 1/(1 − sin t) solves.
    fn interpolation_error(step: f64) -> f64 {
        let mut stages = [0.0; STAGES];
        let sum = |weights: &[f64], stages: &[f64]| {
            1.0 + step * weights.iter().zip(stages).map(|(weight, f)| weight * f).sum::<f64>()
        };
        let own = (0..STAGES).map(|k| (k, NODES[k], COUPLINGS[k]));
        let extra = INTERPOLATION_STAGES.iter().map(|(place, node, row)| (*place, *node, &row[..]));
        for (place, node, couplings) in own.chain(extra) {
            stages[place] = sum(couplings, &stages).powi(2) * (node * step).cos();
        }
        let error = |share: f64| {
            let weights = interpolation_weights(share);
            (sum(&weights, &stages) - 1.0 / (1.0 - (share * step).sin())).abs()
        };
        [0.1, 0.3, 0.5, 0.7, 0.9].map(error).into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn the_interpolant_is_of_sixth_order() {
        let order = (interpolation_error(0.08) / interpolation_error(0.04)).log2() - 1.0;
        assert!((5.7..6.7).contains(&order), "{order}");
    }
}
