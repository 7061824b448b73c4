//! The length of the long steps.

use crate::error::{Error, Result};
use crate::pulse::{GOLDEN, landmarks};
use crate::solve::problem::LindbladProblem;

/// A step is taken again if its error is this many times its allowance.
const OVERLOAD: f64 = 3.0;
/// Lengths scatter by this share, so that the jumps keep time with no frequency of the system.
const JITTER: f64 = 0.3;

pub(super) struct LongStepController {
    /// The length that the error control would like.
    preferred: f64,
    /// A running average of the lengths taken.
    usual: f64,
    /// Where a pulse changes much; no long step crosses one.
    landmarks: Vec<f64>,
    has_jumps: bool,
    scatter: f64,
}

impl LongStepController {
    pub fn new(problem: &LindbladProblem) -> Self {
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
        marks.sort_by(f64::total_cmp);
        Self {
            preferred: problem.end * 2e-3,
            usual: 0.0,
            landmarks: marks,
            has_jumps: !problem.model.jumps.is_empty(),
            scatter: 0.0,
        }
    }

    /// Where the step from `time` ends, on the way from the output at `from` to that at `output`.
    pub fn next_end(&mut self, time: f64, from: f64, output: f64, short_step: f64) -> f64 {
        let landmark = self.landmarks.get(self.landmarks.partition_point(|&mark| mark <= time));
        let stop = landmark.map_or(output, |mark| mark.min(output));
        let mut count = ((stop - time) / self.preferred - 0.1).ceil();
        // One step for each output would sample the jumps on the output grid, which is regular.
        if self.has_jumps && time == from && stop == output && stop - time > 2.0 * short_step {
            count = count.max(2.0);
        }
        if count <= 1.0 {
            return stop;
        }
        self.scatter = (self.scatter + GOLDEN).fract();
        (time + (stop - time) / count * (1.0 + JITTER * (self.scatter - 0.5))).max(time.next_up())
    }

    /// Whether a step may stand, given its error (`load`) and how far a mean has strayed from its
    /// path, each as a share of what is allowed. Sets the length of the next.
    pub fn judge(
        &mut self,
        time: f64,
        length: f64,
        load: f64,
        stray: f64,
        short_step: f64,
    ) -> Result<bool> {
        let by_error = if load.is_nan() { 0.2 } else { (0.9 / load.cbrt()).clamp(0.2, 1.6) };
        // Straying costs levels but no accuracy, so it is not chased below a few short steps.
        let by_stray = (1.0 / stray.sqrt()).max(0.3).max(4.0 * short_step / length);
        let factor = by_error.min(by_stray);
        self.preferred =
            if factor < 1.0 { length * factor } else { self.preferred.max(length * factor) };
        if factor < 1.0 && self.preferred <= 64.0 * f64::EPSILON * time + 1e-200 {
            let cause = "the jumps change too fast for a long step; check the rates, or use the full backend";
            return Err(Error::StepCollapsed { time, cause: cause.into() });
        }
        Ok(load <= OVERLOAD)
    }

    /// Takes note of a step that stands.
    pub fn note(&mut self, length: f64) {
        self.usual += 0.3 * (length - self.usual);
    }

    pub fn usual(&self) -> f64 {
        self.usual
    }
}
