//! Writing files so that neither a crash nor a second run destroys a result.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

use crate::error::{Error, Result, require};
use crate::sync::lock;

/// A file with one of these extensions may be an earlier run's.
const RESULT_EXTENSIONS: [&str; 5] = ["json", "csv", "npz", "html", "svg"];
const WAY_OUT: &str = "choose another folder, or allow overwriting (--overwrite)";

/// A folder that is known to be writable, and to hold no results that would be lost.
///
/// ```
/// use lrq_core::report::OutputDir;
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let path = scratch.path().join("results");
/// OutputDir::prepare(&path, false)?.write("gain.csv", "gain\n0.98\n")?;
/// assert!(OutputDir::prepare(&path, false).is_err());
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Debug)]
pub struct OutputDir {
    path: PathBuf,
    overwrite: bool,
    written: Mutex<HashSet<String>>,
}

impl OutputDir {
    /// Creates the folder and tries writing to it. Call this before computing anything.
    ///
    /// Without `overwrite`, a folder that holds JSON, CSV, npz, HTML or SVG files is refused.
    ///
    /// # Errors
    ///
    /// If the path is empty, or the folder cannot be written or is refused.
    pub fn prepare(path: impl Into<PathBuf>, overwrite: bool) -> Result<Self> {
        let path = path.into();
        require(!path.as_os_str().is_empty(), "the output folder's name", "empty", "a path")?;
        let unusable = |cause| Error::io(&path, format!("cannot write to this folder: {cause}"));
        fs::create_dir_all(&path).map_err(unusable)?;
        if !overwrite && let Some(name) = earlier_result(&path).map_err(unusable)? {
            let cause = format!("this folder already holds `{name}`; {WAY_OUT}");
            return Err(Error::io(&path, cause));
        }
        staged(&path, b"probe").map_err(unusable)?;
        Ok(Self { path, overwrite, written: Mutex::default() })
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes the file `name` atomically, and returns its path. It may be written repeatedly.
    ///
    /// # Errors
    ///
    /// If `name` has a folder in it, or the file cannot be written or may not be replaced. What it
    /// held is then unchanged.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
        let is_plain = Path::new(name).file_name().is_some_and(|plain| plain == name);
        require(is_plain, "an output file's name", name, "a name with no folder in it")?;
        let path = self.path.join(name);
        let mut written = lock(&self.written);
        // Another run may have been given the same folder while it was still empty.
        if !self.overwrite && !written.contains(name) && path.exists() {
            return Err(Error::io(&path, format!("this file already exists; {WAY_OUT}")));
        }
        write_atomic(&path, contents)?;
        written.insert(name.into());
        Ok(path)
    }
}

/// Replaces the file at `path`, which after a crash holds either its old or its new contents.
///
/// # Errors
///
/// [`Error::Io`](crate::Error::Io) if the file cannot be written. What it held before is then
/// unchanged.
pub fn write_atomic(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<()> {
    let path = path.as_ref();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    staged(folder, contents.as_ref())
        .and_then(|file| Ok(file.persist(path)?))
        .map_err(|cause| Error::io(path, cause))?;
    // This makes the rename outlast a power cut, on the systems that can sync a folder.
    let _ = fs::File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// A hidden file in `folder` whose `contents` are on the disk. Dropping it deletes it.
fn staged(folder: &Path, contents: &[u8]) -> io::Result<NamedTempFile> {
    // Opened here so that it gets a result's ordinary permissions, not a secret's.
    let create = |path: &Path| fs::File::create_new(path);
    let mut file = tempfile::Builder::new().prefix(".lrq-").make_in(folder, create)?;
    file.write_all(contents)?;
    file.as_file().sync_all()?;
    Ok(file)
}

fn earlier_result(folder: &Path) -> io::Result<Option<String>> {
    let is_result = |name: &String| {
        let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
        RESULT_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    };
    let names = fs::read_dir(folder)?.flatten().map(|entry| entry.file_name());
    Ok(names.map(|name| name.to_string_lossy().into_owned()).filter(is_result).min())
}
