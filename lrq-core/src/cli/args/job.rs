//! The flags of a long job: where it runs, and whether it goes on from a checkpoint.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::refusal;
use crate::batch::{Claim, Execution, Interrupt, Threads, Workers};
use crate::cli::output::note;
use crate::cli::{Output, OutputArgs};
use crate::error::{Error, Result};

const CHECKPOINT: &str = "checkpoint.jsonl";

/// `--resume` and `--mpi`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Long jobs")]
pub struct JobArgs {
    /// Go on from the checkpoint in the output folder.
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Share the work among the ranks of mpirun. Needs the cargo feature `mpi`.
    #[arg(long)]
    mpi: bool,
}

impl JobArgs {
    /// Prepares the output folder, and an execution with a progress bar, Ctrl-C, SIGTERM and a checkpoint
    /// in that folder. The output is `None` on every MPI rank but the first.
    /// The folder is refused to any other job for as long as either of the two lives.
    ///
    /// Without `--out` the folder is the first of `default_folder`, `default_folder-2` and so on
    /// that does not exist; with `--resume` or `--overwrite`, the last that does.
    ///
    /// # Errors
    ///
    /// If the folder cannot be written, is in use, or holds an earlier run that the flags neither
    /// resume nor overwrite; if they have no folder to do that to; or if `--mpi` cannot be had.
    pub fn prepare(
        &self,
        flags: &OutputArgs,
        default_folder: Option<&Path>,
    ) -> Result<(Execution, Option<Output>)> {
        let execution = Execution::default().workers(self.workers()?);
        let (mut output, mut claim) = (None, None);
        let folder = flags.folder().map(Path::to_path_buf);
        let folder =
            folder.or_else(|| Some(numbered(default_folder?, self.resume || flags.overwrites())));
        let checkpoint = folder.as_ref().map(|folder| folder.join(CHECKPOINT));
        execution.on_leader(|| {
            if self.resume && folder.is_none() {
                return Err(refusal(
                    "--resume",
                    "it needs --out, the folder of the run to go on with",
                ));
            }
            // A job that never got going leaves an empty file.
            let is_begun = |path: &&Path| path.metadata().is_ok_and(|file| file.len() > 0);
            let earlier = checkpoint.as_deref().filter(is_begun);
            if let Some(path) = earlier.filter(|_| !self.resume && !flags.overwrites()) {
                return Err(Error::io(
                    path,
                    "it holds an earlier run; use --resume, --overwrite or another --out",
                ));
            }
            let mut prepared =
                flags.prepare_at(folder.as_deref(), self.resume && earlier.is_some())?;
            if let Some(path) = &checkpoint {
                let claimed = claim.insert(Claim::new(path)?);
                if flags.overwrites() {
                    claimed.file().set_len(0).map_err(|error| Error::io(path, error))?;
                }
            }
            prepared.claim.clone_from(&claim);
            output = Some(prepared);
            Ok(())
        })?;
        let interrupt = Interrupt::ctrl_c();
        if execution.is_leader() {
            let kept = if checkpoint.is_some() { "; --resume goes on from there" } else { "" };
            // A launcher may kill the job before those points end.
            interrupt.when_raised(move || {
                note(format_args!("note: stopping after the points that are under way{kept}"));
            });
        }
        let execution = execution.interrupt(interrupt).progress();
        Ok((checkpoint.into_iter().fold(execution, Execution::resume).claimed(claim), output))
    }

    fn workers(&self) -> Result<Arc<dyn Workers>> {
        if !self.mpi {
            return Ok(Arc::new(Threads));
        }
        #[cfg(feature = "mpi")]
        {
            let mpi = crate::batch::Mpi::init()?;
            if mpi.ranks() == 1 {
                note(
                    "warning: --mpi has only one rank, so nothing is shared; start the program with \
                     `mpirun -n N` or `srun --mpi=pmix`",
                );
            }
            Ok(Arc::new(mpi))
        }
        #[cfg(not(feature = "mpi"))]
        Err(refusal("--mpi", "this program was built without MPI; build it with `--features mpi`"))
    }
}

/// The first of `base`, `base-2`, … that is free, or with `latest` the one before it.
fn numbered(base: &Path, latest: bool) -> PathBuf {
    let name = |number: usize| {
        if number <= 1 {
            base.into()
        } else {
            PathBuf::from(format!("{}-{number}", base.display()))
        }
    };
    let free = (1..usize::MAX).find(|&number| !name(number).exists()).unwrap_or(1);
    name(free - usize::from(latest))
}
