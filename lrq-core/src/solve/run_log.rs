//! Gathering the warnings of runs that someone else's code makes: an objective's, or a sweep's.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::{Run, Warning};
use crate::sync::lock;

/// That of a main thread, so that being watched does not change what fits on the stack.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    static WATCHER: RefCell<Option<RunLog>> = const { RefCell::new(None) };
}

/// What runs have reported, shared by all its clones.
#[derive(Clone, Default)]
pub(crate) struct RunLog(Arc<Mutex<(Vec<Warning>, Accuracy)>>);

/// The worst of some runs; zero if there were none.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Accuracy {
    pub tolerance: f64,
    /// The weight that a low-rank solver discarded or misplaced, by its own estimate.
    pub lost_weight: f64,
    /// How many there were.
    pub runs: usize,
}

impl Accuracy {
    /// That of the runs of both.
    pub fn joined(self, other: Self) -> Self {
        Self {
            tolerance: self.tolerance.max(other.tolerance),
            lost_weight: self.lost_weight.max(other.lost_weight),
            runs: self.runs + other.runs,
        }
    }
}

impl RunLog {
    /// A simulation's `own` log, or else the one that is [watching](Self::watch) this thread.
    pub(super) fn in_charge(own: &Option<Self>) -> Option<Self> {
        own.clone().or_else(|| WATCHER.with_borrow(Clone::clone))
    }

    /// Adds the `warnings` of a result that is no run.
    pub(super) fn warn(&self, warnings: &[Warning]) {
        lock(&self.0).0.extend_from_slice(warnings);
    }

    pub(super) fn note<D>(&self, run: &Run<D>) {
        let diagnostics = &run.diagnostics;
        let discarded = diagnostics.discarded_weight.iter().flatten().last();
        let lost = discarded.unwrap_or(&0.0) + diagnostics.splitting_error.unwrap_or(0.0);
        let (warnings, accuracy) = &mut *lock(&self.0);
        warnings.extend_from_slice(&run.warnings);
        *accuracy = accuracy.joined(Accuracy {
            tolerance: run.backend().error_target(),
            lost_weight: lost,
            runs: 1,
        });
    }

    /// Empties the log. Its warnings are sorted, since runs finish in any order.
    pub fn take(&self) -> (Vec<String>, Accuracy) {
        let (mut warnings, accuracy) = std::mem::take(&mut *lock(&self.0));
        warnings.sort_by_cached_key(Warning::to_string);
        (Warning::worst_of_each(&warnings).iter().map(Warning::to_string).collect(), accuracy)
    }

    /// Does `work` on `threads` threads, logging each run there that has no log of its own.
    ///
    /// The threads are new ones. A shared pool would hand parts of `work` to threads that are
    /// unwatched or in the middle of other work, and what was logged would vary from run to run.
    pub fn watch<T: Send>(&self, threads: usize, work: impl Fn() -> T + Sync) -> T {
        let log = self.clone();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_BYTES)
            .start_handler(move |_| WATCHER.set(Some(log.clone())))
            .build();
        // Where the system has no threads to spare, the work matters more than the watch.
        let Ok(pool) = pool else { return work() };
        // A rayon thread that waited on the pool itself would start other work in the meantime.
        std::thread::scope(|scope| {
            match std::thread::Builder::new().spawn_scoped(scope, || pool.install(&work)) {
                Ok(thread) => {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                Err(_) => pool.install(&work),
            }
        })
    }
}
