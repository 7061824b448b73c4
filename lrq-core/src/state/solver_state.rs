//! A state as a solver holds it, and what can be read from it without forming ρ.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::columns::Columns;
use super::density::{Density, check_square};
use crate::algebra::{Factor, Monomial, Polynomial, displacement_matrix};
use crate::error::Result;
use crate::limits::check_memory;
use crate::linalg::{Times, eigh, to_nalgebra, view};
use crate::model::Layout;

/// The state D(α) ρ D(α)† in the frame, with trace 1.
#[derive(Clone, Debug)]
pub(crate) struct SolverState {
    pub form: Form,
    /// α by mode.
    pub displacement: Vec<C64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    /// m, with ρ = m m†.
    Factor(Columns),
    Density(Density),
}

impl SolverState {
    /// The state m m†, not displaced.
    pub fn of_factor(m: Columns) -> Self {
        Self { displacement: vec![C64::ZERO; m.layout.levels().len()], form: Form::Factor(m) }
    }

    pub fn layout(&self) -> &Layout {
        match &self.form {
            Form::Factor(m) => &m.layout,
            Form::Density(rho) => &rho.basis.layout,
        }
    }

    /// The columns of m, if it is held.
    pub fn rank(&self) -> Option<usize> {
        if let Form::Factor(m) = &self.form { Some(m.matrix.ncols()) } else { None }
    }

    /// The population of each basis state that is held.
    pub fn populations(&self) -> Vec<f64> {
        match &self.form {
            Form::Factor(m) => m.populations(),
            Form::Density(rho) => rho.populations(),
        }
    }

    /// ⟨a⟩ of `mode`, with its displacement.
    pub fn mean_field(&self, mode: usize) -> C64 {
        self.expect(&Polynomial::single(mode, Factor::LOWER))
    }

    /// tr(ρ · `operator`).
    pub fn expect(&self, operator: &Polynomial) -> C64 {
        let terms = self.displaced_terms(operator);
        terms.map(|(monomial, weight)| weight * self.expect_undisplaced(&monomial)).sum()
    }

    /// The terms of D†OD, which is `operator` as it acts on what is held.
    pub(super) fn displaced_terms(
        &self,
        operator: &Polynomial,
    ) -> impl Iterator<Item = (Monomial, C64)> {
        let power = |&(mode, conjugates, plain): &(usize, usize, usize)| {
            self.displacement[mode].conj().powu(conjugates as u32)
                * self.displacement[mode].powu(plain as u32)
        };
        operator.terms().flat_map(move |(monomial, weight)| {
            let terms = monomial.displaced(|mode| self.displacement[mode] != C64::ZERO);
            terms.into_iter().map(move |(count, powers, rest)| {
                (rest, weight * count * powers.iter().map(power).product::<C64>())
            })
        })
    }

    /// The state after e^{iφn}, for the angle φ that each mode has in `angles`.
    pub fn turned(&self, angles: &[f64]) -> Self {
        let phase = |mode: usize, level: usize| C64::cis(angles[mode] * level as f64);
        let phases = self.layout().fold(C64::ONE, phase, |a, b| a * b);
        let form = match &self.form {
            Form::Factor(Columns { layout, matrix }) => Form::Factor(Columns {
                layout: layout.clone(),
                matrix: matrix.map_with_location(|row, _, z| phases[row] * z),
            }),
            Form::Density(rho) => Form::Density(rho.turned(&phases)),
        };
        let displacement = self.displacement.iter().enumerate();
        Self { form, displacement: displacement.map(|(k, alpha)| alpha * phase(k, 1)).collect() }
    }

    fn expect_undisplaced(&self, monomial: &Monomial) -> C64 {
        if monomial.is_identity() {
            return C64::ONE;
        }
        let (size, offset) = (self.layout().size(), self.layout().offset(monomial));
        let shift = offset.unsigned_abs();
        if shift >= size {
            return C64::ZERO;
        }
        let (row, column) = if offset >= 0 { (shift, 0) } else { (0, shift) };
        let elements = &self.layout().elements(monomial, C64::ONE)[row..row + size - shift];
        let matrix = match &self.form {
            Form::Factor(m) => &m.matrix,
            Form::Density(rho) => {
                let elements = elements.iter().enumerate().filter(|(_, z)| **z != C64::ZERO);
                return elements.map(|(k, z)| z * rho.element(column + k, row + k)).sum();
            }
        };
        let mean = |m: &[C64]| -> C64 {
            elements
                .iter()
                .zip(&m[row..])
                .zip(&m[column..])
                .map(|((z, bra), ket)| bra.conj() * z * ket)
                .sum()
        };
        matrix.as_slice().chunks(size).map(mean).sum()
    }

    /// tr ρ², and for a factor its smallest eigenvalue over its largest.
    pub fn mixedness(&self) -> Result<(f64, Option<f64>)> {
        let m = match &self.form {
            Form::Factor(m) => m.view(),
            Form::Density(rho) => return Ok((rho.purity(), None)),
        };
        let (weights, _) = eigh(&to_nalgebra(m.adjoint().times(m).as_ref()))?;
        Ok((
            weights.iter().map(|p| p * p).sum(),
            Some(weights[0].max(0.0) / weights[weights.len() - 1]),
        ))
    }

    /// The state of `modes`, in the levels that are held and without their displacement. The first
    /// is the slowest index.
    pub fn reduced(&self, modes: &[usize]) -> Result<DMatrix<C64>> {
        let layout = self.layout();
        let (offsets, bases) = layout.split(modes)?;
        check_square(offsets.len())?;
        let matrix = match &self.form {
            Form::Factor(m) => &m.matrix,
            Form::Density(rho) => {
                let element = |r: usize, c: usize| {
                    bases.iter().map(|base| rho.element(base + offsets[r], base + offsets[c])).sum()
                };
                return Ok(DMatrix::from_fn(offsets.len(), offsets.len(), element));
            }
        };
        let mut unfolded = faer::Mat::<C64>::zeros(offsets.len(), bases.len() * matrix.ncols());
        let sources = matrix
            .as_slice()
            .chunks(layout.size())
            .flat_map(|column| bases.iter().map(|&base| &column[base..]));
        for (k, source) in sources.enumerate() {
            unfolded
                .col_as_slice_mut(k)
                .iter_mut()
                .zip(&offsets)
                .for_each(|(z, offset)| *z = source[*offset]);
        }
        Ok(to_nalgebra(unfolded.times(unfolded.adjoint()).as_ref()))
    }

    /// The state of `mode` in its first `levels` Fock levels, with its displacement.
    pub fn one_mode(&self, mode: usize, levels: usize) -> Result<DMatrix<C64>> {
        let state = self.reduced(&[mode])?;
        let displacement = displacement_matrix(self.displacement[mode], levels, state.nrows());
        let displacement = view(&displacement);
        Ok(to_nalgebra(displacement.times(view(&state)).times(displacement.adjoint()).as_ref()))
    }

    /// The population of the first `levels` Fock levels of `mode`, with its displacement.
    pub fn marginal(&self, mode: usize, levels: usize) -> Result<Vec<f64>> {
        check_memory("a list of populations", 8.0 * levels as f64, "Use fewer levels")?;
        let alpha = self.displacement[mode];
        let mut marginal = if alpha != C64::ZERO {
            let (rows, held) = (levels.min(self.reach(mode)), self.layout().levels()[mode]);
            check_memory(
                "a displacement operator",
                32.0 * rows as f64 * held as f64,
                "Use fewer levels",
            )?;
            let displacement = displacement_matrix(alpha, rows, held);
            let half = view(&displacement).times(view(&self.reduced(&[mode])?));
            let population =
                |n: usize| (0..held).map(|k| (half[(n, k)] * displacement[(n, k)].conj()).re).sum();
            (0..rows).map(population).collect()
        } else {
            self.layout().marginal(mode, &self.populations())
        };
        marginal.resize(levels, 0.0);
        Ok(marginal)
    }

    /// A number of Fock levels of `mode` that holds all of the displaced state.
    pub fn reach(&self, mode: usize) -> usize {
        reach(self.layout().levels()[mode], self.displacement[mode].norm())
    }

    /// T†ρT for vectors T in the plain Fock basis.
    pub fn sandwich(&self, target: &Columns) -> Result<DMatrix<C64>> {
        let target = target.clone().seen_from(&self.displacement, self.layout())?;
        let product = match &self.form {
            Form::Factor(m) => {
                let left = target.view().adjoint().times(m.view());
                left.times(left.adjoint())
            }
            Form::Density(rho) => {
                let mut rows = rho.basis.indices().to_vec();
                rows.retain(|&row| target.matrix.row(row).iter().any(|z| *z != C64::ZERO));
                let target = target.matrix.select_rows(&rows);
                view(&target).adjoint().times(view(&rho.among(&rows)?)).times(view(&target))
            }
        };
        Ok(to_nalgebra(product.as_ref()))
    }
}

/// A number of Fock levels that holds `levels` levels displaced by `distance`.
pub(crate) fn reach(levels: usize, distance: f64) -> usize {
    if distance == 0.0 {
        levels
    } else {
        (distance + (levels as f64).sqrt() + 4.0).powi(2) as usize
    }
}
