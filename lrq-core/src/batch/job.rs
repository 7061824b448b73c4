//! A long job of many points: who computes them, where they are kept, and when to stop.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use indicatif::ProgressBar;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::header::foreign;
use super::journal::{Contents, Journal, Line};
use super::{Claim, Done, Header, Interrupt, Threads, Work, Workers};
use crate::error::{Error, Result};
use crate::progress;
use crate::report::VERSION;
use crate::sync::lock;

/// How an optimisation or a sweep is carried out. None of this changes its result.
///
/// ```
/// use lrq_core::batch::Execution;
/// use lrq_core::prelude::*;
///
/// # let folder = tempfile::tempdir().unwrap();
/// let execution = Execution::default().resume(folder.path().join("checkpoint.jsonl"));
/// let sweep = Sweep::new().axis("x", [1.0, 2.0]).execution(execution);
/// sweep.run(|point| Ok(Score::new(point.value("x")?.powi(2))))?;
/// // The second time, every point comes from the file.
/// assert_eq!(sweep.run(|_| Ok(Score::new(0.0)))?.column("value")?, [1.0, 4.0]);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Execution {
    workers: Arc<dyn Workers>,
    checkpoint: Option<PathBuf>,
    resume: bool,
    /// The checkpoint, if it was claimed ahead of the job.
    claim: Option<Claim>,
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
            claim: None,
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
        Self { checkpoint: Some(path.into()), resume: false, claim: None, ..self }
    }

    /// Like [`checkpoint`](Self::checkpoint), but goes on from the file if there is one, and ends
    /// where an unbroken job would. The file of another problem is refused, and so is one that
    /// another job is using.
    pub fn resume(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), resume: true, claim: None, ..self }
    }

    /// Stops early, with what there is, once `interrupt` is raised.
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        Self { interrupt, ..self }
    }

    /// Shows a progress bar on standard error after a second, if that is a terminal.
    pub fn progress(self) -> Self {
        Self { progress: true, ..self }
    }

    /// Uses a `claim` that the caller has on the checkpoint, instead of making one.
    #[cfg(feature = "cli")]
    pub(crate) fn claimed(self, claim: Option<Claim>) -> Self {
        Self { claim, ..self }
    }

    pub(crate) fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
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
        let own = own.transpose()?;
        self.workers.check()?;
        own.map_or_else(
            || {
                let outcome = serde_json::from_str::<Finished<T>>(&shared);
                outcome.unwrap_or_else(|error| Err(error.to_string())).map_err(Error::Elsewhere)
            },
            Ok,
        )
    }

    /// Whether this process should write files and print.
    pub fn is_leader(&self) -> bool {
        self.workers.is_leader()
    }
}

/// A point's result, or the message of its error.
pub(crate) type Finished<T> = Result<T, String>;

/// What a point's result is worth to a later try.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Standing {
    /// It would come out the same, and so is stored.
    Lasting,
    /// It failed on a file, or on something that only the program knows, which may be mended before a resume.
    Mendable,
    /// It may fit when no other point holds memory, or on a larger machine.
    TooLarge,
}

impl Standing {
    fn of<T>(outcome: &Result<T>) -> Self {
        match outcome {
            Err(Error::Io { .. } | Error::Parse { .. } | Error::Custom(_)) => Self::Mendable,
            Err(Error::TooLarge { .. }) => Self::TooLarge,
            _ => Self::Lasting,
        }
    }
}

/// Lines that were finished on a process that does not hold the checkpoint.
#[derive(Serialize, Deserialize)]
pub(crate) struct Unsaved(Vec<Line>);

pub(crate) struct Job<'a> {
    pub execution: &'a Execution,
    /// The job that this one is a branch of, whose checkpoint it shares.
    trunk: Option<&'a Job<'a>>,
    finished: Contents,
    /// A branch's lines, if the checkpoint is with another process.
    unsaved: Mutex<Vec<Line>>,
    /// On the leader; an error once a write has failed.
    journal: Mutex<Option<Result<Journal>>>,
    pub bar: ProgressBar,
}

impl<'a> Job<'a> {
    /// Starts, or resumes, a job of about `points` points. Only a checkpoint needs the `header`.
    pub fn start(
        execution: &'a Execution,
        points: usize,
        header: impl FnOnce() -> Result<Header>,
    ) -> Result<Self> {
        let mut journal = None;
        let finished = execution.on_leader(|| {
            let Some(path) = &execution.checkpoint else { return Ok(Contents::default()) };
            let claim = execution.claim.clone().map_or_else(|| Claim::new(path), Ok)?;
            let (opened, finished) = Journal::open(path, claim, &header()?, execution.resume)?;
            journal = Some(Ok(opened));
            Ok(finished)
        })?;
        let is_shown = execution.progress && execution.is_leader();
        let bar = if is_shown { progress::bar(points) } else { ProgressBar::hidden() };
        Ok(Self {
            execution,
            trunk: None,
            finished,
            unsaved: Mutex::default(),
            journal: Mutex::new(journal),
            bar,
        })
    }

    /// A job within one point of this one. It works on its process's own threads.
    pub fn branch(&self) -> Job<'_> {
        let (finished, unsaved, journal) = Default::default();
        Job {
            execution: self.execution,
            trunk: Some(self),
            finished,
            unsaved,
            journal,
            bar: self.bar.clone(),
        }
    }

    /// What a branch leaves for the leader to [save](Self::save).
    pub fn unsaved(&self) -> Unsaved {
        Unsaved(std::mem::take(&mut lock(&self.unsaved)))
    }

    pub fn save(&self, unsaved: &Unsaved) {
        unsaved.0.iter().for_each(|line| self.write(|journal| journal.append(line)));
    }

    pub fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<Finished<T>> {
        match self.finished.lines.get(key) {
            Some(line) => Finished::<T>::deserialize(&line.result).ok(),
            None => self.trunk?.recall(key),
        }
    }

    /// Puts a point's `result` into the checkpoint, without holding it for [`Self::recall`].
    pub fn keep<T: Serialize>(&self, key: &str, variables: &[f64], result: &Finished<T>) {
        self.bar.inc(1);
        if self.execution.has_checkpoint() {
            let result = serde_json::to_value(result).unwrap_or_default();
            self.append(Line { key: key.into(), variables: Some(variables.into()), result });
        }
    }

    /// `work(k)` for each k below `count`, on the workers, with nothing kept. It is `None` where an
    /// interrupt kept it from starting. On the leader, `done` sees each result as it arrives.
    pub fn share_out<T: Serialize + DeserializeOwned>(
        &self,
        count: usize,
        work: impl Fn(usize) -> Result<T> + Sync,
        done: impl Fn(&T) + Sync,
    ) -> Vec<Option<Finished<T>>> {
        let compute = |index: usize| {
            let outcome = (!self.execution.interrupt.is_raised()).then(|| work(index));
            let outcome = outcome.map(|own| own.map_err(|error| error.to_string()));
            serde_json::to_string(&outcome).unwrap_or_default()
        };
        let parse = |text: &str| serde_json::from_str::<Option<Finished<T>>>(text).ok().flatten();
        let arrive = |_, text: &str| {
            if self.execution.has_checkpoint() {
                parse(text).iter().flatten().for_each(&done);
            }
        };
        self.on_workers(count, &compute, &arrive).iter().map(|text| parse(text)).collect()
    }

    fn on_workers(&self, count: usize, work: &Work, done: &Done) -> Vec<String> {
        let Execution { workers, interrupt, .. } = self.execution;
        match self.trunk {
            Some(_) => Threads.map(count, work, done),
            None => workers.map_until(count, work, done, interrupt),
        }
    }

    fn append(&self, line: Line) {
        let owner = self.trunk.unwrap_or(self);
        if lock(&owner.journal).is_some() {
            owner.write(|journal| journal.append(&line));
        } else if self.trunk.is_some() && self.execution.has_checkpoint() {
            lock(&self.unsaved).push(line);
        }
    }

    /// The key of each finished point, with its variables if they were stored.
    pub fn keys(&self) -> impl Iterator<Item = (&str, Option<&[f64]>)> {
        self.finished.lines.values().map(|line| (line.key.as_str(), line.variables.as_deref()))
    }

    /// The settings in the checkpoint, if it was begun in version 1.
    pub fn version_1(&self) -> Option<&Value> {
        self.finished.version_1.as_ref()
    }

    /// The result of each of `keys`: from the checkpoint, or else `work(index)`. It is `None` for
    /// a point that an interrupt kept from starting. Any `variables` are stored beside their keys.
    pub fn map<T: Serialize + DeserializeOwned>(
        &mut self,
        keys: &[String],
        variables: &[&[f64]],
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Vec<Option<Finished<T>>> {
        self.write(Journal::begin);
        let missing: Vec<usize> =
            (0..keys.len()).filter(|&k| self.recall::<T>(&keys[k]).is_none()).collect();
        self.bar.inc((keys.len() - missing.len()) as u64);
        let compute = |index: usize| {
            let outcome = (!self.execution.interrupt.is_raised()).then(|| {
                let outcome = work(index);
                (Standing::of(&outcome), outcome.map_err(|error| error.to_string()))
            });
            serde_json::to_string(&outcome).unwrap_or_default()
        };
        let parse = |index: usize, text: &str| {
            let (standing, result) =
                serde_json::from_str::<Option<(Standing, Value)>>(text).ok()??;
            let variables = variables.get(index).map(|point| point.to_vec());
            Some((standing, Line { key: keys[index].clone(), variables, result }))
        };
        // Points that are too large side by side are tried again, each in a batch of its own.
        let mut batches = VecDeque::from_iter((!missing.is_empty()).then_some(missing));
        while let Some(batch) = batches.pop_front() {
            let is_crowded = |standing| standing == Standing::TooLarge && batch.len() > 1;
            let keep = |k: usize, text: &str| {
                let Some((standing, line)) = parse(batch[k], text) else { return };
                self.bar.inc(u64::from(!is_crowded(standing)));
                if standing == Standing::Lasting {
                    self.append(line);
                }
            };
            let results = self.on_workers(batch.len(), &|k| compute(batch[k]), &keep);
            for (&index, text) in batch.iter().zip(results) {
                match parse(index, &text) {
                    Some((standing, _)) if is_crowded(standing) => batches.push_back(vec![index]),
                    Some((_, line)) => drop(self.finished.lines.insert(line.key.clone(), line)),
                    None => {}
                }
            }
        }
        keys.iter().map(|key| self.recall(key)).collect()
    }

    /// After a failure, the job goes on without its checkpoint.
    fn write(&self, change: impl FnOnce(&mut Journal) -> Result<()>) {
        let mut slot = lock(&self.journal);
        if let Some(Ok(journal)) = &mut *slot
            && let Err(error) = change(journal)
        {
            *slot = Some(Err(error));
        }
    }

    /// What there is to say about the checkpoint and the workers.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.version_1().is_some() {
            warnings.push(
                "the checkpoint was begun in format version 1, which cannot vouch for the device \
                 or its pulses; if either has been edited since, start afresh"
                    .into(),
            );
        }
        if let Some(version) = &self.finished.other_lrq {
            warnings.push(format!(
                "the checkpoint was begun by lrq {version}, and this is lrq {VERSION}; its points may \
                 differ from new ones by the solvers' errors, or by a fault that has been mended since"
            ));
        }
        warnings.extend(self.execution.workers.check().err().map(|error| error.to_string()));
        if let Some(Err(error)) = &*lock(&self.journal) {
            warnings.push(format!("the checkpoint stopped being written: {error}"));
        }
        warnings
    }

    /// The error for a checkpoint whose header fits but whose results do not.
    pub fn foreign(&self, cause: &str) -> Error {
        let origin = self
            .execution
            .checkpoint
            .as_ref()
            .map(|path| path.display().to_string())
            .unwrap_or_default();
        Error::Parse { origin, line: None, cause: foreign(cause) }
    }
}
