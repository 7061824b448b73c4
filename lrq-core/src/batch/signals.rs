//! Hearing SIGINT and SIGTERM for as long as a job wants to, beside any handler of the program's own.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{SigId, flag, low_level};

use crate::sync::lock;

/// The shell's status of a process that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// A handler cannot be taken back, so the one that is installed stands in for the system's.
static FALLBACK: LazyLock<Fallback> = LazyLock::new(Fallback::install);

#[derive(Default)]
struct Fallback {
    listeners: Mutex<usize>,
    is_unheard: Arc<AtomicBool>,
    /// Whether Ctrl-C has come since the latest listener began.
    is_repeated: Arc<AtomicBool>,
    /// Whether SIGTERM has ever come. It is meant for the process, and not for one of its jobs.
    is_terminated: Arc<AtomicBool>,
}

/// Sets a flag at either signal, until it is dropped.
#[derive(Debug)]
pub(super) struct Listener(Vec<SigId>);

impl Fallback {
    /// A signal that the system does not let us handle keeps its old effect.
    fn install() -> Self {
        let own = Self::default();
        for signal in [SIGINT, SIGTERM].into_iter().filter(|&signal| !is_caught(signal)) {
            let _ = flag::register_conditional_default(signal, own.is_unheard.clone());
            // A second SIGTERM is no sign of impatience: launchers send it to the process and to its group.
            if signal == SIGINT {
                let is_repeated = || own.is_repeated.clone();
                let _ = flag::register_conditional_shutdown(signal, INTERRUPTED, is_repeated());
                let _ = flag::register(signal, is_repeated());
            }
        }
        let _ = flag::register(SIGTERM, own.is_terminated.clone());
        own
    }

    fn count(&self, change: isize) {
        let listeners = &mut *lock(&self.listeners);
        *listeners = listeners.saturating_add_signed(change);
        self.is_unheard.store(*listeners == 0, Ordering::SeqCst);
    }
}

/// Whether the process has a handler for `signal`, which only Linux tells without `unsafe`.
fn is_caught(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| (mask >> (signal - 1)) & 1 == 1)
}

impl Listener {
    pub fn new(is_raised: &Arc<AtomicBool>) -> Self {
        FALLBACK.count(1);
        FALLBACK.is_repeated.store(false, Ordering::SeqCst);
        let register = |signal| flag::register(signal, is_raised.clone()).ok();
        let own = Self([SIGINT, SIGTERM].into_iter().filter_map(register).collect());
        is_raised.fetch_or(FALLBACK.is_terminated.load(Ordering::SeqCst), Ordering::SeqCst);
        own
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        FALLBACK.count(-1);
        for action in self.0.drain(..) {
            low_level::unregister(action);
        }
    }
}
