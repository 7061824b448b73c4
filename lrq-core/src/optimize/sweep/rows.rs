//! Measuring the rows of a sweep that its checkpoint lacks.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::SweepPoint;
use super::devices::{Given, Stored, are_same};
use super::result::Measured;
use crate::batch::{Finished, Job};
use crate::error::{Result, finite};
use crate::optimize::Score;
use crate::solve::RunLog;

/// The most devices that are settled by measuring their rows again. A measure that sets a parameter
/// itself has a new one at every point, and must not have the whole sweep repeated.
const MOST_REMEASURED: usize = 4;

type Measure<'a> = dyn Fn(&SweepPoint) -> Result<Score> + Sync + 'a;

/// A point as a checkpoint holds it.
#[derive(Serialize, Deserialize)]
struct Row {
    #[serde(flatten)]
    measured: Measured,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    devices: Vec<Stored>,
}

/// The result of each of the `count` points, or `None` where an interrupt kept it from starting.
pub(super) fn measure_all(
    job: &mut Job,
    axes: &[(String, Vec<f64>)],
    count: usize,
    measure: &Measure,
) -> Result<Vec<Option<Finished<Measured>>>> {
    let keys: Vec<String> = (0..count).map(|index| index.to_string()).collect();
    let (mut finished, mut failed, mut missing) = (Vec::new(), None, Vec::new());
    for (index, key) in keys.iter().enumerate() {
        match job.recall::<Row>(key) {
            Some(Ok(row)) if !row.devices.is_empty() => finished.push((index, row.devices)),
            Some(Ok(_)) => {}
            Some(Err(_)) => failed = failed.or(Some(index)),
            None => missing.push(index),
        }
    }
    let (threads, under_way) = (rayon::current_num_threads(), AtomicUsize::new(0));
    let rows = Rows { axes, measure, finished, threads, under_way, left: missing.len().into() };
    let (has_checkpoint, is_stale) = (job.execution.has_checkpoint(), OnceLock::new());
    let refusal = job.foreign("the device's definition or its parameters have changed");
    // A failed row stores no device, so where all have failed, only success shows one mended.
    if let Some(index) = failed.filter(|_| rows.finished.is_empty()) {
        let is_mended = || Ok(matches!(rows.measure(index), (Ok(_), given) if !given.is_empty()));
        if job.execution.on_leader(is_mended)? {
            return Err(refusal);
        }
    }
    let results = job.map(&keys, &[], |index| {
        if is_stale.get() == Some(&true) {
            return Err(refusal.clone());
        }
        let (measured, given) = rows.measure(index);
        if !given.is_empty() && *is_stale.get_or_init(|| rows.is_stale(&given)) {
            return Err(refusal.clone());
        }
        let devices = given.iter().filter(|_| has_checkpoint).map(Given::store).collect();
        Ok(Row { measured: measured?, devices })
    });
    // On a cluster, the refusal comes from another process.
    let message = refusal.to_string();
    let is_refused = results.iter().flatten().any(|row| row.as_ref().err() == Some(&message));
    // A finished sweep measures nothing, or only rows that fail again, and so may never meet its device.
    let has_no_device = |&index: &usize| {
        results[index]
            .as_ref()
            .is_some_and(|row| row.as_ref().map_or(true, |row| row.devices.is_empty()))
    };
    let is_finished_stale = || match rows.finished.first() {
        Some((first, _)) if missing.iter().all(has_no_device) => {
            job.execution.on_leader(|| Ok(rows.is_stale(&rows.measure(*first).1)))
        }
        _ => Ok(false),
    };
    if is_refused || is_finished_stale()? {
        return Err(refusal);
    }
    Ok(results.into_iter().map(|row| Some(row?.map(|row| row.measured))).collect())
}

struct Rows<'a> {
    axes: &'a [(String, Vec<f64>)],
    measure: &'a Measure<'a>,
    /// The rows in the checkpoint that have devices.
    finished: Vec<(usize, Vec<Stored>)>,
    threads: usize,
    /// The rows that this process is measuring, and those that it has not begun.
    under_way: AtomicUsize,
    left: AtomicUsize,
}

impl Rows<'_> {
    /// The result of a row, and the devices that its measure asked for.
    fn measure(&self, index: usize) -> (Result<Measured>, Vec<Given>) {
        let (point, log) = (SweepPoint::at(self.axes, index), RunLog::default());
        // A row has one thread in the thick of a sweep, and more where few run side by side.
        let under_way = self.under_way.fetch_add(1, Ordering::Relaxed) + 1;
        let left =
            self.left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |n| n.checked_sub(1));
        let threads = self.threads.div_ceil(under_way.min(left.unwrap_or(1)));
        let score = log.watch(threads, || (self.measure)(&point));
        self.under_way.fetch_sub(1, Ordering::Relaxed);
        (score.and_then(|score| tabulate(score, log.take().0, &point)), point.into_devices())
    }

    /// Whether the finished rows had other devices than they would have now, when some row has
    /// been `given` these.
    fn is_stale(&self, given: &[Given]) -> bool {
        let mut others: Vec<Given> = Vec::new();
        for (index, stored) in &self.finished {
            let is_vouched_for = |one| given.iter().chain(&others).any(|own| own.vouches_for(one));
            if stored.iter().all(is_vouched_for) {
                continue;
            }
            // A measure may choose its device by the point, so only that row itself can settle it.
            let now = self.measure(*index).1;
            if !are_same(stored, &now.iter().map(Given::store).collect::<Vec<_>>()) {
                return true;
            }
            others.extend(now);
            if others.len() >= MOST_REMEASURED {
                break;
            }
        }
        false
    }
}

fn tabulate(score: Score, of_runs: Vec<String>, point: &SweepPoint) -> Result<Measured> {
    let Score { value, mut figures, mut warnings, .. } = score;
    if figures.is_empty() {
        figures.push(("value".into(), value));
    }
    for (name, value) in &figures {
        finite(format_args!("the figure `{name}`"), *value)?;
    }
    for warning in of_runs {
        // The measure may have passed it on already.
        if !warnings.iter().any(|own| own.contains(&warning)) {
            warnings.push(warning);
        }
    }
    let unused = |name| format!("the axis `{name}` was never used; is it a misspelt parameter?");
    warnings.extend(point.unread().map(unused));
    Ok(Measured { figures, warnings })
}
