//! The check that a Hamiltonian is Hermitian, without assembling it.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use crate::algebra::{Factor, Monomial, Moves, Polynomial};
use crate::error::{Error, Result};

/// Refuses `parts` unless their sum is Hermitian, naming the part most to blame.
pub(super) fn check_hermitian(parts: &[(String, Polynomial)], levels: &[usize]) -> Result<()> {
    let probe = Probe::new(parts, levels);
    let defects: Vec<_> = parts.iter().map(|(_, part)| probe.defects(part)).collect();
    let mut total = BTreeMap::<&Moves, (C64, f64)>::new();
    for (moves, (defect, size)) in defects.iter().flatten() {
        let sum = total.entry(moves).or_default();
        *sum = (sum.0 + defect, sum.1 + size);
    }
    // Elements that were cut as noise on one side of the diagonal only are no defect.
    let noise = |moves: &Moves| {
        let parts = defects.iter().filter(|part| part.contains_key(moves));
        let largest =
            parts.map(|part| part.values().fold(0.0, |largest, (_, size)| size.max(largest)));
        1e-10 * largest.sum::<f64>()
    };
    let Some((&moves, _)) = total.iter().find(|(moves, (defect, _))| defect.norm() > noise(moves))
    else {
        return Ok(());
    };
    let blame = |k: &usize| defects[*k].get(moves).map_or(0.0, |(defect, _)| defect.norm());
    let worst = (0..parts.len()).rev().max_by(|a, b| blame(a).total_cmp(&blame(b))).unwrap_or(0);
    Err(Error::NotHermitian { term: parts[worst].0.clone() })
}

/// A generic weighted mean of a term's matrix elements: it vanishes only if they all do.
struct Probe {
    /// By mode and column.
    weights: Vec<Vec<f64>>,
}

impl Probe {
    fn new(parts: &[(String, Polynomial)], levels: &[usize]) -> Self {
        let mut extents = vec![1; levels.len()];
        let terms = parts.iter().flat_map(|(_, part)| part.terms());
        for (mode, factor) in terms.flat_map(|(monomial, _)| monomial.factors()) {
            let extent = match factor {
                Factor::Ladder { raise, lower } => raise + lower + 2,
                Factor::Band { offset, .. } => factor.columns().end + offset.unsigned_abs() + 1,
            };
            extents[*mode] = extent.max(extents[*mode]).min(levels[*mode]);
        }
        let weights = |(mode, extent): (usize, usize)| {
            let raw =
                (0..extent).map(move |k| 1.5 + ((k + 1) as f64 * (mode as f64 + 2.3).sqrt()).sin());
            let sum: f64 = raw.clone().sum();
            raw.map(|weight| weight / sum).collect()
        };
        Self { weights: extents.into_iter().enumerate().map(weights).collect() }
    }

    fn mean(&self, monomial: &Monomial) -> C64 {
        let local = |(mode, factor): &(usize, Factor)| {
            let weights = &self.weights[*mode];
            factor
                .columns_within(weights.len())
                .map(|k| factor.element(k) * weights[k])
                .sum::<C64>()
        };
        monomial.factors().iter().map(local).product()
    }

    /// For each set of moves, the mean of `part` − `part`†, and the size of its terms.
    fn defects(&self, part: &Polynomial) -> BTreeMap<Moves, (C64, f64)> {
        let mut defects = BTreeMap::<Moves, (C64, f64)>::new();
        for (monomial, weight) in part.terms() {
            for (monomial, weight) in
                [(monomial.clone(), weight), (monomial.dagger(), -weight.conj())]
            {
                let entry = defects.entry(monomial.moves()).or_default();
                let value = weight * self.mean(&monomial);
                *entry = (entry.0 + value, entry.1 + value.norm());
            }
        }
        defects
    }
}
