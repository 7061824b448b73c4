//! The header of an `.npy` file. npyz trusts its length, its nesting and its shape, so those are
//! checked first.

use npyz::NpyHeader;

use super::NPY_MAGIC;
use crate::input::Cause;

/// NumPy's own limit on a header that it does not trust.
const MAX_HEADER_BYTES: usize = 10_000;
/// A dictionary, a list of fields, a field and its shape. The parser's time doubles with each.
const MAX_DEPTH: usize = 4;

/// The header, and the bytes that follow it.
pub(super) fn split(bytes: &[u8]) -> Result<(NpyHeader, &[u8]), Cause> {
    let (length, rest) = match bytes.strip_prefix(NPY_MAGIC) {
        Some(&[1, _, a, b, ref rest @ ..]) => (u32::from_le_bytes([a, b, 0, 0]), rest),
        Some(&[2 | 3, _, a, b, c, d, ref rest @ ..]) => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return Err(damaged("it does not start as versions 1 to 3 do")),
    };
    let (text, data) =
        rest.split_at_checked(length as usize).ok_or_else(|| damaged("it is cut short"))?;
    if text.len() > MAX_HEADER_BYTES || !is_tame(text) {
        return Err(damaged("it describes no plain array"));
    }
    let header = NpyHeader::from_reader(bytes).map_err(|_| damaged("it describes no array"))?;
    Ok((header, data))
}

fn damaged(cause: &str) -> Cause {
    format!("the NumPy header cannot be read: {cause}")
}

/// Whether `text` has only shallow brackets, simple strings, `True`, `False`, and decimal numbers
/// whose product does not overflow.
fn is_tame(text: &[u8]) -> bool {
    let (mut quote, mut depth) = (None, 0_usize);
    let mut unquoted = String::new();
    for &byte in text {
        match (quote, byte) {
            (_, b'\\') => return false,
            (Some(open), _) => quote = (byte != open).then_some(open),
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') if depth < MAX_DEPTH => depth += 1,
            (None, b')' | b']' | b'}') => depth = depth.saturating_sub(1),
            (None, _) if byte.is_ascii_digit() || b" \n,:TrueFals".contains(&byte) => {}
            (None, _) => return false,
        }
        unquoted.push(if quote.is_none() && byte.is_ascii_digit() { byte.into() } else { ' ' });
    }
    let times =
        |product: u64, number: &str| product.checked_mul(number.parse::<u64>().ok()?.max(1));
    // Triple quotes would end elsewhere for the parser than they do here.
    let has_long_string = text.windows(3).any(|three| three == b"'''" || three == b"\"\"\"");
    !has_long_string && unquoted.split_whitespace().try_fold(1, times).is_some()
}
