//! Batches on MPI.
//!
//! Every joint step begins with a roll call, and so does a rank's end. A rank that has returned
//! early, with an error, is therefore missed at once, and nobody waits for it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use super::link::{LEADER, Link};
use super::{Done, Interrupt, Threads, Work, Workers};
use crate::error::{Error, Result};
use crate::sync::lock;

/// The ranks of `mpirun` or `srun`. Rank 0 leads, handing out points to the others as they come free.
///
/// If a rank drops this while the others go on, as when it returns an error, it is free to exit and
/// say why as soon as they reach their next batch. Their jobs stop with an error that names the rank.
///
/// ```no_run
/// use std::sync::Arc;
///
/// use lrq_core::batch::{Execution, Mpi};
/// use lrq_core::prelude::*;
///
/// let execution = Execution::default().workers(Arc::new(Mpi::init()?)).resume("squares.jsonl");
/// let sweep = Sweep::new().axis("x", linspace(0.0, 1.0, 101)).execution(execution.clone());
/// let result = sweep.run(|point| Ok(Score::new(point.value("x")?.powi(2))))?;
/// if execution.is_leader() {
///     print!("{}", result.table()?.to_csv()?);
/// }
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub struct Mpi {
    /// The lock keeps joint steps from different threads apart.
    link: Mutex<Link>,
    rank: i32,
    size: i32,
    /// Set during a batch. A job started inside one of its points stays on that rank's threads.
    is_busy: AtomicBool,
    /// A rank that has left while others went on.
    missing: OnceLock<u64>,
}

impl Mpi {
    /// Initialises MPI. It is finalised when every rank has dropped this.
    ///
    /// # Errors
    ///
    /// If the process has initialised it before, if the library allows no threads, or if `srun` has
    /// started several tasks that MPI takes for separate jobs.
    pub fn init() -> Result<Self> {
        let (link, rank, size) = Link::open()?;
        let tasks = std::env::var("SLURM_STEP_NUM_TASKS").ok().and_then(|own| own.parse().ok());
        // Within a step, mpirun may still start a job of its own.
        let is_by_mpirun = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"]
            .iter()
            .any(|own| std::env::var_os(own).is_some());
        if let Some(tasks @ 2u64..) = tasks.filter(|_| size == 1 && !is_by_mpirun) {
            let allowed = format_args!("{tasks}, as srun has started; give srun --mpi=pmix");
            return Err(Error::invalid("the number of MPI ranks", size, allowed));
        }
        let (is_busy, missing) = Default::default();
        Ok(Self { link: Mutex::new(link), rank, size, is_busy, missing })
    }

    /// The number of ranks. It is 1 in a process that no launcher has started.
    pub fn ranks(&self) -> usize {
        self.size as usize
    }

    /// Waits for every rank to go on, or for every rank to leave. Returns the largest of their
    /// `values`, or `None` if they disagree.
    fn roll_call(&self, link: &Link, is_leaving: bool, value: u64) -> Option<u64> {
        if self.missing.get().is_some() {
            return None;
        }
        let leaver = if is_leaving { self.rank as u64 + 1 } else { 0 };
        let own = [leaver, u64::from(!is_leaving), value];
        match link.call(move |ranks| ranks.largest(own)) {
            [leaver, 1, _] if leaver > 0 => {
                self.missing.get_or_init(|| leaver - 1);
                None
            }
            [.., value] => Some(value),
        }
    }

    fn broadcast(&self, link: &Link, text: String) -> String {
        let own = if self.rank == LEADER { text.len() as u64 } else { 0 };
        let Some(length) = self.roll_call(link, false, own) else { return text };
        as_text(link.call(move |ranks| ranks.broadcast(text.into_bytes(), length as usize)))
    }

    fn lead(&self, link: &Link, count: usize, done: &Done, interrupt: &Interrupt) -> Vec<String> {
        let mut results = vec![String::new(); count];
        let mut waiting = (0..count).take_while(|_| !interrupt.is_raised());
        let mut hand_out = |rank: i32| {
            let index = waiting.next();
            let order = index.map(|index| index.to_string()).unwrap_or_default();
            link.call(move |ranks| ranks.send(rank, order.as_bytes()));
            index
        };
        let mut assigned: Vec<Option<usize>> =
            (0..self.size).map(|rank| (rank != LEADER).then(|| hand_out(rank))?).collect();
        while assigned.iter().any(Option::is_some) {
            let (rank, bytes) = link.call(|ranks| ranks.receive());
            if let Some(index) = std::mem::replace(&mut assigned[rank as usize], hand_out(rank)) {
                results[index] = as_text(bytes);
                done(index, &results[index]);
            }
        }
        results
    }
}

/// Computes points until the leader names none.
fn serve(link: &Link, work: &Work) {
    while let Ok(index) = as_text(link.call(|ranks| ranks.receive()).1).parse() {
        let result = work(index);
        link.call(move |ranks| ranks.send(LEADER, result.as_bytes()));
    }
}

fn as_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_default()
}

impl Workers for Mpi {
    fn map(&self, count: usize, work: &Work, done: &Done) -> Vec<String> {
        self.map_until(count, work, done, &Interrupt::default())
    }

    fn map_until(
        &self,
        count: usize,
        work: &Work,
        done: &Done,
        interrupt: &Interrupt,
    ) -> Vec<String> {
        if self.size == 1 || self.is_busy.swap(true, Ordering::Relaxed) {
            return Threads.map(count, work, done);
        }
        let (link, mut results) = (lock(&self.link), vec![String::new(); count]);
        if self.roll_call(&link, false, 0).is_some() {
            match self.rank {
                LEADER => results = self.lead(&link, count, done, interrupt),
                _ => serve(&link, work),
            }
            let all = self.broadcast(&link, serde_json::to_string(&results).unwrap_or_default());
            results = serde_json::from_str(&all).unwrap_or(results);
        }
        self.is_busy.store(false, Ordering::Relaxed);
        results
    }

    fn share(&self, text: String) -> String {
        if self.is_busy.load(Ordering::Relaxed) {
            return text;
        }
        self.broadcast(&lock(&self.link), text)
    }

    fn is_leader(&self) -> bool {
        self.rank == LEADER || self.is_busy.load(Ordering::Relaxed)
    }

    fn check(&self) -> Result<()> {
        self.missing.get().map_or(Ok(()), |&rank| Err(Error::RankLeft { rank: rank as usize }))
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        let link = lock(&self.link);
        // After a panic the others may be in the middle of a batch, and not come to the roll call.
        if std::thread::panicking() || self.is_busy.load(Ordering::Relaxed) {
            link.call(|ranks| ranks.abort());
        } else if self.roll_call(&link, true, 0).is_none() {
            link.abandon();
        }
    }
}
