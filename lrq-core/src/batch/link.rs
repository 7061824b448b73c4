//! The thread that makes every MPI call, and the calls that it makes.

use std::fs::File;
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use crate::error::{Error, Result};
use crate::limits::share_memory_through;

pub(super) const LEADER: i32 = 0;
/// MPI counts in 32 bits, so text travels in pieces of this many bytes.
const PIECE: usize = 1 << 20;
/// MPI waits by spinning, which would take a core from the workers. So a rank sleeps between looks,
/// for this fraction of the time that it has waited, and for no longer than this.
const PAUSE: (u32, Duration) = (8, Duration::from_millis(5));

/// It returns whether MPI may be finalised, which waits for every rank.
type Call = Box<dyn FnOnce(&Ranks) -> bool + Send>;

/// MPI must end on the thread that began it, and a communicator cannot pass between threads.
pub(super) struct Link {
    calls: Option<Sender<Call>>,
    thread: Option<JoinHandle<()>>,
}

/// A communicator of our own, on which no message can be taken for one of the program's.
pub(super) struct Ranks(SimpleCommunicator);

impl Link {
    /// Initialises MPI. Also returns this process's rank, and the number of ranks.
    pub fn open() -> Result<(Self, i32, i32)> {
        let ((calls, queue), (report, started)) = (channel::<Call>(), channel());
        let serve = move || {
            let Some((universe, threading)) = mpi::initialize_with_threading(Threading::Serialized)
            else {
                return;
            };
            let ranks = Ranks(universe.world().duplicate());
            if let Some(file) = Ranks(ranks.0.split_shared(0)).common_file() {
                share_memory_through(file);
            }
            let _ = report.send((threading, ranks.0.rank(), ranks.0.size()));
            if queue.into_iter().all(|call| call(&ranks)) {
                return;
            }
            // The launcher ends the whole job when a rank exits without finalising.
            std::mem::forget((ranks, universe));
        };
        let thread = std::thread::Builder::new().spawn(serve);
        let thread = thread.map_err(|error| {
            Error::too_large("the number of threads", error, "Leave room for one more, for MPI")
        })?;
        let link = Self { calls: Some(calls), thread: Some(thread) };
        match started.recv() {
            Err(_) => {
                Err(Error::invalid("MPI", "already initialised", "initialised once in a process"))
            }
            Ok((threading, ..)) if threading < Threading::Funneled => Err(Error::invalid(
                "MPI's thread support",
                format_args!("{threading:?}"),
                "Funneled or better",
            )),
            Ok((_, rank, size)) => Ok((link, rank, size)),
        }
    }

    /// What `call` returns on MPI's thread; the default once that has ended.
    pub fn call<T: Default + Send + 'static>(
        &self,
        call: impl FnOnce(&Ranks) -> T + Send + 'static,
    ) -> T {
        let (reply, answer) = channel();
        self.send(Box::new(move |ranks| reply.send(call(ranks)).is_ok()));
        answer.recv().unwrap_or_default()
    }

    /// Ends the thread, and leaves MPI as it is.
    pub fn abandon(&self) {
        self.send(Box::new(|_| false));
    }

    fn send(&self, call: Call) {
        if let Some(calls) = &self.calls {
            let _ = calls.send(call);
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.calls = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Ranks {
    /// The largest of each of the ranks' `values`, once all have come here.
    pub fn largest(&self, values: [u64; 3]) -> [u64; 3] {
        let mut largest = [0; 3];
        mpi::request::scope(|scope| {
            let (own, all, rule) = (&values[..], &mut largest[..], SystemOperation::max());
            let mut request = Some(self.0.immediate_all_reduce_into(scope, own, all, rule));
            wait_for(|| {
                request = request.take().and_then(|request| request.test().err());
                request.is_none().then_some(())
            });
        });
        largest
    }

    /// A temporary file that these ranks, all on one node, have open. It no longer has a name, so
    /// nothing is left of it however they end.
    fn common_file(&self) -> Option<File> {
        let is_maker = self.0.rank() == LEADER && self.0.size() > 1;
        let made = is_maker.then(tempfile::NamedTempFile::new).and_then(std::io::Result::ok);
        let path = made.as_ref().and_then(|own| own.path().to_str()).unwrap_or_default();
        let [length, ..] = self.largest([path.len() as u64; 3]);
        let path = String::from_utf8(self.broadcast(path.into(), length as usize));
        let file = path.ok().and_then(|own| File::options().read(true).write(true).open(own).ok());
        // The name must last until every rank has used it.
        self.largest([0; 3]);
        file
    }

    /// Ends every rank, with the status of a panic.
    pub fn abort(&self) {
        self.0.abort(101)
    }

    /// The leader's `bytes`, which have this `length`.
    pub fn broadcast(&self, mut bytes: Vec<u8>, length: usize) -> Vec<u8> {
        bytes.resize(length, 0);
        let leader = self.0.process_at_rank(LEADER);
        bytes.chunks_mut(PIECE).for_each(|piece| leader.broadcast_into(piece));
        bytes
    }

    /// Sends `bytes` to the rank `to`.
    pub fn send(&self, to: i32, bytes: &[u8]) {
        let to = self.0.process_at_rank(to);
        to.send(&(bytes.len() as u64));
        bytes.chunks(PIECE).for_each(|piece| to.send(piece));
    }

    /// What any rank [sends](Self::send) next, with that rank.
    pub fn receive(&self) -> (i32, Vec<u8>) {
        let rank = wait_for(|| self.0.any_process().immediate_probe()).source_rank();
        let from = self.0.process_at_rank(rank);
        let mut bytes = vec![0; from.receive::<u64>().0 as usize];
        for piece in bytes.chunks_mut(PIECE) {
            from.receive_into(piece);
        }
        (rank, bytes)
    }
}

fn wait_for<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        std::thread::sleep((start.elapsed() / PAUSE.0).min(PAUSE.1));
    }
}
