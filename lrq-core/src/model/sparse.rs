//! A model's operators as sparse matrices.

use num_complex::Complex64 as C64;
use sprs::{CsMat, TriMat};

use super::{Layout, Model, Role};
use crate::algebra::Polynomial;
use crate::error::Result;
use crate::limits::check_memory;

/// An operator in the frame: O(t) = Σ e^{iνt} O_ν.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OscillatingOperator {
    /// Each (ν, O_ν), with ν in rad/ns and ascending.
    pub parts: Vec<(f64, CsMat<C64>)>,
    dimension: usize,
}

impl OscillatingOperator {
    /// O at `time`, in ns.
    pub fn at(&self, time: f64) -> CsMat<C64> {
        let zero = CsMat::zero((self.dimension, self.dimension));
        self.parts.iter().fold(zero, |sum, (frequency, part)| {
            let phase = C64::cis(frequency * time);
            &sum + &part.map(|z| z * phase)
        })
    }
}

/// A model in its frame, with the first mode as the slowest index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SparseOperators {
    /// The Hamiltonian without drives, in rad/ns, less the generator of the frame.
    pub hamiltonian: OscillatingOperator,
    /// For each drive, the V(t) with which it adds Ω(t) V(t) + h.c. to the Hamiltonian.
    pub drives: Vec<OscillatingOperator>,
    /// The jump operators, each with the root of its rate.
    pub jumps: Vec<OscillatingOperator>,
    /// The observables, which are constant in the frame.
    pub observables: Vec<CsMat<C64>>,
}

impl Model {
    /// The operators as sparse matrices, for inspection or for another solver. Signals are idle.
    ///
    /// # Errors
    ///
    /// If they would not fit in memory.
    pub fn sparse_operators(&self) -> Result<SparseOperators> {
        let layout = Layout::declared(self.levels())?;
        let observed = self.observables.iter().map(|(_, operator)| operator);
        let terms: usize = self.generators().chain(observed.clone()).map(Polynomial::len).sum();
        let bytes = 80.0 * layout.size() as f64 * (terms + self.modes.len()) as f64;
        check_memory("the set of sparse operators", bytes, "Use fewer levels")?;
        let in_frame = |operator: &Polynomial, carrier: f64| {
            let parts = self.split(operator, self.resolution()).into_iter();
            let parts = parts.map(|(frequency, part)| {
                (self.snap(frequency - carrier), assemble(&layout, &part))
            });
            OscillatingOperator { parts: parts.collect(), dimension: layout.size() }
        };
        let mut hamiltonian = self.hamiltonian.clone();
        for (index, mode) in self.modes.iter().enumerate() {
            let number = crate::algebra::Monomial::single(index, crate::algebra::Factor::NUMBER);
            hamiltonian.add_term(number, (-mode.frame).into());
        }
        let drives = self.drives.iter().filter(|drive| drive.role == Role::Drive);
        Ok(SparseOperators {
            hamiltonian: in_frame(&hamiltonian, 0.0),
            drives: drives
                .map(|drive| {
                    in_frame(&drive.operator.scaled(C64::cis(-drive.phase) / 2.0), drive.carrier)
                })
                .collect(),
            jumps: self.jumps.iter().map(|jump| in_frame(&jump.idle, 0.0)).collect(),
            observables: observed.map(|operator| assemble(&layout, operator)).collect(),
        })
    }
}

fn assemble(layout: &Layout, operator: &Polynomial) -> CsMat<C64> {
    let mut triplets = TriMat::new((layout.size(), layout.size()));
    for (monomial, weight) in operator.terms() {
        let offset = layout.offset(monomial);
        for (row, value) in layout.elements(monomial, weight).into_iter().enumerate() {
            if value != C64::ZERO {
                triplets.add_triplet(row, row.saturating_add_signed(-offset), value);
            }
        }
    }
    triplets.to_csr()
}
