//! One job at a time in a checkpoint.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};

/// A checkpoint that no other job can claim until every clone of this is dropped, or the process
/// ends in any way.
#[derive(Clone, Debug)]
pub(crate) struct Claim(Arc<Locked>);

#[derive(Debug)]
struct Locked(File);

impl Claim {
    /// Opens the file at `path`, or creates it empty. The lock belongs to the file and not to its
    /// name, so a checkpoint is only ever changed in place.
    pub fn new(path: &Path) -> Result<Self> {
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(|error| Error::io(path, error))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::io(
                path,
                "it is in use by another job that is still running; wait for that to end, or \
                 choose another place",
            )),
            // Many cluster file systems have no locks, which is no reason to refuse a job.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self(Arc::new(Locked(file)))),
        }
    }

    pub fn file(&self) -> &File {
        &self.0.0
    }
}

impl Drop for Locked {
    /// Closing is not enough while a child process that is being started shares the file.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
