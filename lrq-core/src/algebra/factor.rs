//! Operators on one mode that move it by a definite number of levels.

use std::cmp::Ordering;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

/// A one-mode operator with a single non-zero diagonal, and so a single frequency in any frame.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Factor {
    /// (a†)^raise a^lower on an untruncated ladder.
    Ladder { raise: usize, lower: usize },
    /// Elements ⟨k + offset|·|k⟩, listed from k = `first` on and zero elsewhere.
    Band { offset: isize, first: usize, values: Values },
}

/// Matrix elements, ordered by their bits so that equal factors merge.
#[derive(Clone, Debug)]
pub(crate) struct Values(Arc<[C64]>);

impl Ord for Values {
    fn cmp(&self, other: &Self) -> Ordering {
        let bits = |z: &C64| ((z.re + 0.0).to_bits(), (z.im + 0.0).to_bits());
        self.0.iter().map(bits).cmp(other.0.iter().map(bits))
    }
}

impl PartialOrd for Values {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Values {}

impl Factor {
    pub const IDENTITY: Self = Self::Ladder { raise: 0, lower: 0 };
    pub const LOWER: Self = Self::Ladder { raise: 0, lower: 1 };
    pub const RAISE: Self = Self::Ladder { raise: 1, lower: 0 };
    pub const NUMBER: Self = Self::Ladder { raise: 1, lower: 1 };

    /// The band with `element(k)` = ⟨k + offset|·|k⟩ over `columns`; `None` if it vanishes.
    pub fn band(
        offset: isize,
        columns: std::ops::Range<usize>,
        element: impl Fn(usize) -> C64,
    ) -> Option<Self> {
        let occupied = |k: &usize| element(*k) != C64::ZERO;
        let first = columns.clone().find(occupied)?;
        let last = columns.rev().find(occupied)?;
        Some(Self::Band { offset, first, values: Values((first..=last).map(element).collect()) })
    }

    /// How many levels up the factor moves its mode.
    pub fn offset(&self) -> isize {
        match *self {
            Self::Ladder { raise, lower } => raise as isize - lower as isize,
            Self::Band { offset, .. } => offset,
        }
    }

    /// The levels that the factor does not annihilate.
    pub fn columns(&self) -> std::ops::Range<usize> {
        match self {
            Self::Ladder { lower, .. } => *lower..usize::MAX,
            Self::Band { first, values, .. } => *first..first + values.0.len(),
        }
    }

    /// The levels that the factor maps to levels, in a mode truncated to `levels`.
    pub fn columns_within(&self, levels: usize) -> std::ops::Range<usize> {
        let all = self.columns();
        all.start..all.end.min(levels.saturating_sub(self.offset().max(0) as usize))
    }

    /// ⟨column + offset|·|column⟩.
    pub fn element(&self, column: usize) -> C64 {
        if !self.columns().contains(&column) {
            return C64::ZERO;
        }
        match self {
            Self::Ladder { raise, lower } => {
                let floor = (column - lower) as f64;
                let rising = |count: usize| (1..=count).map(|k| floor + k as f64).product::<f64>();
                (rising(*lower) * rising(*raise)).sqrt().into()
            }
            Self::Band { first, values, .. } => values.0[column - first],
        }
    }

    pub fn dagger(&self) -> Self {
        match self {
            Self::Ladder { raise, lower } => Self::Ladder { raise: *lower, lower: *raise },
            Self::Band { offset, first, values } => Self::Band {
                offset: -offset,
                first: first.saturating_add_signed(*offset),
                values: Values(values.0.iter().map(C64::conj).collect()),
            },
        }
    }

    /// The factor as a matrix on `levels` levels; `None` if nothing is left of it.
    pub fn truncated(&self, levels: usize) -> Option<Self> {
        Self::band(self.offset(), self.columns_within(levels), |k| self.element(k))
    }

    /// The product `self · right` as weighted factors, normal-ordered where both are ladders.
    pub fn times(&self, right: &Self) -> Vec<(f64, Self)> {
        if let (&Self::Ladder { raise: p, lower: q }, &Self::Ladder { raise: r, lower: s }) =
            (self, right)
        {
            // a^q (a†)^r = Σ_k k! C(q, k) C(r, k) (a†)^(r−k) a^(q−k)
            let mut weight = 1.0;
            let contraction = |k: usize| {
                let term = (weight, Self::Ladder { raise: p + r - k, lower: q + s - k });
                weight *= ((q - k) * (r - k)) as f64 / (k + 1) as f64;
                term
            };
            return (0..=q.min(r)).map(contraction).collect();
        }
        let (shift, outer, inner) = (right.offset(), self.columns(), right.columns());
        let start = inner.start.max(outer.start.saturating_add_signed(-shift));
        let end = inner.end.min(outer.end.saturating_add_signed(-shift));
        let element = |k: usize| self.element(k.saturating_add_signed(shift)) * right.element(k);
        let product = Self::band(self.offset() + shift, start..end, element);
        product.map(|band| (1.0, band)).into_iter().collect()
    }
}

/// The elements ⟨n|D(α)|k⟩ of the untruncated D(α) = exp(α a† − α* a), for n < rows, k < columns.
pub(crate) fn displacement_matrix(alpha: C64, rows: usize, columns: usize) -> DMatrix<C64> {
    let x = alpha.norm_sqr();
    if x == 0.0 {
        return DMatrix::identity(rows, columns);
    }
    let mut matrix = DMatrix::zeros(rows, columns);
    for distance in 0..rows.max(columns) {
        // The normalised Laguerre recurrence along a diagonal is stable; the one along a column is not.
        let d = distance as f64;
        let below = C64::cis(d * alpha.arg());
        let above = below.conj() * if distance % 2 == 0 { 1.0 } else { -1.0 };
        // The elements are value · e^scale, since the first may underflow while later ones matter.
        let mut scale = 0.5 * (d * x.ln() - x - libm::lgamma(d + 1.0));
        let (mut previous, mut value, mut size) = (0.0, 1.0f64, scale.exp());
        for k in 0..rows.min(columns) {
            if value.abs() > 1e100 {
                scale += value.abs().ln();
                (previous, value, size) = (previous / value.abs(), value.signum(), scale.exp());
            }
            if let Some(element) = matrix.get_mut((k + distance, k)) {
                *element = below * (value * size);
            }
            if let Some(element) = matrix.get_mut((k, k + distance)) {
                *element = above * (value * size);
            }
            let k = k as f64;
            let next = (2.0 * k + 1.0 + d - x) * value - (k * (k + d)).sqrt() * previous;
            (previous, value) = (value, next / ((k + 1.0) * (k + 1.0 + d)).sqrt());
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn displacement_matches_the_matrix_exponential() {
        let alpha = C64::new(1.3, -2.1);
        let a = DMatrix::from_fn(90, 90, |r, c| if c == r + 1 { (c as f64).sqrt() } else { 0.0 });
        let a = a.map(C64::from);
        let exact = (a.adjoint() * alpha - a * alpha.conj()).exp();
        let difference = displacement_matrix(alpha, 30, 12) - exact.view((0, 0), (30, 12));
        assert!(difference.norm() < 1e-12);
    }

    #[test]
    fn displacement_survives_an_underflowing_first_element() {
        let column = displacement_matrix(C64::from(44.0), 5000, 500).column(499).norm();
        assert!((column - 1.0).abs() < 1e-9);
    }

    #[test]
    fn displacement_stays_unitary_at_hundreds_of_photons() {
        let matrix = displacement_matrix(C64::new(12.0, 16.0), 1000, 40);
        assert!((matrix.adjoint() * matrix - DMatrix::identity(40, 40)).norm() < 1e-10);
    }
}
