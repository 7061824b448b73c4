//! A long job of many points: who computes them, where they are kept, and when to stop.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::journal::Journal;
use super::{Interrupt, Threads, Workers};
use crate::error::{Error, Result};

/// How an optimisation or a sweep is carried out. None of this changes its result.
#[derive(Clone)]
pub struct Execution {
    workers: Arc<dyn Workers>,
    checkpoint: Option<PathBuf>,
    resume: bool,
    interrupt: Interrupt,
    progress: bool,
}

impl Default for Execution {
    /// On [`Threads`], silently, with no checkpoint.
    fn default() -> Self {
        Self {
            workers: Arc::new(Threads),
            checkpoint: None,
            resume: false,
            interrupt: Interrupt::default(),
            progress: false,
        }
    }
}

impl Execution {
    /// Evaluates on `workers`.
    pub fn workers(self, workers: Arc<dyn Workers>) -> Self {
        Self { workers, ..self }
    }

    /// Keeps every finished point in a new file at `path`.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), resume: false, ..self }
    }

    /// Like [`checkpoint`](Self::checkpoint), but goes on from the file if there is one, and ends
    /// where an unbroken job would. The file of another problem is refused.
    pub fn resume(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), resume: true, ..self }
    }

    /// Stops early, with what there is, once `interrupt` is raised.
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        Self { interrupt, ..self }
    }

    /// Shows a progress bar on standard error, if that is a terminal.
    pub fn progress(self) -> Self {
        Self { progress: true, ..self }
    }

    /// Runs `task` on the leader alone, and gives every process its result or its error, so that
    /// all go on or stop together.
    pub(crate) fn on_leader<T: Serialize + DeserializeOwned>(
        &self,
        task: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let own = self.is_leader().then(task);
        let plain = own.as_ref().map(|outcome| outcome.as_ref().map_err(Error::to_string));
        let shared = self.workers.share(serde_json::to_string(&plain).unwrap_or_default());
        own.unwrap_or_else(|| {
            let outcome = serde_json::from_str::<Finished<T>>(&shared);
            outcome.unwrap_or_else(|error| Err(error.to_string())).map_err(Error::Elsewhere)
        })
    }

    /// Whether this process should write files and print.
    pub fn is_leader(&self) -> bool {
        self.workers.is_leader()
    }
}

/// A point's result, or the message of its error.
pub(crate) type Finished<T> = Result<T, String>;

pub(crate) struct Job<'a> {
    execution: &'a Execution,
    finished: BTreeMap<String, Value>,
    /// On the leader; an error once a write has failed.
    journal: Mutex<Option<Result<Journal>>>,
    pub bar: ProgressBar,
}

impl<'a> Job<'a> {
    /// Starts, or resumes, the job that `identity` describes, of about `points` points.
    pub fn start(
        execution: &'a Execution,
        format: &str,
        identity: &Value,
        points: usize,
    ) -> Result<Self> {
        let mut journal = None;
        let finished = execution.on_leader(|| {
            let Some(path) = &execution.checkpoint else { return Ok(BTreeMap::new()) };
            let (opened, finished) = Journal::open(path, format, identity, execution.resume)?;
            journal = Some(Ok(opened));
            Ok(finished)
        })?;
        let mut bar = ProgressBar::hidden();
        if execution.progress && execution.is_leader() {
            let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {msg}");
            bar = ProgressBar::new(points as u64)
                .with_style(style.unwrap_or(ProgressStyle::default_bar()));
        }
        Ok(Self {
            execution,
            finished,
            journal: Mutex::new(journal),
            bar: bar.with_finish(ProgressFinish::AndClear),
        })
    }

    pub fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<Finished<T>> {
        Finished::<T>::deserialize(self.finished.get(key)?).ok()
    }

    /// The result of each of `keys`: from the checkpoint, or else `work(index)`. It is `None` for
    /// a point that an interrupt kept from starting.
    pub fn map<T: Serialize + DeserializeOwned>(
        &mut self,
        keys: &[String],
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Vec<Option<Finished<T>>> {
        let missing: Vec<usize> =
            (0..keys.len()).filter(|&k| self.recall::<T>(&keys[k]).is_none()).collect();
        self.bar.inc((keys.len() - missing.len()) as u64);
        let compute = |k: usize| {
            let outcome = (!self.execution.interrupt.is_raised()).then(|| {
                let outcome = work(missing[k]);
                // A missing file or a lack of memory may be mended before a resume.
                let is_lasting = !matches!(
                    outcome,
                    Err(Error::Io { .. } | Error::Parse { .. } | Error::TooLarge { .. })
                );
                (outcome.map_err(|error| error.to_string()), is_lasting)
            });
            serde_json::to_string(&outcome).unwrap_or_default()
        };
        let parse = |text: &str| serde_json::from_str::<Option<(Value, bool)>>(text).ok().flatten();
        let keep = |k: usize, text: &str| {
            let Some((result, is_lasting)) = parse(text) else { return };
            self.bar.inc(1);
            let mut slot = self.journal.lock().unwrap_or_else(PoisonError::into_inner);
            if is_lasting
                && let Some(Ok(journal)) = &mut *slot
                && let Err(error) = journal.append(&keys[missing[k]], result)
            {
                *slot = Some(Err(error));
            }
        };
        let results = if missing.is_empty() {
            Vec::new()
        } else {
            self.execution.workers.map(missing.len(), &compute, &keep)
        };
        for (index, text) in missing.iter().zip(results) {
            self.finished.extend(parse(&text).map(|(result, _)| (keys[*index].clone(), result)));
        }
        keys.iter().map(|key| self.recall(key)).collect()
    }

    /// Why the checkpoint could not be kept up, if it could not. The job goes on without it.
    pub fn checkpoint_failure(&self) -> Option<String> {
        let slot = self.journal.lock().unwrap_or_else(PoisonError::into_inner);
        Some(format!("the checkpoint stopped being written: {}", slot.as_ref()?.as_ref().err()?))
    }

    /// The error for a checkpoint whose header fits but whose results do not.
    pub fn foreign(&self, cause: String) -> Error {
        let origin = self
            .execution
            .checkpoint
            .as_ref()
            .map(|path| path.display().to_string())
            .unwrap_or_default();
        Error::Parse {
            origin,
            line: None,
            cause: format!("it belongs to another problem: {cause}; start afresh in another place"),
        }
    }
}
