//! The average fidelity of a gate on qubits that may leak and decohere.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::channel::{Channel, input};
use crate::error::{Result, require};
use crate::model::{Device, Layout, ModeName};
use crate::optimize::{Objective, Score, Trial};
use crate::solve::Run;
use crate::state::{Columns, Handover, Query, Slope, SolverState, State, View};

/// The channel of n open qubits takes 4ⁿ runs.
const MOST_QUBITS: usize = 4;

/// 1 − F for the average gate fidelity F = (d F_e + 1 − L)/(d + 1) on levels 0 and 1 of some modes,
/// in the frame, with entanglement fidelity F_e and mean leakage L out of those d states.
///
/// Its figures are `infidelity` and `leakage`. A closed system takes one run of d columns, and an
/// open one d² runs. The other modes start in level 0 and are traced out at the end.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let not = Gate::new([Spin::Q], DMatrix::from_fn(2, 2, |r, c| C64::from(f64::from(r != c))));
/// let idle = Trial::new(Spin::default().simulation().times([1.0]), Full::default());
/// // F_e = 0, so F = 1/3.
/// assert!((not.score(&idle)?.value() - 2.0 / 3.0).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct Gate<D> {
    qubits: Vec<String>,
    unitary: DMatrix<C64>,
    is_dressed: bool,
    has_virtual_z: bool,
    device: std::marker::PhantomData<fn() -> D>,
}

impl<D: Device> Gate<D> {
    /// The gate `unitary` on `qubits`, of which the first is the most significant bit.
    pub fn new(qubits: impl IntoIterator<Item = impl ModeName<D>>, unitary: DMatrix<C64>) -> Self {
        let qubits = qubits.into_iter().map(|mode| mode.to_string()).collect();
        Self {
            qubits,
            unitary,
            is_dressed: false,
            has_virtual_z: false,
            device: std::marker::PhantomData,
        }
    }

    /// Takes the qubits' states to be dressed ones. Whatever the other modes keep is then leakage.
    pub fn dressed(self) -> Self {
        Self { is_dressed: true, ..self }
    }

    /// Allows any Z rotation of each qubit before and after the gate, as a change of phase reference gives.
    pub fn virtual_z(self) -> Self {
        Self { has_virtual_z: true, ..self }
    }

    fn basis_state(&self, index: usize) -> State<D> {
        let levels =
            self.qubits.iter().rev().enumerate().map(|(bit, mode)| (mode, index >> bit & 1));
        if self.is_dressed { State::dressed(levels) } else { State::bare(levels) }
    }
}

/// That of `count` qubits, if `unitary` is a gate on them.
fn dimension(count: usize, unitary: &DMatrix<C64>) -> Result<usize> {
    require(
        (1..=MOST_QUBITS).contains(&count),
        "the number of qubits in a gate",
        count,
        format_args!("1 to {MOST_QUBITS}"),
    )?;
    let (d, (rows, columns)) = (1 << count, unitary.shape());
    require(
        rows == d && columns == d,
        "the gate's size",
        format_args!("{rows} × {columns}"),
        format_args!("{d} × {d}"),
    )?;
    let defect = (unitary.adjoint() * unitary - DMatrix::identity(d, d)).norm();
    require(defect < 1e-6, "the norm of U†U − 1 for the gate", defect, "zero: a gate is unitary")?;
    Ok(d)
}

/// The state in which each [`input`] ends, from runs of either the inputs or the basis.
fn final_states<D>(runs: &[Run<D>], d: usize) -> Result<Vec<View>> {
    let views = runs.iter().map(|run| &run.final_state().view);
    if runs.len() > d {
        return Ok(views.cloned().collect());
    }
    let columns = views.map(|view| Handover::of(&view.state)?.into_factor(1));
    let (columns, first) = (columns.collect::<Result<Vec<_>>>()?, &runs[0].final_state().view);
    let basis = Columns::side_by_side(first.model.modes.len(), &columns)?;
    let superposed = |index: usize| {
        let mut state = basis.superposed(&input(index, d));
        state.matrix.normalize_mut();
        View { state: Arc::new(SolverState::of_factor(state)), ..first.clone() }
    };
    Ok((0..d * d).map(superposed).collect())
}

/// Where the states of the qubits stand in what `query` reads from `view`, and the size of that.
fn subspace(query: &Query, view: &View, d: usize) -> Result<(Vec<usize>, usize)> {
    let Query::Reduced(modes) = query else { return Ok(((0..d).collect(), d)) };
    let all = Layout::declared(modes.iter().map(|&mode| view.levels(mode)).collect())?;
    Ok((
        Layout::declared(vec![2; modes.len()])?.positions_in(&all).into_iter().flatten().collect(),
        all.size(),
    ))
}

impl<D: Device> Objective<D> for Gate<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let d = dimension(self.qubits.len(), &self.unitary)?;
        let basis: Vec<_> = (0..d).map(|index| self.basis_state(index)).collect();
        let superposed = |index: usize| {
            State::superposition(input(index, d).into_iter().map(|(j, c)| (c, basis[j].clone())))
        };
        let runs = trial.run_basis_or(&basis, &(0..d * d).map(superposed).collect::<Vec<_>>())?;
        let query = match self.is_dressed {
            true => Query::elements(&basis),
            false => Query::reduced::<D>(&runs[0].model, &self.qubits)?,
        };
        let (mut images, mut places) = (Vec::new(), Vec::new());
        for view in final_states(&runs, d)? {
            let (rows, size) = subspace(&query, &view, d)?;
            images.push(view.read(&query)?.select_rows(&rows).select_columns(&rows));
            places.push((rows, size));
        }
        let channel = Channel::new(&images, d);
        // At their best, the angles have no slope of their own.
        let target = match self.has_virtual_z {
            true => channel.best_over_virtual_z(&self.unitary),
            false => self.unitary.clone(),
        };
        let weights = [d as f64, 1.0].map(|weight| -weight / (d as f64 + 1.0));
        let infidelity =
            1.0 + weights[0] * channel.entanglement_fidelity(&target) + weights[1] * channel.kept();
        let score = trial.score_with_slopes(infidelity, |slopes| {
            let each = channel.slopes(&target, weights).into_iter().zip(places).enumerate();
            for (index, (own, (rows, size))) in each {
                let mut weights = DMatrix::zeros(size, size);
                (0..d * d).for_each(|k| weights[(rows[k % d], rows[k / d])] = own[k]);
                let (run, superposition) = if runs.len() > d {
                    (&runs[index], Vec::new())
                } else {
                    (&runs[0], input(index, d))
                };
                let slope = Slope { query: query.clone(), weights };
                slopes.add((run, run.times().len() - 1), superposition, slope)?;
            }
            Ok(())
        })?;
        Ok(score.figure("infidelity", infidelity).figure("leakage", 1.0 - channel.kept()))
    }

    fn identity(&self) -> String {
        format!(
            "gate {}",
            crate::digest::digest(&(
                &self.qubits,
                self.unitary.as_slice(),
                self.is_dressed,
                self.has_virtual_z
            ))
        )
    }
}
