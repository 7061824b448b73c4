//! Where results go: standard output, and a folder.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use indicatif::ProgressBar;
use serde_json::Value;

use crate::batch::Claim;
use crate::error::{Error, Result};
use crate::progress;
use crate::report::{OutputDir, Page, Table};

/// `--json`, `--out` and `--overwrite`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Output")]
pub struct OutputArgs {
    /// Print one JSON object instead of a table.
    #[arg(long)]
    json: bool,
    /// Write the results and report.html into this folder.
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the results of an earlier run in that folder.
    #[arg(long)]
    overwrite: bool,
}

impl OutputArgs {
    /// Prepares the folder of `--out`, or else `default_folder`. Call this before computing.
    ///
    /// # Errors
    ///
    /// If the folder cannot be written or holds results and `--overwrite` is not given, or if that
    /// is given without a folder.
    pub fn prepare(&self, default_folder: Option<&Path>) -> Result<Output> {
        self.prepare_at(self.folder().or(default_folder), false)
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        self.out.as_deref()
    }

    pub(super) fn overwrites(&self) -> bool {
        self.overwrite
    }

    /// `is_own` says that whatever the folder holds comes from the job that is being resumed.
    pub(super) fn prepare_at(&self, path: Option<&Path>, is_own: bool) -> Result<Output> {
        if self.overwrite && path.is_none() {
            return Err(Error::invalid("--out", "missing", "given with --overwrite"));
        }
        let folder =
            path.map(|path| OutputDir::prepare(path, self.overwrite || is_own)).transpose()?;
        Ok(Output { is_json: self.json, folder, claim: None, spinner: progress::spinner() })
    }
}

/// The destinations of a command's results, known to be usable. Until they are written, a terminal shows
/// how long the work has taken.
#[derive(Debug)]
pub struct Output {
    is_json: bool,
    folder: Option<OutputDir>,
    /// A long job's checkpoint, which keeps others out of the folder until the results are written.
    pub(super) claim: Option<Claim>,
    spinner: ProgressBar,
}

impl Output {
    /// The folder, if there is one, for further files.
    pub fn folder(&self) -> Option<&OutputDir> {
        self.folder.as_ref()
    }

    /// Prints a result that must not wait for [`finish`](Self::finish). With `--json` it goes to
    /// standard error, which leaves one JSON object on standard output.
    ///
    /// ```
    /// let output = lrq_core::cli::OutputArgs::default().prepare(None)?;
    /// output.announce("the best amplitude is 12.5 MHz")?;
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If standard output cannot be written. A reader that has gone is no error.
    pub fn announce(&self, text: impl Display) -> Result<()> {
        if !self.is_json {
            return print(text);
        }
        note(text);
        Ok(())
    }

    /// Writes the folder's four files, if there is a folder; only then is `files` called. Prints
    /// `document` or `summary`, and the document's `warnings` on standard error.
    ///
    /// # Errors
    ///
    /// If a file cannot be written. The result is printed all the same.
    pub fn finish(
        &self,
        summary: impl Display,
        document: &Value,
        files: impl FnOnce() -> (Table, Page),
    ) -> Result<()> {
        self.finish_with(summary, document, |folder| save(folder, document, files()))
    }

    /// `save` writes the folder's files, and returns the report's path.
    pub(super) fn finish_with(
        &self,
        summary: impl Display,
        document: &Value,
        save: impl FnOnce(&OutputDir) -> Result<PathBuf>,
    ) -> Result<()> {
        // A disk that has filled up must not cost the printed result as well.
        let saved = self.folder.as_ref().map(save).transpose();
        self.spinner.finish_and_clear();
        let printed = if self.is_json { print(document) } else { print(summary) };
        for warning in document["warnings"].as_array().into_iter().flatten() {
            note(format_args!("warning: {}", warning.as_str().unwrap_or_default()));
        }
        if let Some(report) = saved? {
            note(format_args!("The report is {}", report.display()));
        }
        printed
    }
}

/// Returns the report's path.
fn save(folder: &OutputDir, document: &Value, (traces, page): (Table, Page)) -> Result<PathBuf> {
    folder.write("run.json", format!("{document:#}\n"))?;
    folder.write("traces.csv", traces.to_csv()?)?;
    folder.write("traces.npz", traces.to_npz()?)?;
    folder.write("report.html", page.to_html())
}

/// Like `println!`, which would panic once a reader such as `head` has had enough.
pub(super) fn print(text: impl Display) -> Result<()> {
    let mut stdout = io::BufWriter::new(io::stdout().lock());
    match progress::above(|| writeln!(stdout, "{text}").and_then(|()| stdout.flush())) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::io(Path::new("standard output"), error))
        }
        _ => Ok(()),
    }
}

/// Prints on standard error. If that fails, there is nowhere left to say so.
pub(super) fn note(text: impl Display) {
    let _ = progress::above(|| writeln!(io::stderr(), "{text}"));
}

/// Success, or failure once the error has been printed on standard error.
pub fn exit_code(outcome: Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}
