//! What the stages of a run add up to.

use num_complex::Complex64 as C64;

use super::stage::Stage;
use crate::error::Result;
use crate::solve::diagnostics::{Method, MethodChange, ModeReport};
use crate::solve::integrators::{Effort, Step};
use crate::solve::outcome::{Outcome, Reached};
use crate::solve::problem::LindbladProblem;

#[derive(Default)]
pub(super) struct History {
    /// The weight lost to the rank.
    pub discarded: f64,
    /// Of the stages that are over: their effort, their splitting error and their trace's drift.
    effort: Effort,
    splitting_error: Option<f64>,
    trace_drift: f64,
    /// That of the present stage, and the furthest of the sum.
    latest_drift: f64,
    furthest_drift: f64,
    methods: Vec<MethodChange>,
    /// One for each change of the modes that are displaced.
    reached: Vec<Reached>,
    fields: Vec<(f64, Vec<C64>)>,
}

impl History {
    /// That of the whole run, whose present stage is `stage`.
    pub fn effort(&self, stage: &Stage) -> Effort {
        let Effort { steps, work, evaluations } = stage.integrator.effort();
        let earlier = self.effort;
        Effort {
            steps: earlier.steps.plus(steps),
            work: earlier.work + work,
            evaluations: earlier.evaluations + evaluations,
        }
    }

    pub fn splitting_error(&self, stage: &Stage) -> Option<f64> {
        stage.integrator.splitting_error().or(self.splitting_error)
    }

    /// Takes note of the method and the levels of `stage`, from `time` on.
    pub fn note_change(&mut self, stage: &Stage, time: f64) {
        self.methods.pop_if(|last| last.time == time);
        self.methods.push(MethodChange {
            time,
            method: stage.start.method,
            levels: stage.levels().to_vec(),
        });
    }

    /// The weight lost by a `share` of the way through `step`, which `method` has tried.
    pub fn discarded_within(&self, method: Method, step: &Step, share: f64) -> f64 {
        // A fixed rank loses a share of what is left, and adaptive rank a sum.
        let left = 1.0 - self.discarded;
        if method == Method::FixedRank && step.discarded > 0.0 {
            self.discarded - left * (share * (-step.discarded / left).ln_1p()).exp_m1()
        } else {
            self.discarded + share * step.discarded
        }
    }

    /// Takes note of a step that stands.
    pub fn note_step(&mut self, step: &Step) {
        self.discarded += step.discarded;
        self.latest_drift = step.trace_drift;
        self.furthest_drift = self.furthest_drift.max((self.trace_drift + step.trace_drift).abs());
    }

    /// Takes note of the displacements at `time`, if there are any.
    pub fn note_fields(&mut self, stage: &Stage, time: f64) {
        let paths = &stage.integrator.equation().paths;
        if paths.is_displaced() && self.fields.last().is_none_or(|last| last.0 < time) {
            self.fields.push((time, paths.displacement(time)));
        }
    }

    /// Adds a `stage` that ends at `time`.
    pub fn close(&mut self, stage: &Stage, time: f64) -> Result<()> {
        self.effort = self.effort(stage);
        self.splitting_error = self.splitting_error(stage);
        self.trace_drift += std::mem::take(&mut self.latest_drift);
        let mut reached = Reached {
            displaced: stage.start.displaced.clone(),
            occupancy: stage.monitor.occupancy()?,
            peak_fields: stage.monitor.fields.clone(),
        };
        if time == 0.0 {
            // What never took a step was never part of the run.
            self.reached.clear();
            self.fields.clear();
        } else if let Some(last) = self.reached.pop_if(|last| last.displaced == reached.displaced) {
            reached.occupancy = reached.occupancy.joined(&last.occupancy)?;
            reached.peak_fields.iter_mut().zip(last.peak_fields).for_each(|(a, b)| *a = a.max(b));
        }
        if time > 0.0 || stage.until == 0.0 {
            self.reached.push(reached);
        }
        Ok(())
    }

    /// The outcome of a run whose last stage is `stage`.
    pub fn finish(mut self, problem: &LindbladProblem, stage: &Stage) -> Result<Outcome> {
        self.close(stage, problem.end)?;
        let mut occupancy = stage.monitor.occupancy()?;
        for reached in &self.reached {
            occupancy = occupancy.joined(&reached.occupancy)?;
        }
        let report = |(mode, (levels, top_population)): (usize, _)| ModeReport {
            mode: problem.model.modes[mode].name.clone(),
            levels,
            displaced: stage.start.displaced[mode],
            top_population,
        };
        Ok(Outcome {
            modes: stage.dimensions.extremes().enumerate().map(report).collect(),
            leaks: stage.dimensions.leaks(),
            deferred_error: stage.dimensions.deferred_error(),
            deferred_until: stage.dimensions.deferred_until,
            is_classical: stage.dimensions.is_classical,
            occupancy,
            reached: self.reached,
            fields: self.fields,
            methods: self.methods,
            steps: self.effort.steps,
            work: self.effort.work,
            discarded: self.discarded,
            splitting_error: self.splitting_error,
            trace_drift: self.furthest_drift,
            warnings: Vec::new(),
        })
    }
}
