//! The header of an `.npy` file: a Python dictionary of the type, the order and the shape.

use super::NPY_MAGIC;
use super::scalar::Scalar;
use crate::input::Cause;

/// NumPy's own limit on a header that it does not trust.
const MAX_HEADER_BYTES: usize = 10_000;
/// A dictionary, a list of fields, a field and its shape.
const MAX_DEPTH: usize = 4;

pub(super) struct Header {
    pub element: Element,
    pub is_fortran: bool,
    pub shape: Vec<usize>,
    /// The bytes of one element, and those of all.
    pub bytes: [usize; 2],
}

pub(super) enum Element {
    Plain(Scalar),
    /// Each field's name and type.
    Record(Vec<(String, Scalar)>),
}

/// A Python literal. A dictionary is the sequence of its keys and values.
enum Literal<'a> {
    Text(&'a str),
    Word(&'a str),
    Sequence(Vec<Literal<'a>>),
}

/// The header, and the bytes that follow it.
pub(super) fn split(bytes: &[u8]) -> Result<(Header, &[u8]), Cause> {
    let (length, rest) = match bytes.strip_prefix(NPY_MAGIC) {
        Some(&[1, _, a, b, ref rest @ ..]) => (u32::from_le_bytes([a, b, 0, 0]), rest),
        Some(&[2 | 3, _, a, b, c, d, ref rest @ ..]) => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return Err(damaged("it does not start as versions 1 to 3 do")),
    };
    let (text, data) =
        rest.split_at_checked(length as usize).ok_or_else(|| damaged("it is cut short"))?;
    // Before version 3, a field's name is in Latin-1.
    let decoded = || {
        String::from_utf8(text.into())
            .unwrap_or_else(|_| text.iter().map(|&own| char::from(own)).collect())
    };
    let header = (text.len() <= MAX_HEADER_BYTES).then(|| Header::parse(&decoded())).flatten();
    Ok((header.ok_or_else(|| damaged("it describes no plain array"))?, data))
}

fn damaged(cause: &str) -> Cause {
    format!("the NumPy header cannot be read: {cause}")
}

impl Header {
    fn parse(text: &str) -> Option<Self> {
        let (Literal::Sequence(items), "") = literal(text, MAX_DEPTH)? else { return None };
        let member = |name: &str| {
            items.chunks(2).find_map(|pair| match pair {
                [Literal::Text(key), value] if *key == name => Some(value),
                _ => None,
            })
        };
        let is_fortran = match member("fortran_order")? {
            Literal::Word(word @ ("True" | "False")) => *word == "True",
            _ => return None,
        };
        let (element, shape) = (Element::of(member("descr")?)?, shape(member("shape")?)?);
        let size = element.scalars().try_fold(0, |sum: usize, own| sum.checked_add(own.size))?;
        Some(Self { bytes: [size, times(size, &shape)?], element, is_fortran, shape })
    }
}

impl Element {
    fn of(description: &Literal) -> Option<Self> {
        let field = |field: &Literal| {
            let Literal::Sequence(parts) = field else { return None };
            let [Literal::Text(name), Literal::Text(kind), rest @ ..] = &parts[..] else {
                return None;
            };
            let scalar = Scalar::parse(kind)?;
            let scalar = match rest {
                [] => scalar,
                [own] if scalar.is_pickled() || shape(own)?.is_empty() => scalar,
                [own] => {
                    Scalar::opaque(format!("an array of {kind}"), times(scalar.size, &shape(own)?)?)
                }
                _ => return None,
            };
            Some((name.to_string(), scalar))
        };
        match description {
            Literal::Text(kind) => Scalar::parse(kind).map(Self::Plain),
            Literal::Sequence(fields) => {
                fields.iter().map(field).collect::<Option<_>>().map(Self::Record)
            }
            Literal::Word(_) => None,
        }
    }

    pub fn scalars(&self) -> impl Iterator<Item = &Scalar> {
        let (plain, fields) = match self {
            Self::Plain(scalar) => (Some(scalar), &[][..]),
            Self::Record(fields) => (None, &fields[..]),
        };
        plain.into_iter().chain(fields.iter().map(|(_, scalar)| scalar))
    }
}

fn shape(literal: &Literal) -> Option<Vec<usize>> {
    let Literal::Sequence(axes) = literal else { return None };
    // Python 2 ends a long integer in L.
    let length = |axis: &Literal| match axis {
        Literal::Word(word) => word.trim_end_matches('L').parse().ok(),
        _ => None,
    };
    axes.iter().map(length).collect()
}

fn times(size: usize, shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(size, |product, axis| product.checked_mul(*axis))
}

/// The literal that `text` starts with, of at most this `depth`, and what follows it.
fn literal(text: &str, depth: usize) -> Option<(Literal<'_>, &str)> {
    let text = text.trim_start();
    let (literal, rest) = match text.chars().next()? {
        quote @ ('\'' | '"') => {
            let (inside, rest) = text[1..].split_once(quote).filter(|own| !own.0.contains('\\'))?;
            (Literal::Text(inside), rest)
        }
        '(' => sequence(&text[1..], ')', depth)?,
        '[' => sequence(&text[1..], ']', depth)?,
        '{' => sequence(&text[1..], '}', depth)?,
        _ => {
            let end = text.find(|c: char| !c.is_ascii_alphanumeric()).filter(|&end| end > 0)?;
            (Literal::Word(&text[..end]), &text[end..])
        }
    };
    Some((literal, rest.trim_start()))
}

fn sequence(mut text: &str, close: char, depth: usize) -> Option<(Literal<'_>, &str)> {
    let (mut items, depth) = (Vec::new(), depth.checked_sub(1)?);
    loop {
        if let Some(rest) = text.trim_start().strip_prefix(close) {
            return Some((Literal::Sequence(items), rest));
        }
        let (item, rest) = literal(text, depth)?;
        items.push(item);
        text = rest.strip_prefix([',', ':']).or(rest.starts_with(close).then_some(rest))?;
    }
}
