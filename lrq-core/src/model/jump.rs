//! Jump operators, which signals may change.

use crate::algebra::{Monomial, Polynomial};

/// L(t) = `idle` + Σ Ω_d(t) O_d over each (d, O_d) of `varying`, with the root of its rate. Each d
/// is a [modulation](super::Role::Modulation) with no carrier.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Jump {
    pub idle: Polynomial,
    pub varying: Vec<(usize, Polynomial)>,
}

impl From<Polynomial> for Jump {
    fn from(idle: Polynomial) -> Self {
        Self { idle, varying: Vec::new() }
    }
}

impl Jump {
    /// Each operator, with any drive whose envelope multiplies it.
    pub fn parts(&self) -> impl Iterator<Item = (Option<usize>, &Polynomial)> + Clone {
        let varying = self.varying.iter().map(|(drive, operator)| (Some(*drive), operator));
        [(None, &self.idle)].into_iter().chain(varying)
    }

    pub fn operators(&self) -> impl Iterator<Item = &Polynomial> + Clone {
        self.parts().map(|(_, operator)| operator)
    }

    /// Whether `holds` of any term that it can have.
    pub fn has_term(&self, holds: impl Fn(&Monomial) -> bool) -> bool {
        self.operators().flat_map(Polynomial::terms).any(|(monomial, _)| holds(monomial))
    }

    /// The same with `change` made to each operator.
    pub fn map(&self, change: impl Fn(&Polynomial) -> Polynomial) -> Self {
        let varying = self.varying.iter().map(|(drive, operator)| (*drive, change(operator)));
        Self { idle: change(&self.idle), varying: varying.filter(|own| own.1.len() > 0).collect() }
    }

    /// A constant operator that stands for it in estimates, if each envelope gets as large as `peak`
    /// says. Its terms are then bounds, so that none cancels.
    pub fn bound(&self, peak: impl Fn(usize) -> f64) -> Polynomial {
        if self.varying.is_empty() {
            return self.idle.clone();
        }
        let mut bound = Polynomial::default();
        for (drive, operator) in self.parts() {
            for (monomial, weight) in operator.terms() {
                bound.add_term(monomial.clone(), (weight.norm() * drive.map_or(1.0, &peak)).into());
            }
        }
        bound
    }

    /// An operator with every term that it can have.
    pub fn outline(&self) -> Polynomial {
        self.bound(|_| 1.0)
    }
}
