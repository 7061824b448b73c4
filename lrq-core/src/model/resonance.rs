//! Whether a resonance can lead from the states that a run reached to beyond its truncation.
//!
//! The search walks from each occupied state along the Hamiltonian's terms, keeping count of the
//! energy that the drives supply. Each step multiplies an amplitude by strength over detuning, as
//! in perturbation theory, or by strength times duration where the detuning may vanish. Level
//! shifts count as uncertainty and damping is ignored, so the search errs towards a resonance.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::rc::Rc;

use super::{Model, Occupancy};
use crate::algebra::{Moves, Polynomial};
use crate::pulse::Strength;

/// Several paths may lead to one state and add up, while only the strongest is followed.
const INTERFERENCE: f64 = 2.0;

/// A level for each mode.
type Label = Rc<[usize]>;

/// The terms that move the state in one way, or a drive that modulates its energy.
struct Hop {
    operator: Polynomial,
    moves: Moves,
    /// The energy that its drive supplies, and by how much that may vary.
    frequency: f64,
    bandwidth: f64,
}

/// A state's energy, and where the hops lead from it.
struct Site {
    energy: f64,
    /// How far the hops may shift that energy.
    shift: f64,
    /// Each hop's index, target and element.
    exits: Vec<(usize, Label, f64)>,
}

/// A walk that has arrived at `label`.
struct Walk {
    label: Label,
    /// The amplitude that can have come this far in the whole run.
    reach: f64,
    /// The amplitude that arrives per ns.
    flux: f64,
    /// The energy of its start plus what the drives supplied, and the uncertainty of that.
    energy: f64,
    width: f64,
}

/// The search for a resonance in a run of `model` over `duration`.
pub(crate) struct ResonanceSearch<'a> {
    model: &'a Model,
    duration: f64,
    diagonal: Polynomial,
    hops: Vec<Hop>,
    sites: HashMap<Label, Rc<Site>>,
    /// The matrix elements and steps looked at so far.
    work: usize,
}

impl<'a> ResonanceSearch<'a> {
    /// `drives` holds the strength of each drive that is on.
    pub fn new(model: &'a Model, drives: &[Option<Strength>], duration: f64) -> Self {
        let mut hops = Vec::new();
        let mut add = |operator: Polynomial, frequency: f64, bandwidth: f64| {
            for operator in operator.by_moves() {
                let moves = operator.terms().next().map(|term| term.0.moves()).unwrap_or_default();
                hops.push(Hop { operator, moves, frequency, bandwidth });
            }
        };
        add(model.hamiltonian.filtered(|monomial, _| !monomial.is_diagonal()), 0.0, 0.0);
        for (index, (drive, pulse)) in model.drives.iter().zip(drives).enumerate() {
            let Some(Strength { peak, bandwidth, .. }) = *pulse else { continue };
            for line in model.harmonics_of(index, drives).into_iter().flat_map(|own| [own, -own]) {
                add(drive.operator.scaled((peak / 2.0).into()), drive.carrier + line, 0.0);
            }
            if drive.carrier == 0.0 {
                add(drive.operator.scaled(peak.into()), 0.0, bandwidth);
            } else {
                let absorbing = drive.operator.scaled((peak / 2.0).into());
                add(absorbing.dagger(), -drive.carrier, bandwidth);
                add(absorbing, drive.carrier, bandwidth);
            }
        }
        let diagonal = model.hamiltonian.filtered(|monomial, _| monomial.is_diagonal());
        Self { model, duration, diagonal, hops, sites: HashMap::new(), work: 0 }
    }

    /// Whether more than `negligible` population may get from the `occupied` states to beyond the
    /// model's levels. It may, too, if that cannot be ruled out within `budget` units of work.
    pub fn finds_one(mut self, occupied: &Occupancy, negligible: f64, budget: usize) -> bool {
        let (least, modes) = (negligible.sqrt() / INTERFERENCE, self.model.modes.len());
        let (mut walks, mut visited) = (BinaryHeap::new(), HashSet::new());
        for (row, peak) in occupied.peaks.iter().enumerate().filter(|(_, peak)| **peak > negligible)
        {
            let label: Label = (0..modes).map(|mode| occupied.layout.level(row, mode)).collect();
            let site = self.site(&label);
            if self.work > budget {
                return true;
            }
            let (energy, width) = (site.energy, site.shift);
            walks.push(Walk { label, reach: peak.sqrt(), flux: f64::INFINITY, energy, width });
        }
        while let Some(walk) = walks.pop() {
            // Energies closer than 1/T cannot be told apart.
            if !visited.insert((walk.label.clone(), (walk.energy * self.duration).round() as i64)) {
                continue;
            }
            let site = self.site(&walk.label);
            let detuning = (site.energy - walk.energy).abs() - walk.width - site.shift;
            let amplitude = (walk.flux / detuning.max(self.duration.recip())).min(walk.reach);
            let is_beyond = walk.label.iter().zip(&self.model.modes).any(|(k, m)| *k >= m.levels);
            self.work += site.exits.len();
            if (is_beyond && amplitude > least) || self.work > budget {
                return true;
            }
            // Within the truncation, the run itself has shown how much gets there.
            let amplitude =
                occupied.peak(&walk.label).map_or(amplitude, |p| amplitude.min(p.sqrt()));
            for (hop, label, element) in &site.exits {
                let (Hop { frequency, bandwidth, .. }, flux) =
                    (&self.hops[*hop], amplitude * element);
                let reach = (flux * self.duration).min(walk.reach);
                if reach > least {
                    let (energy, width) = (walk.energy + frequency, walk.width + bandwidth);
                    walks.push(Walk { label: label.clone(), reach, flux, energy, width });
                }
            }
        }
        false
    }

    fn site(&mut self, label: &Label) -> Rc<Site> {
        if let Some(site) = self.sites.get(label) {
            return site.clone();
        }
        let mut site = Site { energy: self.energy(label), shift: 0.0, exits: Vec::new() };
        for (index, hop) in self.hops.iter().enumerate() {
            let element = hop.operator.element(label).norm();
            if element == 0.0 {
                continue;
            }
            let mut target = label.to_vec();
            for &(mode, offset) in &hop.moves {
                target[mode] = target[mode].saturating_add_signed(offset);
            }
            let detuning = (self.energy(&target) - site.energy - hop.frequency).abs();
            site.shift += element * (element / (detuning - hop.bandwidth).max(0.0)).min(1.0);
            site.exits.push((index, target.into(), element));
        }
        self.work += self.hops.len() + site.exits.len() * self.diagonal.len();
        self.sites.entry(label.clone()).or_insert(Rc::new(site)).clone()
    }

    fn energy(&self, label: &[usize]) -> f64 {
        self.diagonal.element(label).re
    }
}

/// The strongest walk goes first, so that it is the one to claim a state.
impl Ord for Walk {
    fn cmp(&self, other: &Self) -> Ordering {
        self.reach.total_cmp(&other.reach).then(self.flux.total_cmp(&other.flux))
    }
}

impl PartialOrd for Walk {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Walk {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Walk {}
