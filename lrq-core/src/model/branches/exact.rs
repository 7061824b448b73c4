//! Branches from the eigenstates of the mode and the resonator together.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::result::{Branch, matched};
use crate::algebra::{Factor, Monomial};
use crate::error::Result;
use crate::linalg::{Times, eigh, to_nalgebra, view};
use crate::model::{Layout, Model};

/// The branch of each level of `mode` over so many `rungs` of `resonator`, whose own frequency this
/// is. Every other mode stays in its lowest level.
///
/// Each starts at the eigenstate nearest to its bare level, and goes on to the one nearest to a† of
/// the last, among those that are still free (Shillito et al., Phys. Rev. Applied 18, 034031, 2022).
pub(super) fn branches(
    model: &Model,
    [mode, resonator]: [usize; 2],
    rungs: usize,
    frequency: f64,
) -> Result<Vec<Branch>> {
    let kept = |(k, levels): (usize, usize)| if k == mode || k == resonator { levels } else { 1 };
    let layout = Layout::declared(model.levels().into_iter().enumerate().map(kept).collect())?;
    let (size, levels) = (layout.size(), layout.levels()[mode]);
    let mut hamiltonian = DMatrix::<C64>::zeros(size, size);
    for (monomial, weight) in model.hamiltonian.terms() {
        let offset = layout.offset(monomial);
        let elements = layout.elements(monomial, weight).into_iter().enumerate();
        for (row, value) in elements.filter(|(_, value)| *value != C64::ZERO) {
            hamiltonian[(row, row.saturating_add_signed(-offset))] += value;
        }
    }
    let (energies, vectors) = eigh(&hamiltonian)?;
    let raise = layout.elements(&Monomial::single(resonator, Factor::RAISE), C64::ONE);
    let mut wanted = DMatrix::from_fn(size, levels, |row, level| {
        C64::from(f64::from(row == level * layout.stride(mode)))
    });
    let mut branches = vec![Branch { mean_level: Vec::new(), energy: Vec::new() }; levels];
    let mut free: Vec<usize> = (0..size).collect();
    for photons in 0..rungs {
        let overlaps = to_nalgebra(view(&wanted).adjoint().times(view(&vectors)).as_ref());
        let chosen = matched(&overlaps.select_columns(&free).map(|z| z.norm_sqr()));
        let chosen: Vec<usize> = chosen.into_iter().map(|place| free[place]).collect();
        free.retain(|state| !chosen.contains(state));
        for (branch, &state) in branches.iter_mut().zip(&chosen) {
            let weights = vectors.column(state).map(|z| z.norm_sqr());
            let each =
                weights.iter().enumerate().map(|(row, p)| layout.level(row, mode) as f64 * p);
            branch.mean_level.push(each.sum());
            branch.energy.push(energies[state] - photons as f64 * frequency);
        }
        wanted = DMatrix::from_fn(size, levels, |row, level| {
            raise[row] * vectors[(row.saturating_sub(layout.stride(resonator)), chosen[level])]
        });
    }
    Ok(branches)
}
