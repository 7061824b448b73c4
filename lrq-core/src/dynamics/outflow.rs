//! What the generator couples to beyond the levels that are held.
//!
//! A term of strength V that leads out of a state of population p, to one that is detuned by Δ and
//! decays at γ, changes the result at about the rate p V² / |Δ + i(γ + 1/T)| in a run of length T.
//! That is the level shift which the cut leaves out if Δ is large, the golden rule if γ is, and
//! Rabi's (VT)² otherwise. With Δ = 0 it is a bound, whatever resonance may lie further out.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use super::equation::Equation;
use super::terms::Term;
use crate::algebra::{Monomial, Moves};
use crate::error::Result;
use crate::limits::check_memory;

/// What a table takes for each basis state while it is being made, at most.
const BYTES_PER_ROW: f64 = 160.0;

/// The rates at which one mode's truncation adds to the error, per ns.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rates {
    /// With the detunings of the bare levels.
    pub estimate: f64,
    /// As if everything were resonant.
    pub bound: f64,
    /// Σ p V², per ns².
    pub coupling: f64,
    /// The part of the first two that is due to jumps.
    pub jumps: f64,
}

/// Terms with the same signals and moves, whose elements add as amplitudes.
struct Channel {
    moves: Moves,
    signals: Vec<usize>,
    is_jump: bool,
    terms: Vec<(Monomial, C64)>,
}

/// The rates out of each basis state that has any, per unit population and squared signal.
struct Table {
    mode: usize,
    signals: Vec<usize>,
    rows: Vec<(usize, Rates)>,
}

pub(crate) struct Outflow {
    /// Those that raise a mode with levels to spare.
    channels: Vec<Channel>,
    duration: f64,
    tables: Vec<Table>,
}

impl Rates {
    fn add(&mut self, other: &Self, weight: f64) {
        self.estimate += weight * other.estimate;
        self.bound += weight * other.bound;
        self.coupling += weight * other.coupling;
        self.jumps += weight * other.jumps;
    }
}

impl Outflow {
    /// That of `equation`, in a run of the given `duration`. It needs [`Self::resize`] before use.
    pub fn new(equation: &Equation, duration: f64) -> Self {
        let modes = &equation.model.modes;
        let can_leave = |&(mode, offset): &(usize, isize)| {
            offset > 0 && modes[mode].dimension != Some(modes[mode].declared_levels)
        };
        let coherent = equation
            .terms
            .untruncated_generator(&equation.model.levels())
            .into_iter()
            .map(|term| (None, term));
        let jumps = equation.terms.jumps.iter().enumerate();
        let jumps =
            jumps.flat_map(|(k, jump)| jump.iter().map(move |term| (Some(k), term.clone())));
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (jump, Term { weight, mut signals, monomial }) in coherent.chain(jumps) {
            let moves = monomial.moves();
            if moves.iter().any(can_leave) {
                signals.sort_unstable();
                groups.entry((jump, moves, signals)).or_default().push((monomial, weight));
            }
        }
        let channel = |((jump, moves, signals), terms): ((Option<usize>, _, _), _)| Channel {
            moves,
            signals,
            is_jump: jump.is_some(),
            terms,
        };
        Self { channels: groups.into_iter().map(channel).collect(), duration, tables: Vec::new() }
    }

    /// Tabulates the rates for the levels that `equation` now holds.
    pub fn resize(&mut self, equation: &Equation) -> Result<()> {
        let ladders = Ladders::new(equation, &self.channels);
        let layout = equation.layout();
        self.tables.clear();
        for (mode, info) in equation.model.modes.iter().enumerate() {
            let is_whole = info.dimension == Some(layout.levels()[mode]);
            // A signal and its conjugate have the same modulus, and share a table.
            let mut groups = BTreeMap::<Vec<usize>, Vec<&Channel>>::new();
            for channel in self.channels.iter().filter(|c| !is_whole && c.offset(mode) > 0) {
                let moduli = channel.signals.iter().map(|signal| signal & !1).collect();
                groups.entry(moduli).or_default().push(channel);
            }
            for (signals, channels) in groups {
                let bytes = BYTES_PER_ROW * layout.size() as f64;
                check_memory("the check of the truncation", bytes, "Use fewer levels")?;
                let mut table = vec![Rates::default(); layout.size()];
                for channel in channels {
                    channel.tabulate(equation, &ladders, mode, self.duration, &mut table)?;
                }
                let rows = table.into_iter().enumerate().filter(|(_, rates)| rates.bound > 0.0);
                self.tables.push(Table { mode, signals, rows: rows.collect() });
            }
        }
        Ok(())
    }

    /// Writes each mode's `rates`, at the signals of the last stage and these `populations`.
    pub fn measure(&self, equation: &Equation, populations: &[f64], rates: &mut [Rates]) {
        rates.fill(Rates::default());
        for Table { mode, signals, rows } in &self.tables {
            let power: f64 = signals.iter().map(|&k| equation.signals[k].norm_sqr()).product();
            let mut sum = Rates::default();
            if power > 0.0 {
                rows.iter().for_each(|(row, rates)| sum.add(rates, populations[*row]));
            }
            rates[*mode].add(&sum, power);
        }
    }
}

/// Each mode's energies, as far beyond the levels held as any channel reaches.
struct Ladders(Vec<Vec<f64>>);

impl Ladders {
    fn new(equation: &Equation, channels: &[Channel]) -> Self {
        let mut tops = equation.layout().levels().to_vec();
        for &(mode, offset) in channels.iter().flat_map(|channel| &channel.moves) {
            tops[mode] = tops[mode].max(equation.layout().levels()[mode] + offset.max(0) as usize);
        }
        let energies = |(mode, top): (usize, usize)| {
            (0..top).map(|level| equation.terms.diagonal.local_energy(mode, level)).collect()
        };
        Self(tops.into_iter().enumerate().map(energies).collect())
    }

    /// The energy that `mode` gains in moving from `level` by `offset`.
    fn gain(&self, mode: usize, level: usize, offset: isize) -> f64 {
        self.0[mode][level.saturating_add_signed(offset)] - self.0[mode][level]
    }
}

impl Channel {
    fn offset(&self, mode: usize) -> isize {
        self.moves.iter().find(|(owner, _)| *owner == mode).map_or(0, |(_, offset)| *offset)
    }

    /// Adds the rates at which it takes `mode` beyond its levels to those of each basis state.
    fn tabulate(
        &self,
        equation: &Equation,
        ladders: &Ladders,
        mode: usize,
        duration: f64,
        table: &mut [Rates],
    ) -> Result<()> {
        // Only the top levels of the mode lead out, so the folds run over those alone.
        let (layout, offset) = (equation.layout(), self.offset(mode) as usize);
        let first = layout.levels()[mode].saturating_sub(offset);
        let mut levels = layout.levels().to_vec();
        levels[mode] -= first;
        let edge = layout.with_levels(levels)?;
        let level = |owner: usize, k: usize| if owner == mode { first + k } else { k };

        let elements =
            edge.sum(self.terms.iter().map(|(m, weight)| (m, *weight)), |monomial, weight| {
                let local =
                    |owner: usize, k: usize| monomial.factor(owner).element(level(owner, k));
                edge.fold(weight, local, |a, b| a * b)
            });
        let supplied: f64 = self.signals.iter().map(|&signal| equation.frequency(signal)).sum();
        let place = |owner: usize, k: usize| {
            let k = level(owner, k);
            let decay =
                if owner == mode { equation.model.decay_rate(mode, k + offset) } else { 0.0 };
            (k * layout.stride(owner), ladders.gain(owner, k, self.offset(owner)), decay / 2.0)
        };
        let start = (0, -supplied, duration.recip());
        let places = edge.fold(start, place, |a, b| (a.0 + b.0, a.1 + b.1, a.2 + b.2));
        for (element, (row, detuning, width)) in elements.into_iter().zip(places) {
            let rates = if self.is_jump {
                Rates { estimate: 1.0, bound: 1.0, coupling: 0.0, jumps: 1.0 }
            } else {
                let estimate = (detuning * detuning + width * width).sqrt().recip();
                Rates { estimate, bound: width.recip(), coupling: 1.0, jumps: 0.0 }
            };
            table[row].add(&rates, element.norm_sqr());
        }
        Ok(())
    }
}
