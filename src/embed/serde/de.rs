//! From a value.

use rill_runtime::Value as Raw;
use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{Deserializer, IntoDeserializer, Visitor};
use serde::{Serialize, Serializer};

use super::{MAX_EXACT, Problem};
use crate::embed::value::Value;
use crate::syntax::deeper;

/// The integer that `number` is, unless that would lose the sign of zero.
fn integer(number: f64) -> Option<i64> {
    let whole = number as i64;
    ((whole as f64).to_bits() == number.to_bits() && whole.unsigned_abs() <= MAX_EXACT).then_some(whole)
}

/// The number, string or list that stands for a value which serde has no word for.
fn plain(value: &Raw) -> Result<Raw, Problem> {
    match value {
        Raw::Atom(atom) => Ok(atom.name().into()),
        Raw::DateTime(_) => Ok(value.to_string().into()),
        Raw::Duration(duration) if duration.months == 0.0 => Ok(duration.ms.into()),
        Raw::Duration(_) => Err(Problem::new("a duration with months has no fixed length")),
        Raw::Vector(vector) => Ok(Raw::List(vector.data.iter().map(|&part| Raw::Num(part.into())).collect())),
        other => Err(Problem::no_data(other)),
    }
}

pub(super) struct Reader(pub Raw);

impl IntoDeserializer<'_, Problem> for Reader {
    type Deserializer = Reader;

    fn into_deserializer(self) -> Reader {
        self
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
            match self.0 {
                // Either zero is the integer 0.
                Raw::Num(0.0) => visitor.visit_u64(0),
                _ => self.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.0 {
            Raw::Num(number) => match integer(*number) {
                Some(whole) => visitor.visit_i64(whole),
                None => visitor.visit_f64(*number),
            },
            Raw::Bool(truth) => visitor.visit_bool(*truth),
            Raw::Str(text) => visitor.visit_str(text),
            Raw::List(list) | Raw::Tuple(list) => {
                deeper(|| SeqDeserializer::new(list.iter().map(Reader)).deserialize_any(visitor))
            }
            Raw::Dict(dict) | Raw::Ordered(dict) => deeper(|| entries(dict).deserialize_any(visitor)),
            other => Reader(plain(other)?).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Problem> {
        match &self.0 {
            Raw::Str(name) => visitor.visit_enum(name.as_str().into_deserializer()),
            Raw::Atom(atom) => visitor.visit_enum(atom.name().into_deserializer()),
            Raw::Dict(dict) if dict.len() == 1 => {
                deeper(|| visitor.visit_enum(MapAccessDeserializer::new(entries(dict))))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.0.check_valid().map_err(Problem)?;
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_unit()
    }

    integers! {
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }

    serde::forward_to_deserialize_any! {
        bool f32 f64 char str string bytes byte_buf seq tuple tuple_struct map struct identifier
    }
}

fn entries<'de>(
    dict: &rill_runtime::Dict,
) -> MapDeserializer<'de, impl Iterator<Item = (Key, Reader)>, Problem> {
    MapDeserializer::new(dict.iter().map(|(key, value)| (Key(key.clone()), Reader(value.clone()))))
}

/// A dict's key, which also reads as the number or bool that it spells.
struct Key(rill_runtime::Str);

impl IntoDeserializer<'_, Problem> for Key {
    type Deserializer = Key;

    fn into_deserializer(self) -> Key {
        self
    }
}

macro_rules! parsed {
    ($($method:ident $visit:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
            match self.0.parse() {
                Ok(parsed) => visitor.$visit(parsed),
                Err(_) => visitor.visit_str(&self.0),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Key {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_str(&self.0)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_enum(self.0.as_str().into_deserializer())
    }

    parsed! {
        deserialize_bool visit_bool deserialize_i8 visit_i64 deserialize_i16 visit_i64 deserialize_i32 visit_i64
        deserialize_i64 visit_i64 deserialize_u8 visit_u64 deserialize_u16 visit_u64 deserialize_u32 visit_u64
        deserialize_u64 visit_u64
    }

    serde::forward_to_deserialize_any! {
        i128 u128 f32 f64 char str string bytes byte_buf option unit unit_struct seq tuple tuple_struct map struct
        identifier ignored_any
    }
}

/// Writes a value in any of serde's formats, in the form that [`Value::to_serde`] reads.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Raw::Num(number) => match integer(*number) {
                Some(whole) => serializer.serialize_i64(whole),
                None => serializer.serialize_f64(*number),
            },
            Raw::Bool(truth) => serializer.serialize_bool(*truth),
            Raw::Str(text) => serializer.serialize_str(text),
            Raw::List(list) | Raw::Tuple(list) => deeper(|| serializer.collect_seq(list.iter().map(Value))),
            Raw::Dict(dict) | Raw::Ordered(dict) => deeper(|| {
                serializer.collect_map(dict.iter().map(|(key, value)| (key.as_str(), Value(value.clone()))))
            }),
            other => Value(plain(other).map_err(serde::ser::Error::custom)?).serialize(serializer),
        }
    }
}
