//! Time-dependent operators among the basis states of a density matrix.

use num_complex::Complex64 as C64;

use super::coefficients::Coefficients;
use super::terms::Term;
use crate::kernels::{Diagonal, SparseRows};
use crate::state::DensityBasis;

/// The values of a sparse operator: `constant`, plus each (place, coefficient, value) in `varying`.
pub(super) struct Restricted {
    constant: Vec<C64>,
    varying: Vec<(usize, usize, C64)>,
    coefficients: Coefficients,
}

/// One contribution to an operator's element: a constant, or a multiple of a coefficient.
pub(super) struct Element {
    pub row: usize,
    pub column: usize,
    pub coefficient: Option<usize>,
    pub value: C64,
}

impl Restricted {
    /// The operator with `elements`, among states that are moved to `positions`.
    pub fn assemble(
        mut elements: Vec<Element>,
        coefficients: Coefficients,
        positions: &[usize],
    ) -> (Self, SparseRows) {
        let place = |element: &Element| (positions[element.row], positions[element.column]);
        elements.sort_by_key(place);
        let (mut places, mut constant, mut varying) = (Vec::new(), Vec::new(), Vec::new());
        for element in &elements {
            if places.last() != Some(&place(element)) {
                places.push(place(element));
                constant.push(C64::ZERO);
            }
            match element.coefficient {
                Some(coefficient) => varying.push((places.len() - 1, coefficient, element.value)),
                None => constant[places.len() - 1] += element.value,
            }
        }
        (
            Self { constant, varying, coefficients },
            SparseRows::with_pattern(positions.len(), &places),
        )
    }

    /// The part of the sum of `terms` that stays within `basis`.
    pub fn on_basis(basis: &DensityBasis, terms: &[Term]) -> (Self, SparseRows) {
        let layout = &basis.layout;
        let (coefficients, diagonals) = Coefficients::merge(layout, terms);
        let mut elements = Vec::new();
        for Diagonal { offset, parts } in diagonals.into_iter().map(|own| own.in_full(layout)) {
            for (coefficient, by_row) in parts {
                let element = |(row, column, value)| Element { row, column, coefficient, value };
                elements.extend(basis.restrict(offset, &by_row).map(element));
            }
        }
        Self::assemble(elements, coefficients, &(0..basis.indices().len()).collect::<Vec<_>>())
    }

    /// How many elements it has, each part of one that varies counted.
    pub fn len(&self) -> usize {
        self.constant.len() + self.varying.len()
    }

    /// Writes its values at these `signals` to `rows`: as P†AP, if there are `phases` P.
    pub fn write(&mut self, signals: &[C64], phases: Option<&[C64]>, rows: &mut SparseRows) {
        let coefficients = self.coefficients.at(signals);
        rows.values.copy_from_slice(&self.constant);
        for &(place, coefficient, value) in &self.varying {
            rows.values[place] += coefficients[coefficient] * value;
        }
        if let Some(phases) = phases {
            rows.conjugate_by(phases);
        }
    }
}
