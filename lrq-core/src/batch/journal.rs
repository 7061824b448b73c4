//! A file of finished points, from which a killed job goes on.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Claim, Header};
use crate::error::{Error, Result};
use crate::report::VERSION;

/// The key under which a version 1 file gains the fingerprints that its header lacks.
const FINGERPRINTS: &str = "fingerprints";
/// A sync takes milliseconds, so points that come faster than this share one.
const SYNC_EVERY: Duration = Duration::from_secs(1);

/// JSON lines: a header that says whose points they are, then one line for each.
///
/// Each line is appended whole, so a kill can leave at most an unfinished last one, which is dropped.
pub(super) struct Journal {
    path: PathBuf,
    claim: Claim,
    /// How many bytes to keep and what to add to them, until the job [begins](Self::begin).
    opening: Option<(u64, String)>,
    synced: Instant,
}

/// What a journal held when it was opened.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Contents {
    pub lines: BTreeMap<String, Line>,
    /// The settings in its header, if that is of version 1.
    pub version_1: Option<Value>,
    /// The version of lrq that began it, if that is not this one.
    pub other_lrq: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Line {
    pub key: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variables: Option<Vec<f64>>,
    pub result: Value,
}

impl Line {
    fn text(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

impl Journal {
    /// Reads the journal at `path`, and changes nothing in it. Without `resume` it must be empty.
    pub fn open(
        path: &Path,
        claim: Claim,
        header: &Header,
        resume: bool,
    ) -> Result<(Self, Contents)> {
        let (mut file, mut bytes) = (claim.file(), Vec::new());
        let read = file.rewind().and_then(|()| file.read_to_end(&mut bytes));
        if read.map_err(|error| Error::io(path, error))? > 0 && !resume {
            let cause = "it holds an earlier run; resume that, or choose another place";
            return Err(Error::io(path, cause));
        }
        let first_line = header.line()?;
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let (contents, addition) = if whole == 0 && first_line.as_bytes().starts_with(&bytes) {
            (Contents::default(), first_line)
        } else {
            let contents = parse(path, &String::from_utf8_lossy(&bytes[..whole]), header)?;
            let mut addition = String::new();
            if contents.version_1.is_some() && !contents.lines.contains_key(FINGERPRINTS) {
                let result = header.fingerprints.clone();
                addition = Line { key: FINGERPRINTS.into(), variables: None, result }.text();
            }
            (contents, addition)
        };
        let opening = Some((whole as u64, addition));
        Ok((Self { path: path.into(), claim, opening, synced: Instant::now() }, contents))
    }

    /// Readies the file for new points, once the job is sure to go ahead.
    pub fn begin(&mut self) -> Result<()> {
        let Some((length, addition)) = self.opening.take() else { return Ok(()) };
        let begun = self.claim.file().set_len(length).and_then(|()| self.write(&addition));
        self.sync();
        begun.map_err(|error| Error::io(&self.path, error))
    }

    pub fn append(&mut self, line: &Line) -> Result<()> {
        self.write(&line.text()).map_err(|error| Error::io(&self.path, error))?;
        if self.synced.elapsed() >= SYNC_EVERY {
            self.sync();
        }
        Ok(())
    }

    /// Puts the lines on the disk, where they outlast a crash of the node.
    fn sync(&mut self) {
        // Not every file system can, and the lines are of use without it.
        let _ = self.claim.file().sync_data();
        self.synced = Instant::now();
    }

    fn write(&self, text: &str) -> io::Result<()> {
        let mut file = self.claim.file();
        file.seek(SeekFrom::End(0))?;
        file.write_all(text.as_bytes())
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.sync();
    }
}

fn parse(path: &Path, text: &str, header: &Header) -> Result<Contents> {
    let refusal = |line: usize, cause: String| Error::Parse {
        origin: path.display().to_string(),
        line: Some(line),
        cause,
    };
    let mut lines = text.trim_start_matches('\u{feff}').lines();
    let stored: Value = serde_json::from_str(lines.next().unwrap_or_default()).unwrap_or_default();
    let version = header.check(&stored).map_err(|cause| refusal(1, cause))?;
    let version_1 = (version == 1).then(|| stored["job"].clone());
    let other_lrq = stored["lrq_version"].as_str().filter(|own| *own != VERSION).map(String::from);
    let mut contents = Contents { lines: BTreeMap::new(), version_1, other_lrq };
    for (line, number) in lines.zip(2..).filter(|(line, _)| !line.trim().is_empty()) {
        let line: Line = serde_json::from_str(line).map_err(|error| {
            refusal(number, format!("damaged ({error}); delete the line to recompute its point"))
        })?;
        if line.key == FINGERPRINTS {
            header.check_fingerprints(&line.result).map_err(|cause| refusal(number, cause))?;
        }
        contents.lines.insert(line.key.clone(), line);
    }
    Ok(contents)
}
