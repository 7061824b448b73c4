//! Terms merged by the diagonal that they lie on, with their time-dependent weights.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::terms::Term;
use crate::algebra::Monomial;
use crate::kernels::Diagonal;
use crate::model::Layout;

/// Σ weight · Π signals.
type Coefficient = Vec<(C64, Vec<usize>)>;

/// The monomials on one diagonal of an operator.
pub(super) struct MergedDiagonal<'a> {
    /// Row minus column.
    pub offset: isize,
    pub constant: Vec<(&'a Monomial, C64)>,
    /// Each with the place of its weight among the [`Coefficients`].
    pub varying: Vec<(&'a Monomial, usize)>,
}

/// The weights in an operator that change with time.
#[derive(Default)]
pub(super) struct Coefficients {
    sums: Vec<Coefficient>,
    values: Vec<C64>,
}

impl Coefficients {
    /// Merges the `terms` that fit in `layout`.
    pub fn merge<'a>(layout: &Layout, terms: &'a [Term]) -> (Self, Vec<MergedDiagonal<'a>>) {
        let mut by_offset = BTreeMap::<isize, BTreeMap<&Monomial, Coefficient>>::new();
        for term in terms.iter().filter(|term| term.monomial.fits(layout.levels())) {
            let diagonal = by_offset.entry(layout.offset(&term.monomial)).or_default();
            let coefficient = diagonal.entry(&term.monomial).or_default();
            let mut signals = term.signals.clone();
            signals.sort_unstable();
            match coefficient.iter_mut().find(|product| product.1 == signals) {
                Some(product) => product.0 += term.weight,
                None => coefficient.push((term.weight, signals)),
            }
        }
        let (mut sums, mut diagonals) = (Vec::new(), Vec::new());
        for (offset, monomials) in by_offset {
            let mut diagonal = MergedDiagonal { offset, constant: Vec::new(), varying: Vec::new() };
            for (monomial, coefficient) in monomials {
                if let [(weight, signals)] = coefficient.as_slice()
                    && signals.is_empty()
                {
                    diagonal.constant.push((monomial, *weight));
                } else {
                    diagonal.varying.push((monomial, sums.len()));
                    sums.push(coefficient);
                }
            }
            diagonals.push(diagonal);
        }
        (Self { values: vec![C64::ZERO; sums.len()], sums }, diagonals)
    }

    /// Their values at these `signals`.
    pub fn at(&mut self, signals: &[C64]) -> &[C64] {
        let product = |(weight, factors): &(C64, Vec<usize>)| {
            factors.iter().fold(*weight, |z, &signal| z * signals[signal])
        };
        for (value, sum) in self.values.iter_mut().zip(&self.sums) {
            *value = sum.iter().map(product).sum();
        }
        &self.values
    }
}

impl MergedDiagonal<'_> {
    /// Its elements by row: those that are constant, and then those of each weight that varies.
    pub fn in_full(self, layout: &Layout) -> Diagonal {
        let constant =
            layout.sum(self.constant, |monomial, weight| layout.elements(monomial, weight));
        let varying = self.varying.into_iter();
        let varying =
            varying.map(|(monomial, slot)| (Some(slot), layout.elements(monomial, C64::ONE)));
        let parts = [(None, constant)].into_iter().chain(varying).collect();
        Diagonal { offset: self.offset, parts }
    }
}
