//! The type of one value in a NumPy array, such as `<f8`.

use num_complex::Complex64 as C64;

use crate::input::{Cause, quoted};

#[derive(Clone)]
pub(super) struct Scalar {
    name: String,
    /// NumPy's letter for it.
    kind: char,
    /// In bytes.
    pub size: usize,
    is_big_endian: bool,
}

impl Scalar {
    pub fn parse(name: &str) -> Option<Self> {
        let mut letters = name.chars();
        let (order, kind) = (letters.next()?, letters.next()?);
        // A date or a duration ends in its unit, and an object may have no size.
        let count = letters.as_str().split('[').next()?;
        let count: usize = if kind == 'O' { 0 } else { count.parse().ok()? };
        let size = if kind == 'U' { count.checked_mul(4)? } else { count };
        let has_order =
            "<>".contains(order) || (order == '|' && (size == 1 || "OSVa".contains(kind)));
        has_order.then(|| Self { name: name.into(), kind, size, is_big_endian: order == '>' })
    }

    /// So many bytes that hold no single value.
    pub fn opaque(name: String, size: usize) -> Self {
        Self { name, kind: 'V', size, is_big_endian: false }
    }

    pub fn is_pickled(&self) -> bool {
        self.kind == 'O'
    }

    pub fn is_text_or_flag(&self) -> bool {
        "USab".contains(self.kind)
    }

    pub fn check_is_number(&self) -> Result<(), Cause> {
        if matches!(
            (self.kind, self.size),
            ('i' | 'u', 1 | 2 | 4 | 8) | ('f', 4 | 8) | ('c', 8 | 16)
        ) {
            return Ok(());
        }
        Err(format!(
            "its type is {}; save integers, float32, float64, complex64 or complex128",
            quoted(&self.name)
        ))
    }

    /// The [number](Self::check_is_number) that `bytes` start with.
    pub fn number(&self, bytes: &[u8]) -> Option<C64> {
        let float = |bytes: &[u8]| match bytes.len() {
            4 => f32::from_bits(self.bits(bytes) as u32).into(),
            _ => f64::from_bits(self.bits(bytes)),
        };
        let bytes = bytes.get(..self.size)?;
        Some(match self.kind {
            'u' => (self.bits(bytes) as f64).into(),
            'i' => {
                let unused = 64 - 8 * self.size;
                (((self.bits(bytes) << unused) as i64 >> unused) as f64).into()
            }
            'f' => float(bytes).into(),
            _ => C64::new(float(&bytes[..self.size / 2]), float(&bytes[self.size / 2..])),
        })
    }

    /// The string that `bytes` start with, without the zeros that pad it.
    pub fn text(&self, bytes: &[u8]) -> Option<String> {
        let bytes = bytes.get(..self.size)?;
        let text: String = match self.kind {
            'U' => bytes
                .chunks(4)
                .map(|own| char::from_u32(self.bits(own) as u32))
                .collect::<Option<_>>()?,
            'S' | 'a' => String::from_utf8(bytes.into()).ok()?,
            _ => return None,
        };
        Some(text.trim_end_matches('\0').into())
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }
}
