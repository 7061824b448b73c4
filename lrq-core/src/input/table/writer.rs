//! Programs whose files mean more than their numbers say.

use num_complex::Complex64 as C64;

use super::heading::{read_as_quandary, split_unit};

/// The conventions of the program that wrote a file, as far as its header shows them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Writer {
    Any,
    /// QDYN and Krotov, whose pulses are constant on the intervals of their time grids.
    OnIntervals,
    Quandary,
}

impl Writer {
    /// The writer that calls its I column `name`.
    pub fn of(name: &str) -> Self {
        match split_unit(name).0.trim().to_lowercase().as_str() {
            _ if read_as_quandary(name).is_some() => Self::Quandary,
            "re(ampl)" | "re(e)" | "abs(ampl)" | "abs(e)" | "ampl" | "pulse amplitude" => {
                Self::OnIntervals
            }
            _ => Self::Any,
        }
    }

    /// Ω for a `sample` of the file.
    pub fn envelope(self, sample: C64) -> C64 {
        match self {
            // Its field is 2(p cos ωt − q sin ωt), and ours is Re[Ω e^{−iωt}].
            Self::Quandary => 2.0 * sample.conj(),
            Self::Any | Self::OnIntervals => sample,
        }
    }
}
