//! One NumPy array, whose numbers are decoded only as they are asked for.

use num_complex::Complex64 as C64;

use super::header::{self, Element, Header};
use super::scalar::Scalar;
use crate::input::options::Direction;
use crate::input::table::Series;
use crate::input::{Cause, quoted};

/// Room for every control of a large device. Beyond it, an array is something else.
const MAX_LANES: usize = 100;

pub(super) struct Array<'a> {
    header: Header,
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
    scalar: Scalar,
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        let (header, data) = header::split(bytes)?;
        if !header.element.scalars().any(Scalar::is_pickled) && header.bytes[1] != data.len() {
            return Err(format!(
                "{} bytes follow the header, which is not what the shape {:?} takes; the file is \
                 cut short, or holds more than one array",
                data.len(),
                header.shape
            ));
        }
        let axes = header.shape.iter().copied().filter(|&axis| axis != 1);
        Ok(Self { axes: axes.collect(), header, data })
    }

    /// Whether it is a single value, empty, text, flags, or too broad to be samples.
    pub fn is_metadata(&self) -> bool {
        let is_text = matches!(&self.header.element, Element::Plain(own) if own.is_text_or_flag());
        let (rows, columns) = self.size();
        is_text
            || !(1..=2).contains(&self.axes.len())
            || !(1..=MAX_LANES).contains(&rows.min(columns))
    }

    /// Its one string.
    pub fn text(&self) -> Option<String> {
        let Element::Plain(scalar) = &self.header.element else { return None };
        scalar.text(self.data).filter(|_| self.axes.is_empty())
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
        let Element::Record(fields) = &self.header.element else { return None };
        Some(fields.iter().map(|(name, _)| name.clone()).collect())
    }

    /// Its fields if it has any, or else its columns or its rows.
    pub fn lanes(&self, direction: Direction) -> Result<Vec<Lane<'a>>, Cause> {
        if self.header.element.scalars().any(Scalar::is_pickled) {
            let cause = "it holds pickled Python objects, which lrq does not load; save plain \
                arrays of numbers";
            return Err(cause.into());
        }
        let (Header { element, bytes: [size, _], .. }, (rows, columns)) =
            (&self.header, self.size());
        let (lanes, count) =
            if direction == Direction::Columns { (columns, rows) } else { (rows, columns) };
        let is_table = matches!(element, Element::Plain(_)) && self.axes.len() == 2;
        if self.data.is_empty() || lanes > MAX_LANES || !(is_table || self.is_vector()) {
            return Err(format!(
                "the shape is {:?}, but a pulse is a vector or a table of a few {}",
                self.header.shape,
                direction.plural()
            ));
        }
        let lane = |start: usize, spacing, scalar: &Scalar| {
            scalar.check_is_number()?;
            Ok(Lane { data: &self.data[start..], spacing, count, scalar: scalar.clone() })
        };
        let Element::Plain(scalar) = element else {
            let mut end = 0;
            let field = |scalar: &Scalar| {
                end += scalar.size;
                lane(end - scalar.size, *size, scalar)
            };
            return element.scalars().map(field).collect();
        };
        let is_contiguous = self.header.is_fortran == (direction == Direction::Columns);
        let (apart, spacing) = if is_contiguous { (count, 1) } else { (1, lanes) };
        (0..lanes).map(|k| lane(k * apart * size, spacing * size, scalar)).collect()
    }
}

impl Series for Lane<'_> {
    fn count(&self) -> usize {
        self.count
    }

    /// These spellings read back exactly, so every format shares one reader of samples.
    fn cell(&self, index: usize) -> String {
        match self.data.get(index * self.spacing..).and_then(|own| self.scalar.number(own)) {
            Some(C64 { re, im: 0.0 }) => format!("{re:?}"),
            Some(C64 { re, im }) => format!("({re:?}{im:+?}j)"),
            None => String::new(),
        }
    }

    fn line(&self, _: Option<usize>) -> Option<usize> {
        None
    }
}

pub(super) fn in_array(name: &str, cause: Cause) -> Cause {
    format!("the array {}: {cause}", quoted(name))
}
