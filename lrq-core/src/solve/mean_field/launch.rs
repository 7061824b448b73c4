//! A mean-field run as any other backend gives it.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::batch::{Batch, Tuned};
use super::ensemble::with_enough_levels;
use super::member::{Member, Partition};
use crate::error::Result;
use crate::model::{Model, Occupancy};
use crate::solve::diagnostics::{Method, MethodChange, ModeReport};
use crate::solve::outcome::Outcome;
use crate::solve::recorder::{ModelObserver, Recorder};
use crate::solve::settings::Settings;
use crate::solve::solution::Solution;
use crate::solve::warning::Warning;
use crate::state::{Columns, SolverState, StateSpec};

/// Runs from `state`. Its classical modes come out as coherent states.
pub(in crate::solve) fn solve(
    settings: &Settings,
    state: &StateSpec,
    observer: ModelObserver,
) -> Result<(Arc<Model>, Solution, Vec<Warning>)> {
    let batch = with_enough_levels(
        settings,
        Partition::new(settings, settings.end()?)?,
        false,
        |partition| {
            let states = std::slice::from_ref(state);
            let member = Member::new(partition.model(settings)?, &partition.classical, states)?;
            Ok(vec![Tuned {
                member: Arc::new(member),
                tuning: settings.blueprint()?.tuning(),
                offset: 0.0,
            }])
        },
    )?;
    let Member { model, equations, .. } = batch.member(0);
    let model = Arc::new(model.clone());
    let observer = &mut |output, state: &Arc<SolverState>| observer(output, &model, state);
    let mut recorder = Recorder::new(&model, 1, settings.end()?, observer);
    for output in 0..batch.times.len() {
        let own = batch.in_frame(0, output, &[]);
        let matrix = DMatrix::from_vec(own.psi.len(), 1, own.psi);
        let mut state =
            SolverState::of_factor(Columns { layout: equations.layout.clone(), matrix });
        for (&mode, amplitude) in equations.classical.iter().zip(own.amplitudes) {
            state.displacement[mode] = amplitude;
        }
        recorder.record(state, 0.0)?;
    }
    let outcome = outcome(&batch);
    let members = recorder.finish(&outcome, false)?;
    Ok((model, Solution { members, outcome, log: None, tape: None }, batch.warnings))
}

fn outcome(batch: &Batch) -> Outcome {
    let Member { model, equations, .. } = batch.member(0);
    let (layout, steps) = (equations.layout.clone(), batch.vectors[0].1.steps);
    let report = |(mode, &levels): (usize, &usize)| ModeReport {
        mode: model.modes[mode].name.clone(),
        levels,
        displaced: equations.classical.contains(&mode),
        top_population: batch.top_population(0, mode),
    };
    let norm = |output| batch.psi(0, output).iter().map(|z| z.norm_sqr()).sum::<f64>();
    Outcome {
        modes: layout.levels().iter().enumerate().map(report).collect(),
        methods: vec![MethodChange {
            time: 0.0,
            method: Method::MeanField,
            levels: layout.levels().into(),
        }],
        steps,
        trace_drift: (0..batch.times.len()).map(|k| (norm(k) - 1.0).abs()).fold(0.0, f64::max),
        occupancy: Occupancy { peaks: batch.peaks(0)[..layout.size()].into(), layout },
        is_classical: true,
        leaks: Vec::new(),
        reached: Vec::new(),
        fields: Vec::new(),
        warnings: Vec::new(),
        deferred_error: 0.0,
        deferred_until: 0.0,
        work: 0.0,
        discarded: 0.0,
        splitting_error: None,
    }
}
