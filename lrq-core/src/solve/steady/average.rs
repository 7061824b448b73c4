//! A steady state in the declared frame, averaged over time.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::generator::{Generator, Sparse};
use super::inverse::Solved;
use super::tones::turn;
use crate::algebra::{Factor, Polynomial};
use crate::linalg::Vector;
use crate::model::Model;
use crate::solve::tuning::checks::FINEST_TRUNCATION;
use crate::solve::tuning::steady::OSCILLATING;
use crate::solve::warning::Warning;
use crate::state::{Density, Form, SolverState};

pub(super) struct Averaged {
    pub state: Arc<SolverState>,
    pub observables: Vec<C64>,
    pub mean_levels: Vec<f64>,
}

/// A part e^{iνt} Σ A e^{idt} of an operator of the declared frame, in the solver's frames. Each d is
/// the frequency of a harmonic, so that the terms of one part interfere on average, and no others.
pub(super) struct Turning {
    pub frequency: f64,
    pub terms: Vec<(f64, Sparse)>,
}

/// How much faster than the declared frames of `model` the `frames` turn.
pub(super) fn lead(model: &Model, frames: &[f64]) -> Vec<f64> {
    frames.iter().zip(&model.modes).map(|(own, info)| own - info.frame).collect()
}

impl Turning {
    pub fn parts(
        operator: &Polynomial,
        generator: &Generator,
        model: &Model,
        frames: &[f64],
    ) -> Vec<Self> {
        let (lead, mut parts) = (lead(model, frames), Vec::<Self>::new());
        for own in operator.by_moves() {
            let frequency = own.terms().next().map_or(0.0, |term| turn(&lead, term.0));
            let matrix = Sparse::of(&generator.layout, &own);
            match parts
                .iter_mut()
                .find(|part| generator.harmonic(frequency - part.frequency).is_some())
            {
                Some(part) => part.terms.push((frequency - part.frequency, matrix)),
                None => parts.push(Self { frequency, terms: vec![(0.0, matrix)] }),
            }
        }
        parts
    }

    /// This part times the state of `solved`, without the factor e^{iνt}.
    pub fn times(&self, Solved { generator, state, .. }: &Solved) -> Vector {
        let mut image = vec![C64::ZERO; state.len()];
        for (detuning, matrix) in &self.terms {
            for (from, to) in generator.pairs(-detuning) {
                matrix.add_left(
                    generator.size(),
                    &state.as_slice()[generator.span(from)],
                    &mut image[generator.span(to)],
                );
            }
        }
        image.into()
    }

    /// Each (f, c) of its mean Σ c e^{−ift} in that state.
    pub fn lines(&self, solved: &Solved) -> Vec<(f64, C64)> {
        let (generator, image) = (&solved.generator, self.times(solved));
        let line = |(k, own): (usize, &f64)| (own - self.frequency, generator.trace(&image, k));
        generator.frequencies.iter().enumerate().map(line).collect()
    }
}

impl Solved {
    /// The mean population of each basis state.
    pub fn populations(&self) -> Vec<f64> {
        let size = self.generator.size();
        self.state.iter().step_by(size + 1).take(size).map(|z| z.re).collect()
    }

    /// The Hermitian part of the matrix that has `element(row, column)`, as a state.
    fn state_of(&self, element: impl Fn(usize, usize) -> C64) -> SolverState {
        let layout = self.generator.layout.clone();
        let displacement = vec![C64::ZERO; layout.levels().len()];
        let density = Density::whole(layout, |row, column| {
            (element(row, column) + element(column, row).conj()) / 2.0
        });
        SolverState { form: Form::Density(density), displacement }
    }

    /// The state at `time` in the declared frame of `model`, if it was found in `frames`.
    pub fn at(&self, time: f64, model: &Model, frames: &[f64]) -> SolverState {
        let Self { generator, state, .. } = self;
        let phases: Vec<C64> =
            generator.frequencies.iter().map(|own| C64::cis(-own * time)).collect();
        let element = |row: usize, column: usize| {
            let harmonics =
                state.iter().skip(column * generator.size() + row).step_by(generator.size().pow(2));
            harmonics.zip(&phases).map(|(z, phase)| z * phase).sum()
        };
        self.state_of(element)
            .turned(&Vec::from_iter(lead(model, frames).iter().map(|own| -own * time)))
    }
}

impl Averaged {
    /// That of `solved`, which was found in `frames`.
    pub fn of(solved: &Solved, model: &Model, frames: &[f64]) -> Self {
        let (Solved { generator, state, .. }, lead) = (solved, lead(model, frames));
        let turns =
            generator.layout.fold(0.0, |mode, level| level as f64 * lead[mode], |a, b| a + b);
        // Of each element, the one harmonic stays that stands still in the declared frame.
        let state = solved.state_of(|row, column| {
            let harmonic = generator.harmonic(turns[column] - turns[row]);
            harmonic.map_or(C64::ZERO, |k| {
                state[generator.span(k).start + column * generator.size() + row]
            })
        });
        let level = |mode| state.expect(&Polynomial::single(mode, Factor::NUMBER)).re;
        Self {
            observables: model
                .observables
                .iter()
                .map(|(_, operator)| state.expect(operator))
                .collect(),
            mean_levels: (0..model.modes.len()).map(level).collect(),
            state: Arc::new(state),
        }
    }

    /// One for each observable that averages away because it turns in the declared frame.
    pub fn warnings(&self, solved: &Solved, model: &Model, frames: &[f64]) -> Vec<Warning> {
        let warning = |((name, operator), mean): (&(String, Polynomial), &C64)| {
            let parts = Turning::parts(operator, &solved.generator, model, frames);
            let amplitude = parts
                .iter()
                .flat_map(|part| part.lines(solved))
                .map(|line| line.1.norm())
                .fold(0.0, f64::max);
            let is_lost = amplitude > OSCILLATING * mean.norm() + FINEST_TRUNCATION.sqrt();
            is_lost.then(|| Warning::Oscillating { observable: name.clone(), amplitude })
        };
        model.observables.iter().zip(&self.observables).filter_map(warning).collect()
    }

    /// The largest change of an observable or a mean level in `other`, relative to those above 1.
    pub fn difference(&self, other: &Self) -> f64 {
        let values = |own: &Self| {
            Vec::from_iter(
                own.observables.iter().copied().chain(own.mean_levels.iter().map(C64::from)),
            )
        };
        let pairs = values(self).into_iter().zip(values(other));
        pairs.map(|(a, b)| (a - b).norm() / a.norm().max(1.0)).fold(0.0, f64::max)
    }
}
