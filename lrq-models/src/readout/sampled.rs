//! One of a readout's runs, with what the qubit felt and held at each output time.

use lrq_core::Result;
use lrq_core::optimize::Slopes;
use lrq_core::prelude::*;

use super::discrimination::trapezoid;
use super::dressing::{DressedQubit, outside, share};
use super::{Ionization, IonizationMeasure, Readout};

/// What the figures need of the state at one time.
struct Sample {
    /// The qubit's density matrix, in the frame.
    state: DMatrix<C64>,
    vacuum: f64,
    /// That of each oscillator.
    amplitudes: Vec<C64>,
}

pub(super) struct SampledRun<'a, D> {
    readout: &'a Readout<D>,
    simulation: &'a Simulation<D>,
    oscillators: &'a [String],
    pub run: Run<D>,
    samples: Vec<Sample>,
    qubit: DressedQubit,
    /// Whether that takes in all that dresses it.
    is_whole: bool,
}

impl<D: Device> Readout<D> {
    /// The oscillators of `simulation` other than the qubit.
    pub(super) fn oscillators(&self, simulation: &Simulation<D>) -> Result<Vec<String>> {
        Ok(simulation
            .model()?
            .oscillators()
            .filter(|mode| *mode != self.qubit)
            .map(String::from)
            .collect())
    }

    /// Runs `simulation`, a variant of that of `trial` with these `oscillators`, from each state.
    pub(super) fn sample<'a>(
        &'a self,
        trial: &Trial<D>,
        simulation: &'a Simulation<D>,
        oscillators: &'a [String],
    ) -> Result<Vec<SampledRun<'a, D>>> {
        let each = self.starts().into_iter().map(|state| simulation.clone().initial(state));
        let runs = trial.run_all(each.collect(), |state| {
            let reduced = state.reduced([&self.qubit])?;
            Ok(Sample {
                vacuum: state.elements(&self.above(reduced.nrows()))?.trace().re,
                amplitudes: oscillators
                    .iter()
                    .map(|mode| state.amplitude(mode))
                    .collect::<Result<_>>()?,
                state: reduced,
            })
        })?;
        let sampled = |(run, samples): (Run<D>, Vec<Sample>)| {
            let levels = samples.iter().map(|sample| sample.state.nrows()).max().unwrap_or(1);
            let model = simulation.clone().levels(&self.qubit, levels).model()?;
            let coupling = model.field_coupling(&self.qubit)?;
            // The field is at the carrier that is nearest to the oscillator which brings it.
            let own = coupling
                .oscillators
                .iter()
                .chain(&coupling.drives)
                .next()
                .map_or(1.0, |own| own.frequency);
            let carriers = simulation.pulses().filter_map(|(drive, _)| model.carrier(drive).ok());
            let carrier = carriers.min_by(|a, b| (a - own).abs().total_cmp(&(b - own).abs()));
            // One that is nearer to the qubit is that of another tone, or the envelope oscillates.
            let transition =
                coupling.basis.energies.get(1).map_or(0.0, |own| own - coupling.basis.energies[0]);
            let frequency = carrier
                .filter(|carrier| (carrier - own).abs() <= (transition - own).abs() / 2.0)
                .unwrap_or(own);
            let is_on = |name: &String| simulation.pulse_of(name).is_some();
            let is_whole = coupling.is_complete
                && !coupling.other_drives.iter().any(is_on)
                && coupling
                    .drives
                    .iter()
                    .all(|drive| !is_on(&drive.name) || drive.frequency == frequency);
            let qubit =
                self.dressings.of(coupling, frequency, self.bound_levels(), run.backend().is_rwa());
            Ok(SampledRun { readout: self, simulation, oscillators, run, samples, qubit, is_whole })
        };
        runs.into_iter().map(sampled).collect()
    }

    /// The ionised bare states among so many `levels`, with every other mode empty.
    fn above(&self, levels: usize) -> Vec<State<D>> {
        (self.bound_levels()..levels).map(|level| State::bare([(&self.qubit, level)])).collect()
    }
}

impl<D: Device> SampledRun<'_, D> {
    /// The oscillators' field on the qubit at `output`.
    fn field(&self, output: usize) -> C64 {
        let (time, amplitudes) = (self.run.times()[output], &self.samples[output].amplitudes);
        let part = |(name, amplitude): (&String, &C64)| {
            let source =
                self.qubit.coupling.oscillators.iter().find(|source| source.name == *name)?;
            Some(amplitude * share(source, time))
        };
        self.oscillators.iter().zip(amplitudes).filter_map(part).sum()
    }

    /// That with the drives' own.
    fn whole_field(&self, output: usize) -> C64 {
        let time = self.run.times()[output];
        let drives = self.qubit.coupling.drives.iter();
        let each = drives.filter_map(|drive| {
            Some(self.simulation.pulse_of(&drive.name)?.value(time) * share(drive, time))
        });
        self.field(output) + each.sum::<C64>()
    }

    /// The dressed levels at `output`, in the levels of its sample.
    fn dressed(&self, output: usize) -> Option<DMatrix<C64>> {
        self.qubit.levels(self.whole_field(output), self.run.times()[output])
    }

    /// The qubit's state at `output`, in the most levels that it had at any.
    fn state(&self, output: usize) -> DMatrix<C64> {
        let levels = self.qubit.coupling.basis.energies.len();
        self.samples[output].state.clone().resize(levels, levels, C64::ZERO)
    }

    /// The ionisation at each output time, and whether its dressed measure takes in all the dressing.
    /// Where there are no dressed levels, it is the bare one.
    pub fn ionization(&self) -> (Vec<Ionization>, bool) {
        let mut is_whole = self.is_whole;
        let measure = |(output, sample): (usize, &Sample)| {
            let bare = sample
                .state
                .diagonal()
                .iter()
                .skip(self.readout.bound_levels())
                .fold(0.0, |sum, p| sum + p.re);
            let dressed =
                self.dressed(output).map(|levels| outside(&self.state(output), &levels).max(0.0));
            is_whole &= dressed.is_some();
            Ionization { dressed: dressed.unwrap_or(bare), bare, vacuum: sample.vacuum }
        };
        (self.samples.iter().enumerate().map(measure).collect(), is_whole)
    }

    /// Those of the qubit's bare levels at each output time.
    pub fn populations(&self) -> Vec<Vec<f64>> {
        self.samples
            .iter()
            .map(|sample| sample.state.diagonal().iter().map(|p| p.re).collect())
            .collect()
    }

    /// n/n_crit for a field of modulus 1: the square of its element between the lowest levels over
    /// their detuning.
    fn critical_ratio(&self) -> f64 {
        let coupling = &self.qubit.coupling;
        let Eigenbasis { energies, operators } = &coupling.basis;
        let Some(strongest) = coupling.oscillators.first() else { return 0.0 };
        let frequency =
            self.readout.resonator.map_or(strongest.frequency, |own| own(self.simulation.device()));
        let element = operators[0][(0, 1)].norm().max(operators[0][(1, 0)].norm());
        // On resonance any field is too much, and the figure must still be finite.
        (element / (frequency - energies[1] + energies[0]).abs().max(f64::EPSILON)).powi(2)
    }

    /// max(0, n/n_crit − 1) at each output time.
    pub fn excess(&self) -> impl ExactSizeIterator<Item = f64> {
        let ratio = self.critical_ratio();
        (0..self.samples.len())
            .map(move |output| (ratio * self.field(output).norm_sqr() - 1.0).max(0.0))
    }

    /// Adds the derivatives of the average ionisation and of the weighted average squared excess.
    pub fn add_slopes(&self, slopes: &mut Slopes<D>) -> Result<()> {
        let (times, scale) =
            (self.run.times(), 4.0 * self.readout.critical_weight * self.critical_ratio());
        let (mut in_whole, mut in_own) = (Vec::new(), Vec::new());
        for (output, (weight, excess)) in trapezoid(times.len()).zip(self.excess()).enumerate() {
            let slope = self.add_ionization(output, weight, slopes)?;
            in_whole.push(slope);
            in_own.push(slope + self.field(output) * (weight * scale * excess));
        }
        for drive in &self.qubit.coupling.drives {
            let each = times
                .iter()
                .zip(&in_whole)
                .map(|(&time, slope)| (time, slope * share(drive, time).conj()));
            slopes.pulse(&drive.name, each);
        }
        for source in &self.qubit.coupling.oscillators {
            let each =
                times.iter().zip(&in_own).map(|(&time, slope)| slope * share(source, time).conj());
            slopes.amplitude(&self.run, &source.name, each)?;
        }
        Ok(())
    }

    /// Adds those in the state of `weight` times the ionisation at `output`, and returns that in the field.
    fn add_ionization(&self, output: usize, weight: f64, slopes: &mut Slopes<D>) -> Result<C64> {
        let (readout, at, levels) =
            (self.readout, (&self.run, output), self.samples[output].state.nrows());
        match (readout.measure, self.dressed(output)) {
            (IonizationMeasure::Vacuum, _) => {
                let states = readout.above(levels);
                slopes.elements(
                    at,
                    &states,
                    DMatrix::identity(states.len(), states.len()).scale(weight),
                )?;
            }
            (IonizationMeasure::Dressed, Some(kept)) => {
                let state = self.state(output);
                let weight = weight * f64::from(outside(&state, &kept) > 0.0);
                let projector = (&kept * kept.adjoint()).resize(levels, levels, C64::ZERO);
                slopes.reduced(at, [&readout.qubit], projector.scale(-weight))?;
                let slope =
                    self.qubit.slope(&state, self.whole_field(output), self.run.times()[output]);
                return Ok(slope.unwrap_or_default() * weight);
            }
            _ => {
                let each =
                    (0..levels).map(|level| weight * f64::from(level >= readout.bound_levels()));
                slopes.populations(at, &readout.qubit, &each.collect::<Vec<_>>())?;
            }
        }
        Ok(C64::ZERO)
    }
}
