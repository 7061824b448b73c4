//! A channel on a few qubits, from its images of d² pure states.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64 as C64;

/// The search over Z rotations ends after so many rounds, or once one gains less than this.
const ROUNDS: (usize, f64) = (200, 1e-15);

/// The input of this number as Σ c_j |j⟩, not normalised. With `index` = j · d + k, it is |j⟩ on
/// the diagonal, |j⟩ + |k⟩ above it, and |k⟩ + i|j⟩ below.
pub(super) fn input(index: usize, d: usize) -> Vec<(usize, C64)> {
    match (index / d, index % d) {
        (j, k) if j == k => vec![(j, C64::ONE)],
        (j, k) => vec![(j.min(k), C64::ONE), (j.max(k), if j > k { C64::I } else { C64::ONE })],
    }
}

/// |j⟩⟨k| as a sum of the normalised inputs' projectors: each one's number, and its weight.
fn expansion(j: usize, k: usize, d: usize) -> Vec<(usize, C64)> {
    if j == k {
        return vec![(j * d + j, C64::ONE)];
    }
    let (low, high, turn) = (j.min(k), j.max(k), if j < k { C64::I } else { -C64::I });
    let own = -(turn + 1.0) / 2.0;
    vec![(low * d + high, C64::ONE), (high * d + low, turn), (j * d + j, own), (k * d + k, own)]
}

/// The Choi matrix: ⟨a|E(|j⟩⟨k|)|b⟩ in row j · d + a and column k · d + b.
pub(super) struct Channel {
    choi: DMatrix<C64>,
    d: usize,
}

impl Channel {
    /// From the part within the qubits' subspace of the image of each [`input`].
    pub fn new(images: &[DMatrix<C64>], d: usize) -> Self {
        let mut choi = DMatrix::zeros(d * d, d * d);
        for (j, k) in (0..d).flat_map(|j| (0..d).map(move |k| (j, k))) {
            let mut block = choi.view_mut((j * d, k * d), (d, d));
            for (index, weight) in expansion(j, k, d) {
                block.zip_apply(&images[index], |sum, z| *sum += weight * z);
            }
        }
        Self { choi, d }
    }

    /// The mean population that stays within the subspace.
    pub fn kept(&self) -> f64 {
        self.choi.trace().re / self.d as f64
    }

    /// F_e = Σ_jk ⟨j|U† E(|j⟩⟨k|) U|k⟩ / d².
    pub fn entanglement_fidelity(&self, unitary: &DMatrix<C64>) -> f64 {
        let stacked = DVector::from_column_slice(unitary.as_slice());
        stacked.dotc(&(&self.choi * &stacked)).re / (self.d * self.d) as f64
    }

    /// The slopes of `a` F_e + `b` · [`kept`](Self::kept) in the image of each input.
    pub fn slopes(&self, unitary: &DMatrix<C64>, [a, b]: [f64; 2]) -> Vec<DMatrix<C64>> {
        let d = self.d;
        let mut slopes = vec![DMatrix::zeros(d, d); d * d];
        for (j, k) in (0..d).flat_map(|j| (0..d).map(move |k| (j, k))) {
            let outer = (unitary.column(j) * unitary.column(k).adjoint()).scale(a / (d * d) as f64);
            for (index, weight) in expansion(j, k, d) {
                slopes[index] += &outer * weight.conj();
            }
        }
        (0..d)
            .for_each(|j| slopes[j * d + j] += DMatrix::<C64>::identity(d, d).scale(b / d as f64));
        slopes
    }

    /// `unitary` between the Z rotations that give the highest F_e. That is a sinusoid in each angle,
    /// so each is set to its best in turn.
    pub fn best_over_virtual_z(&self, unitary: &DMatrix<C64>) -> DMatrix<C64> {
        // The bits of an element's index are those of its row, then those of its column.
        let bits = 2 * self.d.ilog2() as usize;
        let turn = |gate: &mut DMatrix<C64>, bit: usize, phase: C64| {
            let turned = gate.iter_mut().enumerate().filter(|(index, _)| index >> bit & 1 == 1);
            turned.for_each(|(_, z)| *z *= phase);
        };
        // The second start is generic, in case the first is a saddle.
        let climb = |offset: f64| {
            let (mut gate, mut best) = (unitary.clone(), f64::NEG_INFINITY);
            (0..bits / 2).for_each(|bit| turn(&mut gate, bit, C64::cis(offset * (bit + 1) as f64)));
            for _ in 0..ROUNDS.0 {
                for bit in 0..bits {
                    let part = |wanted: usize| {
                        DVector::from_fn(gate.len(), |k, _| {
                            gate[k] * f64::from(k >> bit & 1 == wanted)
                        })
                    };
                    let across = part(1).dotc(&(&self.choi * part(0)));
                    turn(&mut gate, bit, C64::cis(across.arg()));
                }
                let previous = std::mem::replace(&mut best, self.entanglement_fidelity(&gate));
                if best - previous < ROUNDS.1 {
                    break;
                }
            }
            (best, gate)
        };
        let (first, second) = (climb(0.0), climb(2.0));
        if second.0 > first.0 { second.1 } else { first.1 }
    }
}
