//! Powers and exponentials of a dense real matrix, by repeated squaring.

use crate::kernels::{Square, dot};

/// ‖A‖t over the shortest time. The Taylor series then reaches rounding at the degree below.
const BASE_ANGLE: f64 = 0.25;
const DEGREE: usize = 12;
/// The products of matrices in that series.
pub(super) const SERIES_PRODUCTS: usize = 5;

/// M^(2^k) − 1 for k = 0, 1, …. Leaving the 1 out keeps the digits of rates far below the fastest.
pub(super) struct Powers {
    changes: Vec<Square>,
    before: Vec<f64>,
}

impl Powers {
    /// Those of M = 1 + `change`.
    pub fn new(change: Square) -> Self {
        Self { changes: vec![change], before: Vec::new() }
    }

    /// How many matrices it has made.
    pub fn len(&self) -> usize {
        self.changes.len()
    }

    /// Multiplies `vector` by M^`count`.
    pub fn apply(&mut self, mut count: u64, vector: &mut [f64]) {
        while count > 0 {
            let k = count.trailing_zeros() as usize;
            while self.changes.len() <= k {
                let last = &self.changes[self.changes.len() - 1];
                self.changes.push(Square::sum([(2.0, last)]).plus_product(last, last));
            }
            vector.clone_into(&mut self.before);
            self.changes[k].apply(&self.before, 1.0, vector);
            count -= 1 << k;
        }
    }
}

/// e^{At}, for any t.
pub(super) struct Exponential {
    /// The time of which `powers` holds the multiples, and A times that.
    pub base: f64,
    scaled: Square,
    pub powers: Powers,
}

impl Exponential {
    /// The shortest time for a generator of this `norm`, which is followed for `longest` at most.
    pub fn base(norm: f64, longest: f64) -> f64 {
        (BASE_ANGLE / norm).min(longest)
    }

    pub fn new(generator: &Square, base: f64) -> Self {
        // Paterson and Stockmeyer's scheme: Horner's rule in X³, on polynomials in X.
        let x = Square::sum([(base, generator)]);
        let square = Square::sum([(0.0, &x)]).plus_product(&x, &x);
        let cube = Square::sum([(0.0, &x)]).plus_product(&square, &x);
        let group = |first: usize| {
            let [a, b, c] =
                [0, 1, 2].map(|k| (1..=first + k).map(|j| j as f64).product::<f64>().recip());
            Square::sum([(a, &x), (b, &square), (c, &cube)])
        };
        let mut change = group(DEGREE - 2);
        for first in (1..DEGREE - 2).step_by(3).rev() {
            change = group(first).plus_product(&cube, &change);
        }
        Self { base, scaled: x, powers: Powers::new(change) }
    }

    /// Multiplies `vector` by e^{At}, for t = `duration`.
    pub fn apply(&mut self, duration: f64, vector: &mut [f64]) {
        let count = (duration / self.base).round();
        self.powers.apply(count as u64, vector);
        self.series(duration - count * self.base, vector);
    }

    /// The same for a `duration` of at most the base, of either sign.
    pub fn series(&self, duration: f64, sum: &mut [f64]) {
        let (mut power, mut next, mut weight) = (sum.to_vec(), sum.to_vec(), 1.0);
        let negligible = f64::EPSILON.powi(2) * dot(sum, sum);
        for degree in 1..=DEGREE {
            weight *= duration / self.base / degree as f64;
            let size = self.scaled.apply(&power, 0.0, &mut next);
            std::mem::swap(&mut power, &mut next);
            sum.iter_mut().zip(&power).for_each(|(sum, x)| *sum += weight * x);
            if weight * weight * size <= negligible {
                break;
            }
        }
    }
}
