//! Modes with a fixed, finite set of levels.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::{Eigenbasis, ModeKind};
use crate::error::Result;

/// H = ω |1⟩⟨1|, with the Pauli operators `sx`, `sy` and `sz`; sz|0⟩ = +|0⟩.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Qubit {
    /// ω, in rad/ns.
    pub frequency: f64,
}

impl ModeKind for Qubit {
    const OPERATORS: &'static [&'static str] = &["sx", "sy", "sz"];

    fn dimension(&self) -> Option<usize> {
        Some(2)
    }

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        let (zero, one, i) = (C64::ZERO, C64::ONE, C64::I);
        let levels = levels.min(2);
        let pauli = [[zero, one, one, zero], [zero, -i, i, zero], [one, zero, zero, -one]];
        let cut = |rows: [C64; 4]| DMatrix::from_fn(levels, levels, |r, c| rows[2 * r + c]);
        Ok(Eigenbasis {
            energies: [0.0, self.frequency][..levels].into(),
            operators: pauli.map(cut).into(),
        })
    }
}

/// H = Σ E_k |k⟩⟨k|, for an atom, an ion or any other list of levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels {
    /// E_k, in rad/ns, in any order.
    pub energies: Vec<f64>,
}

impl ModeKind for Levels {
    fn dimension(&self) -> Option<usize> {
        Some(self.energies.len())
    }

    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis> {
        let energies = self.energies.iter().copied().take(levels).collect();
        Ok(Eigenbasis { energies, operators: Vec::new() })
    }
}
