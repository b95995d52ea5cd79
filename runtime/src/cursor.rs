//! Positions in sequences.

use std::mem;
use std::rc::Rc;

use crate::budget::Charge;
use crate::value::release::release;
use crate::{Closure, Dict, Halt, List, Result, Str, Value};

/// A position in a sequence.
#[derive(Clone)]
pub enum Cursor {
    List {
        list: List,
        at: usize,
    },
    /// Adds `step` to `next` while it hasn't reached `end`.
    Range {
        next: f64,
        end: f64,
        step: f64,
    },
    Repeat {
        value: Value,
        left: usize,
    },
    /// `at` is below the length, unless the list is empty.
    Cycle {
        list: List,
        at: usize,
    },
    /// `started` means that `current` was given out, so `step` must run before the next element.
    Iterate {
        current: Value,
        step: Rc<Closure>,
        started: bool,
    },
    /// The code points of `text`, from byte `at`.
    Chars {
        text: Str,
        at: usize,
    },
    /// The entries of `dict`, each as `dict[key: …, value: …]`.
    Entries {
        dict: Dict,
        at: usize,
    },
    /// A script's own iterator. `started` means that its `value` was given out.
    Custom {
        dict: Dict,
        started: bool,
    },
    /// Draws `at..end` of the generator `seed`.
    Random {
        seed: u64,
        at: u64,
        end: u64,
        normal: bool,
    },
}

/// What a cursor gives.
pub enum Step {
    Item(Value),
    Done,
    /// Call `closure`, pass its result to [`Cursor::resume`], and ask again.
    Call {
        closure: Rc<Closure>,
        argument: Option<Value>,
    },
}

impl Cursor {
    /// The start of a list, string, dict, ordered or iterator. Streams are the interpreter's.
    pub fn over(value: Value) -> Result<Cursor> {
        Ok(match value {
            Value::List(list) => Cursor::List { list, at: 0 },
            Value::Iter(iter) => iter.cursor.clone(),
            Value::Str(text) => Cursor::Chars { text, at: 0 },
            Value::Dict(dict) if dict.is_iterator() => Cursor::Custom { dict, started: false },
            Value::Dict(dict) | Value::Ordered(dict) => Cursor::Entries { dict, at: 0 },
            Value::Invalid(invalid) => return Err(Halt::from_invalid(&invalid)),
            Value::Vector(_) => return Err(Halt::fatal("RILL-R003", "cannot loop over a vector")),
            other => {
                let message =
                    format!("expected a list, string, dict, iterator or stream, got {}", other.type_name());
                return Err(Halt::catchable("RILL-R002", message));
            }
        })
    }

    /// Moves past the next element, and gives it.
    #[inline]
    pub fn step(&mut self) -> Step {
        match self {
            Cursor::List { list, at } => list.get(*at).map_or(Step::Done, |value| {
                *at += 1;
                Step::Item(value)
            }),
            Cursor::Range { next, end, step } => {
                let value = *next;
                if !(if *step > 0.0 { value < *end } else { value > *end }) {
                    return Step::Done;
                }
                *next += *step;
                Step::Item(Value::Num(value))
            }
            _ => self.step_other(),
        }
    }

    fn step_other(&mut self) -> Step {
        let item = match self {
            Cursor::List { .. } | Cursor::Range { .. } => return self.step(),
            Cursor::Repeat { value, left } => left.checked_sub(1).map(|fewer| {
                *left = fewer;
                value.clone()
            }),
            Cursor::Cycle { list, at } => list.get(*at).inspect(|_| *at = (*at + 1) % list.len()),
            Cursor::Iterate { current, step, started: true } => {
                return Step::Call { closure: step.clone(), argument: Some(current.take()) };
            }
            Cursor::Iterate { current, started, .. } => {
                *started = true;
                Some(current.clone())
            }
            Cursor::Chars { text, at } => text[*at..].chars().next().map(|character| {
                *at += character.len_utf8();
                Value::Str(character.into())
            }),
            Cursor::Entries { dict, at } => dict.keys().get(*at).map(|key| {
                *at += 1;
                Dict::entry(key.clone().into(), dict.bound(&dict.values()[*at - 1])).into()
            }),
            Cursor::Custom { dict, started } => match (dict.get("done"), dict.get("next")) {
                (Some(Value::Bool(false)), Some(Value::Closure(next))) if *started => {
                    return Step::Call { closure: next.bind(Value::Dict(dict.clone())), argument: None };
                }
                (Some(Value::Bool(false)), _) => {
                    *started = true;
                    dict.get("value").cloned()
                }
                _ => None,
            },
            Cursor::Random { seed, at, end, normal } => (*at < *end).then(|| {
                *at += 1;
                let draw = if *normal { crate::random::normal } else { crate::random::uniform };
                Value::Num(draw(*seed, *at - 1))
            }),
        };
        item.map_or(Step::Done, Step::Item)
    }

    /// Takes the result of the call that [`Step::Call`] asked for.
    pub fn resume(&mut self, result: Value) -> Result<()> {
        if let Cursor::Iterate { current, started, .. } = self {
            (*current, *started) = (result, false);
        } else if result.kind() == crate::Kind::Iterator {
            *self = Cursor::over(result)?;
        } else {
            let message = format!("an iterator's `next` must return an iterator, got {}", result.type_name());
            return Err(Halt::fatal("RILL-R002", message));
        }
        Ok(())
    }

    /// The iterator at this position.
    pub fn into_value(self) -> Value {
        match self {
            Cursor::Custom { dict, started: false } => Value::Dict(dict),
            cursor => Value::Iter(Rc::new(Iter { cursor, _charge: Charge::new(size_of::<Iter>()) })),
        }
    }
}

/// An iterator: a position that never moves. Loops and `.next()` work on a copy.
pub struct Iter {
    /// Never waiting for a call, so its first step is an element or the end.
    pub cursor: Cursor,
    _charge: Charge,
}

impl Iter {
    /// The element at this position, unless the iterator is done.
    pub fn value(&self) -> Option<Value> {
        if let Step::Item(value) = self.cursor.clone().step() { Some(value) } else { None }
    }
}

impl Drop for Iter {
    fn drop(&mut self) {
        if !matches!(self.cursor, Cursor::Range { .. }) {
            release(mem::replace(&mut self.cursor, Cursor::Range { next: 0.0, end: 0.0, step: 1.0 }));
        }
    }
}

/// A data file, read piece by piece.
pub trait Chunks {
    /// The next rows, or `None` at the end.
    fn next_chunk(&mut self) -> Result<Option<List>>;

    /// Whether all pieces are tables with the same columns.
    fn has_fixed_columns(&self) -> bool {
        false
    }

    /// All rows that are left.
    fn read_all(&mut self) -> Result<List> {
        let mut chunks = Vec::new();
        while let Some(chunk) = self.next_chunk()? {
            crate::budget::poll()?;
            chunks.push(chunk);
        }
        List::concat(&chunks)
    }
}
