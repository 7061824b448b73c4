//! Finding where two Floquet branches meet, and how closely.

use super::period::{Node, Period};
use super::result::Crossing;
use crate::error::Result;

/// Two branches that come close have crossed if they turn into each other by this angle, in
/// radians. A whole crossing is π/2, and 1.2 of that lies within three gaps.
const EXCHANGE: f64 = 0.5;
/// The flanks of a crossing reach to this many times its least distance.
const FLANK: f64 = 3.0;
/// The squared distance is nearly a parabola, whose least value this many more points find.
const REFINEMENTS: usize = 5;

/// Branches at ascending photon numbers, with the field of one photon.
pub(super) struct Followed<'a> {
    pub period: &'a Period,
    pub photons: &'a [f64],
    pub nodes: &'a [Node],
    pub field: f64,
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
            if has_passed || (k == centre && angle > EXCHANGE) {
                found.push(self.refined(pair, centre)?);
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

    /// The crossing of `pair` beside the node `centre`.
    fn refined(&self, pair: [usize; 2], centre: usize) -> Result<Crossing> {
        let at = |k: usize| (self.photons[k], self.detuning(&self.nodes[k], pair).powi(2));
        let (mut points, node) =
            (vec![at(centre - 1), at(centre), at(centre + 1)], &self.nodes[centre]);
        let bounds = (points[0].0, points[2].0);
        for _ in 0..REFINEMENTS {
            points.sort_by(|a, b| a.1.total_cmp(&b.1));
            let [(a, fa), (b, fb), (c, fc)] = [points[0], points[1], points[2]];
            let (p, q) = ((a - b) * (fa - fc), (a - c) * (fa - fb));
            let photons =
                (a - 0.5 * ((a - b) * p - (a - c) * q) / (p - q)).clamp(bounds.0, bounds.1);
            if !photons.is_finite() || points.iter().any(|own| own.0 == photons) {
                break;
            }
            let between = self.period.follow(node, self.field * photons.sqrt())?;
            points.push((photons, self.detuning(&between, pair).powi(2)));
        }
        let (photons, square) =
            points.into_iter().fold(at(centre), |a, b| if b.1 < a.1 { b } else { a });
        let order = (node.energies[pair[1]] - node.energies[pair[0]]) / self.period.frequency;
        Ok(Crossing {
            level: pair[0],
            partner: pair[1],
            photons,
            gap: square.sqrt(),
            order: order.round() as isize,
        })
    }
}
