//! Terms merged into one set of bands.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::terms::Term;
use crate::algebra::Monomial;
use crate::kernels::{Bands, Diagonal};
use crate::model::Layout;

/// Σ weight · Π signals.
type Coefficient = Vec<(C64, Vec<usize>)>;

/// A time-dependent sparse operator.
#[derive(Default)]
pub(super) struct Operator {
    pub bands: Bands,
    /// One for each monomial whose weight changes with time.
    coefficients: Vec<Coefficient>,
    values: Vec<C64>,
}

impl Operator {
    pub fn assemble(layout: &Layout, terms: &[Term]) -> Self {
        let mut by_offset = BTreeMap::<isize, BTreeMap<&Monomial, Coefficient>>::new();
        for term in terms.iter().filter(|term| term.monomial.fits(layout.levels())) {
            let coefficient = by_offset
                .entry(layout.offset(&term.monomial))
                .or_default()
                .entry(&term.monomial)
                .or_default();
            let mut signals = term.signals.clone();
            signals.sort_unstable();
            match coefficient.iter_mut().find(|product| product.1 == signals) {
                Some(product) => product.0 += term.weight,
                None => coefficient.push((term.weight, signals)),
            }
        }
        let mut coefficients = Vec::new();
        let diagonals = by_offset.into_iter().map(|(offset, monomials)| {
            let mut parts = vec![(None, vec![C64::ZERO; layout.size()])];
            for (monomial, coefficient) in monomials {
                if let [(weight, signals)] = coefficient.as_slice()
                    && signals.is_empty()
                {
                    parts[0]
                        .1
                        .iter_mut()
                        .zip(layout.elements(monomial, *weight))
                        .for_each(|(sum, z)| *sum += z);
                } else {
                    parts.push((Some(coefficients.len()), layout.elements(monomial, C64::ONE)));
                    coefficients.push(coefficient);
                }
            }
            Diagonal { offset, parts }
        });
        let bands = Bands::pack(layout.size(), diagonals);
        Self { bands, values: vec![C64::ZERO; coefficients.len()], coefficients }
    }

    pub fn update(&mut self, signals: &[C64]) {
        let product = |(weight, factors): &(C64, Vec<usize>)| {
            factors.iter().fold(*weight, |z, &signal| z * signals[signal])
        };
        for (value, coefficient) in self.values.iter_mut().zip(&self.coefficients) {
            *value = coefficient.iter().map(product).sum();
        }
        self.bands.update(&self.values);
    }
}
