//! What an ensemble's runs give, and the derivatives of that in the pulses.

use std::marker::PhantomData;

use num_complex::Complex64 as C64;
use rayon::prelude::*;

use super::batch::{Batch, Tuned};
use super::equations::{ObservedPart, Slot, Variable};
use super::reverse::pulse_slopes;
use crate::error::{Result, require};
use crate::kernels::{LANES, Lanes};
use crate::model::Chain;
use crate::model::{ModeName, Observable, position};
use crate::solve::warning::Warning;

/// The name of a drive, and the slopes in its envelope as (time, slope).
type PulseSlopes = (String, Vec<(f64, C64)>);

/// The runs of a [`MeanFieldEnsemble`](super::MeanFieldEnsemble) on the device `D`. Each is known by
/// the numbers of its value, or point, and of its state.
pub struct MeanFieldRuns<D> {
    batch: Batch,
    device: PhantomData<fn() -> D>,
}

/// The derivatives of a real f in what was read from [`MeanFieldRuns`]. Each call adds to them.
/// The slope in a complex z is ∂f/∂Re z + i ∂f/∂Im z.
pub struct MeanFieldSlopes<'a, D> {
    runs: &'a MeanFieldRuns<D>,
    /// By vector and output, the slope in the state; empty where there is none.
    seeds: Vec<Vec<Vec<Lanes>>>,
}

impl<D> MeanFieldRuns<D> {
    pub(super) fn new(batch: Batch) -> Self {
        Self { batch, device: PhantomData }
    }

    /// The output times, in ns.
    pub fn times(&self) -> &[f64] {
        &self.batch.times
    }

    /// [`Warning::MeanField`], and the gravest of any other doubts about the runs.
    pub fn warnings(&self) -> &[Warning] {
        &self.batch.warnings
    }

    /// Each quantum mode's name, and the levels that it was given.
    pub fn levels(&self) -> impl Iterator<Item = (&str, usize)> {
        let member = self.batch.member(0);
        let modes = member.model.modes().enumerate();
        modes.filter(|(mode, _)| !member.equations.classical.contains(mode)).map(|(_, own)| own)
    }

    /// ⟨O⟩ in the frame at each output time of `run`.
    ///
    /// # Errors
    ///
    /// If there is no such run.
    pub fn expect(&self, run: (usize, usize), observable: Observable<D>) -> Result<Vec<C64>> {
        let (run, parts) = self.observed(run, observable)?;
        let at = |output| self.batch.in_frame(run, output, parts).expect(parts);
        Ok((0..self.times().len()).map(at).collect())
    }

    /// The population of each level of the quantum `mode` at the end of `run`.
    ///
    /// # Errors
    ///
    /// If there is no such run, or the mode is classical.
    pub fn populations(&self, run: (usize, usize), mode: impl ModeName<D>) -> Result<Vec<f64>> {
        let (run, mode) = (self.index(run)?, self.quantum_mode(mode)?);
        let psi = self.batch.psi(run, self.times().len() - 1);
        let norm: f64 = psi.iter().map(C64::norm_sqr).sum();
        let populations: Vec<f64> = psi.iter().map(|z| z.norm_sqr() / norm).collect();
        Ok(self.batch.member(run).equations.layout.marginal(mode, &populations))
    }

    /// No slopes yet.
    pub fn slopes(&self) -> MeanFieldSlopes<'_, D> {
        let seeds = vec![vec![Vec::new(); self.times().len()]; self.batch.vectors.len()];
        MeanFieldSlopes { runs: self, seeds }
    }

    fn index(&self, (value, state): (usize, usize)) -> Result<usize> {
        let (values, states) = (self.batch.members.len(), self.batch.states());
        let allowed = format_args!("below ({values}, {states}), the numbers of values and states");
        let is_known = value < values && state < states;
        require(is_known, "a run of the ensemble", format_args!("({value}, {state})"), allowed)?;
        Ok(value * states + state)
    }

    fn observed(
        &self,
        run: (usize, usize),
        name: Observable<D>,
    ) -> Result<(usize, &[ObservedPart])> {
        let run = self.index(run)?;
        let member = self.batch.member(run);
        let names = member.model.observables.iter().map(|(name, _)| name.as_str());
        Ok((run, &member.equations.observables[position("observable", &name.to_string(), names)?]))
    }

    fn quantum_mode(&self, mode: impl ModeName<D>) -> Result<usize> {
        let member = self.batch.member(0);
        let index = member.model.mode_index(&mode.to_string())?;
        let is_quantum = !member.equations.classical.contains(&index);
        require(
            is_quantum,
            format_args!("the mode `{mode}`"),
            "classical",
            "one that keeps its levels",
        )?;
        Ok(index)
    }
}

impl<D> MeanFieldSlopes<'_, D> {
    /// The `slopes` in [`MeanFieldRuns::expect`], for the output times from the first on.
    ///
    /// # Errors
    ///
    /// If there is no such run.
    pub fn expect(
        &mut self,
        run: (usize, usize),
        observable: Observable<D>,
        slopes: impl IntoIterator<Item = C64>,
    ) -> Result<()> {
        let (runs, batch) = (self.runs, &self.runs.batch);
        let (run, parts) = runs.observed(run, observable)?;
        for (output, slope) in (0..batch.times.len()).zip(slopes) {
            let state = batch.in_frame(run, output, parts);
            let rows = (0..state.psi.len()).chain((0..).map(|k| batch.amplitude_row(k)));
            for ((row, own), turn) in rows.zip(state.gradient(parts, slope)).zip(&state.turns) {
                self.add(run, output, row, own * turn.conj());
            }
        }
        Ok(())
    }

    /// The `slopes` in [`MeanFieldRuns::populations`], for the levels from the lowest on.
    ///
    /// # Errors
    ///
    /// If there is no such run, or the mode is classical.
    pub fn populations(
        &mut self,
        run: (usize, usize),
        mode: impl ModeName<D>,
        slopes: &[f64],
    ) -> Result<()> {
        let populations = self.runs.populations(run, mode.to_string())?;
        let (run, mode, batch) =
            (self.runs.index(run)?, self.runs.quantum_mode(mode)?, &self.runs.batch);
        // Less the mean, since the state keeps its norm.
        let mean: f64 = populations.iter().zip(slopes).map(|(p, slope)| p * slope).sum();
        let (last, layout) = (batch.times.len() - 1, &batch.member(run).equations.layout);
        for (row, z) in batch.psi(run, last).into_iter().enumerate() {
            let slope = slopes.get(layout.level(row, mode)).unwrap_or(&0.0);
            self.add(run, last, row, 2.0 * (slope - mean) * z);
        }
        Ok(())
    }

    /// For each drive that is on, its name and the slopes in its envelope as (time, slope), which
    /// [`Slopes::pulse`](crate::optimize::Slopes::pulse) takes. It costs about two more sets of runs.
    ///
    /// # Errors
    ///
    /// If the adjoint diverges, as it does from a slope that is not finite, and if the
    /// ensemble's parameter is in a function of a pulsed signal.
    pub fn of_pulses(&self) -> Result<Vec<PulseSlopes>> {
        let batch = &self.runs.batch;
        let roles = |own: &Tuned| {
            let (model, on) = (&own.member.model, &batch.vectors[0].0.pulses[0]);
            let modulated =
                (0..on.len()).filter(|&drive| model.drives[drive].modulation().is_some());
            Vec::from_iter(
                modulated
                    .map(|drive| (model.drives[drive].role.clone(), model.harmonics_of(drive, on))),
            )
        };
        let are_alike = batch.members.iter().all(|own| roles(own) == roles(&batch.members[0]));
        let allowed =
            "outside the carriers and the functions of pulsed signals, for slopes in the pulses";
        require(are_alike, "the parameter of the ensemble", "within one", allowed)?;
        let vectors = batch.vectors.par_iter().zip(&self.seeds).with_max_len(1);
        let each = vectors.map(|((problem, passage), seeds)| {
            pulse_slopes(problem, passage, (&batch.times, seeds))
        });
        let each = each.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
        let (model, rotating) = (&batch.member(0).model, &batch.vectors[0].0);
        let mut slopes = vec![Vec::new(); model.drives.len()];
        let chain = Chain::new(model, &rotating.pulses[0], batch.times[batch.times.len() - 1]);
        for (k, &drive) in rotating.flow.drives.iter().enumerate() {
            for &(time, slope) in each.iter().flat_map(|own| &own[k]) {
                chain.pull_back(drive, time, slope, &mut |drive, time, slope| {
                    slopes[drive].push((time, slope))
                });
            }
        }
        let named = rotating
            .flow
            .drives
            .iter()
            .filter(|&&drive| model.drives[drive].modulation().is_none());
        Ok(named
            .map(|&drive| (model.drives[drive].name.clone(), std::mem::take(&mut slopes[drive])))
            .collect())
    }

    fn add(&mut self, run: usize, output: usize, row: usize, slope: C64) {
        let seed = &mut self.seeds[run / LANES][output];
        seed.resize(self.runs.batch.vectors[0].0.flow.rows(), Lanes::default());
        seed[row].add_to(run % LANES, slope);
    }
}

/// A state in the frame.
pub(super) struct InFrame {
    pub psi: Vec<C64>,
    pub amplitudes: Vec<C64>,
    /// The phases that took each of those out of the laboratory.
    turns: Vec<C64>,
}

impl Batch {
    /// The state of `run` at `output`; without ψ, unless one of `parts` needs it or there are none.
    pub(super) fn in_frame(&self, run: usize, output: usize, parts: &[ObservedPart]) -> InFrame {
        let (Tuned { member, tuning, .. }, time) = (self.tuned(run), self.times[output]);
        let turn = |mode: usize, level: usize| C64::cis(tuning.frames[mode] * level as f64 * time);
        let (mut psi, mut turns) = (Vec::new(), Vec::new());
        if parts.is_empty() || parts.iter().any(|part| part.matrix.is_some()) {
            (psi, turns) =
                (self.psi(run, output), member.equations.layout.fold(C64::ONE, turn, |a, b| a * b));
            let norm = psi.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
            psi.iter_mut().zip(&turns).for_each(|(z, turn)| *z *= turn / norm);
        }
        turns.extend(member.equations.classical.iter().map(|&mode| turn(mode, 1)));
        let amplitude =
            |(k, turn): (usize, &C64)| turn * self.value(run, output, self.amplitude_row(k));
        InFrame {
            amplitudes: turns[psi.len()..].iter().enumerate().map(amplitude).collect(),
            psi,
            turns,
        }
    }
}

impl InFrame {
    fn value(&self, (variable, is_conjugate): Slot) -> C64 {
        match variable {
            Variable::Amplitude(k) if is_conjugate => self.amplitudes[k].conj(),
            Variable::Amplitude(k) => self.amplitudes[k],
            Variable::Signal(_) | Variable::Mean(_) => C64::ONE,
        }
    }

    /// The weight of `part` times its slots, but for the one of the number `skipped`.
    fn product(&self, part: &ObservedPart, skipped: Option<usize>) -> C64 {
        let slots = part.slots.iter().enumerate().filter(|(k, _)| Some(*k) != skipped);
        slots.fold(part.weight, |product, (_, slot)| product * self.value(*slot))
    }

    fn mean(&self, part: &ObservedPart) -> C64 {
        let term = |(&(row, column), z): (&(usize, usize), &C64)| {
            self.psi[row].conj() * z * self.psi[column]
        };
        part.matrix.as_ref().map_or(C64::ONE, |matrix| matrix.iter().map(term).sum())
    }

    fn expect(&self, parts: &[ObservedPart]) -> C64 {
        parts.iter().map(|part| self.product(part, None) * self.mean(part)).sum()
    }

    /// That of Re(conj(`slope`) ⟨O⟩), in ψ and then in the amplitudes.
    fn gradient(&self, parts: &[ObservedPart], slope: C64) -> Vec<C64> {
        let mut gradient = vec![C64::ZERO; self.turns.len()];
        for part in parts {
            let (whole, mean) = (slope.conj() * self.product(part, None), self.mean(part));
            for (&(row, column), z) in part.matrix.iter().flatten() {
                gradient[row] += whole * z * self.psi[column];
                gradient[column] += (whole * z).conj() * self.psi[row];
            }
            for (k, &(variable, is_conjugate)) in part.slots.iter().enumerate() {
                let Variable::Amplitude(mode) = variable else { continue };
                let rest = slope.conj() * mean * self.product(part, Some(k));
                gradient[self.psi.len() + mode] += if is_conjugate { rest } else { rest.conj() };
            }
        }
        gradient
    }
}
