//! Entries that work on numbers, times and borrowed text, and make no value.
//!
//! The interpreter wraps their answers in values. Compiled code calls them on its own words, on any thread.

use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use super::Context;
use crate::budget::{self, Ticker};
use crate::{Dict, List, ListBuilder, Result, Shape, Str, Value};

/// The keys of what `.match` gives.
pub const MATCH_KEYS: [&str; 3] = ["matched", "index", "groups"];

/// The code of a plain entry. It gets an empty [`Scratch`].
pub type PlainFn = for<'a> fn(&mut dyn Context, &[Plain<'a>], &mut Scratch) -> Result<Answer<'a>>;

/// An operand.
#[derive(Clone, Copy)]
pub enum Plain<'a> {
    /// It was left out.
    Absent,
    Number(f64),
    DateTime(f64),
    Duration {
        months: f64,
        ms: f64,
    },
    Text(&'a str),
    /// It only serves to word a halt.
    Other(&'a Value),
}

#[derive(Clone, Copy)]
pub enum Answer<'a> {
    Number(f64),
    Bool(bool),
    DateTime(f64),
    Duration {
        months: f64,
        ms: f64,
    },
    /// All or some of an operand.
    Text(&'a str),
    /// The scratch's text.
    Written,
    /// A list of the scratch's parts.
    Parts,
    /// A dict for each of the scratch's indices, whose `width` parts are the match and its groups. Unless `all` are
    /// wanted as a list, it is the only one, or an empty dict.
    Matches {
        width: usize,
        all: bool,
    },
}

/// Where an entry puts an answer of any size. Compiled code uses one for all its calls.
#[derive(Default)]
pub struct Scratch {
    pub(crate) text: String,
    /// Bytes of the first operand.
    pub(crate) parts: Vec<Range<usize>>,
    /// In code points.
    pub(crate) indices: Vec<f64>,
    ticker: Ticker,
}

impl Scratch {
    /// Makes room for `more` bytes of text.
    #[inline]
    pub(crate) fn reserve(&mut self, more: usize) -> Result<()> {
        if more > self.text.capacity() - self.text.len() { self.grow(more) } else { Ok(()) }
    }

    fn grow(&mut self, more: usize) -> Result<()> {
        let (len, total) = (self.text.len(), self.text.len().saturating_add(more));
        let capacity = total.max((2 * self.text.capacity()).clamp(24, budget::MAX_STRING));
        budget::check_string(capacity).map(|()| self.text.reserve_exact(capacity - len))
    }

    #[inline]
    pub(crate) fn write(&mut self, text: &str) -> Result<()> {
        self.reserve(text.len()).map(|()| self.text.push_str(text))
    }

    #[inline]
    pub(crate) fn add_part(&mut self, part: Range<usize>) -> Result<()> {
        if self.parts.len() == self.parts.capacity() {
            budget::check_items::<[Range<usize>; 2]>(self.parts.len())?;
        }
        self.ticker.tick().map(|()| self.parts.push(part))
    }

    /// Keeps only small buffers, since the budget doesn't count them.
    #[inline]
    pub(crate) fn clear(&mut self) {
        if self.text.capacity() | self.parts.capacity() >= 1 << 16 {
            return *self = Scratch::default();
        }
        self.text.clear();
        self.parts.clear();
        self.indices.clear();
    }
}

impl<'a> Plain<'a> {
    /// It changes no reference count.
    #[inline]
    pub(crate) fn of(value: &'a Value) -> Plain<'a> {
        match value {
            Value::Unset => Plain::Absent,
            Value::Num(number) => Plain::Number(*number),
            Value::DateTime(ms) => Plain::DateTime(*ms),
            Value::Duration(duration) => Plain::Duration { months: duration.months, ms: duration.ms },
            Value::Str(text) => Plain::Text(text),
            other => Plain::Other(other),
        }
    }

    /// The operand as a halt shows it.
    #[cold]
    pub(super) fn preview(self) -> String {
        match self {
            Plain::Absent => Value::Unset.preview(),
            Plain::Number(number) => Value::Num(number).preview(),
            Plain::DateTime(ms) => Value::DateTime(ms).preview(),
            Plain::Duration { months, ms } => Value::duration(months, ms).preview(),
            Plain::Text(text) => Value::from(text).preview(),
            Plain::Other(value) => value.preview(),
        }
    }
}

/// Reading operands that were checked against their parameters.
pub(super) trait Operands<'a> {
    /// The operand at `at`, unless it was left out.
    fn given(&self, at: usize) -> Option<Plain<'a>>;

    #[inline]
    fn number_or(&self, at: usize, default: f64) -> f64 {
        if let Some(Plain::Number(number)) = self.given(at) { number } else { default }
    }

    #[inline]
    fn number(&self, at: usize) -> f64 {
        self.number_or(at, f64::NAN)
    }

    #[inline]
    fn text_or(&self, at: usize, default: &'a str) -> &'a str {
        if let Some(Plain::Text(text)) = self.given(at) { text } else { default }
    }

    #[inline]
    fn text(&self, at: usize) -> &'a str {
        self.text_or(at, "")
    }

    #[inline]
    fn instant(&self, at: usize) -> f64 {
        if let Some(Plain::DateTime(ms)) = self.given(at) { ms } else { f64::NAN }
    }
}

impl<'a> Operands<'a> for [Plain<'a>] {
    #[inline]
    fn given(&self, at: usize) -> Option<Plain<'a>> {
        self.get(at).copied().filter(|operand| !matches!(operand, Plain::Absent))
    }
}

/// Runs `code` on values, which fit its parameters.
pub(super) fn call(code: PlainFn, context: &mut dyn Context, values: &[Value]) -> Result<Value> {
    let (mut operands, mut scratch) = (SmallVec::<[Plain<'_>; 4]>::new(), Scratch::default());
    values.iter().for_each(|value| operands.push(Plain::of(value)));
    let part = |range: &Range<usize>| string(&operands.text(0)[range.clone()], values);
    Ok(match code(context, &operands, &mut scratch)? {
        Answer::Number(number) => Value::Num(number),
        Answer::Bool(truth) => Value::Bool(truth),
        Answer::DateTime(ms) => Value::DateTime(ms),
        Answer::Duration { months, ms } => Value::duration(months, ms),
        Answer::Text(text) => string(text, values)?,
        Answer::Written => scratch.text.into(),
        Answer::Parts => list(scratch.parts.iter().map(part))?.into(),
        Answer::Matches { width, all } => {
            thread_local! {
                static MATCH: Rc<Shape> = Shape::intern(MATCH_KEYS);
            }
            let matched = |(parts, index): (&[Range<usize>], &f64)| {
                let groups = list(parts[1..].iter().map(part))?;
                let fields = [part(&parts[0])?, Value::Num(*index), groups.into()];
                Ok(Dict::from_shape(MATCH.with(Rc::clone), fields).into())
            };
            let mut matches = scratch.parts.chunks(width).zip(&scratch.indices).map(matched);
            if all {
                list(matches)?.into()
            } else {
                matches.next().unwrap_or_else(|| Ok(Dict::new().into()))?
            }
        }
    })
}

/// Text that is all of the first operand is that string.
#[inline]
fn string(text: &str, operands: &[Value]) -> Result<Value> {
    Ok(match (operands.first(), text.as_bytes()) {
        (Some(whole @ Value::Str(own)), _) if std::ptr::eq(own.as_str(), text) => whole.clone(),
        (_, [byte]) => Str::from(char::from(*byte)).into(),
        _ => budget::check(text.len()).map(|()| text.into())?,
    })
}

fn list(mut values: impl Iterator<Item = Result<Value>>) -> Result<List> {
    let (mut list, mut ticker) = (ListBuilder::new(), Ticker::default());
    values.try_for_each(|value| ticker.tick().and_then(|()| list.push(value?)))?;
    Ok(list.finish())
}
