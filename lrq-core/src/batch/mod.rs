//! One way to evaluate a batch of independent points: on threads, or on the ranks of a cluster.

#[cfg(feature = "mpi")]
mod cluster;
mod header;
mod interrupt;
mod job;
mod journal;
mod lock;

use rayon::prelude::*;

#[cfg(feature = "mpi")]
pub use cluster::Mpi;
pub(crate) use header::Header;
pub use interrupt::Interrupt;
pub use job::Execution;
pub(crate) use job::{Finished, Job, Unsaved};
pub(crate) use lock::Claim;

/// Who evaluates the points of a sweep, a swarm or a finite difference.
///
/// Results travel as text, so that they can cross between processes. Where there are several,
/// each runs the same program and makes the same calls in the same order.
pub trait Workers: Send + Sync {
    /// Calls `work(k)` once for each k below `count`, somewhere, and gives every process all the
    /// results in order. On the leader, `done(k, result)` is called as each one arrives.
    fn map(&self, count: usize, work: &Work, done: &Done) -> Vec<String>;

    /// Gives every process the leader's `text`.
    fn share(&self, text: String) -> String;

    /// Whether this is the one process that should read checkpoints, write files and print.
    fn is_leader(&self) -> bool;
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
        let finish = |index: usize| {
            let result = work(index);
            done(index, &result);
            result
        };
        // Waking another thread would take as long as a small run.
        if count == 1 {
            return vec![finish(0)];
        }
        (0..count).into_par_iter().with_max_len(1).map(finish).collect()
    }

    fn share(&self, text: String) -> String {
        text
    }

    fn is_leader(&self) -> bool {
        true
    }
}
