//! Calling an objective again on the runs that it has had, and seeing what it asks for then.

use std::sync::Arc;

use crate::error::Error;
use crate::optimize::loss::{Loss, Site};
use crate::optimize::session::{Filled, Mode, Order, Recording};
use crate::optimize::variables::Candidate;
use crate::pulse::{Envelope, GOLDEN};
use crate::solve::Run;

/// So many calls are always allowed, however cheap the runs.
const FEWEST_CALLS: f64 = 1000.0;
/// Two envelopes with the same breakpoints are compared between each pair, and at this many more times.
const SAMPLES: usize = 64;

/// Why an objective has no gradient here.
pub(super) enum Halt {
    /// It does what this says, and so needs finite differences.
    Obstacle(String),
    /// Its runs must be made again, with these modes in at least these levels.
    Crowded(Vec<(usize, usize)>),
    Failure(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failure(error)
    }
}

pub(super) fn obstacle<T>(what: impl Into<String>) -> Result<T, Halt> {
    Err(Halt::Obstacle(what.into()))
}

pub(super) struct Replayer<'a> {
    pub loss: &'a Loss<'a>,
    pub term: usize,
    pub site: Site<'a>,
    pub recording: Recording,
    /// How many more calls cost less than finite differences would.
    calls: f64,
}

impl<'a> Replayer<'a> {
    pub fn new(loss: &'a Loss<'a>, term: usize, site: Site<'a>, recording: Recording) -> Self {
        let mut replayer = Self { loss, term, site, recording, calls: f64::INFINITY };
        let blocks = replayer.recording.orders.iter().flat_map(|filled| &filled.blocks);
        let work: f64 = blocks.filter_map(|block| Some(block.trajectory.as_ref()?.work)).sum();
        // In the same units: a call hands out every run with its traces and its readings.
        let of_run = |run: &Run<()>| {
            let read = run.readings().map_or(0, |readings| readings.close());
            (2000 + 100 * run.times().len() + 5 * read) as f64
        };
        let call: f64 = replayer.runs().map(of_run).sum();
        if call > 0.0 {
            let variables = loss.variables.count() as f64;
            replayer.calls = (variables * work / call).max(FEWEST_CALLS + 3.0 * variables);
        }
        replayer
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run<()>> {
        self.recording.orders.iter().flat_map(|filled| &filled.blocks).flat_map(|block| &block.runs)
    }

    pub fn runs_mut(&mut self) -> impl Iterator<Item = &mut Run<()>> {
        let blocks = self.recording.orders.iter_mut().flat_map(|filled| &mut filled.blocks);
        blocks.flat_map(|block| &mut block.runs)
    }

    /// Fails if the objective has read something that has no derivative.
    pub fn check_readings(&self) -> Result<(), Halt> {
        let opaque = self.runs().find_map(|run| run.readings()?.opaque());
        opaque.map_or(Ok(()), |what| obstacle(format!("reads {what}")))
    }

    /// The objective's value at `candidate` on the recording, and its orders; `None` if it fails or
    /// asks for another number of runs. Its linearised values stay unless it `recomputes` them.
    pub fn call(
        &mut self,
        candidate: &Candidate,
        recomputes: bool,
    ) -> Result<Option<(f64, Vec<Order>)>, Halt> {
        self.calls -= 1.0;
        if self.calls < 0.0 {
            return obstacle("uses so many numbers that finite differences cost less");
        }
        let mode = Mode::Replay { recording: &self.recording, recomputes };
        let called = self.loss.call(self.term, Site { candidate, ..self.site }, mode);
        self.check_readings()?;
        let called = called.ok().filter(|(score, log)| score.value.is_finite() && !log.has_strayed);
        Ok(called.map(|(score, log)| (score.value, log.asked)))
    }

    /// Whether the orders `asked` for at `candidate` are the recorded ones, from the `batch` of that
    /// number on, but for the controls' own pulses.
    pub fn has_same_orders(&self, candidate: &Candidate, asked: &[Order], batch: usize) -> bool {
        let is_same = |(Filled { order, .. }, other): (&Filled, &Order)| {
            (&order.settings.device, &order.states, &order.basis)
                == (&other.settings.device, &other.states, &other.basis)
                && self.has_same_pulses(order, (other, candidate))
        };
        self.recording.orders.iter().zip(asked).filter(|(own, _)| own.batch >= batch).all(is_same)
    }

    /// Whether `other` has the times, levels and pulses of the recorded `order`, but for the
    /// controls' own pulses in `candidate`.
    pub fn has_same_pulses(&self, order: &Order, (other, candidate): (&Order, &Candidate)) -> bool {
        let end = order.settings.times.last().copied().unwrap_or_default();
        let is_same = |own: &Arc<dyn Envelope>, other: &Arc<dyn Envelope>| match (
            control_of(self.site.candidate, own.location()),
            control_of(candidate, other.location()),
        ) {
            (None, None) => own.location() == other.location() || are_alike(own, other, end),
            (own, other) => own == other,
        };
        order.settings.has_shape_of(&other.settings)
            && order
                .settings
                .pulses
                .iter()
                .zip(&other.settings.pulses)
                .all(|(a, b)| is_same(&a.1, &b.1))
    }
}

/// The control whose pulse in `candidate` is the envelope at `location`.
pub(super) fn control_of(candidate: &Candidate, location: usize) -> Option<usize> {
    candidate.pulses.iter().position(|pulse| pulse.envelope.location() == location)
}

fn are_alike(own: &Arc<dyn Envelope>, other: &Arc<dyn Envelope>, end: f64) -> bool {
    let breakpoints = own.breakpoints(end);
    let between = breakpoints.windows(2).map(|pair| pair[0] + GOLDEN * (pair[1] - pair[0]));
    let mut times = between.chain((1..=SAMPLES).map(|k| (k as f64 * GOLDEN).fract() * end));
    times.all(|time| own.value(time) == other.value(time)) && breakpoints == other.breakpoints(end)
}
