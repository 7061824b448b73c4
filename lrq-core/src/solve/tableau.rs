//! The Runge–Kutta pair: Verner's "most efficient" 7(6) method (Numer. Algorithms 53, 383, 2010).

pub(super) const STAGES: usize = 10;
/// The stages that the solution needs; the last serves the error estimate alone.
pub(super) const SOLUTION_STAGES: usize = 9;
/// The error per unit time goes as the step to this power.
pub(super) const ERROR_ORDER: f64 = 6.0;

pub(super) const NODES: [f64; STAGES] = [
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
pub(super) const COUPLINGS: [&[f64]; STAGES] = [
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
pub(super) const WEIGHTS: [f64; SOLUTION_STAGES] = [
    0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.2621665397741262, 0.15216092656738558,
    0.49399691700324844, -0.29430311714032503, 0.0813174723249511,
];

/// The weights of the seventh-order solution less those of the sixth-order one.
#[rustfmt::skip]
pub(super) const ERROR_WEIGHTS: [f64; STAGES] = [
    0.0025470118799310465, 0.0, 0.0, -0.00965839487279574, 0.042064709756396895,
    -0.0666822437469301, 0.26500974646212816, -0.29430311714032503, 0.0813174723249511,
    -0.020295184663356284,
];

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
}
