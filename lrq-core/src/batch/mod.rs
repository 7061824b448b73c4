//! One way to evaluate a batch of independent points: on threads, or on the ranks of a cluster.

#[cfg(feature = "mpi")]
mod cluster;
mod header;
mod interrupt;
mod job;
mod journal;
#[cfg(feature = "mpi")]
mod link;
mod lock;
mod signals;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

#[cfg(feature = "mpi")]
pub use cluster::Mpi;
pub(crate) use header::Header;
pub use interrupt::Interrupt;
pub use job::Execution;
pub(crate) use job::{Finished, Job, Unsaved};
pub(crate) use lock::Claim;

use crate::error::Result;

/// Who evaluates the points of a sweep, a swarm or a finite difference.
///
/// Results travel as text, so that they can cross between processes. Where there are several,
/// each runs the same program and makes the same calls in the same order.
///
/// ```
/// use lrq_core::batch::{Threads, Workers};
///
/// assert_eq!(Threads.map(3, &|k| (k * k).to_string(), &|_, _| ()), ["0", "1", "4"]);
/// ```
pub trait Workers: Send + Sync {
    /// Calls `work(k)` once for each k below `count`, somewhere, and gives every process all the
    /// results in order. On the leader, `done(k, result)` is called as each one arrives.
    fn map(&self, count: usize, work: &Work, done: &Done) -> Vec<String>;

    /// Like [`map`](Self::map), but once the leader's `interrupt` is raised, it may leave the points
    /// that have not begun with empty results.
    fn map_until(
        &self,
        count: usize,
        work: &Work,
        done: &Done,
        _interrupt: &Interrupt,
    ) -> Vec<String> {
        self.map(count, work, done)
    }

    /// Gives every process the leader's `text`.
    fn share(&self, text: String) -> String;

    /// Whether this is the one process that should read checkpoints, write files and print.
    fn is_leader(&self) -> bool;

    /// Whether every process is still there.
    ///
    /// # Errors
    ///
    /// Once one has been missed. From then on results are empty, and nothing is shared.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// Computes the result of one point.
pub type Work<'a> = dyn Fn(usize) -> String + Sync + 'a;
/// Receives the result of one point.
pub type Done<'a> = dyn Fn(usize, &str) + Sync + 'a;

/// The threads of the current rayon pool.
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads;

impl Workers for Threads {
    fn map(&self, count: usize, work: &Work, done: &Done) -> Vec<String> {
        let (next, results) = (AtomicUsize::new(0), vec![OnceLock::<String>::new(); count]);
        let is_at_work: Vec<_> =
            (0..rayon::current_num_threads()).map(|_| AtomicBool::new(false)).collect();
        // A thread that waits within a point takes on other tasks, and finishes those first. So there
        // is no task for each point, but one for each thread, and no thread begins a second.
        let take_turns = || {
            let own = rayon::current_thread_index().and_then(|thread| is_at_work.get(thread));
            if own.is_some_and(|own| own.swap(true, Ordering::Relaxed)) {
                return;
            }
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for index in indices.take_while(|&index| index < count) {
                done(index, results[index].get_or_init(|| work(index)));
            }
        };
        match count.min(rayon::current_num_threads()) {
            // Waking another thread would take as long as a small run.
            0 | 1 => take_turns(),
            threads => {
                rayon::scope(|scope| (0..threads).for_each(|_| scope.spawn(|_| take_turns())))
            }
        }
        results.into_iter().map(|result| result.into_inner().unwrap_or_default()).collect()
    }

    fn share(&self, text: String) -> String {
        text
    }

    fn is_leader(&self) -> bool {
        true
    }
}
