//! The gradient of one objective, from the recording of its call.

use std::ops::Range;

use num_complex::Complex64 as C64;

use super::numerical::{Centre, Function};
use super::replayer::{Halt, Replayer, control_of, obstacle};
use crate::error::Result;
use crate::optimize::Score;
use crate::optimize::session::{Order, in_parallel};
use crate::pulse::{Basis, Envelope, GOLDEN};
use crate::solve::{Change, OutputSlope, Request, Reversed, Trajectory};
use crate::state::Prepared;

/// A parameter or a whole pulse is dormant below the first share of its typical change, and any one
/// amplitude below the second. Levels on demand have room for a change of ten times the state.
const DORMANT: (f64, f64) = (0.1, 1e-3);

/// The derivatives of an objective in the values of the variables.
pub(super) struct TermGradient {
    pub slopes: Vec<f64>,
    /// The variables that are left to finite differences, whose slopes are zero so far.
    pub left: Vec<usize>,
    /// Those whose effect the runs have largely left out.
    pub unresolved: Vec<usize>,
}

/// What a parameter changes in each block, if anything.
type Changes = Vec<Option<Change>>;

/// What one block's reverse pass is given.
#[derive(Default)]
struct Block {
    slopes: Vec<OutputSlope>,
    /// Each with its variable.
    changes: Vec<(usize, Change)>,
}

impl Replayer<'_> {
    /// That of the objective, which gave `score`.
    pub fn gradient(mut self, score: &Score) -> Result<TermGradient, Halt> {
        if let Some(method) = self.trajectories().find_map(Trajectory::obstacle) {
            return obstacle(format!("has runs by a method with no reverse pass: {method}"));
        }
        if self.runs().any(|run| run.backend().is_mean_field()) {
            return obstacle("has single mean-field runs, which keep no tape");
        }
        self.check_readings()?;
        let (variables, candidate) = (&self.loss.variables, self.site.candidate);
        let typical = variables.typical(&candidate.values);

        // 1. The objective as a function of what it reads, and of the pulses themselves.
        let read = self.reading_slopes(score)?;
        let mut slopes = self.direct_slopes(score.value, &typical)?;
        slopes.resize(variables.count(), 0.0);
        let (mut by_run, mut blocks) = (read.by_run.into_iter(), Vec::new());
        for solved in self.recording.orders.iter().flat_map(|filled| &filled.blocks) {
            let own = by_run.by_ref().take(solved.runs.len()).flatten().collect();
            blocks.push(Block { slopes: own, changes: Vec::new() });
        }

        // 2. What each parameter does to the objective itself, and to the model of each run.
        let (mut left, mut unresolved) = (Vec::new(), Vec::new());
        for index in variables.amplitudes()..variables.count() {
            let name = &variables.scalars[index - variables.amplitudes()].name;
            let declared =
                score.linearised.and_then(|number| self.recording.linearised.get(number));
            if let Some(&slope) = declared.and_then(|own| own.parameters.get(name)) {
                slopes[index] = slope;
                continue;
            }
            let mut is_missed = false;
            let varied = self.vary(index, typical[index], &mut is_missed)?;
            unresolved.extend(is_missed.then_some(index));
            let Some((slope, changes)) = varied else {
                left.push(index);
                continue;
            };
            slopes[index] = slope;
            for (block, change) in blocks.iter_mut().zip(changes) {
                block.changes.extend(change.map(|change| (index, change)));
            }
        }

        // 3. Back through every run.
        let bases: Vec<_> = candidate.pulses.iter().map(|pulse| Basis::of(&pulse.shape)).collect();
        let passes: Vec<_> = self.trajectories().zip(blocks).collect();
        let reversed =
            in_parallel(&passes, |_, (run, block)| self.reverse(run, block, &bases, &typical))?;
        let wanted: Vec<_> = reversed.iter().flat_map(|(_, own)| &own.wanted).copied().collect();
        if !wanted.is_empty() && self.has_dormant(&typical) {
            return Err(Halt::Crowded(wanted));
        }
        let mut amplitudes = self.zero_amplitudes();
        for ((own, Reversed { derivatives, .. }), (_, block)) in reversed.into_iter().zip(&passes) {
            amplitudes
                .iter_mut()
                .flatten()
                .zip(own.iter().flatten())
                .for_each(|(sum, z)| *sum += z);
            for ((index, _), derivative) in block.changes.iter().zip(derivatives) {
                slopes[*index] += derivative / typical[*index];
            }
        }
        for (location, time, slope) in read.envelopes {
            if let Some(control) = control_of(candidate, location) {
                bases[control].spread(time, slope, &mut amplitudes[control]);
            }
        }
        variables.add_pulse_slopes(candidate, amplitudes, &mut slopes);
        // As at the root of a rate that is zero, or the sign of a signal.
        if self.trajectories().any(|own| own.model.is_modulated())
            && !slopes.iter().all(|own| own.is_finite())
        {
            return obstacle("has a function of a signal that has no derivative where it is used");
        }
        Ok(TermGradient { slopes, left, unresolved })
    }

    /// Whether some variable is so near zero that a change of it may lead where the runs never went.
    /// Otherwise it only stirs the levels that they hold, and the adjoint's top does not matter.
    fn has_dormant(&self, typical: &[f64]) -> bool {
        let (variables, candidate) = (&self.loss.variables, self.site.candidate);
        let mut controls = variables.controls.iter().zip(&*candidate.pulses);
        let mut scalars = candidate.values.iter().zip(typical).skip(variables.amplitudes());
        scalars.any(|(value, size)| value.abs() < DORMANT.0 * size)
            || controls.any(|((_, _, place), pulse)| {
                let shares: Vec<f64> = pulse
                    .shape
                    .amplitudes()
                    .iter()
                    .map(|z| z.norm() / typical[place.start])
                    .collect();
                shares.iter().all(|&own| own < DORMANT.0)
                    || shares.iter().any(|&own| own < DORMANT.1)
            })
    }

    fn trajectories(&self) -> impl Iterator<Item = &Trajectory> {
        let blocks = self.recording.orders.iter().flat_map(|filled| &filled.blocks);
        blocks.filter_map(|block| block.trajectory.as_ref())
    }

    fn zero_amplitudes(&self) -> Vec<Vec<C64>> {
        let pulses = self.site.candidate.pulses.iter();
        pulses.map(|pulse| vec![C64::ZERO; pulse.shape.amplitudes().len()]).collect()
    }

    /// The derivatives in the controls' values with the runs held as they are, such as a penalty has.
    fn direct_slopes(&mut self, value: f64, typical: &[f64]) -> Result<Vec<f64>, Halt> {
        let count = self.loss.variables.amplitudes();
        let centre =
            Centre { arguments: &self.site.candidate.values[..count], sizes: typical, value };
        if count == 0 || !centre.matters(&mut OfAmplitudes(self), 0..count)? {
            return Ok(vec![0.0; count]);
        }
        self.check_repeats(value)?;
        centre.derivatives(&mut OfAmplitudes(self))
    }

    /// The derivative in the scalar `index` with the runs held as they are, and the change that it
    /// makes to each block per `typical` change. `None` if it changes more than numbers in them.
    /// It `is_missed` if a run [misses](Trajectory::misses) the change.
    fn vary(
        &mut self,
        index: usize,
        typical: f64,
        is_missed: &mut bool,
    ) -> Result<Option<(f64, Changes)>, Halt> {
        let (variables, candidate) = (&self.loss.variables, self.site.candidate);
        let values =
            variables.scalars[index - variables.amplitudes()].sides(candidate.values[index]);
        let mut sides = Vec::new();
        for value in values {
            let moved = variables.moved(candidate, index, value)?;
            let Some((value, asked)) = self.call(&moved, true)? else { return Ok(None) };
            let mut orders = self.recording.orders.iter().zip(&asked);
            let keeps_pulses = moved.stretch == candidate.stretch
                && orders.all(|(own, other)| self.has_same_pulses(&own.order, (other, &moved)));
            if !keeps_pulses {
                return Ok(None);
            }
            sides.push((value, asked));
        }
        let (distance, mut changes) = (values[1] - values[0], Vec::new());
        for (k, filled) in self.recording.orders.iter().enumerate() {
            let orders = [&sides[0].1[k], &sides[1].1[k]];
            let trajectories = filled.blocks.iter().filter_map(|block| block.trajectory.as_ref());
            // A side that has no model is for a finite difference to report.
            match changes_of(orders, filled.uses_basis, trajectories, typical / distance, is_missed)
            {
                Ok(Some(own)) => changes.extend(own),
                _ => return Ok(None),
            }
        }
        Ok(Some(((sides[1].0 - sides[0].0) / distance, changes)))
    }

    /// The derivatives through one block: in the amplitudes of each pulse, and along its changes.
    fn reverse(
        &self,
        trajectory: &Trajectory,
        block: &Block,
        bases: &[Basis],
        typical: &[f64],
    ) -> Result<(Vec<Vec<C64>>, Reversed)> {
        let candidate = self.site.candidate;
        let control = |pulse: &Option<std::sync::Arc<dyn Envelope>>| {
            control_of(candidate, pulse.as_ref()?.location())
        };
        let controls: Vec<Option<usize>> = trajectory.pulses.iter().map(control).collect();
        let probe = |control: usize| {
            let (mut shape, size) = (
                candidate.pulses[control].shape.clone(),
                typical[self.loss.variables.controls[control].2.start],
            );
            for (amplitude, k) in shape.amplitudes_mut().iter_mut().zip(0..) {
                *amplitude = C64::from_polar(size, std::f64::consts::TAU * GOLDEN * f64::from(k));
            }
            shape.envelope()
        };
        let mut amplitudes = self.zero_amplitudes();
        let reversed = trajectory.reverse(Request {
            slopes: block.slopes.clone(),
            probes: controls.iter().map(|control| control.map(probe)).collect(),
            changes: block.changes.iter().map(|(_, change)| change).collect(),
            envelopes: &mut |drive, time, slope| {
                if let Some(control) = controls[drive] {
                    bases[control].spread(time, slope, &mut amplitudes[control]);
                }
            },
        })?;
        Ok((amplitudes, reversed))
    }
}

/// The change of each block between two `orders`, where there is one; `None` if any cannot be had.
fn changes_of<'t>(
    orders: [&Order; 2],
    uses_basis: bool,
    trajectories: impl Iterator<Item = &'t Trajectory>,
    scale: f64,
    is_missed: &mut bool,
) -> Result<Option<Changes>> {
    let blocks = orders.map(|order| order.blocks(uses_basis));
    let is_same_device = orders[0].settings.device == orders[1].settings.device;
    let (mut changes, mut built) = (Vec::new(), None);
    for (k, trajectory) in trajectories.enumerate() {
        if is_same_device && blocks[0][k] == blocks[1][k] {
            changes.push(None);
            continue;
        }
        let size = trajectory.enlargements;
        let (_, models) = match built.take().filter(|(own, _)| *own == size) {
            Some(known) => built.insert(known),
            None => built
                .insert((size, [orders[0].settings.model(size)?, orders[1].settings.model(size)?])),
        };
        let side = |side: usize| {
            let initial = Prepared::side_by_side(blocks[side][k], &models[side]);
            initial.map(|initial| (models[side].clone(), initial.columns))
        };
        let sides = [side(0)?, side(1)?];
        *is_missed |= trajectory.misses(&sides, scale);
        let Some(change) = trajectory.change(sides, scale)? else { return Ok(None) };
        changes.push(Some(change));
    }
    Ok(Some(changes))
}

/// The objective as a function of the controls' values, on the same runs.
struct OfAmplitudes<'r, 'a>(&'r mut Replayer<'a>);

impl Function for OfAmplitudes<'_, '_> {
    type Error = Halt;

    fn at(&mut self, range: Range<usize>, values: &[f64]) -> Result<Option<f64>, Halt> {
        let (is_all, replayer) = (range.len() == self.0.loss.variables.amplitudes(), &mut *self.0);
        let mut all = replayer.site.candidate.values.clone();
        all[range].copy_from_slice(values);
        let moved = replayer.loss.variables.candidate(all)?;
        match replayer.call(&moved, false)? {
            Some((_, asked)) if is_all && !replayer.has_same_orders(&moved, &asked, 0) => {
                obstacle("runs something that it makes of a control's pulse")
            }
            None if is_all => obstacle("fails at the slightest change of its pulses"),
            called => Ok(called.map(|(value, _)| value)),
        }
    }

    fn is_singular(&self) -> Halt {
        Halt::Obstacle("fails at the slightest change of its pulses".into())
    }
}
