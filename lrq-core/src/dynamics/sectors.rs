//! Conserved quantities, found from where the operators have elements.
//!
//! A sector is a set of basis states that the no-jump generator links. ρ has elements only between
//! pairs of sectors that it starts with, or that a jump makes of such a pair. That covers excitation
//! numbers and parities, conserved or only lowered, without naming any of them.

use std::collections::HashSet;
use std::ops::Range;

/// The elements of one operator, as (row, column) among the states that can be reached.
pub(super) type Pattern = Vec<(usize, usize)>;

pub(super) struct Sectors {
    /// The states, sector by sector.
    pub order: Vec<usize>,
    /// The sector of each state.
    labels: Vec<usize>,
    /// Where each sector stands in `order`.
    spans: Vec<Range<usize>>,
}

impl Sectors {
    /// Those of states with the given `indices` in the tensor product, whose order they keep as far
    /// as they can: operators then stay banded.
    pub fn new(indices: &[usize], generator: &Pattern) -> Self {
        // Union–find, in which the root of a set is its state of the lowest index.
        let mut parents: Vec<usize> = (0..indices.len()).collect();
        let root = |parents: &mut [usize], mut state: usize| {
            while parents[state] != state {
                parents[state] = parents[parents[state]];
                state = parents[state];
            }
            state
        };
        for &(row, column) in generator {
            let (a, b) = (root(&mut parents, row), root(&mut parents, column));
            if indices[a] < indices[b] { parents[b] = a } else { parents[a] = b }
        }
        let roots: Vec<usize> = (0..indices.len()).map(|state| root(&mut parents, state)).collect();
        let mut order: Vec<usize> = (0..indices.len()).collect();
        order.sort_unstable_by_key(|&state| (indices[roots[state]], indices[state]));
        let (mut labels, mut spans, mut start) = (vec![0; indices.len()], Vec::new(), 0);
        for sector in order.chunk_by(|&a, &b| roots[a] == roots[b]) {
            sector.iter().for_each(|&state| labels[state] = spans.len());
            spans.push(start..start + sector.len());
            start += sector.len();
        }
        Self { order, labels, spans }
    }

    /// The blocks of ρ that can fill, as spans of `order`, if it starts with the elements `occupied`.
    pub fn blocks(
        &self,
        occupied: impl Iterator<Item = (usize, usize)>,
        jumps: &[Pattern],
    ) -> Vec<[Range<usize>; 2]> {
        let targets = |jump: &Pattern| {
            let mut targets = vec![Vec::new(); self.spans.len()];
            for &(row, column) in jump {
                if !targets[self.labels[column]].contains(&self.labels[row]) {
                    targets[self.labels[column]].push(self.labels[row]);
                }
            }
            targets
        };
        let targets: Vec<_> = jumps.iter().map(targets).collect();
        // Each pair stands for its transpose too.
        let (mut pairs, mut seen) = (Vec::new(), HashSet::new());
        let mut add = |pairs: &mut Vec<_>, a: usize, b: usize| {
            let pair = (a.max(b), a.min(b));
            if pairs.last() != Some(&pair) && seen.insert(pair) {
                pairs.push(pair);
            }
        };
        let all = self.spans.len() * (self.spans.len() + 1) / 2;
        for (row, column) in occupied {
            add(&mut pairs, self.labels[row], self.labels[column]);
            if pairs.len() == all {
                break;
            }
        }
        let mut next = 0;
        while let Some(&(left, right)) = pairs.get(next) {
            for targets in &targets {
                for &a in &targets[left] {
                    targets[right].iter().for_each(|&b| add(&mut pairs, a, b));
                }
            }
            next += 1;
        }
        pairs.into_iter().map(|(a, b)| [self.spans[a].clone(), self.spans[b].clone()]).collect()
    }
}
