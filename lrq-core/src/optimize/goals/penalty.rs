//! Costs of a pulse that a laboratory cares about.

use num_complex::Complex64 as C64;

use crate::error::{Error, Result, positive, require};
use crate::model::{Device, DriveName, ModeName};
use crate::optimize::{Objective, Score, Trial};
use crate::pulse::{Envelope, nodes, smooth_pieces};
use crate::state::{Snapshot, State};
use crate::units::linspace;

/// A run is integrated over in at least this many parts, which resolves any built-in edge.
const FEWEST_PARTS: usize = 200;
/// The step of the difference that gives a slope, as a share of a part. It is exact on a spline.
const SLOPE_STEP: f64 = 1e-3;
/// The fewest times at which a population is sampled.
const FEWEST_TIMES: usize = 51;

/// The mean power of a drive over the run, (1/T) ∫ |Ω|² dt, in (rad/ns)². Its figure is `power`.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx(); } } }
/// let half_on = Spin::default().simulation().pulse(Spin::X, Square::new(0.2, 0.0, 5.0));
/// let score = PowerPenalty::new(Spin::X).score(&Trial::new(half_on.times([10.0]), Full::default()))?;
/// assert!((score.value() - 0.02).abs() < 1e-12);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct PowerPenalty<D>(OfDrive<D>);

/// The mean square slope of a drive over the run, (1/T) ∫ |dΩ/dt|² dt, in (rad/ns²)². A jump counts
/// as a ramp over the mean of the smooth stretches beside it. Its figure is `slope`.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin { modes { q: Qubit(frequency = 0); } drives { x: q.sx(); } } }
/// let ramp = Spin::default().simulation().pulse(Spin::X, Sampled::new([0.0, 10.0], [0.0, 3.0]));
/// let score = SlopePenalty::new(Spin::X).score(&Trial::new(ramp.times([10.0]), Full::default()))?;
/// assert!((score.value() - 0.09).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct SlopePenalty<D>(OfDrive<D>);

struct OfDrive<D> {
    drive: String,
    device: std::marker::PhantomData<fn() -> D>,
}

/// Σ weight · |Ω(ahead) − Ω(behind)|², where a term may have no `behind`.
struct SquaredTerm {
    weight: f64,
    ahead: f64,
    behind: Option<f64>,
}

/// Those of a pulse with these smooth pieces, in a run to this end.
type Terms = fn(&[std::ops::Range<f64>], f64) -> Vec<SquaredTerm>;

impl<D> PowerPenalty<D> {
    /// That of `drive`, as it reaches the device.
    pub fn new(drive: impl DriveName<D>) -> Self {
        Self(OfDrive { drive: drive.to_string(), device: std::marker::PhantomData })
    }
}

impl<D> SlopePenalty<D> {
    /// That of `drive`, as it reaches the device.
    pub fn new(drive: impl DriveName<D>) -> Self {
        Self(PowerPenalty::new(drive).0)
    }
}

impl<D: Device> OfDrive<D> {
    /// The mean over the run of the `terms` that the pulse's smooth pieces give.
    fn score(&self, trial: &Trial<D>, (figure, terms): (&str, Terms)) -> Result<Score> {
        let simulation = trial.simulation();
        let end = positive("the last output time of a penalised pulse", simulation.duration())?;
        let Some(pulse) = simulation.pulse_of(&self.drive) else {
            let drives = simulation.pulses().map(|(name, _)| name);
            return Err(Error::unknown("drive with a pulse", &self.drive, drives));
        };
        pulse.validate()?;
        let terms = terms(&smooth_pieces(pulse.breakpoints(end), 0.0..end), end);
        let difference = |term: &SquaredTerm| {
            pulse.value(term.ahead) - term.behind.map_or(C64::ZERO, |time| pulse.value(time))
        };
        let differences: Vec<C64> = terms.iter().map(difference).collect();
        let squares = terms.iter().zip(&differences).map(|(term, z)| term.weight * z.norm_sqr());
        let mean = squares.sum::<f64>() / end;
        let score = trial.score_with_slopes(mean, |slopes| {
            for (term, difference) in terms.iter().zip(differences) {
                let slope = difference * (2.0 * term.weight / end);
                let behind = term.behind.map(|time| (time, -slope));
                slopes.pulse(&self.drive, behind.into_iter().chain([(term.ahead, slope)]));
            }
            Ok(())
        })?;
        Ok(score.figure(figure, mean))
    }
}

/// How many parts `piece` is integrated in, in a run to `end`.
fn parts(piece: &std::ops::Range<f64>, end: f64) -> usize {
    // Just under a whole number, so that rounding does not decide between two counts.
    ((piece.end - piece.start) / end * (FEWEST_PARTS as f64 - 1e-6)).ceil().max(1.0) as usize
}

fn power_terms(pieces: &[std::ops::Range<f64>], end: f64) -> Vec<SquaredTerm> {
    let all = pieces.iter().flat_map(|piece| nodes(piece, parts(piece, end)));
    all.map(|(ahead, weight)| SquaredTerm { weight, ahead, behind: None }).collect()
}

fn slope_terms(pieces: &[std::ops::Range<f64>], end: f64) -> Vec<SquaredTerm> {
    // A sliver that rounding leaves between two breakpoints is part of the jump there.
    let length = |piece: &std::ops::Range<f64>| piece.end - piece.start;
    let pieces: Vec<_> = pieces.iter().filter(|piece| length(piece) > 1e-10 * end).collect();
    let mut terms = Vec::new();
    for piece in &pieces {
        let step = SLOPE_STEP * length(piece) / parts(piece, end) as f64;
        terms.extend(nodes(piece, parts(piece, end)).map(|(time, weight)| {
            let (behind, ahead) = (time - step, time + step);
            SquaredTerm { weight: weight / (ahead - behind).powi(2), ahead, behind: Some(behind) }
        }));
    }
    terms.extend(pieces.windows(2).map(|pair| SquaredTerm {
        weight: 2.0 / (length(pair[0]) + length(pair[1])),
        ahead: pair[1].start.next_up(),
        behind: Some(pair[0].end.next_down()),
    }));
    terms
}

impl<D: Device> Objective<D> for PowerPenalty<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        self.0.score(trial, ("power", power_terms))
    }

    fn identity(&self) -> String {
        format!("power of {}", self.0.drive)
    }
}

impl<D: Device> Objective<D> for SlopePenalty<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        self.0.score(trial, ("slope", slope_terms))
    }

    fn identity(&self) -> String {
        format!("slope of {}", self.0.drive)
    }
}

/// The mean population of some levels of a mode over the run, (1/T) ∫ Σ_k ⟨k|ρ|k⟩ dt, such as
/// those above a qubit's two. Its figure is `population`.
///
/// It is sampled evenly, as often as the simulation has outputs and at least 51 times.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin { modes { q: Qubit(frequency = 0); } dissipators { 1.0 => q; } } }
/// let excited = PopulationPenalty::new(Spin::Q, 1..).from([State::bare([(Spin::Q, 1)])]);
/// let score = excited.score(&Trial::new(Spin::default().simulation().times([1.0]), Full::default()))?;
/// assert!((score.value() - (1.0 - (-1.0f64).exp())).abs() < 1e-4);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct PopulationPenalty<D> {
    mode: String,
    levels: Vec<usize>,
    /// Whether every level above the last of those counts too.
    is_open: bool,
    starts: Option<Vec<State<D>>>,
}

impl<D> PopulationPenalty<D> {
    /// A range such as `2..` is cut off here, and then stands for all levels from its start up.
    const MOST_NAMED: usize = 10_000;

    /// That of `levels`, such as `[2, 3]` or `2..`, from the simulation's own initial state.
    pub fn new(mode: impl ModeName<D>, levels: impl IntoIterator<Item = usize>) -> Self {
        let mut levels: Vec<usize> = levels.into_iter().take(Self::MOST_NAMED).collect();
        let is_open = levels.len() == Self::MOST_NAMED;
        levels.sort_unstable();
        Self { mode: mode.to_string(), levels, is_open, starts: None }
    }

    /// Takes the mean over runs from each of `starts` instead.
    pub fn from(self, starts: impl IntoIterator<Item = State<D>>) -> Self {
        Self { starts: Some(starts.into_iter().collect()), ..self }
    }

    fn counts(&self, level: usize) -> bool {
        self.levels.binary_search(&level).is_ok()
            || (self.is_open && Some(&level) > self.levels.last())
    }
}

impl<D: Device> Objective<D> for PopulationPenalty<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let simulation = trial.simulation();
        let count = simulation.output_times().len().max(FEWEST_TIMES);
        let timed = simulation.clone().times(linspace(0.0, simulation.duration(), count));
        let all = match &self.starts {
            Some(starts) => {
                starts.iter().map(|start| timed.clone().initial(start.clone())).collect()
            }
            None => vec![timed],
        };
        require(!all.is_empty(), "the number of a penalty's starting states", 0, "at least 1")?;
        let sample = |state: &Snapshot<D>| {
            let populations = state.populations(&self.mode)?;
            let counted = (0..populations.len()).filter(|&level| self.counts(level));
            Ok((counted.map(|level| populations[level]).sum::<f64>(), populations.len()))
        };
        let runs = trial.run_all(all, sample)?;
        let (model, lowest) = (&runs[0].0.model, self.levels.first().copied());
        model.check_level(model.mode_index(&self.mode)?, lowest.unwrap_or(usize::MAX))?;
        // The trapezoidal rule.
        let weight = |output: usize| {
            let share = if output == 0 || output + 1 == count { 0.5 } else { 1.0 };
            share / ((count - 1) * runs.len()) as f64
        };
        let samples =
            || runs.iter().flat_map(|(run, own)| own.iter().enumerate().map(move |own| (run, own)));
        let mean =
            samples().map(|(_, (output, (population, _)))| weight(output) * population).sum();
        let score = trial.score_with_slopes(mean, |slopes| {
            samples().try_for_each(|(run, (output, &(_, levels)))| {
                let each = (0..levels).map(|level| weight(output) * f64::from(self.counts(level)));
                slopes.populations((run, output), &self.mode, &each.collect::<Vec<_>>())
            })
        })?;
        Ok(score.figure("population", mean))
    }

    fn identity(&self) -> String {
        let starts = self.starts.as_deref().map(super::transfer::digest_of);
        format!("population of {} in {}", self.mode, crate::digest::digest(&(&self.levels, starts)))
    }
}
