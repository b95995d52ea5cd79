//! JSON text to values, by the rules of data files: `null` is an absent key, and an integer that a double
//! would change stays text.

use std::borrow::Cow;
use std::fmt;
use std::hash::BuildHasher;
use std::rc::Rc;

use rill_runtime::budget::{MAX_DEPTH, Ticker};
use rill_runtime::{Atom, Dict, Halt, Invalid, List, Shape, Value};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::data::csv::holds_integer;
use crate::data::fault::Fault;

const NULL_PROVIDER: &str = "null";

/// What stands for a `null` in a list, where leaving it out would move the other elements.
/// `??` replaces it, and any other use halts.
pub(in crate::data) fn null_element() -> Value {
    let mut null = Invalid::new(Atom::intern("NOT_FOUND"), "this element is null in the data file");
    null.provider = NULL_PROVIDER.into();
    null.into()
}

pub(in crate::data) fn is_null_element(value: &Value) -> bool {
    matches!(value, Value::Invalid(invalid) if invalid.provider == NULL_PROVIDER)
}

/// Whether a JSON number is an integer that reading would change.
pub(super) fn is_long_integer(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    digits.len() >= 16
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && !digits.parse().is_ok_and(|value| holds_integer(digits.as_bytes(), value))
}

#[derive(Default)]
pub(super) struct Parser {
    /// The shapes of small objects, by the hash of their keys.
    shapes: hashbrown::HashMap<u64, Rc<Shape>>,
    depth: u32,
    /// A number was large enough to have been a long integer.
    saw_large: bool,
    ticker: Ticker,
    halt: Option<Halt>,
}

impl Parser {
    /// Parses one value. `null` gives `Unset`. A fault comes with its offset in `text`.
    pub fn parse(&mut self, text: &str) -> Result<Value, (usize, Fault)> {
        self.saw_large = false;
        let value = self.parse_plainly(text)?;
        match self.saw_large.then(|| quote_long_integers(text)).flatten() {
            Some(quoted) => self.parse_plainly(&quoted),
            None => Ok(value),
        }
    }

    fn parse_plainly(&mut self, text: &str) -> Result<Value, (usize, Fault)> {
        self.depth = 0;
        let mut deserializer = serde_json::Deserializer::from_str(text);
        deserializer.disable_recursion_limit();
        let value =
            (&mut *self).deserialize(&mut deserializer).and_then(|value| deserializer.end().map(|()| value));
        value.map_err(|error| {
            let (offset, fault) = describe(&error, text);
            (offset, self.halt.take().map_or(fault, Fault::from))
        })
    }

    fn nested<T, E: de::Error>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T, E>) -> Result<T, E> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.stop(Halt::limit("the JSON nests deeper than the limit of 10,000")));
        }
        let result = stacker::maybe_grow(64 << 10, 2 << 20, || inside(self));
        self.depth -= 1;
        result
    }

    /// Keeps a halt while serde unwinds with an error of its own type.
    fn stop<E: de::Error>(&mut self, halt: Halt) -> E {
        E::custom(&self.halt.insert(halt).message)
    }

    fn dict(&mut self, keys: &[Cow<str>], values: impl Iterator<Item = Value>) -> Dict {
        let hash = foldhash::fast::FixedState::default().hash_one(keys);
        if let Some(shape) = self.shapes.get(&hash)
            && shape.keys().iter().map(|key| key.as_str()).eq(keys.iter().map(|key| &**key))
        {
            return Dict::from_shape(shape.clone(), values);
        }
        let dict: Dict = keys.iter().map(|key| &**key).zip(values).collect();
        if dict.len() != keys.len() || keys.len() > 256 || self.shapes.len() >= 4096 {
            return dict;
        }
        let shape = Shape::intern(dict.keys());
        self.shapes.insert(hash, shape.clone());
        Dict::from_shape(shape, dict.values().iter().cloned())
    }

    fn number(&mut self, number: f64) -> Value {
        self.saw_large |= number.abs() >= 1e15;
        Value::Num(number)
    }
}

/// The offset of an error in `text`, and what to tell the user.
pub(super) fn describe(error: &serde_json::Error, text: &str) -> (usize, Fault) {
    if error.is_eof() {
        return (text.trim_ascii_end().len(), Fault::new("the JSON ends in the middle of a value"));
    }
    let line_start =
        error.line().checked_sub(2).and_then(|n| memchr::memchr_iter(b'\n', text.as_bytes()).nth(n));
    let offset = (line_start.map_or(0, |end| end + 1) + error.column()).saturating_sub(1);
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message);
    let (what, help) = match text.get(offset..).unwrap_or("").as_bytes() {
        [b'/', b'/' | b'*', ..] | [b'#', ..] => ("JSON has no comments", "remove them"),
        [b'`', ..] => ("a Markdown code fence isn't JSON", "remove the lines with ```"),
        [b'N', b'a', b'N', ..] | [b'I', b'n', b'f', ..] => ("JSON has no NaN or Infinity", "write null"),
        [b'\'', ..] => ("JSON's strings take double quotes", "write \" in place of '"),
        _ => return (offset, Fault::new(format!("invalid JSON: {message}"))),
    };
    (offset, Fault::new(format!("invalid JSON: {what}")).help(help))
}

/// Puts quotes around the long integers of valid JSON, if there are any.
fn quote_long_integers(text: &str) -> Option<String> {
    let bytes = text.as_bytes();
    let (mut quoted, mut copied, mut at) = (String::new(), 0, 0);
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        if byte == b'"' {
            at = string_end(bytes, at);
        } else if byte == b'-' || byte.is_ascii_digit() {
            at += bytes[at..].iter().take_while(|byte| b"0123456789+-.eE".contains(byte)).count();
            if is_long_integer(&text[start..at]) {
                quoted.extend([&text[copied..start], "\"", &text[start..at], "\""]);
                copied = at;
            }
        }
    }
    (copied > 0).then(|| quoted + &text[copied..])
}

/// The position after the closing quote of the string whose content starts at `at`.
#[inline]
pub(super) fn string_end(bytes: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = bytes.get(at) {
        at += if byte == b'\\' { 2 } else { 1 };
        if byte == b'"' {
            return at;
        }
    }
    bytes.len()
}

/// An object's key, borrowed unless it has escapes.
#[derive(serde::Deserialize)]
#[serde(transparent)]
pub(super) struct Key<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<'de> DeserializeSeed<'de> for &mut Parser {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.ticker.tick().map_err(|halt| self.stop::<D::Error>(halt))?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Parser {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Unset)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(Value::Bool(truth))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(self.number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(self.number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(self.number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Value, A::Error> {
        self.nested(|parser| {
            let mut list = List::new();
            while let Some(element) = elements.next_element_seed(&mut *parser)? {
                let pushed = list.push(if element.is_unset() { null_element() } else { element });
                pushed.map_err(|halt| parser.stop::<A::Error>(halt))?;
            }
            Ok(Value::List(list))
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        self.nested(|parser| {
            let mut keys = smallvec::SmallVec::<[Cow<str>; 8]>::new();
            let mut values = smallvec::SmallVec::<[Value; 8]>::new();
            while let Some(Key(key)) = entries.next_key()? {
                let value = entries.next_value_seed(&mut *parser)?;
                if !value.is_unset() {
                    keys.push(key);
                    values.push(value);
                }
            }
            Ok(Value::Dict(parser.dict(&keys, values.into_iter())))
        })
    }
}
