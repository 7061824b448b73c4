//! A master equation that never changes its pulses, as operators at definite frequencies, in the
//! frames where those are fewest.

use std::f64::consts::TAU;

use nalgebra::DVector;
use num_complex::Complex64 as C64;
use rustfft::FftDirection;

use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result};
use crate::linalg::fourier;
use crate::model::Model;
use crate::pulse::Pulse;
use crate::solve::stationary::{Condition, common_period, nearest_frames};
use crate::solve::tuning::exponentials::SAME_FREQUENCY;
use crate::solve::tuning::steady::{FAINT_HARMONIC, MOST_HARMONICS, PERIOD_SAMPLES};

/// A frequency in the frames is a sum of up to some such number of rounded ones.
const ROUNDINGS: f64 = 16.0;

/// A modulation is not resolved if it has a line beyond this share of those that are looked at.
const LAST_HARMONICS: f64 = 0.95;

/// Σ O e^{−ift} over each (f, O).
pub(super) type Tones = Vec<(f64, Polynomial)>;

/// The Hamiltonian and the jump operators, in `frames`.
pub(super) struct Rotating {
    pub frames: Vec<f64>,
    /// With the generator of the frames still in it.
    pub hamiltonian: Tones,
    pub jumps: Vec<Tones>,
    /// The Hamiltonian in the laboratory, with what leads beyond the model's levels.
    pub whole: Tones,
    /// Frequencies closer than this differ by rounding.
    pub resolution: f64,
}

impl Rotating {
    /// That of `model`. The `pulses` of its drives and signals are constant.
    pub fn new(model: &Model, pulses: &[Pulse], tolerance: f64) -> Result<Self> {
        let lines = (0..pulses.len()).map(|drive| lines(model, drive, &pulses[drive], tolerance));
        let lines = lines.collect::<Result<Vec<_>>>()?;
        let levels = model.levels();
        let held = |operator: &Polynomial| operator.filtered(|monomial, _| monomial.fits(&levels));
        let mut hamiltonian = vec![(0.0, model.hamiltonian.clone())];
        for (drive, lines) in model.drives.iter().zip(&lines) {
            for (frequency, amplitude) in lines {
                let half = drive.operator.scaled(amplitude * C64::cis(-drive.phase) / 2.0);
                let frequency = frequency + drive.carrier;
                hamiltonian.extend([(-frequency, half.dagger()), (frequency, half)]);
            }
        }
        let (whole, mut jumps) = (hamiltonian, Vec::new());
        let hamiltonian: Tones = whole.iter().map(|(f, own)| (*f, held(own))).collect();
        for jump in &model.jumps {
            let mut tones = vec![(0.0, held(&jump.idle))];
            for (drive, operator) in &jump.varying {
                tones.extend(lines[*drive].iter().map(|(f, z)| (*f, held(operator).scaled(*z))));
            }
            jumps.push(tones);
        }
        let frequencies = hamiltonian.iter().chain(jumps.iter().flatten()).map(|tone| tone.0);
        let highest = frequencies
            .chain(model.modes.iter().map(|mode| mode.frame))
            .fold(0.0, |most: f64, f| most.max(f.abs()));
        let mut own = Self {
            frames: Vec::new(),
            hamiltonian,
            jumps,
            whole,
            resolution: SAME_FREQUENCY * highest,
        };
        own.frames = own.best_frames(model);
        // Each turn of a mode adds its rounding.
        own.resolution = own
            .resolution
            .max(SAME_FREQUENCY * own.frames.iter().fold(0.0, |most: f64, f| most.max(f.abs())))
            * ROUNDINGS;
        own.hamiltonian = own.in_frames(&own.hamiltonian, 0.0);
        // A jump operator may turn as a whole.
        let whole = |tones: &Tones| {
            terms(tones).next().map_or(0.0, |(f, monomial)| f - turn(&own.frames, monomial))
        };
        own.jumps = own.jumps.iter().map(|tones| own.in_frames(tones, whole(tones))).collect();
        Ok(own)
    }

    /// The energy of `level` of `mode` alone, with what constant signals add.
    pub fn energy(&self, mode: usize, level: usize) -> f64 {
        let constant = self.whole.iter().filter(|tone| tone.0 == 0.0);
        constant.map(|tone| tone.1.local_energy(mode, level)).sum()
    }

    /// The rate at which the jumps on `mode` alone take it out of `level`.
    pub fn decay_rate(&self, mode: usize, level: usize) -> f64 {
        self.jumps.iter().flatten().map(|tone| tone.1.decay_rate(mode, level)).sum()
    }

    /// Whether it has `mode` only as a and a†, and so holds in any number of its levels.
    pub fn is_ladder(&self, model: &Model, mode: usize) -> bool {
        let mut all = terms(&self.whole).chain(self.jumps.iter().flat_map(terms));
        model.modes[mode].is_oscillator
            && all.all(|(_, own)| matches!(own.factor(mode), Factor::Ladder { .. }))
    }

    /// Those nearest to the declared ones in which as many terms as possible stand still.
    fn best_frames(&self, model: &Model) -> Vec<f64> {
        let count = model.modes.len();
        let moves = |monomial: &Monomial| {
            DVector::from_fn(count, |k, _| monomial.factor(k).offset() as f64)
        };
        let bare = DVector::from_fn(count, |k, _| self.energy(k, 1) - self.energy(k, 0));
        let mut conditions: Vec<_> = terms(&self.hamiltonian)
            .map(|(frequency, own)| Condition { moves: moves(own), frequency })
            .collect();
        for tones in &self.jumps {
            let Some((first, main)) = terms(tones).next() else { continue };
            conditions.extend(terms(tones).map(|(f, own)| Condition {
                moves: moves(own) - moves(main),
                frequency: f - first,
            }));
        }
        // Static terms come first, and then the drives that are nearest to their resonances.
        let rank = |own: &Condition| {
            if own.frequency == 0.0 { -1.0 } else { (own.moves.dot(&bare) - own.frequency).abs() }
        };
        conditions.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        let declared = DVector::from_fn(count, |k, _| model.modes[k].frame);
        let frames = nearest_frames(declared, &conditions, &DVector::repeat(count, 1.0));
        let left = conditions.iter().map(|own| own.frequency - own.moves.dot(&frames));
        let mut left: Vec<f64> = left
            .map(f64::abs)
            .filter(|&frequency| frequency > ROUNDINGS * self.resolution)
            .collect();
        left.sort_by(f64::total_cmp);
        left.dedup();
        // Counter-rotating terms hold a mode in the laboratory, where n photons have n harmonics.
        // Turning with a drive near its own frequency leaves it a few.
        let turned = |mode: usize| {
            let detuning = bare[mode] - frames[mode];
            let turns = left.iter().flat_map(|f| [*f, 2.0 * f]).map(|f| f.copysign(detuning));
            let nearest =
                turns.min_by(|a, b| (a - detuning).abs().total_cmp(&(b - detuning).abs()));
            frames[mode]
                + nearest.filter(|f| (f - detuning).abs() < detuning.abs() / 2.0).unwrap_or(0.0)
        };
        (0..count).map(turned).collect()
    }

    /// `tones` in the frames, less a `common` frequency, with each frequency once.
    fn in_frames(&self, tones: &Tones, common: f64) -> Tones {
        let mut turned = Tones::new();
        for (frequency, operator) in tones {
            for (monomial, weight) in operator.terms() {
                let own = frequency - turn(&self.frames, monomial) - common;
                let own = if own.abs() <= self.resolution { 0.0 } else { own };
                let place = turned
                    .iter()
                    .position(|tone| (tone.0 - own).abs() <= self.resolution)
                    .unwrap_or_else(|| {
                        turned.push((own, Polynomial::default()));
                        turned.len() - 1
                    });
                turned[place].1.add_term(monomial.clone(), weight);
            }
        }
        turned.retain(|(_, operator)| operator.len() > 0);
        turned
    }
}

/// The ν with which `monomial` turns as e^{iνt} in `frames`.
pub(super) fn turn(frames: &[f64], monomial: &Monomial) -> f64 {
    monomial.factors().iter().map(|(mode, factor)| factor.offset() as f64 * frames[*mode]).sum()
}

pub(super) fn terms(tones: &Tones) -> impl Iterator<Item = (f64, &Monomial)> {
    tones.iter().flat_map(|(frequency, operator)| operator.terms().map(|term| (*frequency, term.0)))
}

/// Each (f, c) of the envelope Σ c e^{−ift} of `drive`, which has this `pulse`.
fn lines(model: &Model, drive: usize, pulse: &Pulse, tolerance: f64) -> Result<Vec<(f64, C64)>> {
    let Some(pulse) = pulse else { return Ok(Vec::new()) };
    let Some((formula, _)) = model.drives[drive].modulation().filter(|_| !pulse.is_constant())
    else {
        return Ok(vec![(0.0, pulse.value(0.0))]);
    };
    let signals =
        model.signal_terms().enumerate().filter(|(k, _)| formula.has_signal(&|own| own == *k));
    let carriers: Vec<f64> = signals
        .filter_map(|(_, (_, signal))| signal.carrier)
        .map(f64::abs)
        .filter(|own| *own > 0.0)
        .collect();
    let highest = carriers.iter().copied().fold(0.0, f64::max);
    let name = &model.drives[drive].name;
    let period = common_period(&carriers, SAME_FREQUENCY * highest);
    let period =
        period.filter(|own| own * highest < TAU * MOST_HARMONICS as f64).ok_or_else(|| {
            Error::NoSteadyState(format!(
                "the signals in `{name}` have carriers with no short common period"
            ))
        })?;
    let count = (PERIOD_SAMPLES * (period * highest / TAU).round() as usize).next_power_of_two();
    let mut values: Vec<C64> =
        (0..count).map(|k| pulse.value(period * k as f64 / count as f64)).collect();
    fourier(&mut values, FftDirection::Inverse);
    let line = |harmonic: i32| {
        (
            TAU * f64::from(harmonic) / period,
            values[harmonic.rem_euclid(count as i32) as usize] / count as f64,
        )
    };
    let most = count as i32 / 4;
    let mut lines: Vec<_> = (-most..=most).map(line).collect();
    let strongest = lines.iter().fold(0.0, |most: f64, line| most.max(line.1.norm()));
    lines.retain(|line| line.1.norm() > FAINT_HARMONIC * tolerance * strongest);
    if lines.iter().any(|line| line.0.abs() * period > TAU * LAST_HARMONICS * f64::from(most)) {
        return Err(Error::NoSteadyState(format!(
            "`{name}` has over {most} harmonics above the tolerance, as a kink or a root at zero gives; \
             smooth it, or loosen the tolerance"
        )));
    }
    Ok(lines)
}
