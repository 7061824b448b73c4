//! The basis states that a run reached.

use super::Layout;
use crate::error::Result;

/// The highest population that each basis state had at any time.
#[derive(Clone, Debug)]
pub(crate) struct Occupancy {
    pub layout: Layout,
    pub peaks: Vec<f64>,
}

impl Occupancy {
    /// The higher of both, in levels that hold both.
    pub fn joined(&self, other: &Self) -> Result<Self> {
        let levels = self.layout.levels().iter().zip(other.layout.levels());
        let layout = self.layout.with_levels(levels.map(|(a, b)| *a.max(b)).collect())?;
        let mut peaks = vec![0.0; layout.size()];
        for part in [self, other] {
            for (position, peak) in part.layout.positions_in(&layout).into_iter().zip(&part.peaks) {
                position.into_iter().for_each(|row| peaks[row] = peak.max(peaks[row]));
            }
        }
        Ok(Self { layout, peaks })
    }

    /// That of the state with a level for each mode; `None` if it was not held.
    pub fn peak(&self, label: &[usize]) -> Option<f64> {
        self.layout.index(|mode| label[mode]).map(|row| self.peaks[row])
    }

    /// For each level of `mode`, a population that it never exceeded.
    pub fn marginal(&self, mode: usize) -> Vec<f64> {
        self.layout.marginal(mode, &self.peaks).into_iter().map(|sum| sum.min(1.0)).collect()
    }
}
