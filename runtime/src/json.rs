//! JSON text to values, and back.

use std::fmt::{self, Write};

use hashbrown::HashTable;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::budget::{self, Ticker};
use crate::value::{MAX_SHARED_KEYS, hash_text};
use crate::{Dict, Halt, ListBuilder, Result, Shape, Str, Value, recurse, write_number};

/// Why some text isn't JSON that rill can hold.
#[derive(Debug)]
pub struct ParseError {
    /// In bytes.
    pub offset: usize,
    pub message: String,
    /// Whether the text nests deeper than the limit.
    pub too_deep: bool,
    /// The limit that struck, if one did.
    pub halt: Option<Halt>,
}

/// Parses `text`. A `null` in an object is an absent key; anywhere else it is an error, as rill has no null.
pub fn parse(text: &str) -> Result<Value, ParseError> {
    Parser::default().parse(text)
}

/// A parser that remembers keys, for reading many texts.
#[derive(Default)]
pub struct Parser {
    known_keys: HashTable<Str>,
    /// The entries of the objects that are open.
    keys: Vec<Str>,
    values: Vec<Value>,
    depth: u32,
    ticker: Ticker,
    halt: Option<Halt>,
}

const NO_NULL: &str = "rill has no null; only an object's field may be null, and is then left out";

impl Parser {
    /// As [`parse`].
    pub fn parse(&mut self, text: &str) -> Result<Value, ParseError> {
        self.depth = 0;
        self.keys.clear();
        self.values.clear();
        let mut input = serde_json::Deserializer::from_str(text);
        input.disable_recursion_limit();
        let parsed = self.deserialize(&mut input).and_then(|value| input.end().map(|()| value));
        let error = match parsed {
            Ok(Value::Unset) => de::Error::custom(NO_NULL),
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let line_start: usize =
            text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let message = error.to_string();
        Err(ParseError {
            offset: text.floor_char_boundary(line_start + error.column().saturating_sub(1)),
            message: message.rsplit_once(" at line ").map_or(&*message, |(what, _)| what).to_owned(),
            too_deep: self.depth > budget::MAX_DEPTH,
            halt: self.halt.take(),
        })
    }

    fn checked<T, E: de::Error>(&mut self, result: Result<T>) -> Result<T, E> {
        result.map_err(|halt| E::custom(&self.halt.insert(halt).message))
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        let result = if self.depth > budget::MAX_DEPTH { Err(budget::too_deep()) } else { Ok(()) };
        self.checked(result)
    }

    fn close_object(&mut self, start: usize) -> Dict {
        let (keys, values) = (&self.keys[start..], self.values.drain(start..));
        let dict = match Shape::find_interned(keys) {
            Some(shape) => Dict::from_shape(shape, values),
            None => {
                let dict: Dict = keys.iter().zip(values).collect();
                if dict.len() <= MAX_SHARED_KEYS {
                    Dict::from_shape(Shape::intern(dict.keys()), dict.values().iter().cloned())
                } else {
                    dict
                }
            }
        };
        self.keys.truncate(start);
        dict
    }
}

impl<'de> DeserializeSeed<'de> for &mut Parser {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        let ticked = self.ticker.tick();
        self.checked(ticked)?;
        input.deserialize_any(self)
    }
}

/// Gives [`Value::Unset`] for `null`.
impl<'de> Visitor<'de> for &mut Parser {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Unset)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Num(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Num(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Num(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        self.checked(budget::check_string(text.len())).map(|()| text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        self.enter()?;
        let mut list = ListBuilder::new();
        recurse(|| {
            while let Some(item) = items.next_element_seed(&mut *self)? {
                if item.is_unset() {
                    return Err(de::Error::custom(NO_NULL));
                }
                self.checked::<_, A::Error>(list.push(item))?;
            }
            Ok(())
        })?;
        self.depth -= 1;
        Ok(list.finish().into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        self.enter()?;
        let start = self.keys.len();
        recurse(|| {
            while let Some(key) = entries.next_key_seed(Key(&mut self.known_keys))? {
                let value = entries.next_value_seed(&mut *self)?;
                if !value.is_unset() {
                    self.keys.push(key);
                    self.values.push(value);
                }
            }
            Ok::<_, A::Error>(())
        })?;
        self.depth -= 1;
        Ok(self.close_object(start).into())
    }
}

/// Reads a key, sharing the string with earlier objects.
struct Key<'a>(&'a mut HashTable<Str>);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = Str;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<Str, D::Error> {
        input.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = Str;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<Str, E> {
        if self.0.len() >= 4096 {
            self.0.clear();
        }
        let entry = self.0.entry(hash_text(key), |known| known.as_str() == key, Str::hash_code);
        Ok(entry.or_insert_with(|| key.into()).get().clone())
    }
}

/// Appends `value` as `json` does: closures inside it are left out, and tuples and ordereds halt.
pub fn write(value: &Value, out: &mut String) -> Result<()> {
    Writer { start: out.len(), out, lenient: false, ticker: Ticker::default() }.value(value)
}

/// Like [`write`], for output files: a tuple is an array, an ordered an object, and a type its signature.
pub fn write_lenient(value: &Value, out: &mut String) -> Result<()> {
    Writer { start: out.len(), out, lenient: true, ticker: Ticker::default() }.value(value)
}

/// Appends `text` as a JSON string.
pub fn write_string(text: &str, out: &mut String) {
    out.push('"');
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate().filter(|(_, byte)| matches!(byte, 0..0x20 | b'"' | b'\\')) {
        out.push_str(&text[written..at]);
        written = at + 1;
        match b"\"\\\x08\x0c\n\r\t".iter().position(|&special| special == byte) {
            Some(special) => out.extend(['\\', char::from(b"\"\\bfnrt"[special])]),
            None => _ = write!(out, "\\u{byte:04x}"),
        }
    }
    out.push_str(&text[written..]);
    out.push('"');
}

/// Writing to a `String` can't fail, so those results are ignored.
struct Writer<'a> {
    out: &'a mut String,
    start: usize,
    lenient: bool,
    ticker: Ticker,
}

impl Writer<'_> {
    fn value(&mut self, value: &Value) -> Result<()> {
        self.ticker.tick()?;
        budget::check_string(self.out.len() - self.start + value.as_str().map_or(0, str::len))?;
        match value {
            Value::Num(number) if number.is_finite() => _ = write_number(self.out, *number),
            Value::Num(_) => self.out.push_str("null"),
            Value::Bool(truth) => self.out.push_str(if *truth { "true" } else { "false" }),
            Value::Str(text) => write_string(text, self.out),
            Value::Atom(atom) => write_string(atom.name(), self.out),
            Value::DateTime(_) => _ = write!(self.out, "\"{value}\""),
            Value::Duration(duration) if duration.months == 0.0 => self.value(&Value::Num(duration.ms))?,
            Value::Duration(duration) => {
                self.object(&Dict::from_iter([
                    ("months", duration.months.into()),
                    ("ms", duration.ms.into()),
                ]))?;
            }
            Value::List(items) => self.array(items.iter())?,
            Value::Dict(dict) if !dict.is_iterator() => self.object(dict)?,
            Value::Tuple(items) if self.lenient => self.array(items.iter())?,
            Value::Ordered(dict) if self.lenient => self.object(dict)?,
            Value::Vector(vector) if self.lenient => {
                self.array(vector.data.iter().map(|&x| f64::from(x).into()))?
            }
            Value::Type(_) if self.lenient => write_string(&value.to_text()?, self.out),
            Value::Invalid(invalid) => return Err(Halt::from_invalid(invalid)),
            _ => return Err(not_json(value)),
        }
        Ok(())
    }

    fn array(&mut self, items: impl Iterator<Item = Value>) -> Result<()> {
        self.out.push('[');
        for (at, item) in items.filter(|item| !matches!(item, Value::Closure(_))).enumerate() {
            self.out.push_str(if at == 0 { "" } else { "," });
            self.nested(&item)?;
        }
        self.out.push(']');
        Ok(())
    }

    fn object(&mut self, dict: &Dict) -> Result<()> {
        self.out.push('{');
        for (at, (key, value)) in
            dict.iter().filter(|(_, value)| !matches!(value, Value::Closure(_))).enumerate()
        {
            self.out.push_str(if at == 0 { "" } else { "," });
            write_string(key, self.out);
            self.out.push(':');
            self.nested(value)?;
        }
        self.out.push('}');
        Ok(())
    }

    fn nested(&mut self, value: &Value) -> Result<()> {
        if value.depth() == 0 { self.value(value) } else { recurse(|| self.value(value)) }
    }
}

fn not_json(value: &Value) -> Halt {
    let mut halt = Halt::invalid_input(format!("{} has no JSON form", value.type_name()));
    halt.help = match value {
        Value::Tuple(_) => Some("convert it with `-> list`".into()),
        Value::Ordered(_) => Some("convert it with `-> dict`".into()),
        Value::Dict(_) | Value::Iter(_) | Value::Stream(_) => Some("collect it with `-> seq({ $ })`".into()),
        _ => None,
    };
    halt
}
