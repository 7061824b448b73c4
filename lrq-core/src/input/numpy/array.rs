//! One NumPy array, whose numbers are decoded only as they are asked for.

use npyz::{DType, Deserialize, NpyHeader, Order, TypeChar, TypeRead};
use num_complex::{Complex32, Complex64 as C64};

use super::header;
use crate::input::options::Direction;
use crate::input::table::Series;
use crate::input::{Cause, quoted};

/// Room for every control of a large device. Beyond it, an array is something else.
const MAX_LANES: usize = 100;

pub(super) struct Array<'a> {
    header: NpyHeader,
    /// The shape without its axes of length one.
    axes: Vec<usize>,
    data: &'a [u8],
}

/// A column, a row or a field of an array.
pub(super) struct Lane<'a> {
    data: &'a [u8],
    /// The bytes from one number to the next.
    spacing: usize,
    count: usize,
    decode: Decoder,
}

type Decoder = Box<dyn Fn(&[u8]) -> Option<C64>>;

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        let (header, data) = header::split(bytes)?;
        let needed = (header.dtype().num_bytes().zip(usize::try_from(header.len()).ok()))
            .and_then(|(size, count)| size.checked_mul(count));
        if !header.uses_pickled_array() && needed != Some(data.len()) {
            return Err(format!(
                "{} bytes follow the header, which is not what the shape {:?} takes; the file is \
                 cut short, or holds more than one array",
                data.len(),
                header.shape()
            ));
        }
        let axes = header.shape().iter().filter(|&&axis| axis != 1).map(|&axis| axis as usize);
        Ok(Self { axes: axes.collect(), header, data })
    }

    /// Whether it is a single value, empty, text, flags, or too broad to be samples.
    pub fn is_metadata(&self) -> bool {
        let is_text = matches!(self.header.dtype(), DType::Plain(kind)
            if matches!(kind.type_char(), TypeChar::UnicodeStr | TypeChar::ByteStr | TypeChar::Bool));
        let (rows, columns) = self.size();
        is_text
            || !(1..=2).contains(&self.axes.len())
            || !(1..=MAX_LANES).contains(&rows.min(columns))
    }

    /// Its one string.
    pub fn text(&self) -> Option<String> {
        let reader = String::reader(&self.header.dtype()).ok().filter(|_| self.axes.is_empty())?;
        reader.read_one(self.data).ok()
    }

    pub fn is_vector(&self) -> bool {
        self.axes.len() < 2
    }

    /// Its rows and columns. A vector is one column.
    pub fn size(&self) -> (usize, usize) {
        let axis = |k: usize| self.axes.get(k).copied().unwrap_or(1);
        (axis(0), axis(1))
    }

    /// The direction in which the samples run along the longer side.
    pub fn usual_direction(&self) -> Direction {
        let (rows, columns) = self.size();
        if rows < columns { Direction::Rows } else { Direction::Columns }
    }

    pub fn field_names(&self) -> Option<Vec<String>> {
        let DType::Record(fields) = self.header.dtype() else { return None };
        Some(fields.into_iter().map(|field| field.name).collect())
    }

    /// Its fields if it has any, or else its columns or its rows.
    pub fn lanes(&self, direction: Direction) -> Result<Vec<Lane<'a>>, Cause> {
        if self.header.uses_pickled_array() {
            let cause = "it holds pickled Python objects, which lrq does not load; save plain \
                arrays of numbers";
            return Err(cause.into());
        }
        let (dtype, (rows, columns)) = (self.header.dtype(), self.size());
        let size = dtype.num_bytes().unwrap_or(0);
        let (lanes, count) =
            if direction == Direction::Columns { (columns, rows) } else { (rows, columns) };
        let is_table = matches!(dtype, DType::Plain(_)) && self.axes.len() == 2;
        if self.data.is_empty() || lanes > MAX_LANES || !(is_table || self.is_vector()) {
            return Err(format!(
                "the shape is {:?}, but a pulse is a vector or a table of a few {}",
                self.header.shape(),
                direction.plural()
            ));
        }
        let lane = |start: usize, spacing, dtype: &DType| {
            Ok(Lane { data: &self.data[start..], spacing, count, decode: decoder(dtype)? })
        };
        if let DType::Record(fields) = &dtype {
            let mut end = 0;
            let field = |field: &npyz::Field| {
                let start = end;
                end += field.dtype.num_bytes().unwrap_or(0);
                lane(start, size, &field.dtype)
            };
            return fields.iter().map(field).collect();
        }
        let is_contiguous = (self.header.order() == Order::C) == (direction == Direction::Rows);
        let (apart, spacing) = if is_contiguous { (count, 1) } else { (1, lanes) };
        (0..lanes).map(|k| lane(k * apart * size, spacing * size, &dtype)).collect()
    }
}

impl Series for Lane<'_> {
    fn count(&self) -> usize {
        self.count
    }

    /// These spellings read back exactly, so every format shares one reader of samples.
    fn cell(&self, index: usize) -> String {
        match self.data.get(index * self.spacing..).and_then(&self.decode) {
            Some(C64 { re, im: 0.0 }) => format!("{re:?}"),
            Some(C64 { re, im }) => format!("({re:?}{im:+?}j)"),
            None => String::new(),
        }
    }

    fn line(&self, _: Option<usize>) -> Option<usize> {
        None
    }
}

fn decoder(dtype: &DType) -> Result<Decoder, Cause> {
    fn of<T: Deserialize + 'static>(dtype: &DType, convert: fn(T) -> C64) -> Option<Decoder> {
        let reader = T::reader(dtype).ok()?;
        Some(Box::new(move |bytes| reader.read_one(bytes).ok().map(convert)))
    }
    // npyz reads dates and durations as integers, whatever their unit.
    let is_number = matches!(dtype, DType::Plain(kind) if kind.time_units().is_none());
    let decoders = [
        of::<f64>(dtype, C64::from),
        of::<f32>(dtype, |x| f64::from(x).into()),
        of::<C64>(dtype, |z| z),
        of::<Complex32>(dtype, |z| C64::new(z.re.into(), z.im.into())),
        of::<i8>(dtype, |k| f64::from(k).into()),
        of::<i16>(dtype, |k| f64::from(k).into()),
        of::<i32>(dtype, |k| f64::from(k).into()),
        of::<i64>(dtype, |k| (k as f64).into()),
        of::<u8>(dtype, |k| f64::from(k).into()),
        of::<u16>(dtype, |k| f64::from(k).into()),
        of::<u32>(dtype, |k| f64::from(k).into()),
        of::<u64>(dtype, |k| (k as f64).into()),
    ];
    decoders.into_iter().flatten().find(|_| is_number).ok_or_else(|| {
        format!(
            "its type is {}; save integers, float32, float64, complex64 or complex128",
            quoted(&dtype.descr())
        )
    })
}

pub(super) fn in_array(name: &str, cause: Cause) -> Cause {
    format!("the array {}: {cause}", crate::input::quoted(name))
}
