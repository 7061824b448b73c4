//! Runs of several devices from several states, shared out over lanes and threads.

use std::sync::Arc;

use num_complex::Complex64 as C64;
use rayon::prelude::*;

use super::flow::LaneFlow;
use super::member::Member;
use super::passage::{Course, Passage};
use super::steps::Rotating;
use crate::error::{Error, Result, require};
use crate::kernels::{LANES, Lanes, RealLanes};
use crate::model::{Model, Tuning};
use crate::pulse::{Pulse, Strength, not_finite};
use crate::solve::settings::{Settings, breakpoints};
use crate::solve::warning::Warning;
use crate::solve::{leak, rwa};

/// A member, with what its equations do not hold.
pub(super) struct Tuned {
    pub member: Arc<Member>,
    pub tuning: Tuning,
    /// See [`MeanFieldEnsemble::run_offset`](super::MeanFieldEnsemble::run_offset).
    pub offset: f64,
}

pub(super) struct Batch {
    pub members: Vec<Tuned>,
    pub times: Arc<[f64]>,
    /// The runs, from each state of each member in turn, by the vector.
    pub vectors: Vec<(Rotating, Passage)>,
    pub warnings: Vec<Warning>,
}

impl Batch {
    /// Runs `members`, which share a partition and their states, with the pulses and times of `settings`.
    pub fn new(members: Vec<Tuned>, settings: &Settings, is_taped: bool) -> Result<Self> {
        let (first, end) = (&members[0].member, settings.end()?);
        let is_alike = members.iter().all(|own| {
            own.member.model.drives.iter().map(|own| &own.name).eq(first
                .model
                .drives
                .iter()
                .map(|own| &own.name))
        });
        require(
            is_alike,
            "the set of drives and of distinct functions of signals",
            "not the same",
            "one for every member of an ensemble",
        )?;
        let pulses = settings.pulses_of(&first.model)?;
        let (breakpoints, unseen) = breakpoints(&first.model, &pulses, end)?;
        let (times, tolerance) = (settings.times.clone(), settings.backend.tolerance);
        let course = Course { times: &times, breakpoints: &breakpoints, tolerance, is_taped };
        let states = first.starts.len();
        let runs: Vec<_> =
            members.iter().flat_map(|own| (0..states).map(move |k| (own, k))).collect();
        let vectors =
            runs.par_chunks(LANES).with_max_len(1).map(|runs| vector(runs, settings, &course));
        // Collected whole, so that the error reported does not depend on which thread was faster.
        let vectors = vectors.collect::<Vec<_>>().into_iter().collect::<Result<_>>();
        let vectors = vectors.map_err(|error| blame_envelope(error, &first.model, &pulses, end))?;
        let mut batch = Self { members, times, vectors, warnings: Vec::new() };
        let of_members = batch.members.iter().flat_map(|own| &own.member.warnings);
        let all = [batch.approximation(&pulses, &breakpoints, end)]
            .into_iter()
            .chain(batch.truncations(tolerance));
        let all: Vec<_> = all
            .chain(unseen)
            .chain(batch.of_models(&pulses, settings))
            .chain(of_members.cloned())
            .collect();
        batch.warnings = Warning::worst_of_each(&all);
        Ok(batch)
    }

    pub fn states(&self) -> usize {
        self.members[0].member.starts.len()
    }

    pub fn member(&self, run: usize) -> &Member {
        &self.tuned(run).member
    }

    pub fn tuned(&self, run: usize) -> &Tuned {
        &self.members[run / self.states()]
    }

    /// The row that holds the amplitude of the classical mode of this number.
    pub fn amplitude_row(&self, classical: usize) -> usize {
        self.vectors[0].0.flow.levels + classical
    }

    /// That row of the state of `run` at `output`, in the laboratory.
    pub fn value(&self, run: usize, output: usize, row: usize) -> C64 {
        self.vectors[run / LANES].1.outputs[output][row].get(run % LANES)
    }

    /// ψ of `run` at `output`, in the laboratory.
    pub fn psi(&self, run: usize, output: usize) -> Vec<C64> {
        let rows = 0..self.member(run).equations.layout.size();
        rows.map(|row| self.value(run, output, row)).collect()
    }

    /// The highest population of each basis state of `run`.
    pub fn peaks(&self, run: usize) -> Vec<f64> {
        self.vectors[run / LANES].1.peaks.iter().map(|peak| peak.0[run % LANES]).collect()
    }

    /// The highest population of the top of `mode` in `run`: two levels, for either parity, of a
    /// mode that has more than a few.
    pub fn top_population(&self, run: usize, mode: usize) -> f64 {
        let Member { model, equations, .. } = self.member(run);
        if equations.classical.contains(&mode) || !model.modes[mode].is_truncated() {
            return 0.0;
        }
        let count = (model.modes[mode].levels / 3).clamp(1, 2);
        equations.layout.top_population(mode, count, &self.peaks(run))
    }

    fn truncations(&self, tolerance: f64) -> impl Iterator<Item = Warning> {
        let model = &self.member(0).model;
        (0..model.modes.len()).filter_map(move |mode| {
            let runs = 0..self.members.len() * self.states();
            let top = runs.map(|run| self.top_population(run, mode)).fold(0.0, f64::max);
            (top > tolerance).then(|| leak::warning(model, mode, top))
        })
    }

    /// What is doubtful about the members' models, with these `pulses`.
    fn of_models(&self, pulses: &[Pulse], settings: &Settings) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for model in self.members.iter().map(|own| &own.member.model) {
            if settings.backend.rwa {
                warnings.extend(rwa::emptied_drives(model, pulses));
            }
            warnings.extend(leak::cut_operators(model, settings.backend.tolerance));
        }
        warnings
    }

    fn approximation(&self, pulses: &[Pulse], breakpoints: &[f64], end: f64) -> Warning {
        let peak = |drive: usize| {
            pulses[drive].as_ref().map_or(0.0, |own| Strength::of(&**own, breakpoints, end).peak)
        };
        let Member { model, equations, .. } = self.member(0);
        let rate = self.members.iter().map(|own| own.member.omitted_rate(peak)).fold(0.0, f64::max);
        Warning::MeanField {
            classical: equations.classical.iter().map(|&k| model.modes[k].name.clone()).collect(),
            omitted_jumps: rate * end,
        }
    }
}

/// Solves `runs`, each a member and the number of a state. The last fills any lanes that are left.
fn vector(
    runs: &[(&Tuned, usize)],
    settings: &Settings,
    course: &Course,
) -> Result<(Rotating, Passage)> {
    let lanes: [_; LANES] = std::array::from_fn(|lane| runs[lane.min(runs.len() - 1)]);
    // A parameter may be part of a modulation, and then each lane has its own.
    let differ = if lanes[0].0.member.model.is_modulated() { LANES } else { 1 };
    let pulses = lanes[..differ].iter().map(|(own, _)| settings.pulses_of(&own.member.model));
    let pulses = pulses.collect::<Result<Vec<_>>>()?;
    let equations = lanes.map(|(own, _)| &own.member.equations);
    let (flow, size) = (
        LaneFlow::new(&equations, &pulses[0], RealLanes(lanes.map(|(own, _)| own.offset))),
        equations[0].layout.size(),
    );
    let frequency = |row: usize| {
        RealLanes(equations.map(|own| match row.checked_sub(flow.levels) {
            Some(classical) => own.frequencies[classical],
            None => own.energies.get(row).copied().unwrap_or_default(),
        }))
    };
    let carrier = |&drive: &usize| {
        RealLanes(lanes.map(|(own, _)| own.tuning.carrier(&own.member.model, drive)))
    };
    let frequencies =
        (0..flow.rows()).map(frequency).chain(flow.drives.iter().map(carrier)).collect();
    let value = |k: usize| Lanes::from_fn(|lane| lanes[lane].0.member.starts[lanes[lane].1][k]);
    let mut start: Vec<_> = (0..size).map(value).collect();
    start.resize(flow.levels, Lanes::default());
    start.extend((size..size + flow.amplitudes).map(value));
    let problem = Rotating { flow, pulses, frequencies };
    let passage = Passage::new(&problem, start, course)?;
    Ok((problem, passage))
}

/// `error`, or the true cause of steps that collapsed where an envelope has no value.
fn blame_envelope(error: Error, model: &Model, pulses: &[Pulse], end: f64) -> Error {
    let Error::StepCollapsed { time, .. } = error else { return error };
    let just_after = time + end * 1e-7;
    let mut on =
        model.drives.iter().zip(pulses).filter_map(|(drive, own)| Some((drive, own.as_ref()?)));
    let faulty = on.find(|(_, pulse)| !pulse.value(just_after).is_finite());
    faulty.map_or(error, |(drive, pulse)| not_finite(&**pulse, &drive.name, just_after))
}
