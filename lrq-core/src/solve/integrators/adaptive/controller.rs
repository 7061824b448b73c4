//! The length of the long steps.

use crate::error::{Error, Result};
use crate::pulse::{GOLDEN, landmarks, smooth_pieces};
use crate::solve::problem::LindbladProblem;
use crate::solve::tuning::long_steps::{
    CHANGE, FEWEST_SHORT_STEPS, FINE_JITTER, FIRST_ANGLE, FIRST_SHARE, FIRST_SHORT_STEPS,
    FORESEEN_GROWTH, JITTER, LANDING, LEAST_BY_STRAY, OVERLOAD, RECENCY, SAFETY, STEPS_PER_PIECE,
    STRETCH,
};
use crate::units::linspace;

pub(super) struct LongStepController {
    /// The length that the error control would like.
    preferred: f64,
    /// The length that the last step would allow, if steps could grow at once.
    ideal: Option<f64>,
    /// A running average of the lengths taken.
    usual: f64,
    /// Where a pulse changes much; no long step crosses one.
    landmarks: Vec<f64>,
    scatter: f64,
}

impl LongStepController {
    /// Under way, the `short_step` that suits the state is known.
    pub fn new(problem: &LindbladProblem, short_step: Option<f64>) -> Self {
        let by_short = short_step.map_or(f64::INFINITY, |step| FIRST_SHORT_STEPS * step);
        let mut marks = Vec::new();
        if !problem.model.jumps.is_empty() {
            // Between breakpoints too, since an envelope may have the same value at all of them.
            let points = [&[0.0], problem.breakpoints, &[problem.end]].concat();
            let probes: Vec<f64> = points
                .windows(2)
                .flat_map(|pair| [pair[0], pair[0] + GOLDEN * (pair[1] - pair[0])])
                .collect();
            for pulse in problem.pulses.iter().flatten() {
                let before = |mark: f64| {
                    points[points.partition_point(|&point| point <= mark).saturating_sub(1)]
                };
                let after = |mark: f64| {
                    points[points.partition_point(|&point| point < mark).min(points.len() - 1)]
                };
                marks.extend(
                    landmarks(&probes, |time| pulse.value(time))
                        .into_iter()
                        .flat_map(|mark| [before(mark), after(mark)]),
                );
            }
        }
        if problem.model.has_varying_jumps() {
            // The jumps are applied at single times, which must resolve every feature of a rate.
            let pieces = smooth_pieces(problem.breakpoints.into(), 0.0..problem.end);
            marks.extend(
                pieces.iter().flat_map(|own| linspace(own.start, own.end, STEPS_PER_PIECE + 1)),
            );
        }
        marks.sort_by(f64::total_cmp);
        Self {
            preferred: (FIRST_SHARE * problem.end)
                .min(FIRST_ANGLE / problem.fastest_rate())
                .min(by_short),
            ideal: None,
            usual: 0.0,
            landmarks: marks,
            scatter: 0.0,
        }
    }

    /// Where the step from `time` ends, on the way through `outputs` to `until`. The short steps
    /// are of length `short`, and so many of them are `enough` to dwarf the work of the jumps.
    pub fn next_end(
        &mut self,
        time: f64,
        outputs: &[f64],
        until: f64,
        (short, enough): (f64, f64),
    ) -> f64 {
        let preferred = self.preferred.min(enough * short);
        let landmark = self.landmarks.get(self.landmarks.partition_point(|&mark| mark <= time));
        let mut stop = landmark.map_or(until, |mark| mark.min(until));
        // Where outputs are sparse, ending a step on one costs less than interpolating.
        if let [next, after, ..] = *outputs
            && after - next > LANDING * preferred
        {
            stop = stop.min(next);
        }
        let count = ((stop - time) / preferred - STRETCH).ceil();
        if count <= 1.0 {
            return stop;
        }
        self.scatter = (self.scatter + GOLDEN).fract();
        let mut length = (stop - time) / count * (1.0 + JITTER * (self.scatter - 0.5));
        // Each half takes a whole number of short steps, and they may as well be full ones.
        let pairs = (length / (2.0 * short)).round();
        if count > 2.0 && pairs >= FEWEST_SHORT_STEPS / 2.0 {
            length = (2.0 * pairs * short * (1.0 - FINE_JITTER * self.scatter))
                .min(length * (1.0 + STRETCH));
        }
        (time + length).max(time.next_up())
    }

    /// Whether a step may stand, given its error and how far a mean has strayed from its
    /// path, each as a share of what is allowed. Sets the length of the next.
    pub fn accept(
        &mut self,
        time: f64,
        length: f64,
        error_ratio: f64,
        stray: f64,
        short_step: f64,
    ) -> Result<bool> {
        let by_error = (SAFETY / error_ratio.cbrt()).max(CHANGE.0);
        // Straying costs levels but no accuracy, so it is not chased below a few short steps.
        let by_stray =
            (1.0 / stray.sqrt()).max(LEAST_BY_STRAY).max(FEWEST_SHORT_STEPS * short_step / length);
        let factor = by_error.min(by_stray).min(CHANGE.1);
        self.preferred =
            if factor < 1.0 { length * factor } else { self.preferred.max(length * factor) };
        self.ideal = Some(self.preferred.max(length * by_error.min(by_stray).min(FORESEEN_GROWTH)));
        if factor < 1.0 && self.preferred <= 64.0 * f64::EPSILON * time + 1e-200 {
            let cause = "the jumps change too fast for a long step; check the rates, or use the full backend";
            return Err(Error::StepCollapsed { time, cause: cause.into() });
        }
        Ok(error_ratio <= OVERLOAD)
    }

    /// Makes the next step far shorter than `length`, which was given up.
    pub fn shorten(&mut self, length: f64) {
        self.preferred = CHANGE.0 * length;
    }

    /// Takes note of a step that stands.
    pub fn note(&mut self, length: f64) {
        self.usual += RECENCY * (length - self.usual);
    }

    pub fn ideal(&self) -> Option<f64> {
        self.ideal
    }

    pub fn usual(&self) -> f64 {
        self.usual
    }
}
