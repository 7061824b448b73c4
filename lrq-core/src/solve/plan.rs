//! A run's step log, with what another run must share to follow it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::backend::Backend;
use super::step_log::{Event, LongStep, StepRecord, Taping};
use super::warning::Warning;

/// A plan still serves when times have moved by this share of the run, which is far more than a
/// finite difference moves them, and too little to matter to any step.
const NEARBY: f64 = 1e-3;
/// Breakpoints within this share of the run are one, since rounding may part them or join them.
const COINCIDENT: f64 = 1e-12;

/// Every method, step, rank and truncation that a run chose.
///
/// A run that [follows](super::Simulation::follow) a plan makes the same choices without error
/// control. Its result is then a smooth function of the pulse and the parameters, as finite
/// differences need, and is accurate only close to the run that made the plan. It has that
/// run's warnings.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let at = |height: f64| Spin::default().simulation().pulse(Spin::X, Constant::new(height)).times([1.0]);
/// let centre = at(0.7).keep_plan().run(Full::default())?;
/// let beside = at(0.7 + 1e-6).follow(centre.plan().expect("it was kept")).run(Full::default())?;
/// let slope = (beside.expect(Spin::UP)[0] - centre.expect(Spin::UP)[0]).re / 1e-6;
/// assert!((slope - 1.4f64.sin()).abs() < 1e-4);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) scope: Scope,
    pub(super) events: Arc<[Event]>,
    /// How often automatic levels ran out of room.
    pub(super) enlargements: usize,
    pub(super) warnings: Arc<[Warning]>,
}

/// What two runs must share for one to follow the other.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scope {
    pub backend: Backend,
    pub times: Vec<f64>,
    pub breakpoints: Vec<f64>,
    /// The levels of each mode, the number of jump operators and the initial state's rank.
    pub sizes: Vec<usize>,
}

/// What a run does about plans.
#[derive(Clone)]
pub(crate) enum Planning {
    Off,
    /// Unless it `is_exact`, the plan is only a log: the run may be rounded far more than one that
    /// follows it.
    Record {
        is_exact: bool,
    },
    /// It records a tape for a gradient too, and holds these modes in at least these levels.
    Tape(Taping, Vec<(usize, usize)>),
    Follow(Plan),
}

impl Scope {
    /// The start, the breakpoints and the end: where steps stop.
    fn marks(&self) -> Vec<f64> {
        let end = self.times.last().copied().unwrap_or_default();
        let mut marks = [&[0.0], &self.breakpoints[..]].concat();
        marks.dedup_by(|later, earlier| *later - *earlier <= COINCIDENT * end);
        marks.pop_if(|last| *last > 0.0 && end - *last <= COINCIDENT * end);
        marks.push(end);
        marks
    }
}

impl Plan {
    /// That of a `backend` that needs none. No other can follow it.
    pub(super) fn empty(backend: Backend) -> Self {
        let scope =
            Scope { backend, times: Vec::new(), breakpoints: Vec::new(), sizes: Vec::new() };
        Self { scope, events: Arc::new([]), enlargements: 0, warnings: Arc::new([]) }
    }

    /// The events for a run of `scope`, with their times moved along with its breakpoints and its
    /// end; `None` if the plan does not suit that run.
    pub(super) fn events_for(&self, scope: &Scope) -> Option<Cow<'_, [Event]>> {
        let own = &self.scope;
        if own == scope {
            return Some(Cow::Borrowed(&self.events));
        }
        let warp = Warp { from: own.marks(), to: scope.marks(), stops: &scope.breakpoints };
        let is_near = |a: &[f64], b: &[f64]| {
            let reach = NEARBY * warp.from[warp.from.len() - 1];
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= reach)
        };
        let is_alike = own.backend == scope.backend && own.sizes == scope.sizes;
        let suits = is_alike && is_near(&own.times, &scope.times) && is_near(&warp.from, &warp.to);
        suits.then(|| warp.events(&self.events).map(Cow::Owned))?
    }
}

/// The map of times that is linear between two runs' marks.
struct Warp<'a> {
    from: Vec<f64>,
    to: Vec<f64>,
    /// The new run's breakpoints, which no step may cross.
    stops: &'a [f64],
}

impl Warp<'_> {
    fn time(&self, time: f64) -> f64 {
        let next = self.from.partition_point(|&mark| mark < time).clamp(1, self.from.len() - 1);
        let left = (self.from[next] - time) / (self.from[next] - self.from[next - 1]);
        self.to[next] - left * (self.to[next] - self.to[next - 1])
    }

    /// The ends of steps through the new `span`, where the old ones ended at `ends`.
    fn ends(&self, ends: &[f64], span: Range<f64>) -> Vec<f64> {
        let inner = ends[..ends.len().saturating_sub(1)].iter().map(|&end| self.time(end));
        let first = self.stops.partition_point(|&stop| stop <= span.start);
        let stops = self.stops[first..].iter().copied().take_while(|&stop| stop < span.end);
        let mut all: Vec<f64> = inner.chain(stops).chain([span.end]).collect();
        all.retain(|&end| end > span.start && end <= span.end);
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }

    fn events(&self, events: &[Event]) -> Option<Vec<Event>> {
        let (mut time, mut moved) = (0.0, Vec::new());
        for event in events {
            let Event::Step(record) = event else {
                moved.push(event.clone());
                continue;
            };
            let end = self.time(record.end());
            match record {
                StepRecord::Short { .. } => {
                    let ends = self.ends(&[], time..end).into_iter();
                    moved.extend(ends.map(|end| Event::Step(StepRecord::Short { end })));
                }
                StepRecord::Exact { .. } => moved.push(Event::Step(StepRecord::Exact { end })),
                // Its change of rank cannot be left out.
                StepRecord::Long(_) if end <= time => return None,
                StepRecord::Long(step) => {
                    let [first, second] = &step.halves;
                    let middle =
                        if step.truncations.is_empty() { end } else { time + (end - time) / 2.0 };
                    let halves = [self.ends(first, time..middle), self.ends(second, middle..end)];
                    let step = LongStep { end, halves, ..(**step).clone() };
                    moved.push(Event::Step(StepRecord::Long(Box::new(step))));
                }
            }
            time = end.max(time);
        }
        Some(moved)
    }
}
