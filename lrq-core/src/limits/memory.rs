//! Refusing what would not fit in memory, beside what other threads and ranks are about to take.

use std::cell::Cell;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use super::available::{available_memory, common_memory};
use super::ledger::{Grant, Ledger};
use crate::error::{Error, Result};
use crate::sync::lock;

/// Below this no estimate is worth asking the system about.
const ALWAYS_FITS: f64 = 32e6;
/// The system counts memory only once it is written to. A run does that within about this many
/// seconds, and one more for each so many bytes.
const FILLING: (f64, f64) = (0.5, 5e8);
/// A thread that waits for that looks again this often.
const PAUSE: Duration = Duration::from_millis(50);

static THREADS: Mutex<Ledger> = Mutex::new(Ledger::new(None));
static RANKS: OnceLock<Mutex<Ledger>> = OnceLock::new();

thread_local! {
    /// The most that this thread's run has been allowed. It asks again and again for the same arrays.
    static ALLOWED: Cell<f64> = const { Cell::new(0.0) };
}

/// Marks the start of a run on this thread, whose memory others have not yet allowed for.
pub(crate) fn begin_run() {
    ALLOWED.set(0.0);
}

/// From now on, also allows for the other processes that have opened this `file`.
#[cfg(feature = "mpi")]
pub(crate) fn share_memory_through(file: std::fs::File) {
    RANKS.get_or_init(|| Mutex::new(Ledger::new(Some(file))));
}

/// Refuses `what` if its `bytes` exceed the memory that this process can still get.
pub(crate) fn check_memory(what: impl std::fmt::Display, bytes: f64, remedy: &str) -> Result<()> {
    if bytes < ALWAYS_FITS {
        return Ok(());
    }
    let is_new = bytes > ALLOWED.get();
    let estimate = refusal(bytes, is_new.then_some(&THREADS), available_memory)
        .or_else(|| refusal(bytes, Some(RANKS.get().filter(|_| is_new)?), common_memory));
    if let Some(estimate) = estimate {
        return Err(Error::too_large(what, estimate, remedy));
    }
    ALLOWED.set(ALLOWED.get().max(bytes));
    Ok(())
}

/// Why `bytes` do not fit, if they do not. Where they fit only without the others in a `ledger`, it
/// waits until the system's own figure includes those.
fn refusal(
    bytes: f64,
    ledger: Option<&Mutex<Ledger>>,
    available: impl Fn() -> Option<f64>,
) -> Option<String> {
    let needs = format!("it needs about {}", format_bytes(bytes));
    loop {
        let Some(room) = available() else {
            // Reserving address space touches no page, and is the one probe that every system has.
            return Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err().then_some(needs);
        };
        if bytes > room {
            return Some(format!("{needs}, and {} is available", format_bytes(room)));
        }
        if ledger.is_none_or(|own| lock(own).update(|grants| grant(grants, bytes, room))) {
            return None;
        }
        std::thread::sleep(PAUSE);
    }
}

/// Allows this thread `bytes`, if they fit in `room` beside the other `grants`.
fn grant(grants: &mut Vec<Grant>, bytes: f64, room: f64) -> bool {
    let holder = holder();
    let is_recent = |own: &Grant| own.age().as_secs_f64() < FILLING.0 + own.bytes / FILLING.1;
    grants.retain(|own| own.holder != holder && is_recent(own));
    let fits = bytes + unwritten(grants, room) <= room;
    if fits {
        grants.push(Grant { holder, bytes, room, made: SystemTime::now() });
    }
    fits
}

/// A name for this thread, among those of every process on the node.
fn holder() -> String {
    format!("{} {:?}", std::process::id(), std::thread::current().id())
}

/// How much of the `grants` does not show in the present `room` yet.
fn unwritten(grants: &[Grant], room: f64) -> f64 {
    let fallen = grants.iter().fold(room, |most, own| most.max(own.room)) - room;
    (grants.iter().map(|own| own.bytes).sum::<f64>() - fallen).max(0.0)
}

/// A size in decimal units, such as "1.5 GB".
pub(crate) fn format_bytes(bytes: f64) -> String {
    if bytes >= 1e18 {
        return format!("{bytes:.1e} bytes");
    }
    let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (scale, unit) = units.into_iter().find(|unit| bytes >= unit.0).unwrap_or((1e3, "kB"));
    format!("{:.1} {unit}", bytes / scale)
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    fn one_is_refused(first: &Mutex<Ledger>, second: &Mutex<Ledger>) {
        let start = Instant::now();
        // The first takes a while to write to its memory.
        let available =
            || Some(if start.elapsed().as_secs_f64() < FILLING.0 / 2.0 { 100.0 } else { 30.0 });
        assert_eq!(refusal(70.0, Some(first), || Some(100.0)), None);
        assert_eq!(refusal(70.0, Some(first), || Some(100.0)), None);
        let beside = |bytes| {
            std::thread::scope(|scope| {
                scope.spawn(|| refusal(bytes, Some(second), available)).join().unwrap()
            })
        };
        assert_eq!(beside(20.0), None);
        assert!(beside(70.0).is_some());
    }

    #[test]
    fn of_two_threads_that_fit_only_alone_one_is_refused() {
        let ledger = Mutex::new(Ledger::new(None));
        one_is_refused(&ledger, &ledger);
    }

    #[test]
    fn each_run_of_a_thread_is_entered_once() {
        let holder = holder();
        let take_entry =
            || lock(&THREADS).update(|all| all.extract_if(.., |own| own.holder == holder).count());
        let entries = [false, false, true].map(|is_another_run| {
            is_another_run.then(begin_run);
            check_memory("a state", ALWAYS_FITS, "").unwrap();
            take_entry()
        });
        assert_eq!(entries, [1, 0, 1]);
    }

    #[test]
    fn of_two_ranks_that_fit_only_alone_one_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let ledger = || Mutex::new(Ledger::new(Some(file.reopen().unwrap())));
        one_is_refused(&ledger(), &ledger());
    }
}
