//! A whole step of ṁ = Km in single precision, a few columns at a time and on all threads.
//!
//! The columns of m do not mix, so each panel can go through every stage while its stages are in the
//! cache. Only the change over the step is rounded: m itself stays in double precision.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::stepper::stage_clock;
use super::tableau::{COUPLINGS, ERROR_WEIGHTS, NODES, STAGES, WEIGHTS};
use crate::dynamics::{Dynamics, Instant, SingleGenerator, SingleImages};
use crate::error::Result;
use crate::kernels::{Block, SingleBlock, Sum};
use crate::solve::tuning::short_steps::PANEL_COLUMNS;
use crate::sync::lock;

/// Those in one set of levels.
pub(super) struct PanelSteps {
    generator: SingleGenerator,
    instants: [Instant; STAGES],
    /// One for each thread that has had a panel.
    spaces: Mutex<Vec<Space>>,
    /// For each column, the squared norms of its error estimate and of itself.
    norms: Vec<(f64, f64)>,
}

#[derive(Default)]
struct Space {
    start: SingleBlock,
    stages: [SingleBlock; STAGES],
    sum: SingleBlock,
    images: SingleImages,
}

impl PanelSteps {
    pub fn new(dynamics: &Dynamics) -> Self {
        let (instants, spaces, norms) = Default::default();
        Self { generator: SingleGenerator::new(dynamics), instants, spaces, norms }
    }

    /// Takes `state` through `span` into `next`. Returns the squared norms of the error estimate and
    /// of `state` in each column.
    pub fn step(
        &mut self,
        dynamics: &mut Dynamics,
        (state, next): (&Block, &mut Block),
        span: Range<f64>,
    ) -> Result<&[(f64, f64)]> {
        let Self { generator, instants, spaces, norms } = self;
        for (instant, node) in instants.iter_mut().zip(NODES) {
            dynamics.set_stage(stage_clock(&span, node))?;
            generator.freeze(dynamics, instant);
        }
        let (length, count) = (span.end - span.start, state.columns());
        dynamics.equation.set_conclusion(length);
        // Each thread gets as many panels. Their width does not change a column's arithmetic.
        let width = count
            .div_ceil(count.div_ceil(PANEL_COLUMNS).next_multiple_of(rayon::current_num_threads()));
        norms.resize(count, (0.0, 0.0));
        let panels = next
            .all_mut()
            .par_chunks_mut(2 * state.plane() * width)
            .zip(norms.par_chunks_mut(width));
        let phases = dynamics.phases();
        panels.enumerate().with_max_len(1).for_each(|(panel, (next, norms))| {
            let (mut space, first) = (lock(spaces).pop().unwrap_or_default(), panel * width);
            let Space { start, stages, sum, images } = &mut space;
            start.round(state, first..first + norms.len());
            stages
                .iter_mut()
                .chain([&mut *sum])
                .for_each(|block| block.shape_like(state, norms.len()));
            for (stage, instant) in instants.iter().enumerate() {
                sum.set_sum(Some(start), (length, COUPLINGS[stage], stages), Some(&instant.phases));
                generator.generate(instant, sum, images, &mut stages[stage]);
            }
            sum.set_sum(None, (length, &WEIGHTS, stages), None);
            sum.add_onto((state, first), phases, next);
            sum.set_sum(None, (length, &ERROR_WEIGHTS, stages), None);
            for (k, own) in norms.iter_mut().enumerate() {
                *own = (sum.norm_sqr(k), Sum::of(state).norm_sqr(first + k..first + k + 1));
            }
            lock(spaces).push(space);
        });
        Ok(norms)
    }
}
