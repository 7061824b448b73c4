//! The fast terms that signals bring into resonance, which the RWA must keep.
//!
//! A term V(t) on a transition of frequency Δ(t) drives it by V e^{i∫Δ}. Whatever is slow in that is
//! a resonant sideband, whether it comes from a modulated V or from a modulated Δ.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use num_complex::Complex64 as C64;

use super::{Jump, Model, strongest_term};
use crate::algebra::{Monomial, Moves, Polynomial};
use crate::pulse::{GOLDEN, Pulse, probe_times};

/// The width of the Gaussian window that picks out what is slow, over the inverse cutoff. It passes
/// half of a line at a fifth of the cutoff, and 1e-8 of one at the cutoff.
const WIDTH: f64 = 6.0;
/// A window ends this many widths from its centre, where it has fallen to 4e-6.
const REACH: f64 = 5.0;
/// Windows lie two widths apart, unless there would be more than this many.
const MOST_WINDOWS: f64 = 256.0;
/// The samples in a period of the transition: an uneven number, so that its harmonics do not alias to zero.
const SAMPLES_PER_PERIOD: f64 = 4.0 + GOLDEN;
/// The most samples in a window. A term that is faster than that resolves is beyond any waveform generator.
const MOST_SAMPLES: f64 = 4096.0;
/// A sideband counts if it does more than so many sudden changes of the term, each of which mixes the
/// states by V/Δ as the RWA's own check expects. A square pulse has two.
const SUDDEN_CHANGES: f64 = 4.0;

/// A line is near a transition within this many inverse widths of the window, which passes a tenth there.
const TUNED: f64 = 2.0;
/// The most transitions of one mode that are looked at for a term.
const MOST_TRANSITIONS: usize = 16;

/// What the RWA keeps of a model although it is fast in the frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sidebands {
    /// The moves of terms: of a drive and its modulations, or else of the Hamiltonian and its own.
    terms: BTreeSet<(Option<usize>, Moves)>,
    /// The jump operators that stay whole.
    pub jumps: BTreeSet<usize>,
}

/// Σ weight · Ω_d(t), in which `None` stands for 1.
type Coefficient = Vec<(Option<usize>, C64)>;

struct Search<'a> {
    model: &'a Model,
    pulses: &'a [Pulse],
    width: f64,
    /// The centre of each window, and the time that it stands for.
    windows: Vec<(f64, f64)>,
    end: f64,
}

impl Model {
    /// Whether the RWA with this `cutoff` keeps `monomial` in `drive`, or else in the Hamiltonian.
    pub(super) fn is_slow(&self, drive: Option<usize>, monomial: &Monomial, cutoff: f64) -> bool {
        let carrier = drive.map_or(0.0, |drive| self.drives[drive].carrier);
        (self.frame_frequency(monomial) - carrier).abs() <= cutoff
            || self
                .sidebands
                .terms
                .contains(&(drive.and_then(|drive| self.owner(drive)), monomial.moves()))
    }

    /// The drive that `drive` is or is part of; `None` if it is part of the Hamiltonian.
    pub(super) fn owner(&self, drive: usize) -> Option<usize> {
        self.drives[drive].modulation().map_or(Some(drive), |(_, part_of)| part_of)
    }

    /// Those that an RWA with this `cutoff` must keep, under `pulses` with these `breakpoints` up to `end`.
    pub(crate) fn find_sidebands(
        &self,
        pulses: &[Pulse],
        (breakpoints, end): (&[f64], f64),
        cutoff: f64,
    ) -> Sidebands {
        let search = Search::new(self, pulses, (breakpoints, end), WIDTH / cutoff);
        let mut classes = BTreeMap::<_, Vec<(Option<usize>, Polynomial)>>::new();
        let drives = self.drives.iter().enumerate().filter(|(drive, _)| pulses[*drive].is_some());
        let operators = drives.map(|(drive, term)| (Some(drive), &term.operator));
        for (drive, operator) in operators.chain([(None, &self.hamiltonian)]) {
            let levels = self.levels();
            let fast =
                operator.filtered(|own, _| own.fits(&levels) && !self.is_slow(drive, own, cutoff));
            for part in fast.by_moves() {
                let moves = part.terms().next().map(|term| term.0.moves()).unwrap_or_default();
                classes
                    .entry((drive.and_then(|own| self.owner(own)), moves))
                    .or_default()
                    .push((drive, part));
            }
        }
        let mut terms = BTreeSet::new();
        for ((owner, moves), parts) in classes {
            let reversed: Moves = moves.iter().map(|&(mode, offset)| (mode, -offset)).collect();
            // Of the Hamiltonian's conjugate pairs, one decides for both.
            if (owner.is_some() || moves > reversed) && search.is_resonant(owner, &parts) {
                terms.extend(owner.is_none().then_some((None, reversed)));
                terms.insert((owner, moves));
            }
        }
        let jumps = (0..self.jumps.len()).filter(|&k| search.interferes(&self.jumps[k], cutoff));
        Sidebands { terms, jumps: jumps.collect() }
    }
}

impl<'a> Search<'a> {
    fn new(
        model: &'a Model,
        pulses: &'a [Pulse],
        (breakpoints, end): (&[f64], f64),
        width: f64,
    ) -> Self {
        // Where they cannot cover the run, every stretch between breakpoints gets its share.
        let count = (end / (2.0 * width)).ceil();
        let stride = (breakpoints.len() as f64 / MOST_WINDOWS).ceil().max(1.0) as usize;
        let marks = breakpoints.iter().copied().step_by(stride).filter(|_| count > MOST_WINDOWS);
        let edges: Vec<f64> = [0.0].into_iter().chain(marks).chain([end]).collect();
        let mut windows = Vec::new();
        for pair in edges.windows(2) {
            let length = pair[1] - pair[0];
            let share = (MOST_WINDOWS / (edges.len() - 1) as f64).ceil();
            let own = (length / (2.0 * width)).ceil().min(share);
            windows.extend(
                (0..own as usize)
                    .map(|k| (pair[0] + (k as f64 + 0.5) * length / own, length / own)),
            );
        }
        if count > MOST_WINDOWS {
            windows.extend(
                busiest(model, pulses, (breakpoints, end), width)
                    .into_iter()
                    .map(|time| (time, 2.0 * width)),
            );
        }
        Self { model, pulses, width, windows, end }
    }

    fn value(&self, coefficient: &Coefficient, time: f64) -> C64 {
        let envelope =
            |drive: usize| self.pulses[drive].as_ref().map_or(C64::ZERO, |own| own.value(time));
        coefficient.iter().map(|(drive, weight)| weight * drive.map_or(C64::ONE, envelope)).sum()
    }

    /// Whether the `parts` of one set of moves in the drive `owner`, or the Hamiltonian, have a sideband.
    fn is_resonant(&self, owner: Option<usize>, parts: &[(Option<usize>, Polynomial)]) -> bool {
        let Some(main) = parts.iter().rev().find_map(|(_, part)| strongest_term(part)) else {
            return false;
        };
        let (model, mut tried) = (self.model, Vec::<f64>::new());
        let lowest: &[usize] =
            &Vec::from_iter((0..model.modes.len()).map(|k| main.factor(k).columns().start));
        // Each mode's higher transitions in turn, as far as one window does not serve for several.
        let starts = main.factors().iter().flat_map(|(mode, factor)| {
            let levels = factor.columns_within(model.modes[*mode].levels).take(MOST_TRANSITIONS);
            levels.map(move |level| [&lowest[..*mode], &[level], &lowest[mode + 1..]].concat())
        });
        let carrier = owner.map_or(0.0, |drive| model.drives[drive].carrier);
        [lowest.to_vec()].into_iter().chain(starts).any(|from| {
            let gains =
                main.factors().iter().map(|(mode, factor)| model.gain(*mode, from[*mode], factor));
            let frequency = gains.sum::<f64>() - carrier;
            let is_new = tried.iter().all(|own| (own - frequency).abs() * self.width > 1.0);
            tried.extend(is_new.then_some(frequency));
            let to =
                (0..from.len()).map(|k| from[k].saturating_add_signed(main.factor(k).offset()));
            is_new && self.drives_transition(owner, parts, [&from, &Vec::from_iter(to)], frequency)
        })
    }

    /// Whether they have one on the transition between these levels, which has this `frequency` when idle.
    fn drives_transition(
        &self,
        owner: Option<usize>,
        parts: &[(Option<usize>, Polynomial)],
        [from, to]: [&[usize]; 2],
        frequency: f64,
    ) -> bool {
        let model = self.model;
        let strength: Coefficient =
            parts.iter().map(|(drive, part)| (*drive, part.element(from))).collect();
        let gain = |drive: usize| {
            let diagonal = model.drives[drive].operator.filtered(|own, _| own.is_diagonal());
            (Some(drive), diagonal.element(to) - diagonal.element(from))
        };
        let shifts =
            (0..model.drives.len()).filter(|&drive| model.owner(drive).is_none()).map(gain);
        let shift: Coefficient = shifts.filter(|own| own.1 != C64::ZERO).collect();
        let is_modulated = |own: &(Option<usize>, C64)| own.0.is_some() && own.0 != owner;
        // A carrier says what a signal is for, even while its pulse is zero, as a control's may be.
        let is_tuned = |own: &(Option<usize>, C64)| {
            let carriers =
                own.0.into_iter().flat_map(|drive| model.harmonics_of(drive, self.pulses));
            carriers.into_iter().any(|line| (line - frequency.abs()).abs() * self.width < TUNED)
        };
        (!shift.is_empty() || strength.iter().any(is_modulated))
            && (strength.iter().chain(&shift).any(is_tuned)
                || self.has_slow_part(frequency, &shift, |time| self.value(&strength, time)))
    }

    /// Whether two parts of `jump` that the RWA would take apart are modulated at their distance.
    fn interferes(&self, jump: &Jump, cutoff: f64) -> bool {
        let parts = if jump.varying.is_empty() {
            Vec::new()
        } else {
            self.model.split(&jump.outline(), cutoff)
        };
        let mains: Vec<&Monomial> =
            parts.iter().filter_map(|(_, part)| strongest_term(part)).collect();
        let coefficient = |main: &Monomial| -> Coefficient {
            jump.parts().map(|(drive, own)| (drive, own.weight(main))).collect()
        };
        (0..mains.len()).flat_map(|k| (0..k).map(move |j| (j, k))).any(|(j, k)| {
            let [a, b] = [mains[j], mains[k]];
            let gap = self.model.transition_frequency(a) - self.model.transition_frequency(b);
            let (a, b) = (coefficient(a), coefficient(b));
            self.has_slow_part(gap, &Vec::new(), |time| {
                self.value(&a, time) * self.value(&b, time).conj()
            })
        })
    }

    /// Whether V e^{i∫Δ} has one that counts, for V = `strength` and Δ = `frequency` + `shift`.
    fn has_slow_part(
        &self,
        frequency: f64,
        shift: &Coefficient,
        strength: impl Fn(f64) -> C64,
    ) -> bool {
        let shifts = self.windows.iter().map(|window| self.value(shift, window.0).re.abs());
        let fastest = frequency.abs() + shifts.fold(0.0, f64::max) + WIDTH / self.width;
        let span = 2.0 * REACH * self.width;
        let count = (span * fastest / TAU * SAMPLES_PER_PERIOD).ceil().min(MOST_SAMPLES);
        let (step, mut area, mut peak) = (span / count, 0.0, 0.0f64);
        for &(centre, length) in &self.windows {
            let (mut phase, mut sum) = (0.0, C64::ZERO);
            for offset in (0..count as usize).map(|k| (k as f64 + 0.5) * step - span / 2.0) {
                // Beyond the run the pulses stay as they are, so that its ends are no sudden changes.
                let time = (centre + offset).clamp(0.0, self.end);
                let (value, turn) =
                    (strength(time), (frequency + self.value(shift, time).re) * step);
                sum += value
                    * C64::from_polar(
                        (-0.5 * (offset / self.width).powi(2)).exp(),
                        phase + turn / 2.0,
                    );
                (phase, peak) = (phase + turn, peak.max(value.norm()));
            }
            area += length * sum.norm() * step / (TAU.sqrt() * self.width);
        }
        area * frequency.abs() > SUDDEN_CHANGES * peak
    }
}

/// The times, at least two widths apart, at which the modulations change most. A short burst in a long
/// run lies between evenly spaced windows.
fn busiest(
    model: &Model,
    pulses: &[Pulse],
    (breakpoints, end): (&[f64], f64),
    width: f64,
) -> Vec<f64> {
    let modulations =
        model.drives.iter().zip(pulses).filter(|(drive, _)| drive.modulation().is_some());
    let change = |time: f64| {
        let each = modulations.clone().flat_map(|(_, pulse)| pulse);
        (
            each.map(|own| (own.value(time + GOLDEN * width) - own.value(time)).norm())
                .sum::<f64>(),
            time,
        )
    };
    let mut changes: Vec<_> =
        probe_times(breakpoints.into(), end).into_iter().map(change).collect();
    changes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut times = Vec::<f64>::new();
    for (_, time) in changes.into_iter().filter(|own| own.0 > 0.0).take(MOST_WINDOWS as usize) {
        if times.iter().all(|own| (own - time).abs() > 2.0 * width) {
            times.push(time);
        }
    }
    times
}
