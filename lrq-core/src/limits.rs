//! Size limits. Whatever exceeds one is refused with [`Error::TooLarge`] before it is allocated.

use crate::error::{Error, Result};

/// The most output times in a run, and the most samples in a pulse.
pub const MAX_SAMPLES: usize = 1_000_000;
/// The most modes in a device, and the longest range in `device!`.
pub const MAX_MODES: usize = 1000;
/// The largest dimension of a space in which a state is held.
pub const MAX_DIMENSION: usize = 1 << 30;
/// The most levels of a mode that is diagonalised numerically, or whose operator is exponentiated.
pub const MAX_DENSE_LEVELS: usize = 200;
/// The most products of two terms spent on expanding a device's expressions.
pub const MAX_EXPANSION: usize = 500_000;
/// The most operations in a function of signals.
pub const MAX_FORMULA: usize = 1000;
/// The most different functions of signals in one expression.
pub const MAX_VARYING_PARTS: usize = 200;
/// The most variables of an optimisation.
pub const MAX_VARIABLES: usize = 100_000;
/// The most short steps that a run may be heading for.
pub const MAX_STEPS: f64 = 1e9;

/// Below this no estimate is worth asking the system about.
const ALWAYS_FITS: f64 = 32e6;

/// Refuses `what` if its `bytes` exceed the memory that this process can still get.
pub(crate) fn check_memory(what: impl std::fmt::Display, bytes: f64, remedy: &str) -> Result<()> {
    if bytes < ALWAYS_FITS {
        return Ok(());
    }
    let estimate = match available_memory() {
        Some(available) if bytes > available => format!(
            "it needs about {}, and {} is available",
            format_bytes(bytes),
            format_bytes(available)
        ),
        // Reserving address space touches no page, and is the one probe that every system has.
        None if Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err() => {
            format!("it needs about {}", format_bytes(bytes))
        }
        _ => return Ok(()),
    };
    Err(Error::too_large(what, estimate, remedy))
}

/// Refuses more than [`MAX_SAMPLES`] samples.
pub(crate) fn check_samples(what: &str, count: f64) -> Result<()> {
    if count <= MAX_SAMPLES as f64 {
        return Ok(());
    }
    let estimate = format!("it exceeds the limit of {MAX_SAMPLES}");
    Err(Error::too_large(what, estimate, "Use fewer samples; accuracy does not depend on them"))
}

/// On Linux, the least of free memory, the container's limit and the room left under `ulimit`.
fn available_memory() -> Option<f64> {
    let number_after = |path: &str, label: &str| -> Option<f64> {
        let text = std::fs::read_to_string(path).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let room = |limit: Option<f64>, used: &str| {
        Some(limit? - 1024.0 * number_after("/proc/self/status", used).unwrap_or(0.0))
    };
    [
        number_after("/proc/meminfo", "MemAvailable:").map(|kib| kib * 1024.0),
        room(number_after("/sys/fs/cgroup/memory.max", ""), "VmRSS:"),
        room(number_after("/proc/self/limits", "Max address space"), "VmSize:"),
        room(number_after("/proc/self/limits", "Max data size"), "VmData:"),
    ]
    .into_iter()
    .flatten()
    .reduce(f64::min)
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
