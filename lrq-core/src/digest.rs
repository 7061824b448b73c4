//! Short names for data, by which checkpoints know their points and problems.
//!
//! Stored files depend on all of this, so its arithmetic must never change.

use num_complex::Complex64 as C64;
use serde::{Deserialize, Serialize};

/// A hash of `data`, in hexadecimal.
pub(crate) fn digest(data: &impl Serialize) -> String {
    format!("{:016x}", hash(data))
}

/// FNV-1a of the JSON of `data`.
fn hash(data: &impl Serialize) -> u64 {
    let bytes = serde_json::to_vec(data).unwrap_or_default();
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, mix)
}

/// Fingerprints agree within this share of their norm: far above what another processor or maths
/// library does to the last bits, and far below any edit that is meant.
const AGREEMENT: f64 = 1e-11;

/// A digest of data with computed numbers in it, which survives changes in their last bits.
///
/// Rounding the numbers before hashing would still split two that straddle a boundary. They are
/// instead projected on a fixed random direction, and projections are compared within a tolerance.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fingerprint {
    /// A hash of all that must be the same exactly.
    structure: u32,
    projection: f64,
    /// The square of the projection's typical size.
    variance: f64,
}

impl Fingerprint {
    /// Adds names, counts and anything else that is never rounded.
    pub fn exact(&mut self, data: impl Serialize) {
        self.structure = hash(&(self.structure, data)) as u32;
    }

    /// Adds a number that counts by its own size, however small beside the others.
    pub fn scalar(&mut self, value: impl Into<C64>) {
        let value: C64 = value.into();
        let size = value.norm();
        if size.is_normal() {
            [size.ln(), value.re / size, value.im / size].into_iter().for_each(|x| self.project(x));
        } else {
            self.exact(if size < 1.0 { "zero" } else { "not finite" });
        }
    }

    /// Adds numbers whose rounding goes by the largest of them, as in a spectrum or a pulse.
    pub fn series(&mut self, values: &[C64]) {
        let peak = values.iter().map(C64::l1_norm).fold(0.0, f64::max);
        self.exact(values.len());
        self.scalar(peak);
        for part in values.iter().flat_map(|value| [value.re / peak, value.im / peak]) {
            self.project(if part.is_finite() { part } else { 0.0 });
        }
    }

    /// Adds all that went into `other`.
    #[cfg(feature = "cli")]
    pub fn include(&mut self, other: &Self) {
        self.exact(other.structure);
        self.projection += self.next_weight() * other.projection;
        self.variance += other.variance;
    }

    pub fn matches(&self, other: &Self) -> bool {
        self.structure == other.structure
            && (self.projection - other.projection).abs() <= AGREEMENT * self.variance.sqrt()
    }

    fn project(&mut self, value: f64) {
        self.projection += self.next_weight() * value;
        self.variance += 1.0 + value * value;
    }

    /// Of either sign, and from 0.5 to 1.5 in size, so that no number goes unseen.
    fn next_weight(&mut self) -> f64 {
        // The linear congruential generator of Numerical Recipes.
        self.structure = self.structure.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let uniform = f64::from(self.structure as i32) / f64::from(i32::MAX);
        uniform + 0.5f64.copysign(uniform)
    }
}
