//! Finding products Q ⊗ X among the terms of an operator, with Q on one mode.
//!
//! A transmon's charge has b bands and its partner in a coupling d diagonals. Multiplied out they
//! are b · d diagonals, and one after the other b + d.

use std::collections::{BTreeMap, BTreeSet};

use num_complex::Complex64 as C64;

use super::terms::Term;
use crate::algebra::{Factor, Monomial};
use crate::kernels::OneMode;
use crate::model::Layout;

/// A band of Q costs this share of a diagonal, since its elements are numbers and not vectors; and
/// the further pass over the state as much as this many diagonals.
const COST: (f64, f64) = (0.7, 3.0);
/// Two sets of weights are in proportion if they are to this share, which is their rounding.
const PROPORTIONAL: f64 = 1e-14;

/// The weight of each product of signals and monomial.
type Partner = BTreeMap<(Vec<usize>, Monomial), C64>;

/// Q = Σ weight · band, with its partner X.
struct Product {
    bands: Vec<(Factor, C64)>,
    partner: Partner,
}

/// Takes out of `terms` up to `most` products that are cheaper apart, each as Q and the terms of X.
pub(super) fn take_products(
    terms: &mut Vec<Term>,
    layout: &Layout,
    most: usize,
) -> Vec<(OneMode, Vec<Term>)> {
    let mut taken = Vec::new();
    for &mode in
        layout.order().iter().rev().filter(|&&mode| layout.stride(mode) >= OneMode::LEAST_STRIDE)
    {
        for product in products(terms, layout, mode) {
            if taken.len() < most && product.is_cheaper(layout, mode) {
                terms.retain(|term| {
                    product.bands.iter().all(|(band, _)| band != term.monomial.factor(mode))
                });
                taken.push(product.apart(layout, mode));
            }
        }
    }
    taken
}

/// The bands of `mode` in `terms`, gathered by their partners.
fn products(terms: &[Term], layout: &Layout, mode: usize) -> Vec<Product> {
    let mut partners = BTreeMap::<&Factor, Partner>::new();
    for Term { weight, signals, monomial } in
        terms.iter().filter(|term| term.monomial.fits(layout.levels()))
    {
        if let band @ Factor::Band { .. } = monomial.factor(mode) {
            let mut signals = signals.clone();
            signals.sort_unstable();
            let key = (signals, monomial.with(mode, Factor::IDENTITY));
            *partners.entry(band).or_default().entry(key).or_default() += weight;
        }
    }
    let mut products = Vec::<Product>::new();
    for (band, partner) in partners {
        match products.iter_mut().find_map(|own| Some((ratio(&partner, &own.partner)?, own))) {
            Some((weight, product)) => product.bands.push((band.clone(), weight)),
            None => products.push(Product { bands: vec![(band.clone(), C64::ONE)], partner }),
        }
    }
    products
}

/// The c with `partner` = c · `other`, if there is one.
fn ratio(partner: &Partner, other: &Partner) -> Option<C64> {
    let pairs = partner.values().zip(other.values());
    let (a, b) = pairs.clone().max_by(|a, b| a.1.l1_norm().total_cmp(&b.1.l1_norm()))?;
    let ratio = if a == b { C64::ONE } else { a / b };
    let is_near = |(a, b): (&C64, &C64)| (a - ratio * b).l1_norm() <= PROPORTIONAL * a.l1_norm();
    (partner.keys().eq(other.keys()) && pairs.into_iter().all(is_near)).then_some(ratio)
}

impl Product {
    fn is_cheaper(&self, layout: &Layout, mode: usize) -> bool {
        let levels = layout.levels()[mode];
        let elements: usize =
            self.bands.iter().map(|(band, _)| band.columns_within(levels).len()).sum();
        let diagonals: BTreeSet<_> =
            self.partner.keys().map(|(_, rest)| layout.offset(rest)).collect();
        let (bands, diagonals) = (elements as f64 / levels as f64, diagonals.len() as f64);
        bands * diagonals > COST.0 * bands + diagonals + COST.1
    }

    fn apart(self, layout: &Layout, mode: usize) -> (OneMode, Vec<Term>) {
        let mut rows = vec![Vec::new(); layout.levels()[mode]];
        for (band, weight) in &self.bands {
            for column in band.columns_within(rows.len()) {
                rows[column.saturating_add_signed(band.offset())]
                    .push((column, weight * band.element(column)));
            }
        }
        // A real Q takes half the work, so an imaginary one hands its i over to X.
        let is_imaginary = rows.iter().flatten().all(|(_, element)| element.re == 0.0);
        let phase = if is_imaginary { C64::I } else { C64::ONE };
        for row in &mut rows {
            row.retain(|(_, element)| *element != C64::ZERO);
            row.iter_mut().for_each(|(_, element)| *element *= phase.conj());
        }
        let term =
            |((signals, monomial), weight)| Term { weight: phase * weight, signals, monomial };
        (OneMode::new(layout.stride(mode), rows), self.partner.into_iter().map(term).collect())
    }
}
