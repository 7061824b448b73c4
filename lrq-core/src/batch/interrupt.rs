//! Stopping a long job without losing its work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::signals::Listener;

/// A request to stop, shared by all its clones. Points that are under way still finish.
///
/// ```
/// use lrq_core::batch::{Execution, Interrupt};
/// use lrq_core::prelude::*;
///
/// let interrupt = Interrupt::ctrl_c();
/// let execution = Execution::default().interrupt(interrupt.clone());
/// interrupt.raise();
/// let sweep = Sweep::new().axis("x", [1.0, 2.0]).execution(execution);
/// assert!(!sweep.run(|point| Ok(Score::new(point.value("x")?)))?.is_complete());
/// assert!(!Interrupt::ctrl_c().is_raised());
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Interrupt {
    is_raised: Arc<AtomicBool>,
    _listener: Option<Arc<Listener>>,
}

impl Interrupt {
    /// A new interrupt that Ctrl-C raises, and so does SIGTERM, with which mpirun and SLURM stop a job.
    ///
    /// Ctrl-C counts only for those that exist when it comes, so keep one to stop a series of jobs.
    /// After SIGTERM, every new one is raised from the start.
    ///
    /// A second Ctrl-C ends the process, and so does either signal once no such interrupt is left.
    /// A handler that the program had before is still called. On Linux it is then left to end the process.
    pub fn ctrl_c() -> Self {
        let is_raised = Arc::default();
        Self { _listener: Some(Arc::new(Listener::new(&is_raised))), is_raised }
    }

    /// Asks the job to stop.
    pub fn raise(&self) {
        self.is_raised.store(true, Ordering::Relaxed);
    }

    /// Whether it has been asked to.
    pub fn is_raised(&self) -> bool {
        self.is_raised.load(Ordering::Relaxed)
    }

    /// Calls `notice` from another thread soon after this is raised, unless all its clones are gone first.
    #[cfg(feature = "cli")]
    pub(crate) fn when_raised(&self, notice: impl FnOnce() + Send + 'static) {
        /// Well within the second that mpirun leaves between SIGTERM and SIGKILL.
        const PAUSE: std::time::Duration = std::time::Duration::from_millis(20);
        let flag = Arc::downgrade(&self.is_raised);
        let watch = move || {
            while let Some(is_raised) = flag.upgrade().map(|own| own.load(Ordering::Relaxed)) {
                if is_raised {
                    return notice();
                }
                std::thread::sleep(PAUSE);
            }
        };
        // Where the system has no thread to spare, the job still stops.
        let _ = std::thread::Builder::new().spawn(watch);
    }
}
