//! How the levels of several modes map to one index.

use num_complex::Complex64 as C64;

use super::Model;
use crate::algebra::Monomial;
use crate::error::{Error, Result};
use crate::limits::MAX_DIMENSION;

/// A tensor product of truncated modes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    levels: Vec<usize>,
    strides: Vec<usize>,
    /// The modes from the fastest index to the slowest.
    order: Vec<usize>,
    size: usize,
}

impl Layout {
    /// The order that users see: the first mode is the slowest index.
    pub fn declared(levels: Vec<usize>) -> Result<Self> {
        let order = (0..levels.len()).rev().collect();
        Self::new(levels, order)
    }

    /// The order that suits the kernels. Long ladders run fastest, so that their bands are full,
    /// and matrix modes slowest, so that the gaps in their bands are whole blocks that can be skipped.
    pub fn for_kernels(model: &Model, levels: Vec<usize>) -> Result<Self> {
        let mut order: Vec<usize> = (0..levels.len()).collect();
        order.sort_by_key(|&mode| {
            std::cmp::Reverse((model.modes[mode].is_oscillator, levels[mode]))
        });
        Self::new(levels, order)
    }

    /// The same order of modes, with other levels.
    pub fn with_levels(&self, levels: Vec<usize>) -> Result<Self> {
        Self::new(levels, self.order.clone())
    }

    fn new(levels: Vec<usize>, order: Vec<usize>) -> Result<Self> {
        let dimension: f64 = levels.iter().map(|&count| count as f64).product();
        if dimension > MAX_DIMENSION as f64 {
            let estimate = format_args!(
                "its dimension is {dimension:.3e}, so one state vector takes {}; the limit is {MAX_DIMENSION}",
                crate::limits::format_bytes(16.0 * dimension)
            );
            return Err(Error::too_large(
                "the Hilbert space",
                estimate,
                "Use fewer modes or levels",
            ));
        }
        let (mut strides, mut size) = (vec![0; levels.len()], 1);
        for &mode in &order {
            strides[mode] = size;
            size *= levels[mode];
        }
        Ok(Self { levels, strides, order, size })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn levels(&self) -> &[usize] {
        &self.levels
    }

    pub fn stride(&self, mode: usize) -> usize {
        self.strides[mode]
    }

    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// The level of `mode` in the basis state `index`.
    pub fn level(&self, index: usize, mode: usize) -> usize {
        index / self.strides[mode] % self.levels[mode]
    }

    /// The basis state with `level(mode)` in each mode; `None` if one is beyond its truncation.
    pub fn index(&self, level: impl Fn(usize) -> usize) -> Option<usize> {
        let place = |mode: usize| {
            Some(level(mode)).filter(|&k| k < self.levels[mode]).map(|k| k * self.strides[mode])
        };
        (0..self.levels.len()).map(place).sum()
    }

    /// For each basis state, where it stands in `other`.
    pub fn positions_in(&self, other: &Self) -> Vec<Option<usize>> {
        let place =
            |mode: usize, k: usize| (k < other.levels[mode]).then(|| k * other.strides[mode]);
        self.fold(Some(0), place, |a, b| Some(a? + b?))
    }

    /// The index of each state of `modes`, the first of which runs slowest, and that of each state
    /// of the other modes. A basis state is a sum of one of each.
    pub fn split(&self, modes: &[usize]) -> Result<(Vec<usize>, Vec<usize>)> {
        let kept = Self::declared(modes.iter().map(|&mode| self.levels[mode]).collect())?;
        let place = |mode: usize, level: usize| {
            if modes.contains(&mode) { level * self.strides[mode] } else { 0 }
        };
        let moved = self.fold(0, place, |a, b| a + b);
        Ok((
            kept.fold(0, |k, level| place(modes[k], level), |a, b| a + b),
            (0..self.size).filter(|&index| moved[index] == 0).collect(),
        ))
    }

    /// Row minus column of the elements of `monomial`.
    pub fn offset(&self, monomial: &Monomial) -> isize {
        monomial
            .factors()
            .iter()
            .map(|(mode, factor)| factor.offset() * self.strides[*mode] as isize)
            .sum()
    }

    /// `weight` times the one element of `monomial` in each row; zero in rows that have none.
    pub fn elements(&self, monomial: &Monomial, weight: C64) -> Vec<C64> {
        let local = |mode: usize, row: usize| {
            let factor = monomial.factor(mode);
            let column =
                row.checked_add_signed(-factor.offset()).filter(|&k| k < self.levels[mode]);
            column.map_or(C64::ZERO, |column| factor.element(column))
        };
        self.fold(weight, local, |a, b| a * b)
    }

    /// For each basis state, the sum of what `elements` gives it for each of `terms`.
    pub fn sum<'a>(
        &self,
        terms: impl IntoIterator<Item = (&'a Monomial, C64)>,
        elements: impl Fn(&Monomial, C64) -> Vec<C64>,
    ) -> Vec<C64> {
        let mut sums = vec![C64::ZERO; self.size];
        for (monomial, weight) in terms {
            sums.iter_mut().zip(elements(monomial, weight)).for_each(|(sum, z)| *sum += z);
        }
        sums
    }

    /// For each basis state, `start` joined with `local(mode, level)` of every mode.
    pub fn fold<T: Copy>(
        &self,
        start: T,
        local: impl Fn(usize, usize) -> T,
        join: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let mut values = Vec::with_capacity(self.size);
        values.push(start);
        for &mode in &self.order {
            let inner = values.len();
            for level in 1..self.levels[mode] {
                let outer = local(mode, level);
                values.extend_from_within(..inner);
                values[level * inner..].iter_mut().for_each(|value| *value = join(*value, outer));
            }
            let outer = local(mode, 0);
            values[..inner].iter_mut().for_each(|value| *value = join(*value, outer));
        }
        values
    }

    /// The population of each level of `mode`, from that of each basis state.
    pub fn marginal(&self, mode: usize, populations: &[f64]) -> Vec<f64> {
        let mut marginal = vec![0.0; self.levels[mode]];
        for period in populations[..self.size].chunks(self.strides[mode] * self.levels[mode]) {
            for (sum, run) in marginal.iter_mut().zip(period.chunks(self.strides[mode])) {
                *sum += run.iter().sum::<f64>();
            }
        }
        marginal
    }

    /// The population of the top `count` levels of `mode`.
    pub fn top_population(&self, mode: usize, count: usize, populations: &[f64]) -> f64 {
        let (stride, levels) = (self.strides[mode], self.levels[mode]);
        let top =
            |period: &[f64]| period[stride * levels.saturating_sub(count)..].iter().sum::<f64>();
        populations[..self.size].chunks(stride * levels).map(top).sum()
    }
}
