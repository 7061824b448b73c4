//! The kinds of mode that a device is made of, and the trait for a user's own.

mod circuits;
mod finite;
mod normal;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

pub(crate) use circuits::as_circuit;
pub use circuits::{Fluxonium, Squid, Transmon};
pub use finite::{Levels, Qubit};
pub(crate) use normal::NormalModes;

use crate::error::Result;

/// A kind of mode: a Hamiltonian of its own, and operators in that Hamiltonian's eigenbasis.
///
/// In `device!`, `m: Kind(x = 1.0, levels = 3)` builds the struct `Kind { x: 1.0 }`, and each name
/// in [`OPERATORS`](Self::OPERATORS) becomes a method of `m`.
///
/// ```
/// # use lrq_core::prelude::*;
/// /// A particle in a box, with no operator but the ladder that every mode has.
/// struct Well {
///     ground: f64,
/// }
///
/// impl ModeKind for Well {
///     const OPERATORS: &[&str] = &[];
///
///     fn eigenbasis(&self, levels: usize) -> lrq_core::Result<Eigenbasis> {
///         let energies = (1..=levels).map(|n| self.ground * (n * n) as f64).collect();
///         Ok(Eigenbasis { energies, operators: Vec::new() })
///     }
/// }
///
/// device! { Dot { modes { d: Well(ground = 1.0, levels = 3); } } }
/// assert!((Dot::default().model()?.spectrum()?.modes[0].frequency - 3.0).abs() < 1e-12);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub trait ModeKind: Send + Sync + 'static {
    /// The operators that this kind has besides those of every mode.
    const OPERATORS: &'static [&'static str] = &[];

    /// The number of levels, if it is finite. A mode kept whole is never reported as truncated.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// The lowest `levels` energies, and the operators among those levels.
    ///
    /// It is asked for more levels than are declared, to see what the truncation leaves out. A kind
    /// that cannot give them should return an error, and is then judged by its top level alone.
    ///
    /// # Errors
    ///
    /// If a field is out of range, or the kind cannot give that many levels.
    fn eigenbasis(&self, levels: usize) -> Result<Eigenbasis>;
}

/// A mode's spectrum and operators.
#[derive(Clone, Debug)]
pub struct Eigenbasis {
    /// The energy of each level, in rad/ns.
    pub energies: Vec<f64>,
    /// One square matrix for each of [`ModeKind::OPERATORS`], in that order.
    pub operators: Vec<DMatrix<C64>>,
}

/// H = ω a†a + (K/2) a†a†aa, with operators `x` = (a + a†)/√2 and `p` = i(a† − a)/√2.
///
/// An oscillator stays symbolic instead of implementing [`ModeKind`], which is what lets it be
/// mixed into normal modes, displaced, and given any number of levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Oscillator {
    /// ω, in rad/ns.
    pub frequency: f64,
    /// K, in rad/ns.
    pub kerr: f64,
}

/// Whether `name` is among `operators`; `device!` calls this at compile time.
#[doc(hidden)]
pub const fn has_operator(operators: &[&str], name: &str) -> bool {
    const fn same(a: &[u8], b: &[u8]) -> bool {
        match (a, b) {
            ([], []) => true,
            ([x, a @ ..], [y, b @ ..]) => *x == *y && same(a, b),
            _ => false,
        }
    }
    match operators {
        [] => false,
        [first, rest @ ..] => same(first.as_bytes(), name.as_bytes()) || has_operator(rest, name),
    }
}
