//! Stopping a long job without losing its work.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// A request to stop, shared by all its clones. Points that are under way still finish.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// The interrupt that Ctrl-C raises; a second Ctrl-C ends the process.
    /// It is never raised if the program has a handler of its own.
    pub fn ctrl_c() -> Self {
        static SHARED: OnceLock<Interrupt> = OnceLock::new();
        let install = || {
            let interrupt = Self::default();
            let flag = interrupt.0.clone();
            let _ = ctrlc::set_handler(move || {
                if flag.swap(true, Ordering::Relaxed) {
                    std::process::exit(130);
                }
            });
            interrupt
        };
        SHARED.get_or_init(install).clone()
    }

    /// Asks the job to stop.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been asked to.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
