//! The rates at which jumps take one mode out of its dressed levels.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::{DressedState, Model};
use crate::algebra::Polynomial;
use crate::error::Result;

/// The other modes keep this many levels. They are empty but for the dressing, whose third order
/// then still shows.
const SPECTATOR_LEVELS: usize = 4;

impl Model {
    /// For each of the lowest `count` dressed levels k of `mode`, with the other modes empty, the rate
    /// Γ_k = Σ_L Σ_{j≠k} |⟨j|L|k⟩|² in 1/ns. It includes the Purcell decay through any other mode.
    /// The sum over j goes to one level above those.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Pair {
    ///         modes { q: Qubit(frequency = 5); r: Oscillator(frequency = 6, levels = 4); }
    ///         couplings { 0.01 * q.dag() * r + h.c.; }
    ///         dissipators { 0.1 => r; }
    ///     }
    /// }
    /// // κ (g/Δ)².
    /// let rates = Pair::default().model()?.decay_rates(Pair::Q, 2)?;
    /// assert!(rates[0] < 1e-20 && (rates[1] - 1e-5).abs() < 1e-8);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no such mode, or it has fewer levels.
    pub fn decay_rates(&self, mode: impl std::fmt::Display, count: usize) -> Result<Vec<f64>> {
        let mode = self.mode_index(&mode.to_string())?;
        self.check_level(mode, count.saturating_sub(1))?;
        let mut small = self.clone();
        for (_, info) in small.modes.iter_mut().enumerate().filter(|(other, _)| *other != mode) {
            info.levels =
                if info.is_oscillator { info.levels.min(SPECTATOR_LEVELS) } else { info.levels };
        }
        let label =
            |level: usize| (0..self.modes.len()).map(|k| level * usize::from(k == mode)).collect();
        let labels: Vec<_> = (0..self.modes[mode].levels.min(count + 1)).map(label).collect();
        let (states, levels) = (small.dressed_states(&labels)?, small.levels());
        let rate = |from: &DressedState, jump: &Polynomial| -> f64 {
            let image = image(jump, from, &levels);
            let element = |to: &DressedState| -> C64 {
                to.amplitudes
                    .iter()
                    .filter_map(|(label, z)| Some(z.conj() * image.get(label)?))
                    .sum()
            };
            states.iter().filter(|to| to.label != from.label).map(|to| element(to).norm_sqr()).sum()
        };
        let total = |from| self.jumps.iter().fold(0.0, |sum, jump| sum + rate(from, &jump.idle));
        Ok(states[..count].iter().map(total).collect())
    }
}

/// `operator` times `state`, among modes cut to `levels`.
fn image(
    operator: &Polynomial,
    state: &DressedState,
    levels: &[usize],
) -> BTreeMap<Vec<usize>, C64> {
    let mut image = BTreeMap::new();
    for (label, amplitude) in &state.amplitudes {
        for (monomial, weight) in operator.terms() {
            let mut target = label.clone();
            for (mode, offset) in monomial.moves() {
                target[mode] = target[mode].saturating_add_signed(offset);
            }
            *image.entry(target).or_default() +=
                amplitude * weight * monomial.element_within(label, levels);
        }
    }
    image
}
