//! The one place where bytes become text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Fault;
use crate::error::{Error, Result};
use crate::limits::{MAX_SAMPLES, format_bytes};

/// Room for the most samples allowed, at full precision.
pub(super) const MAX_FILE_BYTES: usize = 160 * MAX_SAMPLES;

/// The file's bytes. The cap also ends the reading of a device that never runs dry.
pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::io(path, cause))?;
    if bytes.len() > MAX_FILE_BYTES {
        let estimate = format!("it exceeds the limit of {}", format_bytes(MAX_FILE_BYTES as f64));
        return Err(Error::too_large(path.display(), estimate, "Use fewer samples"));
    }
    Ok(bytes)
}

/// Text with `\n` line ends and plain punctuation, whose lines are numbered as in the file.
pub(super) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let text = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] | [0x93, b'N', b'U', b'M', ..] => {
            let cause = "this is a workbook or a NumPy binary, not text; save it as CSV";
            return Err(Fault::anywhere(cause));
        }
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => from_utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => from_utf16(bytes, u16::from_be_bytes)?,
        _ => from_utf8_or_code_page(bytes),
    };
    let text = plain(&text.replace("\r\n", "\n").replace('\r', "\n"));
    // Instruments pad with NULs, and DOS ends a file with Ctrl-Z.
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(Fault::anywhere("this is not UTF-8 or UTF-16 text; save it as UTF-8"));
    }
    if text.trim().is_empty() {
        return Err(Fault::anywhere("the file is empty"));
    }
    Ok(without_lines(text, "```"))
}

/// Replaces the look-alikes that word processors, web pages and input methods put in.
pub(super) fn plain(text: &str) -> String {
    const FULL_WIDTH_OFFSET: u32 = 0xFEE0;
    let replace = |c: char| match c {
        '\u{feff}' | '\u{200b}' => None,
        '\u{a0}' | '\u{2009}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{2212}' | '\u{2013}' => Some('-'),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET),
        _ => Some(c),
    };
    text.chars().filter_map(replace).collect()
}

/// Empties the lines that start with `marker`.
pub(super) fn without_lines(text: &str, marker: &str) -> String {
    let kept = |line| if str::trim_start(line).starts_with(marker) { "\n" } else { line };
    text.split_inclusive('\n').map(kept).collect()
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Fault> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    if !rest.is_empty() {
        return Err(Fault::anywhere("this UTF-16 file ends in the middle of a character"));
    }
    let decoded = char::decode_utf16(pairs.iter().copied().map(unit));
    Ok(decoded.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect())
}

/// The code page need not be guessed: the Windows ones agree on the only two characters that
/// matter here, and any other is either in a comment or makes its value an error.
fn from_utf8_or_code_page(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| match byte {
            0xB5 => 'µ',
            0xA0 => ' ',
            _ => char::REPLACEMENT_CHARACTER,
        }));
    }
    text
}
