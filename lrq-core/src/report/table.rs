//! Columns of numbers, as CSV and as NumPy's npz.

use std::collections::HashSet;
use std::io::{self, Cursor, Write};
use std::path::Path;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::error::{Error, Result, require};

/// Named columns of numbers, all of one length.
///
/// ```
/// let table = lrq_core::report::Table::new().column("t", [0.0, 1.0]).column("p", [1.0, 0.5]);
/// assert_eq!(table.to_csv()?, "t,p\n0.0,1.0\n1.0,0.5\n");
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    columns: Vec<(String, Vec<f64>)>,
}

impl Table {
    /// A table with no columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends a column.
    pub fn column(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.columns.push((name.into(), values.into_iter().collect()));
        self
    }

    /// A header and one line for each row, with numbers that read back exactly.
    ///
    /// # Errors
    ///
    /// If two columns have one name, or differ in length.
    pub fn to_csv(&self) -> Result<String> {
        let rows = self.checked_rows()?;
        let names: Vec<String> = self.columns.iter().map(|(name, _)| csv_field(name)).collect();
        let mut text = names.join(",") + "\n";
        for row in 0..rows {
            let cells = self.columns.iter().map(|(_, values)| format!("{:?}", values[row]));
            text += &cells.collect::<Vec<_>>().join(",");
            text.push('\n');
        }
        Ok(text)
    }

    /// An archive for `numpy.load`, with one float64 array for each column.
    ///
    /// # Errors
    ///
    /// As for [`to_csv`](Self::to_csv).
    pub fn to_npz(&self) -> Result<Vec<u8>> {
        let rows = self.checked_rows()?;
        self.archive(rows).map_err(|cause| Error::io(Path::new("npz archive"), cause))
    }

    fn archive(&self, rows: usize) -> io::Result<Vec<u8>> {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        let stored =
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        for (name, values) in &self.columns {
            archive.start_file(format!("{name}.npy"), stored)?;
            let numbers = values.iter().flat_map(|value| value.to_le_bytes());
            archive.write_all(&npy_header(rows).into_iter().chain(numbers).collect::<Vec<_>>())?;
        }
        Ok(archive.finish()?.into_inner())
    }

    fn checked_rows(&self) -> Result<usize> {
        let rows = self.columns.first().map_or(0, |(_, values)| values.len());
        let mut names = HashSet::new();
        for (name, values) in &self.columns {
            require(
                names.insert(name),
                "a column's name",
                name,
                "unlike the other columns' names",
            )?;
            let what = format_args!("the length of the column `{name}`");
            require(
                values.len() == rows,
                what,
                values.len(),
                format_args!("{rows}, as in the first"),
            )?;
        }
        Ok(rows)
    }
}

/// That of a vector of `length` doubles, in version 1: 128 bytes, as NumPy aligns its data.
fn npy_header(length: usize) -> Vec<u8> {
    let text = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({length},), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:<117}\n").as_bytes()].concat()
}

fn csv_field(text: &str) -> String {
    let needs_quotes = text.contains([',', '"', '\n', '\r']);
    if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.into() }
}
