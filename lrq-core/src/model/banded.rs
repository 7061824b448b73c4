//! One eigenvector of a Hermitian band matrix, or a narrow band of them, from a good guess.

use nalgebra::DVector;
use num_complex::Complex64 as C64;

/// Rayleigh quotient iteration triples its digits each time, so more than this means no convergence.
const MOST_ITERATIONS: usize = 8;
/// It has converged at a residual of this share of the largest element.
const RESIDUAL: f64 = 1e-13;

/// A square matrix with no element further than `reach` from its diagonal.
#[derive(Clone, Debug)]
pub(super) struct Banded {
    size: usize,
    reach: usize,
    /// By rows, each from `reach` columns before the diagonal to as many after it.
    values: Vec<C64>,
}

impl Banded {
    /// The matrix with these (row, column, value).
    pub fn new(size: usize, elements: impl Iterator<Item = (usize, usize, C64)> + Clone) -> Self {
        let reach =
            elements.clone().map(|(row, column, _)| row.abs_diff(column)).max().unwrap_or(0);
        let mut matrix = Self { size, reach, values: vec![C64::ZERO; size * (2 * reach + 1)] };
        for (row, column, value) in elements {
            let place = matrix.place(row, column);
            matrix.values[place] = value;
        }
        matrix
    }

    /// An eigenvector of norm 1 near `guess`; `None` if the iteration fails.
    pub fn eigenvector_near(&self, guess: &DVector<C64>) -> Option<DVector<C64>> {
        let scale = self.values.iter().map(|z| z.l1_norm()).fold(0.0, f64::max);
        let mut vector = guess.normalize();
        for _ in 0..MOST_ITERATIONS {
            let image = self.times(&vector);
            let value = vector.dotc(&image);
            if (image - &vector * value).norm() <= RESIDUAL * scale {
                return Some(vector);
            }
            vector = self.solve_shifted(value.re, vector).normalize();
        }
        None
    }

    /// `guess` times [(A − E)² + `width`²]⁻¹ so many `times`, normalised, where E is its mean of A.
    pub fn filtered(mut self, guess: &DVector<C64>, width: f64, times: usize) -> DVector<C64> {
        let shift = C64::new(guess.dotc(&self.times(guess)).re, width);
        self.factorise(shift);
        let mut vector = guess.clone();
        for _ in 0..times {
            self.solve_both(vector.as_mut_slice());
            vector.normalize_mut();
        }
        vector
    }

    /// Replaces A by the L and U of A − `shift`. Off the real axis no pivot is small.
    fn factorise(&mut self, shift: C64) {
        for k in 0..self.size {
            let diagonal = self.place(k, k);
            self.values[diagonal] -= shift;
        }
        for pivot in 0..self.size {
            let (end, diagonal) = (self.columns(pivot).end, self.place(pivot, pivot));
            let inverse = self.values[diagonal].inv();
            for row in pivot + 1..end {
                let place = self.place(row, pivot);
                let (above, below) = self.values.split_at_mut(place);
                below[0] *= inverse;
                let (factor, above) = (below[0], &above[diagonal + 1..diagonal + end - pivot]);
                below[1..].iter_mut().zip(above).for_each(|(z, x)| *z -= factor * x);
            }
        }
    }

    /// Multiplies `vector` by (LU)⁻¹, and then by the adjoint of that.
    fn solve_both(&self, vector: &mut [C64]) {
        let at = |row: usize, column: usize| self.values[self.place(row, column)];
        let before = |k: usize| self.columns(k).start..k;
        let after = |k: usize| k + 1..self.columns(k).end;
        for k in 0..self.size {
            let known: C64 = before(k).map(|j| at(k, j) * vector[j]).sum();
            vector[k] -= known;
        }
        for k in (0..self.size).rev() {
            vector[k] =
                (vector[k] - after(k).map(|j| at(k, j) * vector[j]).sum::<C64>()) / at(k, k);
        }
        for k in 0..self.size {
            let known: C64 = before(k).map(|j| at(j, k).conj() * vector[j]).sum();
            vector[k] = (vector[k] - known) / at(k, k).conj();
        }
        for k in (0..self.size).rev() {
            let known: C64 = after(k).map(|j| at(j, k).conj() * vector[j]).sum();
            vector[k] -= known;
        }
    }

    fn place(&self, row: usize, column: usize) -> usize {
        2 * self.reach * row + self.reach + column
    }

    /// The columns of `row` that can hold anything.
    fn columns(&self, row: usize) -> std::ops::Range<usize> {
        row.saturating_sub(self.reach)..self.size.min(row + self.reach + 1)
    }

    fn times(&self, vector: &DVector<C64>) -> DVector<C64> {
        DVector::from_fn(self.size, |row, _| {
            self.columns(row)
                .map(|column| self.values[self.place(row, column)] * vector[column])
                .sum()
        })
    }

    /// (A − `shift`)⁻¹ `vector`, by elimination. A small pivot only spoils a residual that is checked.
    fn solve_shifted(&self, shift: f64, mut vector: DVector<C64>) -> DVector<C64> {
        let mut values = self.values.clone();
        (0..self.size).for_each(|k| values[self.place(k, k)] -= shift);
        for pivot in 0..self.size {
            let (end, diagonal) = (self.columns(pivot).end, self.place(pivot, pivot));
            let inverse = values[diagonal].inv();
            // The matrix that is left stays Hermitian, so its upper triangle is enough.
            for row in pivot + 1..end {
                let (above, below) = values.split_at_mut(self.place(row, row));
                let above = &above[diagonal + row - pivot..][..end - row];
                let factor = above[0].conj() * inverse;
                below.iter_mut().zip(above).for_each(|(z, x)| *z -= factor * x);
                let known = vector[pivot];
                vector[row] -= factor * known;
            }
        }
        for row in (0..self.size).rev() {
            let known: C64 = (row + 1..self.columns(row).end)
                .map(|k| values[self.place(row, k)] * vector[k])
                .sum();
            vector[row] = (vector[row] - known) / values[self.place(row, row)];
        }
        vector
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_mode_of_a_chain_with_twisted_hopping() {
        let size = 30;
        let hops = (1..size).flat_map(|k| [(k, k - 1, C64::cis(0.7)), (k - 1, k, C64::cis(-0.7))]);
        let angle = 11.0 * std::f64::consts::PI / (size + 1) as f64;
        let exact = DVector::from_fn(size, |k, _| {
            C64::cis(0.7 * k as f64) * (angle * (k + 1) as f64).sin()
        })
        .normalize();
        let guess = exact.map_with_location(|k, _, z| z + 0.02 * (k as f64).cos());
        let found = Banded::new(size, hops).eigenvector_near(&guess).unwrap();
        assert!((found.dotc(&exact).norm() - 1.0).abs() < 1e-13);
    }
}
