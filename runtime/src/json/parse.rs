//! JSON text to values. A `null` in an object is an absent key, and an integer that a double would change is text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use smallvec::SmallVec;

use super::integers::{is_long_integer, quote_long_integers};
use super::null_element;
use super::repair::{INFINITY, MINUS_INFINITY, repair};
use crate::budget::{self, Ticker};
use crate::{Dict, Halt, ListBuilder, Result, Shape, Value, recurse};

/// An object with more keys than this is taken for a map, and doesn't share its shape.
const MOST_FIELDS: usize = 256;

/// Why some text isn't JSON that rill can hold.
#[derive(Debug)]
pub struct ParseError {
    /// In bytes.
    pub offset: usize,
    pub message: String,
    /// Whether the text ends in the middle of a value.
    pub ends_early: bool,
    /// Whether the text nests deeper than the limit.
    pub too_deep: bool,
    /// The limit that struck, if one did.
    pub halt: Option<Halt>,
}

impl ParseError {
    /// Places an error that arose in `text`.
    pub fn new(error: &serde_json::Error, text: &str) -> ParseError {
        let line_start: usize =
            text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let message = error.to_string();
        // Column 0 is the line feed that ends the line above.
        let column = if error.is_eof() { error.column().max(1) } else { error.column() };
        ParseError {
            offset: text.floor_char_boundary((line_start + column).saturating_sub(1)),
            message: message.rsplit_once(" at line ").map_or(&*message, |(what, _)| what).to_owned(),
            ends_early: error.is_eof(),
            too_deep: false,
            halt: None,
        }
    }
}

/// Parses `text`. A `null` outside an object is an error, as rill has no null.
pub fn parse(text: &str) -> Result<Value, ParseError> {
    Parser::default().parse(text)
}

/// A parser, for reading many texts.
#[derive(Default)]
pub struct Parser {
    keeps_nulls: bool,
    depth: u32,
    /// A number was so large that it may have been an integer of more than 64 bits.
    saw_huge: bool,
    /// The text has been through [`repair`].
    is_repaired: bool,
    ticker: Ticker,
    halt: Option<Halt>,
}

const NO_NULL: &str = "rill has no null; only an object's field may be null, and is then left out";

impl Parser {
    /// A parser for data files: a `null` in a list is [`null_element`], and one by itself is [`Value::Unset`].
    /// So is `NaN`. `Infinity` is a number, and half of a surrogate pair is U+FFFD.
    pub fn keeping_nulls() -> Parser {
        Parser { keeps_nulls: true, ..Parser::default() }
    }

    /// The one value that `text` holds.
    pub fn parse(&mut self, text: &str) -> Result<Value, ParseError> {
        self.is_repaired = false;
        self.parse_strictly(text).or_else(|error| {
            let Some(repaired) = (self.keeps_nulls && error.halt.is_none()).then(|| repair(text)).flatten()
            else {
                return Err(error);
            };
            self.is_repaired = true;
            let place = |offset| text.floor_char_boundary(repaired.original(offset));
            self.parse_strictly(&repaired.text)
                .map_err(|error| ParseError { offset: place(error.offset), ..error })
        })
    }

    #[inline]
    fn parse_strictly(&mut self, text: &str) -> Result<Value, ParseError> {
        let value = self.parse_once(text)?;
        // serde gives such a number without its digits.
        let Some(quoted) = self.saw_huge.then(|| quote_long_integers(text)).flatten() else {
            return Ok(value);
        };
        drop(value);
        self.parse_once(&quoted)
            .map_err(|error| ParseError { offset: text.floor_char_boundary(error.offset), ..error })
    }

    fn parse_once(&mut self, text: &str) -> Result<Value, ParseError> {
        (self.depth, self.saw_huge) = (0, false);
        let mut input = serde_json::Deserializer::from_str(text);
        input.disable_recursion_limit();
        let error = match self.deserialize(&mut input).and_then(|value| input.end().map(|()| value)) {
            Ok(Value::Unset) if !self.keeps_nulls => de::Error::custom(NO_NULL),
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        let (too_deep, halt) = (self.depth > budget::MAX_DEPTH, self.halt.take());
        Err(ParseError { too_deep, halt, ..ParseError::new(&error, text) })
    }

    fn checked<T, E: de::Error>(&mut self, result: Result<T>) -> Result<T, E> {
        result.map_err(|halt| E::custom(&self.halt.insert(halt).message))
    }

    fn enter<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        let result = if self.depth > budget::MAX_DEPTH { Err(budget::too_deep()) } else { Ok(()) };
        self.checked(result)
    }
}

fn dict(keys: &[Cow<str>], values: impl Iterator<Item = Value>) -> Dict {
    if let Some(shape) = Shape::find_interned(keys) {
        return Dict::from_shape(shape, values);
    }
    let dict: Dict = keys.iter().map(|key| &**key).zip(values).collect();
    if dict.len() > MOST_FIELDS {
        dict
    } else {
        Dict::from_shape(Shape::intern(dict.keys()), dict.values().iter().cloned())
    }
}

#[inline]
fn integer(exact: impl itoa::Integer, nearest: f64) -> Value {
    if nearest.abs() < 1e15 {
        return Value::Num(nearest);
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(exact);
    if is_long_integer(digits) { digits.into() } else { Value::Num(nearest) }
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
        Ok(integer(number, number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(integer(number, number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        self.saw_huge |= number.abs() >= i64::MAX as f64;
        Ok(Value::Num(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        match text {
            INFINITY if self.is_repaired => Ok(Value::Num(f64::INFINITY)),
            MINUS_INFINITY if self.is_repaired => Ok(Value::Num(f64::NEG_INFINITY)),
            _ => self.checked(budget::check_string(text.len())).map(|()| text.into()),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        self.enter()?;
        let mut list = ListBuilder::new();
        recurse(|| {
            while let Some(item) = items.next_element_seed(&mut *self)? {
                let item = match item {
                    Value::Unset if self.keeps_nulls => null_element(),
                    Value::Unset => return Err(de::Error::custom(NO_NULL)),
                    item => item,
                };
                self.checked::<_, A::Error>(list.push(item))?;
            }
            Ok(())
        })?;
        self.depth -= 1;
        Ok(list.finish().into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        self.enter()?;
        let (mut keys, mut values) = (SmallVec::<[Cow<str>; 8]>::new(), SmallVec::<[Value; 8]>::new());
        recurse(|| {
            while let Some(Key(key)) = entries.next_key()? {
                let value = entries.next_value_seed(&mut *self)?;
                if !value.is_unset() {
                    keys.push(key);
                    values.push(value);
                }
            }
            Ok::<_, A::Error>(())
        })?;
        self.depth -= 1;
        Ok(dict(&keys, values.drain(..)).into())
    }
}

/// An object's key, borrowed unless it has escapes.
struct Key<'a>(Cow<'a, str>);

impl<'de> de::Deserialize<'de> for Key<'de> {
    #[inline]
    fn deserialize<D: de::Deserializer<'de>>(input: D) -> Result<Key<'de>, D::Error> {
        input.deserialize_str(KeyVisitor)
    }
}

struct KeyVisitor;

impl<'de> Visitor<'de> for KeyVisitor {
    type Value = Key<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    #[inline]
    fn visit_borrowed_str<E>(self, key: &'de str) -> Result<Key<'de>, E> {
        Ok(Key(key.into()))
    }

    fn visit_str<E>(self, key: &str) -> Result<Key<'de>, E> {
        Ok(Key(key.to_owned().into()))
    }
}
