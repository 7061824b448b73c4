//! One vector of runs from start to end, under error control.

use std::ops::Range;

use super::steps::{LaneStepper, Rotating};
use crate::error::{Error, Result};
use crate::kernels::{Lanes, RealLanes};
use crate::limits::{MAX_STEPS, begin_run, check_memory};
use crate::solve::diagnostics::Steps;
use crate::solve::integrators::{ERROR_ORDER, STAGES, allowed_error};
use crate::solve::tuning::mean_field::{ESTIMATE_EVERY, RUNGS, STRETCH_STEPS};
use crate::solve::tuning::short_steps::{CHANGE, FIRST_SHARE, SAFETY};

/// The memory is checked each time that the kept states have grown by this many.
const MEMORY_CHECK: usize = 4096;

/// The times and the accuracy of a run.
pub(super) struct Course<'a> {
    /// The output times, not descending.
    pub times: &'a [f64],
    pub breakpoints: &'a [f64],
    pub tolerance: f64,
    /// Whether the state is kept after every stretch, for a gradient.
    pub is_taped: bool,
}

/// Steps of one length.
pub(super) struct Stretch {
    pub span: Range<f64>,
    pub steps: usize,
    /// The state at its end.
    pub state: Vec<Lanes>,
}

pub(super) struct Passage {
    pub start: Vec<Lanes>,
    pub tolerance: f64,
    /// The state at each output.
    pub outputs: Vec<Vec<Lanes>>,
    /// All of them, if it was taped.
    pub stretches: Vec<Stretch>,
    /// The highest |·|² of each row, after any stretch.
    pub peaks: Vec<RealLanes>,
    pub steps: Steps,
}

impl Passage {
    pub fn new(problem: &Rotating, start: Vec<Lanes>, course: &Course) -> Result<Self> {
        begin_run();
        let bytes = size_of_val(&start[..]) as f64;
        check_memory(
            "the set of states",
            bytes * course.times.len() as f64,
            "Use fewer output times",
        )?;
        let end = course.times.last().copied().unwrap_or_default();
        let mut passage = Self {
            start: start.clone(),
            tolerance: course.tolerance,
            outputs: Vec::new(),
            stretches: Vec::new(),
            peaks: start.iter().map(Lanes::squares).collect(),
            steps: Steps::default(),
        };
        let (mut stepper, mut state) = (LaneStepper::new(problem, false), start);
        let (mut time, mut ladder) = (0.0, Ladder::new(end));
        let every = if course.tolerance >= ESTIMATE_EVERY.1 { ESTIMATE_EVERY.0 } else { 1 };
        for &output in course.times {
            while time < output {
                let next = course.breakpoints.partition_point(|&point| point <= time);
                let stop = course.breakpoints.get(next).map_or(output, |point| point.min(output));
                let (span, steps) = ladder.stretch(time..stop)?;
                stepper.state.copy_from_slice(&state);
                stepper.begin(&span, steps);
                let error = stepper.advance(0..steps, every, None);
                passage.steps.evaluations += (STAGES - 1) * steps + steps.div_ceil(every);
                if !ladder.accepts((span.end - span.start) / steps as f64, error, course.tolerance)
                {
                    passage.steps.rejected += steps;
                    continue;
                }
                passage.steps.accepted += steps;
                state.copy_from_slice(&stepper.state);
                for (peak, z) in passage.peaks.iter_mut().zip(&state) {
                    *peak = RealLanes(std::array::from_fn(|k| peak.0[k].max(z.get(k).norm_sqr())));
                }
                time = span.end;
                if course.is_taped {
                    passage.stretches.push(Stretch { span, steps, state: state.clone() });
                    if passage.stretches.len().is_multiple_of(MEMORY_CHECK) {
                        let more = bytes * MEMORY_CHECK as f64;
                        check_memory("the tape of a mean-field run", more, "Use a shorter run")?;
                    }
                }
            }
            passage.outputs.push(state.clone());
        }
        Ok(passage)
    }
}

/// The longest step that will be tried: the whole run, halved so many times over [`RUNGS`].
struct Ladder {
    end: f64,
    rung: f64,
}

impl Ladder {
    fn new(end: f64) -> Self {
        Self { end, rung: (-RUNGS * FIRST_SHARE.log2()).ceil() }
    }

    fn longest(&self) -> f64 {
        self.end * (-self.rung / RUNGS).exp2()
    }

    /// The next stretch of the `smooth` span and its steps.
    fn stretch(&self, smooth: Range<f64>) -> Result<(Range<f64>, usize)> {
        let (step, left) = (self.longest(), smooth.end - smooth.start);
        if step * MAX_STEPS < self.end {
            let cause = "the mean field diverges there, or an envelope is singular or too large for \
                         the length of the run";
            return Err(Error::StepCollapsed { time: smooth.start, cause: cause.into() });
        }
        let total = (left / step).ceil();
        let steps = (total / (total / STRETCH_STEPS as f64).ceil()).ceil();
        let end = if steps < total { smooth.start + left * steps / total } else { smooth.end };
        Ok((smooth.start..end, steps as usize))
    }

    /// Whether steps of `length` with this `error` stand. Moves to the rung that suits them.
    fn accepts(&mut self, length: f64, error: f64, tolerance: f64) -> bool {
        let ratio = error / allowed_error(length, (tolerance, self.end));
        let factor = (SAFETY * ratio.powf(-1.0 / ERROR_ORDER)).max(CHANGE.0).min(CHANGE.1);
        let suited = (RUNGS * (self.end / (length * factor)).log2()).ceil().max(0.0);
        let stands = ratio <= 1.0;
        // Steps cut short by a stop say little about full ones.
        if !stands || factor < 1.0 {
            self.rung = suited.max(self.rung + f64::from(!stands));
        } else {
            self.rung = self.rung.min(suited.midpoint(self.rung).floor().max(suited));
        }
        stands
    }
}
