//! Values as text.

use std::fmt::{self, Write};

use super::{Dict, List, Str, Value};
use crate::budget::Ticker;
use crate::{Halt, Result, recurse};

/// Writes `number` as JavaScript prints it.
#[inline]
pub fn write_number(out: &mut (impl Write + ?Sized), number: f64) -> fmt::Result {
    let whole = number as i64;
    if whole as f64 == number && whole.unsigned_abs() < 1 << 53 {
        out.write_str(itoa::Buffer::new().format(whole))
    } else {
        out.write_str(ryu_js::Buffer::new().format(number))
    }
}

/// Shows a value as it appears inside a collection, where a string has quotes.
pub struct Quoted<'a>(pub &'a Value);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Value::Str(text) = self.0 else { return self.0.fmt(f) };
        f.write_char('"')?;
        let mut written = 0;
        for at in memchr::memchr2_iter(b'"', b'\\', text.as_bytes()) {
            f.write_str(&text[written..at])?;
            f.write_char('\\')?;
            written = at;
        }
        f.write_str(&text[written..])?;
        f.write_char('"')
    }
}

/// As `log`, interpolation and the command's `text` format show a value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Num(number) => write_number(f, *number),
            Value::Bool(truth) => f.write_str(if *truth { "true" } else { "false" }),
            Value::Unset => f.write_str("unset"),
            Value::Atom(atom) => atom.fmt(f),
            Value::DateTime(ms) => crate::time::Civil::at(*ms).write_utc(f),
            Value::Str(text) => f.write_str(text),
            Value::List(list) => write_list(f, "list[", list),
            Value::Tuple(list) => write_list(f, "tuple[", list),
            Value::Dict(dict) if !dict.is_iterator() => write_dict(f, "dict[", dict),
            Value::Ordered(dict) => write_dict(f, "ordered[", dict),
            Value::Dict(_) | Value::Iter(_) | Value::Closure(_) | Value::Stream(_) => {
                write!(f, "type({})", self.kind())
            }
            Value::Type(ty) => ty.fmt(f),
            Value::Duration(duration) => duration.fmt(f),
            Value::Vector(vector) => write!(f, "vector({}, {}d)", vector.model, vector.data.len()),
            Value::Invalid(invalid) => write!(f, "invalid({})", invalid.code),
        }
    }
}

fn write_list(f: &mut fmt::Formatter<'_>, opening: &str, list: &List) -> fmt::Result {
    f.write_str(opening)?;
    recurse(|| {
        list.iter().enumerate().try_for_each(|(at, value)| {
            f.write_str(if at == 0 { "" } else { ", " })?;
            fmt::Display::fmt(&Quoted(&value), f)
        })
    })?;
    f.write_char(']')
}

fn write_dict(f: &mut fmt::Formatter<'_>, opening: &str, dict: &Dict) -> fmt::Result {
    f.write_str(opening)?;
    recurse(|| {
        dict.iter().enumerate().try_for_each(|(at, (key, value))| {
            f.write_str(if at == 0 { "" } else { ", " })?;
            f.write_str(key)?;
            f.write_str(": ")?;
            fmt::Display::fmt(&Quoted(value), f)
        })
    })?;
    f.write_char(']')
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&Quoted(self), f)
    }
}

impl fmt::Debug for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_list(f, "list[", self)
    }
}

impl fmt::Debug for Dict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_dict(f, "dict[", self)
    }
}

/// Passes text on until the receiver or a limit halts. Values share parts, so a small one can print as a huge text.
struct Pieces<'a> {
    receive: &'a mut dyn FnMut(&str) -> Result<()>,
    ticker: Ticker,
    halt: Option<Halt>,
}

impl Write for Pieces<'_> {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.ticker.tick().and_then(|()| (self.receive)(piece)).map_err(|halt| {
            self.halt = Some(halt);
            fmt::Error
        })
    }
}

impl Value {
    /// Gives `receive` the value's text piece by piece, watching the limits.
    pub fn write_pieces(&self, receive: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let mut pieces = Pieces { receive, ticker: Ticker::default(), halt: None };
        let written = match self {
            Value::Num(number) => write_number(&mut pieces, *number),
            _ => write!(pieces, "{self}"),
        };
        pieces.halt.filter(|_| written.is_err()).map_or(Ok(()), Err)
    }

    /// The value's text, within the limits on strings, memory and time. `Display` watches none.
    pub fn to_text(&self) -> Result<Str> {
        if let Value::Str(text) = self {
            return Ok(text.clone());
        }
        let mut text = Str::default();
        text.push_value(self)?;
        Ok(text)
    }

    /// The start of the value's text, for a message.
    pub fn preview(&self) -> String {
        const MAX: usize = 60;
        let mut text = String::new();
        let mut receive = |piece: &str| {
            text.push_str(&piece[..piece.floor_char_boundary(MAX - text.len())]);
            if text.len() + 4 > MAX { Err(Halt::limit("")) } else { Ok(()) }
        };
        let mut pieces = Pieces { receive: &mut receive, ticker: Ticker::default(), halt: None };
        if write!(pieces, "{}", Quoted(self)).is_err() {
            text.push('…');
        }
        text
    }
}
