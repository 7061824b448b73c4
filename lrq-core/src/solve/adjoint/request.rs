//! What a reverse pass is asked for, and the sums in which it answers.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::crowding::Crowding;
use crate::dynamics::{Channels, ModelChange};
use crate::error::Result;
use crate::model::Model;
use crate::pulse::Pulse;
use crate::state::{Columns, Query, Slope, SolverState, View};

/// The derivative of the loss in one reading of a run.
#[derive(Clone, Debug)]
pub(crate) struct OutputSlope {
    pub output: usize,
    /// In a block of several members, the state that was read: Σ c_j ψ_j for each (j, c_j).
    pub superposition: Vec<(usize, C64)>,
    pub slope: Slope,
}

/// A run's model and initial state on either side of its own.
pub(crate) struct Change {
    pub model: ModelChange,
    /// In one layout, unless they are the same.
    pub initial: Option<[Columns; 2]>,
}

pub(crate) struct Request<'a> {
    pub slopes: Vec<OutputSlope>,
    /// For each drive whose derivative is wanted, a typical change of its envelope. The steps are
    /// made short enough for that, even where the run's own envelope is zero.
    pub probes: Vec<Pulse>,
    /// Each is scaled to a typical change too.
    pub changes: Vec<&'a Change>,
    /// Hears each (drive, time, c) of the sum δf = Σ Re conj(c) δΩ(time).
    pub envelopes: &'a mut dyn FnMut(usize, f64, C64),
}

pub(crate) struct Reversed {
    /// The derivative along each of the request's changes.
    pub derivatives: Vec<f64>,
    /// Each mode whose levels on demand were too few for the adjoint, with how many to try instead.
    pub wanted: Vec<(usize, usize)>,
}

/// A request under way.
pub(super) struct Tally<'a> {
    pub model: &'a Arc<Model>,
    pub times: &'a [f64],
    /// The slopes at the outputs that the pass has not come back to, by output.
    pub pending: Vec<OutputSlope>,
    pub probes: &'a [Pulse],
    pub channels: Channels<'a>,
    pub envelopes: &'a mut dyn FnMut(usize, f64, C64),
    /// The derivative along each change.
    pub derivatives: Vec<f64>,
    /// The largest size that the adjoint has had, against which errors count.
    pub scale: f64,
    /// The step that suited it last.
    pub step: Option<f64>,
    pub crowding: Crowding,
}

impl Tally<'_> {
    /// The time of the latest output that is pending.
    pub fn next_output(&self) -> Option<f64> {
        self.pending.last().map(|slope| self.times[slope.output])
    }

    /// Takes the pending slopes from `time` on.
    pub fn take_from(&mut self, time: f64) -> Vec<OutputSlope> {
        let first = self.pending.partition_point(|slope| self.times[slope.output] < time);
        self.pending.split_off(first)
    }

    pub fn view(&self, time: f64, state: SolverState) -> View {
        View { model: self.model.clone(), time, state: Arc::new(state) }
    }

    /// Adds `weight` times the responses of the changes, from their channels in `responses`.
    pub fn add(&mut self, weight: f64, responses: &[C64]) {
        let responses = &responses[self.channels.of_change(0)..];
        self.derivatives.iter_mut().zip(responses).for_each(|(sum, z)| *sum += 2.0 * weight * z.re);
    }

    /// Whether any change alters the reading of `slope` even if the state in the laboratory stays.
    pub fn varies_reading(&self, slope: &Slope) -> bool {
        self.channels.changes.iter().any(|change| alters(change, &slope.query))
    }

    /// Adds `weight` times what the changes do to `slope`'s reading of `view` in that way: through
    /// the frame, an observable's operator or a dressed state.
    pub fn vary_reading(&mut self, slope: &Slope, weight: f64, view: &View) -> Result<()> {
        let changes = self.channels.changes.iter().zip(&mut self.derivatives);
        for (change, derivative) in changes.filter(|(change, _)| alters(change, &slope.query)) {
            for (model, sign) in change.sides.iter().zip([-1.0, 1.0]) {
                let frames = model.modes.iter().zip(&view.model.modes);
                let angles: Vec<f64> =
                    frames.map(|(a, b)| (a.frame - b.frame) * view.time).collect();
                let state = Arc::new(view.state.turned(&angles));
                let mean = slope.mean(&View { model: model.clone(), time: view.time, state })?;
                *derivative += sign * weight * change.scale * mean;
            }
        }
        Ok(())
    }
}

fn alters(ModelChange { sides: [behind, ahead], .. }: &ModelChange, query: &Query) -> bool {
    let turns = behind.modes.iter().zip(&ahead.modes).any(|(a, b)| a.frame != b.frame);
    match query {
        Query::MeanLevel(_) | Query::Populations(_) => false,
        Query::Reduced(_) | Query::Amplitude(_) => turns,
        Query::Observable(index) => {
            turns || behind.observables[*index] != ahead.observables[*index]
        }
        Query::Elements(_) | Query::Overlaps(_) => true,
    }
}
