//! The runs that one call of an objective asks for: made, made along plans, taped, or handed out
//! again from a recording.

use std::cell::RefCell;
use std::collections::BTreeMap;

use num_complex::Complex64 as C64;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::solve::{Launch, OutputSlope, Plan, Planning, Run, Settings, Solved, Taping};
use crate::state::{Noted, Snapshot, StateSpec};

/// What the checkpoints of an objective's first runs may take together, in bytes. Each later batch
/// gets half as much as the one before.
const TAPE_BYTES: f64 = 64e6;

/// Sees (block, output, state), from any thread. An output that comes again starts over.
pub(super) type Probe<'a> = &'a (dyn Fn(usize, usize, &Snapshot<()>) -> Result<()> + Sync);

/// Runs that share their settings.
#[derive(Clone)]
pub(super) struct Order {
    pub settings: Settings,
    pub states: Vec<StateSpec>,
    /// States to run side by side instead, if the system is closed.
    pub basis: Option<Vec<StateSpec>>,
}

impl Order {
    /// The states of each block, if the basis `is_used` or not.
    pub fn blocks(&self, is_used: bool) -> Vec<&[StateSpec]> {
        match &self.basis {
            Some(basis) if is_used => vec![basis],
            _ => self.states.chunks(1).collect(),
        }
    }
}

/// An order, with its runs.
pub(super) struct Filled {
    pub order: Order,
    pub uses_basis: bool,
    /// How many batches of orders came before its own.
    pub batch: usize,
    pub blocks: Vec<Solved>,
}

/// A value whose derivatives the objective gave itself.
#[derive(Default)]
pub(super) struct Linearised {
    pub value: f64,
    /// Each with the address of its run's readings.
    pub readings: Vec<(usize, OutputSlope)>,
    /// The location of an envelope, a time, and the derivative in its value then.
    pub envelopes: Vec<(usize, f64, C64)>,
    /// The whole derivative in some of the device's parameters.
    pub parameters: BTreeMap<String, f64>,
}

/// All that a taped call of an objective was given.
#[derive(Default)]
pub(super) struct Recording {
    pub orders: Vec<Filled>,
    pub linearised: Vec<Linearised>,
}

#[derive(Clone, Copy)]
pub(super) enum Mode<'a> {
    /// Runs keep their plans.
    Plain,
    /// They follow these, in the order in which they are asked for.
    Follow(&'a [Plan]),
    /// They keep tapes too; see [`Taping::handicap`].
    Tape { handicap: f64, least_levels: &'a [(usize, usize)] },
    /// None is made. Linearised values are as recorded, unless it `recomputes` them.
    Replay { recording: &'a Recording, recomputes: bool },
}

pub(super) struct Session<'a> {
    mode: Mode<'a>,
    seed: u64,
    pub is_validation: bool,
    log: RefCell<Log>,
}

#[derive(Default)]
pub(super) struct Log {
    pub is_sampled: bool,
    batches: usize,
    blocks: usize,
    linearised: usize,
    pub runs: usize,
    /// One for each block, unless the runs were following some.
    pub plans: Vec<Plan>,
    /// Whether the runs were not those that were to be followed or replayed.
    pub has_strayed: bool,
    pub recording: Recording,
    /// In a replay, what was asked for.
    pub asked: Vec<Order>,
}

impl<'a> Session<'a> {
    pub fn new(mode: Mode<'a>, seed: u64) -> Self {
        Self { mode, seed, is_validation: false, log: RefCell::default() }
    }

    pub fn finish(self) -> Log {
        let mut log = self.log.into_inner();
        log.has_strayed |= match self.mode {
            Mode::Follow(plans) => plans.len() != log.blocks,
            Mode::Replay { recording: Recording { orders, linearised }, .. } => {
                (orders.len(), linearised.len()) != (log.asked.len(), log.linearised)
            }
            Mode::Plain | Mode::Tape { .. } => false,
        };
        log
    }

    /// The runs of all `orders`, which are made in parallel.
    pub fn run(&self, orders: Vec<Order>, probe: Probe) -> Result<Vec<Run<()>>> {
        if let Mode::Replay { recording, .. } = self.mode {
            return self.replay(recording, orders, probe);
        }
        let launch = |order: &Order| {
            let launch = Launch::new(order.settings.clone())?;
            let uses_basis =
                order.basis.as_ref().map_or(Ok(false), |b| launch.can_share_a_block(b))?;
            Ok((launch, uses_basis))
        };
        let launches = in_parallel(&orders, |_, order| launch(order))?;
        let blocks = orders.iter().zip(&launches).flat_map(|(order, (launch, uses_basis))| {
            order.blocks(*uses_basis).into_iter().map(move |states| (launch, states))
        });
        let blocks: Vec<_> = blocks.collect();
        // Only the runs of a search are ever followed.
        let is_search = orders.iter().any(|order| !order.settings.is_checked);
        let plannings: Vec<_> =
            (0..blocks.len()).map(|k| self.planning(k, blocks.len(), is_search)).collect();
        let solved = in_parallel(&blocks, |block, (launch, states)| {
            launch.run(states, &plannings[block], &mut |output, state| probe(block, output, state))
        })?;

        let log = &mut *self.log.borrow_mut();
        let runs: Vec<_> = solved.iter().flat_map(|block| block.runs.iter().cloned()).collect();
        log.plans.extend(solved.iter().filter_map(|block| block.runs.first()?.plan().cloned()));
        log.has_strayed |=
            matches!(self.mode, Mode::Follow(_)) && runs.iter().any(|run| !run.has_followed);
        (log.blocks, log.runs) = (log.blocks + solved.len(), log.runs + runs.len());
        if let Mode::Tape { .. } = self.mode {
            let mut solved = solved.into_iter();
            for (order, (_, uses_basis)) in orders.into_iter().zip(launches) {
                let blocks = solved.by_ref().take(order.blocks(uses_basis).len()).collect();
                log.recording.orders.push(Filled { order, uses_basis, batch: log.batches, blocks });
            }
        }
        log.batches += 1;
        Ok(runs)
    }

    /// That of the `block` of this number, among so many in its batch.
    fn planning(&self, block: usize, count: usize, is_search: bool) -> Planning {
        let log = self.log.borrow();
        match self.mode {
            Mode::Follow(plans) => plans
                .get(log.blocks + block)
                .cloned()
                .map_or(Planning::Record { is_exact: true }, Planning::Follow),
            Mode::Tape { handicap, least_levels } => {
                let bytes = TAPE_BYTES * 0.5f64.powf(log.batches as f64) / count as f64;
                Planning::Tape(Taping { bytes, handicap }, least_levels.into())
            }
            Mode::Plain | Mode::Replay { .. } => Planning::Record { is_exact: is_search },
        }
    }

    fn replay(
        &self,
        recording: &Recording,
        orders: Vec<Order>,
        probe: Probe,
    ) -> Result<Vec<Run<()>>> {
        let (mut runs, mut block) = (Vec::new(), 0);
        for order in orders {
            let filled = recording.orders.get(self.log.borrow().asked.len());
            let sizes = |order: &Order| (order.states.len(), order.settings.times.len());
            let Some(filled) = filled.filter(|filled| sizes(&filled.order) == sizes(&order)) else {
                return Err(Error::invalid(
                    "the objective's list of runs",
                    "not what it was before",
                    "the same each time",
                ));
            };
            self.log.borrow_mut().asked.push(order);
            for solved in &filled.blocks {
                if let [run] = &solved.runs[..] {
                    let mut state = run.final_state().clone();
                    for (output, &time) in run.times().iter().enumerate() {
                        let is_stand_in = output + 1 < run.times().len();
                        let noted = |own: Noted| Noted { output, is_stand_in, ..own };
                        (state.view.time, state.noted) = (time, state.noted.map(noted));
                        probe(block, output, &state)?;
                    }
                }
                runs.extend_from_slice(&solved.runs);
                block += 1;
            }
        }
        Ok(runs)
    }

    /// The seed, for an objective that is thereby known to sample.
    pub fn sample(&self) -> u64 {
        self.log.borrow_mut().is_sampled = true;
        self.seed
    }

    pub fn is_taped(&self) -> bool {
        matches!(self.mode, Mode::Tape { .. })
    }

    /// The next [linearised](Self::linearise) value, if it is to be as recorded.
    pub fn recorded(&self) -> Option<f64> {
        let Mode::Replay { recording, recomputes: false } = self.mode else { return None };
        Some(recording.linearised.get(self.log.borrow().linearised)?.value)
    }

    /// Takes note of a `value` whose derivatives `slopes` gives. Returns its number, and the value
    /// that the objective is to go on with.
    pub fn linearise(
        &self,
        value: f64,
        slopes: impl FnOnce() -> Result<Linearised>,
    ) -> Result<(usize, f64)> {
        let (number, recorded) = (self.log.borrow().linearised, self.recorded());
        self.log.borrow_mut().linearised += 1;
        if self.is_taped() {
            let linearised = Linearised { value, ..slopes()? };
            self.log.borrow_mut().recording.linearised.push(linearised);
        }
        Ok((number, recorded.unwrap_or(value)))
    }
}

/// `work` on each of `items` with its index. The error is that of the first that fails, whichever
/// thread was faster.
pub(super) fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    work: impl Fn(usize, &T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    // Waking another thread would take as long as a small run.
    if let [only] = items {
        return Ok(vec![work(0, only)?]);
    }
    let all = items.par_iter().with_max_len(1).enumerate();
    all.map(|(index, item)| work(index, item)).collect::<Vec<_>>().into_iter().collect()
}
