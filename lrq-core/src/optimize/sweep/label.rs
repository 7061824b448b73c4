//! A sweep's label as JSON, with nothing lost on the way.

use serde::Serialize;
use serde::ser::{self, Serializer};
use serde_json::{Error as JsonError, Value};

use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Label {
    pub json: Value,
    /// The NaNs and infinities that JSON turns into `null`, each with its place among the floats.
    pub non_finite: Vec<(usize, String)>,
}

impl Label {
    pub fn new(label: impl Serialize) -> Result<Self> {
        let mut floats = Floats(Vec::new());
        let json = label.serialize(&mut floats).and_then(|()| serde_json::to_value(&label));
        let json = json.map_err(|cause| {
            let allowed = "data that JSON can hold; turn a map with such keys into a list of pairs";
            Error::invalid("the sweep's label", format_args!("not storable ({cause})"), allowed)
        })?;
        let lost = floats.0.iter().enumerate().filter(|(_, float)| !float.is_finite());
        Ok(Self {
            json,
            non_finite: lost.map(|(place, float)| (place, float.to_string())).collect(),
        })
    }
}

/// A serializer that only collects floats.
struct Floats(Vec<f64>);

/// Methods with the given arguments that ignore a value, open a container, or enter a value.
macro_rules! methods {
    (ignore: $($name:ident($($kind:ty),*))*) => {
        $(fn $name(self, $(_: $kind),*) -> Result<(), JsonError> { Ok(()) })*
    };
    (open: $($name:ident($($kind:ty),*))*) => {
        $(fn $name(self, $(_: $kind),*) -> Result<Self, JsonError> { Ok(self) })*
    };
    (enter $this:ty: $($name:ident($($kind:ty),*))*) => {
        $(fn $name<T: ?Sized + Serialize>(self: $this, $(_: $kind,)* value: &T) -> Result<(), JsonError> {
            let floats: &mut Floats = self;
            value.serialize(floats)
        })*
    };
}

type Name = &'static str;

impl Serializer for &mut Floats {
    type Ok = ();
    type Error = JsonError;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    fn serialize_f64(self, value: f64) -> Result<(), JsonError> {
        self.0.push(value);
        Ok(())
    }

    fn serialize_f32(self, value: f32) -> Result<(), JsonError> {
        self.serialize_f64(value.into())
    }

    methods! { ignore:
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_none() serialize_unit() serialize_unit_struct(Name)
        serialize_unit_variant(Name, u32, Name)
    }
    methods! { open:
        serialize_seq(Option<usize>) serialize_tuple(usize) serialize_tuple_struct(Name, usize)
        serialize_tuple_variant(Name, u32, Name, usize) serialize_map(Option<usize>)
        serialize_struct(Name, usize) serialize_struct_variant(Name, u32, Name, usize)
    }
    methods! { enter Self:
        serialize_some() serialize_newtype_struct(Name) serialize_newtype_variant(Name, u32, Name)
    }
}

macro_rules! containers {
    ($($container:ident { $($members:tt)* })*) => {
        $(impl ser::$container for &mut Floats {
            type Ok = ();
            type Error = JsonError;

            methods! { enter &mut Self: $($members)* }
            methods! { ignore: end() }
        })*
    };
}

containers! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
