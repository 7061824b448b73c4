//! The work of each operation, from counts alone, so that every machine makes the same choices.
//!
//! The weights are estimates in nanoseconds of one Zen 4 core, where whole runs took 1 to 3 times
//! their sum. Only their ratios matter.

/// The driver's bookkeeping for one step.
pub const DRIVER_STEP: f64 = 600.0;
/// Making a Krylov vector orthogonal and adding it up, for each value; and following the projected exponential.
pub const KRYLOV_VALUE: f64 = 1.0;
pub const KRYLOV_STEP: f64 = 50e3;

/// One Runge–Kutta stage on a factor: phases, bands that vary, sums and the product.
pub fn factor_evaluation(rows: usize, columns: usize, multiply_adds: usize, varying: usize) -> f64 {
    let (rows, columns) = (rows as f64, columns as f64);
    250.0 + 3.0 * varying as f64 + rows * (1.0 + 1.2 * columns) + 0.09 * multiply_adds as f64
}

/// A long step besides its short ones: projections, Gram matrices and their eigenvectors.
pub fn long_step(rows: usize, columns: usize, jumps: usize) -> f64 {
    let (rows, rank, jumps) = (rows as f64, columns as f64, jumps as f64);
    if jumps == 0.0 {
        return 2000.0 + 10.0 * rows * rank;
    }
    let width = rank * (1.0 + jumps);
    let groups = (jumps / (super::long_steps::GROUP_COLUMNS as f64 / rank).floor().max(1.0)).ceil();
    let products = rows * (12.0 * width + 0.5 * rank * width + 0.25 * width * width / groups);
    12e3 + 1500.0 * jumps + products + groups * rank * rank * (400.0 + 4.0 * rank)
}

/// The Liouvillian's product with a density matrix of so many `values`.
pub fn density_product(values: usize, multiply_adds: usize, operator_elements: usize) -> f64 {
    let values = values as f64;
    // Up to half as much again, as its copies fall out of the second cache.
    let cache = 1.0 + 0.5 * values / (values + 1e4);
    150.0 + cache * (0.7 * values + 0.05 * multiply_adds as f64) + 2.0 * operator_elements as f64
}

/// What a Runge–Kutta stage adds to that: sums, and the operators' phases.
pub fn density_stage(values: usize, operator_elements: usize) -> f64 {
    300.0 + 0.8 * values as f64 + 6.0 * operator_elements as f64
}

/// The product of two real matrices, and of one with a vector.
pub fn dense_product(size: usize) -> f64 {
    500.0 + (size as f64).powi(2) * (1.5 + 0.045 * size as f64)
}

pub fn dense_vector_product(size: usize) -> f64 {
    100.0 + 0.15 * (size as f64).powi(2)
}

/// Starting an integrator on so many basis `states`, for a model of so many `terms`.
pub fn start(states: f64, terms: usize) -> f64 {
    60e3 + terms as f64 * (6000.0 + 40.0 * states)
}

/// Forming a density matrix for it.
pub fn density_start(states: f64) -> f64 {
    25.0 * states * states
}

/// Finding its heaviest eigenvectors, to make a factor of it.
pub fn eigenvectors(states: f64) -> f64 {
    let columns = super::choice::widest_factor(states as usize) as f64;
    20e3 + states * columns * (0.7 * states + 8.0 * columns)
}
