//! Refusing what would not fit in memory, beside what other threads are about to take.

use std::sync::Mutex;
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use super::available::available_memory;
use crate::error::{Error, Result};
use crate::sync::lock;

/// Below this no estimate is worth asking the system about.
const ALWAYS_FITS: f64 = 32e6;
/// The system counts memory only once it is written to. A run does that within about this many
/// seconds, and one more for each so many bytes.
const FILLING: (f64, f64) = (0.5, 5e8);
/// A thread that waits for that looks again this often.
const PAUSE: Duration = Duration::from_millis(50);
/// A thread that has asked for nothing new for this long has probably ended.
const FORGOTTEN: Duration = Duration::from_secs(600);

static GRANTS: Mutex<Vec<Grant>> = Mutex::new(Vec::new());

/// The most that a thread has been allowed, and the `room` that there was then.
struct Grant {
    thread: ThreadId,
    bytes: f64,
    room: f64,
    made: Instant,
}

/// Refuses `what` if its `bytes` exceed the memory that this process can still get.
pub(crate) fn check_memory(what: impl std::fmt::Display, bytes: f64, remedy: &str) -> Result<()> {
    if bytes < ALWAYS_FITS {
        return Ok(());
    }
    refusal(bytes, &GRANTS, available_memory)
        .map_or(Ok(()), |estimate| Err(Error::too_large(what, estimate, remedy)))
}

/// Why `bytes` do not fit, if they do not. Where they fit only without other threads' `grants`, it
/// waits until the system's own figure includes those.
fn refusal(
    bytes: f64,
    grants: &Mutex<Vec<Grant>>,
    available: impl Fn() -> Option<f64>,
) -> Option<String> {
    let (thread, needs) =
        (std::thread::current().id(), format!("it needs about {}", format_bytes(bytes)));
    loop {
        let Some(room) = available() else {
            // Reserving address space touches no page, and is the one probe that every system has.
            return Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err().then_some(needs);
        };
        if bytes > room {
            return Some(format!("{needs}, and {} is available", format_bytes(room)));
        }
        let mut all = lock(grants);
        // A run asks again and again for the same arrays.
        if all.iter().any(|own| own.thread == thread && own.bytes >= bytes) {
            return None;
        }
        all.retain(|own| own.thread != thread && own.made.elapsed() < FORGOTTEN);
        if bytes + unwritten(&all, room) <= room {
            all.push(Grant { thread, bytes, room, made: Instant::now() });
            return None;
        }
        drop(all);
        std::thread::sleep(PAUSE);
    }
}

/// How much of the recent `grants` does not show in the present `room` yet.
fn unwritten(grants: &[Grant], room: f64) -> f64 {
    let is_recent =
        |own: &&Grant| own.made.elapsed().as_secs_f64() < FILLING.0 + own.bytes / FILLING.1;
    let recent = || grants.iter().filter(is_recent);
    let fallen = recent().fold(room, |most, own| most.max(own.room)) - room;
    (recent().map(|own| own.bytes).sum::<f64>() - fallen).max(0.0)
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
    use super::*;

    #[test]
    fn of_two_threads_that_fit_only_alone_one_is_refused() {
        let (grants, start) = (Mutex::default(), Instant::now());
        // The first thread takes a while to write to its memory.
        let available =
            || Some(if start.elapsed().as_secs_f64() < FILLING.0 / 2.0 { 100.0 } else { 30.0 });
        assert_eq!(refusal(70.0, &grants, || Some(100.0)), None);
        assert_eq!(refusal(70.0, &grants, || Some(100.0)), None);
        let beside = |bytes| {
            std::thread::scope(|scope| {
                scope.spawn(|| refusal(bytes, &grants, available)).join().unwrap()
            })
        };
        assert_eq!(beside(20.0), None);
        assert!(beside(70.0).is_some());
    }
}
