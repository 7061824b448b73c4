//! A file of finished points, from which a killed job goes on.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::report::{json_document, write_atomic};

const VERSION: u32 = 1;

/// JSON lines: a header that says whose points they are, then one line for each.
///
/// The header is written atomically and each point is appended whole, so a kill can leave at most
/// an unfinished last line, which is dropped on opening.
pub(super) struct Journal {
    path: PathBuf,
    file: File,
}

#[derive(Serialize, Deserialize)]
struct Line {
    key: String,
    result: Value,
}

impl Journal {
    /// Opens the journal of `job`, with the results that it has. Without `resume` it must not exist.
    pub fn open(
        path: &Path,
        format: &str,
        job: &Value,
        resume: bool,
    ) -> Result<(Self, BTreeMap<String, Value>)> {
        let io = |error| Error::io(path, error);
        let mut finished = BTreeMap::new();
        if !path.try_exists().map_err(io)? {
            write_atomic(
                path,
                format!("{}\n", json_document(format, VERSION, serde_json::json!({ "job": job }))?),
            )?;
        } else if !resume {
            return Err(Error::io(
                path,
                "it holds an earlier run; resume that, or choose another place",
            ));
        }
        let bytes = std::fs::read(path).map_err(io)?;
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let text = String::from_utf8_lossy(&bytes[..whole]);
        let damaged = |line: usize, cause: String| Error::Parse {
            origin: path.display().to_string(),
            line: Some(line),
            cause,
        };
        let mut lines = text.trim_start_matches('\u{feff}').lines();
        let header = serde_json::from_str(lines.next().unwrap_or_default()).unwrap_or_default();
        check_header(&header, format, job).map_err(|cause| damaged(1, cause))?;
        for (line, number) in lines.zip(2..).filter(|(line, _)| !line.trim().is_empty()) {
            let line: Line = serde_json::from_str(line).map_err(|error| {
                damaged(
                    number,
                    format!("damaged ({error}); delete the line to recompute its point"),
                )
            })?;
            finished.insert(line.key, line.result);
        }
        let file = OpenOptions::new().append(true).open(path).map_err(io)?;
        file.set_len(whole as u64).map_err(io)?;
        Ok((Self { path: path.into(), file }, finished))
    }

    pub fn append(&mut self, key: &str, result: Value) -> Result<()> {
        let line =
            serde_json::to_string(&Line { key: key.into(), result }).unwrap_or_default() + "\n";
        self.file.write_all(line.as_bytes()).map_err(|error| Error::io(&self.path, error))
    }
}

fn check_header(header: &Value, format: &str, job: &Value) -> Result<(), String> {
    if header["format"] != format {
        return Err(format!("this is not an {format} file"));
    }
    if header["version"] != VERSION {
        return Err(format!(
            "its format version is {}, and this lrq reads version {VERSION}",
            header["version"]
        ));
    }
    match first_difference("job", &header["job"], job) {
        Some(difference) => Err(format!(
            "it belongs to another problem: {difference}; start afresh in another place"
        )),
        None => Ok(()),
    }
}

/// The first member, at any depth, in which `stored` and `ours` differ.
fn first_difference(name: &str, stored: &Value, ours: &Value) -> Option<String> {
    match (stored, ours) {
        (Value::Object(known), Value::Object(members)) if known.len() == members.len() => {
            let within =
                |key: &str| if name == "job" { key.to_string() } else { format!("{name} / {key}") };
            members
                .iter()
                .find_map(|(key, value)| first_difference(&within(key), &stored[key], value))
        }
        _ => (stored != ours).then(|| format!("its {name} is {stored}, and ours is {ours}")),
    }
}
