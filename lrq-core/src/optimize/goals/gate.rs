//! The average fidelity of a gate on qubits that may leak and decohere.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::{Result, require};
use crate::model::{Device, ModeName};
use crate::optimize::{Objective, Score, Trial};
use crate::state::{Snapshot, State};

/// The channel of n qubits takes 4ⁿ runs.
const MOST_QUBITS: usize = 4;

/// 1 − F for the average gate fidelity F = (d F_e + 1 − L)/(d + 1) on levels 0 and 1 of some modes,
/// in the frame, with entanglement fidelity F_e and mean leakage L out of those d states.
///
/// Its figures are `infidelity` and `leakage`. It takes d² runs. The other modes start in level 0
/// and are traced out at the end.
pub struct Gate<D> {
    qubits: Vec<String>,
    unitary: DMatrix<C64>,
    is_dressed: bool,
    has_virtual_z: bool,
    device: std::marker::PhantomData<fn() -> D>,
}

/// The image of each |j⟩⟨k| in the qubits' subspace, at index j · d + k.
struct Channel(Vec<DMatrix<C64>>);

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

    fn dimension(&self) -> Result<usize> {
        let count = self.qubits.len();
        require(
            (1..=MOST_QUBITS).contains(&count),
            "the number of qubits in a gate",
            count,
            format_args!("1 to {MOST_QUBITS}"),
        )?;
        let (d, (rows, columns)) = (1 << count, self.unitary.shape());
        require(
            rows == d && columns == d,
            "the gate's size",
            format_args!("{rows} × {columns}"),
            format_args!("{d} × {d}"),
        )?;
        let defect = (self.unitary.adjoint() * &self.unitary - DMatrix::identity(d, d)).norm();
        require(
            defect < 1e-6,
            "the norm of U†U − 1 for the gate",
            defect,
            "zero: a gate is unitary",
        )?;
        Ok(d)
    }

    fn basis_state(&self, index: usize) -> State<D> {
        let levels =
            self.qubits.iter().rev().enumerate().map(|(bit, mode)| (mode, index >> bit & 1));
        if self.is_dressed { State::dressed(levels) } else { State::bare(levels) }
    }

    /// The part of `state` in the qubits' subspace.
    fn project(&self, state: &Snapshot<D>, basis: &[State<D>]) -> Result<DMatrix<C64>> {
        if self.is_dressed {
            return state.elements(basis);
        }
        let mut rows = vec![0];
        for mode in &self.qubits {
            let levels = state.populations(mode)?.len();
            rows = rows.iter().flat_map(|row| [row * levels, row * levels + 1]).collect();
        }
        Ok(state.reduced(&self.qubits)?.select_rows(&rows).select_columns(&rows))
    }

    fn channel(&self, trial: &Trial<D>, d: usize) -> Result<Channel> {
        let basis: Vec<_> = (0..d).map(|index| self.basis_state(index)).collect();
        // |j⟩ on the diagonal, |j⟩ + |k⟩ above it, and |k⟩ + i|j⟩ below.
        let input = |index: usize| {
            let (j, k) = (index / d, index % d);
            let weight = if j > k { C64::I } else { C64::ONE };
            State::superposition([
                (C64::ONE, basis[j.min(k)].clone()),
                (weight, basis[j.max(k)].clone()),
            ])
        };
        let runs = trial.run_from(&(0..d * d).map(input).collect::<Vec<_>>())?;
        let outputs = runs
            .iter()
            .map(|run| self.project(run.final_state(), &basis))
            .collect::<Result<Vec<_>>>()?;
        let output = |j: usize, k: usize| &outputs[j * d + k];
        let above = |j: usize, k: usize| {
            output(j, k) + output(k, j) * C64::I
                - (output(j, j) + output(k, k)) * C64::new(0.5, 0.5)
        };
        let image = |index: usize| match (index / d, index % d) {
            (j, k) if j == k => output(j, j).clone(),
            (j, k) if j < k => above(j, k),
            (j, k) => above(k, j).adjoint(),
        };
        Ok(Channel((0..d * d).map(image).collect()))
    }
}

impl Channel {
    /// F_e = Σ_jk ⟨j|U† E(|j⟩⟨k|) U|k⟩ / d².
    fn entanglement_fidelity(&self, unitary: &DMatrix<C64>) -> f64 {
        let d = unitary.nrows();
        let element = |(index, image): (usize, &DMatrix<C64>)| {
            unitary.column(index / d).dotc(&(image * unitary.column(index % d))).re
        };
        self.0.iter().enumerate().map(element).sum::<f64>() / (d * d) as f64
    }

    /// The highest F_e over Z rotations around `unitary`. It is a sinusoid in each angle, so each
    /// is set to its best in turn.
    fn best_over_virtual_z(&self, unitary: &DMatrix<C64>, qubits: usize) -> f64 {
        let turned = |gate: &DMatrix<C64>, slot: usize, angle: f64| {
            gate.map_with_location(|row, column, z| {
                let index = if slot < qubits { row } else { column };
                if index >> (slot % qubits) & 1 == 1 { z * C64::cis(angle) } else { z }
            })
        };
        // The second start is generic, in case the first is a saddle.
        let climb = |offset: f64| {
            let mut gate = (0..qubits).fold(unitary.clone(), |gate, slot| {
                turned(&gate, slot, offset * (slot + 1) as f64)
            });
            let mut best = f64::NEG_INFINITY;
            for _ in 0..200 {
                for slot in 0..2 * qubits {
                    let [zero, quarter, half] = [0.0, FRAC_PI_2, PI]
                        .map(|angle| self.entanglement_fidelity(&turned(&gate, slot, angle)));
                    gate = turned(&gate, slot, (2.0 * quarter - zero - half).atan2(zero - half));
                }
                let previous = std::mem::replace(&mut best, self.entanglement_fidelity(&gate));
                if best - previous < 1e-15 {
                    break;
                }
            }
            best
        };
        climb(0.0).max(climb(2.0))
    }
}

impl<D: Device> Objective<D> for Gate<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let d = self.dimension()?;
        let channel = self.channel(trial, d)?;
        let kept = (0..d).map(|j| channel.0[j * d + j].trace().re).sum::<f64>() / d as f64;
        let entanglement = match self.has_virtual_z {
            true => channel.best_over_virtual_z(&self.unitary, self.qubits.len()),
            false => channel.entanglement_fidelity(&self.unitary),
        };
        let infidelity = 1.0 - (d as f64 * entanglement + kept) / (d as f64 + 1.0);
        Ok(Score::new(infidelity).figure("infidelity", infidelity).figure("leakage", 1.0 - kept))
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
