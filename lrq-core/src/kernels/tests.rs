//! Every kernel against nalgebra, on every instruction set of this machine and at awkward sizes.

use nalgebra::{DMatrix, DVector};
use pulp::Arch;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::simd::FORCED;
use super::*;
use crate::C64;

struct Random(Xoshiro256PlusPlus);

impl Random {
    fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<C64> {
        DMatrix::from_fn(rows, columns, |_, _| {
            C64::new(self.0.random_range(-1.0..1.0), self.0.random_range(-1.0..1.0))
        })
    }

    /// A scattered operator with one time-dependent part, packed and dense.
    fn operator(&mut self, size: usize) -> (Bands, DMatrix<C64>) {
        let mut sparse = || self.matrix(size, size).map(|z| if z.re > 0.6 { z } else { C64::ZERO });
        // Of each three diagonals one is real, one imaginary, and one changes with time.
        let kind = |r: usize, c: usize| (r + 2 * c) % 3;
        let constant =
            sparse().map_with_location(|r, c, z| [z.re.into(), C64::I * z.im, z][kind(r, c)]);
        let varying = sparse().map_with_location(|r, c, z| z * f64::from(kind(r, c) == 2));
        let parts = [(None, constant), (Some(0), varying)];
        let diagonal = |offset: isize| {
            let elements = |matrix: &DMatrix<C64>| {
                let element =
                    |row: usize| matrix.get((row, row.wrapping_add_signed(-offset))).copied();
                (0..size).map(|row| element(row).unwrap_or_default()).collect()
            };
            Diagonal {
                offset,
                parts: parts.iter().map(|(slot, matrix)| (*slot, elements(matrix))).collect(),
            }
        };
        let mut bands = Bands::pack(size, (1 - size as isize..size as isize).map(diagonal));
        let coefficient = C64::new(0.3, -1.7);
        bands.update(&[coefficient]);
        (bands, &parts[0].1 + &parts[1].1 * coefficient)
    }
}

fn for_each_case(check: impl Fn(&mut Random, usize, usize)) {
    let mut instruction_sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    instruction_sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    let mut random = Random(Xoshiro256PlusPlus::seed_from_u64(1));
    for arch in instruction_sets {
        FORCED.set(Some(arch));
        for (rows, columns) in [(1, 1), (2, 3), (7, 2), (8, 5), (9, 4), (17, 9), (63, 7), (256, 6)]
        {
            check(&mut random, rows, columns);
        }
    }
}

#[track_caller]
fn assert_close(found: &DMatrix<C64>, expected: &DMatrix<C64>) {
    assert!(
        (found - expected).norm() <= 1e-13 * (1.0 + expected.norm()),
        "{found} is not {expected}"
    );
}

#[test]
fn banded_products() {
    for_each_case(|random, rows, columns| {
        let (bands, dense) = random.operator(rows);
        let (x, phases) = (random.matrix(rows, columns), random.matrix(rows, 1));
        let (input, mut output) = (Block::from_matrix(&x), Block::zeros(rows, columns));
        bands.apply(&input, 0..columns, Finish::Store, output.all_mut());
        assert_close(&output.to_matrix(), &(&dense * &x));
        bands.apply(
            &input,
            0..columns,
            Finish::Unphase(&Block::from_matrix(&phases)),
            output.all_mut(),
        );
        assert_close(
            &output.to_matrix(),
            &(DMatrix::from_diagonal(&phases.column(0)).adjoint() * dense * x),
        );
    });
}

#[test]
fn products_on_one_mode() {
    for_each_case(|random, rows, columns| {
        let (stride, levels) = (rows.max(OneMode::LEAST_STRIDE), 3);
        let complex = random.matrix(levels, levels);
        for small in [complex.map(|z| z.re.into()), complex] {
            let row = |level| small.row(level).iter().copied().enumerate().collect();
            let operator = OneMode::new(stride, (0..levels).map(row).collect());
            let (x, mut output) = (random.matrix(2 * levels * stride, columns), Block::default());
            operator.apply(&Block::from_matrix(&x), &mut output);
            let element = |r: usize, c: usize| {
                let (level, first) = (r / stride % levels, r - r / stride % levels * stride);
                (0..levels).map(|k| small[(level, k)] * x[(first + k * stride, c)]).sum()
            };
            assert_close(&output.to_matrix(), &DMatrix::from_fn(x.nrows(), columns, element));
        }
    });
}

#[test]
fn weighted_sums() {
    for_each_case(|random, rows, columns| {
        let matrices: Vec<_> = (0..columns).map(|_| random.matrix(rows, 2)).collect();
        let blocks: Vec<_> = matrices.iter().map(Block::from_matrix).collect();
        let weights: Vec<f64> = (0..columns).map(|k| k as f64 - 1.0).collect();
        let sum = Sum::of(&blocks[0]).plus(0.5, &weights, &blocks);
        let expected = matrices
            .iter()
            .zip(&weights)
            .fold(matrices[0].clone(), |sum, (m, w)| sum + m * C64::from(w / 2.0));
        let (phases, mut output) = (random.matrix(rows, 1), Block::zeros(rows, 2));
        sum.write(0..2, Some(&Block::from_matrix(&phases)), output.all_mut());
        assert_close(&output.to_matrix(), &(DMatrix::from_diagonal(&phases.column(0)) * &expected));
        assert!((sum.norm_sqr(0..2) / expected.norm_squared() - 1.0).abs() < 1e-13);
    });
}

fn by_rows(matrix: &DMatrix<C64>) -> SparseRows {
    let size = matrix.nrows();
    let all = (0..size).flat_map(|row| (0..size).map(move |column| (row, column)));
    let places: Vec<_> = all.filter(|&place| matrix[place] != C64::ZERO).collect();
    let mut rows = SparseRows::with_pattern(size, &places);
    rows.values = places.iter().map(|&place| matrix[place]).collect();
    rows
}

#[test]
fn the_lindblad_generator_and_rotations() {
    for_each_case(|random, size, sectors| {
        // Operators that keep within sectors, and jumps from each sector to the one below it.
        let width = size.div_ceil(1 + sectors % 3);
        let masked = |matrix: DMatrix<C64>, shift: usize, keep: &dyn Fn(usize, usize) -> bool| {
            matrix.map_with_location(|r, c, z| {
                if r / width + shift == c / width && keep(r, c) { z } else { C64::ZERO }
            })
        };
        let rho = masked(random.matrix(size, size).hermitian_part(), 0, &|_, _| true);
        let k = masked(random.operator(size).1, 0, &|_, _| true);
        let jumps = [
            masked(random.operator(size).1, 0, &|_, _| true),
            masked(random.operator(size).1.map(|z| z.re.into()), 1, &|_, _| true),
            masked(random.matrix(size, size), 1, &|r, c| c == r + width),
            masked(random.matrix(size, size).map(|z| z.re.into()), 0, &|r, c| r.abs_diff(c) == 1),
        ];
        let sector = |start: usize| [(); 2].map(|()| start..size.min(start + width));
        let skyline = Skyline::new(size, &(0..size).step_by(width).map(sector).collect::<Vec<_>>());
        let (mut input, mut output) = (vec![0.0; skyline.len()], vec![0.0; skyline.len()]);
        for (r, c) in (0..size).flat_map(|r| (0..size).map(move |c| (r, c))) {
            if let Some(index) = skyline.index(r, c) {
                input[index] = rho[(r, c)].re + rho[(r, c)].im;
            }
        }
        let read =
            |values: &[f64]| DMatrix::from_fn(size, size, |r, c| skyline.element(values, r, c));
        let mut kernel =
            Lindbladian::new(skyline.clone(), by_rows(&k), jumps.iter().map(by_rows).collect());
        kernel.apply(&input, &mut output);
        let drift = &k * &rho + &rho * k.adjoint();
        assert_close(
            &read(&output),
            &jumps.iter().fold(drift, |sum, l| sum + l * &rho * l.adjoint()),
        );
        let phases = random.matrix(size, 1);
        kernel.rotate(phases.as_slice(), &input, &mut output);
        let p = DMatrix::from_diagonal(&phases.column(0));
        assert_close(&read(&output), &(&p * rho * p.adjoint()));
    });
}

#[test]
fn real_vectors() {
    for_each_case(|random, chunks, columns| {
        let rows = 24 * chunks;
        let [matrix, weights, start] = [(rows, columns), (columns, 1), (rows, 1)]
            .map(|(rows, columns)| random.matrix(rows, columns).map(|z| z.re));
        let (mut sum, expected) = (start.clone(), &start * 0.5 + &matrix * &weights);
        let real = RealColumns { values: matrix.as_slice(), stride: rows };
        let norm = real.shared_combine(weights.as_slice(), 0.5, sum.as_mut_slice(), 1);
        assert_close(&sum.map(C64::from), &expected.map(C64::from));
        assert!((norm / expected.norm_squared() - 1.0).abs() < 1e-13);
        let overlap = shared_dot(&sum.as_slice()[1..], &start.as_slice()[1..], 1);
        assert!((overlap + sum[0] * start[0] - sum.dot(&start)).abs() < 1e-13 * rows as f64);
    });
}

#[test]
fn dense_products() {
    for_each_case(|random, rows, columns| {
        let (a, b) = (random.matrix(rows, columns), random.matrix(rows, 3));
        let (left, mut right) = (Block::from_matrix(&a), Block::from_matrix(&b));
        let mut dense = Dense::default();
        let overlap = dense.overlap(left.all(), right.all(), left.plane());
        dense.mix(left.all(), left.plane(), overlap.as_ref(), faer::Accum::Add, right.all_mut());
        assert_close(&right.to_matrix(), &(&a * (a.adjoint() * &b) + b));
    });
}

#[test]
fn kronecker_products() {
    for_each_case(|random, rows, columns| {
        let [a, b, c] = [rows, columns, 3]
            .map(|size| DVector::from_column_slice(random.matrix(size, 1).as_slice()));
        let mut block = Block::zeros(3 * rows * columns, 1);
        block.set_kronecker([a.as_slice(), b.as_slice(), c.as_slice()].into_iter());
        assert_close(
            &block.to_matrix(),
            &DMatrix::from_column_slice(block.rows(), 1, c.kronecker(&b).kronecker(&a).as_slice()),
        );
    });
}
