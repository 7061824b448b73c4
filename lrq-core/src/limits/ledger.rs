//! Who has been allowed how much memory: the threads of a process, or the ranks on a node.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// The most that a thread has been allowed, and the `room` that there was then.
#[derive(Serialize, Deserialize)]
pub(super) struct Grant {
    pub holder: String,
    pub bytes: f64,
    pub room: f64,
    pub made: SystemTime,
}

impl Grant {
    /// A clock that has been set back makes it old, so that nobody waits for the clock to catch up.
    pub fn age(&self) -> Duration {
        self.made.elapsed().unwrap_or(Duration::MAX)
    }
}

/// The grants, kept in a `file` where several processes share them.
pub(super) struct Ledger {
    grants: Vec<Grant>,
    file: Option<File>,
}

impl Ledger {
    pub const fn new(file: Option<File>) -> Self {
        Self { grants: Vec::new(), file }
    }

    /// Applies `change` while no other process can. If the file fails, the grants last seen serve.
    pub fn update<T>(&mut self, change: impl FnOnce(&mut Vec<Grant>) -> T) -> T {
        let Some(file) = self.file.as_ref().filter(|file| file.lock().is_ok()) else {
            return change(&mut self.grants);
        };
        if let Some(grants) = read(file) {
            self.grants = grants;
        }
        let result = change(&mut self.grants);
        let _ = write(file, &self.grants);
        let _ = file.unlock();
        result
    }
}

fn read(mut file: &File) -> Option<Vec<Grant>> {
    let mut text = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut text)).ok()?;
    serde_json::from_str(&text).ok()
}

fn write(mut file: &File, grants: &[Grant]) -> std::io::Result<()> {
    let text = serde_json::to_string(grants)?;
    file.rewind()?;
    file.write_all(text.as_bytes())?;
    file.set_len(text.len() as u64)
}
