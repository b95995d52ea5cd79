//! To a value.

use indexmap::IndexMap;
use rill_runtime::{Dict, ListBuilder, Shape, Str, Value as Raw, budget};
use serde::Serialize;
use serde::ser::{self, Serializer};

use super::{MAX_EXACT, Problem};
use crate::syntax::deeper;

type Written = Result<Raw, Problem>;

/// Converts data that lies inside `depth` collections. `None` gives `Unset`.
fn optional(data: &(impl Serialize + ?Sized), depth: u32) -> Written {
    deeper(|| data.serialize(Writer { depth }))
}

pub(super) fn present(data: &(impl Serialize + ?Sized), depth: u32) -> Written {
    match optional(data, depth)? {
        Raw::Unset => Err(Problem::new("rill has no null: `None` can only be a field, which is then absent")),
        value => Ok(value),
    }
}

fn tagged(variant: Option<&str>, value: Raw) -> Raw {
    match variant {
        Some(name) => Dict::from_shape(Shape::intern([name]), [value]).into(),
        None => value,
    }
}

struct Writer {
    depth: u32,
}

impl Writer {
    /// The depth inside a collection, and inside the dict around it if it is a variant.
    fn inside(&self, levels: u32) -> Result<u32, Problem> {
        let too_deep = || {
            Problem(rill_runtime::Halt::limit("the data is nested deeper than the limit of 10,000 levels"))
        };
        Some(self.depth + levels).filter(|&depth| depth <= budget::MAX_DEPTH).ok_or_else(too_deep)
    }

    fn items(self, variant: Option<&'static str>) -> Result<Items, Problem> {
        Ok(Items { depth: self.inside(1 + u32::from(variant.is_some()))?, variant, list: ListBuilder::new() })
    }

    fn fields(self, variant: Option<&'static str>) -> Result<Fields, Problem> {
        let depth = self.inside(1 + u32::from(variant.is_some()))?;
        Ok(Fields { depth, variant, entries: IndexMap::default(), key: Str::default() })
    }
}

macro_rules! exact {
    ($($method:ident $source:ty)*) => {$(
        fn $method(self, number: $source) -> Written {
            Ok(Raw::Num(number.into()))
        }
    )*};
}

macro_rules! wide {
    ($($method:ident $source:ty)*) => {$(
        fn $method(self, number: $source) -> Written {
            match number.abs_diff(0) as u128 <= u128::from(MAX_EXACT) {
                true => Ok(Raw::Num(number as f64)),
                false => Err(Problem::new(format!("a number cannot hold {number} exactly; pass it as a string"))),
            }
        }
    )*};
}

impl Serializer for Writer {
    type Ok = Raw;
    type Error = Problem;
    type SerializeSeq = Items;
    type SerializeTuple = Items;
    type SerializeTupleStruct = Items;
    type SerializeTupleVariant = Items;
    type SerializeMap = Fields;
    type SerializeStruct = Fields;
    type SerializeStructVariant = Fields;

    exact! {
        serialize_i8 i8 serialize_i16 i16 serialize_i32 i32 serialize_u8 u8 serialize_u16 u16 serialize_u32 u32
        serialize_f32 f32 serialize_f64 f64
    }

    wide! { serialize_i64 i64 serialize_u64 u64 serialize_i128 i128 serialize_u128 u128 }

    fn serialize_bool(self, truth: bool) -> Written {
        Ok(truth.into())
    }

    fn serialize_char(self, character: char) -> Written {
        Ok(Raw::Str(character.into()))
    }

    fn serialize_str(self, text: &str) -> Written {
        Ok(text.into())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Written {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Written {
        Ok(Raw::Unset)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, data: &T) -> Written {
        optional(data, self.depth)
    }

    fn serialize_unit(self) -> Written {
        Ok(Raw::Unset)
    }

    fn serialize_unit_struct(self, _: &str) -> Written {
        Ok(Dict::new().into())
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        Ok(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, data: &T) -> Written {
        optional(data, self.depth)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        data: &T,
    ) -> Written {
        Ok(tagged(Some(variant), present(data, self.inside(1)?)?))
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Items, Problem> {
        self.items(None)
    }

    fn serialize_tuple(self, _: usize) -> Result<Items, Problem> {
        self.items(None)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Items, Problem> {
        self.items(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Items, Problem> {
        self.items(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Fields, Problem> {
        self.fields(None)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Fields, Problem> {
        self.fields(None)
    }

    fn serialize_struct_variant(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Fields, Problem> {
        self.fields(Some(variant))
    }
}

struct Items {
    depth: u32,
    variant: Option<&'static str>,
    list: ListBuilder,
}

macro_rules! items {
    ($($name:ident $method:ident)*) => {$(
        impl ser::$name for Items {
            type Ok = Raw;
            type Error = Problem;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Result<(), Problem> {
                self.list.push(present(item, self.depth)?).map_err(Problem)
            }

            fn end(self) -> Written {
                Ok(tagged(self.variant, self.list.finish().into()))
            }
        }
    )*};
}

items! {
    SerializeSeq serialize_element SerializeTuple serialize_element
    SerializeTupleStruct serialize_field SerializeTupleVariant serialize_field
}

struct Fields {
    depth: u32,
    variant: Option<&'static str>,
    entries: IndexMap<Str, Raw, foldhash::fast::RandomState>,
    /// The key whose value comes next.
    key: Str,
}

impl Fields {
    fn add(&mut self, key: Str, value: &(impl Serialize + ?Sized)) -> Result<(), Problem> {
        let value = optional(value, self.depth)?;
        if !value.is_unset() {
            self.entries.insert(key, value);
        }
        Ok(())
    }

    /// Rows with the same keys share one shape, which field reads and compiled loops rely on for speed.
    fn finish(self) -> Written {
        let shape = Shape::intern(self.entries.keys());
        Ok(tagged(self.variant, Dict::from_shape(shape, self.entries.into_values()).into()))
    }
}

impl ser::SerializeMap for Fields {
    type Ok = Raw;
    type Error = Problem;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Problem> {
        self.key = match present(key, self.depth)? {
            key @ (Raw::Str(_) | Raw::Num(_) | Raw::Bool(_)) => key.to_text().map_err(Problem)?,
            other => return Err(Problem::new(format!("a dict's key cannot be a {}", other.type_name()))),
        };
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Problem> {
        self.add(self.key.clone(), value)
    }

    fn end(self) -> Written {
        self.finish()
    }
}

macro_rules! fields {
    ($($name:ident)*) => {$(
        impl ser::$name for Fields {
            type Ok = Raw;
            type Error = Problem;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, key: &'static str, value: &T) -> Result<(), Problem> {
                self.add(key.into(), value)
            }

            fn end(self) -> Written {
                self.finish()
            }
        }
    )*};
}

fields! { SerializeStruct SerializeStructVariant }
