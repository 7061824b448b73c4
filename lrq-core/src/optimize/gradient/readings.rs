//! The derivatives of an objective in the numbers that it reads from its runs.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::numerical::{Centre, Function};
use super::replayer::{Halt, Replayer, obstacle};
use crate::optimize::Score;
use crate::solve::{Diagnostics, OutputSlope, Run};
use crate::state::{Entry, Query, Slope};

/// A reading's size is its value, but at least this: most are populations, which an objective
/// takes from 1.
const LEAST_SIZE: f64 = 0.1;

/// A real number that the objective was given. Runs are counted through the whole recording.
#[derive(Clone, Copy)]
enum Number {
    Linearised(usize),
    Observable { run: usize, index: usize, output: usize, is_imaginary: bool },
    MeanLevel { run: usize, mode: usize, output: usize },
    Read { run: usize, entry: Entry },
}

/// The derivatives of an objective.
pub(super) struct ReadingSlopes {
    /// In each run's readings.
    pub by_run: Vec<Vec<OutputSlope>>,
    /// As [`Linearised::envelopes`](crate::optimize::session::Linearised::envelopes).
    pub envelopes: Vec<(usize, f64, C64)>,
}

/// The objective as a function of some numbers.
struct OfNumbers<'r, 'a> {
    replayer: &'r mut Replayer<'a>,
    numbers: &'r [Number],
    values: &'r [f64],
}

impl Replayer<'_> {
    /// The derivatives of the objective, which gave `score`.
    pub fn reading_slopes(&mut self, score: &Score) -> Result<ReadingSlopes, Halt> {
        let numbers = match score.linearised {
            Some(number) if !self.names_every_block(number) => {
                return obstacle("gives slopes that leave out one of its runs");
            }
            Some(number) => vec![Number::Linearised(number)],
            None => self.numbers(),
        };
        let derivatives = match score.linearised {
            Some(_) => vec![1.0],
            None => self.derivatives(&numbers, score.value)?,
        };
        let addresses: Vec<_> = self.runs().map(address_of).collect();
        let mut slopes =
            ReadingSlopes { by_run: vec![Vec::new(); addresses.len()], envelopes: Vec::new() };
        let mut entries = vec![Vec::new(); addresses.len()];
        for (&number, derivative) in numbers.iter().zip(derivatives).filter(|own| own.1 != 0.0) {
            let mut add = |run: usize, output: usize, query: Query, weight: C64| {
                let slope = Slope { query, weights: DMatrix::from_element(1, 1, weight) };
                slopes.by_run[run].push(OutputSlope { output, superposition: Vec::new(), slope });
            };
            match number {
                Number::Observable { run, index, output, is_imaginary } => {
                    let part = if is_imaginary { C64::I } else { C64::ONE };
                    add(run, output, Query::Observable(index), part * derivative);
                }
                Number::MeanLevel { run, mode, output } => {
                    add(run, output, Query::MeanLevel(mode), derivative.into());
                }
                Number::Read { run, entry } => entries[run].push((entry, derivative)),
                Number::Linearised(number) => {
                    self.declared(number, derivative, &addresses, &mut slopes)?
                }
            }
        }
        for ((run, entries), own) in self.runs().zip(entries).zip(&mut slopes.by_run) {
            let read = run.readings().map(|readings| readings.slopes(entries.into_iter()));
            let read = read.into_iter().flatten();
            own.extend(read.map(|(output, slope)| OutputSlope {
                output,
                superposition: vec![],
                slope,
            }));
        }
        Ok(slopes)
    }

    /// Whether the slopes declared with the value of that `number` speak of every block of runs.
    fn names_every_block(&self, number: usize) -> bool {
        let declared =
            self.recording.linearised.get(number).into_iter().flat_map(|own| &own.readings);
        let named: BTreeSet<usize> = declared.map(|(address, _)| *address).collect();
        let mut blocks = self.recording.orders.iter().flat_map(|filled| &filled.blocks);
        blocks.all(|block| block.runs.iter().any(|run| named.contains(&address_of(run))))
    }

    /// Adds `weight` times the slopes that were declared with the linearised value of that `number`.
    fn declared(
        &mut self,
        number: usize,
        weight: f64,
        addresses: &[usize],
        slopes: &mut ReadingSlopes,
    ) -> Result<(), Halt> {
        let Some(linearised) = self.recording.linearised.get_mut(number) else {
            return obstacle("returns the score of another trial");
        };
        for (address, mut own) in std::mem::take(&mut linearised.readings) {
            let Some(run) = addresses.iter().position(|&other| other == address) else {
                return obstacle("gives slopes in the run of another trial");
            };
            own.slope.weights.scale_mut(weight);
            if own.slope.weights.iter().any(|z| *z != C64::ZERO) {
                slopes.by_run[run].push(own);
            }
        }
        let envelopes = linearised.envelopes.iter();
        slopes
            .envelopes
            .extend(envelopes.map(|&(place, time, slope)| (place, time, slope * weight)));
        Ok(())
    }

    /// Every number on which the objective can depend. A value with declared slopes is one of
    /// them, and stays as it is when the others change, so nothing counts twice.
    fn numbers(&self) -> Vec<Number> {
        let linearised = &self.recording.linearised;
        let mut numbers: Vec<_> = (0..linearised.len()).map(Number::Linearised).collect();
        let blocks = self.recording.orders.iter().flat_map(|filled| &filled.blocks);
        let runs = blocks.flat_map(|block| block.runs.iter().map(|run| (run, block.runs.len())));
        // The members of a block are a gate's, which declares its slopes for all of them at once.
        for (run, (own, _)) in runs.enumerate().filter(|(_, (_, n))| *n == 1) {
            let outputs = || 0..own.times().len();
            for (index, is_imaginary) in
                (0..own.observables.len()).flat_map(|k| [(k, false), (k, true)])
            {
                numbers.extend(outputs().map(|output| Number::Observable {
                    run,
                    index,
                    output,
                    is_imaginary,
                }));
            }
            for mode in 0..own.mean_levels.len() {
                numbers.extend(outputs().map(|output| Number::MeanLevel { run, mode, output }));
            }
            let entries = own.readings().map(|readings| readings.entries()).unwrap_or_default();
            numbers.extend(entries.into_iter().map(|entry| Number::Read { run, entry }));
        }
        numbers
    }

    fn derivatives(&mut self, numbers: &[Number], value: f64) -> Result<Vec<f64>, Halt> {
        if !numbers.is_empty() {
            self.check_repeats(value)?;
        }
        let values: Vec<f64> = numbers.iter().map(|&number| self.exchange(number, None)).collect();
        let sizes: Vec<f64> = values.iter().map(|x| x.abs().max(LEAST_SIZE)).collect();
        let mut function = OfNumbers { replayer: self, numbers, values: &values };
        Centre { arguments: &values, sizes: &sizes, value }.derivatives(&mut function)
    }

    /// Fails unless the objective gives `value` again, whatever the diagnostics and warnings of its runs say.
    pub fn check_repeats(&mut self, value: f64) -> Result<(), Halt> {
        let has_read = |run: &Run<()>| run.readings().is_some_and(|own| own.has_read_diagnostics());
        let what = match self.runs().any(has_read) {
            true => {
                "depends on a run's diagnostics or warnings, or gives another value when it is \
                 called again"
            }
            false => "gives another value when it is called again",
        };
        let originals: Vec<_> =
            self.runs().map(|run| (run.diagnostics.clone(), run.warnings.clone())).collect();
        for run in self.runs_mut().filter(|run| has_read(run)) {
            disturb(Arc::make_mut(&mut run.diagnostics));
            run.warnings.clear();
        }
        let again = self.call(self.site.candidate, false)?;
        self.runs_mut().zip(originals).for_each(|(run, own)| (run.diagnostics, run.warnings) = own);
        if again.is_some_and(|(again, _)| again == value) { Ok(()) } else { obstacle(what) }
    }

    /// The present value of `number`, which is then replaced by any `new` one.
    fn exchange(&mut self, number: Number, new: Option<f64>) -> f64 {
        let place = match number {
            Number::Linearised(number) => Some(&mut self.recording.linearised[number].value),
            Number::Observable { run, index, output, is_imaginary } => {
                let z = self.runs_mut().nth(run).map(|run| &mut run.observables[index][output]);
                z.map(|z| if is_imaginary { &mut z.im } else { &mut z.re })
            }
            Number::MeanLevel { run, mode, output } => {
                self.runs_mut().nth(run).map(|run| &mut run.mean_levels[mode][output])
            }
            Number::Read { run, entry } => {
                let readings = self.runs().nth(run).and_then(Run::readings);
                return readings.map_or(0.0, |readings| readings.exchange(entry, new));
            }
        };
        place.map_or(0.0, |place| std::mem::replace(place, new.unwrap_or(*place)))
    }
}

impl Function for OfNumbers<'_, '_> {
    type Error = Halt;

    fn at(&mut self, range: Range<usize>, values: &[f64]) -> Result<Option<f64>, Halt> {
        let (replayer, numbers) = (&mut *self.replayer, &self.numbers[range.clone()]);
        let set = |replayer: &mut Replayer, values: &[f64]| {
            for (&number, &value) in numbers.iter().zip(values) {
                replayer.exchange(number, Some(value));
            }
        };
        set(replayer, values);
        let called = replayer.call(replayer.site.candidate, false);
        set(replayer, &self.values[range]);
        match called? {
            // The first batch of runs was asked for before anything could be read.
            Some((_, asked)) if !replayer.has_same_orders(replayer.site.candidate, &asked, 1) => {
                obstacle("sets one run up from the result of another")
            }
            called => Ok(called.map(|(value, _)| value)),
        }
    }

    fn is_singular(&self) -> Halt {
        Halt::Obstacle("fails at the slightest change of what it reads".into())
    }
}

fn address_of(run: &Run<()>) -> usize {
    run.readings().map_or(0, |readings| Arc::as_ptr(readings).addr())
}

/// Changes every figure that depends smoothly on the pulse, each by a share of its own.
fn disturb(diagnostics: &mut Diagnostics) {
    let Diagnostics {
        modes,
        purity,
        weakest_ratio,
        discarded_weight,
        splitting_error,
        trace_drift,
        ..
    } = diagnostics;
    let series = [weakest_ratio, discarded_weight].into_iter().flatten().flatten().chain(purity);
    let tops = modes.iter_mut().map(|mode| &mut mode.top_population);
    for (figure, count) in series.chain(tops).chain(splitting_error).chain([trace_drift]).zip(1..) {
        *figure = (*figure + 1e-6) * (1.0 - 1e-3 / f64::from(count).sqrt());
    }
}
