//! Batches on MPI.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Root, Source};

use super::{Done, Threads, Work, Workers};
use crate::error::{Error, Result};
use crate::sync::lock;

const LEADER: i32 = 0;
/// Sent instead of a point's index when the batch has none left.
const NO_MORE: u64 = u64::MAX;
/// MPI waits by spinning, which would take a core from the workers.
const POLL: Duration = Duration::from_micros(200);

/// The ranks of `mpirun`. Rank 0 leads, handing out points to the others as they come free.
pub struct Mpi {
    /// Finalises MPI when dropped. The lock keeps calls from different threads apart.
    universe: Mutex<Universe>,
    rank: i32,
    size: i32,
    /// Set during a batch. A job started inside one of its points stays on that rank's threads.
    is_busy: AtomicBool,
}

impl Mpi {
    /// Initialises MPI, which a process can do once. It is finalised when this is dropped.
    pub fn init() -> Result<Self> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| {
                Error::invalid("MPI", "already initialised", "initialised once in a process")
            })?;
        if threading < Threading::Serialized {
            return Err(Error::invalid(
                "MPI's thread support",
                format_args!("{threading:?}"),
                "Serialized or better",
            ));
        }
        let world = universe.world();
        Ok(Self {
            rank: world.rank(),
            size: world.size(),
            universe: Mutex::new(universe),
            is_busy: AtomicBool::new(false),
        })
    }

    fn lead(&self, world: &SimpleCommunicator, count: usize, done: &Done) -> Vec<String> {
        let mut results = vec![String::new(); count];
        let mut waiting = 0..count;
        let mut hand_out = |rank: i32| {
            let index = waiting.next();
            world.process_at_rank(rank).send(&index.map_or(NO_MORE, |index| index as u64));
            index
        };
        let mut assigned: Vec<Option<usize>> =
            (0..self.size).map(|rank| (rank != LEADER).then(|| hand_out(rank))?).collect();
        while assigned.iter().any(Option::is_some) {
            let Some(message) = world.any_process().immediate_matched_probe() else {
                std::thread::sleep(POLL);
                continue;
            };
            let (bytes, status) = message.matched_receive_vec::<u8>();
            let rank = status.source_rank();
            if let Some(index) = std::mem::replace(&mut assigned[rank as usize], hand_out(rank)) {
                results[index] = String::from_utf8_lossy(&bytes).into();
                done(index, &results[index]);
            }
        }
        results
    }
}

fn serve(world: &SimpleCommunicator, work: &Work) {
    let leader = world.process_at_rank(LEADER);
    loop {
        match leader.receive::<u64>().0 {
            NO_MORE => return,
            index => leader.send(work(index as usize).as_bytes()),
        }
    }
}

fn broadcast(world: &SimpleCommunicator, text: String) -> String {
    let leader = world.process_at_rank(LEADER);
    let mut bytes = text.into_bytes();
    let mut length = bytes.len() as u64;
    leader.broadcast_into(&mut length);
    bytes.resize(length as usize, 0);
    leader.broadcast_into(&mut bytes[..]);
    String::from_utf8_lossy(&bytes).into()
}

impl Workers for Mpi {
    fn map(&self, count: usize, work: &Work, done: &Done) -> Vec<String> {
        if self.size == 1 || self.is_busy.swap(true, Ordering::Relaxed) {
            return Threads.map(count, work, done);
        }
        let universe = lock(&self.universe);
        let world = universe.world();
        let mut results = Vec::new();
        if self.rank == LEADER {
            results = self.lead(&world, count, done);
        } else {
            serve(&world, work);
        }
        self.is_busy.store(false, Ordering::Relaxed);
        serde_json::from_str(&broadcast(
            &world,
            serde_json::to_string(&results).unwrap_or_default(),
        ))
        .unwrap_or_default()
    }

    fn share(&self, text: String) -> String {
        if self.is_busy.load(Ordering::Relaxed) {
            return text;
        }
        broadcast(&lock(&self.universe).world(), text)
    }

    fn is_leader(&self) -> bool {
        self.rank == LEADER || self.is_busy.load(Ordering::Relaxed)
    }
}

impl Drop for Mpi {
    /// A rank that panics would wait in MPI's finalisation while the others wait for it.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.universe.get_mut().unwrap_or_else(PoisonError::into_inner).world().abort(101);
        }
    }
}
