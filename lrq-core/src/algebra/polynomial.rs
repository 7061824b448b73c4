//! Sums of products of one-mode factors.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::Factor;
use crate::error::{Error, Result};
use crate::limits::MAX_EXPANSION;

/// A product of factors on different modes, sorted by mode. The empty product is the identity.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Monomial(Vec<(usize, Factor)>);

/// By how many levels a monomial moves each mode that it moves.
pub(crate) type Moves = Vec<(usize, isize)>;

/// For each classical mode in a term: the mode, and the powers of α* and of α.
pub(crate) type Powers = Vec<(usize, usize, usize)>;

impl Monomial {
    pub fn single(mode: usize, factor: Factor) -> Self {
        Self::default().with(mode, factor)
    }

    pub fn factors(&self) -> &[(usize, Factor)] {
        &self.0
    }

    pub fn is_identity(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_diagonal(&self) -> bool {
        self.0.iter().all(|(_, factor)| factor.offset() == 0)
    }

    /// Only monomials with the same moves can cancel.
    pub fn moves(&self) -> Moves {
        let moves = self.0.iter().map(|(mode, factor)| (*mode, factor.offset()));
        moves.filter(|(_, offset)| *offset != 0).collect()
    }

    pub fn factor(&self, mode: usize) -> &Factor {
        const IDENTITY: &Factor = &Factor::IDENTITY;
        self.0.iter().find(|(owner, _)| *owner == mode).map_or(IDENTITY, |(_, factor)| factor)
    }

    /// The same product with the factor on `mode` replaced.
    pub fn with(&self, mode: usize, factor: Factor) -> Self {
        let mut factors = self.0.clone();
        factors.retain(|(owner, _)| *owner != mode);
        if factor != Factor::IDENTITY {
            factors.insert(factors.partition_point(|(owner, _)| *owner < mode), (mode, factor));
        }
        Self(factors)
    }

    pub fn dagger(&self) -> Self {
        Self(self.0.iter().map(|(mode, factor)| (*mode, factor.dagger())).collect())
    }

    /// Whether anything is left of the product when the modes are cut to `levels`.
    pub fn fits(&self, levels: &[usize]) -> bool {
        self.0.iter().all(|(mode, factor)| !factor.columns_within(levels[*mode]).is_empty())
    }

    /// The one element in the column of the state with these `levels`, among modes cut to `limits`.
    pub fn element_within(&self, levels: &[usize], limits: &[usize]) -> C64 {
        let acts = |(mode, factor): &(usize, Factor)| {
            factor.columns_within(limits[*mode]).contains(&levels[*mode])
        };
        if !self.0.iter().all(acts) {
            return C64::ZERO;
        }
        self.0.iter().map(|(mode, factor)| factor.element(levels[*mode])).product()
    }

    /// The product with every factor cut to its mode's levels; `None` if it vanishes there.
    pub fn truncated(&self, levels: &[usize]) -> Option<Self> {
        let cut =
            |(mode, factor): &(usize, Factor)| Some((*mode, factor.truncated(levels[*mode])?));
        self.0.iter().map(cut).collect::<Option<_>>().map(Self)
    }

    /// The product `self · right`.
    pub fn times(&self, right: &Self) -> Vec<(f64, Self)> {
        let mut products = vec![(1.0, self.clone())];
        for (mode, factor) in &right.0 {
            let local = self.factor(*mode).times(factor);
            let extend = |(weight, monomial): &(f64, Self)| {
                let with = |(w, factor): &(f64, Factor)| {
                    (weight * w, monomial.with(*mode, factor.clone()))
                };
                local.iter().map(with).collect::<Vec<_>>()
            };
            products = products.iter().flat_map(extend).collect();
        }
        products
    }

    /// An upper bound on the number of terms in `self · right`.
    fn contractions(&self, right: &Self) -> usize {
        let count = |(mode, factor): &(usize, Factor)| match (self.factor(*mode), factor) {
            (Factor::Ladder { lower, .. }, Factor::Ladder { raise, .. }) => lower.min(raise) + 1,
            _ => 1,
        };
        right.0.iter().map(count).fold(1, usize::saturating_mul)
    }

    /// The product under a → a + α on each mode that `is_displaced`, as terms
    /// (weight, powers, rest). Each power is (mode, of α*, of α).
    pub fn displaced(&self, is_displaced: impl Fn(usize) -> bool) -> Vec<DisplacedTerm> {
        let mut terms = vec![(1.0, Vec::new(), self.clone())];
        for (mode, factor) in self.0.iter().filter(|(mode, _)| is_displaced(*mode)) {
            let &Factor::Ladder { raise, lower } = factor else { continue };
            for (weight, powers, rest) in std::mem::take(&mut terms) {
                for (p, q) in (0..=raise).flat_map(|p| (0..=lower).map(move |q| (p, q))) {
                    terms.push((
                        weight * binomial(raise, p) * binomial(lower, q),
                        [powers.as_slice(), &[(*mode, raise - p, lower - q)]].concat(),
                        rest.with(*mode, Factor::Ladder { raise: p, lower: q }),
                    ));
                }
            }
        }
        terms
    }
}

/// One term of [`Monomial::displaced`].
pub(crate) type DisplacedTerm = (f64, Powers, Monomial);

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).map(|j| (n - j) as f64 / (j + 1) as f64).product()
}

/// What is left of [`MAX_EXPANSION`].
pub(crate) struct Budget(usize);

impl Budget {
    pub fn new() -> Self {
        Self(MAX_EXPANSION)
    }

    pub fn spend(&mut self, work: usize) -> Result<()> {
        self.0 = self.0.checked_sub(work).ok_or_else(|| {
            let estimate = format!("it takes more than {MAX_EXPANSION} products of terms");
            let remedy = "Lower its powers, or take fewer modes into one product";
            Error::too_large("the expansion of an expression", estimate, remedy)
        })?;
        Ok(())
    }
}

/// A weighted sum of monomials.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Polynomial(BTreeMap<Monomial, C64>);

impl Polynomial {
    pub fn scalar(value: C64) -> Self {
        [(Monomial::default(), value)].into_iter().collect()
    }

    pub fn single(mode: usize, factor: Factor) -> Self {
        [(Monomial::single(mode, factor), C64::ONE)].into_iter().collect()
    }

    /// A square matrix on `mode`, split into its diagonals.
    pub fn from_matrix(mode: usize, matrix: &DMatrix<C64>) -> Self {
        // Elements that a symmetry forbids come out of a diagonalisation as rounding noise.
        let sizes = matrix.map(|z| z.norm());
        let (by_row, by_column): (Vec<f64>, Vec<f64>) =
            (0..sizes.nrows()).map(|k| (sizes.row(k).max(), sizes.column(k).max())).unzip();
        let size = matrix.nrows() as isize;
        let band = |offset: isize| {
            let columns = (-offset).max(0) as usize..(size - offset.max(0)) as usize;
            let element = |k: usize| {
                let row = k.saturating_add_signed(offset);
                let (z, noise) = (matrix[(row, k)], 1e-11 * by_row[row].min(by_column[k]));
                let clean = |x: f64| if x.abs() < noise { 0.0 } else { x };
                C64::new(clean(z.re), clean(z.im))
            };
            Some((Monomial::single(mode, Factor::band(offset, columns, element)?), C64::ONE))
        };
        (1 - size..size).filter_map(band).collect()
    }

    /// The terms that act on `mode` alone, as a matrix on `levels` levels.
    pub fn local_matrix(&self, mode: usize, levels: usize) -> DMatrix<C64> {
        let mut matrix = DMatrix::zeros(levels, levels);
        for (monomial, weight) in self.terms() {
            if let [(owner, factor)] = monomial.factors()
                && *owner == mode
            {
                for k in factor.columns_within(levels) {
                    matrix[(k.saturating_add_signed(factor.offset()), k)] +=
                        weight * factor.element(k);
                }
            }
        }
        matrix
    }

    /// Its parts that each have one set of moves.
    pub fn by_moves(&self) -> impl Iterator<Item = Self> + use<> {
        let mut parts = BTreeMap::<Moves, Self>::new();
        for (monomial, weight) in self.terms() {
            parts.entry(monomial.moves()).or_default().add_term(monomial.clone(), weight);
        }
        parts.into_values()
    }

    /// What is left of its terms with a → α on each ladder that `is_classical`, by the powers of those.
    pub fn by_powers(&self, is_classical: impl Fn(usize) -> bool) -> BTreeMap<Powers, Self> {
        let mut parts = BTreeMap::<Powers, Self>::new();
        for (monomial, weight) in self.terms() {
            let (mut powers, mut rest) = (Vec::new(), Vec::new());
            for (mode, factor) in monomial.factors() {
                match *factor {
                    Factor::Ladder { raise, lower } if is_classical(*mode) => {
                        powers.push((*mode, raise, lower))
                    }
                    _ => rest.push((*mode, factor.clone())),
                }
            }
            parts.entry(powers).or_default().add_term(Monomial(rest), weight);
        }
        parts
    }

    /// The one element in the column of the state with these `levels`, if all terms move alike.
    pub fn element(&self, levels: &[usize]) -> C64 {
        let local = |(mode, factor): &(usize, Factor)| factor.element(levels[*mode]);
        self.terms().map(|(m, weight)| weight * m.0.iter().map(local).product::<C64>()).sum()
    }

    /// The energy of `level` of `mode` under the terms that involve no other mode.
    pub fn local_energy(&self, mode: usize, level: usize) -> f64 {
        let energy = |(monomial, weight): (&Monomial, C64)| match monomial.factors() {
            [(owner, factor)] if *owner == mode && factor.offset() == 0 => {
                (weight * factor.element(level)).re
            }
            _ => 0.0,
        };
        self.terms().map(energy).sum()
    }

    /// The rate at which its terms on `mode` alone take that out of `level`, if it is a jump operator.
    pub fn decay_rate(&self, mode: usize, level: usize) -> f64 {
        let rate = |(monomial, weight): (&Monomial, C64)| match monomial.factors() {
            [(owner, factor)] if *owner == mode && factor.offset() != 0 => {
                (weight * factor.element(level)).norm_sqr()
            }
            _ => 0.0,
        };
        self.terms().map(rate).sum()
    }

    pub fn terms(&self) -> impl Iterator<Item = (&Monomial, C64)> + Clone {
        self.0.iter().map(|(monomial, weight)| (monomial, *weight))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn weight(&self, monomial: &Monomial) -> C64 {
        self.0.get(monomial).copied().unwrap_or_default()
    }

    pub fn add_term(&mut self, monomial: Monomial, weight: C64) {
        match self.0.entry(monomial) {
            Entry::Vacant(_) if weight == C64::ZERO => {}
            Entry::Vacant(entry) => drop(entry.insert(weight)),
            // What a cancellation leaves is rounding, judged against the terms that cancelled.
            Entry::Occupied(entry) if (entry.get() + weight).norm() < 1e-15 * weight.norm() => {
                entry.remove();
            }
            Entry::Occupied(mut entry) => *entry.get_mut() += weight,
        }
    }

    pub fn add(&mut self, other: &Self) {
        other.terms().for_each(|(monomial, weight)| self.add_term(monomial.clone(), weight));
    }

    pub fn scaled(&self, scale: C64) -> Self {
        self.terms().map(|(monomial, weight)| (monomial.clone(), weight * scale)).collect()
    }

    pub fn dagger(&self) -> Self {
        self.terms().map(|(monomial, weight)| (monomial.dagger(), weight.conj())).collect()
    }

    pub fn filtered(&self, keep: impl Fn(&Monomial, C64) -> bool) -> Self {
        let kept = self.terms().filter(|(monomial, weight)| keep(monomial, *weight));
        kept.map(|(monomial, weight)| (monomial.clone(), weight)).collect()
    }

    pub fn times(&self, right: &Self, budget: &mut Budget) -> Result<Self> {
        budget.spend(self.len().saturating_mul(right.len()).max(1))?;
        let mut product = Self::default();
        for (a, weight_a) in self.terms() {
            for (b, weight_b) in right.terms() {
                // Long products cost more to copy and compare.
                let length = 1 + (a.0.len() + b.0.len()) / 4;
                budget.spend(a.contractions(b).saturating_mul(length) - 1)?;
                for (count, monomial) in a.times(b) {
                    product.add_term(monomial, weight_a * weight_b * count);
                }
            }
        }
        Ok(product)
    }

    /// [self, `other`].
    pub fn commutator(&self, other: &Self, budget: &mut Budget) -> Result<Self> {
        let mut commutator = self.times(other, budget)?;
        commutator.add(&other.times(self, budget)?.scaled(-C64::ONE));
        Ok(commutator)
    }
}

impl FromIterator<(Monomial, C64)> for Polynomial {
    fn from_iter<I: IntoIterator<Item = (Monomial, C64)>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|(monomial, weight)| sum.add_term(monomial, weight));
        sum
    }
}
