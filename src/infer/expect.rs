//! What a kernel reads from the interpreter: where each value is, and what the kernel assumes about it.

use std::rc::Rc;
use std::sync::Arc;

use rill_runtime::kernel::TableLayout;
use rill_runtime::library::Entry;
use rill_runtime::{Cursor, HostCell, Kind, ListView, Packing, Value};

use super::protocol::{Argument, Arguments};
use super::ty::{FEW_ELEMENTS, Keys};
use crate::handover::Frame;
use crate::mir::Range;
use crate::resolve::hir::{FuncId, Script, VarId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// One of the values that the caller passes.
    Argument(Argument),
    Variable(VarId),
    CallerAccumulator,
    /// A cell of an earlier input, which is a closure.
    Cell(usize, usize),
    /// A part of an earlier input: see [`part`].
    Part(usize, usize),
}

pub(crate) struct Input {
    pub origin: Origin,
    pub expect: Expect,
    /// The first of its words.
    pub(super) word: u32,
    /// Names the same input in every variant of a site.
    pub(super) id: u64,
    /// It is a loop's state, or part of it.
    pub(super) varies: bool,
}

/// With the words that the value gives the kernel.
#[derive(Clone)]
pub(crate) enum Expect {
    Unset,
    Constant(f64),
    /// An int.
    Whole(Range),
    /// A float.
    Float,
    /// Zero or one.
    Bool,
    /// An address, a length, and the number of code points.
    Text,
    /// A float.
    DateTime,
    /// The value's address. Each field is an input too.
    Dict(Keys),
    /// Each part is an input.
    Tuple(usize),
    /// Likewise a short list of short lists.
    Array(usize),
    /// The length, and the columns.
    List(Range, Stored),
    Closure {
        script: Arc<Script>,
        function: FuncId,
        bound: bool,
    },
    /// A function of the library, as a value. It gives its address.
    Entry(&'static Entry),
    /// The very closure that this earlier input is.
    Same(usize),
    Iterator(std::mem::Discriminant<Cursor>),
    /// The value's address.
    Boxed(Kind),
}

#[derive(Clone)]
pub(crate) enum Stored {
    Numbers,
    Packed(Packing),
    Pairs,
    Host {
        cell: HostCell,
        is_contiguous: bool,
    },
    Texts,
    /// With the kind of the first.
    Values(Kind),
    Table(TableLayout),
    /// The very list that has this import, with so many columns.
    Imported {
        id: u64,
        columns: usize,
    },
}

/// A field of a dict, an element of a tuple or list, the dict that a closure is bound to, or a part of an iterator's position.
fn part(whole: &Value, at: usize) -> Option<Value> {
    Some(match whole {
        Value::Dict(dict) => dict.values().get(at)?.clone(),
        Value::Tuple(parts) | Value::List(parts) => parts.get(at)?,
        Value::Closure(closure) => closure.this.clone()?,
        Value::Iter(iter) => match (&iter.cursor, at) {
            (Cursor::Range { next, end, step }, _) => Value::Num(*[next, end, step][at]),
            (Cursor::Repeat { value, .. } | Cursor::Iterate { current: value, .. }, 0) => value.clone(),
            (Cursor::Cycle { list, .. } | Cursor::List { list, .. }, 0) => list.clone().into(),
            (Cursor::Repeat { left: at, .. } | Cursor::Cycle { at, .. } | Cursor::List { at, .. }, _) => {
                (*at).into()
            }
            (Cursor::Iterate { step, .. }, 1) => Value::Closure(step.clone()),
            (Cursor::Iterate { started, .. }, _) => (*started).into(),
            (Cursor::Random { seed, at: from, end, normal }, _) => {
                [f64::from_bits(*seed), *from as f64, *end as f64, f64::from(*normal)][at].into()
            }
            _ => return None,
        },
        _ => return None,
    })
}

/// The library's function that a value is, if it is one.
pub(super) fn entry_behind(value: &Value) -> Option<&'static Entry> {
    if let Value::Closure(closure) = value { closure.code.downcast_ref().copied() } else { None }
}

impl Input {
    /// Whether it is a list that lasts, and that the outermost loop doesn't just pass over once.
    pub(super) fn may_be_imported(&self) -> bool {
        matches!(self.expect, Expect::List(len, _) if len.hi > FEW_ELEMENTS as i64)
            && !matches!(self.expect, Expect::List(_, Stored::Pairs))
            && !self.varies
            && !matches!(self.origin, Origin::Argument(_))
    }
}

impl Origin {
    /// `earlier` holds the values of the inputs before this one.
    pub fn fetch(self, frame: &dyn Frame, arguments: &Arguments, earlier: &[Value]) -> Value {
        match self {
            Origin::Argument(name) => {
                arguments.iter().find(|(own, _)| *own == name).map(|(_, value)| value.clone())
            }
            Origin::Variable(var) => Some(frame.variable(var)),
            Origin::CallerAccumulator => Some(frame.caller_accumulator()),
            Origin::Cell(input, at) => match &earlier[input] {
                Value::Closure(closure) => closure.cells.get(at).map(|cell| cell.get()),
                _ => None,
            },
            Origin::Part(input, at) => part(&earlier[input], at),
        }
        .unwrap_or_default()
    }
}

impl Expect {
    pub(super) fn words(&self) -> usize {
        match self {
            Expect::Whole(_)
            | Expect::Float
            | Expect::Bool
            | Expect::DateTime
            | Expect::Dict(_)
            | Expect::Entry(_)
            | Expect::Boxed(_) => 1,
            Expect::Text | Expect::List(_, Stored::Texts | Stored::Pairs | Stored::Host { .. }) => 3,
            Expect::List(_, Stored::Numbers | Stored::Values(_) | Stored::Packed(_)) => 2,
            Expect::List(_, Stored::Imported { columns, .. }) => 1 + columns,
            Expect::List(_, Stored::Table(layout)) => 1 + layout.words(),
            _ => 0,
        }
    }

    /// Says whether `value` is as expected, and if so appends its words. They point into `value`, which must not move.
    pub fn read(&self, value: &Value, frame: &dyn Frame, earlier: &[Value], words: &mut Vec<u64>) -> bool {
        let address = std::ptr::from_ref(value) as u64;
        match (self, value) {
            (Expect::Unset, Value::Unset) => {}
            (Expect::Constant(expected), Value::Num(number)) if expected.to_bits() == number.to_bits() => {}
            (Expect::Whole(range), Value::Num(number)) => match Range::whole(*number) {
                Some(int) if range.contains(int) => words.push(int as u64),
                _ => return false,
            },
            (Expect::Float, Value::Num(number)) | (Expect::DateTime, Value::DateTime(number)) => {
                words.push(number.to_bits())
            }
            (Expect::Bool, Value::Bool(truth)) => words.push((*truth).into()),
            (Expect::Text, Value::Str(text)) => {
                words.extend([text.as_ptr() as u64, text.len() as u64, text.char_count() as u64])
            }
            (Expect::Dict(keys), Value::Dict(dict)) if *keys == Keys(dict.shape().clone()) => {
                words.push(address)
            }
            (Expect::Tuple(len), Value::Tuple(parts)) | (Expect::Array(len), Value::List(parts))
                if parts.len() == *len => {}
            (Expect::List(len, Stored::Host { cell, is_contiguous }), Value::List(list)) => {
                match list.host_cells() {
                    Some(own)
                        if (own.cell, own.step == 8) == (*cell, *is_contiguous)
                            && len.contains(own.len as i64) =>
                    {
                        words.extend([own.len as u64, own.address as u64, own.step as u64])
                    }
                    _ => return false,
                }
            }
            (Expect::List(len, Stored::Pairs), Value::List(list)) => match list.pairs() {
                Some([a, b]) if len.contains(a.len() as i64) => {
                    words.extend([a.len() as u64, a.as_ptr() as u64, b.as_ptr() as u64])
                }
                _ => return false,
            },
            (Expect::List(len, stored), Value::List(list))
                if len.contains(list.len() as i64) && list.pairs().is_none() =>
            {
                words.push(list.len() as u64);
                match (stored, list.packed()) {
                    (Stored::Packed(own), Some((packing, cells))) if *own == packing => {
                        return cells.address().map(|address| words.push(address)).is_some();
                    }
                    (Stored::Imported { .. }, _) | (_, None) => {}
                    (_, Some(_)) => return false,
                }
                match (stored, list.view()) {
                    (Stored::Imported { id, .. }, _) => match list.imported(false) {
                        Some(imported) if imported.id == *id => words.extend(&imported.columns),
                        _ => return false,
                    },
                    _ if list.is_empty() => words.extend(std::iter::repeat_n(0, self.words() - 1)),
                    (Stored::Numbers, ListView::Nums(numbers)) => words.push(numbers.as_ptr() as u64),
                    (Stored::Values(kind), ListView::Values(values)) if values[0].kind() == *kind => {
                        words.push(values.as_ptr() as u64);
                    }
                    (Stored::Texts, ListView::Texts(texts)) => {
                        words.extend([texts.addresses.as_ptr() as u64, texts.lens.as_ptr() as u64])
                    }
                    (Stored::Table(layout), ListView::Table(table)) => {
                        return layout.read(table, &mut |word| words.push(word));
                    }
                    _ => return false,
                }
            }
            (Expect::Closure { script, function, bound }, Value::Closure(closure)) => {
                let same = |(own, id): (Arc<Script>, FuncId)| Arc::ptr_eq(&own, script) && id == *function;
                return closure.this.is_some() == *bound && frame.function(closure).is_some_and(same);
            }
            (Expect::Entry(entry), _) if entry_behind(value).is_some_and(|own| std::ptr::eq(own, *entry)) => {
                words.push(address)
            }
            (Expect::Same(input), Value::Closure(closure)) => {
                return matches!(&earlier[*input], Value::Closure(other) if Rc::ptr_eq(closure, other));
            }
            (Expect::Iterator(kind), Value::Iter(iter)) if std::mem::discriminant(&iter.cursor) == *kind => {}
            (Expect::Boxed(kind), _) if !value.is_unset() && value.kind() == *kind => words.push(address),
            _ => return false,
        }
        true
    }
}
