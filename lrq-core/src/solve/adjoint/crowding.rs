//! Watching the adjoint at the top of the levels on demand.
//!
//! Those were chosen for the state. The adjoint goes where a change of the state would, which from
//! a pulse of zero can be far beyond.

use crate::model::Layout;
use crate::solve::problem::LindbladProblem;
use crate::solve::tape::Leg;

#[derive(Default)]
pub(super) struct Crowding {
    /// The modes that a leg held in fewer levels than they have. The present leg's come last.
    tops: Vec<Top>,
    first: usize,
    /// The most that the adjoint has weighed, and its present weight on each basis state.
    heaviest: f64,
    weights: Vec<f64>,
}

struct Top {
    mode: usize,
    levels: usize,
    edge: usize,
    weight: f64,
}

impl Crowding {
    pub fn begin(&mut self, leg: &Leg, problem: &LindbladProblem) {
        self.first = self.tops.len();
        for (mode, &levels) in leg.layout.levels().iter().enumerate() {
            if levels < problem.model.modes[mode].levels {
                let edge = problem.edge(mode, leg.paths.modes[mode].is_some());
                self.tops.push(Top { mode, levels, edge, weight: 0.0 });
            }
        }
    }

    /// Takes note of the adjoint, whose weight on each basis state of `layout` is what `weigh` writes.
    pub fn note(&mut self, layout: &Layout, weigh: impl FnOnce(&mut Vec<f64>)) {
        if self.first == self.tops.len() {
            return;
        }
        weigh(&mut self.weights);
        self.heaviest = self.heaviest.max(self.weights[..layout.size()].iter().sum());
        for Top { mode, edge, weight, .. } in &mut self.tops[self.first..] {
            *weight = weight.max(layout.top_population(*mode, *edge, &self.weights));
        }
    }

    /// Each mode that was too short for the adjoint, with the levels to try next. A top counts if
    /// it held a `tolerance` of the weight, and could move the loss by a tolerance.
    pub fn wanted(&self, tolerance: f64) -> Vec<(usize, usize)> {
        let crowded =
            self.tops.iter().filter(|top| top.weight > tolerance * self.heaviest.max(tolerance));
        crowded.map(|top| (top.mode, top.levels + top.edge.max(top.levels / 2) + 1)).collect()
    }
}
