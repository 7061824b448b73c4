//! An operator while it is being expanded. Matrices stay whole until the end, so that their
//! products are formed with spare levels, and are cut and split into bands only once.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::{Budget, Factor, LocalMatrix, Monomial, Polynomial};
use crate::error::Result;

/// A polynomial, plus terms in which some modes have a matrix.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expansion {
    plain: Polynomial,
    dense: Vec<DenseTerm>,
}

/// `weight` · `monomial` · ⊗ `matrices`, with no mode in both.
#[derive(Clone, Debug)]
pub(crate) struct DenseTerm {
    pub weight: C64,
    pub monomial: Monomial,
    pub matrices: BTreeMap<usize, Arc<LocalMatrix>>,
}

impl From<Polynomial> for Expansion {
    fn from(plain: Polynomial) -> Self {
        Self { plain, dense: Vec::new() }
    }
}

impl Expansion {
    pub fn scalar(value: C64) -> Self {
        Polynomial::scalar(value).into()
    }

    pub fn matrix(mode: usize, matrix: LocalMatrix) -> Self {
        let matrices = [(mode, Arc::new(matrix))].into();
        let term = DenseTerm { weight: C64::ONE, monomial: Monomial::default(), matrices };
        Self { plain: Polynomial::default(), dense: vec![term] }
    }

    /// The terms with no matrix.
    pub fn plain(&self) -> &Polynomial {
        &self.plain
    }

    pub fn dense(&self) -> &[DenseTerm] {
        &self.dense
    }

    /// The modes that it acts on; `None` if a term acts on several.
    pub fn separate_modes(&self) -> Option<BTreeSet<usize>> {
        let mut modes = BTreeSet::new();
        for term in self.terms() {
            let factors = term.monomial.factors().iter().map(|(mode, _)| *mode);
            let own: Vec<usize> = factors.chain(term.matrices.keys().copied()).collect();
            if own.len() > 1 {
                return None;
            }
            modes.extend(own);
        }
        Some(modes)
    }

    pub fn add(&mut self, other: &Self) {
        self.plain.add(&other.plain);
        other.dense.iter().for_each(|term| self.add_term(term.clone()));
    }

    pub fn scaled(&self, scale: C64) -> Self {
        let scaled = |term: &DenseTerm| DenseTerm { weight: term.weight * scale, ..term.clone() };
        Self { plain: self.plain.scaled(scale), dense: self.dense.iter().map(scaled).collect() }
    }

    pub fn dagger(&self) -> Self {
        let dagger = |term: &DenseTerm| DenseTerm {
            weight: term.weight.conj(),
            monomial: term.monomial.dagger(),
            matrices: (term.matrices.iter())
                .map(|(mode, matrix)| (*mode, Arc::new(matrix.dagger())))
                .collect(),
        };
        Self { plain: self.plain.dagger(), dense: self.dense.iter().map(dagger).collect() }
    }

    pub fn times(&self, right: &Self, budget: &mut Budget) -> Result<Self> {
        let mut product = Self::from(self.plain.times(&right.plain, budget)?);
        if self.dense.is_empty() && right.dense.is_empty() {
            return Ok(product);
        }
        for a in self.terms() {
            for b in right.terms().filter(|b| !(a.matrices.is_empty() && b.matrices.is_empty())) {
                // Each new term is compared with the earlier ones.
                budget.spend(1 + product.dense.len() / 64)?;
                a.times(&b, budget)?.into_iter().for_each(|term| product.add_term(term));
            }
        }
        Ok(product)
    }

    fn terms(&self) -> impl Iterator<Item = DenseTerm> {
        let plain = self.plain.terms().map(|(monomial, weight)| DenseTerm {
            weight,
            monomial: monomial.clone(),
            matrices: BTreeMap::new(),
        });
        plain.chain(self.dense.iter().cloned())
    }

    /// Terms that differ only in their one matrix are summed, so that what cancels leaves no bands.
    fn add_term(&mut self, term: DenseTerm) {
        let is_alike = |other: &&mut DenseTerm| {
            term.matrices.len() == 1
                && other.matrices.keys().eq(term.matrices.keys())
                && other.monomial == term.monomial
        };
        let Some(other) = self.dense.iter_mut().find(is_alike) else {
            return self.dense.push(term);
        };
        let weight = std::mem::replace(&mut other.weight, C64::ONE);
        for (sum, matrix) in other.matrices.values_mut().zip(term.matrices.values()) {
            *sum = Arc::new(sum.combined(weight, matrix, term.weight));
        }
    }
}

impl DenseTerm {
    fn times(&self, right: &Self, budget: &mut Budget) -> Result<Vec<Self>> {
        let mut matrices = right.matrices.clone();
        matrices.extend(self.matrices.clone());
        let (mut outer, mut inner) = (self.monomial.clone(), right.monomial.clone());
        for (&mode, matrix) in &mut matrices {
            if let (Some(a), Some(b)) = (self.local(mode, matrix), right.local(mode, matrix)) {
                budget.spend(a.size())?;
                *matrix = Arc::new(a.times(&b));
            }
            (outer, inner) =
                (outer.with(mode, Factor::IDENTITY), inner.with(mode, Factor::IDENTITY));
        }
        let [outer, inner] = [(outer, self.weight), (inner, right.weight)]
            .map(|term| [term].into_iter().collect::<Polynomial>());
        let term = |(monomial, weight): (&Monomial, C64)| Self {
            weight,
            monomial: monomial.clone(),
            matrices: matrices.clone(),
        };
        Ok(outer.times(&inner, budget)?.terms().map(term).collect())
    }

    /// What the term does to `mode`, in the workspace of `like`; `None` if nothing.
    fn local(&self, mode: usize, like: &LocalMatrix) -> Option<Arc<LocalMatrix>> {
        if let Some(matrix) = self.matrices.get(&mode) {
            return Some(matrix.clone());
        }
        let factor = Some(self.monomial.factor(mode)).filter(|f| **f != Factor::IDENTITY)?;
        let operator = Polynomial::single(mode, factor.clone());
        Some(Arc::new(like.alongside(|size| operator.local_matrix(mode, size))))
    }
}
