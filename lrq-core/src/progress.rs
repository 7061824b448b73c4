//! Showing on a terminal that long work is going on.

use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// Work that ends sooner than this shows nothing.
const DELAY: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(200);

/// The lines at the foot of standard error, if that is a terminal.
static LINES: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A bar of `length` steps, until it is dropped.
pub(crate) fn bar(length: usize) -> ProgressBar {
    delayed(Some(length as u64), "{bar:30} {pos}/{len} {elapsed} {msg}")
}

/// The time so far, for work of unknown length.
#[cfg(feature = "cli")]
pub(crate) fn spinner() -> ProgressBar {
    delayed(None, "{spinner} working, {elapsed}")
}

/// Calls `print` with those lines out of its way.
pub(crate) fn above<T>(print: impl FnOnce() -> T) -> T {
    // indicatif's `suspend` cannot be nested, and panics once the terminal has gone.
    let _ = LINES.clear();
    print()
}

fn delayed(length: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    let weak = bar.downgrade();
    let show = move || {
        std::thread::sleep(DELAY);
        if let Some(bar) = weak.upgrade().filter(|bar| !bar.is_finished()) {
            LINES.add(bar).enable_steady_tick(TICK);
        }
    };
    if !LINES.is_hidden() {
        // The work matters more than its bar.
        let _ = std::thread::Builder::new().spawn(show);
    }
    bar
}
