//! Finding where two Floquet branches meet, and how closely.

use super::period::{Node, Period};
use super::result::Crossing;
use crate::error::Result;

/// Two branches that come close have crossed if they trade their mean levels, and turn into each
/// other by this angle in radians. A whole crossing is π/2, and 1.2 of that lies within three gaps.
const EXCHANGE: f64 = 0.5;
/// Nor are they further apart than this share of the frequency. Beyond that it is the field's
/// ordinary dressing that turns them.
const WIDEST: f64 = 0.05;
/// The flanks of a crossing reach to this many times its least distance.
const FLANK: f64 = 3.0;
/// The golden section, and the most of them, which place a crossing to 1e-8 photons.
const SECTION: f64 = 0.381_966_011_250_105;
const MOST_SECTIONS: usize = 40;
/// They end once the distance is the same to this share all over what is left.
const SETTLED: f64 = 1e-4;

/// Branches at ascending photon numbers, with the field of one photon.
pub(super) struct Followed<'a> {
    pub period: &'a Period,
    pub photons: &'a [f64],
    pub nodes: &'a [Node],
    pub field: f64,
    pub least_gap: f64,
}

impl Followed<'_> {
    /// Those of the branch `level` with the branch `partner`.
    pub fn crossings(&self, level: usize, partner: usize) -> Result<Vec<Crossing>> {
        let pair = [level, partner];
        let signed: Vec<f64> = self.nodes.iter().map(|node| self.detuning(node, pair)).collect();
        let size = |k: usize| signed.get(k).map_or(f64::INFINITY, |own| own.abs());
        let mut found = Vec::new();
        for k in (0..signed.len())
            .filter(|&k| size(k) < size(k.wrapping_sub(1)) && size(k) <= size(k + 1))
        {
            let centre = k.clamp(1, signed.len() - 2);
            // A change of sign at half the frequency is only the next photon taking over.
            let is_near = |j: usize| size(j) < self.period.frequency / 4.0;
            let has_passed = (k.saturating_sub(1)..(k + 2).min(signed.len()))
                .any(|j| is_near(j) && is_near(k) && signed[j] * signed[k] <= 0.0 && j != k);
            let is_flank = |j: &usize| size(*j) < FLANK * size(k);
            let first = (0..k).rev().take_while(is_flank).last().unwrap_or(k).saturating_sub(1);
            let last =
                (k..signed.len() - 1).take_while(is_flank).last().unwrap_or(k.saturating_sub(1));
            let turn = |j: usize| {
                self.nodes[j].modes.column(level).dotc(&self.nodes[j + 1].modes.column(partner))
            };
            let angle: f64 = (first..=last).map(|j| turn(j).norm()).sum();
            let is_above =
                |j: usize| self.nodes[j].mean_levels[partner] > self.nodes[j].mean_levels[level];
            let is_narrow = size(k) < WIDEST * self.period.frequency;
            let has_swapped =
                is_narrow && angle > EXCHANGE && is_above(first) != is_above(last + 1);
            if has_passed || (k == centre && has_swapped) {
                found.extend(self.refined(pair, centre)?);
            }
        }
        Ok(found)
    }

    /// The distance of `pair` at `node`, but for whole photons.
    fn detuning(&self, node: &Node, [level, partner]: [usize; 2]) -> f64 {
        let (distance, frequency) =
            (node.energies[partner] - node.energies[level], self.period.frequency);
        distance - (distance / frequency).round() * frequency
    }

    /// The crossing of `pair` beside the node `centre`, by golden sections; `None` if it is too narrow.
    fn refined(&self, pair: [usize; 2], centre: usize) -> Result<Option<Crossing>> {
        let node = &self.nodes[centre];
        let at = |photons: f64| {
            let between = self.period.follow(node, self.field * photons.sqrt());
            between.map(|own| (photons, self.detuning(&own, pair).abs()))
        };
        let [mut near, mut far] = [centre - 1, centre + 1]
            .map(|k| (self.photons[k], self.detuning(&self.nodes[k], pair).abs()));
        let mut best = at(near.0 + SECTION * (far.0 - near.0))?;
        for _ in 0..MOST_SECTIONS {
            if best.1 < self.least_gap {
                return Ok(None);
            }
            if (near.1 - best.1).abs().max((far.1 - best.1).abs()) <= SETTLED * best.1 {
                break;
            }
            let new = at(best.0 + SECTION * (far.0 - best.0))?;
            (near, best, far) = if new.1 < best.1 { (best, new, far) } else { (new, best, near) };
        }
        let order =
            ((node.energies[pair[1]] - node.energies[pair[0]]) / self.period.frequency).round();
        Ok(Some(Crossing {
            level: pair[0],
            partner: pair[1],
            photons: best.0,
            gap: best.1,
            order: order as isize,
        }))
    }
}
